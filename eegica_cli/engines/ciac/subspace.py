"""`--method auto`: the artifact's maps, from the edges of the average alone.

1. The candidates are the singular vectors of the average's sharp part at the edges, after
   whitening across channels. This is DSS (de Cheveigné and Simon 2008) on the sharp part, where
   the response, which would otherwise enter the maps, has next to nothing.
2. They are taken in order while each is beyond chance, against the largest singular value that
   flipped trials give in the dimensions that are left, and repeats in held-out trials.
3. The maps F are shrunk toward zero at channels where they are within their noise.
4. The filters (F' C⁻¹ F)⁻¹ F' C⁻¹ pass the least background. C is the covariance of the sharp part
   about its average. That of the whole signal would hold the plateaus of sounds that vary in
   length, level or spacing, and a filter that takes them for background lets the artifact stay.
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ciac import EDGE, Sounds, edges
from eegica_cli.engines.measures import correlations

FOLDS = 10
REPEATS_FROM = 2.0  # t of the held-out trials
SHRINKING_ROUNDS = 20
AUDITORY_FROM = 0.8  # correlation of a map with the typical one
SHARPEST_RESPONSE = 1e-6  # V RMS in the sharp part; more than a middle-latency response has
CLEARLY = 1.3  # times what noise reaches
# MNI mm, and the direction across the Sylvian fissure.
AUDITORY_CORTEX, AUDITORY_MOMENT = np.array([[-48, -20, 10], [48, -20, 10]]), np.array([0, 0.35, 1])
BLUR = 40.0  # mm, for the skull; with it the map correlates with the template head's at 0.99
LOCKED = "edges locked to the sound"
SMOOTH = "as smooth as a response of the brain"
AUDITORY = "has the map of the auditory response"


@dataclass(frozen=True)
class Subspace:
    """A whole decomposition, sorted by the strength of edges, with the artifact's part selected."""

    unmixing: Array  # (components, channels)
    mixing: Array  # (channels, components)
    p: Array  # (components,)
    held_out: Array  # (components,) t of its edges in trials that it was not fitted on
    selected: Array  # (components,)
    reasons: list[str]
    uncertainty: Array  # (selected, channels, channels) covariance of each map's error


def auditory_map(positions: Array) -> Array:
    """Return the map (channels,) of a typical N1, at electrodes (channels, 3) in MNI mm.

    It is the field of a dipole in each auditory cortex, in a uniform medium and in no unit. It has
    mean zero, and is zero where a position is NaN.
    """
    apart = positions[:, None] - AUDITORY_CORTEX
    field = (apart @ AUDITORY_MOMENT / ((apart**2).sum(axis=2) + BLUR**2) ** 1.5).sum(axis=1)
    return np.nan_to_num(field - np.nanmean(field))


def removed_share(maps: Array, filters: Array, field: Array) -> float:
    """Return the share of a field (channels,) that cleaning subtracts, as a ratio of RMS.

    Cleaning subtracts maps @ filters @ field, with maps (channels, n) and filters (n, channels).
    Both RMS are about the mean over the channels.
    """
    return float((maps @ (filters @ field)).std() / field.std())


def fewest_trials(sounds: Sounds, rank: int, alpha: float) -> int:
    """Return how many trials `find` needs, for data of this rank and a test at `alpha`.

    They must be enough for the test, and give the covariance three values for each dimension.
    """
    values = edges.sharp_part(edges.around_edges(sounds)[0, 0]).size
    return max(edges.fewest_trials(alpha), -(-3 * rank // values))


def find(sounds: Sounds, span: Array, auditory: Array | None, alpha: float) -> Subspace:
    """Find the artifact's maps and filters in trials (V), by the four steps that this module lists.

    `span` (channels, rank) is an orthonormal basis of the data. `auditory` (channels,) is a typical
    N1 map, by which a response of the brain is spared. `alpha` is the largest p of a selected
    component.
    """
    features, unmixing, averages = _candidates(edges.around_edges(sounds.through(span.T)))
    mixing = span @ np.linalg.inv(unmixing)
    unmixing = unmixing @ span.T

    held_out = _held_out(features)
    p, size = _step_down(features, held_out > REPEATS_FROM, alpha)
    reasons = _origins(mixing, averages, auditory)
    reasons[size:] = "edges do not repeat in held-out trials"
    reasons[p > alpha] = "edges within chance"
    selected = reasons == LOCKED
    if not selected.any():
        nothing = np.zeros((0, len(span), len(span)))
        return Subspace(unmixing, mixing, p, held_out, selected, list(reasons), nothing)

    # From here on the components are the coordinates, in which the sharp part is nearly white.
    noise = edges.moment(features - features.mean(axis=0))
    strengths = np.linalg.norm(features.sum(axis=0), axis=1)[selected] / np.sqrt(len(features))
    observed = np.eye(len(p))[:, selected] * strengths
    maps, uncertainty = _shrunk(observed, noise, unmixing)
    broad = _is_broad(mixing @ maps)  # the prior suits a map that is focal
    maps[:, broad] = observed[:, broad]
    uncertainty[broad] = noise
    filters = _least_variance(maps, noise)
    basis = np.eye(len(p)) - maps @ filters
    basis[:, selected] = maps
    return Subspace(
        np.linalg.solve(basis, unmixing),
        mixing @ basis,
        p,
        held_out,
        selected,
        list(reasons),
        mixing @ uncertainty @ mixing.T,
    )


def _candidates(windows: Array) -> tuple[Array, Array, Array]:
    """Decompose windows (trials, channels, edges, window), with the most repeatable edges first.

    Returns the components' features (trials, components, features), filters (components, channels)
    and averages (components, edges, window).
    """
    features = edges.features_of(windows)
    white = edges.whitener(edges.moment(features))
    unmixing = np.linalg.svd(white @ features.sum(axis=0))[0].T @ white
    return unmixing @ features, unmixing, np.tensordot(unmixing, windows.mean(axis=0), 1)


def _origins(maps: Array, averages: Array, auditory: Array | None) -> Array:
    """Say what each component would be if it were locked to the sound: artifact, or perhaps brain.

    Returns `LOCKED` (the artifact), `SMOOTH` or `AUDITORY` for each, from maps
    (channels, components) and averages (components, edges, window).
    """
    reasons = np.full(len(averages), LOCKED, object)
    reasons[~edges.is_sharp(averages)] = SMOOTH
    if auditory is not None:
        alike = np.abs(correlations(maps.T, auditory[None])[:, 0]) > AUDITORY_FROM
        sizes = np.sqrt(
            (edges.sharp_part(averages) ** 2).sum(axis=2).max(axis=1) / averages.shape[2]
        )
        reasons[alike & (sizes * np.abs(maps).max(axis=0) < SHARPEST_RESPONSE)] = AUDITORY
    return reasons


def _is_broad(maps: Array) -> Array:
    """Tell which maps (channels, n) reach a quarter of their peak in a quarter of the channels."""
    sizes = np.abs(maps - np.median(maps, axis=0))
    return (sizes > sizes.max(axis=0) / 4).mean(axis=0) >= 1 / 4


def _least_variance(maps: Array, covariance: Array) -> Array:
    """Return the filters (F' C⁻¹ F)⁻¹ F' C⁻¹, which pass maps F whole and least of background C."""
    ridge = 1e-12 * np.trace(covariance) * np.eye(len(maps))
    weighted = np.linalg.solve(covariance + ridge, maps)
    return np.linalg.solve(maps.T @ weighted, weighted.T)


def _step_down(features: Array, repeats: Array, alpha: float) -> tuple[Array, int]:
    """Test the components in order, until one is within chance or is not among `repeats`.

    Returns each component's p, and how many passed. They must come by falling strength.
    """
    observed, flipped = (features.sum(axis=0) ** 2).sum(axis=1), edges.flipped_sums(features)
    p = np.zeros(len(observed))
    for size in range(len(p)):
        rest = flipped[:, size:]
        rest = rest if rest.shape[1] < rest.shape[2] else rest.swapaxes(1, 2)
        null = np.linalg.eigvalsh(rest @ rest.swapaxes(1, 2))[:, -1]
        p[size:] = np.maximum(edges.p_values(observed[size:], null), p[:size].max(initial=0))
        if p[size] > alpha or not repeats[size]:
            return p, size
    return p, len(p)


def _held_out(features: Array) -> Array:
    """Return each component's t (components,) for edges that repeat in held-out trials.

    For component n, a trial is scored by its likeness to the nth singular pair of the other folds'
    average. t is the mean of these scores over its standard error.
    """
    scores = np.zeros(features.shape[:2])
    total = features.sum(axis=0)
    for fold in range(min(FOLDS, len(features))):
        held = features[fold::FOLDS]
        left, _, right = np.linalg.svd(total - held.sum(axis=0), full_matrices=False)
        scores[fold::FOLDS, : len(right)] = (left.T @ held * right).sum(axis=2)
    errors = scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
    return scores.mean(axis=0) / np.maximum(errors, 1e-300)


def _shrunk(observed: Array, noise: Array, unmixing: Array) -> tuple[Array, Array]:
    """Shrink noisy maps toward zero at the channels where they are within their noise.

    Returns the posterior mean (components, maps) of `observed`, and its covariance
    (maps, components, components). `noise` is the covariance of an observed map's error.

    That error has the background's broad patterns, and would carry the artifact to the vertex. A
    map's prior is Gaussian: a variance for each channel, which the maps share up to a factor, and
    one for what the reference adds to all. These are learned by expectation-maximisation
    (Tipping 2001), so a map that is broad beyond its noise stays broad.
    """
    parts = np.column_stack([unmixing, unmixing.sum(axis=1)])
    sizes = ((np.linalg.pinv(unmixing) @ observed) ** 2).mean(axis=0)
    variances = np.outer(sizes, np.ones(parts.shape[1]))
    for _ in range(SHRINKING_ROUNDS):
        priors = (parts * variances[:, None]) @ parts.T
        gains = np.linalg.solve(priors + noise, parts[None])
        means = variances * np.einsum("mcp,cm->mp", gains, observed)
        squares = means**2 + variances - variances**2 * (gains * parts).sum(axis=1)
        variances = np.maximum(squares, 1e-12 * sizes[:, None])
        of_channels = variances[:, :-1]
        profile = (of_channels / of_channels.mean(axis=1, keepdims=True)).mean(axis=0)
        of_channels[:] = np.outer((of_channels / profile).mean(axis=1), profile)
    return parts @ means.T, priors @ np.linalg.solve(priors + noise, noise[None])


def expected_error(
    sounds: Sounds, subspace: Subspace, auditory: Array | None, window: Array
) -> float:
    """Estimate the RMS error that cleaning leaves in the average, as a multiple of its noise.

    `window` (times,) masks the samples that count. The error has three parts: the artifact that the
    maps' errors leave, and the background and the response that go with the artifact. The last is
    known only with a typical map, `auditory` (channels,).
    """
    maps, filters = subspace.mixing[:, subspace.selected], subspace.unmixing[subspace.selected]
    trials = sounds.trials
    kept = np.eye(len(maps)) - maps @ filters
    average = trials[:, :, window].mean(axis=0)
    cleaned = kept @ trials[:, :, window]
    spread = np.trace(kept @ subspace.uncertainty @ kept.T, axis1=1, axis2=2)
    error = spread @ ((filters @ average) ** 2).mean(axis=1)
    # The artifact varies between trials too, but not in its changes over the stillest moments.
    taken = np.linalg.qr(maps)[1] @ filters @ trials
    lag = max(1, round(EDGE * sounds.rate))
    changes = (taken[:, :, lag:] - taken[:, :, :-lag]).var(axis=0).sum(axis=0)
    error += np.quantile(changes, 0.1) / 2 / len(trials)
    if auditory is not None:
        course = np.linalg.lstsq((kept @ auditory)[:, None], kept @ average)[0]
        error += ((maps @ filters @ auditory) ** 2).sum() * (course**2).mean()
    return float(np.sqrt(error * len(trials) / cleaned.var(axis=0).sum(axis=0).mean()))


def amplitude_error(sounds: Sounds, subspace: Subspace, auditory: Array, window: Array) -> float:
    """Estimate the relative error that uncertain maps leave in the cleaned response's amplitude.

    It is the SD of the error over the response's range, within the mask `window` (times,), at the
    channel where the typical map `auditory` peaks.
    """
    maps, filters = subspace.mixing[:, subspace.selected], subspace.unmixing[subspace.selected]
    kept = (np.eye(len(maps)) - maps @ filters)[auditory.argmax()]
    average = sounds.trials[:, :, window].mean(axis=0)
    variance = (kept @ subspace.uncertainty @ kept) @ np.ptp(filters @ average, axis=1) ** 2
    return float(np.sqrt(variance) / (np.ptp(kept @ average) or np.inf))


def remaining_edge(sounds: Sounds, auditory: Array | None) -> float:
    """Return the height of the average's largest edge over its noise, both as RMS over channels.

    It is 0 if no edge is clearly beyond chance. The search is at the offsets, and from the onset to
    the epoch's end: a late trigger or a wrong duration puts the edges elsewhere.
    """
    largest = 0.0
    level = sounds.trials.mean(axis=2, keepdims=True)
    for at in [sounds.durations, *np.arange(0, sounds.times[-1], EDGE)]:
        windows = edges.window_at(sounds, at)
        features, unmixing, averages = _candidates(windows[:, :, None])
        count, rows, columns = features.shape
        chance = np.sqrt(count) * (np.sqrt(rows) + np.sqrt(columns))  # the largest singular value
        maps = np.linalg.inv(unmixing)
        is_artifact = np.linalg.norm(features.sum(axis=0), axis=1) > CLEARLY * chance
        is_artifact &= _origins(maps, averages, auditory) == LOCKED
        height = np.ptp(maps[:, is_artifact] @ averages[is_artifact, 0], axis=1)
        trial_variance = (windows - level).var(axis=0).mean(axis=1).sum()
        largest = max(largest, (height**2).sum() * count / trial_variance)
    return float(np.sqrt(largest))
