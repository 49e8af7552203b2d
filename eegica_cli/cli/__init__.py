"""The command line: parse, call one workflow, print."""

import os

from eegica_cli.cli.commands import eegica
from eegica_cli.execution import ONE_THREAD


def main() -> None:

    os.environ.update(ONE_THREAD)  # before NumPy is loaded
    eegica(prog_name="eegica")
