"""What FIF needs beside MNE: text in any script, and a look at a header without loading MNE."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import mne

BLOCK_START, BLOCK_END = 104, 105
SAMPLES = (300, 302)  # the kinds of tag that hold a buffer or epochs, and so end the header
LONGEST_TAG = 2**16  # bytes; longer ones are matrices
SHORT_NAME = 15  # characters of a channel's name that FIF's oldest structure holds
NOTHING = "&#000001;"  # a character code that MNE reads as no text


def coded(text: str, encoding: str = "latin-1") -> str:
    """Return text as MNE must be given it, to read it back from FIF unchanged.

    FIF's text is Latin-1. MNE decodes character codes such as `&#001069;` if they have six
    digits, but writes them with fewer.
    """
    if text.encode(encoding, "ignore").decode(encoding) == text:
        return text
    return "".join(
        sign if sign.isascii() and sign != "&" else f"&#{ord(sign):06d};" for sign in text
    )


def coded_name(name: str) -> str:
    """Return a channel's name as MNE must be given it.

    A name is decoded only if it is too long for the oldest structure, so it is padded.
    """
    if name.isascii():
        return name
    name = coded(name, "ascii")
    return name if len(name) > SHORT_NAME else name + NOTHING


def with_coded_names(info: mne.Info) -> mne.Info:
    """Return a copy of a header that MNE can save, whatever the script of its channels' names."""
    import mne

    info = info.copy()
    names = {name: coded_name(name) for name in info["ch_names"] if not name.isascii()}
    if names:
        mne.rename_channels(info, names, verbose="error")
    return info


@dataclass(frozen=True)
class Tag:
    """One entry of a FIF file. The numbers are those of `mne.io.constants.FIFF`."""

    block: int  # the kind of the innermost block around it
    kind: int
    type: int
    data: bytes

    def integer(self, index: int = 0) -> int:
        """Return one of the 32-bit integers that it holds."""
        return int.from_bytes(self.data[4 * index : 4 * index + 4], signed=True)


def header_tags(path: Path) -> Iterator[Tag]:
    """Yield the short tags of an uncompressed FIF file, up to its first samples."""
    blocks = [0]
    with path.open("rb") as file:
        while len(start := file.read(16)) == 16:
            kind, type_, size, _ = struct.unpack(">iIii", start)
            if kind in SAMPLES or size < 0:
                return
            if size > LONGEST_TAG:
                file.seek(size, 1)
                continue
            tag = Tag(blocks[-1], kind, type_, file.read(size))
            if kind == BLOCK_START:
                blocks.append(tag.integer())
            elif kind == BLOCK_END:
                blocks = blocks[:-1] or [0]
            else:
                yield tag
