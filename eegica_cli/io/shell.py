"""Command lines as the user's shell reads them, for advice that can be pasted."""

import os
import re
import shlex
from collections.abc import Iterable

WINDOWS = os.name == "nt"


def join(words: Iterable[str]) -> str:
    """Join words into a command line, quoted for the user's shell."""
    return " ".join(map(_quote, words)) if WINDOWS else shlex.join(words)


def split(line: str) -> list[str]:
    """Return the words that `join` made the line from."""
    if not WINDOWS:
        return shlex.split(line)
    words = re.findall(r'"(?:\\.|[^"])*"|\S+', line)
    return [_unescape(word[1:-1]) if word[0] == '"' else word for word in words]


def _quote(word: str) -> str:
    """Put a word in double quotes if it needs them.

    Both cmd and PowerShell know these. cmd takes single ones as text.
    """
    if re.fullmatch(r"[\w:=./\\+-]+", word):
        return word
    # Only before a quotation mark does a backslash escape.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '\\"')
    return f'"{escaped}"'


def _unescape(text: str) -> str:
    """Undo the doubling of backslashes by `_quote`."""
    return re.sub(r'\\+(?="|$)', lambda slashes: "\\" * (len(slashes[0]) // 2), text)
