"""ActiGraph activity counts, with every filter's state carried from one call to the next.

Neishabouri et al. (2022), Quantification of acceleration as activity counts in ActiGraph
wearable, Scientific Reports 12.
"""

import math

import numpy as np

from wristflow.arrays import ByteArray, FloatArray, compiled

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
    if len(values) and not state[_STARTED]:
        _start_steady(state, values)
    levels = _levels(state, values, lfe)
    tenths = np.empty((len(values) // 3 + 1, 4))
    filled, in_tenth, place = 0, int(state[_IN_TENTH]), first % 3
    x_sum, y_sum, z_sum = int(state[_TENTH]), int(state[_TENTH + 1]), int(state[_TENTH + 2])
    for row in range(len(values)):
        if place == 0:
            x_sum = y_sum = z_sum = in_tenth = 0
        x_sum, y_sum, z_sum = x_sum + levels[row, 0], y_sum + levels[row, 1], z_sum + levels[row, 2]
        in_tenth, place = in_tenth + 1, place + 1
        if place == 3:
            if in_tenth == 3:
                tenths[filled, 0], tenths[filled, 1] = row, x_sum // 3
                tenths[filled, 2], tenths[filled, 3] = y_sum // 3, z_sum // 3
                filled += 1
            x_sum = y_sum = z_sum = in_tenth = place = 0
    state[_TENTH], state[_TENTH + 1], state[_TENTH + 2] = x_sum, y_sum, z_sum
    state[_IN_TENTH] = in_tenth
    return tenths[:filled]


@compiled
def _levels(state: FloatArray, values: FloatArray, lfe: bool) -> ByteArray:
    """Round, filter and rectify. Each has its own loop, so the first and last run as vectors."""
    signal, levels = np.empty((len(values), 3)), np.empty((len(values), 3), np.uint8)
    flat, flat_levels = signal.reshape(signal.size), levels.reshape(signal.size)
    given = values.ravel() if values.shape[1] == 3 else values[:, :3].ravel()
    for index in range(len(flat)):
        flat[index] = np.rint(given[index] * 1000) / 1000
    # The axes go side by side, since each step of one filter has to wait for the step before.
    xs, ys, zs = _delays(state, 0), _delays(state, 1), _delays(state, 2)
    for row in range(len(signal)):
        signal[row, 0], xs = _band_pass(signal[row, 0], xs)
        signal[row, 1], ys = _band_pass(signal[row, 1], ys)
        signal[row, 2], zs = _band_pass(signal[row, 2], zs)
    for axis, delays in enumerate((xs, ys, zs)):
        for tap in range(_ORDER):
            state[_DELAYS + axis * _ORDER + tap] = delays[tap]
    for index in range(len(flat)):
        flat_levels[index] = _level(flat[index], lfe)
    return levels


_Delays = tuple[float, float, float, float, float, float, float]


@compiled
def _delays(state: FloatArray, axis: int) -> _Delays:
    z = state[_DELAYS + axis * _ORDER :]
    return z[0], z[1], z[2], z[3], z[4], z[5], z[6]


@compiled
def _band_pass(x: float, z: _Delays) -> tuple[float, _Delays]:
    b, a = NUMERATOR, DENOMINATOR
    y = z[0] + b[0] * x
    return y, (
        z[1] + b[1] * x - a[1] * y,
        z[2] + b[2] * x - a[2] * y,
        z[3] + b[3] * x - a[3] * y,
        z[4] + b[4] * x - a[4] * y,
        z[5] + b[5] * x - a[5] * y,
        z[6] + b[6] * x - a[6] * y,
        b[7] * x - a[7] * y,
    )


@compiled
def _level(filtered: float, lfe: bool) -> int:
    level = int(min(abs(filtered * GAIN), 128.0))
    below_threshold = max(level - 1, 0) if lfe else 0
    return level if level >= 4 else below_threshold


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
