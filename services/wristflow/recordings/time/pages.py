"""Times for loggers that stamp each page of samples, and not each sample.

Their sensors run off the stated rate by a per cent or more, which is hours in a week. So each
page's samples are spread from its own time to the next page's.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.time.moments import place_device_clock
from wristflow.recordings.time.order import in_order
from wristflow.signal.chunks import Chunk, Irregular, Regular

Bytes = NDArray[np.uint8]

_MOST_STRETCH = 1.05
"""A page that lasts longer than this many usual ones is followed by a gap."""
_ON_THE_GRID_S = 0.0015


@dataclass(frozen=True, slots=True)
class PagedFile:
    format: str
    hardware: str
    rate_hz: float
    offset_s: float | None
    pages: Callable[[], Iterator[tuple[FloatArray, Bytes]]]
    """Batches of sound pages: the device's clock at each one's first sample, and its bytes."""
    decode: Callable[[Bytes], tuple[IntArray, FloatArray]]
    """The number of samples on each page, and all of them in g."""


def read_pages(file: PagedFile, source: InputFile, options: ReadOptions) -> Signal:
    first = next(_chunks(file, source, 0.0), None)
    if first is None:
        raise WristflowError("it holds no whole page of samples; download it from the device again")
    if options.rate_hz:
        source.note("its pages carry their own times, so --rate is not used")
    shift, zone = place_device_clock(source, options, first.start, file.offset_s)
    steps = np.diff(first.times) if isinstance(first, Irregular) else np.array([first.step_s])
    steps = steps[steps < 2 / file.rate_hz]
    return Signal(
        file.format,
        lambda: _chunks(file, source, shift),
        zone,
        rate_hz=float(1 / steps.mean()) if steps.any() else file.rate_hz,
        is_even=isinstance(first, Regular),
        stated_rate_hz=file.rate_hz,
        times="times from its pages",
        hardware=file.hardware,
    )


def _chunks(file: PagedFile, source: InputFile, shift: float) -> Iterator[Chunk]:
    tally: Counter[str] = Counter()
    usual = 1 / file.rate_hz
    ordered = in_order(file.pages(), 1.0, usual, tally)
    for batch, following in pairwise(chain(ordered, [None])):
        assert batch is not None
        sizes, values = file.decode(batch[1])
        spans = np.diff(batch[0], append=following[0][0] if following else np.inf)
        filled = sizes > 0
        starts, spans, sizes = batch[0][filled] + shift, spans[filled], sizes[filled]
        if not len(sizes):
            continue
        steps = spans / sizes
        likely = steps[np.abs(steps * file.rate_hz - 1) < 0.2]
        if len(likely) > 2:
            usual = float(np.quantile(likely, 0.5, method="lower"))
        joined = spans <= (sizes * _MOST_STRETCH + 1) * usual
        if joined.sum() > 2:
            usual = min(float(steps[joined].mean()), usual * _MOST_STRETCH)
        steps = np.where(joined, steps, usual)
        slips = np.cumsum((steps - 1 / file.rate_hz) * sizes)
        if np.abs(slips).max() > _ON_THE_GRID_S:
            yield Irregular(_spread(starts, steps, sizes), values)
            continue
        # Only even samples give exactly ActiLife's counts.
        rows = np.r_[0, np.cumsum(sizes)]
        for first, stop in pairwise([0, *(np.flatnonzero(~joined[:-1]) + 1), len(sizes)]):
            yield Regular(float(starts[first]), file.rate_hz, values[rows[first] : rows[stop]])
    if lost := tally["jumps ahead"] + tally["steps back"] + tally["repeats"]:
        source.note(f"left out {lost:,} pages whose time repeats, steps back or jumps ahead")


@compiled
def _spread(starts: FloatArray, steps: FloatArray, sizes: IntArray) -> FloatArray:
    times, row = np.empty(sizes.sum()), 0
    for page in range(len(sizes)):
        for sample in range(sizes[page]):
            times[row + sample] = starts[page] + sample * steps[page]
        row += sizes[page]
    return times
