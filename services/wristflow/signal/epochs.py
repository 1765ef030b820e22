"""Sums short counts into epochs on the Unix grid. Times are in ticks."""

import numpy as np

from wristflow.arrays import FloatArray, compiled

_INDEX, _FILLED, _SUMS = 0, 1, 2


def start_epochs() -> FloatArray:
    """The state: the open epoch's number, how many of its ticks have data, and three sums."""
    return np.array([-(2.0**53), 0.0, 0.0, 0.0, 0.0])


def open_epoch(state: FloatArray) -> int:
    return int(state[_INDEX])


@compiled
def sum_epochs(
    state: FloatArray, parts: FloatArray, first: int, step: int, epoch: int
) -> FloatArray:
    """Add parts that lie `step` apart, and give each finished epoch as (number, x, y, z).

    An epoch is finished once the next part would lie beyond it, so with no parts this finishes
    one that ends by `first`. It counts if half of it has data, and is scaled to its full length:
    that is also what absorbs a drifting clock.
    """
    finished = np.empty((len(parts) * step // epoch + 2, 4))
    count = 0
    begins = state[_INDEX] * epoch
    for row in range(len(parts) + 1):
        time = first + row * step
        if time >= begins + epoch:
            if 2 * state[_FILLED] >= epoch:
                finished[count, 0] = state[_INDEX]
                for axis in range(3):
                    total = state[_SUMS + axis]
                    if state[_FILLED] != epoch:
                        total = np.rint(total * epoch / state[_FILLED])
                    finished[count, 1 + axis] = total
                count += 1
            state[_INDEX] = time // epoch
            begins = state[_INDEX] * epoch
            for index in range(_FILLED, len(state)):
                state[index] = 0.0
        if row < len(parts) and time >= begins:
            state[_FILLED] += step
            for axis in range(parts.shape[1]):
                state[_SUMS + axis] += parts[row, axis]
    return finished[:count]
