"""The command line: parse, call one workflow, print."""

import gc
import os

from eegica_cli.cli.commands import eegica
from eegica_cli.execution import ONE_THREAD


def main() -> None:

    os.environ.update(ONE_THREAD)  # before NumPy is loaded
    # Importing SciPy and MNE makes many objects and no garbage; collecting costs a tenth of a run.
    gc.set_threshold(100_000)
    try:
        eegica(prog_name="eegica")
    finally:
        gc.freeze()
