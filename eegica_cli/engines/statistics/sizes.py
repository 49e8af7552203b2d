"""How large an effect is, with an interval."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison

MISSED = 0.05  # by an interval

Estimate = tuple[float, float, float]  # the value, and its interval's ends


@dataclass(frozen=True)
class EffectSize:
    """The size of one contrast, in the measure's unit and in standard deviations."""

    contrast: str
    difference: Estimate  # in the measure's unit
    name: str  # dz or g
    standardised: Estimate


def effect_size(comparison: Comparison) -> EffectSize | None:
    """Estimate the size of an effect in the mean over all points, with its interval.

    A peak's would be too large, since it was picked for its size.

    Paired differences have Cohen's dz, and groups have Hedges' g over the root of their mean
    variance. The 95 % intervals are from the central and the noncentral t. Of more than two levels
    it is the pair that differs most, and the intervals are widened for the number of pairs
    (Bonferroni). There is none for a table of cells, or where nothing varies.
    """
    if comparison.crossed > 1:
        return None
    means = [
        sample.reshape(*sample.shape[:2], -1).mean(2, dtype=float) for sample in comparison.samples
    ]
    inner = {"": [sample[:, 0] for sample in means]}
    if len(names := comparison.conditions) > 1:
        inner = {
            f"{names[a]} − {names[b]}": [sample[:, a] - sample[:, b] for sample in means]
            for a, b in combinations(range(len(names)), 2)
        }
    contrasts = inner
    if not comparison.paired:
        names = comparison.levels
        contrasts = {
            f"{names[a]} − {names[b]}" + (f", in {text}" if text else ""): [
                by_group[a],
                -by_group[b],
            ]
            for text, by_group in inner.items()
            for a, b in combinations(range(len(names)), 2)
        }
    contrast = max(contrasts, key=lambda name: abs(sum(map(np.mean, contrasts[name]))))
    return _estimated(contrast, contrasts[contrast], MISSED / len(contrasts))


def _estimated(contrast: str, terms: list[Array], missed: float) -> EffectSize | None:
    """Estimate the sum of the means of one or two independent samples, with its interval."""
    from scipy import special

    sizes = np.array([len(term) for term in terms])
    variances = np.array([term.var(ddof=1) for term in terms])
    if not variances.any():
        return None
    difference, error = sum(map(np.mean, terms)), np.sqrt((variances / sizes).sum())
    freedom = error**4 / ((variances / sizes) ** 2 / (sizes - 1)).sum()
    tails = np.array([1 - missed / 2, missed / 2])
    raw = difference - error * special.stdtrit(freedom, tails)
    scale, name = np.sqrt(variances.mean()), "dz"
    ends = special.nctdtrinc(freedom, tails, difference / error) * error / scale
    if len(terms) > 1:
        scale, name = scale / (1 - 3 / (4 * (sizes.sum() - 2) - 1)), "g"
    return EffectSize(contrast, (difference, *raw), name, (difference / scale, *ends))
