"""The forearm's posture and the hand's quick movement, from raw signal at 30 Hz.

Each tenth of a second gives a row of whole numbers from its own three samples. Such rows add up
exactly, so an epoch's totals do not depend on the order in which its data came. Released models
depend on each number here: to change one, add a kind of signal under a new name.
"""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled

ANGLES = ("angle_x", "angle_y", "angle_z")
POSTURE_CHANNELS = (*ANGLES, "sway", "quick", "jitter")
"""
angle   degrees between an axis and the horizontal. It has no sign, so reversing an axis, as the
        other wrist or another maker does, changes nothing
sway    mg by which the tenths deviate from the epoch's mean: 17 for each degree of turn
quick   mg from one sample to the next, as a root mean square
jitter  quick over sway: high where the hand is busy and the arm is not
"""

_TENTHS, _LEVEL, _SQUARE, _QUICK = 0, 1, 4, 5  # The level has a column for each axis.
POSTURE_SUMS = 6

_CHANNELS = len(POSTURE_CHANNELS)
_MOST_G = 16.0
"""Beyond this samples are clipped, which keeps an hour's totals under 2**53."""


@compiled
def _mg(g: float) -> float:
    return float(np.rint(min(max(g, -_MOST_G), _MOST_G) * 1_000))


@compiled
def posture_sums(samples: FloatArray) -> FloatArray:
    """(3k, 3) samples in g to (k, POSTURE_SUMS) whole numbers."""
    sums = np.zeros((len(samples) // 3, POSTURE_SUMS))
    for tenth in range(len(sums)):
        sums[tenth, _TENTHS] = 1.0
        row = 3 * tenth
        for axis in range(3):
            a, b, c = (
                _mg(samples[row, axis]),
                _mg(samples[row + 1, axis]),
                _mg(samples[row + 2, axis]),
            )
            sums[tenth, _LEVEL + axis] = a + b + c
            sums[tenth, _SQUARE] += (a + b + c) * (a + b + c)
            sums[tenth, _QUICK] += (b - a) * (b - a) + (c - b) * (c - b)
    return sums


@compiled
def posture_channels(sums: FloatArray) -> FloatArray:
    """(epochs, POSTURE_SUMS) totals to a column for each of POSTURE_CHANNELS.

    They are means, so the totals of a part epoch need no scaling.
    """
    channels = np.empty((len(sums), _CHANNELS))
    for epoch in range(len(sums)):
        tenths = max(sums[epoch, _TENTHS], 1.0)
        x, y, z = sums[epoch, _LEVEL:_SQUARE] / tenths
        sway = math.sqrt(max(sums[epoch, _SQUARE] / tenths - (x * x + y * y + z * z), 0.0)) / 3
        quick = math.sqrt(sums[epoch, _QUICK] / tenths / 2)
        channels[epoch, 0] = math.degrees(math.atan2(abs(x), math.sqrt(y * y + z * z)))
        channels[epoch, 1] = math.degrees(math.atan2(abs(y), math.sqrt(x * x + z * z)))
        channels[epoch, 2] = math.degrees(math.atan2(abs(z), math.sqrt(x * x + y * y)))
        channels[epoch, 3:] = sway, quick, (1 + quick) / (1 + sway)
    # The last bits of an arc tangent vary with the machine.
    return np.asarray(np.rint(channels * 1_000) / 1_000)
