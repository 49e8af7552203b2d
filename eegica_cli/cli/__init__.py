"""The command line: parse, call one workflow, print."""

import gc
import os

from eegica_cli.cli.commands import eegica
from eegica_cli.execution import ONE_THREAD

INTERRUPTED = 130


def main() -> None:

    os.environ.update(ONE_THREAD)  # before NumPy is loaded
    # Importing SciPy and MNE makes many objects and no garbage; collecting costs a tenth of a run.
    gc.set_threshold(100_000)
    try:
        eegica(prog_name="eegica")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            os._exit(INTERRUPTED)  # or Python would wait for threads that are still fitting
        raise
    finally:
        gc.freeze()
