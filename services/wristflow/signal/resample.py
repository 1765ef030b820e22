"""Linear interpolation onto an even grid, as samples arrive. Times are in ticks."""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.clock import TICKS_PER_S

_NEXT_POINT, _LAST_TIME, _LAST_SAMPLE = 0, 1, 2

SNAP = 0.00055 * TICKS_PER_S
"""A sample this near a point is on it: that much is lost by rounding a time to milliseconds."""


def start_grid(first_point: int) -> FloatArray:
    """The state: the next point's number, and the last sample with its time."""
    return np.array([first_point, -np.inf, 0.0, 0.0, 0.0])


def next_point(state: FloatArray) -> int:
    return int(state[_NEXT_POINT])


def delay_ticks(rate_hz: float, grid_hz: int) -> float:
    """How far a slower signal is put back, so that its samples fill all the time they cover.

    Without it the points after a record's last sample would have to wait for the next record.
    """
    return max(0.0, TICKS_PER_S / rate_hz - TICKS_PER_S / grid_hz)


@compiled
def interpolate(
    state: FloatArray, times: FloatArray, values: FloatArray, step: float
) -> FloatArray:
    """Values at the next points `k * step`, as far as the samples reach."""
    point = int(state[_NEXT_POINT])
    room = math.floor((times[-1] + SNAP) / step) + 2 - point
    grid = np.empty((max(room, 0), 3))
    filled = 0
    for row in range(len(times)):
        time, before = times[row], state[_LAST_TIME]
        if time <= before:
            continue
        while filled < room and point * step <= time + SNAP:
            moment = point * step
            on_sample = moment >= time - SNAP or before == -np.inf
            share = 0.0 if on_sample else min(1.0, (time - moment) / (time - before))
            for axis in range(3):
                value = values[row, axis]
                grid[filled, axis] = value + (state[_LAST_SAMPLE + axis] - value) * share
            filled += 1
            point += 1
        state[_LAST_TIME] = time
        for axis in range(3):
            state[_LAST_SAMPLE + axis] = values[row, axis]
    state[_NEXT_POINT] = point
    return grid[:filled]
