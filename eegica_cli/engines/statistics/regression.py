"""The second level of a model: one term's test across subjects, who need not vary alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.sizes import MISSED, EffectSize

TINY = 1e-150
UNDERRATED = 0.025  # the chance that a group's variance is above its bound
AT_ONCE = 120_000  # scores: as many as stay in the processor's cache


@dataclass(frozen=True)
class Regression:
    """Least squares of the subjects' estimates Y on regressors X, and a test of some of those.

    The tested coefficients are γ = C·Y. Their covariance is the sandwich V = Σ cᵢcᵢᵀ eᵢ²/(1 − hᵢ)²,
    with residuals e and leverages h (HC3; MacKinnon and White 1985). If X is only a constant, V is
    the usual s²/n, which is exact. One coefficient has t = γ/√V. Several have the ANOVA-type
    F = |γ|²/tr V (Brunner et al. 1997), which within subjects is the repeated-measures F.
    """

    values: Array  # (subjects, contrasts within a subject, points)
    design: Array  # (subjects, regressors), the first a constant
    tested: Array  # (regressors,) mask
    groups: Array  # (subjects,) index of each one's cell of the factors between subjects
    rows: Array  # (subjects,) one row of each, in the model that this is of

    @staticmethod
    def can_fit(design: Array) -> bool:
        """Whether every coefficient could still be estimated without any one subject."""
        if len(design) <= design.shape[1] or not design.any(axis=0).all():
            return False
        basis, spread, _ = np.linalg.svd(design / np.linalg.norm(design, axis=0), False)
        return spread[-1] > 1e-8 and (basis**2).sum(axis=1).max() < 1 - 1e-8

    @property
    def is_testable(self) -> bool:
        """Whether it has subjects enough, in every group, for a standard error."""
        return self.can_fit(self.design)

    @property
    def signed(self) -> bool:
        """Whether it is of one difference or slope, with a t and not an F."""
        return self.values.shape[1] == 1 and self.tested.sum() == 1

    @cached_property
    def _inverse(self) -> Array:
        sizes = np.linalg.norm(self.design, axis=0)
        return np.linalg.pinv(self.design / sizes) / sizes[:, None]

    @cached_property
    def weights(self) -> Array:
        """The matrix C (tested regressors, subjects)."""
        return self._inverse[self.tested]

    @cached_property
    def _residual_maker(self) -> Array:
        return np.eye(len(self.design)) - self.design @ self._inverse

    @cached_property
    def _inflation(self) -> Array:
        """What each subject's squared residual is multiplied by."""
        return self._residual_maker.diagonal() ** (-2.0 if self.design.shape[1] > 1 else -1.0)

    @cached_property
    def _shares(self) -> Array:
        """How much each subject's squared residual counts in tr V."""
        return (self.weights**2).sum(axis=0) * self._inflation

    @cached_property
    def _form(self) -> Array:
        """The matrix G (subjects, subjects), for which tr V = YᵀGY."""
        return (self._residual_maker * self._shares) @ self._residual_maker

    @cached_property
    def residuals(self) -> Array:
        """The residuals e (subjects, contrasts, points)."""
        return np.tensordot(self._residual_maker, self.values, 1)

    @cached_property
    def _squares(self) -> Array:
        return np.square(self.residuals).sum(axis=1)

    @cached_property
    def estimates(self) -> Array:
        """The coefficients γ (tested regressors, contrasts, points)."""
        return np.tensordot(self.weights, self.values, 1)

    @cached_property
    def variance(self) -> Array:
        """The trace of V (points,): of one coefficient, its squared standard error."""
        return self._shares @ self._squares

    @cached_property
    def _varies(self) -> Array:
        """Whether each point has more than rounding error to be tested against."""
        return self._squares.sum(axis=0) > 1e-14 * np.square(self.values).sum(axis=(0, 1))

    @cached_property
    def f(self) -> Array:
        """The F (points,), which is t² if it is `signed`."""
        effect = np.square(self.estimates).sum(axis=(0, 1))
        return self._varies * effect / np.maximum(self.variance, TINY)

    @property
    def statistic(self) -> Array:
        """The t (points,) if it is `signed`, else F."""
        return np.copysign(np.sqrt(self.f), self.estimates[0, 0]) if self.signed else self.f

    @cached_property
    def above(self) -> Array:
        """The degrees of freedom (points,) of F's numerator: Box's (tr V)² / tr V²."""
        if self.signed:
            return np.ones(self.values.shape[2])
        weights = self.weights * np.sqrt(self._inflation)
        scores = np.einsum("bn,ncp->pbcn", weights, self.residuals)
        scores = scores.reshape(len(scores), -1, len(self.design))
        shares = scores @ scores.swapaxes(1, 2) / np.maximum(self.variance, TINY)[:, None, None]
        return 1 / np.square(shares).sum(axis=(1, 2)).clip(1 / shares.shape[1], 1)

    @cached_property
    def even_freedom(self) -> float:
        """The degrees of freedom of V if all subjects vary alike (Bell and McCaffrey 2002).

        They are few if the estimate rests on few subjects, as with a skewed covariate.
        """
        return float(np.trace(self._form) ** 2 / np.square(self._form).sum())

    def freedom(self, studies: int = 0, doubted: bool = False) -> Array:
        """Return the degrees of freedom (points,) of V, fewer if groups do not vary alike.

        They are Satterthwaite's, from each group's own variance. A small group may seem quiet by
        accident, and among many points or tests that is what gives the least p. So if the points
        are those of some number of `studies`, none has more than its study's mean variances give.
        If those are `doubted` too, each is raised in turn to its upper bound, and the worst counts.
        """
        from scipy import special

        least = np.full(self.values.shape[2], self.even_freedom)
        member = np.eye(self.groups.max() + 1)[self.groups].T
        if len(member) == 1:
            return least
        first, second = member @ self._form.diagonal(), member @ self._form**2 @ member.T

        def given(variances: Array) -> Array:
            return (first @ variances) ** 2 / (variances * (second @ variances)).sum(axis=0)

        counts = member @ self._residual_maker.diagonal()
        shares = member @ self._squares / counts[:, None]
        shares = shares / np.maximum(shares.sum(axis=0), TINY) + 1e-9
        least = np.minimum(least, given(shares))
        if not studies:
            return least
        usual = shares.reshape(len(member), studies, -1).mean(axis=2)
        possible = [usual]
        if doubted:
            counts = counts.clip(1)  # a covariate can take nearly all of a small group's freedom
            bounds = counts / special.chdtri(counts, 1 - UNDERRATED)
            possible += [usual * factors[:, None] for factors in 1 + np.diag(bounds - 1)]
        most = np.min(list(map(given, possible)), axis=0)
        return np.minimum(least, most.repeat(len(least) // studies))

    def below(self, freedom: float | Array) -> Array:
        """Return the degrees of freedom of F's denominator, given those of one contrast's V.

        Within subjects that is the correction of Greenhouse and Geisser.
        """
        return freedom * np.maximum(self.above / self.tested.sum(), 1)

    def p(self, freedom: Array) -> Array:
        """Return the p-values (points,), two-sided for t, given V's degrees of freedom."""
        from scipy import special

        return special.fdtrc(self.above, self.below(freedom), self.f)

    def relabelled(self, signs: Array) -> Iterator[tuple[Array, Array]]:
        """Yield F and the first coefficient (relabellings, points), for `signs` in batches.

        `signs` (relabellings, subjects) change those of the residuals r of the model without the
        tested regressors (the wild bootstrap; Guillaume et al. 2014). G is a diagonal less a matrix
        of low rank, and signs leave the diagonal's part as it is. So a few products of the signs
        with r give both γ and tr V, and no relabelled data is ever formed.
        """
        others = self.design[:, ~self.tested]
        basis = np.linalg.qr(others)[0] if others.size else others
        residuals = self.values - np.tensordot(basis @ basis.T, self.values, 1)
        residuals /= (1 - np.square(basis).sum(axis=1))[:, None, None]  # as HC3 scales them
        fixed = self._shares @ np.square(residuals).sum(axis=1)
        # Each point on one scale, on which single precision is enough.
        residuals = residuals * self._varies / np.sqrt(np.maximum(fixed, TINY))
        gains, directions = np.linalg.eigh(np.diag(self._shares) - self._form)
        needed = np.abs(gains) > 1e-10 * np.abs(gains).max()
        gains, directions = gains[needed], directions[:, needed]
        loadings = (directions * np.sqrt(np.abs(gains))).T.astype(np.float32)
        mixing = (self.weights @ directions / np.sqrt(np.abs(gains))).astype(np.float32)
        subjects, contrasts, points = residuals.shape
        data = residuals.reshape(subjects, -1).astype(np.float32)
        step, taken = max(16, AT_ONCE // data.shape[1]), -np.sign(gains).astype(np.float32)
        for first in range(0, len(signs), step):
            batch = signs[first : first + step]
            sums = (loadings[:, None] * batch).reshape(-1, subjects) @ data
            sums = sums.reshape(len(gains), -1)
            estimates = np.dot(mixing, sums).reshape(-1, len(batch), contrasts, points)
            variance = np.dot(taken, np.square(sums, out=sums)).reshape(estimates.shape[1:])
            if self.signed:
                effect, variance = np.square(estimates[0, :, 0]), variance[:, 0]
            else:
                effect, variance = np.square(estimates).sum(axis=(0, 2)), variance.sum(axis=1)
            variance += 1
            effect /= np.maximum(variance, 1e-6, out=variance)
            yield effect, estimates[0, :, 0]

    def over_range(self) -> "Regression":
        """Return the same test of the mean over all points."""
        return replace(self, values=self.values.mean(axis=2, keepdims=True))

    def along(self, inner: Array, outer: Array) -> "Regression":
        """Return the test of one contrast, by its weights within subjects and between them."""
        from scipy.linalg import null_space

        design, tested = self.design.copy(), np.zeros_like(self.tested)
        turn = np.column_stack([outer / (outer @ outer), null_space(outer[None])])
        design[:, self.tested], tested[self.tested.argmax()] = design[:, self.tested] @ turn, True
        return replace(self, values=(inner @ self.values)[:, None], design=design, tested=tested)


def largest_contrast(
    regression: Regression,
    inner: Mapping[tuple[str, ...], Array],
    outer: Mapping[tuple[str, ...], Array],
) -> tuple[tuple[str, ...], Regression]:
    """Return the names and the test of the contrast that is largest in the mean over all points."""
    whole = regression.over_range()
    pairs = [(within, between) for within in inner for between in outer]
    sizes = [abs(outer[b] @ whole.estimates[..., 0] @ inner[w]) for w, b in pairs]
    within, between = pairs[int(np.argmax(sizes))]
    return within + between, whole.along(inner[within], outer[between])


def size_of(single: Regression, contrast: str, name: str, among: int = 1) -> EffectSize | None:
    """Return one coefficient at one point with its 95 % interval, and its standardised size.

    `dz` and `g` are over the residuals' standard deviation, the latter with Hedges' correction.
    `β` is in standard deviations of both the values and the regressor. Intervals are widened if the
    contrast was picked `among` several (Bonferroni). There is none where nothing varies.
    """
    from scipy import special

    if not single.f[0]:
        return None
    estimate, error = float(single.estimates[0, 0, 0]), float(np.sqrt(single.variance[0]))
    freedom, tails = single.freedom()[0], np.array([1 - MISSED / among / 2, MISSED / among / 2])
    ends: Array = estimate - error * special.stdtrit(freedom, tails)
    if name == "β":
        scale = single.values.std() / single.design[:, single.tested].std()
        standardised = ends / scale
    else:
        left = len(single.design) - single.design.shape[1]
        scale = np.sqrt(np.square(single.residuals).sum() / left)
        standardised = special.nctdtrinc(freedom, tails, estimate / error) * error / scale
        if name == "g" and left > 1:
            scale /= 1 - 3 / (4 * left - 1)
    size = estimate / scale, standardised[0], standardised[1]
    return EffectSize(contrast, (estimate, ends[0], ends[1]), name, size)
