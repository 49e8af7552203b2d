"""`eegica review`: the report's pages in a browser, with marks that go straight to the tables."""

import shlex
import sys
import threading
import webbrowser
from contextlib import suppress

from eegica_cli import messages
from eegica_cli.analysis.targets import Pool, every_target
from eegica_cli.derivatives import marks
from eegica_cli.derivatives.cleaned import cleaned_with
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import SELECTORS
from eegica_cli.report import write_pages
from eegica_cli.report.cleaning import repeating
from eegica_cli.report.renewal import FINDINGS_ARE_STALE, made_stale_by_marks, renewing_commands
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.review import ReviewSettings
from eegica_cli.steps.review.server import Server
from eegica_cli.steps.review.session import Review


def review(context: Context, settings: ReviewSettings) -> list[Outcome]:
    """Serve the report's pages until the user is done, and say which marks were changed."""
    written = write_pages(context, quietly=True)
    failed = [outcome for outcome in written if outcome.status == "failed"]
    ready = {outcome.name for outcome in written} - {outcome.name for outcome in failed}
    chosen = [target for target in every_target(context) if target.stem in ready]
    if context.common.dry_run or not chosen:
        return written
    session = Review(context, chosen)
    try:
        server = Server(settings.port or 0, session)
    except OSError as error:
        raise EegicaError(
            f"--port {settings.port}: cannot be used ({error.strerror}). Leave it out."
        ) from None
    if len(chosen) == 1 or "study" not in ready:
        address = server.address_of(session.order[0])
    else:
        address = server.address_of("report.html") + "#subjects"
    messages.progress(context.command, 1, 1)
    print(f"Review at {address}\nEach mark is saved at once. Ctrl-C ends it.", file=sys.stderr)
    if settings.browser:  # in a thread, as some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    with server, suppress(KeyboardInterrupt):
        server.serve_forever(0.1)
    with session.saving:  # a mark may be on its way to the disk
        changed, anything_saved = dict(session.changed), bool(session.at_first)
    if anything_saved:
        write_pages(context, quietly=True)  # so that the saved pages show the new marks too
    done = sum(map(session.is_reviewed, session.order))
    progress = f"{done} of {len(session.order)} reviewed"
    if not changed:
        status = "done" if anything_saved else "skipped"
        return [*failed, Outcome("review", status, f"{progress}; no mark was changed")]
    outcomes = [_outcome(decomposition) for decomposition in changed.values()]
    closing = Outcome("review", "done", "ended", notes=[f"{progress}."])
    lines = dict.fromkeys(_cleaning_line(context, fit) for fit in changed.values())
    closing.notes += [f"To clean with these marks: {line}" for line in lines]
    if findings := made_stale_by_marks(context.store, list(changed)):
        commands = "\n".join(renewing_commands(context, findings))
        closing.warnings.append(f"{FINDINGS_ARE_STALE}\n{commands}")
    return [*failed, *outcomes, closing]


def _outcome(decomposition: Decomposition) -> Outcome:
    """Say which components of a decomposition are now marked, and which are kept."""
    table, decisions = decomposition.table(), marks.decisions_of(decomposition.path)
    text = f"marked bad: {listing(sorted(marks.reasons(table)))}"
    if kept := [at for at, decision in enumerate(decisions) if decision == marks.TO_KEEP]:
        text += f"; kept, whatever a detector says: {listing(kept)}"
    return Outcome(table.path.stem, "done", text, [table.path])


def _cleaning_line(context: Context, decomposition: Decomposition) -> str:
    """Return the `apply` command that cleans with a decomposition as before, and with its marks."""
    last = next(iter(cleaned_with(context.store, decomposition).values()), None)
    again, recorded = repeating(last), last.settings if last else {}
    options = ["--exclude-from", again["sources"], *shlex.split(again["options"])]
    kept = marks.kept_by_user(decomposition.path, again["numbers"])
    if numbers := [str(number) for number in again["numbers"] if number not in kept]:
        options += ["--exclude", ",".join(numbers)]
    if last and (again["numbers"] or "table" not in recorded["exclude-from"]):
        # The settings change, and --overwrite must not touch what was cleaned otherwise.
        options += Pool(decomposition.recordings, decomposition.entities).flags(context.dataset)
    else:  # one command serves all that were selected, and skips those that are unchanged
        options = [word for word in options if word != "--overwrite"]
        for key in SELECTORS:
            if labels := getattr(context.common, key):
                options += [f"--{key}", ",".join(labels)]
    of_models = decomposition.facts.model is not None
    desc = f"{decomposition.fit_desc}Models" if of_models else decomposition.desc
    return context.line("apply", "--desc", desc, *options)
