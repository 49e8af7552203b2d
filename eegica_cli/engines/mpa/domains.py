"""Domains: significant voxels whose projected measures are alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import standardised

if TYPE_CHECKING:
    from scipy import sparse

MOST_CANDIDATES = 500  # neighbouring voxels are near copies, so an even sample holds every exemplar
PREFERENCE_STEP, LINK = 0.7, 3  # the factor between rounds; grid spacings that connect voxels


@dataclass(frozen=True)
class Domains:
    """Each voxel's domain, and the voxel that best stands for each domain."""

    labels: Array  # (voxels,) by falling mass; -1 for outliers
    exemplars: Array  # (domains,) voxel rows


def voxel_correlations(spread: sparse.sparray, vectors: Array, columns: Array) -> Array:
    """Correlate the voxels' projected measures (voxels, columns), without forming those.

    `spread` is (voxels, components), `vectors` is (components, features), and `columns` are the
    voxels to correlate with.
    """
    centred = vectors - vectors.mean(axis=1, keepdims=True, dtype=float)
    halves = spread @ (centred @ centred.T)
    lengths = np.sqrt(np.maximum(spread.multiply(halves).sum(axis=1), 1e-300))
    return ((spread[columns] @ halves.T).T / np.outer(lengths, lengths[columns])).clip(-1, 1)


def find_domains(
    spread: sparse.csr_array, vectors: Array, most: float, outlier: float, seed: int
) -> Domains:
    """Divide voxels into as many domains as keep their exemplars' correlation under `most`.

    `spread` has the rows of the significant voxels. A voxel that correlates with no exemplar by
    `outlier` is in no domain.
    """
    from eegica_cli.engines.study.clustering import exemplars_of

    count = spread.shape[0]
    if not count:
        return Domains(np.zeros(0, int), np.zeros(0, int))
    sample = np.unique(np.linspace(0, count - 1, MOST_CANDIDATES).astype(int))
    r = voxel_correlations(spread, vectors, sample)
    among, size = r[sample], len(sample)
    # A virtual point, as like every voxel as `outlier`, takes those that fit no exemplar.
    padded = np.pad(among, (0, 1), constant_values=outlier) - 1
    best = np.maximum(among, outlier).sum(axis=0).argmax(keepdims=True)
    preference = -size * (1 - outlier) / 2
    while size > 1 and preference < -1e-3:
        exemplars = exemplars_of(padded, np.append(np.full(size, preference), 0.0), seed)
        exemplars = exemplars[exemplars < size]
        if (
            len(exemplars) > 1
            and np.triu(among[np.ix_(exemplars, exemplars)] + 1, 1).max() - 1 >= most
        ):
            break
        if len(exemplars):
            best = exemplars
        preference *= PREFERENCE_STEP
    labels = np.where(r[:, best].max(axis=1) < outlier, -1, r[:, best].argmax(axis=1))
    return by_mass(labels, sample[best], spread.sum(axis=1))


def by_mass(labels: Array, exemplars: Array, density: Array) -> Domains:
    """Renumber domains by falling dipole mass, and drop the empty ones."""
    masses = np.bincount(labels[labels >= 0], density[labels >= 0], len(exemplars))
    order = np.argsort(-masses, kind="stable")[: (masses > 0).sum()]
    numbers = np.full(len(exemplars) + 1, -1)
    numbers[order] = np.arange(len(order))
    return Domains(numbers[labels], exemplars[order])


def connected_parts(
    domains: Domains, voxels: Array, spacing: float, density: Array, smallest: int
) -> Domains:
    """Split each domain into its connected parts, of `smallest` voxels or more.

    The parts keep their parent's exemplar.
    """
    from scipy import sparse
    from scipy.spatial import KDTree

    pairs = KDTree(voxels).query_pairs(LINK * spacing + 1e-6, output_type="ndarray")
    pairs = pairs[domains.labels[pairs[:, 0]] == domains.labels[pairs[:, 1]]]
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(voxels),) * 2)
    parts = sparse.csgraph.connected_components(links, directed=False)[1]
    parents = domains.labels[np.unique(parts, return_index=True)[1]]
    labels = np.where((np.bincount(parts)[parts] < smallest) | (domains.labels < 0), -1, parts)
    return by_mass(labels, domains.exemplars[parents], density)


def scaling(unlike: Array, dimensions: int, metric: bool) -> Array:
    """Place n things in `dimensions` so that distances follow their dissimilarities (n, n).

    This is multidimensional scaling, started from the classical solution.
    """
    from sklearn.manifold import MDS

    if len(unlike) <= dimensions or not unlike.any():
        return np.outer(unlike[0], np.eye(dimensions)[0])
    model = MDS(
        dimensions,
        metric_mds=metric,
        metric="precomputed",
        init="classical_mds",
        n_init=1,
        max_iter=60,
    )
    return np.nan_to_num(model.fit_transform((unlike + unlike.T) / 2))


def hues(spread: sparse.csr_array, vectors: Array) -> Array:
    """Give each voxel a number from 0 to 1, close where the projected measures are alike."""
    sample = np.unique(np.linspace(0, spread.shape[0] - 1, MOST_CANDIDATES // 2).astype(int))
    r = voxel_correlations(spread, vectors, sample)
    unlike = 1 - r[sample]
    np.fill_diagonal(unlike, 0)
    line = scaling(unlike, 1, metric=False)[r.argmax(axis=1), 0]
    return (line - line.min()) / (np.ptp(line) or 1)


def session_similarity(
    spread: sparse.csr_array, vectors: Array, sessions: Array, region: Array, by: str
) -> Array:
    """Measure how alike the sessions are in a region, which is given as weights of voxels.

    Returns (sessions + 1, sessions + 1), where the last is all sessions pooled. By `density` it is
    the correlation of their dipole densities, else the mean Fisher z of their measures.
    """
    membership = np.vstack([np.eye(sessions.max() + 1)[sessions].T, np.ones(len(sessions))])
    inside = np.flatnonzero(region)
    if by == "density":
        densities = standardised(membership @ spread[inside].T * region[inside])
        return densities @ densities.T
    centred = vectors - vectors.mean(axis=1, keepdims=True, dtype=float)
    products, total = centred @ centred.T, np.zeros((len(membership),) * 2)
    for voxel in inside:
        entries = slice(spread.indptr[voxel], spread.indptr[voxel + 1])
        near = spread.indices[entries]
        mix = membership[:, near] * spread.data[entries]
        covariance = mix @ products[np.ix_(near, near)] @ mix.T
        lengths = np.sqrt(np.maximum(np.diag(covariance), 1e-150))
        total += region[voxel] * np.arctanh(
            (covariance / np.outer(lengths, lengths)).clip(-0.99999, 0.99999)
        )
    return total / region.sum()


def same_subject_test(
    similar: Array, subjects: Array, permutations: int, seed: int
) -> tuple[float, float, float]:
    """Test whether one subject's sessions are more alike than different subjects'.

    Returns the mean similarity within and between subjects, and a one-sided permutation p.
    """
    rows, columns = np.triu_indices(len(subjects), 1)
    same = subjects[rows] == subjects[columns]
    if same.all() or not same.any():
        return np.nan, np.nan, np.nan
    rng = np.random.default_rng(seed)
    within = similar[rows[same], columns[same]].mean()
    orders = (rng.permutation(len(subjects)) for _ in range(permutations))
    reached = sum(
        similar[order[rows[same]], order[columns[same]]].mean() >= within - 1e-12
        for order in orders
    )
    return (
        float(within),
        float(similar[rows[~same], columns[~same]].mean()),
        (1 + reached) / (1 + permutations),
    )
