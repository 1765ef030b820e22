"""Linear interpolation onto a grid that starts in 1970, as samples arrive. Times are in ticks."""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.clock import TICKS_PER_S

NEXT_POINT, LAST_TIME, LAST_SAMPLE, _TIGHT_STEPS = 0, 1, 2, 5
GRID_SIZE = 6
"""The state: the next point's number, the last sample with its time, and a tally in hand."""

STEP_S, TIGHT_STEPS = 3, 4
"""The columns that follow x, y and z: the step between the samples round the point, and the
steps since the last point that were too short for any wearable."""

SNAP_S = 0.00055
SNAP = SNAP_S * TICKS_PER_S
"""A sample this near a point is on it: that much is lost by rounding a time to milliseconds."""

SAMPLED_STEP_S = 0.5
"""Time within a longer step is not sampled. For a sender of changes, the last value holds there."""

_HALF = 0.501
_TIGHT = 0.0025 * TICKS_PER_S


def delay_ticks(rate_hz: float, grid_hz: int) -> float:
    """How far a slower signal is put back, so that its samples fill all the time they cover.

    Without it the points after a record's last sample would have to wait for the next record.
    """
    return max(0.0, TICKS_PER_S / rate_hz - TICKS_PER_S / grid_hz)


@compiled
def interpolate(
    state: FloatArray, times: FloatArray, values: FloatArray, step: float, holds: bool
) -> FloatArray:
    """A row for each of the next points `k * step`, as far as the samples reach."""
    point = int(state[NEXT_POINT])
    room = math.floor((times[-1] + SNAP) / step) + 2 - point
    grid = np.empty((max(room, 0), 5))
    filled = 0
    for row in range(len(times)):
        time, before = times[row], state[LAST_TIME]
        if time <= before:
            continue
        is_first = before == -np.inf
        step_s = 0.0 if is_first else (time - before) / TICKS_PER_S
        state[_TIGHT_STEPS] += time - before <= _TIGHT
        while filled < room and point * step <= time + SNAP:
            moment = point * step
            if is_first or moment >= time - SNAP:
                share = 0.0
            elif holds and step_s > SAMPLED_STEP_S:
                share = 1.0
            elif abs(time - before - step) <= 2 * SNAP:  # At the grid's own rate, as if stated.
                share = 1.0 if time - moment > _HALF * step else 0.0
            else:
                share = min(1.0, (time - moment) / (time - before))
            for axis in range(3):
                value = values[row, axis]
                grid[filled, axis] = value + (state[LAST_SAMPLE + axis] - value) * share
            grid[filled, STEP_S], grid[filled, TIGHT_STEPS] = step_s, state[_TIGHT_STEPS]
            state[_TIGHT_STEPS] = 0.0
            filled += 1
            point += 1
        state[LAST_TIME] = time
        for axis in range(3):
            state[LAST_SAMPLE + axis] = values[row, axis]
    state[NEXT_POINT] = point
    return grid[:filled]
