"""Affine maps (4, 4) from measured points to the template head."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.surfaces import Surface, unit


def transform(affine: Array, points: Array) -> Array:
    """Apply an affine map (4, 4) to points (…, 3)."""
    return points @ affine[:3, :3].T + affine[:3, 3]


def affine_of(matrix: Array, shift: Array) -> Array:
    """Return the affine map (4, 4) that applies `matrix` (3, 3) and then adds `shift` (3,)."""
    return np.block([[matrix, shift[:, None]], [np.zeros(3), 1.0]])


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Return the centre (3,) and the radius of the sphere that fits points (n, 3), in their unit.

    It solves |p|² = 2 p·c + (r² − |c|²) for the centre c and the radius r, by least squares.
    """
    mean = points.mean(axis=0)
    size = np.abs(points - mean).max()
    scaled = (points - mean) / size
    design = np.column_stack([2 * scaled, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (scaled**2).sum(axis=1))[0]
    centre = solution[:3]
    radius = np.sqrt(solution[3] + centre @ centre)
    return mean + size * centre, float(size * radius)


def is_flat(points: Array) -> bool:
    """Tell whether points (n, 3) are fewer than four or lie nearly in one plane."""
    extent = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(points) < 4 or extent[2] <= 0.05 * extent[0]


def similarity(source: Array, target: Array) -> Array:
    """Return the shift, scale and rotation (4, 4) that best take `source` to `target`.

    Both are matched points (n, 3). The least-squares map may also mirror them.
    """
    centred = source - source.mean(axis=0)
    left, sizes, right = np.linalg.svd((target - target.mean(axis=0)).T @ centred)
    matrix = left @ right * sizes.sum() / (centred**2).sum()
    return affine_of(matrix, target.mean(axis=0) - matrix @ source.mean(axis=0))


def general_affine(source: Array, target: Array) -> Array:
    """Return the least-squares affine map (4, 4) from `source` to `target`, both points (n, 3)."""
    solution = np.linalg.lstsq(np.column_stack([source, np.ones(len(source))]), target)[0]
    return affine_of(solution[:3].T, solution[3])


def head_frame(nasion: Array, left: Array, right: Array) -> Array:
    """Return the map (4, 4) to MNE's head frame, from the positions of the nasion and the ears.

    In that frame x runs through the right ear, y through the nasion, and z up.
    """
    across = unit(right - left)
    origin = left + across * ((nasion - left) @ across)
    forward = unit(nasion - origin)
    axes = np.array([across, forward, np.cross(across, forward)])
    return affine_of(axes, -axes @ origin)


def onto_surface(points: Array, surface: Surface) -> Array:
    """Return the map (4, 4), a shift and three scales, that lays points (n, 3) on a surface.

    The points must be roughly in place already, and in mm.
    """
    from scipy.optimize import least_squares

    mean = points.mean(axis=0)

    def affine(parameters: Array) -> Array:
        scales = np.exp(parameters[3:] / 100)
        return affine_of(np.diag(scales), parameters[:3] + mean - scales * mean)

    def misfit(parameters: Array) -> Array:
        depths = surface.depth(transform(affine(parameters), points)) / np.sqrt(len(points))
        return np.concatenate([depths, 0.05 * parameters])  # a cap could slide; it stays put

    return affine(least_squares(misfit, np.zeros(6), diff_step=1e-3).x)
