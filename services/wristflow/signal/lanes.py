"""Many devices' steady signal in one compiled call.

A lane is one array with all that such signal changes: a track, and the sums of the next few steps.
"""

import numpy as np

from wristflow.arrays import FloatArray, IntArray, Mask, compiled
from wristflow.signal.chunks import EvenChunks
from wristflow.signal.quality import FIGURES
from wristflow.signal.track import RATE, SUMS, add_native

STEPS = 8

TRACK_SIZE = RATE + 1
DATA_END, UNTIL, FIRST_STEP, LAST_ROW = range(TRACK_SIZE, TRACK_SIZE + 4)
"""Where the data ends, and the time before which it must, in seconds; the step of the first sums;
and the last sample."""

QUALITY = LAST_ROW + 3
FIRST_SUM = QUALITY + FIGURES


def start_lane(track: FloatArray, kind: int, end: float, until: float, step: int) -> FloatArray:
    lane = np.zeros(FIRST_SUM + STEPS * SUMS[kind])
    lane[:TRACK_SIZE] = track
    lane[DATA_END], lane[UNTIL], lane[FIRST_STEP] = end, until, step
    return lane


@compiled(nogil=True)
def advance_lanes(
    lanes: FloatArray, lane_of: IntArray, chunks: EvenChunks, per_step: int, kind: int
) -> Mask:
    """Which chunks were added. After one that was not, none is added to the same lane."""
    added, is_stopped = np.zeros(len(lane_of), np.bool_), np.zeros(len(lanes), np.bool_)
    for index in range(len(lane_of)):
        lane, values = lanes[lane_of[index]], chunks.values[chunks.edges[index] :]
        rows = chunks.edges[index + 1] - chunks.edges[index]
        if rows and not is_stopped[lane_of[index]]:
            start, latest = chunks.starts[index], chunks.latest[index]
            added[index] = _advance(lane, values[:rows], start, latest, per_step, kind)
        is_stopped[lane_of[index]] = not added[index]
    return added


@compiled
def _advance(
    lane: FloatArray, values: FloatArray, start: float, latest: float, per_step: int, kind: int
) -> bool:
    rate_hz = lane[RATE]
    end = start + len(values) / rate_hz
    if not (abs(start - lane[DATA_END]) <= 1 / rate_hz / 4 and end < min(lane[UNTIL], latest)):
        return False
    step, sums = int(lane[FIRST_STEP]), lane[FIRST_SUM:].reshape(STEPS, SUMS[kind])
    track, quality = lane[:TRACK_SIZE], lane[QUALITY:FIRST_SUM]
    if not add_native(track, values, start, rate_hz, per_step, kind, step, sums, quality):
        return False
    lane[DATA_END] = end
    for axis in range(3):
        lane[LAST_ROW + axis] = values[-1, axis]
    return True
