"""Running the command, and small datasets with a known answer."""

import csv
import json
import shlex
import sys
from pathlib import Path

import mne
import numpy as np
from click.testing import CliRunner
from scipy.io import loadmat, savemat
from scipy.optimize import linear_sum_assignment

from eegica_cli.cli.commands import eegica as main
from eegica_cli.io.bids.events import Event
from eegica_cli.simulate.study import CHANNELS, write_description, write_run

EXECUTABLE = str(Path(sys.executable).with_name("eegica"))
DESIGN = "--conditions left,right --epoch -0.8 2 --group-by group"
CAP = CHANNELS.split()[:32]


def words(*parts):
    """Strings are split as a shell would; paths and lists are taken as they are."""
    split = [
        shlex.split(p) if isinstance(p, str) else p if isinstance(p, list) else [p] for p in parts
    ]
    return [str(word) for part in split for word in part]


def parsed(arguments):
    command = main
    while hasattr(command, "commands"):
        _, command, arguments = command.resolve_command(command.context_class(command), arguments)
    return command.make_context("eegica", arguments)


def eegica(*parts, status=0):
    """Run the command in this process, and check its exit status."""
    arguments = words(*parts)
    if "--jobs" not in arguments and arguments[0] not in ("simulate", "--version"):
        arguments += ["--jobs", "1"]
    result = CliRunner().invoke(main, [*arguments, "--verbose"], catch_exceptions=False)
    assert result.exit_code == status, result.output[-3000:]
    assert "unexpected" not in result.output, result.output
    return result


def outcomes(*parts, status=0):
    return json.loads(eegica(*parts, "--json", status=status).stdout)["outcomes"]


def statuses(*parts, status=0):
    return [outcome["status"] for outcome in outcomes(*parts, status=status)]


def one(folder, pattern):
    (path,) = (each for each in Path(folder).rglob(pattern) if ".eegica" not in each.parts)
    return path


def table(folder, pattern=None):
    """Columns as arrays, of numbers or truth values where they are that."""
    with (one(folder, pattern) if pattern else folder).open(encoding="utf-8") as file:
        header, *rows = csv.reader(file, delimiter="\t")
    columns = {name: np.array([row[at] for row in rows], str) for at, name in enumerate(header)}
    for name, cells in columns.items():
        if set(cells) <= {"true", "false"}:
            columns[name] = cells == "true"
        elif name not in ("subject", "session"):
            try:
                columns[name] = np.where(cells == "n/a", "nan", cells).astype(float)
            except ValueError:
                continue
    return columns


def places(columns, prefix="", suffix=""):
    return np.column_stack([columns[f"{prefix}{axis}{suffix}"] for axis in "xyz"])


def record(folder, pattern="*_decomposition.json"):
    return json.loads(one(folder, pattern).read_text("utf-8"))


def matrices(folder, pattern="*_ica.mat"):
    content = loadmat(one(folder, pattern))
    return content["unmixing"], content["mixing"], [str(c[0]) for c in content["labels"].ravel()]


def results(folder, pattern="*.tsv"):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in Path(folder).rglob(pattern)
        if ".eegica" not in path.parts
    }


def matched(truth, found):
    """For each true row, its |correlation| with the found row that it is paired with, and which."""
    r = np.abs(np.corrcoef(truth, found)[: len(truth), len(truth) :])
    rows, columns = linear_sum_assignment(r, maximize=True)
    return r[rows, columns], columns


def raw_of(data, channels, rate=100.0, types="eeg"):
    return mne.io.RawArray(data, mne.create_info(list(channels), rate, types))


def import_maps(path, maps, channels, folder, *options):
    """Give a recording the decomposition with these maps (channels, components), with no fit."""
    content = {"labels": np.array(channels, object), "mixing": maps}
    savemat(folder / "maps.mat", content | {"unmixing": np.linalg.pinv(maps)})
    eegica("ica", path, "--from", folder / "maps.mat", *options)


def validate(folder):
    """The BIDS validator's errors."""
    import subprocess

    validator = Path(sys.executable).with_name("bids-validator-deno")
    done = subprocess.run([validator, folder, "--format", "json"], capture_output=True, text=True)
    return [
        each for each in json.loads(done.stdout)["issues"]["issues"] if each["severity"] == "error"
    ]


class Planted:
    """A BIDS dataset whose channels are a known mixture of Laplacian sources."""

    rate = 100.0

    def __init__(self, root, channels=8):
        self.root, self.channels = root, CAP[:channels]
        self.rng = np.random.default_rng(0)
        self.mixing = self.rng.standard_normal((channels, channels)) + 2 * np.eye(channels)
        self.output = root / "derivatives" / "eegica"
        root.mkdir(parents=True, exist_ok=True)
        write_description(root, "t", self.rate)

    def signal(self, samples=6000):
        return 1e-5 * self.mixing @ self.rng.laplace(size=(len(self.mixing.T), samples))

    def write(self, data=None, name="sub-01_task-t", channels=None, events=(), bads=(), rate=None):
        folders = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
        stem = self.root.joinpath(*folders, "eeg", name)
        data = self.signal() if data is None else data
        write_run(
            stem, data, rate or self.rate, channels or self.channels, [Event(*e) for e in events]
        )
        listed = Path(f"{stem}_channels.tsv")
        rows = listed.read_text("utf-8").splitlines()
        rows = [row.replace("good", "bad") if row.split("\t")[0] in bads else row for row in rows]
        listed.write_text("\n".join(rows) + "\n", "utf-8")
        return Path(f"{stem}_eeg.vhdr")

    def recovery(self, pattern="*_ica.mat", folder=None):
        """The worst match of a planted map, on the channels that were fitted."""
        _, mixing, labels = matrices(folder or self.output, pattern)
        return matched(self.mixing[[self.channels.index(name) for name in labels]].T, mixing.T)[
            0
        ].min()
