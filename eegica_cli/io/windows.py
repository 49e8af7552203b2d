"""What Windows does otherwise with files. On other systems these functions change nothing."""

import ctypes
import os
import sys
from pathlib import Path

MAX_PATH = 260  # characters, with the closing null


def unlimited(path: Path) -> Path:
    """Return the same absolute path, in the spelling that may be longer than `MAX_PATH`."""
    text = str(path)
    if sys.platform != "win32" or text.startswith("\\\\?\\"):
        return path
    return Path("\\\\?\\UNC" + text[1:] if text.startswith("\\\\") else "\\\\?\\" + text)


def is_too_long(path: Path) -> bool:
    """Say whether programs cannot open a path, as long paths are not switched on."""
    if sys.platform != "win32" or len(str(path)) < MAX_PATH or path == unlimited(path):
        return False
    else:
        enabled = getattr(ctypes.windll.ntdll, "RtlAreLongPathsEnabled", None)
        return not (enabled and enabled() & 0xFF)


def change_time(path: Path, status: os.stat_result) -> int:
    """Return when the file last changed (ns), which no copying program sets back.

    That is `st_ctime`, except on Windows, where Python gives the time of creation under that name.
    """
    if sys.platform != "win32":
        return status.st_ctime_ns
    else:
        import msvcrt

        times = (ctypes.c_int64 * 5)()  # FILE_BASIC_INFO: creation, access, write, change, flags
        with path.open("rb") as file:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
            ask = ctypes.windll.kernel32.GetFileInformationByHandleEx
            ask(handle, 0, times, ctypes.sizeof(times))
        return times[3] or status.st_ctime_ns  # FAT keeps none
