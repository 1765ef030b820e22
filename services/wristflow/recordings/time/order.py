"""Puts a file's rows, or stored chunks, in time order and drops what repeats."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.signal.chunks import Chunk, Irregular, sorted_by_time
from wristflow.signal.clock import RESOLUTION_S

Rows = tuple[FloatArray, NDArray[Any]]
"""Times, and a row of values for each."""

BATCH_ROWS = 65_536
MAX_SORTED_ROWS = 3_000_000
_MAX_SPIKE_ROWS = 100


def _join(parts: Iterable[Rows]) -> Rows:
    times, values = zip(*parts, strict=True)
    return np.concatenate(times), np.concatenate(values)


def rebatched(batches: Iterable[Rows]) -> Iterator[Rows]:
    """Batches of one size, so that no result depends on how many bytes a row took."""
    held: list[Rows] = []
    for batch in batches:
        held.append(batch)
        if sum(len(times) for times, _ in held) >= BATCH_ROWS:
            times, values = _join(held)
            whole = len(times) - len(times) % BATCH_ROWS
            for first in range(0, whole, BATCH_ROWS):
                yield times[first : first + BATCH_ROWS], values[first : first + BATCH_ROWS]
            held = [(times[whole:], values[whole:])]
    if any(len(times) for times, _ in held):
        yield _join(held)


def is_unsorted(times: FloatArray) -> bool:
    """Newest first, or sorted by something else."""
    steps = np.diff(times)
    return bool((steps < 0).sum() > 0.3 * np.count_nonzero(steps))


def sorted_whole(batches: Iterable[Rows]) -> Iterator[Rows]:
    held = []
    for batch in batches:
        held.append(batch)
        if len(held) * BATCH_ROWS > MAX_SORTED_ROWS:
            raise WristflowError("its rows are not in time order; sort it, oldest first")
    times, values = _join(held)
    if times[0] > times[-1]:
        times, values = times[::-1], values[::-1]
    order = np.argsort(times, kind="stable")
    yield from rebatched([(times[order], values[order])])


@dataclass(frozen=True, slots=True)
class SharedStamps:
    """Timestamps too coarse for their rows, as when they are whole seconds."""

    tick_s: float
    rows_per_tick: float

    @classmethod
    def find(cls, head: Rows, step_s: float | None) -> "SharedStamps | None":
        """`step_s` is the spacing that the file's header states."""
        times, values = head
        steps = np.diff(times)
        repeats = steps == 0
        if repeats.sum() < max(len(steps) / 4, 1):
            return None
        if not (steps > 0).any():
            if step_s is None:
                raise WristflowError("all its rows have the same time; pass --rate and --start")
            return cls(len(times) * step_s, len(times))
        tick_s = float(np.median(steps[steps > 0]))
        sizes = np.diff(np.flatnonzero(np.r_[True, ~repeats, True]))
        if step_s is not None:
            return cls(tick_s, tick_s / step_s) if tick_s > 1.2 * step_s else None
        if sizes.max() <= 3 and (values[1:] == values[:-1])[repeats].all():
            return None  # The same rows written twice.
        joined = np.r_[False, steps[~repeats] <= 1.5 * tick_s, False]
        inner = sizes[joined[:-1] & joined[1:]]
        inner = inner if len(inner) else sizes.max(keepdims=True)
        return cls(tick_s, float(inner[inner >= 0.8 * np.median(inner)].mean()))

    def spread(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        held: list[Rows] = []
        previous = -np.inf
        for batch in batches:
            times, values = _join([*held, batch])
            # The last timestamp's rows may go on in the next batch.
            last = int(np.flatnonzero(np.r_[True, np.diff(times) != 0])[-1])
            if len(times) - last > 4 * BATCH_ROWS:
                raise WristflowError("its times stop advancing; pass --rate and --start")
            held = [(times[last:], values[last:])]
            if last:
                yield self._times(times[:last], previous, times[last]), values[:last]
                previous = times[last - 1]
        for times, values in held:
            yield self._times(times, previous, np.inf), values

    def _times(self, times: FloatArray, previous: float, following: float) -> FloatArray:
        firsts = np.flatnonzero(np.r_[True, np.diff(times) != 0])
        sizes = np.diff(np.r_[firsts, len(times)])
        gaps = np.diff(np.r_[previous, times[firsts], following])
        joined = (gaps > 0) & (gaps <= 1.5 * self.tick_s)
        span = np.where(joined[1:], gaps[1:], self.tick_s)
        # A tick at the edge of a gap is only partly filled: at its end, or at its beginning.
        whole = joined[:-1] & joined[1:]
        step = np.where(whole, span / sizes, np.minimum(span / sizes, span / self.rows_per_tick))
        lead = np.where(joined[1:], span - sizes * step, 0.0)
        rank = np.arange(len(times)) - np.repeat(firsts, sizes)
        return np.asarray(times + (np.repeat(lead, sizes) + rank * np.repeat(step, sizes)))


def in_order(
    batches: Iterable[Rows], slack_s: float, least_step_s: float, tally: Counter[str]
) -> Iterator[Rows]:
    """Rows with rising times. One that is up to `slack_s` late is put in its place.

    A later one is left out, since two stretches of signal mixed together would be neither.
    """
    held: list[Rows] = []
    newest = -np.inf
    for batch, following in pairwise(chain(batches, [None])):
        assert batch is not None
        times, values = _join([*held, batch])
        if not (np.diff(times, prepend=newest) > least_step_s).all():
            times, values = _mended(times, values, newest, slack_s, least_step_s, tally)
        if not len(times):
            held = []
            continue
        ready = min(int(np.searchsorted(times, times[-1] - slack_s)), len(times) - _MAX_SPIKE_ROWS)
        ready = len(times) if following is None else max(ready, 0)
        held = [(times[ready:], values[ready:])]
        if ready:
            newest = times[ready - 1]
            yield times[:ready], values[:ready]


def _mended(
    times: FloatArray,
    values: NDArray[Any],
    newest: float,
    slack_s: float,
    least_step_s: float,
    tally: Counter[str],
) -> Rows:
    # A few rows dated far ahead are what is wrong, not all the rows that follow them.
    keep = np.ones(len(times), bool)
    for back in np.flatnonzero(np.diff(times) < -slack_s) + 1:
        first = max(back - _MAX_SPIKE_ROWS, 0)
        before = np.r_[newest if first == 0 else np.inf, times[first:back]]
        earlier = np.flatnonzero(before < times[back])
        if len(earlier) and before[earlier[-1] + 1] > times[back] + slack_s:
            ahead = first + earlier[-1]
            if back - ahead < len(times) - back:
                keep[ahead:back] = False
    tally["jumps ahead"] += int((~keep).sum())
    times, values = times[keep], values[keep]

    keep = (times >= np.maximum.accumulate(times) - slack_s) & (times >= newest)
    tally["steps back"] += int((~keep).sum())
    times, values = times[keep], values[keep]
    tally["is out of order"] += int((np.diff(times) < 0).sum())
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]

    keep = np.diff(times, prepend=newest) > least_step_s
    tally["repeats"] += int((~keep).sum())
    return times[keep], values[keep]


def row_times(chunk: Chunk) -> FloatArray:
    if isinstance(chunk, Irregular):
        return chunk.times
    return chunk.start + np.arange(len(chunk.values), dtype=float) * chunk.step_s


def interleaved(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Of chunks sorted by start, merges those with a time for each sample where they overlap."""
    held: Irregular | None = None
    for chunk in chunks:
        if (
            held
            and isinstance(chunk, Irregular)
            and chunk.start < held.end
            and chunk.on_change == held.on_change
        ):
            first = int(np.searchsorted(held.times, chunk.start - RESOLUTION_S / 2))
            if first:
                yield held.rows(0, first)
            held = _merged(held.rows(first), chunk)
            continue
        if held:
            yield held
        held = chunk if isinstance(chunk, Irregular) else None
        if not held:
            yield chunk
    if held:
        yield held


def _merged(earlier: Irregular, later: Irregular) -> Irregular:
    at = np.searchsorted(earlier.times, later.times - RESOLUTION_S / 2)
    new = np.append(earlier.times, np.inf)[at] > later.times + RESOLUTION_S / 2
    return sorted_by_time([earlier, Irregular(later.times[new], later.values[new])])


def without_repeats(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Of chunks sorted by start, each moment's first row, in time order."""
    last = -np.inf
    for chunk in interleaved(chunks):
        times = row_times(chunk)
        least_step_s = RESOLUTION_S / 2 if isinstance(chunk, Irregular) else chunk.step_s / 2
        first = int(np.searchsorted(times, last + least_step_s))
        if first < len(times):
            last = times[-1]
            yield chunk.rows(first) if first else chunk
