"""GENEActiv's .bin files. They are text: settings, then pages of 300 samples in hexadecimal."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.recordings.files import InputFile
from wristflow.recordings.formats.geneactiv import hardware, stated_offset
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.time.dates import stamps_of
from wristflow.recordings.time.pages import Bytes, PagedFile, read_pages
from wristflow.signal.chunks import MIN_RATE_HZ

_SAMPLES, _SAMPLE_DIGITS = 300, 12
_PAGE_DIGITS = _SAMPLES * _SAMPLE_DIGITS
_MOST_PAGE_BYTES = _PAGE_DIGITS + 1_000
_MOST_BYTES_BETWEEN = 500
_PAGE_MARK = b"Page Time:"
_PAGE = re.compile(
    _PAGE_MARK + rb"([ -~]{10,40})\r*\n(?:[^\n]{0,80}\n){0,8}?Measurement Frequency:[^\n]{0,20}\n"
)
_DIGITS = np.full(256, -4096, np.int64)
_DIGITS[list(b"0123456789ABCDEFabcdef")] = [*range(16), *range(10, 16)]
"""Any other byte makes a value negative."""


def read_bin(source: InputFile, options: ReadOptions) -> Signal:
    header = next(source.blocks(20_000), b"").decode("latin-1")

    def field(name: str) -> float:
        found = re.search(rf"^{name}: *(-?\d{{1,9}}(?:[.,]\d+)?)", header, re.I | re.M)
        return number(found[1]) if found else np.nan

    gains = np.array([field(f"{axis} gain") for axis in "xyz"])
    offsets = np.array([field(f"{axis} offset") for axis in "xyz"])
    if not ((gains > 1_000).all() and np.isfinite(offsets).all()):
        raise WristflowError(
            "its header lacks the gains and offsets; extract it from the device again"
        )
    rate_hz = field("Measurement Frequency")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise WristflowError("it states no usable sample rate; extract it from the device again")
    # 85.7 stands for 600/7, and 66.7 for 200/3: a page lasts a whole number of half seconds.
    exact = _SAMPLES / (max(round(2 * _SAMPLES / rate_hz), 1) / 2)
    file = PagedFile(
        "GENEActiv .bin",
        hardware(header),
        exact if abs(exact - rate_hz) < 0.05 else rate_hz,
        stated_offset(header),
        partial(_pages, source),
        partial(_decode, source, 100 / gains, offsets / gains),
    )
    return read_pages(file, source, options)


def _pages(source: InputFile) -> Iterator[tuple[FloatArray, Bytes]]:
    """Each page's own time is used: the header's start can be early, and its page count false."""
    data, lost, skipped = b"", 0, -np.inf
    for block in chain(source.blocks(), [b""]):
        data, at = data + block, 0
        limit = len(data) - _MOST_PAGE_BYTES if block else len(data)
        stamps, lines = [], []
        while 0 <= (start := data.find(_PAGE_MARK, at)) < limit:
            lost += skipped + start - at > _MOST_BYTES_BETWEEN
            skipped = 0
            if not (page := _PAGE.match(data, start)):
                at, lost, skipped = start + 1, lost + 1, -np.inf
                continue
            at = data.find(b"\n", page.end(), page.end() + _MOST_PAGE_BYTES - 900)
            at = min(page.end() + _PAGE_DIGITS + 1, len(data)) if at < 0 else at
            line = data[page.end() : at].rstrip()
            # With digits lost or added, no one can tell from where on the axes are shifted.
            is_cut = not block and len(line) < _PAGE_DIGITS and not data[at:].strip()
            if len(line) == _PAGE_DIGITS or is_cut:
                stamps.append(page[1].decode())
                lines.append(line.ljust(_PAGE_DIGITS))
            else:
                lost, skipped = lost + 1, -np.inf
        skipped += max(limit - at, 0)
        data = data[max(at, limit) :]
        times = stamps_of(*stamps).wall("ymd")
        timed = np.isfinite(times)
        lost += int((~timed).sum())
        if timed.any():
            pages = np.frombuffer(b"".join(lines), np.uint8).reshape(-1, _PAGE_DIGITS)
            yield (times, pages) if timed.all() else (times[timed], pages[timed])
    if lost := lost + (skipped > 10):
        source.note(f"left out damaged or cut pages in {lost:,} places")


def _decode(
    source: InputFile, scales: FloatArray, offsets: FloatArray, pages: Bytes
) -> tuple[IntArray, FloatArray]:
    sizes, values = _samples(pages, _DIGITS, scales, offsets)
    if (sizes < _SAMPLES).any():
        source.note("it is cut off or damaged in mid-page; the rest of such a page is left out")
    return sizes, values


@compiled
def _samples(
    pages: Bytes, digits: IntArray, scales: FloatArray, offsets: FloatArray
) -> tuple[IntArray, FloatArray]:
    """A sample is x, y and z in 12 bits each, and then the light and the button."""
    sizes, values, row = np.zeros(len(pages), np.int64), np.empty((len(pages) * _SAMPLES, 3)), 0
    for number_of_page in range(len(pages)):
        page, first = pages[number_of_page], row
        for at in range(0, _PAGE_DIGITS, _SAMPLE_DIGITS):
            signs = digits[page[at + _SAMPLE_DIGITS - 1]]
            for axis in range(3):
                high = at + 3 * axis
                value = (
                    digits[page[high]] * 256 + digits[page[high + 1]] * 16 + digits[page[high + 2]]
                )
                signs |= value
                values[row, axis] = ((value ^ 0x800) - 0x800) * scales[axis] - offsets[axis]
            if signs < 0:
                break
            row += 1
        sizes[number_of_page] = row - first
    return sizes, values[:row]
