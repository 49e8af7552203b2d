"""One sitting of `eegica review`: its pages, their order, and the decisions that are saved."""

import threading
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from eegica_cli.analysis.targets import Target, every_target
from eegica_cli.derivatives import marks
from eegica_cli.derivatives.decomposition import Decomposition, DecompositionFacts
from eegica_cli.derivatives.names import sibling
from eegica_cli.errors import EegicaError
from eegica_cli.io.text import Json
from eegica_cli.report.decomposition import decomposition_page
from eegica_cli.report.renewal import FINDINGS_ARE_STALE, made_stale_by_marks, renewing_commands
from eegica_cli.report.study import of_everyone, study_page
from eegica_cli.report.subjects import in_review_order
from eegica_cli.runner.context import Context
from eegica_cli.viz.pages import as_json

PLACEHOLDER = '<script id="review" type="application/json">{}</script>'


class Review:
    """The pages that may be asked for, and what has been done on them."""

    def __init__(self, context: Context, chosen: list[Target]) -> None:
        # The study's page links to every subject, whichever were selected.
        self.context = replace(of_everyone(context) if context.dataset.root else context, threads=1)
        everyone = [*every_target(self.context), *chosen]
        self.targets = {self.page_of(target): target for target in everyone}
        self.order = [self.page_of(target) for target in in_review_order(context, chosen)]
        # Writing a page takes seconds, and a mark must never wait for that. So each has its lock.
        self.saving, self.writing = threading.Lock(), threading.Lock()
        self.changed: dict[Path, Decomposition] = {}  # those with new marks, by their record
        self.at_first: dict[Path, list[str]] = {}  # the decisions before the first save, likewise

    def page_of(self, target: Target) -> str:
        """Return the name of a decomposition's page, which is its path within the output folder."""
        return self.context.store.name(sibling(target.path, "report.html"))

    def has(self, name: str) -> bool:
        """Tell whether `name` is one of the pages that may be served."""
        return name in self.targets or (name == "report.html" and bool(self.context.dataset.root))

    def page(self, name: str) -> str:
        """Bring a page up to date, and return its HTML with the present marks, ready for review."""
        with self.writing:
            if name in self.targets:
                decomposition_page(self.context, self.targets[name].read(self.context))
            else:
                study_page(self.context)  # a mark may have made a group result stale
            page = (self.context.store.root / name).read_text("utf-8")
        state = as_json(self.look(name)).replace("<", "\\u003c")
        return page.replace(PLACEHOLDER.format("null"), PLACEHOLDER.format(state), 1)

    def save(self, name: str, fit: str, decisions: dict[int, str], reviewed: bool | None) -> Json:
        """Store decisions on the components of page `name`, and return all that stand now.

        `fit` is the fingerprint of the decomposition that the page shows; any other fit is refused.
        Only these rows change, so that edits made elsewhere are kept.
        """
        target = self.targets[name]
        with self.saving, self.context.store.lock(target.path):
            decomposition = target.read(self.context)
            if fit != decomposition.facts.components_fingerprint:
                raise EegicaError("the decomposition has been fitted again. Reload this page.")
            decomposition.check_components(decisions, "the mark")
            if target.path not in self.at_first:
                self.at_first[target.path] = marks.decisions_of(target.path)
            marks.decide(decomposition, decisions)
            if reviewed is not None:
                marks.set_reviewed(decomposition, reviewed)
            standing = self._marks(target)
            self.changed[target.path] = decomposition
            if standing["decisions"] == self.at_first[target.path]:
                del self.changed[target.path]
            return standing

    def look(self, name: str) -> Json:
        """Return how the review stands, as page `name` shows it: marks, progress and links."""
        to_do = [page for page in self.order if not self.is_reviewed(page)]
        place = self.order.index(name) if name in self.order else -1
        earlier, later = self.order[: max(place, 0)], self.order[place + 1 :]
        links = {
            "previous": earlier[-1:],
            "next": later[:1],
            "unreviewed": [page for page in later + earlier if page in to_do][:1],
        }
        up = "../" * name.count("/")
        state: Json = {key: up + quote(pages[0]) if pages else None for key, pages in links.items()}
        state |= {"done": len(self.order) - len(to_do), "total": len(self.order)}
        if target := self.targets.get(name):
            with self.saving:
                state["marks"] = self._marks(target)
            if findings := made_stale_by_marks(self.context.store, [target.path]):
                state["stale"] = [FINDINGS_ARE_STALE, *renewing_commands(self.context, findings)]
        return state

    def is_reviewed(self, name: str) -> bool:
        """Say whether a page is reviewed. One whose files cannot be read is not."""
        try:
            return marks.is_reviewed(self.targets[name].path)
        except EegicaError:
            return False

    def _marks(self, target: Target) -> Json:
        """Return the decisions on a decomposition as they are on the disk, and which fit it is."""
        return {
            "fit": self.context.store.facts(target.path, DecompositionFacts).components_fingerprint,
            "decisions": marks.decisions_of(target.path),
            "reviewed": marks.is_reviewed(target.path),
        }
