"""Dipoles spread over a grid, and the convergence of their measures at each voxel."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations

if TYPE_CHECKING:
    from scipy import sparse

FIRST, LAST = np.array([-88.0, -121.0, -77.0]), np.array([89.0, 90.0, 99.0])
HIGHEST_R = 0.9999
PARTNERS = 128  # in one product: few enough to lie close together and share their voxels
TWINS_ABOVE, TWINS_WITHIN = 0.9, 25.0  # their maps' correlation, or their dipoles' distance in mm
LIKE_SIZE = 0.5  # SD of the log ratio of two subjects' numbers of sources, as they change places
LANES = 8  # fixed, so that no sum depends on the number of threads


@dataclass(frozen=True)
class Convergence:
    """How alike the subjects' measures are at each voxel, and its p."""

    value: Array  # (voxels,) bits
    p: Array  # (voxels,); 1 where fewer than two subjects are in range


def lattice(spacing: float) -> Array:
    """Return all points (nx, ny, nz, 3) of the grid's box."""
    axes = [np.arange(first, last + 1e-6, spacing) for first, last in zip(FIRST, LAST)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def weights(voxels: Array, positions: Array, sigma: float, cutoff: float) -> sparse.csc_array:
    """Spread each dipole as a Gaussian that sums to 1 over the voxels: P (voxels, components).

    `positions` is (components, 2, 3), NaN where there is no second dipole.
    """
    from scipy import sparse
    from scipy.spatial import KDTree

    owners = np.argwhere(np.isfinite(positions[..., 0]))
    near = KDTree(voxels).sparse_distance_matrix(
        KDTree(positions[tuple(owners.T)]), sigma * cutoff, output_type="ndarray"
    )
    values = np.exp(-(near["v"] ** 2) / (2 * sigma**2))
    values /= np.bincount(near["j"], values)[near["j"]]
    return sparse.csc_array(
        (values, (near["i"], owners[near["j"], 0])), (len(voxels), len(positions))
    )


def projected(spread: sparse.sparray, vectors: Array) -> Array:
    """Average the vectors by weight at each voxel: (voxels, features); 0 beyond all dipoles."""
    return (spread @ vectors) / np.maximum(spread.sum(axis=1), 1e-300)[:, None]


def information(vectors: Array) -> Array:
    """Return the signed mutual information (n, n) of vectors (n, features), in bits.

    It is −sign(r)·log₂(1 − r²)/2 of their correlation r, and 0 on the diagonal.
    """
    r = correlations(vectors.astype(float)).clip(-HIGHEST_R, HIGHEST_R)
    np.fill_diagonal(r, 0)
    return -0.5 * np.sign(r) * np.log2(1 - r**2)


def sources_of(maps: Array, centres: Array, subjects: Array, decompositions: Array) -> Array:
    """Number the components so that those which are one source, found again, share a number.

    A subject's sessions and decompositions are no independent evidence. Their components are
    paired one to one, if their maps (n, features) or their dipoles (n, 3) are alike.
    """
    from scipy.optimize import linear_sum_assignment

    sources = np.arange(len(maps))
    for subject in np.unique(subjects):
        seen = np.zeros(0, int)
        for decomposition in np.unique(decompositions[subjects == subject]):
            components = np.flatnonzero(decompositions == decomposition)
            if seen.size:
                alike = np.abs(correlations(maps[components], maps[seen]))
                near = (
                    np.linalg.norm(centres[components, None] - centres[seen], axis=2) < TWINS_WITHIN
                )
                able = near | (alike > TWINS_ABOVE)
                rows, columns = linear_sum_assignment(able * (alike**4 + 0.01), maximize=True)
                twins = able[rows, columns]
                sources[components[rows[twins]]] = seen[columns[twins]]
            seen = np.union1d(seen, sources[components])
    return np.unique(sources, return_inverse=True)[1]


def surrogates(subjects: Array, count: int, within_subjects: bool, seed: int) -> Array:
    """Draw which source's measure each source takes, (1 + count, n). Row 0 is the truth.

    All sources of a subject draw from one subject: the same one, or else one with about as many
    sources. So pairs from two subjects stay so, and a likeness among one subject's measures is as
    strong in the surrogates as in the data.
    """
    rng, owner = np.random.default_rng(seed), np.unique(subjects, return_inverse=True)[1]
    sizes, identity = np.bincount(owner), np.arange(len(owner))
    starts, places = np.cumsum(sizes) - sizes, np.empty(len(owner), int)
    places[np.argsort(owner, kind="stable")] = identity - np.repeat(starts, sizes)
    givers = np.tile(np.arange(len(sizes)), (count, 1))
    if not within_subjects:
        ranks = np.log(sizes) + LIKE_SIZE * rng.standard_normal(givers.shape)
        givers[:, np.argsort(sizes, kind="stable")] = ranks.argsort(axis=1)
    shuffled = (owner + rng.random((count, len(owner)))).argsort(axis=1)  # subject by subject
    giver = givers[:, owner]
    return np.vstack(
        [identity, np.take_along_axis(shuffled, starts[giver] + places % sizes[giver], 1)]
    )


def effective_subjects(masses: Array) -> Array:
    """Count the subjects behind weights (…, subjects), as (Σw)² / Σw².

    That is n if n weigh alike, and 1 if one has all the weight.
    """
    return masses.sum(axis=-1) ** 2 / np.maximum(np.square(masses).sum(axis=-1), 1e-300)


def by_subject(spread: sparse.sparray | Array, subjects: Array) -> Array:
    """Sum the components' weights (…, components) for each subject (…, subjects)."""
    return spread @ (subjects[:, None] == np.unique(subjects)).astype(float)


def convergence(
    spread: sparse.csc_array,
    similar: Array,
    draws: Array,
    voxels: Array,
    subjects: Array,
    mapper: Callable[..., Iterable[Array]] = map,
) -> Convergence:
    """Compute Σ P_i P_j S_ij / Σ P_i P_j at each voxel, and test it against its surrogates.

    Only pairs from two subjects that share a voxel count. Each such pair's surrogate similarities
    are looked up once, and reach all its voxels in one matrix product with those of its neighbours.
    """
    from scipy import sparse
    from scipy.spatial import KDTree

    count = spread.shape[1]
    centres = (spread.T @ voxels) / np.maximum(spread.sum(axis=0), 1e-300)[:, None]
    order = KDTree(centres, leafsize=4).indices  # neighbours in space become neighbours in order
    columns = sparse.csc_array(spread[:, order], dtype=np.float32)
    by_voxel, drawn = columns.tocsr(), np.ascontiguousarray(draws.T[order], np.intp)
    flat, owners = similar.astype(np.float32).ravel(), subjects[order]

    def lane_sums(lane: int) -> Array:
        sums = np.zeros((len(voxels), len(draws)), np.float32)
        for i in range(lane, count, LANES):
            entries = slice(columns.indptr[i], columns.indptr[i + 1])
            reach, density = columns.indices[entries], columns.data[entries]
            block = by_voxel[reach].toarray()[:, i + 1 :]
            partners = np.flatnonzero(block.any(axis=0) & (owners[i + 1 :] != owners[i]))
            offsets = drawn[i] * count
            if not partners.size:
                continue
            total = np.zeros((len(reach), len(draws)), np.float32)
            for some in np.array_split(partners, -(-len(partners) // PARTNERS)):
                pairs = block[:, some] * density[:, None]
                shared = np.flatnonzero(pairs.any(axis=1))
                total[shared] += pairs[shared] @ flat.take(drawn[i + 1 + some] + offsets)
            sums[reach] += total
        return sums

    sums = np.zeros((len(voxels), len(draws)))
    for part in mapper(lane_sums, range(LANES)):
        sums += part
    masses = by_subject(spread, subjects)
    crowded = (masses > 0).sum(axis=1) > 1
    pair_weight = (masses.sum(axis=1) ** 2 - np.square(masses).sum(axis=1)) / 2
    value = np.divide(sums[:, 0], pair_weight, out=np.zeros(len(voxels)), where=crowded)
    reached = (sums >= sums[:, :1] - 1e-6 * np.abs(sums[:, :1])).mean(axis=1)
    return Convergence(value, np.where(crowded, reached, 1.0))
