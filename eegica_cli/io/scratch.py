"""Samples that do not fit in memory, in a nameless file that ends with the process."""

import os
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError

READ_VALUES = 2**22
SPARE_BYTES = 200e6  # for the results


class Scratch:
    """Stands in for a float32 array (rows, samples) whose columns are written and read in ranges.

    It is not mapped into memory, as mapped pages count against a job's limit.
    """

    def __init__(self, shape: tuple[int, int], output: Path, what: str) -> None:
        """Make the file in `TMPDIR` if that is set, else in `output`.

        /tmp is avoided, as it is often memory itself.
        """
        self.shape = shape
        self.nbytes = 4 * shape[0] * shape[1]
        self._what = what
        self.folder = Path(
            os.environ.get("TMPDIR") or next(filter(Path.exists, (output, *output.parents)))
        )
        if (free := shutil.disk_usage(self.folder).free) < self.nbytes + SPARE_BYTES:
            raise EegicaError(
                f"{what}: does not fit in memory, and its scratch file of {self.nbytes / 1e9:.2g} "
                f"GB does not fit in {self.folder}, where {free / 1e9:.2g} GB are free. Give "
                "--max-samples, or set TMPDIR to a larger disk."
            )
        self._file = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
        self._turn = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.shape[0]

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        with self._turn:
            self._file.seek(4 * len(self) * index[1].start)
            self._file.write(np.ascontiguousarray(values.T, np.float32).data)
            self._file.flush()

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        wanted = range(self.shape[1])[index[1]]
        columns = np.empty((len(wanted), len(self)), np.float32)
        if wanted.step == 1:
            self._read(wanted.start, columns)
            return columns.T[index[0]]
        count = max(1, READ_VALUES // (len(self) * wanted.step))
        for first in range(0, len(wanted), count):
            part = wanted[first : first + count]
            columns[first : first + count] = self[:, part[0] : part[-1] + 1].T[:: wanted.step]
        return columns.T[index[0]]

    def _read(self, sample: int, into: Array) -> None:
        """Fill `into` (samples, rows) from the file, starting at this sample."""
        at, view = 4 * len(self) * sample, into.reshape(-1).view(np.uint8).data
        if not hasattr(os, "preadv") or os.preadv(self._file.fileno(), [view], at) < len(view):
            with self._turn:
                self._file.seek(at)
                self._file.readinto(view)

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        raise EegicaError(
            f"{self._what}: does not fit in memory, and this way of fitting cannot work from a "
            "scratch file. Give --max-samples, or more --memory."
        )
