"""Build eegica_cli/io/heads/data/head.npz: the default head's solution, and its grid of sources.

    python tools/build_head.py

MNE solves the three-layer model of fsaverage. Of its solution only the scalp's rows are needed,
and of those only the patterns that dipoles in the brain can give. Run this again after a change to
the template's surfaces, conductivities or grid, and raise `MODEL_VERSION`.
"""

from dataclasses import asdict

import numpy as np

from eegica_cli.engines.dipoles.surfaces import fitted_grid
from eegica_cli.io.heads import models, template
from eegica_cli.settings.dipoles import DipoleSettings

RANK = 500
FINEST, COARSEST = 2**15 - 1, 31  # steps that the first and the last patterns are rounded to


def rounded(rows, levels):
    """Round rows to whole numbers, which compress well. Returns them and each row's step."""
    steps = np.abs(rows).max(axis=1) / levels
    return np.round(rows / steps[:, None]).astype(np.int16), steps


def main():
    """Solve the template's model, compress its solution, and save it in the package."""
    bem = models.template_bem(DipoleSettings().skull_conductivity)
    inner, whole = template.surface_of(bem["surfs"][-1], template.CENTRE), models.solution_of(bem)
    scalp, vertices, matrix = whole.scalp, whole.vertices, whole.weights

    grid = fitted_grid(inner)
    offsets = vertices - grid.positions[::5, None]
    free = offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3
    fields = free.transpose(0, 2, 1).reshape(-1, len(vertices)) @ matrix.T
    powers, patterns = np.linalg.eigh(fields.T @ fields)
    sizes, patterns = np.sqrt(powers[::-1][:RANK]), patterns.T[::-1][:RANK]
    levels = np.clip(FINEST * sizes / sizes[0], COARSEST, None)
    whole_patterns, pattern_steps = rounded(patterns, levels)
    whole_weights, weight_steps = rounded(patterns @ matrix, levels)

    # MNE refuses a node that a fold of the skull puts outside, whatever the electrodes.
    probe = models.electrode_info(scalp.vertices[:4])
    arrays = models.grid_arrays(inner, lambda at: models.forward(probe, bem, at), np.eye(4))
    np.savez_compressed(
        models.SHIPPED,
        **{
            name: arrays[name].astype(np.float32 if name in ("positions", "depths") else np.int16)
            for name in asdict(grid)
        },
        vertices=vertices,
        triangles=scalp.triangles.astype(np.int16),
        patterns=whole_patterns,
        weights=whole_weights,
        steps=pattern_steps * weight_steps,
    )


if __name__ == "__main__":
    main()
