"""What each release has left in its folder: its interface, and a study that it made."""

import json
import re
import shlex
import zipfile
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Release:
    number: int

    def __str__(self):
        return f"release {self.number}"

    def text(self, name):
        return (HERE / str(self.number) / name).read_text("utf-8")

    @property
    def interface(self):
        return json.loads(self.text("interface.json"))

    @property
    def corrected(self):
        """The stored results that a later release calls stale, and computes anew."""
        lines = self.text("corrected.txt").splitlines()
        return {line.strip() for line in lines if line.strip() and not line.startswith("#")}

    @property
    def commands(self):
        """The commands that made the study's results, as their words before and after INPUT."""
        script = self.text("make.sh")
        design = re.search(r'design="(.*)"', script)[1]
        return [
            (command, shlex.split(options.replace("$design", design)))
            for command, options in re.findall(r"(?m)^e (.+?) study\b(.*)", script)
            if command not in ("simulate", "study edit") and "--bundle" not in options
        ]

    def unpack(self, folder):
        """Write the study and `bundle.zip` into the folder, and return the study's path."""
        with zipfile.ZipFile(HERE / str(self.number) / "study.zip") as archive:
            archive.extractall(folder)
        return folder / "study"


RELEASES = [Release(number) for number in sorted(int(path.name) for path in HERE.glob("[0-9]*"))]
