"""`eegica demo`: a simulated study, taken through every step."""

from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.io.files import replace_text
from eegica_cli.io.text import Table, read_table
from eegica_cli.runner.dispatch import call
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.declare import Options
from eegica_cli.settings.pipeline import DemoSettings, SimulateSettings
from eegica_cli.simulate import study

ALPHA = 0.05
DEMO = SimulateSettings(subjects=6, sessions=2, groups=1, duration=150, implant=True)
DEMO_STEPS = """\
# Written by `eegica demo`. Change it, and run it again with `eegica run`.
input: data
output: results
steps:
  # Plain Infomax cannot separate the implant's artifact, which is either on or off.
  - ica: {algorithm: extended-infomax, components: 12, desc: infomax}
  - dipoles: {}
  - relica run: {bootstraps: 20}
  - ciac: {method: auto, events: tone, plots: none}
  - apply: {exclude-from: ciac, desc: ciac}
  - study precluster: &design
      conditions: [left, right]
      epoch: [-0.8, 2]
      min-quality: 0.8
      measure: ["dipoles:weight=10", spectrum]  # not the ERSP, which is to be tested
  # Five rhythms, and the response of both auditory cortices to the tones: one deep dipole.
  - study cluster: {clusters: 6, method: consensus}
  - study stats:  # of the mu band during the movement, both chosen beforehand
      measure: "ersp:fmin=8,fmax=13,tmin=0.2,tmax=1.2,baseline=common"
      mean: true
      sources: filters  # each cluster's source in every session
  - mpa project: {<<: *design, measure: "ersp:fmin=4,fmax=30,baseline=common"}
  - mpa domains: {}
  - mpa compare:
      sphere: [-38, -22, 52, 20]  # the left hand area, chosen beforehand
      measure: "ersp:fmin=8,fmax=13,tmin=0.2,tmax=1.2"
      mean: true
  - mpa subjects: {}
  - report: {desc: []}
"""


def demo(folder: Path, settings: DemoSettings, options: Options) -> list[Outcome]:
    """Simulate a study, run its configuration, and set what was found beside what was planted."""
    (simulated,) = call(COMMANDS["simulate"], folder / "data", DEMO.values()).outcomes
    if not (config := folder / "study.yaml").exists():
        replace_text(config, DEMO_STEPS)
    outcomes = call(COMMANDS["run"], config, options).outcomes
    for outcome in outcomes:
        outcome.table = []
    if any(outcome.status == "failed" for outcome in outcomes):
        return [simulated, *outcomes]
    return [simulated, *outcomes, planted_and_found(folder)]


def planted_and_found(folder: Path) -> Outcome:
    """Tabulate each planted source of the demo in `folder`, with what was found nearest to it."""
    group = folder / "results/group"
    truth = read_table(folder / "data" / study.TRUTH, "source")
    clusters = _table(group, "desc-main_centroids", "cluster")
    voxels = _table(group, "measure-ersp_desc-main_domains", "domain")
    tests = _table(group, "measure-ersp_desc-main_stats", "cluster")
    differing = {
        cluster
        for cluster, effect, p in zip(tests["cluster"], tests["effect"], tests.numbers("p_study"))
        if effect == "condition" and p <= ALPHA
    }
    rows = []
    for source in study.SOURCES:
        place = _places(truth)[np.array(truth["source"]) == source.name].mean(axis=0)
        row, error = _nearest(clusters, place)
        voxel, distance = _nearest(voxels, place) if len(voxels) else (0, np.inf)
        rows.append(
            {
                "planted source": source.name,
                "cluster": clusters["cluster"][row],
                "off by": f"{error:.1f} mm",
                "sessions": f"{clusters.numbers('session_share')[row]:.0%}",
                "stability": f"{clusters.numbers('stability')[row]:.2f}",
                "domain": voxels["domain"][voxel] if distance < 10 else "none",
                "left ≠ right: planted": "yes" if source.change[0] != source.change[1] else "no",
                "found": "yes" if clusters["cluster"][row] in differing else "no",
            }
        )
    said = []
    for cluster, anatomy in zip(clusters["cluster"], clusters.labels("anatomy")):
        if cluster not in {row["cluster"] for row in rows}:
            remarks = [anatomy] if anatomy else []
            if cluster in differing:
                remarks.append("left ≠ right was found, and not planted")
            remark = f" ({'; '.join(remarks)})" if remarks else ""
            said.append(f"cluster {cluster} is none of the rhythms below{remark}")
    said.append("a response to the tones was planted in both superior temporal gyri")
    implants = _table(group, "desc-*_ciac", "n_selected")
    removed = sum(count > 0 for count in implants.integers("n_selected"))
    said.append(
        f"an implant was planted in all {len(implants)} sessions, and CIAC found it in {removed}"
    )
    return Outcome("planted and found", "done", "; ".join(said), table=rows)


def _table(group: Path, suffix: str, column: str) -> Table:
    """Read the group table whose name ends so. It must have this column."""
    name = f"task-{study.TASK}_{suffix}.tsv"
    return read_table(min(group.glob(name), default=group / name), column)


def _places(rows: Table) -> Array:
    """Return a table's positions (rows, 3)."""
    return np.column_stack([rows.numbers(axis) for axis in "xyz"])


def _nearest(rows: Table, place: Array) -> tuple[int, float]:
    """Return the row of a table that is nearest to a place, and how far it is in mm."""
    distances = np.linalg.norm(_places(rows) - place, axis=1)
    return int(distances.argmin()), float(distances.min())
