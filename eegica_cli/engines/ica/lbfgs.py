"""Preconditioned L-BFGS on relative updates (Ablin, Cardoso and Gramfort 2018)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.likelihood import Evaluation, Likelihood
from eegica_cli.engines.ica.problem import Fit

MEMORY = 10
CURVATURE_EVERY = 10  # it costs a third matrix product, and changes slowly
LONGEST_STEP = 0.5  # the quadratic model does not reach further
HALVINGS = 10
# Nearer the optimum than this, the slopes at a step's two ends tell whether it leads downhill.
LOSS_ABOVE = 0.02
# Nearly Gaussian sources can change their sign for ever. Either model suits them.
MOST_SIGN_CHANGES = 8

# Each of the latest steps, the change of the gradient over it, and 1 / (step · change).
History = deque[tuple[Array, Array, float]]
Preconditioner = Callable[[Array], Array]


@dataclass(frozen=True)
class Geometry:
    """How to search a set of matrices, such as all or only rotations: its gradient and Hessian."""

    gradient: Callable[[Evaluation], Array]
    preconditioner: Callable[[Evaluation], Preconditioner]


def moved_by(unmixing: Array, step: Array) -> Array:
    """Return the unmixing matrices W (…, k, k) after a relative step S: (I − S/2)⁻¹ (I + S/2) W.

    This Cayley transform is exp(S) to second order, and a rotation if S is skew. Most of a search
    turns nearly Gaussian sources into each other. A straight step would leave that narrow valley of
    the loss.
    """
    return np.linalg.solve(np.eye(step.shape[-1]) - step / 2, unmixing + step @ unmixing / 2)


def new_history() -> History:
    """Return an empty memory for the latest L-BFGS steps."""
    return deque(maxlen=MEMORY)


def minimise(
    likelihood: Likelihood,
    geometry: Geometry,
    unmixing: Array,
    switching: bool,
    tolerance: float,
    limit: int,
    history: History,
) -> Fit:
    """Fit the unmixing matrix (k, k) by preconditioned L-BFGS (Ablin et al. 2018).

    The search starts at `unmixing`. It stops when no entry of the relative gradient reaches
    `tolerance`, after `limit` iterations, or when no step leads downhill. With `switching`, each
    source takes the super- or sub-Gaussian model that suits it. `history` is updated in place, so
    that another search can go on from it.
    """
    signs = np.ones(len(unmixing)) if switching else None
    sign_changes = np.zeros(len(unmixing))
    point = likelihood(unmixing, signs, True)
    precondition = geometry.preconditioner(point)
    iteration = 0
    while True:
        if signs is not None:
            changed = (point.signs != signs) & (sign_changes < MOST_SIGN_CHANGES)
            if changed.any():
                sign_changes += changed
                signs = np.where(changed, -signs, signs)
                point = likelihood(unmixing, signs, True)
                history.clear()
        gradient = geometry.gradient(point)
        residual = float(np.abs(gradient).max())
        if residual < tolerance or iteration == limit:
            break
        if point.curvature is not None:
            precondition = geometry.preconditioner(point)
        if point.loss is None and residual > 2 * LOSS_ABOVE:
            point = likelihood(unmixing, signs, False)
        iteration += 1
        step = -two_loops(gradient, precondition, history)
        step *= min(1, LONGEST_STEP / np.abs(step).max())
        for _ in range(HALVINGS):
            moved = moved_by(unmixing, step)
            far = point.loss is not None and residual > LOSS_ABOVE
            trial = likelihood(moved, signs, iteration % CURVATURE_EVERY == 0, far)
            change = geometry.gradient(trial) - gradient
            slope = np.vdot(step, gradient + change / 2)
            rise = 0 if trial.loss is None or point.loss is None else trial.loss - point.loss
            if rise < 0 or (rise < 1e-6 and slope < 0):
                break
            step = step / 2
        else:  # no step led downhill: try once more, without what the history suggests
            if not history:
                break
            history.clear()
            continue
        if (overlap := float(np.vdot(step, change))) > 0:
            history.append((step, change, 1 / overlap))
        unmixing, point = moved, trial
    return Fit(unmixing, iteration, residual < tolerance, residual)


def pairwise_inverse(curvature: Array, least: float, scale: Array | float = 1.0) -> Preconditioner:
    """Return a function that applies an approximate inverse Hessian to a gradient (…, k, k).

    The Hessian is `scale` times the one that independent sources would give (Ablin et al. 2018).
    That couples each weight (i, j) with (j, i) alone, by the block [[hᵢⱼ, 1], [1, hⱼᵢ]] of the
    curvature h (…, k, k). No eigenvalue of a block is left below `least`.
    """
    diagonal = np.eye(curvature.shape[-1], dtype=bool)
    mirrored = curvature.swapaxes(-1, -2)
    smaller_eigenvalue = (curvature + mirrored - np.sqrt((curvature - mirrored) ** 2 + 4)) / 2
    h = curvature + np.maximum(least - smaller_eigenvalue, 0)
    mirrored = h.swapaxes(-1, -2)
    divisor = scale * np.where(diagonal, 1 + curvature, h * mirrored - 1)

    def precondition(gradient: Array) -> Array:
        return (
            np.where(diagonal, gradient, mirrored * gradient - gradient.swapaxes(-1, -2)) / divisor
        )

    return precondition


def two_loops(gradient: Array, precondition: Preconditioner, history: History) -> Array:
    """Return the gradient (…, k, k) times the inverse Hessian that the latest steps suggest.

    This is the two-loop recursion of L-BFGS, with `precondition` as its first guess of that
    inverse. The step downhill is the negative of the result.
    """
    rest = gradient.copy()
    amounts = []
    for step, change, inverse in reversed(history):
        amounts.append(inverse * np.vdot(step, rest))
        rest -= amounts[-1] * change
    direction = precondition(rest)
    if history:
        # Heavy tails can make the preconditioner far too bold. Where it is about right, it stays.
        _, change, inverse = history[-1]
        direction /= max(1, inverse * np.vdot(change, precondition(change)) / 2)
    for (step, change, inverse), amount in zip(history, reversed(amounts)):
        direction += (amount - inverse * np.vdot(change, direction)) * step
    return direction
