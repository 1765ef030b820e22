"""Reads many records in one compiled call, if each is like one that was accepted before.

A record's form is all of it but its time and its samples. With the same form, only those two need
checking. Whatever is in any doubt is left to `decode_sample`.
"""

import re
from collections.abc import Sequence

import numpy as np

from wristflow.arrays import ByteArray, FloatArray, IntArray, compiled
from wristflow.messages.binary import HEADER, MAGIC, ROW_BYTES, place_of, read_rows
from wristflow.messages.limits import MAX_CLOCK_LEAD_S, MAX_RECORD_BYTES
from wristflow.messages.plain_json import read_numbers, take_lists
from wristflow.messages.plausibility import are_small
from wristflow.signal.chunks import EvenChunks

_TIME, _RATE, _SAMPLES = map(place_of, ("time", "rate_hz", "samples"))
_NAMES, _BINARY = HEADER.size, MAGIC[0]

_SECONDS = re.compile(rb'("time": ?)\d{10}(?:\.\d{1,5})?(?=[,}])')
_OTHER_UNIT = re.compile(rb'"unit"(?!: ?"g")')
_TIME_MARK = 0
"""Stands for the time in a JSON form. No JSON text has this byte."""


def form_of(value: bytes, rows: int) -> bytes | None:
    """Of an accepted record with a rate. None unless it is binary, or plain JSON in g."""
    if value.startswith(MAGIC):
        return value[: -rows * ROW_BYTES]
    text, at = b"", 0
    for _ in "xyz":
        opened = value.find(b"[", at) + 1
        text, at = text + value[at:opened], value.find(b"]", opened)
    text += value[at:]
    is_plain = text.count(b"[") == 3 and text.count(b'"time"') == 1 and b"\\" not in text
    if not is_plain or _OTHER_UNIT.search(text):
        return None
    time = _SECONDS.search(text)
    return time and b"%s%c%s" % (text[: time.end(1)], _TIME_MARK, text[time.end() :])


def read_alike(
    values: Sequence[bytes], forms: Sequence[bytes], received_ms: Sequence[int]
) -> EvenChunks:
    """A chunk for each record. It has no rows unless the record has that form, and is sound."""
    sizes = np.array([[*map(len, values)], [*map(len, forms)]], np.int64)
    data, joined_forms = (np.frombuffer(b"".join(each), np.uint8) for each in (values, forms))
    latest = np.array(received_ms) / 1000 + MAX_CLOCK_LEAD_S
    return EvenChunks(*_read(data, joined_forms, sizes[0], sizes[1]), latest)


@compiled(nogil=True)
def _read(
    data: ByteArray, forms: ByteArray, sizes: IntArray, form_sizes: IntArray
) -> tuple[FloatArray, IntArray, FloatArray]:
    starts, edges = np.zeros(len(sizes)), np.zeros(len(sizes) + 1, np.int64)
    values = np.empty((len(data) // ROW_BYTES, 3))  # A row of JSON takes no less.
    for index in range(len(sizes)):
        record, form = data[: sizes[index]], forms[: form_sizes[index]]
        data, forms = data[len(record) :], forms[len(form) :]
        room, rows = values[edges[index] :], 0
        if len(form) < len(record) <= MAX_RECORD_BYTES:
            if form[0] == _BINARY:
                starts[index], rows = _read_binary(record, form, room)
            else:
                starts[index], rows = _read_json(record, form, room)
        edges[index + 1] = edges[index] + rows * are_small(room[:rows])
    return starts, edges, values


@compiled
def _read_binary(record: ByteArray, form: ByteArray, room: FloatArray) -> tuple[float, int]:
    for at in range(len(form)):
        if record[at] != form[at] and not (_TIME <= at < _RATE or _SAMPLES <= at < _NAMES):
            return 0.0, 0
    rows = int(np.int64(record[_SAMPLES:_NAMES].view(np.uint32)[0]))
    if len(record) != len(form) + rows * ROW_BYTES:
        return 0.0, 0
    start, _, scale_g = record[_TIME:_SAMPLES].view(np.float64)
    read_rows(record[len(form) :], 1 / scale_g, room[:rows])
    return start, rows


@compiled
def _read_json(record: ByteArray, form: ByteArray, room: FloatArray) -> tuple[float, int]:
    rows, rest = take_lists(record, room)
    at, start = 0, np.zeros((1, 1))
    for byte in form:
        if not rows or at == len(rest) or (byte != _TIME_MARK and rest[at] != byte):
            return 0.0, 0
        if byte == _TIME_MARK:
            _, at = read_numbers(rest, at, start, 0)
        else:
            at += 1
    return start[0, 0], rows if at == len(rest) and start[0, 0] > 0 else 0
