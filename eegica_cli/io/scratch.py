"""Samples that do not fit in memory, in a nameless file that ends with the process."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError

READ_VALUES = 2**22
SPARE_BYTES = 200e6  # for the results, if they go to the same disk
REMEDY = "Give --max-samples, or set TMPDIR to a larger disk."


def _discard(file: IO[bytes]) -> None:
    """Close a scratch file, although a full disk may refuse what is left in its buffer."""
    with suppress(OSError):
        file.close()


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
        output = next(filter(Path.exists, (output, *output.parents)))
        self.folder = Path(os.environ.get("TMPDIR") or output)
        with self._naming_folder():
            shares_disk = self.folder.stat().st_dev == output.stat().st_dev
            spare = SPARE_BYTES if shares_disk else 0
            if (free := shutil.disk_usage(self.folder).free) < self.nbytes + spare:
                results = f", with {spare / 1e9:.2g} GB for the results," if spare else ""
                raise EegicaError(
                    f"{what}: does not fit in memory, and its scratch file of "
                    f"{self.nbytes / 1e9:.3g} GB{results} does not fit in {self.folder}, where "
                    f"{free / 1e9:.3g} GB are free. {REMEDY}"
                )
            self._file = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
        self._turn = threading.Lock()
        weakref.finalize(self, _discard, self._file)

    @contextmanager
    def _naming_folder(self) -> Iterator[None]:
        """Turn a failure of the disk into an error that names it, as it may not be the output's."""
        try:
            yield
        except OSError as error:
            raise EegicaError(
                f"{self._what}: does not fit in memory, and its scratch file cannot be written in "
                f"{self.folder} ({error.strerror}). {REMEDY}"
            ) from None

    def __len__(self) -> int:
        return self.shape[0]

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        with self._turn, self._naming_folder():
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
