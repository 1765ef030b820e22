"""Takes one device's chunks in any order into its ledger, and says how far that can be cut.

The rules read the records alone, and never a clock.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from itertools import groupby

import msgspec

from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import format_time
from wristflow.signal.chunks import MAX_JITTER_S, MAX_STEP_S, Chunk, Counts, Irregular
from wristflow.signal.clock import RESOLUTION_S
from wristflow.signal.quality import OVERLAP
from wristflow.signal.resample import SNAP_S
from wristflow.signal.steps import Stepper, end_of, start_of, widest_gap_s
from wristflow.signal.track import RAW
from wristflow.windowing.coverage import Coverage, DataSpan
from wristflow.windowing.defaults import DEFAULT_GRACE_S as DEFAULT_GRACE_S
from wristflow.windowing.defaults import DEFAULT_REVISE_DAYS as DEFAULT_REVISE_DAYS
from wristflow.windowing.horizon import Horizon
from wristflow.windowing.ledger import LONGEST_WINDOW_STEPS, NEVER, Layout, Ledger
from wristflow.windowing.seams import Seams, join
from wristflow.windowing.shelf import Held, Shelf
from wristflow.windowing.unseen import Piece, from_time, in_holes, in_narrow_gaps

SEAM_BYTES = 256 * 1024
SEAM_BYTES_IN_DISORDER = 8 * 1024 * 1024
"""What a device's blocks may take: as a rule, and for a day of data after it sent any late."""

_DISORDER_S, _SHUFFLE_S = 86_400.0, 3_600.0
_SORTING_S, _SORTING_ROWS = 5.0, 1_024


class Order(msgspec.Struct, array_like=True, gc=False):
    """All that is known of a device's data. Times are Unix seconds."""

    coverage: Coverage = msgspec.field(default_factory=Coverage)
    seams: Seams = msgspec.field(default_factory=Seams)
    ledger: Ledger = msgspec.field(default_factory=Ledger)
    horizon: Horizon = msgspec.field(default_factory=Horizon)
    floor: float = -math.inf
    """New data from before this is late."""
    disordered_until: float = -math.inf
    shuffled_until: float = -math.inf
    """Until then, even what looks unbroken may lack samples that are still to come."""
    unsorted: tuple[Held, ...] = ()
    """Short records of a shuffled sender. Sorting them first costs less than inserting each."""
    plain_until: float = -math.inf
    """Data that continues the signal, and ends before this, needs no more than adding up."""

    def copy(self) -> "Order":
        order: Order = self.__copy__()  # type: ignore[attr-defined]
        order.coverage = self.coverage.__copy__()  # type: ignore[attr-defined]
        order.horizon = self.horizon.__copy__()  # type: ignore[attr-defined]
        order.seams, order.ledger = self.seams.copy(), self.ledger.copy()
        return order


class Verdict(msgspec.Struct, gc=False):
    """What became of a chunk. One that is neither new nor late has been seen before."""

    is_new: bool = False
    late: Refusal | None = None
    reach: float = -math.inf
    """The end of the unbroken data that it is part of."""
    window: int = NEVER
    """The last that it changed."""


class Intake:
    """Holds no state itself: that is the device's `Order`."""

    def __init__(self, stepper: Stepper, steps: int, grace_s: float, revise_days: float) -> None:
        self.stepper, self._steps = stepper, steps
        is_partial = stepper.kind == RAW and steps > LONGEST_WINDOW_STEPS
        self.layout = Layout(steps, stepper.sums, is_partial)
        self.revise_s = 0.0 if is_partial else revise_days * 86_400
        self._grace_s = grace_s + 2 * RESOLUTION_S
        self._sorting_s = min(_SORTING_S, grace_s / 2)

    def take(self, order: Order, shelf: Shelf, chunk: Chunk, timezone: str | None) -> Verdict:
        verdict = Verdict()
        if self._is_for_sorting(order, chunk):
            self._sort(order, shelf, Held(chunk, timezone), verdict)
            return verdict
        if order.unsorted:
            self.release(order, shelf, chunk.end, verdict)
            verdict.is_new = False
        self._take(order, shelf, chunk, timezone, verdict)
        return verdict

    def release(self, order: Order, shelf: Shelf, before: float, verdict: Verdict) -> None:
        """Apply the unsorted records that start before this time."""
        count = bisect_left(order.unsorted, before, key=_start)
        due, order.unsorted = order.unsorted[:count], order.unsorted[count:]
        for (timezone, on_change), group in groupby(due, _kind):
            chunks = [held.chunk for held in group]
            for chunk in chunks if on_change is None else [join(chunks)]:  # type: ignore[arg-type]
                self._take(order, shelf, chunk, timezone, verdict)

    def ready(self, order: Order, shelf: Shelf, reach: float) -> tuple[int, int]:
        """How far to cut, once data has reached this time: the first step to wait for, and the
        start of the first window that the data has not left by more than the grace."""
        stepper, recent, past = self.stepper, order.coverage.recent, reach - self._grace_s
        # A hole is waited for until the data behind it spans the grace.
        span = (
            recent[-1] if recent[-1].start < past else order.coverage.around(shelf, past, past)[0]
        )
        if span == recent[-1]:
            step, edge = stepper.open_step(order.seams.live.track), NEVER
        else:
            step, edge = stepper.step_at(span.end), stepper.step_at(past)
        if reach < order.shuffled_until:
            step = min(step, stepper.step_at(past))
        return step, edge - edge % self._steps

    def waits_for_no_hole(self, order: Order, step: int) -> bool:
        """Whether unbroken data up to this step will be `ready` to be cut as far."""
        recent, reach = order.coverage.recent, step * self.stepper.step_s - MAX_JITTER_S
        is_unbroken = len(recent) == 1 and not order.coverage.pages
        return is_unbroken or recent[-1].start < reach - self._grace_s

    def uncut(self, order: Order, step: int, edge: int) -> Iterator[tuple[int, int]]:
        """The windows that can be opened or cut further, each with the step to stop at."""
        ledger, steps = order.ledger, self._steps
        number = ledger.numbers.first_from(ledger.position // steps)
        while number is not None and (number * steps <= step or number * steps < edge):
            stop = min(max(step, edge), (number + 1) * steps)
            if stop > ledger.position or stop == ledger.position == number * steps:
                yield number, stop
            number = ledger.numbers.first_from(number + 1)

    def raise_floor(self, order: Order) -> None:
        position = order.ledger.position
        if self.revise_s:
            order.horizon.note(*order.coverage.recent[-1][:2])
            order.floor = max(order.floor, order.horizon.newest - self.revise_s)
        elif position != NEVER:
            position -= 0 if self.layout.is_partial else position % self._steps
            order.floor = max(order.floor, position * self.stepper.step_s)

    def tidy(self, order: Order, shelf: Shelf) -> None:
        """Drop what is too old to be revised. No window may be waiting to be cut again."""
        self.raise_floor(order)
        ledger = order.ledger
        oldest = min(self._frozen(order), ledger.position) // self._steps
        while (number := ledger.numbers.first_from(NEVER)) is not None and number < oldest:
            ledger.drop(shelf, number)
        order.coverage.drop_before(shelf, order.floor)
        self._trim(order, shelf)

    def _frozen(self, order: Order) -> int:
        """The first step that may change."""
        if order.floor == -math.inf:
            return NEVER
        if self.layout.is_partial:
            return order.ledger.position
        step = self.stepper.step_at(order.floor)
        return step - step % self._steps

    def _trim(self, order: Order, shelf: Shelf) -> None:
        is_orderly = order.coverage.end >= order.disordered_until
        most_bytes = SEAM_BYTES if is_orderly else SEAM_BYTES_IN_DISORDER
        if order.seams.trim(shelf, order.floor, most_bytes):
            order.seams.watches_narrow = order.coverage.end < order.shuffled_until

    # Short records

    def _is_for_sorting(self, order: Order, chunk: Chunk) -> bool:
        return (
            order.coverage.end <= chunk.start < order.shuffled_until
            and _is_short(chunk)
            and self.stepper.step_at(chunk.start) >= order.ledger.position
        )

    def _sort(self, order: Order, shelf: Shelf, held: Held, verdict: Verdict) -> None:
        unsorted, chunk = list(order.unsorted), held.chunk
        at = bisect_left(unsorted, chunk.start, key=_start)
        if at < len(unsorted):
            if _start(unsorted[at]) == chunk.start and unsorted[at].chunk.end >= chunk.end:
                return
            self._note_disorder(order, is_shuffled=True)
        insort(unsorted, held, key=_start)
        order.unsorted = tuple(unsorted)
        if len(unsorted) * len(chunk.values) > _SORTING_ROWS:
            self.release(order, shelf, _start(unsorted[len(unsorted) // 2]) + 1e-5, verdict)
        elif chunk.start - _start(unsorted[0]) > 2 * self._sorting_s:
            self.release(order, shelf, chunk.start - self._sorting_s, verdict)
        verdict.is_new = True

    def _note_disorder(self, order: Order, is_shuffled: bool) -> None:
        order.disordered_until = order.coverage.end + _DISORDER_S
        if is_shuffled:
            order.shuffled_until = order.coverage.end + _SHUFFLE_S
            order.seams.watches_narrow = True

    # Any record

    def _take(
        self, order: Order, shelf: Shelf, chunk: Chunk, timezone: str | None, verdict: Verdict
    ) -> None:
        end = order.coverage.end
        holes = order.coverage.holes(shelf, chunk.start, end_of(chunk))
        pieces = list(in_holes(chunk, holes))
        if chunk.start < end and not isinstance(chunk, Counts):
            for block in order.seams.blocks_in(shelf, chunk.start, chunk.end):
                pieces += in_narrow_gaps(chunk, block, holes)
            pieces.sort(key=lambda piece: piece.chunk.start)
        for piece in pieces:
            is_last = piece.hole is not None and piece.hole.end == math.inf
            if (timely := self._timely(order, piece, is_last, verdict)) is None:
                continue
            if is_last:
                self._append(order, shelf, timely, timezone, piece.clash_s)
            else:
                self._insert(order, shelf, timely, timezone, piece)
            verdict.is_new = True
            verdict.window = self.stepper.step_at(timely.end) // self._steps
            if piece.hole is not None:
                verdict.reach = max(verdict.reach, self._cover(order, shelf, timely))
        if order.seams.size > SEAM_BYTES:
            self._trim(order, shelf)

    def _timely(self, order: Order, piece: Piece, is_last: bool, verdict: Verdict) -> Chunk | None:
        """The part of a new piece that can still be used."""
        chunk = piece.chunk
        ahead_s = min(MAX_JITTER_S, self.stepper.step_s + SNAP_S)  # A window can end this early.
        if is_last and order.floor <= order.coverage.end + ahead_s:
            return chunk
        self.raise_floor(order)
        timely = from_time(chunk, order.floor) if chunk.start < order.floor + 1 else chunk
        is_held_still = isinstance(chunk, Irregular) and chunk.on_change and not is_last
        if is_held_still and not order.seams.reach_into(chunk.start, chunk.end):
            timely = None  # The stillness that stands in for it could not be taken back.
        if timely is not chunk:
            until = timely.start if timely else chunk.end
            verdict.late = verdict.late or Refusal(
                Reason.LATE,
                f"data between {format_time(chunk.start)} and {format_time(until)} is too old to "
                "revise this device's results; upload sooner, or raise --revise-days",
            )
        return timely

    def _append(
        self, order: Order, shelf: Shelf, chunk: Chunk, timezone: str | None, clash_s: float
    ) -> None:
        keeps_all = chunk.start < order.shuffled_until
        tables = order.seams.append(shelf, self.stepper, chunk, keeps_all)
        if clash_s:
            tables[0][1][0, OVERLAP] += round(clash_s * self.stepper.hz)
        order.ledger.exchange(shelf, self.layout, (), tables, self._frozen(order))
        if timezone is not None:
            self._name_zone(order, shelf, chunk, timezone, tables[0][0])

    def _insert(
        self, order: Order, shelf: Shelf, chunk: Chunk, timezone: str | None, piece: Piece
    ) -> None:
        self._note_disorder(order, is_shuffled=piece.hole is None or _is_short(chunk))
        hole_end = piece.hole.end if piece.hole else chunk.end
        keeps_all = order.coverage.end < order.shuffled_until
        old, new = order.seams.insert(shelf, self.stepper, chunk, hole_end, keeps_all)
        order.ledger.exchange(shelf, self.layout, old, new, self._frozen(order))
        if timezone is not None:
            self._name_zone(order, shelf, chunk, timezone, NEVER)

    def _name_zone(self, order: Order, shelf: Shelf, chunk: Chunk, zone: str, least: int) -> None:
        ledger, steps, step_at = order.ledger, self._steps, self.stepper.step_at
        start = start_of(chunk)
        last = (
            chunk.end
            if isinstance(chunk, Irregular)
            else start + chunk.end - chunk.start - chunk.step_s
        )
        number = ledger.numbers.first_from(max(step_at(start), least, self._frozen(order)) // steps)
        while number is not None and number <= max(step_at(last), least) // steps:
            page = ledger.edit(shelf, number)
            was = page.timezone
            page.name_zone(zone, chunk.end)
            if page.timezone != was and (number + 1) * steps <= ledger.position:
                ledger.mark(number, steps)
            number = ledger.numbers.first_from(number + 1)

    def _cover(self, order: Order, shelf: Shelf, chunk: Chunk) -> float:
        recent = order.coverage.recent
        span = order.coverage.add(shelf, DataSpan.of(chunk), widest_gap_s(chunk))
        if recent and span.start != recent[-1].start:
            order.horizon.note(*recent[-1][:2])
            order.horizon.note(*span[:2])
        return span.end


def _start(held: Held) -> float:
    return held.chunk.start


def _kind(held: Held) -> tuple[str | None, bool | None]:
    return held.timezone, held.chunk.on_change if isinstance(held.chunk, Irregular) else None


def _is_short(chunk: Chunk) -> bool:
    """Whether the gap that its absence leaves would be no hole."""
    return not isinstance(chunk, Counts) and chunk.end - chunk.start < min(
        widest_gap_s(chunk) + RESOLUTION_S, MAX_STEP_S
    )
