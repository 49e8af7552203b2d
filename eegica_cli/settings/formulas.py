"""The two small languages of `--model` and `--where`.

Both often come in someone else's YAML file, so both are data: they are read here into plain tuples
that name columns. No part of their text is ever evaluated, or passed to a library that would.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

from eegica_cli.settings.kinds import Kind

Term = tuple[str, ...]  # the columns that are multiplied, in the formula's order
LONGEST, DEEPEST, MOST_COLUMNS = 2000, 20, 12
HIGHEST_ORDER = 4  # of an interaction
NAME = r"[^\W\d][\w.]*"
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
FORMULA_RULE = 'Join columns with +, * and :, as in "condition * C(dose) + age"'
SELECTION_RULE = (
    'Compare columns with values, and join with `and` and `or`, as in "correct == 1 and age < 60"'
)


class _Words:
    """The words of a text, to be taken one by one."""

    def __init__(self, text: str, pattern: str, rule: str) -> None:
        if len(text) > LONGEST:
            raise ValueError(f"is longer than {LONGEST} characters")
        self.rule, self.left, depth = rule, list[str](), 0
        for match in re.finditer(rf"({pattern})|\S", text):
            depth += (match[0] == "(") - (match[0] == ")")
            if not match[1] or not match[0].isprintable() or depth > DEEPEST:
                raise ValueError(f"cannot hold {match[0]!r} there. {rule}")
            self.left.append(match[0])

    @property
    def next(self) -> str:
        """The next word, or nothing at the end."""
        return self.left[0] if self.left else ""

    def skip(self, word: str) -> bool:
        """Take the next word if it is this one, and say whether it was."""
        if self.next.lower() != word:
            return False
        del self.left[:1]
        return True

    def take(self, pattern: str) -> str:
        """Take the next word, which must match the pattern. An empty pattern asks for the end."""
        if not re.fullmatch(pattern, self.next):
            fault = f"cannot hold '{self.next}' there" if self.left else "ends too early"
            raise ValueError(f"{fault}. {self.rule}")
        return self.left.pop(0) if self.left else ""


@dataclass(frozen=True)
class Formula:
    """The terms of a model. An interaction always comes with the terms that it contains."""

    terms: tuple[Term, ...]  # by rising order
    factors: frozenset[str] = frozenset()  # the columns that are written C(column)

    @classmethod
    def parse(cls, text: str) -> "Formula":
        """Read a formula, or raise ValueError with the reason."""
        words = _Words(text, r"[\w.]+|[+*:()]", FORMULA_RULE)
        columns, factors = list[str](), set[str]()

        def read_sum() -> set[frozenset[str]]:
            terms = read_product()
            while words.skip("+"):
                terms |= read_product()
            return terms

        def read_product() -> set[frozenset[str]]:
            terms = read_column()
            while words.skip("*") or words.skip(":"):
                others = read_column()
                terms = {term | other for term in terms for other in others}
                if max(map(len, terms)) > HIGHEST_ORDER:
                    raise ValueError(f"an interaction can have {HIGHEST_ORDER} columns at most")
            return terms

        def read_column() -> set[frozenset[str]]:
            if words.skip("("):
                terms = read_sum()
                words.take(r"\)")
                return terms
            name = words.take(NAME).lower()
            if name == "c" and words.skip("("):
                factors.add(name := words.take(NAME).lower())
                words.take(r"\)")
            if name not in columns:
                columns.append(name)
            if len(columns) > MOST_COLUMNS:
                raise ValueError(f"can name {MOST_COLUMNS} columns at most")
            return {frozenset([name])}

        written = read_sum()
        words.take("")
        places = {
            part
            for term in written
            for order in range(1, len(term) + 1)
            for part in combinations(sorted(map(columns.index, term)), order)
        }
        ordered = sorted(places, key=lambda part: (len(part), part))
        return cls(tuple(tuple(columns[at] for at in part) for part in ordered), frozenset(factors))

    @classmethod
    def crossed(cls, factors: list[str]) -> "Formula":
        """Return the model of these factors and all their interactions."""
        orders = range(1, len(factors) + 1)
        terms = tuple(term for order in orders for term in combinations(factors, order))
        return cls(terms, frozenset(factors))

    @property
    def columns(self) -> list[str]:
        """The columns that it names."""
        return [term[0] for term in self.terms if len(term) == 1]


@dataclass(frozen=True)
class Criterion:
    """One comparison of a column with a value."""

    column: str
    operator: str
    value: str


@dataclass(frozen=True)
class Where:
    """A selection: criteria or further selections, of which all must hold, or any."""

    parts: tuple["Criterion | Where", ...]
    needs_all: bool

    @classmethod
    def parse(cls, text: str) -> "Where":
        """Read a selection, or raise ValueError with the reason."""
        operand = r"\"[^\"]*\"|'[^']*'|[\w.+-][\w./+-]*"
        words = _Words(text, rf"{operand}|[=!<>]=|[<>=()]", SELECTION_RULE)

        def read_any() -> Where:
            parts = [read_all()]
            while words.skip("or"):
                parts.append(read_all())
            return cls(tuple(parts), needs_all=False)

        def read_all() -> Where:
            parts = [read_comparison()]
            while words.skip("and"):
                parts.append(read_comparison())
            return cls(tuple(parts), needs_all=True)

        def read_comparison() -> Where:
            if words.skip("("):
                inner = read_any()
                words.take(r"\)")
                return inner
            left, criteria = words.take(operand), list[Criterion]()
            while not criteria or words.next in MIRRORED:  # as in 0.2 < response_time < 1
                operator, right = words.take("[=!<>]=|[<>=]"), words.take(operand)
                criteria.append(_criterion(left, "==" if operator == "=" else operator, right))
                left = right
            return cls(tuple(criteria), needs_all=True)

        selection = read_any()
        words.take("")
        return selection

    @property
    def columns(self) -> list[str]:
        """The columns that it names."""
        names = []
        for part in self.parts:
            names += part.columns if isinstance(part, Where) else [part.column]
        return list(dict.fromkeys(names))


def _criterion(left: str, operator: str, right: str) -> Criterion:
    """Return a comparison with its column first. That is the first side that can be a name."""
    if not re.fullmatch(NAME, left):
        left, operator, right = right, MIRRORED[operator], left
    if not re.fullmatch(NAME, left):
        raise ValueError(f"compares {right} with {left}, and so no column. {SELECTION_RULE}")
    value = right[1:-1] if right[0] in "'\"" else right
    if operator not in ("==", "!=") and not re.fullmatch(NUMBER, value):
        raise ValueError(f"'{left} {operator}' needs a number, not '{value}'")
    return Criterion(left.lower(), operator, value)


def _checked_text(read: Callable[[str], object], metavar: str) -> Kind:
    """Return the kind of a setting that stays text, and that `read` must accept."""

    def parse(value: object) -> str:
        if not isinstance(value, str):
            raise ValueError("write it as one text, in quotation marks")
        text = re.sub(r"\s*\n\s*", " ", value).strip()
        read(text)
        return text

    return Kind(parse, metavar)


FORMULA = _checked_text(Formula.parse, "FORMULA")
WHERE = _checked_text(Where.parse, "CRITERIA")
