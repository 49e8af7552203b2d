"""A study whose ERP at the scalp is the sum of known parts."""

import numpy as np

from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted

# Position, latency in s, and size in µV after `a` and after `b`. The last is no dipole.
SOURCES = [
    ((-40, -20, 50), 0.15, (8, 8)),
    ((35, 20, 35), 0.25, (5, 9)),
    ((5, -80, 20), 0.35, (7, 4)),
    (None, 0.30, (0, 0)),
]
TIMES = np.arange(61) / Planted.rate


def write_study(root, subjects, trials, hidden=0.0, seed=0):
    """Write it, and return the true parts (sources, conditions, channels, times) and the mixings.

    `hidden` µV more after `b` come from the source that no dipole explains.
    """
    planted, scalp, rng = Planted(root, len(CAP)), Scalp(CAP), np.random.default_rng(seed)
    sizes = np.array([size for _, _, size in SOURCES], float)
    sizes[-1, 1] += hidden
    waves = np.array([np.exp(-0.5 * ((TIMES - at) / 0.03) ** 2) for _, at, _ in SOURCES])
    scattered = rng.choice([-0.5, 0.5], len(CAP))
    parts, mixings = 0, []
    for subject in range(1, subjects + 1):
        maps = [
            scalp.dipole(rng.normal(at, 4), np.add(at, [0, 20, 0]))[0] for at, _, _ in SOURCES[:-1]
        ]
        maps = np.column_stack([*maps, scattered - scattered.mean()]) * rng.uniform(0.7, 1.3, 4)
        labels = rng.permutation(np.resize([0, 1], 2 * trials))
        activity = rng.laplace(size=(4, 100 * (len(labels) + 2)))
        for number, label in enumerate(labels, 1):
            activity[:, 100 * number : 100 * number + len(TIMES)] += sizes[:, [label]] * waves
        data = maps @ activity + 0.1 * rng.standard_normal((len(CAP), activity.shape[1]))
        events = [(float(number), 0.0, "ab"[label]) for number, label in enumerate(labels, 1)]
        planted.write(
            1e-6 * (data - data[CAP.index("Cz")] * 0.9), f"sub-{subject}_task-t", events=events
        )
        parts += np.einsum("cs,sk,st->skct", maps, sizes, waves) / subjects
        mixings.append(maps)
    return parts, mixings


def true_shares(parts):
    """By condition, the pvaf of each dipolar source and then of the three together."""
    shares = {}
    for name, wave in (
        ("a", parts[:, 0]),
        ("b", parts[:, 1]),
        ("a - b", parts[:, 0] - parts[:, 1]),
    ):
        whole = wave.sum(axis=0)
        chosen = [*wave[:-1], wave[:-1].sum(axis=0)]
        shares[name] = [
            1 - (whole - part).var(axis=0).mean() / whole.var(axis=0).mean() for part in chosen
        ]
    return shares


def measured_shares(clusters, table):
    """As `true_shares`, from the centroids' and the shares' tables."""
    centres = np.column_stack([clusters[axis] for axis in "xyz"])
    names = [str(np.linalg.norm(centres - at, axis=1).argmin()) for at, _, _ in SOURCES[:-1]]
    cells = dict(zip(zip(table["condition"], table["cluster"]), table["share"]))
    return {wave: [cells[wave, name] for name in (*names, "all")] for wave in ("a", "b", "a - b")}
