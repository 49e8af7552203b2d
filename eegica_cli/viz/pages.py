"""Offline HTML pages. Templates escape everything, and all that a page needs is inside it."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from eegica_cli import __version__
from eegica_cli.derivatives.store import Store
from eegica_cli.errors import plural
from eegica_cli.io.tables import jsonable
from eegica_cli.io.text import Json

if TYPE_CHECKING:
    from jinja2 import Environment

DESIGN = 5  # pages of another design are written again


def number(value: float | None, form: str = "") -> str:
    """Format a number as a paper prints it: in `form` or to two digits, with a true minus sign.

    A missing or infinite value becomes a dash.
    """
    if value is None or not math.isfinite(value):
        return "–"
    digits = max(0, 1 - math.floor(math.log10(abs(value)))) if value else 0
    return format(value, "z" + (form or f".{digits}f")).replace("-", "−").replace("%", "\xa0%")


def count(amount: int, noun: str) -> str:
    """Format a count with its noun, and with commas: "1 trial" or "1,200 trials"."""
    return f"{amount:,} {plural(amount, noun)}"


def duration(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours, whichever suits its size."""
    if seconds < 120:
        return f"{number(seconds)} s"
    return f"{number(seconds / 60)} min" if seconds < 7200 else f"{number(seconds / 3600)} h"


def p_value(p: float) -> str:
    """Format a p-value for a sentence: "p < 0.001", "p = 0.012" or "p = 0.34"."""
    if p < 0.001:
        return "p < 0.001"
    if p > 0.05 and f"{p:.3f}" == "0.050":  # or it would read as significant
        return f"p = {p:.4f}"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def mni(position: Iterable[float]) -> str:
    """Format an MNI position in whole millimetres: "(−48, −20, 10)"."""
    return f"({', '.join(number(coordinate, '.0f') for coordinate in position)})"


def output_from_dataset(store: Store) -> str:
    """Return the path of the output folder, relative to the dataset's folder."""
    return Path(os.path.relpath(store.root, store.dataset.base)).as_posix()


def _relative(store: Store) -> Callable[[str], str]:
    """Return a function that makes the paths in a message or command relative to the dataset."""
    folders = {str(store.root): output_from_dataset(store), str(store.dataset.base): "."}
    folders |= {name.replace("'", "'\"'\"'"): to for name, to in folders.items()}  # as quoted
    names = "|".join(map(re.escape, sorted(folders, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w.])({names})(?=[/\\\s':,;)]|\.?$|\.\s)")
    return lambda text: pattern.sub(lambda match: folders[match[1]], text).replace("'.'", ".")


def as_json(content: object, **_: object) -> str:
    """Return compact JSON of content that may hold arrays, for a page's scripts."""
    return json.dumps(jsonable(content), separators=(",", ":"))


@cache
def _environment() -> "Environment":
    """Return the Jinja environment of our templates, with this module's formats as its filters."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from eegica_cli.viz.charts import WEIGHT
    from eegica_cli.viz.columns import MEANINGS

    environment = Environment(
        loader=PackageLoader("eegica_cli.viz"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    environment.filters |= {
        function.__name__: function for function in (number, count, duration, p_value, mni)
    }
    environment.globals |= {"MEANINGS": MEANINGS, "WEIGHT": WEIGHT}
    environment.policies["json.dumps_function"] = as_json
    return environment


def write(path: Path, template: str, store: Store, content: Json) -> None:
    """Fill a template with `content`, and write the page to `path`."""
    of_every_page = {"version": __version__, "relative": _relative(store)}
    page = _environment().get_template(template).render(content | of_every_page)
    path.write_text(page, "utf-8", "xmlcharrefreplace")
