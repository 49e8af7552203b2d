"""The preclustering array. No feature depends on a component's sign or scale."""

from collections.abc import Sequence

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations
from eegica_cli.engines.scalp import RADII
from eegica_cli.settings.measures import Measure


def map_vectors(images: Array, form: str) -> Array:
    """Turn images (n, rows, columns) into vectors (n, features): values, gradient or Laplacian."""
    inside = RADII <= 1
    images = images - images[:, inside].mean(axis=1)[:, None, None]
    images = images / np.maximum(images[:, inside].std(axis=1), 1e-30)[:, None, None]
    parts = [images]
    if form != "values":
        parts = list(np.gradient(images, axis=(1, 2)))
    if form == "laplacian":
        parts = [np.gradient(parts[0], axis=1) + np.gradient(parts[1], axis=2)]
    return np.hstack([part[:, inside] for part in parts])


def principal_scores(rows: Array, dims: int) -> Array:
    """Return the first `dims` principal scores of rows (n, features), or as many as there are."""
    from sklearn.decomposition import PCA

    dims = max(1, min(dims, rows.shape[1], len(rows) - 1))
    if not np.ptp(rows, axis=0).any():
        return np.zeros((len(rows), dims))
    solver = "arpack" if 4 * dims < min(rows.shape) else "full"
    return PCA(dims, svd_solver=solver, random_state=0).fit_transform(rows.astype(float))


def precluster(
    measures: Sequence[Measure], vectors: Sequence[Array], final_dims: int | None
) -> Array:
    """Build the array (components, dimensions) from each measure's (components, features).

    As in EEGLAB's `std_preclust`: a measure is reduced to its first `dims` principal scores, which
    `norm` divides by the SD of the first, and `weight` multiplies. Dipole positions are divided by
    the SD of their distances from the origin. Signed measures enter as absolute values.
    """
    blocks = []
    for measure, rows in zip(measures, vectors):
        if measure.name == "dipoles":
            scores, size = rows - rows.mean(axis=0), np.linalg.norm(rows, axis=1).std(ddof=1)
        else:
            scores = principal_scores(
                np.abs(rows) if measure.quantity.signed else rows, measure.dims
            )
            size = scores[:, 0].std(ddof=1)
        blocks.append(scores * measure.weight / (size if measure.norm and size > 0 else 1))
    array = np.hstack(blocks)
    return principal_scores(array, final_dims) if final_dims else array


def product_dissimilarity(
    vectors: Sequence[Array], measures: Sequence[Measure], dipole_weight: float
) -> Array:
    """Return Affinity Product's dissimilarities (n, n), from each measure's (n, features).

    They are √(((1−w)·Q/‖Q‖)² + (w·E/‖E‖)²). Q is the product of the measures' dissimilarities, E
    the dipoles' distance and w `dipole_weight`.
    """
    from scipy.spatial.distance import cdist

    product, distance = None, None
    for index, measure in enumerate(measures):
        if measure.name == "dipoles":
            distance = cdist(vectors[index], vectors[index])
        else:
            r = correlations(vectors[index]).astype(float)
            unlike = 1 - np.abs(r) if measure.quantity.signed else (1 - r) / 2
            product = unlike if product is None else product * unlike
    parts = [(1 - dipole_weight, product), (dipole_weight, distance)]
    present = [(w, part / (np.linalg.norm(part) or 1)) for w, part in parts if part is not None]
    if len(present) == 1:
        return present[0][1]
    return np.hypot(*(weight * part for weight, part in present))
