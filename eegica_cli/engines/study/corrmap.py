"""CORRMAP (Viola et al. 2009): the maps that match a template, in two passes."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations, standardised

STRICT = np.arange(95, 79, -1) / 100
LENIENT = np.arange(79, 54, -1) / 100


@dataclass(frozen=True)
class Pass:
    """The maps that match one template, and their average."""

    members: Array  # rows, by falling |r|
    r: Array  # (maps,) signed correlation with this pass's template
    shortlist: Array  # the best rows of each dataset, by falling |r|
    average: Array
    mean_correlation: float


@dataclass(frozen=True)
class Match:
    """The two passes at the chosen threshold."""

    threshold: float
    first: Pass
    second: Pass
    tried: dict[float, float]  # similarity index by threshold

    @property
    def similarity_index(self) -> float:
        """The paper's 1 − |r̄₁ − r̄₂|, near 1 when the result hardly depends on the template."""
        return 1 - abs(self.first.mean_correlation - self.second.mean_correlation)


def _pass(
    maps: Array, datasets: Array, template: Array, threshold: float, most: int, skip: int | None
) -> Pass | None:
    """Find up to `most` maps of each dataset that match a template, leaving out the row `skip`."""
    r = correlations(maps, template[None])[:, 0]
    order = np.argsort(-np.abs(r), kind="stable")
    order = order[order != skip]
    best = np.concatenate(
        [order[datasets[order] == dataset][:most] for dataset in np.unique(datasets)]
    )
    shortlist = order[np.isin(order, best)]
    members = shortlist[np.abs(r[shortlist]) >= threshold]
    if not members.size:
        return None
    average = np.sign(r[members]) @ standardised(maps[members]) / len(members)
    mean = np.tanh(np.arctanh(np.abs(r[members]).clip(max=1 - 1e-9)).mean())
    return Pass(members, r, shortlist, average, float(mean))


def corrmap(
    maps: Array, datasets: Array, template: int, threshold: float | str, most: int
) -> Match | None:
    """Match rows of maps (maps, features) to the row `template`. None if nothing is like it."""
    ranges = [STRICT, LENIENT] if threshold == "auto" else [np.array([float(threshold)])]
    for thresholds in ranges:
        matches = []
        for level in thresholds:
            first = _pass(maps, datasets, maps[template], level, most, template)
            second = first and _pass(maps, datasets, first.average, level, most, None)
            if first and second:
                matches.append(Match(float(level), first, second, {}))
        if matches:
            best = max(matches, key=lambda match: round(match.similarity_index, 9))
            best.tried.update({match.threshold: match.similarity_index for match in matches})
            return best
    return None
