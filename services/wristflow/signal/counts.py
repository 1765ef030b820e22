"""ActiGraph activity counts, with every filter's state carried from one call to the next.

Neishabouri et al. (2022), Quantification of acceleration as activity counts in ActiGraph
wearable, Scientific Reports 12.
"""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.clock import TICKS_PER_S
from wristflow.signal.epochs import sum_epochs

COUNTS_HZ = 30
NATIVE_RATES_HZ = frozenset(range(30, 101, 10))
"""The rates that the method itself brings to 30 Hz. Any other is interpolated first."""

NUMERATOR = (
    -0.009341062898525,
    -0.02547028965936,
    -0.004235264826105,
    0.04415241545642,
    0.03649371834776,
    -0.01189396193474,
    -0.02291739062315,
    -0.00678816386231,
)
DENOMINATOR = (
    1.0,
    -3.63367395910957,
    5.03689812757486,
    -3.09612247819666,
    0.50620507633883,
    0.32421701566682,
    -0.15685485875559,
    0.0194913020589,
)
_ORDER = 7
_STEADY_GAIN = sum(NUMERATOR) / sum(DENOMINATOR)
GAIN = (3 / 4096) / (2.6 / 256) * 237.5
_LOW_PASS_A, _LOW_PASS_B = math.pi / (math.pi + 6), (math.pi - 6) / (math.pi + 6)
_SAMPLE_TICKS = TICKS_PER_S // COUNTS_HZ

# Where each part of the state starts. The last three have a value, or a row, for each axis.
_STARTED, _IN_TENTH, _TENTH, _LOW_PASS, _DELAYS = 0, 1, 2, 5, 8


def start_filter() -> FloatArray:
    return np.zeros(_DELAYS + 3 * _ORDER)


@compiled
def count(
    state: FloatArray,
    epochs: FloatArray,
    values: FloatArray,
    rate_hz: int,
    seen: int,
    origin: int,
    epoch: int,
    lfe: bool,
) -> FloatArray:
    """Take samples at a native rate, and give the epochs that they finish, as `sum_epochs` does.

    `seen` samples at this rate came before them, the first at the tick `origin`.
    """
    # A tenth of a second takes the time of its last sample, so no later sample is waited for.
    seen_at_30hz = -(-seen * COUNTS_HZ // rate_hz)
    first = origin + (seen_at_30hz + 2 - int(state[_IN_TENTH])) * _SAMPLE_TICKS
    if rate_hz != COUNTS_HZ:
        values = _to_30hz(state, values, rate_hz, seen)
    return sum_epochs(epochs, _tenths(state, values, lfe), first, 3 * _SAMPLE_TICKS, epoch)


@compiled
def _to_30hz(state: FloatArray, values: FloatArray, rate_hz: int, seen: int) -> FloatArray:
    kept = np.empty((len(values), 3))
    filled = 0
    every = rate_hz // 10  # Of the signal at three times the rate.
    for axis in range(3 if len(values) else 0):
        filled, phase = 0, 3 * seen % every
        smooth = state[_LOW_PASS + axis]
        if seen == 0 and state[_STARTED]:
            smooth = values[0, axis]  # The rate has changed; starting from rest would ring.
        for row in range(len(values)):
            sample = values[row, axis]
            for third in range(3):
                if every % 3 == 0:
                    smooth = sample
                elif third < 2:  # Two inserted zeros follow, so u[i] + u[i-1] is the sample or 0.
                    smooth = 3 * _LOW_PASS_A * sample - _LOW_PASS_B * smooth
                else:
                    smooth = -_LOW_PASS_B * smooth
                if phase == 0:
                    kept[filled, axis] = smooth
                    filled += 1
                phase = 0 if phase == every - 1 else phase + 1
        state[_LOW_PASS + axis] = smooth
    return kept[:filled]


@compiled
def _tenths(state: FloatArray, values: FloatArray, lfe: bool) -> FloatArray:
    """Band-pass 30 Hz signal, rectify it, and average each three values."""
    b, a = NUMERATOR, DENOMINATOR
    waiting = int(state[_IN_TENTH])
    tenths = np.empty(((waiting + len(values)) // 3, 3))
    if len(values) and not state[_STARTED]:
        _start_steady(state, values)
    for axis in range(3):
        at = _DELAYS + axis * _ORDER
        z0, z1, z2, z3 = state[at], state[at + 1], state[at + 2], state[at + 3]
        z4, z5, z6 = state[at + 4], state[at + 5], state[at + 6]
        total, in_tenth, filled = int(state[_TENTH + axis]), waiting, 0
        for row in range(len(values)):
            x = np.rint(values[row, axis] * 1000) / 1000
            y = z0 + b[0] * x
            z0 = z1 + b[1] * x - a[1] * y
            z1 = z2 + b[2] * x - a[2] * y
            z2 = z3 + b[3] * x - a[3] * y
            z3 = z4 + b[4] * x - a[4] * y
            z4 = z5 + b[5] * x - a[5] * y
            z5 = z6 + b[6] * x - a[6] * y
            z6 = b[7] * x - a[7] * y
            level = int(min(abs(y * GAIN), 128.0))
            below_threshold = max(level - 1, 0) if lfe else 0
            total += level if level >= 4 else below_threshold
            in_tenth += 1
            if in_tenth == 3:
                tenths[filled, axis] = total // 3
                total, in_tenth, filled = 0, 0, filled + 1
        state[at], state[at + 1], state[at + 2], state[at + 3] = z0, z1, z2, z3
        state[at + 4], state[at + 5], state[at + 6] = z4, z5, z6
        state[_TENTH + axis] = total
    state[_IN_TENTH] = (waiting + len(values)) % 3
    return tenths


@compiled
def _start_steady(state: FloatArray, values: FloatArray) -> None:
    """As if the first sample had always been there: gravity alone must give no counts."""
    for axis in range(3):
        x = np.rint(values[0, axis] * 1000) / 1000
        delay = 0.0
        for tap in range(_ORDER, 0, -1):
            delay += NUMERATOR[tap] - DENOMINATOR[tap] * _STEADY_GAIN
            state[_DELAYS + axis * _ORDER + tap - 1] = delay * x
    state[_STARTED] = 1.0
