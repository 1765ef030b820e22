"""What every translator gives, and the steps on stamped samples that they share."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal
from wristflow.messages.limits import EARLIEST_TIME, MAX_CLOCK_LEAD_S
from wristflow.messages.plausibility import MAX_PEAK_G, check_times
from wristflow.messages.records import Record
from wristflow.signal.chunks import Irregular, sorted_by_time

DECIMALS = 6
"""A millionth of a g is far below any sensor's noise, and takes half the digits of a float."""


class Accepted(NamedTuple):
    record: Record
    encoded: bytes | None = None
    """The record as the samples topic takes it, where the sender wrote it so."""


class Refused(NamedTuple):
    index_in_batch: int | None
    """None if the whole body is at fault."""
    device_id: str | None
    refusal: Refusal


@dataclass(slots=True)
class Translation:
    accepted: list[Accepted] = field(default_factory=list)
    refused: list[Refused] = field(default_factory=list)


def in_time_order(times: FloatArray, values: FloatArray, on_change: bool = False) -> Irregular:
    """Sorted, with one copy of each sample. Those that share a time keep their order."""
    if not (times[1:] > times[:-1]).all():
        ordered = sorted_by_time([Irregular(times, values)])
        times, values = ordered.times, ordered.values
        if (times[1:] == times[:-1]).any():
            rows = np.column_stack((times, values))
            _, firsts = np.unique(rows.view(f"V{4 * rows.itemsize}"), return_index=True)
            firsts.sort()
            times, values = times[firsts], values[firsts]
    return Irregular(np.ascontiguousarray(times), np.ascontiguousarray(values), on_change)


def impossible_samples(times: FloatArray, values: FloatArray, now: float) -> dict[int, Refusal]:
    """By row, the samples for which the workers would refuse the whole record around them."""
    # Comparisons with NaN are false, so each test names what is good.
    timely = (times >= EARLIEST_TIME) & (times <= now + MAX_CLOCK_LEAD_S)
    possible = np.einsum("ij,ij->i", values, values) <= (MAX_PEAK_G - 1) ** 2
    found = {}
    for row in np.flatnonzero(~(timely & possible)).tolist():
        try:
            check_times(Irregular(times[row : row + 1], values[row : row + 1]), now)
        except Refusal as refusal:
            found[row] = refusal.with_traceback(None)
        else:
            found[row] = Refusal(
                Reason.IMPLAUSIBLE_VALUES,
                f"a value is missing, not finite, or near {MAX_PEAK_G:g} g or more; "
                "leave out faulty samples",
            )
    return found
