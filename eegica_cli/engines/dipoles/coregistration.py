"""Affine maps (4, 4) from measured points to the template head."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.surfaces import Surface, unit


def transform(affine: Array, points: Array) -> Array:
    return points @ affine[:3, :3].T + affine[:3, 3]


def affine_of(matrix: Array, shift: Array) -> Array:
    return np.block([[matrix, shift[:, None]], [np.zeros(3), 1.0]])


def fit_sphere(points: Array) -> tuple[Array, float]:
    mean = points.mean(axis=0)
    size = np.abs(points - mean).max()
    scaled = (points - mean) / size
    design = np.column_stack([2 * scaled, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (scaled**2).sum(axis=1))[0]
    return mean + size * solution[:3], float(
        size * np.sqrt(solution[3] + solution[:3] @ solution[:3])
    )


def is_flat(points: Array) -> bool:
    extent = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(points) < 4 or extent[2] <= 0.05 * extent[0]


def similarity(source: Array, target: Array) -> Array:
    """The best shift, scale and rotation or mirroring between matched points (n, 3)."""
    centred = source - source.mean(axis=0)
    left, sizes, right = np.linalg.svd((target - target.mean(axis=0)).T @ centred)
    matrix = left @ right * sizes.sum() / (centred**2).sum()
    return affine_of(matrix, target.mean(axis=0) - matrix @ source.mean(axis=0))


def general_affine(source: Array, target: Array) -> Array:
    solution = np.linalg.lstsq(np.column_stack([source, np.ones(len(source))]), target)[0]
    return affine_of(solution[:3].T, solution[3])


def head_frame(nasion: Array, left: Array, right: Array) -> Array:
    """The map to MNE's head frame: x through the right ear, y through the nasion."""
    across = unit(right - left)
    origin = left + across * ((nasion - left) @ across)
    forward = unit(nasion - origin)
    axes = np.array([across, forward, np.cross(across, forward)])
    return affine_of(axes, -axes @ origin)


def onto_surface(points: Array, surface: Surface) -> Array:
    """The shift and three scales that lay roughly placed points (n, 3) on a surface."""
    from scipy.optimize import least_squares

    mean = points.mean(axis=0)

    def affine(parameters: Array) -> Array:
        scales = np.exp(parameters[3:] / 100)
        return affine_of(np.diag(scales), parameters[:3] + mean - scales * mean)

    def misfit(parameters: Array) -> Array:
        depths = surface.depth(transform(affine(parameters), points)) / np.sqrt(len(points))
        return np.concatenate([depths, 0.05 * parameters])  # a cap could slide; it stays put

    return affine(least_squares(misfit, np.zeros(6), diff_step=1e-3).x)
