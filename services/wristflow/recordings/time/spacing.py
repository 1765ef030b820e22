"""Rows with rising times to chunks: even ones where the times allow it."""

from collections.abc import Iterable, Iterator

import numpy as np

from wristflow.arrays import FloatArray, IntArray
from wristflow.recordings.time.order import Rows
from wristflow.signal.chunks import MAX_STEP_S, Counts, Irregular, Regular

_TOLERANCE_STEPS = 0.3
"""How far a time may be off the grid: enough for 100 Hz written to the millisecond, twice."""


def mean_rate(times: FloatArray) -> float | None:
    """Samples a second, holes aside."""
    steps = np.diff(times)
    if not len(steps):
        return None
    unbroken = steps[steps <= MAX_STEP_S]
    return float(1 / (unbroken.mean() if 2 * len(unbroken) > len(steps) else np.median(steps)))


def even_rate(times: FloatArray, stated: float | None) -> float | None:
    """The roundest rate on whose grid these times lie, if there is one."""
    steps = np.diff(times)
    if not len(steps):
        return stated
    usual = steps[np.abs(steps / np.quantile(steps, 0.5, method="lower") - 1) < 0.55]
    rate = float(1 / usual.mean())
    stretches = np.split(times, np.flatnonzero(steps > MAX_STEP_S) + 1)
    for candidate in (stated, *(round(rate, digits) for digits in range(4))):
        if (
            candidate
            and abs(candidate / rate - 1) < 0.02
            and all(_places(part, part[0], candidate) is not None for part in stretches)
        ):
            return float(candidate)
    return None


def _places(times: FloatArray, anchor: float, rate_hz: float) -> IntArray | None:
    exact = (times - anchor) * rate_hz
    places = np.rint(exact)
    return places.astype(np.int64) if np.abs(exact - places).max() <= _TOLERANCE_STEPS else None


def sample_chunks(
    batches: Iterable[Rows], rate_hz: float | None, on_change: bool = False
) -> Iterator[Regular | Irregular]:
    """Even chunks while the times stay on the grid, with short dropouts interpolated.

    Only even samples give exactly ActiLife's counts.
    """
    anchor, last_time, last_place, last_row = 0.0, -np.inf, -1, np.zeros(3)
    even = False
    for all_times, all_values in batches:
        if rate_hz is None:
            yield Irregular(all_times, all_values, on_change)
            continue
        holes = np.flatnonzero(np.diff(all_times) > MAX_STEP_S) + 1
        for times, values in zip(
            np.split(all_times, holes), np.split(all_values, holes), strict=True
        ):
            if times[0] - last_time > MAX_STEP_S:
                anchor, last_place, even = round(float(times[0]), 6), -1, True
            last_time = times[-1]
            places = _places(times, anchor, rate_hz) if even else None
            if places is None or np.diff(places, prepend=last_place).min() < 1:
                even = False
                yield Irregular(times, values)
                continue
            if places[-1] - last_place > len(places):
                wanted, known = np.arange(last_place + 1, places[-1] + 1), np.r_[last_place, places]
                rows = np.vstack([last_row, values])
                values = np.column_stack([np.interp(wanted, known, axis) for axis in rows.T])
            yield Regular(anchor + (last_place + 1) / rate_hz, rate_hz, values)
            last_place, last_row = int(places[-1]), values[-1]


def count_chunks(batches: Iterable[Rows], epoch_s: float) -> Iterator[Counts]:
    """One chunk for each unbroken run of epochs."""
    end = -np.inf
    for all_times, all_values in batches:
        breaks = np.flatnonzero(np.abs(np.diff(all_times) - epoch_s) > epoch_s / 4) + 1
        for times, values in zip(
            np.split(all_times, breaks), np.split(all_values, breaks), strict=True
        ):
            start = end if abs(times[0] - end) <= epoch_s / 4 else round(float(times[0]), 3)
            chunk = Counts(start, epoch_s, values)
            end = chunk.end
            yield chunk
