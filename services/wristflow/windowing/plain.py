"""The short way for most records: they continue the signal, and end no window.

Such a record's sums are added to the open window's page, and are cut when a result is wanted. The
long way, through `Intake.take`, would give the same. Steady senders get a lane, which gathers their
sums first, so that a whole batch of records can be added in one call. A lane also takes a record
that ends just where its window does.
"""

import math
from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from wristflow.arrays import IntArray
from wristflow.signal import lanes
from wristflow.signal.chunks import MAX_JITTER_S, Chunk, EvenChunks, Irregular, Regular
from wristflow.signal.quality import FIGURES
from wristflow.signal.steps import Stepper, end_of, widest_gap_s
from wristflow.signal.track import RAW, start_track
from wristflow.windowing.coverage import DataSpan, Gap
from wristflow.windowing.order import Order
from wristflow.windowing.unseen import in_holes

_MARGIN_S = 1.0
"""More than the grid of steps can be ahead of the data."""


class Lane(msgspec.Struct, array_like=True, gc=False):
    form: bytes
    """What the records that may use it have in common. The caller knows how to tell."""
    timezone: str | None
    array: bytes


class PlainIntake:
    """Holds no state itself. Nothing is changed until nothing more can fail."""

    def __init__(self, stepper: Stepper, steps: int) -> None:
        self._stepper, self._steps = stepper, steps

    def allow(self, order: Order, has_open_page: bool) -> None:
        """Open the way until the window ends, unless samples are being kept for a seam."""
        live, end = order.seams.live, order.coverage.end
        is_kept = live.block or order.unsorted or end < max(live.keep_until, order.shuffled_until)
        until = self._window_end(order) - _MARGIN_S
        order.plain_until = until if has_open_page and not is_kept else -math.inf

    def _window_end(self, order: Order) -> float:
        return (order.ledger.position // self._steps + 1) * self._steps * self._stepper.step_s

    def take(self, order: Order, chunk: Chunk, timezone: str | None) -> bool:
        if (end := end_of(chunk)) >= order.plain_until:
            return False
        coverage, live, ledger = order.coverage, order.seams.live, order.ledger
        span, usual_step_s = coverage.recent[-1], live.usual_step_s
        if not follows(chunk, span.end):
            if not _is_near(order, span, chunk):
                return False
            gaps, usual_step_s = order.seams.gaps(live, chunk)  # type: ignore[arg-type]
            if gaps:
                return False
        number, uncut = divmod(ledger.position, self._steps)
        page = ledger.at_hand[number]
        sums = page.sums[uncut:]
        if not self._stepper.add(live.track, chunk, ledger.position, sums, page.quality):
            return False
        live.usual_step_s = usual_step_s
        coverage.extend(end, chunk.values[-1].tobytes())
        if timezone is not None:
            page.name_zone(timezone, chunk.end)
        return True

    def open_lane(
        self, order: Order, form: Callable[[], bytes | None], timezone: str | None, until: float
    ) -> Lane | None:
        track, end, stepper = order.seams.live.track, order.coverage.end, self._stepper
        step = stepper.open_step(track)
        if min(until, order.plain_until) <= end or step < order.ledger.position:
            return None
        if not stepper.is_native(track) or (found := form()) is None:
            return None
        array = lanes.start_lane(track, stepper.kind, end, until, step)
        return Lane(found, timezone, array.tobytes())

    def advance_lanes(self, own: Sequence[Lane], lane_of: IntArray, chunks: EvenChunks) -> IntArray:
        """What became of each chunk, in the lane with its number."""
        joined, size = bytearray().join([lane.array for lane in own]), len(own[0].array)
        arrays, stepper = np.frombuffer(joined).reshape(len(own), -1), self._stepper
        fates = lanes.advance_lanes(
            arrays, lane_of, chunks, stepper.per_step, stepper.kind, self._steps
        )
        after = bytes(joined)
        for at, lane in zip(range(0, len(after), size), own, strict=True):
            lane.array = after[at : at + size]
        return fates

    def close_lane(self, order: Order, lane: Lane) -> None:
        """Move what the lane has gathered to where `take` would have put it."""
        array = np.frombuffer(lane.array)
        if (end := array.item(lanes.DATA_END)) == order.coverage.end:
            return
        page = order.ledger.at_hand[int(array.item(lanes.FIRST_STEP)) // self._steps]
        lanes.pour_lane(array, order.seams.live.track, page.sums, page.quality)
        order.coverage.extend(end, array[lanes.LAST_ROW : lanes.QUALITY].tobytes())
        if lane.timezone is not None:
            page.name_zone(lane.timezone, end)

    def warm_up(self) -> None:
        stepper, track = self._stepper, start_track()
        if stepper.kind == RAW:  # It has no native rate, and so no lanes.
            return
        sums, still = np.zeros((1, stepper.sums)), Regular(0, 30.0, np.zeros((1, 3)))
        stepper.add(track, still, 1, sums, np.zeros(FIGURES))
        lane = Lane(b"", None, lanes.start_lane(track, stepper.kind, 0, 0, 0).tobytes())
        none = EvenChunks(np.zeros(1), np.zeros(2, np.int64), still.values, np.zeros(1))
        self.advance_lanes([lane], np.zeros(1, np.int64), none)
        lanes.pour_lane(np.frombuffer(lane.array), track, sums, np.zeros(FIGURES))


def follows(chunk: Chunk, end: float) -> bool:
    """Whether a chunk with a rate starts just where the signal ended."""
    return not isinstance(chunk, Irregular) and abs(chunk.start - end) <= chunk.step_s / 4


def _is_near(order: Order, span: DataSpan, chunk: Chunk) -> bool:
    """Whether samples that miss the end of the signal by a little are all new."""
    gap_s = chunk.start - span.end
    if isinstance(chunk, Irregular):
        return 0 <= gap_s <= widest_gap_s(chunk)
    if not isinstance(chunk, Regular) or abs(gap_s) > MAX_JITTER_S or chunk.end <= span.end:
        return False
    pieces = list(in_holes(chunk, [Gap(span.end, math.inf, span.last_row)]))
    is_whole = bool(pieces) and pieces[0].chunk is chunk
    return is_whole and not order.seams.reach_into(chunk.start, span.end)
