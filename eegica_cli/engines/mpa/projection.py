"""Dipoles spread over a grid, and the convergence of their measures at each voxel."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations

FIRST, LAST = np.array([-88.0, -121.0, -77.0]), np.array([89.0, 90.0, 99.0])
HIGHEST_R = 0.9999
PARTNERS = 128  # in one product: few enough to lie close together and share their voxels
TWINS_ABOVE = 0.9
LANES = 8  # fixed, so that no sum depends on the number of threads


@dataclass(frozen=True)
class Convergence:
    value: Array  # (voxels,) bits
    p: Array  # (voxels,); 1 where fewer than two components are in range


def lattice(spacing: float) -> Array:
    """All points (nx, ny, nz, 3) of the grid's box."""
    axes = [np.arange(first, last + 1e-6, spacing) for first, last in zip(FIRST, LAST)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def weights(voxels: Array, positions: Array, sigma: float, cutoff: float) -> sparse.csc_array:
    """P (voxels, components): each dipole's Gaussian, summing to 1 over the voxels.

    `positions` is (components, 2, 3), NaN where there is no second dipole.
    """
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
    """The weighted mean (voxels, features) of the vectors; 0 where no dipole is in range."""
    return (spread @ vectors) / np.maximum(spread.sum(axis=1), 1e-300)[:, None]


def information(vectors: Array) -> Array:
    """Signed mutual information (n, n) in bits, from the correlation; 0 on the diagonal."""
    r = correlations(vectors.astype(float)).clip(-HIGHEST_R, HIGHEST_R)
    np.fill_diagonal(r, 0)
    return -0.5 * np.sign(r) * np.log2(1 - r**2)


def sources_of(maps: Array, sessions: Array, decompositions: Array) -> Array:
    """A number for each component, shared by those that are one source found again.

    Two decompositions of a session are no independent evidence, so their matching maps are merged.
    """
    sources = np.arange(len(maps))
    for session in np.unique(sessions):
        seen = np.zeros(0, int)
        for each in np.unique(decompositions[sessions == session]):
            own = np.flatnonzero(decompositions == each)
            if seen.size:
                from scipy.optimize import linear_sum_assignment

                alike = np.abs(correlations(maps[own], maps[seen]))
                rows, columns = linear_sum_assignment(alike, maximize=True)
                twins = alike[rows, columns] > TWINS_ABOVE
                sources[own[rows[twins]]] = seen[columns[twins]]
            seen = np.union1d(seen, sources[own])
    return np.unique(sources, return_inverse=True)[1]


def surrogates(subjects: Array, count: int, within_subjects: bool, seed: int) -> Array:
    """Which component's measure each component takes, (1 + count, n). Row 0 is the truth."""
    rng, own = np.random.default_rng(seed), np.arange(len(subjects))
    if not within_subjects:
        return np.vstack([own, rng.integers(len(own), size=(count, len(own)))])
    draws = np.tile(own, (count, 1))
    for subject in np.unique(subjects):
        draws[:, subjects == subject] = rng.permuted(draws[:, subjects == subject], axis=1)
    return np.vstack([own, draws])


def convergence(
    spread: sparse.csc_array,
    similar: Array,
    draws: Array,
    voxels: Array,
    mapper: Callable[..., Iterable[Array]] = map,
) -> Convergence:
    """Σ P_i P_j S_ij / Σ P_i P_j over pairs i ≠ j at each voxel, against its surrogates.

    Only pairs that share a voxel count. Each such pair's surrogate similarities are looked up once,
    and reach all its voxels in one matrix product with those of its neighbours.
    """
    count = spread.shape[1]
    centres = (spread.T @ voxels) / np.maximum(spread.sum(axis=0), 1e-300)[:, None]
    order = KDTree(centres, leafsize=4).indices  # neighbours in space become neighbours in order
    columns = sparse.csc_array(spread[:, order], dtype=np.float32)
    by_voxel, drawn = columns.tocsr(), np.ascontiguousarray(draws.T[order], np.intp)
    flat = similar.astype(np.float32).ravel()

    def lane_sums(lane: int) -> Array:
        sums = np.zeros((len(voxels), len(draws)), np.float32)
        for i in range(lane, count, LANES):
            entries = slice(columns.indptr[i], columns.indptr[i + 1])
            reach, own = columns.indices[entries], columns.data[entries]
            block = by_voxel[reach].toarray()[:, i + 1 :]
            partners, offsets = np.flatnonzero(block.any(axis=0)), drawn[i] * count
            if not partners.size:
                continue
            total = np.zeros((len(reach), len(draws)), np.float32)
            for some in np.array_split(partners, -(-len(partners) // PARTNERS)):
                pairs = block[:, some] * own[:, None]
                shared = np.flatnonzero(pairs.any(axis=1))
                total[shared] += pairs[shared] @ flat.take(drawn[i + 1 + some] + offsets)
            sums[reach] += total
        return sums

    sums = np.zeros((len(voxels), len(draws)))
    for part in mapper(lane_sums, range(LANES)):
        sums += part
    crowded = np.diff(by_voxel.indptr) > 1
    pair_weight = (spread.sum(axis=1) ** 2 - spread.power(2).sum(axis=1)) / 2
    value = np.divide(sums[:, 0], pair_weight, out=np.zeros(len(voxels)), where=crowded)
    reached = (sums >= sums[:, :1] - 1e-6 * np.abs(sums[:, :1])).mean(axis=1)
    return Convergence(value, np.where(crowded, reached, 1.0))
