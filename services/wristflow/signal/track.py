"""Where one device's signal stands, and the compiled loops that turn samples into sums.

Every grid here starts in 1970, and no filter remembers much beyond `MEMORY_S`. So a step's sums
depend only on the samples near it, which is what lets data come in any order.
"""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.clock import TICKS_PER_S, all_ticks
from wristflow.signal.counts import COUNTS_HZ, FILTER_SIZE, count_tenths, to_30hz
from wristflow.signal.posture import POSTURE_SUMS, posture_sums
from wristflow.signal.quality import (
    FIGURES,
    GRAVITY_SIZE,
    MISSING,
    OVERLAP,
    POINTS,
    SAMPLED,
    SLOW,
    SLOW_STEP_S,
    TIGHT,
    WEIGHTLESS,
    find_weightless,
)
from wristflow.signal.resample import (
    GRID_SIZE,
    LAST_SAMPLE,
    LAST_TIME,
    NEXT_POINT,
    SAMPLED_STEP_S,
    STEP_S,
    TIGHT_STEPS,
    interpolate,
)

# A track is one array: the counts filter's state, the grid's, gravity's, the two last points,
# and then the three values below.
GRID = FILTER_SIZE
_GRAVITY = GRID + GRID_SIZE
_LAST_POINTS = _GRAVITY + GRAVITY_SIZE
END, RUN_START, RATE = range(_LAST_POINTS + 6, _LAST_POINTS + 9)
"""In seconds, where the data ends and where it last began; and its rate, 0 if it has none."""

# A table has a row for each step: the figures of quality, and then these sums.
FILLED, X, PAUSED, POSTURE = 0, 1, 4, 5
"""Tenths of a second (for raw signal, samples); the three axes; tenths of short pauses."""

RAW, COUNTS, LFE_COUNTS, COUNTS_AND_POSTURE = range(4)
SUMS = (PAUSED, POSTURE, POSTURE, POSTURE + POSTURE_SUMS)
"""How many each of these kinds of step has."""

NEAREST = 0.499
"""Added before rounding down to a sample's number. Under a half, so that ties all go one way."""

_all_ticks = compiled(all_ticks)


def start_track(first_point: int = -(2**52)) -> FloatArray:
    track = np.zeros(RATE + 1)
    track[GRID + NEXT_POINT] = first_point
    track[GRID + LAST_TIME] = track[END] = -np.inf
    track[_GRAVITY] = np.nan
    return track


@compiled
def take_native(
    track: FloatArray, values: FloatArray, first: int, rate_hz: int, per_step: int, kind: int
) -> tuple[int, FloatArray]:
    """Samples at a rate that the counts method itself brings to 30 Hz, numbered from `first`."""
    points, point = values, -(-first * COUNTS_HZ // rate_hz)
    if rate_hz != COUNTS_HZ:
        points = to_30hz(track, values, rate_hz, first, track[RATE] != rate_hz)
    step, table = _tally(track, points, point, COUNTS_HZ, per_step, kind)
    _note_gap(track, table, first, len(values), float(rate_hz), COUNTS_HZ)
    grid = track[GRID:]
    grid[NEXT_POINT] = max(grid[NEXT_POINT], point + len(points))
    grid[LAST_TIME] = (first + len(values) - 1) * (TICKS_PER_S / rate_hz)
    for axis in range(3):
        grid[LAST_SAMPLE + axis] = values[-1, axis]
    return step, table


@compiled
def add_native(
    track: FloatArray,
    values: FloatArray,
    start: float,
    rate_hz: float,
    per_step: int,
    kind: int,
    first_step: int,
    sums: FloatArray,
    quality: FloatArray,
) -> bool:
    """`take_native` and `add_rows` in one call. False, with nothing changed, unless the samples
    follow the last at the same rate and lie within these sums."""
    first = math.floor(start * rate_hz + NEAREST)
    step = int(track[GRID + NEXT_POINT]) // per_step
    last_point = -(-(first + len(values)) * COUNTS_HZ // int(rate_hz)) - 1
    last_step = max(last_point // per_step, step)
    follows = rate_hz == track[RATE] and first == np.rint(track[END] * rate_hz)
    if not (follows and first_step <= step and last_step < first_step + len(sums)):
        return False
    _, table = take_native(track, values, first, int(rate_hz), per_step, kind)
    add_rows(sums, quality, step - first_step, table, 1.0)
    return True


@compiled
def add_rows(sums: FloatArray, quality: FloatArray, at: int, rows: FloatArray, sign: float) -> None:
    for row in range(len(rows)):
        for figure in range(len(quality)):
            quality[figure] += sign * rows[row, figure]
        for column in range(sums.shape[1]):
            sums[at + row, column] += sign * rows[row, len(quality) + column]


@compiled
def take_even(
    track: FloatArray,
    values: FloatArray,
    first: int,
    rate_hz: float,
    delay: float,
    hz: int,
    per_step: int,
    kind: int,
) -> tuple[int, FloatArray]:
    """Samples at any other stated rate, numbered from `first`."""
    times = np.arange(first, first + len(values)) * (TICKS_PER_S / rate_hz) + delay
    step, table, _ = _take_at(track, times, values, False, hz, per_step, kind)
    table[0, SAMPLED] -= _note_gap(track, table, first, len(values), rate_hz, hz)
    if rate_hz * SLOW_STEP_S < 1:
        table[:, SLOW] = table[:, POINTS]
    return step, table


@compiled
def take_stamped(
    track: FloatArray,
    seconds: FloatArray,
    values: FloatArray,
    on_change: bool,
    hz: int,
    per_step: int,
    kind: int,
) -> tuple[int, FloatArray]:
    """Samples with a time each."""
    point, times = int(track[GRID + NEXT_POINT]), _all_ticks(seconds)
    step, table, points = _take_at(track, times, values, on_change, hz, per_step, kind)
    for row in range(len(points)):
        figures, step_s = table[(point + row) // per_step - step], points[row, STEP_S]
        figures[SAMPLED] -= step_s > SAMPLED_STEP_S
        figures[SLOW] += step_s > SLOW_STEP_S and not on_change
        figures[TIGHT] += points[row, TIGHT_STEPS]
    track[RATE] = 0.0
    return step, table


@compiled
def _take_at(
    track: FloatArray,
    times: FloatArray,
    values: FloatArray,
    holds: bool,
    hz: int,
    per_step: int,
    kind: int,
) -> tuple[int, FloatArray, FloatArray]:
    grid = track[GRID:]
    point = int(grid[NEXT_POINT])
    points = interpolate(grid, times, values, TICKS_PER_S / hz, holds)
    grid[NEXT_POINT] = point
    step, table = _tally(track, points, point, hz, per_step, kind)
    grid[NEXT_POINT] = point + len(points)
    return step, table, points


@compiled
def _note_gap(
    track: FloatArray, table: FloatArray, first: int, count: int, rate_hz: float, hz: int
) -> float:
    """Tally by how many points a record misses the end of the last, and give those left out."""
    gap = 0.0 if track[END] == -np.inf else np.rint((first / rate_hz - track[END]) * hz)
    table[0, MISSING if gap > 0 else OVERLAP] += abs(gap)
    track[END], track[RATE] = (first + count) / rate_hz, rate_hz
    return max(gap, 0.0)


@compiled
def _tally(
    track: FloatArray, points: FloatArray, first: int, hz: int, per_step: int, kind: int
) -> tuple[int, FloatArray]:
    """The first step's number, and a table of at least one row, for consecutive points.

    Points that a drifting clock has put before the grid's next point are counted with that one,
    so that data in order never changes a step that is over.
    """
    step = int(track[GRID + NEXT_POINT]) // per_step
    last_step = max((first + len(points) - 1) // per_step, step)
    table = np.zeros((last_step - step + 1, FIGURES + SUMS[kind]))
    skip = step * per_step - first
    begin = 0
    for row in range(len(table)):
        end = min(max(skip + (row + 1) * per_step, 0), len(points))
        table[row, POINTS] = table[row, SAMPLED] = end - begin
        begin = end
    for row in find_weightless(track[_GRAVITY:], points, first, hz):
        table[max(row - skip, 0) // per_step, WEIGHTLESS] += max(1, hz // 10)
    if kind == RAW:
        for row in range(len(points)):
            table[row, FIGURES + FILLED] = 1.0
            for axis in range(3):
                table[row, FIGURES + X + axis] = points[row, axis]
        return step, table
    tenths = count_tenths(track, points, first, kind == LFE_COUNTS)
    row, stop = 0, skip + per_step
    for tenth in range(len(tenths)):
        while tenths[tenth, 0] >= stop:
            row, stop = row + 1, stop + per_step
        table[row, FIGURES + FILLED] += 1
        for axis in range(3):
            table[row, FIGURES + X + axis] += tenths[tenth, 1 + axis]
    if kind == COUNTS_AND_POSTURE:
        _add_posture(track[_LAST_POINTS:], points, tenths, table, skip, per_step)
    return step, table


@compiled
def _add_posture(
    last: FloatArray,
    points: FloatArray,
    tenths: FloatArray,
    table: FloatArray,
    skip: int,
    per_step: int,
) -> None:
    joined = np.empty((2 + len(points), 3))  # A tenth may have begun in the record before.
    joined[0], joined[1] = last[:3], last[3:6]
    joined[2:] = points[:, :3]
    samples = np.empty((3 * len(tenths), 3))
    for tenth in range(len(tenths)):
        row = int(tenths[tenth, 0])
        samples[3 * tenth : 3 * tenth + 3] = joined[row : row + 3]
    sums = posture_sums(samples)
    for tenth in range(len(tenths)):
        table[max(int(tenths[tenth, 0]) - skip, 0) // per_step, FIGURES + POSTURE :] += sums[tenth]
    last[:3], last[3:6] = joined[-2], joined[-1]
