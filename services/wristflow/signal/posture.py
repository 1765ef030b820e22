"""The forearm's posture and the hand's quick movement, from raw signal at 30 Hz.

Each tenth of a second gives a row of whole numbers from its own three samples. Such rows add up
exactly, so an epoch's totals do not depend on the order in which its data came.
"""

import numpy as np

from wristflow.arrays import FloatArray, compiled

POSTURE_CHANNELS = (
    *("angle_x", "angle_y", "angle_z"),
    *("sway_x", "sway_y", "sway_z"),
    *("quick_x", "quick_y", "quick_z"),
)

# Where each part of a row starts. All but the first have a column for each axis.
_TENTHS, _LEVEL, _SQUARE, _QUICK = 0, 1, 4, 7
POSTURE_SUMS = 10

_MG_PER_G = 1_000
_MOST_G = 16.0
"""Beyond this samples are clipped, which keeps an hour's totals under 2**53."""


@compiled
def posture_sums(samples: FloatArray) -> FloatArray:
    """(3k, 3) samples in g to (k, POSTURE_SUMS) whole numbers."""
    sums = np.empty((len(samples) // 3, POSTURE_SUMS))
    for tenth in range(len(sums)):
        sums[tenth, _TENTHS] = 1.0
        for axis in range(3):
            a = np.rint(min(max(samples[3 * tenth, axis], -_MOST_G), _MOST_G) * _MG_PER_G)
            b = np.rint(min(max(samples[3 * tenth + 1, axis], -_MOST_G), _MOST_G) * _MG_PER_G)
            c = np.rint(min(max(samples[3 * tenth + 2, axis], -_MOST_G), _MOST_G) * _MG_PER_G)
            sums[tenth, _LEVEL + axis] = a + b + c
            sums[tenth, _SQUARE + axis] = (a + b + c) ** 2
            sums[tenth, _QUICK + axis] = (b - a) ** 2 + (c - b) ** 2
    return sums


def posture_channels(sums: FloatArray) -> FloatArray:
    """(epochs, POSTURE_SUMS) totals to a column for each of POSTURE_CHANNELS.

    They are means, so the totals of a part epoch need no scaling.
    """
    means = sums / np.maximum(sums[:, _TENTHS, None], 1.0)
    level = means[:, _LEVEL:_SQUARE]
    length = np.maximum(np.sqrt((level * level).sum(axis=1, keepdims=True)), 1.0)
    sway = np.sqrt(np.maximum(means[:, _SQUARE:_QUICK] - level * level, 0.0)) / 3
    quick = np.sqrt(means[:, _QUICK:] / 2)
    return np.hstack([np.degrees(np.arcsin(np.clip(level / length, -1, 1))), sway, quick]).round(3)
