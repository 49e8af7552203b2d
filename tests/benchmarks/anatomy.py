"""Whether planted patches of cortex, and the alpha of real subjects, get their right names."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.fit import fit_dipoles
from eegica_cli.io.heads import template
from eegica_cli.io.heads.atlas import Anatomy, cortex_of_maps
from eegica_cli.io.heads.models import eeg_head
from eegica_cli.io.heads.positions import Cap
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.simulate.study import CHANNELS
from tests.benchmarks.measure import DATA, command, show
from tests.patches import lobe_of, patch, surface
from tests.support import table

PATCHES = 600
NOISE = 0.1  # of each channel, beside the map's SD
TURNED = 0.25  # radians about each axis, by which a patch is folded unlike the template


def head_of(count, error=0.0, **options):
    """With electrodes that are `error` mm (SD) from their standard places."""
    names = CHANNELS.split()[:count]
    points = np.array([template.standard_positions()[name.lower()] for name in names])
    points = template.scalp().project(np.random.default_rng(0).normal(points, error))
    return eeg_head(Cap("", dict(zip(names, points))), names, DipoleSettings(**options))


def planted(head, both_sides):
    """Maps of patches anywhere in the four lobes, and the lobe that holds most of each."""
    rng, (vertices, normals, lobes, _) = np.random.default_rng(1), surface()
    fields = head.fields[KDTree(transform(head.to_mni, head.grid.positions)).query(vertices)[1]]
    areas = np.linalg.norm(normals, axis=1) * ~np.isin(lobes, ["", "insula"])
    maps, truth = [], []
    for centre in rng.choice(vertices, PATCHES, p=areas / areas.sum()):
        sides = patch(centre, rng.uniform(10, 40), both_sides)
        field = 0
        for rows in sides:
            moments = Rotation.from_rotvec(rng.normal(0, TURNED, 3)).apply(normals[rows])
            field += rng.uniform(0.7, 1.3) * np.einsum("vd,vdc->c", moments, fields[rows])
        maps.append(field / field.std() + NOISE * rng.standard_normal(len(field)))
        truth.append(Counter(lobes[np.concatenate(sides)]).most_common(1)[0][0])
    return np.transpose(maps), np.array(truth)


def patches():
    other = str(DATA / "head/sample-1280-1280-1280-bem.fif")
    for what, count, options, target in (
        ("64 channels", 64, {}, 90),
        ("32 channels", 32, {}, None),
        ("19 channels", 19, {}, None),
        ("64, another person's head", 64, {"head": other}, None),
    ):
        true_head, head = head_of(count, 3, **options), head_of(count)
        for both_sides in (False, True):
            maps, truth = planted(true_head, both_sides)
            positions = fit_dipoles(head, maps).positions
            by_map, by_place = (
                Anatomy.of_dipoles(positions, DipoleSettings(), cortex).each()
                for cortex in (cortex_of_maps(head, maps), None)
            )
            right = [np.mean(list(map(lobe_of, names)) == truth) for names in (by_map, by_place)]
            show(
                f"{'two' if both_sides else 'one'}-sided patches in their lobe, {what}, %",
                100 * right[0],
                target,
                note=f"the cortex nearest the dipole: {100 * right[1]:.0f}",
            )


def alpha(folder):
    """The two clusters of rest/ whose alpha rises most when the eyes close."""
    rest = DATA / "rest", "--output", folder
    command("ica", *rest, "--pool tasks")
    command("study precluster", *rest, "--conditions closed,open --measure dipoles")
    command("study cluster", *rest, "--method consensus")
    command("study stats", *rest, "--measure spectrum:fmin=8,fmax=12 --mean --sources filters")
    clusters, tests = table(folder, "*_centroids.tsv"), table(folder, "*_stats.tsv")
    for row in np.argsort(-tests["difference"])[:2]:
        anatomy = clusters["anatomy"][int(tests["cluster"][row])]
        show(
            f"rest/, the cluster with alpha {tests['difference'][row]:+.1f} dB is occipital",
            lobe_of(anatomy) == "occipital",
            1,
            note=anatomy,
        )


def main(folder):
    patches()
    alpha(folder)
