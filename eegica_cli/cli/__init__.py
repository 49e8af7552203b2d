"""The command line: parse, call one workflow, print."""

import codecs
import gc
import io
import os
import signal
import sys
import threading

from eegica_cli.runner import ONE_THREAD

INTERRUPTED = 130
STAND_INS = {
    "−": "-",
    "≠": "!=",
    "σ": "sigma",
    "μ": "u",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "…": "...",
}


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """Spell out characters that the output's encoding lacks, as that of a Windows pipe does."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(STAND_INS.get(sign, ascii(sign)[1:-1]) for sign in lacking), error.end


def _free_semaphores() -> None:
    """Free the semaphores of stopped workers, which would be reported as leaked."""
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":  # it holds some until it sees its queue closed
            thread.join(2)
    gc.collect()


def app() -> None:
    """Run `eegica-app`, the entry that the BIDS-App convention asks for."""
    main("app")


def main(entry: str = "eegica") -> None:
    """Prepare the process, and run the click command named `entry`."""
    os.environ.update(ONE_THREAD)  # before NumPy is loaded
    codecs.register_error("spelt-out", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="spelt-out")
    # Importing SciPy and MNE makes many objects and no garbage; collecting costs a tenth of a run.
    gc.set_threshold(100_000)
    stopped_by = signal.SIGINT

    def stop_as_by_ctrl_c(number: int, frame: object) -> None:
        nonlocal stopped_by
        stopped_by = signal.SIGTERM
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # `timeout` sends it twice
        raise KeyboardInterrupt

    # As from `kill` or a scheduler. Workers are then ended, and the user is told how to resume.
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, stop_as_by_ctrl_c)
    try:
        from eegica_cli.cli import commands

        getattr(commands, entry)(prog_name="eegica-app" if entry == "app" else entry)
    except (SystemExit, KeyboardInterrupt) as stop:
        if getattr(stop, "code", INTERRUPTED) == INTERRUPTED:
            # A shell leaves its loop only if we die of the signal. Nor are threads waited for.
            sys.stderr.flush()
            _free_semaphores()
            if os.name == "nt":  # where the signal would give status 3
                os._exit(INTERRUPTED)
            signal.signal(stopped_by, signal.SIG_DFL)
            signal.raise_signal(stopped_by)
        raise
    finally:
        gc.freeze()
