"""Non-wear: long runs of zero counts, judged on what is known at a window's end."""

import numpy as np

from wristflow.arrays import FloatArray, compiled

NON_WEAR_S = 90 * 60

_LAST_EPOCH, _RUN, _RUN_HERE, _STILL_HERE, _EPOCHS_HERE = range(5)


def start_wear() -> FloatArray:
    """The state: the last epoch seen and the zeros that led up to it; then, for the open window,
    its epochs in that run, in earlier runs that were long enough, and in all."""
    return np.zeros(5)


def start_window(state: FloatArray) -> None:
    state[_RUN_HERE:] = 0.0


@compiled
def track_wear(state: FloatArray, first: int, counts: FloatArray, epoch_s: float) -> None:
    """A gap adds nothing to a run, and ends it only if it is itself as long as non-wear."""
    for row in range(len(counts)):
        moved = False
        for axis in range(counts.shape[1]):
            moved |= counts[row, axis] > 0
        if moved or (first + row - state[_LAST_EPOCH] - 1) * epoch_s >= NON_WEAR_S:
            if state[_RUN] * epoch_s >= NON_WEAR_S:
                state[_STILL_HERE] += state[_RUN_HERE]
            state[_RUN] = state[_RUN_HERE] = 0.0
        if not moved:
            state[_RUN] += 1
            state[_RUN_HERE] += 1
        state[_EPOCHS_HERE] += 1
        state[_LAST_EPOCH] = first + row


def was_still_throughout(state: FloatArray) -> bool:
    """Whether the open window has no movement, so that the run before it carries on after it."""
    return bool(state[_RUN_HERE] == state[_EPOCHS_HERE])


def is_not_worn(state: FloatArray, epoch_s: float) -> bool:
    """Whether most of the open window's epochs lie in a long enough run."""
    _, run, run_here, still, epochs = state.tolist()
    if run * epoch_s >= NON_WEAR_S:
        still += run_here
    return bool(2 * still > epochs)


def ends_otherwise(state: FloatArray, other: FloatArray) -> bool:
    """Whether the windows that follow could be judged otherwise after the one than the other."""
    runs = state[_RUN], other[_RUN]
    return bool(runs[0] != runs[1] or (runs[0] > 0 and state[_LAST_EPOCH] != other[_LAST_EPOCH]))
