"""Puts one device's chunks in order: drops what was seen, holds what is ahead of a hole."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import format_time
from wristflow.signal.chunks import MAX_STEP_S, Chunk, Counts, Irregular, Regular
from wristflow.signal.clock import RESOLUTION_S
from wristflow.signal.steps import start_of

DEFAULT_GRACE_S = 60.0
DEFAULT_MAX_WAITING_BYTES = 512 * 1024
"""A minute at 100 Hz, even as single samples; and a device's state still fits a Kafka record."""

REMEMBERED_HOLES = 16
_MOST_JITTER_S = 0.5
_TINY_S = RESOLUTION_S / 2
_ENVELOPE_BYTES = 48
_WIDE_STEP_S = 0.25
"""Longer than any step at the lowest rate, so samples are missing from it."""


class Waiting:
    """A chunk that lies ahead of a hole."""

    __slots__ = ("chunk", "start", "timezone")

    def __init__(self, chunk: Chunk, timezone: str | None) -> None:
        self.chunk, self.start, self.timezone = chunk, chunk.start, timezone

    @property
    def size(self) -> int:
        columns = self.chunk.values.shape[1] + isinstance(self.chunk, Irregular)
        return 8 * int(columns) * len(self.chunk.values) + _ENVELOPE_BYTES


class Order(msgspec.Struct, array_like=True, gc=False):
    """How far a device's data has come. Times are Unix seconds."""

    next_time: float = -math.inf
    """All before it is applied or given up."""
    known_from: float = -math.inf
    """The first record's start, or the end of the newest hole that is no longer remembered."""
    holes: tuple[tuple[float, float], ...] = ()
    waiting: list[Waiting] = []
    waiting_bytes: int = 0
    newest: float = -math.inf
    """The end of the newest data that waits."""
    last_row: bytes = b""
    """The values applied last, by which a resend that overlaps only a little is known."""
    bridged: tuple[tuple[float, float], ...] = ()
    """The last wide steps between records with no rate. Too short for holes, nothing waited."""

    def move_past(self, chunk: Chunk) -> None:
        self.next_time, self.last_row = _end(chunk), chunk.values[-1].tobytes()


class Release(NamedTuple):
    """The next chunk in order."""

    chunk: Chunk
    timezone: str | None


class Break(NamedTuple):
    """No more data will be taken from before this time."""

    until: float


Event = Release | Break
Verdict = Literal["new", "seen", "late"]


class Sequencer:
    """The rules of order. They read the records alone, and never a clock."""

    def __init__(self, window_s: int, grace_s: float, max_waiting_bytes: int) -> None:
        self._window_s = window_s
        self._grace_s = grace_s
        self._max_waiting_bytes = max_waiting_bytes

    def take(
        self, order: Order, chunk: Chunk, timezone: str | None, events: list[Event]
    ) -> set[Verdict]:
        """Add to `events` what can now go on, and say what the chunk's parts were."""
        verdicts: set[Verdict] = set()
        for piece in _unbroken_pieces(chunk):
            if order.next_time == -math.inf:
                order.next_time = order.known_from = piece.start
                events.append(Break(piece.start))
            seen = _rows_seen(order, piece)
            if seen:
                verdicts.add("late" if _is_late(order, piece.rows(0, seen)) else "seen")
            if seen == len(piece.values):
                continue
            if seen or (_follows(piece, order.next_time) and not _is_queued_behind(order, piece)):
                verdicts.add("new")
                new = piece.rows(seen) if seen else piece
                more_to_come = order.waiting and _is_filling(order, new)
                _release(order, new, timezone, events)
                if more_to_come:
                    continue
            else:
                verdicts.add("new" if _hold(order, piece, timezone) else "seen")
            self._drain(order, events, closing=False)
        return verdicts

    def drain_all(self, order: Order, events: list[Event]) -> None:
        self._drain(order, events, closing=True)

    def _drain(self, order: Order, events: list[Event], closing: bool) -> None:
        while order.waiting:
            first = order.waiting[0]
            seen = _rows_seen(order, first.chunk)
            if not (seen or _follows(first.chunk, order.next_time)):
                if not (closing or self._has_waited_enough(order)):
                    self._give_up_old_windows(order, events)
                    return
                give_up(order, first.start, events)
            order.waiting_bytes -= order.waiting.pop(0).size
            if seen < len(first.chunk.values):
                _release(order, first.chunk.rows(seen), first.timezone, events)

    def _has_waited_enough(self, order: Order) -> bool:
        return (
            order.newest - order.waiting[0].start > self._grace_s + 2 * RESOLUTION_S
            or order.waiting_bytes > self._max_waiting_bytes
        )

    def _give_up_old_windows(self, order: Order, events: list[Event]) -> None:
        """A window that the data has left by more than the grace is final, hole or no hole."""
        reach = min(order.newest - self._grace_s - 2 * RESOLUTION_S, order.waiting[0].start)
        edge = float(reach // self._window_s * self._window_s)
        if edge > order.next_time:
            give_up(order, edge, events)
            self._drain(order, events, closing=False)


def give_up(order: Order, until: float, events: list[Event]) -> None:
    """Stop waiting for the time up to `until`, and remember that it was missed."""
    events.append(Break(until))
    if until <= order.next_time:
        return
    holes, start = order.holes, order.next_time
    if holes and holes[-1][1] == start:
        holes, start = holes[:-1], holes[-1][0]
    if len(holes) == REMEMBERED_HOLES:
        holes, order.known_from = holes[1:], holes[0][1]
    order.holes, order.next_time = (*holes, (start, until)), until


def continues(order: Order, chunk: Chunk) -> bool:
    """Whether a chunk with a rate is simply the next one, as nearly all are."""
    return (
        not order.waiting
        and not isinstance(chunk, Irregular)
        and abs(chunk.start - order.next_time) <= _jitter_s(chunk)
        and not _rows_repeated(order, chunk)
    )


def late_refusal(chunk: Chunk) -> Refusal:
    return Refusal(
        Reason.LATE,
        f"data between {format_time(chunk.start)} and {format_time(chunk.end)} came after later "
        "data had closed its time; send each device's data oldest first",
    )


def _release(order: Order, chunk: Chunk, timezone: str | None, events: list[Event]) -> None:
    if isinstance(chunk, Irregular) and chunk.start - order.next_time > _WIDE_STEP_S:
        order.bridged = (*order.bridged, (order.next_time, chunk.start))[-REMEMBERED_HOLES:]
    order.move_past(chunk)
    events.append(Release(chunk, timezone))


def _is_filling(order: Order, chunk: Chunk) -> bool:
    """Whether short records with no rate are filling the hole, and there is room for another.

    Its last second is no longer a hole, and would be bridged just before its samples came.
    """
    if not isinstance(chunk, Irregular) or chunk.end - chunk.start >= MAX_STEP_S:
        return False
    step_s = (_end(chunk) - order.next_time) / len(chunk.times)
    return order.waiting[0].start - chunk.end > 1.25 * step_s


def _is_queued_behind(order: Order, chunk: Chunk) -> bool:
    """Whether data that `_is_filling` kept waiting has its turn first."""
    if not order.waiting:
        return False
    first = order.waiting[0]
    return first.start <= chunk.start and _follows(first.chunk, order.next_time)


def _hold(order: Order, chunk: Chunk, timezone: str | None) -> bool:
    """Keep a chunk until its turn, unless what already waits covers it."""
    at = bisect_right(order.waiting, chunk.start + _TINY_S, key=attrgetter("start"))
    if at:
        reach = _end(order.waiting[at - 1].chunk)
        for index in range(at, len(order.waiting)):
            later = order.waiting[index].chunk
            if reach >= _end(chunk) or not _follows(later, reach):
                break
            if isinstance(chunk, Irregular) and chunk.start > reach - _TINY_S:
                break  # It starts between two that wait, however near they are to each other.
            reach = max(reach, _end(later))
        if _rows_before(chunk, reach) == len(chunk.values):
            return False
    held = Waiting(chunk.copy(), timezone)  # A slice would keep its whole record in memory.
    order.waiting.insert(at, held)
    order.waiting_bytes += held.size
    order.newest = max(order.newest, chunk.end)
    return True


def _unbroken_pieces(chunk: Chunk) -> Iterator[Chunk]:
    if not isinstance(chunk, Irregular) or len(chunk.times) == 1:
        yield chunk
        return
    after_holes = np.flatnonzero(np.diff(chunk.times) > MAX_STEP_S + RESOLUTION_S) + 1
    for first, stop in pairwise([0, *after_holes.tolist(), len(chunk.times)]):
        yield chunk.rows(first, stop)


def _end(chunk: Chunk) -> float:
    """The first time that the chunk does not cover."""
    return chunk.end + RESOLUTION_S if isinstance(chunk, Irregular) else chunk.end


def _jitter_s(chunk: Chunk) -> float:
    return min(_MOST_JITTER_S, (chunk.end - chunk.start) / 2)


def _follows(chunk: Chunk, time: float) -> bool:
    """Whether there is no hole between `time` and the chunk."""
    return chunk.start - time <= (MAX_STEP_S if isinstance(chunk, Irregular) else _jitter_s(chunk))


def _rows_seen(order: Order, chunk: Chunk) -> int:
    if isinstance(chunk, Counts) and order.holes and order.holes[-1][1] == order.next_time:
        # A window has closed here, and an epoch belongs to the one in which it starts.
        rows = math.ceil((order.next_time - start_of(chunk)) / chunk.epoch_s)
        return min(max(rows, 0), len(chunk.values))
    rows = _rows_before(chunk, order.next_time)
    return rows if rows or isinstance(chunk, Irregular) else _rows_repeated(order, chunk)


def _rows_repeated(order: Order, chunk: Regular | Counts) -> int:
    """A chunk that starts a little early comes from a drifting clock, or repeats a few rows."""
    rows = round((order.next_time - chunk.start) / chunk.step_s)
    return rows if rows > 0 and chunk.values[rows - 1].tobytes() == order.last_row else 0


def _rows_before(chunk: Chunk, time: float) -> int:
    if isinstance(chunk, Irregular):
        return 0 if chunk.start >= time else int(np.searchsorted(chunk.times, time - _TINY_S))
    if time - chunk.start <= _jitter_s(chunk):
        return 0
    return min(len(chunk.values), math.ceil((time - chunk.start) / chunk.step_s - 0.5))


def _is_late(order: Order, old: Chunk) -> bool:
    """Whether any of this data, all from before `next_time`, may never have been applied."""
    if isinstance(old, Irregular) and order.bridged:
        edges = np.searchsorted(old.times, np.array(order.bridged) - _TINY_S)
        if (edges[:, 0] < edges[:, 1]).any():
            return True
    margin = _jitter_s(old) if not isinstance(old, Irregular) else 0.0
    first, last = old.start + margin, old.end - margin
    return first < order.known_from - _TINY_S or any(
        first < end - _TINY_S and last > start - _TINY_S for start, end in order.holes
    )
