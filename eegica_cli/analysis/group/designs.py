"""The design that `--model` means in a study: its variables, its cells, and what is refused."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from eegica_cli.analysis.group.columns import Column, StudyTable, measured_where
from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.derivatives.members import Courses
from eegica_cli.derivatives.tests import ModelFacts, VariableFacts
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.models import Model, Variable
from eegica_cli.engines.statistics.regression import Regression
from eegica_cli.errors import UsageError, counted, listing
from eegica_cli.io.text import column_key
from eegica_cli.messages import note, warn
from eegica_cli.settings.formulas import Criterion, Formula, Term
from eegica_cli.settings.measures import Testing

MOST_LEVELS, MOST_REGRESSORS, MOST_CELLS_SHOWN = 30, 200, 32
LEAST_WITHIN = 0.1  # of the variance of a covariate that is fitted within subjects


def sessions_to_compare(
    measured: Measured, records: Iterable[str], conditions: Sequence[str]
) -> list[str]:
    """Return the sessions that `--conditions` names, or else those that the analysis compares."""
    names = np.array(list(records))
    present = set(Courses(names, np.zeros(len(names), int)).entity("ses"))
    labels = [
        name.removeprefix("ses-") for name in conditions if name not in measured.design.conditions
    ]
    return [label for label in labels if label in present] or list(measured.compared_sessions)


@dataclass(frozen=True)
class StudyDesign:
    """A model of a study, with a row for each cell of each decomposition, or for each trial."""

    model: Model
    rows: dict[str, Array]  # whose each row is. A cell's `slot` is its place in `measured`
    measured: Measured  # of those cells
    by_condition: Measured  # of the same trials, in the conditions of the analysis
    single_trials: bool
    facts: ModelFacts

    @classmethod
    def of(
        cls, measured: Measured, records: Sequence[str], settings: Testing
    ) -> "StudyDesign | None":
        """Work out and print the design, and refuse it if it cannot be estimated.

        There is none if the settings give no model, and compare no sessions.
        """
        sessions = sessions_to_compare(measured, records, settings.conditions)
        if not (settings.model or sessions):
            return None
        table = StudyTable.of(measured, records)
        group_by = settings.group_by or measured.design.group_by
        grouping = column_key(group_by or "group")
        orders = _asked_levels(table, settings, sessions, grouping)
        crossed = ["session"]
        if len(set(settings.conditions) & set(measured.design.conditions)) > 1:
            crossed.insert(0, "condition")
        if group_by:
            crossed.append(grouping)
        formula = Formula.parse(settings.model) if settings.model else Formula.crossed(crossed)
        columns = {}
        for name in formula.columns:
            is_alias = name == "group" and not table.has(name)
            columns[name] = table.column(grouping if is_alias else name, "--model")
        kept = table.selected(settings.where)
        for name, levels in orders.items():
            kept &= np.isin(table.column(name, "--model").labels, levels)
        covariates = {
            name
            for name, column in columns.items()
            if name not in formula.factors and _is_covariate(column)
        }
        for name, column in columns.items():
            kept &= _known(table, column, kept, name in covariates)
        variables = {
            name: _variable(column, kept, name in covariates, orders.get(column.name, ()))
            for name, column in columns.items()
        }
        design = cls._laid_out(table, kept, formula, variables, columns, settings)
        note(design.facts.text())
        design._check(covariates)
        return design

    @classmethod
    def show(cls, measured: Measured, records: Sequence[str], settings: Testing) -> None:
        """Print the design, or at least what `--where` keeps, and measure nothing."""
        if cls.of(measured, records, settings) is None:
            measured_where(measured, records, settings.where)

    @classmethod
    def _laid_out(
        cls,
        table: StudyTable,
        kept: Array,
        formula: Formula,
        variables: dict[str, Variable],
        columns: dict[str, Column],
        settings: Testing,
    ) -> "StudyDesign":
        """Choose the model's rows: single trials if a covariate varies among them, else cells."""
        rows = {name: cells[kept] for name, cells in table.rows.items()}
        session = np.unique(rows["decomposition"], return_inverse=True)[1]
        cell = numbered(session, rows["slot"])
        by_trial = [name for name in variables if varies(variables[name].values, cell)]
        single_trials = any(not variables[name].levels for name in by_trial)
        measured = by_condition = table.only(kept)
        if by_trial and not single_trials:
            cell = numbered(session, *(variable.values for variable in variables.values()))
            slots = np.zeros(len(table), int)
            for index in range(session.max() + 1):
                of_session = session == index
                rows["slot"][of_session] = np.unique(cell[of_session], return_inverse=True)[1]
            slots[kept] = rows["slot"]
            measured = table.sorted_into(slots, kept, slots.max() + 1)
        if single_trials:
            cell = numbered(rows["trial"], rows["condition"])
        first = np.unique(cell, return_index=True)[1]
        width = sum(
            np.prod([max(len(variables[name].levels) - 1, 1) for name in term])
            for term in formula.terms
        )
        if width > MOST_REGRESSORS:
            raise UsageError(f"--model has {width} regressors, too many. Leave out interactions.")
        model = Model.of(
            formula.terms,
            {
                name: replace(variable, values=variable.values[first])
                for name, variable in variables.items()
            },
            rows["subject"][first],
            session[first] if single_trials else None,
        )
        described = [
            VariableFacts(
                name,
                "trials" if name in by_trial else "within" if name in model.within else "between",
                list(variable.levels),
                None if variable.levels else model.centre(name),
                columns[name].file,
            )
            for name, variable in variables.items()
        ]
        facts = ModelFacts(
            settings.model or " * ".join(formula.columns),
            list(map(":".join, formula.terms)),
            described,
            _cell_counts(rows, variables),
            single_trials,
        )
        rows = {name: cells[first] for name, cells in rows.items()}
        return cls(model, rows, measured, by_condition, single_trials, facts)

    def _check(self, covariates: set[str]) -> None:
        """Refuse terms that cannot be estimated, and name the subjects that a term is without."""
        model = self.model
        for term in model.terms:
            _require_cells(model, [name for name in term if name not in covariates])
        if confounded := model.confounded():
            raise UsageError(
                f"--model: {' and '.join(map(':'.join, confounded))} cannot be told apart in these "
                "data, as one follows from the rest. Leave one of them out."
            )
        rows, everyone = np.unique(self.merged), set(model.subjects)
        fits, absent = model.fit(rows, np.zeros((len(rows), 1))), dict[str, list[Term]]()
        for term in model.terms:
            regression = fits.regression(term)
            if not regression.is_testable:
                raise UsageError(_too_few(model, term, regression))
            if left_out := everyone - set(model.subjects[regression.rows]):
                absent.setdefault(listing(sorted(left_out)), []).append(term)
        for who, terms in absent.items():
            warn(
                f"For want of a session or a cell, {listing(map(':'.join, terms))} "
                f"{'is' if len(terms) == 1 else 'are'} tested without {who}."
            )
        for name in sorted(covariates):
            values, owner = model.variables[name].values, numbered(model.subjects)
            inside = values - (np.bincount(owner, values) / np.bincount(owner))[owner]
            if name in model.within and inside.var() < LEAST_WITHIN * values.var():
                warn(
                    f"'{name}' varies mostly between subjects, but also within them. So its slope "
                    "rests on those small changes alone, and makes other terms noisy. To compare "
                    "subjects, give each one value in participants.tsv."
                )
            if len(np.unique(values)) <= 3:
                note(f"'{name}' is numbers, and so has a slope. For its levels, write C({name}).")

    @property
    def merged(self) -> Array:
        """For each row, the first that the model cannot tell from it. Such cells are averaged."""
        if self.single_trials:
            return np.arange(len(self.model.subjects))
        values = [variable.values for variable in self.model.variables.values()]
        cells = numbered(self.model.subjects, *values)
        return np.unique(cells, return_index=True)[1][cells]

    @property
    def across_sessions(self) -> list[str]:
        """The variables that vary within subjects only from one decomposition to another."""
        session, variables = numbered(self.rows["decomposition"]), self.model.variables
        return [
            name
            for name in variables
            if name in self.model.within and not varies(variables[name].values, session)
        ]


def numbered(*columns: Array) -> Array:
    """Number the distinct rows of some columns from 0, in sorted order."""
    numbers = np.zeros(len(columns[0]), int)
    for column in columns:
        distinct, index = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(distinct) + index, return_inverse=True)[1]
    return numbers


def varies(values: Array, sets: Array) -> bool:
    """Whether values differ within any of the `numbered` sets."""
    return bool((values != values[np.unique(sets, return_index=True)[1]][sets]).any())


def _asked_levels(
    table: StudyTable, settings: Testing, sessions: list[str], grouping: str
) -> dict[str, list[str]]:
    """Return, by column, the levels that `--conditions` and `--groups` keep, in their order."""
    present, orders = table.measured.design.conditions, {}
    named = [name for name in settings.conditions if name.removeprefix("ses-") not in sessions]
    if unknown := [name for name in named if name not in present]:
        there = [*present, *sorted(set(table.rows["session"]) - {""})]
        raise UsageError(
            f"--conditions: there is no {listing(unknown)}. There are: {listing(there)}."
        )
    if len(present) > 1:
        orders["condition"] = named or list(present)
    if sessions:
        orders["session"] = sessions
    if settings.groups:
        column = table.column(grouping, "--groups")
        named_groups = [Criterion(grouping, "==", name) for name in settings.groups]
        matches = [column.labels[column.meets(group, "--groups")] for group in named_groups]
        orders[grouping] = [str(labels[0]) for labels in matches if labels.size]
    return orders


def _is_covariate(column: Column) -> bool:
    """Whether a column is of numbers. One of many numbers and a stray word is meant to be."""
    numeric = len(set(column.labels) - {""}) - len(column.texts)
    return bool(column.file) and (not column.texts or numeric > 3 * len(column.texts))


def _known(table: StudyTable, column: Column, kept: Array, is_covariate: bool) -> Array:
    """Return a mask of the rows that have a value, and say which of the `kept` ones have none.

    A trial may lack a covariate, as a miss has no response time. A whole cell may not.
    """
    known = ~np.isnan(column.numbers) if is_covariate else column.labels != ""
    lacking, subjects, name = kept & ~known, table.rows["subject"], column.name
    if not column.file and not known.any():
        raise UsageError(f"--model: this analysis has no {name}s. Leave '{name}' out.")
    cells = numbered(table.rows["decomposition"], table.rows["slot"])
    wholly = lacking & ~np.isin(cells, cells[kept & known])
    who = listing(sorted(set(subjects[wholly])))
    if wholly.any() and is_covariate:
        if column.file == "events.tsv":
            who += f" in {listing(sorted(set(table.rows['condition'][wholly])))}"
        raise UsageError(
            f"--model: {column.file} gives no '{name}' of {who}. Fill it in, or leave those out: "
            f'--where "{name} != n/a".'
        )
    if wholly.any():
        warn(f"{column.file or 'The dataset'} gives no {name} of {who}. Those data are left out.")
    if (lacking & ~wholly).any():
        warn(
            f"{table.count(lacking & ~wholly)} of {table.count(kept)} trials have no {name}, "
            "and are left out."
        )
    return known


def _variable(column: Column, kept: Array, is_covariate: bool, order: Sequence[str]) -> Variable:
    """Make a covariate or a factor of a column's `kept` rows, and refuse one that does not vary."""
    labels, name = column.labels[kept], column.name
    levels = np.unique(labels).tolist()
    if name == "subject":
        raise UsageError(
            "--model: every subject has its own estimates anyway. Leave 'subject' out."
        )
    if len(levels) < 2:
        state = f"is always {levels[0]}" if levels else "has no value"
        raise UsageError(f"--model: '{name}' {state} in these data, so it has no effect to test.")
    if is_covariate:
        return Variable(column.numbers[kept])
    if len(levels) > MOST_LEVELS:
        raise UsageError(f"--model: '{name}' has {len(levels)} levels, too many for a factor.")
    if order:
        levels = [level for level in dict.fromkeys(order) if level in levels]
    elif all(level.isdecimal() for level in levels) or (column.file and not column.texts):
        levels.sort(key=float)
    return Variable(np.array(list(map(levels.index, labels))), levels)


def _cell_counts(rows: dict[str, Array], variables: dict[str, Variable]) -> list[str]:
    """Say for each cell of the factors how many subjects it has, and how many trials each."""
    factors = [variable for variable in variables.values() if variable.levels]
    sets = [factors]
    if np.prod([len(factor.levels) for factor in factors]) > MOST_CELLS_SHOWN:
        sets = [[factor] for factor in factors]
    lines = []
    for crossed in sets:
        for cell in product(*(range(len(factor.levels)) for factor in crossed)):
            inside = np.ones(len(rows["subject"]), bool)
            for factor, level in zip(crossed, cell):
                inside &= factor.values == level
            text = counted(len(set(rows["subject"][inside])), "subject")
            if "trial" in rows and inside.any():
                first = np.unique(rows["trial"][inside], return_index=True)[1]
                trials = np.unique(rows["subject"][inside][first], return_counts=True)[1]
                extent = " to ".join(map(str, dict.fromkeys([trials.min(), trials.max()])))
                text += f", {extent} trials each"
            name = ", ".join(factor.levels[level] for factor, level in zip(crossed, cell))
            lines.append(f"{name or 'all'}: {text}")
    return lines


def _require_cells(model: Model, names: list[str]) -> None:
    """Refuse an interaction of factors of which some combination never occurs."""
    factors = [model.variables[name] for name in names]
    occurring = set(zip(*(factor.values.tolist() for factor in factors)))
    for cell in product(*(range(len(factor.levels)) for factor in factors)):
        if len(names) > 1 and cell not in occurring:
            levels = [
                f"{name} = {factor.levels[at]}" for name, factor, at in zip(names, factors, cell)
            ]
            raise UsageError(
                f"--model: {':'.join(names)} has an empty cell, as no data has "
                f"{' and '.join(levels)}. Leave out that interaction, or one of its columns."
            )


def _too_few(model: Model, term: Term, regression: Regression) -> str:
    """Say why the subjects who inform a term are not enough to test it."""
    inner, name = model.parts(term)[0], ":".join(term)
    for column, variable in model.variables.items():
        if variable.levels and column not in model.within and len(regression.rows) > 1:
            counts = np.bincount(variable.values[regression.rows], minlength=len(variable.levels))
            if counts.min() < 2:
                return (
                    f"--model: {name} cannot be tested, as {column} = "
                    f"{variable.levels[int(counts.argmin())]} has "
                    f"{counted(counts.min(), 'subject')} for it, and needs two. Leave out that "
                    "column, or that level by --where."
                )
    who = counted(len(regression.rows), "subject")
    if inner:
        who += f" in whom {':'.join(inner)} can be estimated"
    between = [column for column in model.variables if column not in model.within]
    beside = f" beside {listing(between)}" if between else ""
    return f"--model: {name} cannot be tested{beside} with {who}. Leave out some terms."
