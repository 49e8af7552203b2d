"""Small recordings in vendors' formats, written from their specifications."""

import struct

import edfio
import numpy as np

from eegica_cli.io.bids.dataset import Dataset
from eegica_cli.io.recordings.recording import open_recording
from eegica_cli.messages import collect
from eegica_cli.settings.common import Selection
from eegica_cli.settings.reading import ReadingSettings


def read(path, **settings):
    """The opened recording, and all warnings as one text."""
    with collect() as said:
        (recording,) = Dataset.at(path).select(Selection())
        return open_recording(recording, ReadingSettings(**settings)), " ".join(said.warnings)


def write_tsv(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ["\t".join(map(str, row)) for row in (header.split(), *rows)]
    path.write_text("\n".join(lines) + "\n", "utf-8")


def write_edf(path, microvolts, names):
    path.parent.mkdir(parents=True, exist_ok=True)
    pairs = zip(microvolts, names, strict=True)
    signals = [
        edfio.EdfSignal(row, 100, label=name, physical_dimension="uV") for row, name in pairs
    ]
    edfio.Edf(signals).write(path)
    return path


def write_neuroscan(path, counts, names, kind, stated):
    """Each count is 0.1 µV. The code 7 is at sample 300."""
    head = bytearray(900 + 75 * len(names))
    data = counts.T.astype(kind).tobytes()
    head[:11], head[225:233], head[235:243] = b"Version 3.0", b"03/04/21", b"09:00:00"
    for at, form, value in ((370, "H", len(names)), (376, "H", 100), (864, "i", stated)):
        struct.pack_into(f"<{form}", head, at, value)
    struct.pack_into("<i", head, 886, len(head) + len(data))
    for index, name in enumerate(names):
        at = 900 + 75 * index
        head[at : at + len(name)] = name.encode()
        struct.pack_into("<2f", head, at + 19, 5 + 3 * np.cos(index), 5 + 2 * np.sin(2 * index))
        struct.pack_into("<f", head, at + 59, 20.48)
        struct.pack_into("<f", head, at + 71, 1)
    offset = len(head) + 301 * len(data) // counts.shape[1]
    path.write_bytes(head + data + struct.pack("<BiiHBBi", 1, 8, 0, 7, 0, 0, offset))


def write_egi(path, microvolts, tracks):
    """Simple binary, in floats. `tracks` gives each event's samples by its four letters."""
    channels, samples = microvolts.shape
    fields = (4, 2021, 3, 4, 9, 0, 0, 0, 100, channels, 1, 0, 0, samples, len(tracks))
    rows = [np.isin(np.arange(samples), each) for each in tracks.values()]
    data = np.vstack([microvolts, *rows]).T.astype(">f4").tobytes()
    path.write_bytes(struct.pack(">i6hi5hih", *fields) + "".join(tracks).encode() + data)


def write_nicolet(path, counts, names):
    """Each count is 0.1 µV."""
    fields = f"elec_names=[{','.join(names)}] num_channels={len(names)} sample_freq=100"
    fields += f" num_samples={counts.shape[1]} conversion_factor=0.1"
    lines = [*fields.split(), "start_ts=2021-03-04 09:00:00.000", ""]
    path.with_suffix(".head").write_text("\n".join(lines))
    counts.T.astype("<i2").tofile(path)


def write_micromed(path, counts, names, restart, trigger):
    """Each count is 0.1 µV. Recording began anew at sample `restart`; `trigger` has the code 9."""
    labels = b"".join(
        struct.pack("<2x6s6s5ih8xH82x", name.encode(), b"G2", 0, 63999, 32768, -3200, 3200, 0, 1)
        for name in names
    )
    zones = dict.fromkeys(
        [
            "ORDER",
            "LABCOD",
            "NOTE",
            "FLAGS",
            "TRONCA",
            "IMPED_B",
            "IMPED_E",
            "MONTAGE",
            "COMPRESS",
            "AVERAGE",
            "HISTORY",
            "DVIDEO",
            "EVENT A",
            "EVENT B",
            "TRIGGER",
        ],
        bytes(132),
    )
    zones["ORDER"], zones["LABCOD"] = np.arange(len(names), dtype="<u2").tobytes(), labels
    zones["TRONCA"] = struct.pack("<6I", 500, 0, 90_000, restart, 0, 0)
    zones["TRIGGER"] = struct.pack("<IH", trigger, 9)
    head, body = bytearray(640), b""
    for index, (name, content) in enumerate(zones.items()):
        place = (name.ljust(8).encode(), 640 + len(body), len(content))
        struct.pack_into("<8sII", head, 176 + 16 * index, *place)
        body += content
    struct.pack_into("<6b", head, 128, 4, 3, 121, 9, 0, 0)
    struct.pack_into("<I4H", head, 138, 640 + len(body), len(names), 2 * len(names), 100, 2)
    head[175] = 4
    path.write_bytes(head + body + (counts.T + 32768).astype("<u2").tobytes())


def write_xdf(path, streams, units=None, delays=None):
    """A stream is its name, type, nominal rate, channels' names, time stamps and samples.

    `units` has some channels' units, and `delays` the offset that some streams declare.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, names, stamps, samples) in enumerate(streams, 1):
        is_text = isinstance(samples[0], str)
        channels = "".join(
            f"<channel><label>{label}</label><unit>{(units or {}).get(label, '')}</unit></channel>"
            for label in names
        )
        delay = f"<offset_mean>{(delays or {}).get(name, 0)}</offset_mean>"
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(names)}</channel_count><desc><channels>{channels}</channels>"
            f"<synchronization>{delay}</synchronization></desc>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format></info>"
        )
        rows = [
            bytes([1, len(row.encode())]) + row.encode() if is_text else np.float32(row).tobytes()
            for row in samples
        ]
        stamped = b"".join(struct.pack("<Bd", 8, at) + row for at, row in zip(stamps, rows))
        start = struct.pack("<I", number)
        content += chunk(2, start + header.encode())
        content += chunk(3, start + struct.pack("<BI", 4, len(rows)) + stamped)
        content += chunk(4, start + struct.pack("<dd", stamps[0], 0))
    path.write_bytes(content)


def write_4d(folder, tesla, name="c,rfDC"):
    def padded(octets):
        return octets + bytes(-len(octets) % 8)

    count, samples = tesla.shape
    identity = np.vstack([np.eye(3, 4), np.ones(4)]).astype(">f8").tobytes()
    config = struct.pack(">h48xhihhffhhh38x", 1, 0, 0, 50, count, 1, 1, 1, 2, 0) + identity
    tables = {b"B_E_table_used": 60, b"B_weights_used": 204}
    for kind, size in tables.items():
        config += padded(struct.pack(">I20s40xI32x", 0, kind, size))
        config += padded(struct.pack(">i", 2) + bytes(size - 4))
    fields = (1, b"Bts", 3, 0, 1, 1, 0, 0, 0.01, 1, count, 0, 0, 0)
    header = padded(struct.pack(">h5sxhhiiiif16xih10xhhi20x", *fields))
    header += struct.pack(">i52x", samples)
    for index in range(count):
        label = f"A{index + 1}".encode()
        config += padded(struct.pack(">16shHh2xff60x", label, index + 1, 1, 0, 1, 1))
        config += bytes(48) + identity + bytes(40)
        header += struct.pack(">16shhf40xi36x", label, index + 1, 0, 1, index)
    header += padded(struct.pack(">i20s36xi256xi32x", 0, b"acq", 1_600_000_000, 0))
    data = tesla.T.astype(">f4").tobytes()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config").write_bytes(config)
    (folder / name).write_bytes(data + header + struct.pack(">q", len(data)))
