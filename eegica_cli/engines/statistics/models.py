"""A linear model of a study, and its first level: one estimate of each term in each subject.

A term has a part that varies within subjects, and a part that varies between them; either may be
empty. Least squares in each subject estimates the first. `regression.py` then tests those estimates
across subjects, with the second as regressors. These are the two levels of SPM and LIMO.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations, product

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.regression import Regression
from eegica_cli.settings.formulas import Term

ROUNDING = 1e-8  # of a matrix whose columns have length 1


@dataclass(frozen=True)
class Variable:
    """A factor, whose values (rows,) are the indices of its levels, or a covariate without any."""

    values: Array
    levels: Sequence[str] = ()

    @property
    def codes(self) -> Array:
        """A factor's regressors at each level (levels, levels − 1).

        They are orthogonal, of one length, and sum to zero. So a term is tested at the unweighted
        mean of the other factors' levels, and of two levels it is the first less the second.
        """
        from scipy.linalg import helmert

        return helmert(len(self.levels)).T / np.sqrt(2)


@dataclass(frozen=True)
class Model:
    """The terms of a model, and their regressors in every row of a study.

    A row is a single trial, or the mean of a cell's trials.
    """

    terms: Sequence[Term]
    variables: Mapping[str, Variable]
    subjects: Array  # (rows,)
    sessions: Array | None  # (rows,) of single trials: sets of them that may differ by a constant
    within: frozenset[str]  # the variables that vary within some subject
    regressors: Mapping[Term, Array]  # (rows, columns) of each term, and of the empty one
    included: Array  # (rows,) mask
    _solvers: dict[bytes, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        variables: Mapping[str, Variable],
        subjects: Array,
        sessions: Array | None = None,
    ) -> "Model":
        """Code the factors, and centre the covariates on the mean of the subjects' means.

        `terms` are as a `Formula` has them: by rising order, and with all that they contain.
        """
        import formulaic
        import pandas as pd

        _, first, owner = np.unique(subjects, return_index=True, return_inverse=True)
        # Formulaic evaluates its formula as Python, so it gets only names that are made here.
        frame, codes, spelt, within = pd.DataFrame(), {}, {}, set()
        for index, (name, variable) in enumerate(variables.items()):
            values, spelt[name] = variable.values, f"v{index}"
            if (values != values[first][owner]).any():
                within.add(name)
            if variable.levels:
                frame[f"v{index}"] = pd.Categorical(values, range(len(variable.levels)))
                codes[f"codes{index}"], spelt[name] = variable.codes, f"C(v{index}, codes{index})"
            else:
                means = np.bincount(owner, values) / np.bincount(owner)
                frame[f"v{index}"] = values - means.mean()
        formula = " + ".join(":".join(spelt[name] for name in term) for term in terms)
        matrix = formulaic.model_matrix(formula, frame, context=codes, output="numpy")
        places = zip([(), *terms], matrix.model_spec.term_slices.values(), strict=True)
        regressors = {term: np.asarray(matrix)[:, columns] for term, columns in places}
        everyone = np.ones(len(subjects), bool)
        return cls(terms, variables, subjects, sessions, frozenset(within), regressors, everyone)

    def parts(self, term: Term) -> tuple[Term, Term]:
        """Return the variables of a term that vary within subjects, and those that do not."""
        inner = tuple(name for name in term if name in self.within)
        return inner, tuple(name for name in term if name not in inner)

    @property
    def within_terms(self) -> list[Term]:
        """What is estimated in each subject: its level, and the terms wholly within subjects."""
        return [(), *(term for term in self.terms if not self.parts(term)[1])]

    def stacked(self, terms: Sequence[Term], rows: Array) -> tuple[Array, Array]:
        """Return these terms' regressors in some rows, and the index of each column's term."""
        blocks = [self.regressors[term][rows] for term in terms]
        widths = [block.shape[1] for block in blocks]
        return np.hstack(blocks), np.repeat(np.arange(len(terms)), widths)

    def centre(self, name: str) -> float:
        """Return the value that a covariate is centred on."""
        return float(self.variables[name].values[0] - self.regressors[name,][0, 0])

    def level_names(self, name: str) -> list[str]:
        """Name a factor's levels, as `dose=1` where the level alone would not tell whose it is."""
        levels = self.variables[name].levels
        others = [variable.levels for key, variable in self.variables.items() if key != name]
        shared = any(set(levels) & set(theirs) for theirs in others)
        if shared or not all(level[0].isalpha() for level in levels):
            return [f"{name}={level}" for level in levels]
        return list(levels)

    def simple_effects(self) -> Iterator[tuple[str, "Model", list[Term]]]:
        """Yield each level of each factor that interacts, with the model of that level alone.

        With them come the terms to test there: what is left of the factor's interactions.
        """
        for name, variable in self.variables.items():
            interactions = [term for term in self.terms if name in term and len(term) > 1]
            left = [tuple(other for other in term if other != name) for term in interactions]
            others = [term for term in self.terms if name not in term]
            for index, level in enumerate(self.level_names(name) if left else ()):
                at_level = self.included & (variable.values == index)
                yield level, replace(self, terms=others, included=at_level), left

    def contrasts(self, part: Term) -> dict[tuple[str, ...], Array]:
        """Return the weights of a term's columns that give each difference of two levels.

        A key names the difference in each factor of the term. A covariate gives its slope.
        """
        choices = []
        for name in part:
            if levels := self.level_names(name):
                codes, pairs = self.variables[name].codes, combinations(range(len(levels)), 2)
                choices.append(
                    {f"{levels[a]} − {levels[b]}": codes[a] - codes[b] for a, b in pairs}
                )
        # Among the columns of an interaction, those of its first factor change fastest.
        return {
            names: reduce(np.kron, reversed(list(map(dict.get, choices, names))), np.ones(1))
            for names in product(*choices)
        }

    def confounded(self) -> list[Term]:
        """Return the first few terms that cannot be told apart in any data, or none."""
        _, first, owner = np.unique(self.subjects, return_index=True, return_inverse=True)
        between_terms = [(), *(term for term in self.terms if not self.parts(term)[0])]
        inner, owners = self.stacked(self.within_terms, np.arange(len(owner)))
        sizes = np.linalg.norm(inner, axis=0)
        means = np.array([np.bincount(owner, column) / np.bincount(owner) for column in inner.T])
        inner = (inner - means.T[owner]) / np.where(sizes, sizes, 1)
        outer, outer_owners = self.stacked(between_terms, first)
        for terms, matrix, of_column in (
            (between_terms, _of_unit_length(outer)[0], outer_owners),
            (self.within_terms, inner[:, 1:], owners[1:]),
        ):
            for count in range(1, matrix.shape[1] + 1):
                spread, directions = np.linalg.eigh(matrix[:, :count].T @ matrix[:, :count])
                if spread[0] < 1e-12:
                    involved = np.unique(of_column[:count][np.abs(directions[:, 0]) > 1e-5])
                    return [terms[index] for index in involved if terms[index]]
        return []

    def fit(self, rows: Array, values: Array) -> "SubjectFits":
        """Fit each subject's `values` (observations, points), which are of these distinct rows."""
        used = np.flatnonzero(self.included[rows])
        subjects, owner = np.unique(self.subjects[rows[used]], return_inverse=True)
        width = self.stacked(self.within_terms, rows[:0])[0].shape[1]
        estimates = np.zeros((len(subjects), width, values.shape[1]))
        expected, first = np.zeros((len(subjects), width, width)), np.zeros(len(subjects), int)
        for subject in range(len(subjects)):
            taken = used[owner == subject]
            if (key := rows[taken].tobytes()) not in self._solvers:
                self._solvers[key] = self._solver(rows[taken])
            solver, expected[subject] = self._solvers[key]
            estimates[subject], first[subject] = solver @ values[taken], rows[taken[0]]
        return SubjectFits(self, first, estimates, expected)

    def _solver(self, rows: Array) -> tuple[Array, Array]:
        """Return the matrix that takes one subject's rows to its estimates, and what those mean.

        The second takes true coefficients to expected estimates, and is the identity if the subject
        has every cell. Else a term is estimated only if the rows tell it from all others of its own
        or a lower order. The rest are left at 0, and leak into those that are estimated.
        """
        terms = self.within_terms
        design, owners = self.stacked(terms, rows)
        scaled, sizes = _of_unit_length(design)
        kept, rank = np.ones(len(owners), bool), _rank(scaled)
        if rank < len(owners):
            orders = np.array([len(terms[index]) for index in owners])
            for index, term in enumerate(terms):
                columns, peers = owners == index, orders <= len(term)
                gained = _rank(scaled[:, peers]) - _rank(scaled[:, peers & ~columns])
                kept[columns] = gained == columns.sum()
        offsets = np.zeros((len(rows), 0))
        if self.sessions is not None:
            # Else a session with a larger signal and slower responses would make a slope.
            member = (self.sessions[rows, None] == np.unique(self.sessions[rows])).astype(float)
            contrasts = member[:, 1:] - member[:, :1]
            if _rank(np.hstack([scaled, contrasts])) == rank + contrasts.shape[1]:
                offsets = contrasts
        solver = np.zeros(design.T.shape)
        inverse = np.linalg.pinv(np.hstack([scaled[:, kept], offsets]))
        solver[kept] = inverse[: kept.sum()] / sizes[kept, None]
        expected = solver @ design
        expected[np.abs(expected) * sizes[:, None] / sizes < ROUNDING] = 0
        expected[:, kept] = np.eye(len(kept))[:, kept]
        return solver, expected


@dataclass(frozen=True)
class SubjectFits:
    """Every subject's estimates of the terms that vary within subjects."""

    model: Model
    rows: Array  # (subjects,) one row of each
    estimates: Array  # (subjects, columns, points)
    expected: Array  # (subjects, columns, columns), as `Model._solver` says

    def regression(self, term: Term) -> Regression:
        """Return the test of a term across the subjects who inform it.

        A subject who lacks a session still informs the other terms. But its level, say, is then
        that of one session and not the mean of both, which would pass for an effect of whatever
        goes with dropping out. So it is adjusted by what complete subjects like it show. Those take
        on the error of that adjustment, each by its influence on it, as in augmented weighting
        (Robins et al. 1994). Without enough complete subjects, it is left out.
        """
        model = self.model
        inner, outer = model.parts(term)
        others = [parts[1] for parts in map(model.parts, model.terms) if parts[0] == inner]
        outer_terms = list(dict.fromkeys([(), *others]))
        design, owners = model.stacked(outer_terms, self.rows)
        terms = model.within_terms
        columns = model.stacked(terms, self.rows[:0])[1] == terms.index(inner)
        estimated = self.expected.diagonal(axis1=1, axis2=2) > 0
        informing: Array = np.asarray(estimated[:, columns].all(axis=1))
        complete = estimated.all(axis=1)
        leaks = self.expected[:, columns] * ~estimated[:, None] * informing[:, None, None]
        values, lacking = self.estimates[:, columns], leaks.any(axis=(1, 2))
        if lacking.any() and Regression.can_fit(design[complete]):
            reach = design @ np.linalg.pinv(design[complete])  # (subjects, complete ones)
            predicted = np.tensordot(reach, self.estimates[complete], 1)
            values = values - leaks @ predicted
            influence = np.tensordot(reach.T, leaks, 1)
            values[complete] -= influence @ (self.estimates - predicted)[complete]
        else:
            informing &= ~lacking
        rows = self.rows[informing]
        factors = [part[0] for part in outer_terms if len(part) == 1]
        cells = [
            model.variables[name].values[rows] for name in factors if model.variables[name].levels
        ]
        groups = np.unique([np.zeros(len(rows)), *cells], axis=1, return_inverse=True)[1].ravel()
        tested = owners == outer_terms.index(outer)
        return Regression(values[informing], design[informing], tested, groups, rows)


def _of_unit_length(matrix: Array) -> tuple[Array, Array]:
    """Return a matrix with its columns scaled to length 1, and what they were divided by."""
    sizes = np.linalg.norm(matrix, axis=0)
    sizes[sizes == 0] = 1
    return matrix / sizes, sizes


def _rank(matrix: Array) -> int:
    """Return the rank of a matrix whose columns have about length 1."""
    return int(np.linalg.matrix_rank(matrix, tol=ROUNDING)) if matrix.size else 0
