"""Reads many binary records in one compiled call, if each is like one that was accepted before.

Two records are alike if they differ only in their time and their samples. So only those two need
checking, and whatever is in any doubt is left to `decode_sample`.
"""

from collections.abc import Sequence

import numpy as np

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.messages.binary import HEADER, MAGIC, ROW_BYTES, place_of, read_rows
from wristflow.messages.limits import MAX_CLOCK_LEAD_S, MAX_RECORD_BYTES
from wristflow.messages.plausibility import are_small
from wristflow.signal.chunks import EvenChunks

_TIME, _RATE, _SAMPLES = map(place_of, ("time", "rate_hz", "samples"))
_NAMES = HEADER.size


def form_of(value: bytes, rows: int) -> bytes | None:
    """Of an accepted record with so many rows: all that comes before them, if it is binary."""
    return value[: -rows * ROW_BYTES] if value.startswith(MAGIC) else None


def read_alike(
    values: Sequence[bytes], forms: Sequence[bytes], received_ms: Sequence[int]
) -> EvenChunks:
    """A chunk for each record. It has no rows unless the record has that form, and is sound."""
    sizes = np.array([[*map(len, values)], [*map(len, forms)], received_ms], np.int64)
    data, joined_forms = (np.frombuffer(b"".join(each), np.uint8) for each in (values, forms))
    return EvenChunks(*_read(data, joined_forms, sizes[0], sizes[1], sizes[2]))


@compiled(nogil=True)
def _read(
    data: np.ndarray, forms: np.ndarray, sizes: IntArray, form_sizes: IntArray, ms: IntArray
) -> tuple[FloatArray, FloatArray, IntArray, FloatArray]:
    starts, rates_hz = np.empty(len(sizes)), np.empty(len(sizes))
    edges, values = np.zeros(len(sizes) + 1, np.int64), np.empty((len(data) // ROW_BYTES, 3))
    for index in range(len(sizes)):
        record, form = data[: sizes[index]], forms[: form_sizes[index]]
        data, forms = data[len(record) :], forms[len(form) :]
        edges[index + 1] = edges[index]
        if not (len(form) < len(record) <= MAX_RECORD_BYTES and _is_alike(record, form)):
            continue
        rows = np.int64(record[_SAMPLES:_NAMES].view(np.uint32)[0])
        start, rate_hz, scale_g = record[_TIME:_SAMPLES].view(np.float64)
        is_past = start + (rows - 1) * (1 / rate_hz) <= ms[index] / 1000 + MAX_CLOCK_LEAD_S
        if is_past and len(record) == len(form) + rows * ROW_BYTES:
            own = values[edges[index] : edges[index] + rows]
            read_rows(record[len(form) :], 1 / scale_g, own)
            starts[index], rates_hz[index] = start, rate_hz
            edges[index + 1] += rows * are_small(own)
    return starts, rates_hz, edges, values


@compiled
def _is_alike(record: np.ndarray, form: np.ndarray) -> bool:
    for at in range(len(form)):
        if record[at] != form[at] and not (_TIME <= at < _RATE or _SAMPLES <= at < _NAMES):
            return False
    return len(form) > _NAMES
