"""The parts of a chunk that a device has not sent before."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wristflow.signal.chunks import MAX_JITTER_S, Chunk, Counts, Irregular, Regular
from wristflow.signal.clock import RESOLUTION_S
from wristflow.signal.resample import LAST_SAMPLE
from wristflow.signal.steps import first_sample, unbroken_pieces
from wristflow.signal.track import END, GRID
from wristflow.windowing.coverage import DataSpan, Gap
from wristflow.windowing.seams import Block

_TINY_S = RESOLUTION_S / 2
_SAME_G = 0.002
"""More than the binary form's rounding."""


class Piece(NamedTuple):
    chunk: Chunk
    hole: Gap | None
    """The hole that it lies in. None if it fills gaps too narrow to be holes."""
    clash_s: float = 0.0
    """How much was cut from its start that repeated the time, but not the values."""


def in_holes(chunk: Chunk, holes: Iterable[Gap]) -> Iterator[Piece]:
    for hole in holes:
        if isinstance(chunk, Irregular):
            first, stop = np.searchsorted(chunk.times, (hole.start - _TINY_S, hole.end - _TINY_S))
            if first < stop:
                whole = chunk if stop - first == len(chunk.times) else chunk.rows(first, stop)
                yield from (Piece(part, hole) for part in unbroken_pieces(whole))
            continue
        first, rows = _rows_repeated(chunk, hole.start - chunk.start, hole.row_before), chunk.values
        stop = len(rows) - _rows_repeated(chunk, chunk.end - hole.end, hole.row_after, at_end=True)
        if first < stop:
            part = chunk if stop - first == len(rows) else chunk.rows(first, stop)
            yield Piece(part, hole, first * chunk.step_s if _clashes(chunk, first, hole) else 0.0)


def _rows_repeated(
    chunk: Regular | Counts, overlap_s: float, outer_row: bytes, at_end: bool = False
) -> int:
    """A chunk that overlaps only a little comes from a drifting clock, unless its values repeat."""
    if overlap_s <= 0:
        return 0
    rows = min(math.ceil(overlap_s / chunk.step_s - 0.5), len(chunk.values))
    if rows == 0 or overlap_s > min(MAX_JITTER_S, (chunk.end - chunk.start) / 2):
        return rows
    return rows if chunk.values[-rows if at_end else rows - 1].tobytes() == outer_row else 0


def _clashes(chunk: Regular | Counts, repeated: int, hole: Gap) -> bool:
    if not repeated or isinstance(chunk, Counts) or len(hole.row_before) != chunk.values[0].nbytes:
        return False
    near = chunk.values[max(repeated - 2, 0) : repeated + 1]
    return bool(np.abs(near - np.frombuffer(hole.row_before)).max(axis=1).min() > _SAME_G)


def in_narrow_gaps(chunk: Regular | Irregular, block: Block, holes: list[Gap]) -> Iterator[Piece]:
    """Within unbroken data only a block can tell a sample that is new from one that was seen."""
    last_row = block.track[GRID + LAST_SAMPLE :][:3].tobytes()
    spans = [DataSpan(-math.inf, float(block.track[END]), last_row=last_row)]
    spans += [DataSpan.of(_as_fed(held)) for held in block.chunks]
    if isinstance(chunk, Regular):
        for before, after in pairwise(spans):
            gap, middle = Gap.between(before, after), (before.end + after.start) / 2
            if -math.inf < gap.start < gap.end and not any(h.start < middle < h.end for h in holes):
                yield from _in_narrow_gap(chunk, gap)
        return
    times = chunk.times
    is_new = (times > spans[0].end - _TINY_S) & (times < spans[-1].end - _TINY_S)
    for hole in holes:
        is_new &= (times < hole.start - _TINY_S) | (times >= hole.end - _TINY_S)
    for held in block.chunks:
        if isinstance(held, Irregular):
            near = np.searchsorted(held.times, (times - _TINY_S, times + _TINY_S))
            is_new &= near[0] == near[1]
        else:
            is_new &= (times < held.start - _TINY_S) | (times >= held.end - _TINY_S)
    if is_new.any():
        yield Piece(Irregular(times[is_new], chunk.values[is_new], chunk.on_change), None)


def _in_narrow_gap(chunk: Regular, gap: Gap) -> Iterator[Piece]:
    """A gap that takes most of the chunk was left by its absence, as a hole is."""
    first, stop = (_row_at(_as_fed(chunk), time) for time in (gap.start, gap.end))  # type: ignore[arg-type]
    if 2 * (stop - first) > len(chunk.values):
        yield from (Piece(piece.chunk, None) for piece in in_holes(chunk, [gap]))
    elif first < stop:
        yield Piece(chunk.rows(first, stop), None)


def _as_fed(chunk: Regular | Irregular) -> Regular | Irregular:
    if isinstance(chunk, Irregular):
        return chunk
    return Regular(first_sample(chunk) / chunk.rate_hz, chunk.rate_hz, chunk.values)


def _row_at(chunk: Regular | Counts, time: float) -> int:
    """The first row that is not before this time, to the nearest."""
    place = min(max((time - chunk.start) / chunk.step_s, 0), len(chunk.values))
    return math.ceil(place - 0.5)


def from_time(chunk: Chunk, time: float) -> Chunk | None:
    """What is left of the chunk without the rows before this time."""
    if isinstance(chunk, Irregular):
        first = int(np.searchsorted(chunk.times, time - _TINY_S))
    elif isinstance(chunk, Counts):  # An epoch belongs to the window in which it starts.
        first = max(math.ceil((time - math.floor(chunk.start + 0.5)) / chunk.epoch_s), 0)
    else:
        first = _row_at(chunk, time)
    return chunk if first == 0 else chunk.rows(first) if first < len(chunk.values) else None
