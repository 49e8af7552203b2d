"""`eegica simulate`: a BIDS study of known sources."""

import os
import shutil
from pathlib import Path

from eegica_cli.errors import UsageError
from eegica_cli.io.tables import write_json
from eegica_cli.io.text import read_json
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.pipeline import SimulateSettings
from eegica_cli.simulate import study

RECORD = "sourcedata/simulation.json"


def simulate(root: Path, settings: SimulateSettings, options: Options) -> list[Outcome]:
    """Write a simulated study into an empty folder, unless the same one is there already."""
    text = f"{settings.subjects} subjects with {len(study.SOURCES)} planted sources"
    if (root / RECORD).exists() and SimulateSettings.stored(read_json(root / RECORD)) == settings:
        return [Outcome(root.name, "skipped", f"up to date: {text}", [root / study.TRUTH])]
    if root.exists() and (not root.is_dir() or os.listdir(root)):
        raise UsageError(f"{root}: is not empty. Give a new folder.")
    partial = root.with_name(f".{root.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    try:
        partial.mkdir(parents=True)
        study.write_study(partial, settings)
        write_json(partial / RECORD, settings.values())
        root.mkdir(exist_ok=True)
        for entry in sorted(partial.iterdir(), key=lambda path: path.name == "sourcedata"):
            entry.rename(root / entry.name)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return [
        Outcome(root.name, "done", text, [root / "dataset_description.json", root / study.TRUTH])
    ]
