"""Time as whole ticks, so that no result hangs on the last bit of a float.

Both 0.1 ms and one sample at 30 Hz are whole numbers of ticks.
"""

import math

import numpy as np

from wristflow.arrays import FloatArray

TICKS_PER_S = 30_000
RESOLUTION_S = 0.0001

_STEPS_PER_S = 10_000
_TICKS_PER_STEP = TICKS_PER_S // _STEPS_PER_S
_HALF = 0.51
"""A little over a half: at 32 Hz many times end in exactly 0.05 ms, and must all round alike."""


def ticks(seconds: float) -> int:
    return math.floor(seconds * _STEPS_PER_S + _HALF) * _TICKS_PER_STEP


def all_ticks(seconds: FloatArray) -> FloatArray:
    return np.floor(seconds * _STEPS_PER_S + _HALF) * _TICKS_PER_STEP
