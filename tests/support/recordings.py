"""Small recordings written in the test, and what the readers make of them."""

import io
import struct
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import reduce

import numpy as np

from wristflow.recordings import ReadOptions, Recording, open_recording
from wristflow.signal.chunks import Irregular

START = datetime(2026, 3, 17, 9, tzinfo=UTC).timestamp()
"""A Tuesday morning, on a day that no one could take for a month."""


def unix(text):
    return datetime.fromisoformat(text).timestamp()


def spelled(seconds, form="%Y-%m-%d %H:%M:%S.%f"):
    text = datetime.fromtimestamp(round(seconds, 3), UTC).strftime(form)
    return text[:-3] if form.endswith("%f") else text


def swing(elapsed):
    """An arm that swings at about 1 Hz, in g to three decimals."""
    turn = 2 * np.pi * np.asarray(elapsed)
    axes = [0.4 * np.sin(turn), -0.98 + 0.2 * np.cos(1.3 * turn), 0.1 + 0.1 * np.sin(0.7 * turn)]
    return np.column_stack(axes).round(3)


def signal(seconds=4, rate_hz=30, start=START):
    elapsed = np.arange(round(seconds * rate_hz)) / rate_hz
    return start + elapsed, swing(elapsed)


def lines(times, values, time=spelled, separator=","):
    """`time` spells each row's time, or is None for no such column."""
    return [
        separator.join([*([time(at)] if time else []), *(f"{value:g}" for value in row)])
        for at, row in zip(times, np.asarray(values).tolist(), strict=True)
    ]


def write(path, *parts, encoding="utf-8"):
    """Each part is a line, or a list of them."""
    rows = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\n" for line in rows).encode(encoding))
    return path


@dataclass
class Read:
    recording: Recording
    chunks: list
    times: np.ndarray
    values: np.ndarray
    said: str

    def assert_is(self, times, values, within_s=0.001):
        np.testing.assert_allclose(self.times, times, rtol=0, atol=within_s)
        np.testing.assert_allclose(self.values, values, rtol=0, atol=1e-4)


def read(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    chunks = list(recording.chunks())
    times = [
        chunk.times
        if isinstance(chunk, Irregular)
        else chunk.start + np.arange(len(chunk.values)) * chunk.step_s
        for chunk in chunks
    ]
    for chunk in chunks:
        assert chunk.values.flags.c_contiguous
        assert chunk.values.dtype == np.float64
        assert np.isfinite(chunk.values).all()
    values = np.concatenate([chunk.values for chunk in chunks])
    said = "\n".join([recording.description, *recording.notes])
    return Read(recording, chunks, np.concatenate(times), values, said)


def ticks(seconds):
    return 621_355_968_000_000_000 + round(seconds * 10_000_000)


def log_record(kind, second, payload):
    body = struct.pack("<BBIH", 0x1E, kind, int(second), len(payload)) + payload
    return body + bytes([reduce(int.__xor__, body, 0xFF)])


def gt3x(path, member, content, **fields):
    info = {"Serial Number": "TAS0", "Sample Rate": 30, "Start Date": ticks(START)}
    info |= {name.replace("_", " "): value for name, value in fields.items()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, content)
        archive.writestr("info.txt", "".join(f"{k}: {v}\r\n" for k, v in info.items()))
    return path


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name.replace("_", "."), member)
    return content.getvalue()
