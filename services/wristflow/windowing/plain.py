"""The short way for most records: they continue the signal, and make no result due.

Such a record's sums are added to the open window's page, and are cut later with the rest. The long
way, through `Intake.take`, would give the same.
"""

import math

from wristflow.signal.chunks import MAX_JITTER_S, Chunk, Irregular, Regular
from wristflow.signal.steps import Stepper, end_of, widest_gap_s
from wristflow.windowing.coverage import Gap, Span
from wristflow.windowing.order import Order
from wristflow.windowing.unseen import in_holes

_MARGIN_S = 1.0
"""More than the grid of steps can be ahead of the data."""


def allow_until(order: Order, due_s: float) -> None:
    """Open the short way until a result is due, unless samples are being kept for a seam."""
    live, end = order.seams.live, order.coverage.end
    is_kept = live.block or order.unsorted or end < max(live.keep_until, order.shuffled_until)
    order.plain_until = -math.inf if is_kept else due_s - _MARGIN_S


def take_if_plain(
    order: Order, stepper: Stepper, steps: int, chunk: Chunk, timezone: str | None
) -> bool:
    """Nothing is changed until nothing more can fail."""
    if (end := end_of(chunk)) >= order.plain_until:
        return False
    coverage, live, ledger = order.coverage, order.seams.live, order.ledger
    span, usual_step_s = coverage.recent[-1], live.usual_step_s
    if isinstance(chunk, Irregular) or abs(chunk.start - span.end) > chunk.step_s / 4:
        if not _is_near(order, span, chunk):
            return False
        gaps, usual_step_s = order.seams.gaps(live, chunk)  # type: ignore[arg-type]
        if gaps:
            return False
    number, uncut = divmod(ledger.position, steps)
    page = ledger.at_hand[number]
    span = Span(span.start, end, span.first_row, chunk.values[-1].tobytes())
    if not stepper.add(live.track, chunk, ledger.position, page.sums[uncut:], page.quality):
        return False
    live.usual_step_s, coverage.recent = usual_step_s, (*coverage.recent[:-1], span)
    if timezone is not None:
        page.name_zone(timezone, chunk.end)
    return True


def _is_near(order: Order, span: Span, chunk: Chunk) -> bool:
    """Whether samples that miss the end of the signal by a little are all new."""
    gap_s = chunk.start - span.end
    if isinstance(chunk, Irregular):
        return 0 <= gap_s <= widest_gap_s(chunk)
    if not isinstance(chunk, Regular) or abs(gap_s) > MAX_JITTER_S or chunk.end <= span.end:
        return False
    pieces = list(in_holes(chunk, [Gap(span.end, math.inf, span.last_row)]))
    is_whole = bool(pieces) and pieces[0].chunk is chunk
    return is_whole and not order.seams.reach_into(chunk.start, span.end)
