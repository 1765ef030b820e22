"""ActiGraph activity counts, with every filter's state carried from one call to the next.

Neishabouri et al. (2022), Quantification of acceleration as activity counts in ActiGraph
wearable, Scientific Reports 12.
"""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.triples import Triple, axes, triple

COUNTS_HZ = 30
NATIVE_RATES_HZ = frozenset(range(30, 101, 10))
"""The rates that the method itself brings to 30 Hz. Any other is interpolated first."""

MEMORY_S = 15.0
"""After this long, under a ten-millionth of a disturbance is left in the band-pass filter."""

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

# Where each part of the state starts. The last three have a value, or a row, for each axis.
_STARTED, _IN_TENTH, _TENTH, _LOW_PASS, _DELAYS = 0, 1, 2, 5, 8
FILTER_SIZE = _DELAYS + 3 * _ORDER
"""A state is this many values, all 0 at the start."""


@compiled
def to_30hz(
    state: FloatArray, values: FloatArray, rate_hz: int, first: int, is_new_rate: bool
) -> FloatArray:
    """Samples at a native rate, the first numbered `first` since 1970."""
    kept = np.empty((len(values), 3))
    filled = 0
    every = rate_hz // 10  # Of the signal at three times the rate.
    for axis in range(3 if len(values) else 0):
        filled, phase = 0, 3 * first % every
        smooth = state[_LOW_PASS + axis]
        if is_new_rate and state[_STARTED]:
            smooth = values[0, axis]  # Starting from rest would ring.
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
def count_tenths(state: FloatArray, values: FloatArray, first: int, lfe: bool) -> FloatArray:
    """Band-pass 30 Hz signal, rectify it, and average the three values of each tenth of a second.

    `first` numbers the first sample since 1970. Each whole tenth gives a row: the index in `values`
    of its last sample, and its counts on x, y and z.
    """
    if not len(values):
        return np.empty((0, 4))
    if not state[_STARTED]:
        _start_steady(state, values)
    # Zeros fill up the first tenth and the last. What the first had before is added to its start.
    place, whole = first % 3, (first % 3 + len(values)) // 3
    levels = np.zeros((whole + 1, 9))
    flat = levels.reshape(levels.size)
    _rectify(_filtered(state, values), lfe, flat[3 * place :])
    had = int(state[_IN_TENTH]) if place else 0
    for axis in range(3 if place else 0):
        levels[0, axis] = state[_TENTH + axis]
    tenths = np.empty((whole, 4))
    for tenth in range(whole):
        tenths[tenth, 0] = 3 * tenth + 2 - place
        for axis in range(3):
            tenths[tenth, 1 + axis] = np.floor(_sum_of(levels, tenth, axis) / 3)
    for axis in range(3):
        state[_TENTH + axis] = _sum_of(levels, whole, axis)
    state[_IN_TENTH] = (place + len(values)) % 3 if whole else had + len(values)
    return tenths if had == place else tenths[1:]


@compiled
def _sum_of(levels: FloatArray, tenth: int, axis: int) -> float:
    return float(levels[tenth, axis] + levels[tenth, 3 + axis] + levels[tenth, 6 + axis])


@compiled
def _filtered(state: FloatArray, values: FloatArray) -> FloatArray:
    """Rounded and band-passed, as x, y and z of one sample after another."""
    signal = np.empty((len(values), 3))
    flat = signal.reshape(signal.size)
    given = values.ravel() if values.shape[1] == 3 else values[:, :3].ravel()
    for index in range(len(flat)):
        flat[index] = np.rint(given[index] * 1000) / 1000
    delays = _delays(state)
    for row in range(len(signal)):
        sample = triple(signal[row, 0], signal[row, 1], signal[row, 2])
        sample, delays = _band_pass(sample, delays)
        signal[row, 0], signal[row, 1], signal[row, 2] = axes(sample)
    for tap, delay in enumerate(delays):
        at = _DELAYS + tap
        state[at], state[at + _ORDER], state[at + 2 * _ORDER] = axes(delay)
    return flat


_Delays = tuple[Triple, Triple, Triple, Triple, Triple, Triple, Triple]


@compiled
def _delays(state: FloatArray) -> _Delays:
    def at(tap: int) -> Triple:
        z = state[_DELAYS + tap :]
        return triple(z[0], z[_ORDER], z[2 * _ORDER])

    return at(0), at(1), at(2), at(3), at(4), at(5), at(6)


@compiled
def _band_pass(x: Triple, z: _Delays) -> tuple[Triple, _Delays]:
    b, a = NUMERATOR, DENOMINATOR
    y = z[0] + x * b[0]
    return y, (
        z[1] + x * b[1] - y * a[1],
        z[2] + x * b[2] - y * a[2],
        z[3] + x * b[3] - y * a[3],
        z[4] + x * b[4] - y * a[4],
        z[5] + x * b[5] - y * a[5],
        z[6] + x * b[6] - y * a[6],
        x * b[7] - y * a[7],
    )


@compiled
def _rectify(filtered: FloatArray, lfe: bool, levels: FloatArray) -> None:
    for index in range(len(filtered)):
        level = np.floor(min(abs(filtered[index] * GAIN), 128.0))
        below_threshold = max(level - 1, 0.0) if lfe else 0.0
        levels[index] = level if level >= 4 else below_threshold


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
