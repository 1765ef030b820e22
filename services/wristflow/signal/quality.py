"""How a window's signal was sampled, and the warnings that follow from it.

Each figure is a sum of whole numbers, most of them points of the grid, so it does not depend on
how the samples were batched or in which order they came.
"""

import math

import numpy as np

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import SignalWarning

FIGURES = 11
(POINTS, SAMPLED, SLOW, MISSING, OVERLAP, WEIGHTLESS, TIGHT, STARTS, PAUSES, TURNS, STRETCHED) = (
    range(FIGURES)
)
"""
POINTS      that have a value
SAMPLED     that lie near real samples
SLOW        that lie between samples too far apart to show quick movement
MISSING     in gaps between records, and in pauses
OVERLAP     that two records claim with different values
WEIGHTLESS  without gravity
TIGHT       steps between samples that are too short for any wearable
STARTS      of unbroken signal
PAUSES      short holes
TURNS       pauses after only a few seconds of signal
STRETCHED   holes a thousand or a million times as long as the signal before them
"""

SLOW_STEP_S = 1 / 6
LONGEST_PAUSE_S = 900.0
SHORT_TURN_S = 12.5
GRAVITY_SIZE = 6

_WEIGHTLESS_G = 0.35
_GRAVITY_S = 0.5
_SUSPECT_SHARE = 0.2
_BEFORE_WEARABLES = 1_420_070_400  # 2015


def is_stretched(hole_s: float, signal_s: float) -> bool:
    """Nanoseconds since a phone's boot read as micro- or milliseconds, so time runs that fast."""
    return 0 < signal_s <= 120 and any(0.9 < hole_s / signal_s / pace < 1.1 for pace in (1e3, 1e6))


@compiled
def find_weightless(state: FloatArray, points: FloatArray, first: int, hz: int) -> IntArray:
    """However an arm moves, its mean acceleration over a second or two is about gravity.

    Ten points a second are looked at, and the rows of those that fail are given.
    """
    stride, found = max(1, hz // 10), 0
    rows = np.empty(len(points) // stride + 1, np.int64)
    share = 1 - math.exp(-stride / hz / _GRAVITY_S)
    x1, y1, z1, x2, y2, z2 = state[0], state[1], state[2], state[3], state[4], state[5]
    for row in range(-first % stride, len(points), stride):
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        if math.isnan(x1):
            x1, y1, z1, x2, y2, z2 = x, y, z, x, y, z
        x1, y1, z1 = x1 + share * (x - x1), y1 + share * (y - y1), z1 + share * (z - z1)
        x2, y2, z2 = x2 + share * (x1 - x2), y2 + share * (y1 - y2), z2 + share * (z1 - z2)
        if x2 * x2 + y2 * y2 + z2 * z2 < _WEIGHTLESS_G**2:
            rows[found] = row
            found += 1
    state[0], state[1], state[2], state[3], state[4], state[5] = x1, y1, z1, x2, y2, z2
    return rows[:found]


def assess(figures: FloatArray, hz: int, start_s: int, window_s: int) -> tuple[float, list[str]]:
    """The share of a window that was sampled, and its warnings."""
    points, sampled, slow, missing, overlap, weightless, tight, _, pauses, turns, stretched = (
        figures.tolist()
    )
    share = min(max(sampled / (hz * window_s), 0.0), 1.0)
    missing, overlap = max(missing - overlap, 0), max(overlap - missing, 0)  # Jitter gives both.
    lacks_much = missing > _SUSPECT_SHARE * (sampled + missing)
    # One or two pauses are mishaps, and `coverage` tells of them.
    is_habit = turns > 0 or pauses >= 3 or (pauses == 0 and missing > window_s * hz / 10)
    is_slow = 2 * slow > points
    has_bursts = (is_slow or lacks_much) and tight > max(2 * (slow + missing) / hz, sampled / hz)
    is_far_back = start_s < _BEFORE_WEARABLES and share < 0.01
    found = (
        (SignalWarning.BURSTS, has_bursts),
        (SignalWarning.SPARSE_SAMPLES, lacks_much and is_habit and not has_bursts),
        (SignalWarning.LOW_RATE, is_slow and not has_bursts),
        (SignalWarning.NO_GRAVITY, 2 * weightless > points),
        (SignalWarning.RATE_UNDERSTATED, overlap > _SUSPECT_SHARE * max(points, hz)),
        (SignalWarning.SUSPECT_CLOCK, stretched > 0 or is_far_back),
    )
    return round(share, 3), [warning.value for warning, holds in found if holds]
