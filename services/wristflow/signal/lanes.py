"""Many devices' steady signal in one compiled call.

A lane is one array with all that such signal changes: a track, and the sums of the next few steps.
"""

import numpy as np

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.signal.chunks import EvenChunks
from wristflow.signal.quality import FIGURES
from wristflow.signal.resample import NEXT_POINT
from wristflow.signal.track import GRID, RATE, SUMS, add_native

STEPS = 8

TRACK_SIZE = RATE + 1
DATA_END, UNTIL, FIRST_STEP, LAST_ROW = range(TRACK_SIZE, TRACK_SIZE + 4)
"""Where the data ends, and the time before which it must, in seconds; the step of the first sums;
and the last sample."""

QUALITY = LAST_ROW + 3
FIRST_SUM = QUALITY + FIGURES

LEFT, ADDED, ENDED_WINDOW = range(3)
"""What became of a chunk. One that reaches beyond its window is left."""


def start_lane(track: FloatArray, kind: int, end: float, until: float, step: int) -> FloatArray:
    lane = np.zeros(FIRST_SUM + STEPS * SUMS[kind])
    lane[:TRACK_SIZE] = track
    lane[DATA_END], lane[UNTIL], lane[FIRST_STEP] = end, until, step
    return lane


@compiled(nogil=True)
def advance_lanes(
    lanes: FloatArray, lane_of: IntArray, chunks: EvenChunks, per_step: int, kind: int, steps: int
) -> IntArray:
    """What became of each chunk, in windows of so many `steps`. A lane stops at the first that is
    not simply added."""
    fates, is_stopped = np.zeros(len(lane_of), np.int64), np.zeros(len(lanes), np.bool_)
    for index in range(len(lane_of)):
        lane, values = lanes[lane_of[index]], chunks.values[chunks.edges[index] :]
        rows = chunks.edges[index + 1] - chunks.edges[index]
        if rows and not is_stopped[lane_of[index]]:
            start, latest = chunks.starts[index], chunks.latest[index]
            fates[index] = _advance(lane, values[:rows], start, latest, per_step, kind, steps)
        is_stopped[lane_of[index]] = fates[index] != ADDED
    return fates


@compiled
def _advance(
    lane: FloatArray,
    values: FloatArray,
    start: float,
    latest: float,
    per_step: int,
    kind: int,
    steps: int,
) -> int:
    rate_hz = lane[RATE]
    end = start + len(values) / rate_hz
    if not (abs(start - lane[DATA_END]) <= 1 / rate_hz / 4 and end < min(lane[UNTIL], latest)):
        return LEFT
    step = int(lane[FIRST_STEP])
    in_window = steps - step % steps
    sums = lane[FIRST_SUM:].reshape(STEPS, SUMS[kind])[:in_window]
    track, quality = lane[:TRACK_SIZE], lane[QUALITY:FIRST_SUM]
    if not add_native(track, values, start, rate_hz, per_step, kind, step, sums, quality):
        return LEFT
    lane[DATA_END] = end
    for axis in range(3):
        lane[LAST_ROW + axis] = values[-1, axis]
    return ENDED_WINDOW if track[GRID + NEXT_POINT] >= (step + in_window) * per_step else ADDED


@compiled
def pour_lane(lane: FloatArray, track: FloatArray, sums: FloatArray, quality: FloatArray) -> None:
    """Move what it has gathered to a device's own track, and to the sums of its window."""
    for index in range(TRACK_SIZE):
        track[index] = lane[index]
    for figure in range(FIGURES):
        quality[figure] += lane[QUALITY + figure]
    at, columns = int(lane[FIRST_STEP]) % len(sums), sums.shape[1]
    for row in range(min(STEPS, len(sums) - at)):
        for column in range(columns):
            sums[at + row, column] += lane[FIRST_SUM + row * columns + column]
