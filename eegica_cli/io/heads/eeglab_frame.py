"""A cap as EEGLAB and DIPFIT want it. Lengths are mm.

EEGLAB draws an electrode by its angles about the origin, with the head's outline at the equator.
So the origin must be the head's centre, and not the point between the ears, 4 cm below it.
"""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles import coregistration as fitting
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.io.heads import template

ABOVE_THE_RIM = 2.0  # EEGLAB's tables have the ring of Fpz, T7 and Oz just below the equator
# A cap that is this near to being centred and upright is left as it is.
LEVEL, CENTRED, UPRIGHT = 15.0, 25.0, np.radians(15)
NOSE_TO_X = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # from right, front, up


def in_eeglab_frame(points: Array, mni: Array) -> Array:
    """Move a cap (channels, 3) rigidly, so that X is the nose, Y the left ear and Z the vertex.

    `points` have the axes right, front and up. `mni` are their places on the template, by which
    the head's centre is found. Either is NaN where unknown.
    """
    known = np.isfinite(points + mni).all(axis=1)
    if known.sum() >= 4:
        affine = fitting.similarity(points[known], transform(_mni_to_centre(), mni[known]))
        affine[:3] /= np.linalg.norm(affine[:3, 0])  # the head keeps its size
        shift = affine[:3, 3]
        upright = np.trace(affine[:3, :3]) > 1 + 2 * np.cos(UPRIGHT)
        if not (upright and abs(shift[2]) < LEVEL and np.linalg.norm(shift) < CENTRED):
            points = transform(affine, points)
    return points @ NOSE_TO_X.T


def _mni_to_centre() -> Array:
    """Return the affine from MNI to the frame whose equator is the 10-20 system's outer ring."""
    standard = template.standard_positions()
    ring = np.array(
        [standard[name] for name in ("fp1", "fp2", "f7", "f8", "t7", "t8", "p7", "p8", "o1", "o2")]
    )
    front = standard["fpz"] - standard["oz"]
    front[0] = 0
    front /= np.linalg.norm(front)
    right = np.array([1.0, 0, 0])
    axes = np.array([right, front, np.cross(right, front)])
    centre = ring.mean(axis=0) + ABOVE_THE_RIM * axes[2]
    return fitting.affine_of(axes, -axes @ centre)


def coord_transform(points: Array, mni: Array) -> Array:
    """Fit DIPFIT's three shifts, angles (rad) and scales that lay a cap on its places in MNI.

    `points` (channels, 3) are in EEGLAB's frame. Returns an empty array if too few are known.
    """
    from scipy.optimize import least_squares

    known = np.isfinite(points + mni).all(axis=1)
    if known.sum() < 4:
        return np.zeros((0, 0))
    points, mni = points[known], mni[known]
    size = mni.std(axis=0).sum() / points.std(axis=0).sum()

    def errors(values: Array) -> Array:
        shift, angles, scales = values.reshape(3, 3)
        moved = (points * scales) @ _dipfit_rotation(angles).T + shift
        # Few electrodes, or all at one height, say little of the scales.
        return np.r_[(moved - mni).ravel(), 20 * (scales / size - 1)]

    start = np.r_[template.CENTRE, 0, 0, -np.pi / 2, size, size, size]
    return least_squares(errors, start).x


def _dipfit_rotation(angles: Array) -> Array:
    """Return DIPFIT's matrix for pitch, roll and yaw. A yaw of −π/2 takes +X to +Y.

    It is not quite a rotation where both pitch and roll differ from 0, which the fit allows for.
    """
    (cos_x, cos_y, cos_z), (sin_x, sin_y, sin_z) = np.cos(angles), np.sin(angles)
    both = sin_x * sin_y
    return np.array(
        [
            [cos_z * cos_y + sin_z * both, sin_z * cos_y + cos_z * both, cos_x * sin_y],
            [-sin_z * cos_x, cos_z * cos_x, sin_x],
            [
                sin_z * sin_x * cos_y - cos_z * sin_y,
                -cos_z * sin_x * cos_y - sin_z * sin_y,
                cos_x * cos_y,
            ],
        ]
    )
