"""Axivity's .cwa files (AX3 and AX6), as `cwa.h` of the Open Movement project lays them out.

A header is followed by blocks of 512 bytes, each with its own time and a checksum.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.time.dates import wall_of
from wristflow.recordings.time.pages import Bytes, PagedFile, read_pages
from wristflow.signal.chunks import MIN_RATE_HZ

_BLOCK_BYTES, _HEADER_BYTES, _DATA_AT, _DATA_BYTES = 512, 1_024, 30, 480
_BLOCK_MARK = b"AX\xfc\x01"
_BATCH_BYTES = 1 << 19
_FIELDS = np.dtype(
    {
        "names": ["mark", "fraction", "stamp", "light", "rate", "layout", "offset", "samples"],
        "formats": ["S4", "<u2", "<u4", "<u2", "u1", "u1", "<i2", "<u2"],
        "offsets": [0, 4, 14, 18, 24, 25, 26, 28],
        "itemsize": _BLOCK_BYTES,
    }
)
_SAMPLE_BYTES = np.zeros(256, np.int64)
_SAMPLE_BYTES[[0x30, 0x32, 0x62, 0x92]] = 4, 6, 12, 18
"""By a block's layout: the number of axes, then 0 for three packed in 32 bits or 2 for 16 each."""


def read_cwa(source: InputFile, options: ReadOptions) -> Signal:
    blocks = next(_sound_blocks(source), None)
    if blocks is None:
        raise WristflowError(
            "it holds no whole block of samples; download it from the device again"
        )
    first = _fields(blocks)[0]
    rate_hz = float(_rate_hz(first["rate"]))
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise WristflowError(f"it states a rate of {rate_hz:.3g} Hz, which no Axivity records at")
    header = source.magic if source.magic.startswith(b"MD") else bytes(32)
    upper = int.from_bytes(header[11:13], "little") % 0xFFFF
    serial = upper << 16 | int.from_bytes(header[5:7], "little")
    model = "AX6" if header[4] == 0x64 or first["layout"] >> 4 > 3 else "AX3"
    pages = partial(_pages, source, rate_hz)
    file = PagedFile("Axivity .cwa", f"Axivity {model} {serial}", rate_hz, None, pages, _decode)
    return read_pages(file, source, options)


def _fields(blocks: Bytes) -> NDArray[np.void]:
    return blocks.view(_FIELDS)[:, 0]


def _rate_hz(codes: Bytes) -> FloatArray:
    return 3200 / 2.0 ** (15 - (codes & 15))


def _is_sound(blocks: Bytes) -> NDArray[np.bool_]:
    sums = blocks.view("<u2").sum(axis=1, dtype=np.uint16)
    return np.asarray((_fields(blocks)["mark"] == _BLOCK_MARK) & (sums == 0))


def _sound_blocks(source: InputFile) -> Iterator[Bytes]:
    rest, lost = b"", 0
    skip = _HEADER_BYTES if source.magic.startswith(b"MD") else 0
    for part in source.blocks(_BATCH_BYTES):
        data, skip = rest + part[skip:], max(skip - len(part), 0)
        used = len(data) - len(data) % _BLOCK_BYTES
        blocks = np.frombuffer(data, np.uint8, used).reshape(-1, _BLOCK_BYTES)
        if not _is_sound(blocks).all():
            # Bytes may have been lost or added, so blocks are looked for anywhere.
            blank = int((blocks == blocks[:, :1]).all(axis=1).sum())
            room = len(data) - _BLOCK_BYTES
            marks = (mark.start() for mark in re.finditer(_BLOCK_MARK, data))
            starts = np.array([start for start in marks if start <= room], np.intp)
            blocks = np.frombuffer(data, np.uint8)[starts[:, None] + np.arange(_BLOCK_BYTES)]
            sound = _is_sound(blocks)
            blocks = blocks[sound]
            used = max(room + 1, int(starts[sound].max(initial=-_BLOCK_BYTES)) + _BLOCK_BYTES)
            lost += max(round(used / _BLOCK_BYTES) - len(blocks) - blank, 0)
        rest = data[used:]
        if len(blocks):
            yield blocks
    if lost:
        source.note(f"left out {lost:,} damaged blocks")
    if rest.startswith(_BLOCK_MARK[: len(rest)]) and rest:
        source.note("it is cut off in its last block, which is left out")


def _pages(source: InputFile, rate_hz: float) -> Iterator[tuple[FloatArray, Bytes]]:
    step_s, unusable = 1 / rate_hz, 0
    for blocks in _sound_blocks(source):
        fields = _fields(blocks)
        stamp, sizes = fields["stamp"].astype(np.int64), fields["samples"].astype(np.int64)
        hour, minute, second = stamp >> 12 & 31, stamp >> 6 & 63, stamp & 63
        seconds = np.where((hour < 24) & (minute < 60), hour * 3600 + minute * 60 + second, np.nan)
        times = wall_of(2000 + (stamp >> 26), stamp >> 22 & 15, stamp >> 17 & 31, seconds)
        # The time is that of the sample at `offset`, which for older readers' sake was moved to
        # the whole second at the stated rate. A fraction, where there is one, undoes that.
        fraction = np.where(fields["fraction"] >> 15, fields["fraction"] & 0x7FFF, 0) / 0x8000
        places = fields["offset"] + np.floor(fraction * int(rate_hz))
        times += fraction
        room = sizes * _SAMPLE_BYTES[fields["layout"]]
        usable = np.isfinite(times) & (room > 0) & (room <= _DATA_BYTES)
        usable &= _rate_hz(fields["rate"]) == rate_hz
        if not usable.all():
            unusable += int((~usable & (sizes > 0)).sum())
            blocks, times, places, sizes = (a[usable] for a in (blocks, times, places, sizes))
        apart, between = np.diff(times), sizes[:-1] + np.diff(places)
        unbroken = np.abs(apart * rate_hz - between) < 0.2 * between
        if unbroken.any():
            step_s = float(apart[unbroken].sum() / between[unbroken].sum())
        if len(blocks):
            yield times - places * step_s, blocks
    if unusable:
        source.note(f"left out {unusable:,} blocks with an impossible time, rate or layout")


def _decode(blocks: Bytes) -> tuple[IntArray, FloatArray]:
    fields = _fields(blocks)
    sizes, widths = fields["samples"].astype(np.int64), _SAMPLE_BYTES[fields["layout"]]
    # Packed samples are always in 1/256 g. Otherwise the light's top bits halve the step.
    scales = 0.5 ** (8 + np.where(widths == 4, 0, fields["light"] >> 13))
    return sizes, _samples(blocks.view("<i2"), sizes, widths, scales)


@compiled
def _samples(
    words: NDArray[np.int16], sizes: IntArray, widths: IntArray, scales: FloatArray
) -> FloatArray:
    values, row = np.empty((sizes.sum(), 3)), 0
    for block in range(len(sizes)):
        step, scale = widths[block] // 2, scales[block]
        at = _DATA_AT // 2 + (3 if step > 3 else 0)  # A gyroscope's axes come first.
        for _ in range(sizes[block]):
            if step == 2:
                # Three values of 10 bits, and an exponent of 2 that they share.
                packed = (words[block, at] & 0xFFFF) | (words[block, at + 1] & 0xFFFF) << 16
                factor = scale * (1 << (packed >> 30))
                for axis in range(3):
                    values[row, axis] = (((packed >> 10 * axis & 0x3FF) ^ 0x200) - 0x200) * factor
            else:
                for axis in range(3):
                    values[row, axis] = words[block, at + axis] * scale
            at, row = at + step, row + 1
    return values
