"""Keeps the ledger of a raw-signal model small: its pages hold every sample."""

from wristflow.features.spec import FeatureSpec
from wristflow.signal.track import FILLED
from wristflow.signal.wear import NON_WEAR_S, was_still_throughout
from wristflow.windowing.ledger import NEVER, Numbers, Page
from wristflow.windowing.shelf import from_msgpack
from wristflow.windowing.state import DeviceState
from wristflow.windowing.windows import Timeline


def sweep(state: DeviceState, spec: FeatureSpec, most_pages: int) -> None:
    """Drop the windows of raw signal that nothing can change, and then the oldest.

    Late data can change a window that lacks samples or is near a gap, and whether the band
    was worn for as long after that as it lay still.
    """
    order, ledger = state.order, state.order.ledger
    window_s, steps = spec.window_s, spec.steps_per_window
    for number in state.unswept:
        if number not in ledger.numbers or (number + 1) * steps > ledger.position:
            continue
        page, start = ledger.edit(state.shelf, number), number * window_s
        if not page.sums[:, FILLED].all() or order.seams.reach_into(start, start + window_s):
            page.still_s = 0
        elif (still_s := _still_s(state, number, page, window_s)) <= NON_WEAR_S + window_s:
            page.still_s = still_s
        else:
            ledger.drop(state.shelf, number)
    state.unswept = Numbers()
    if len(ledger.numbers) <= most_pages:
        return
    for number in list(ledger.numbers)[: -most_pages * 3 // 4]:
        if (number + 1) * steps <= ledger.position:
            if not ledger.read(state.shelf, number).sums[:, FILLED].all():
                order.floor = max(order.floor, float((number + 1) * window_s))
            ledger.drop(state.shelf, number)


def _still_s(state: DeviceState, number: int, page: Page, window_s: int) -> int:
    ledger = state.order.ledger
    if number - 1 not in ledger.numbers:
        return -NEVER
    earlier = ledger.read(state.shelf, number - 1)
    is_still = was_still_throughout(from_msgpack(page.before, Timeline).wear)
    return earlier.still_s + window_s if is_still else -NEVER
