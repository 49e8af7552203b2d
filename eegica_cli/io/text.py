"""The one place where text is read: encodings, tables and JSON as people really save them."""

import codecs
import csv
import json
import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import ledger
from eegica_cli.messages import warn

Json = dict[str, Any]  # an object as JSON holds it
LARGEST_TEXT = 256 * 2**20
MISSING = {"", "n/a", "#n/a"}
# What R, pandas and databases write for a missing number. Among names, these are names.
NO_NUMBER = {"na", "nan", "null"}
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
KNOWN_COLUMNS = (
    "onset duration trial_type value sample response_time stim_file channel name type units "
    "description sampling_frequency reference low_cutoff high_cutoff notch group status "
    "status_description component variance"
)
# A spreadsheet would run such a cell. We write it behind an apostrophe, and read it without.
FORMULA = re.compile(r"[=@]|[+-].*[(|]")


def require(path: Path) -> None:
    """Raise unless the file's content is here, and note the file in the ledger as an input.

    Every reader of a file calls this first.
    """
    ledger.note_file(path)
    if path.is_symlink() and not path.exists():
        raise EegicaError(
            f"{path}: is a link to content that is not here. Fetch it, e.g. with `datalad get`."
        )
    if not path.exists():
        raise EegicaError(f"{path}: no such file. Check the path.")
    if path.is_file() and path.stat().st_size < 1024:
        start = path.read_bytes()
        if start.startswith((b"/annex/objects/", b"version https://git-lfs")):
            raise EegicaError(
                f"{path}: is a pointer to content that is not here. "
                "Fetch it with `datalad get` or `git lfs pull`."
            )


def read_text(path: Path, limit: int = LARGEST_TEXT) -> str:
    """Return a file's text with plain line ends, whatever its encoding."""
    require(path)
    if not path.is_file() or path.stat().st_size > limit:
        raise EegicaError(f"{path}: is not a text file of at most {limit / 2**20:g} MB.")
    raw = path.read_bytes()
    encoding = next((name for mark, name in MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise EegicaError(f"{path}: its {encoding} text is damaged. Save it again.") from None
        warn(f"{path.name} is not UTF-8, and was read as Windows-1252.")
        # Byte by byte, for files to which two programs have written.
        text = raw.decode(errors="surrogateescape").translate(WINDOWS_1252)
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ").rstrip("\x1a\0")
    if "\0" in text:
        raise EegicaError(f"{path}: is not a text file. Save it as plain text.")
    return unicodedata.normalize("NFC", re.sub(r"\r(\r*\n)?", "\n", text))


def read_json(path: Path) -> Json:
    """Return the object that a JSON file holds."""
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise EegicaError(f"{path}: is not valid JSON ({error}). Correct it there.") from None
    if not isinstance(content, dict):
        raise EegicaError(f"{path}: must hold a JSON object, {{…}}.")
    return content


def volts(unit: str) -> float | None:
    """Return the size in V of a unit of voltage, however it is spelt; None for any other unit."""
    match = re.fullmatch(r"(|m|milli|[uμ]|micro|n|nano)v(olts?)?", unit.casefold().strip(" â"))
    return PREFIXES[match[1]] if match else None


def keyword(cell: str) -> str:
    """Return a word as it is compared: without case, width and a full stop."""
    return unicodedata.normalize("NFKC", cell).casefold().rstrip(".")


def is_missing(cell: str) -> bool:
    """Say whether a cell that should hold a number, or a word of a fixed list, holds none."""
    return cell.casefold() in MISSING | NO_NUMBER


def numbers(cells: Sequence[str], lines: Sequence[int], where: str) -> list[float]:
    """Parse a column's numbers, NaN where missing. The whole column says what a comma means."""
    cells = [re.sub(r"[\s\u202f']", "", cell).replace("−", "-") for cell in cells]
    commas = [cell for cell in cells if "," in cell]
    decimal = any(not re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", cell) for cell in commas)
    has_points = any("." in cell for cell in cells)
    values = []
    for cell, line in zip(cells, lines):
        plain = cell
        if "," in cell and not decimal and not has_points:
            raise EegicaError(
                f"{where}, line {line}: '{cell}' may be a decimal or a thousands comma. "
                "Save the file with decimal points."
            )
        if decimal and re.fullmatch(r"[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+", cell):
            plain = cell.replace(".", "")
        plain = plain.replace(",", "." if decimal else "")
        try:
            value = math.nan if is_missing(cell) else float(plain)
        except ValueError:
            value = math.inf
        if math.isinf(value):
            raise EegicaError(f"{where}, line {line}: '{cell}' is not a number. Correct it.")
        values.append(value)
    return values


@dataclass(frozen=True)
class Table:
    """A table's cells as text, with the line of each row for error messages."""

    path: Path
    columns: dict[str, list[str]]  # by `column_key`
    lines: list[int]
    headings: dict[str, str]  # by `column_key`, as the file spells them

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> list[str]:
        """Return a column's cells; all empty if it is absent."""
        return self.columns.get(column_key(name), [""] * len(self))

    def numbers(self, name: str) -> list[float]:
        """Return a column as numbers, with NaN where one is missing."""
        return numbers(self[name], self.lines, f"{self.path}, column {name}")

    def integers(self, name: str) -> list[int]:
        """Return a column as whole numbers, of which none may be missing."""
        values = self.numbers(name)
        for value, cell, line in zip(values, self[name], self.lines):
            if not value.is_integer():
                raise self.error(line, f"{name} '{cell}' is not a whole number. Correct it.")
        return [int(value) for value in values]

    def labels(self, name: str) -> list[str]:
        """Return a column of names that people chose, empty where one is missing.

        Among names, `na` is a syllable and `null` a kind of trial, so neither counts as missing.
        """
        cells = ["" if cell.casefold() in MISSING else cell for cell in self[name]]
        others = {cell for cell in cells if not is_missing(cell)}
        exported = sorted({"NA", "NaN", "nan", "NULL"}.intersection(cells))
        if all(re.fullmatch(r"-?[\d.,]+", cell) for cell in others) and (others or exported):
            return [cell if cell in others else "" for cell in cells]
        if exported:
            warn(
                f"{self.path.name}: {name} {listing(exported)} is taken as a name. Missing is n/a."
            )
        return cells

    def truths(self, name: str) -> list[bool]:
        """Return for each row whether this column says `true`."""
        return [cell.lower() == "true" for cell in self[name]]

    def marked_bad(self) -> list[bool]:
        """Return for each row whether its `status` is bad. Any word but good or bad is refused."""
        for cell, line in zip(self["status"], self.lines):
            if keyword(cell) not in ("good", "bad") and not is_missing(cell):
                raise self.error(line, f"status '{cell}' is unclear. Write good or bad.")
        return [keyword(cell) == "bad" for cell in self["status"]]

    def rows(self) -> list[dict[str, str]]:
        """Return each row as its cells by column."""
        return [dict(zip(self.columns, cells)) for cells in zip(*self.columns.values())]

    def as_headed(self, changed: dict[str, list[str]]) -> dict[str, list[str]]:
        """Return all columns for writing, with the `changed` ones in their place.

        A column that BIDS does not name keeps the heading that the file gave it.
        """
        return {
            key if key in KNOWN_COLUMNS.split() else self.headings.get(key, key): cells
            for key, cells in (self.columns | changed).items()
        }

    def rounded(self) -> list[dict[str, str]]:
        """Return the rows for people: three significant digits, and no empty column."""
        filled = [name for name, cells in self.columns.items() if not set(cells) <= MISSING]
        return [{name: _short(row[name]) for name in filled} for row in self.rows()]

    def error(self, line: int, text: str) -> EegicaError:
        """Return an error that names the file and this line of it."""
        return EegicaError(f"{self.path}, line {line}: {text}")


def _short(cell: str) -> str:
    if not re.fullmatch(r"-?\d+\.\d+(e-\d+)?", cell):
        return cell
    return f"{float(cell):.0f}" if abs(float(cell)) >= 100 else f"{float(cell):.3g}"


def column_key(name: str) -> str:
    """Return a heading as it is compared: in lower case, with `_` for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def split_line(line: str, delimiter: str, guarded: bool = True) -> list[str]:
    """Split a line into its cells, without their quotes and the spaces around them.

    If `guarded`, the apostrophe that keeps a spreadsheet from running a cell is dropped too.
    """
    cells = line.split(delimiter)
    if '"' in line or delimiter == " ":
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = list(map(str.strip, cells))
    if not guarded or "'" not in line:
        return cells
    return [cell[1:] if cell[:1] == "'" and FORMULA.match(cell[1:]) else cell for cell in cells]


def read_table(path: Path, *required: str) -> Table:
    """Read a table, whose header is the first line that names all the required columns."""
    lines = read_text(path).split("\n")
    for at, line in enumerate(lines[:100]):
        for delimiter in "\t;,| ":
            names = [column_key(cell) for cell in split_line(line, delimiter)]
            # A title may mention a column, but is not a row of short names.
            prose = delimiter == " " and (
                "\t" in line or any("\t" in nearby for nearby in lines[at : at + 9])
            )
            if set(required) <= set(names) and any(names) and not prose:
                return _body(path, lines, at, delimiter, names)
    raise EegicaError(
        f"{path}: has no header with the columns {listing(required)}. Add that as its first line."
    )


def _is_heading(cell: str, name: str) -> bool:
    return column_key(cell) == name


def _body(path: Path, lines: list[str], at: int, delimiter: str, names: list[str]) -> Table:
    """Read the rows below the header, which is `lines[at]` and has these column `names`."""
    headings = dict(zip(names, split_line(lines[at], delimiter)))
    table = Table(path, {name: [] for name in names if name}, [], headings)
    if len(table.columns) < sum(map(bool, names)):
        raise table.error(at + 1, "two columns have one name. Rename one.")
    guarded = not path.name.lower().endswith(("events.tsv", "channels.tsv"))  # BIDS has no escape
    index, rows = at + 1, []
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        # A quoted cell may go on over several lines.
        while line.count('"') % 2 and re.search(f'(^|[{delimiter}])"[^"]*$', line):
            if index == len(lines) or index - number > 20:
                raise table.error(number, "a quotation mark is never closed. Remove it.")
            line, index = f"{line} {lines[index]}", index + 1
        cells = split_line(line, delimiter, guarded)
        if not any(cells) or (len(cells) == len(names) and all(map(_is_heading, cells, names))):
            continue
        if line.startswith("#") and not any(cells[1:]):
            continue
        if any(cells[len(names) :]):
            raise table.error(number, "has more cells than the header. Check its separators.")
        if len(cells) == 1 and len(names) > 1 and len(re.split(r"[\s;,]+", cells[0])) == len(names):
            raise table.error(number, "is not separated like the header. Use tabs throughout.")
        table.lines.append(number)
        rows.append(cells + [""] * (len(names) - len(cells)))
    table.columns.update({name: list(column) for name, column in zip(names, zip(*rows)) if name})
    return table
