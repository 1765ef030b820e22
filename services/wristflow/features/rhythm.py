"""The pace and regularity of a movement, from its autocorrelation at lags of up to two seconds.

These are not in the thesis's set. They help to tell apart movements of a like size.
"""

import numpy as np

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import WristflowError
from wristflow.features.buffered import FLAT

_LAGS_MS = (100, 150, 200, 300, 400, 500, 700, 1_000)
_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 0.25, 2.0
_LONGEST_STEP_S = 0.2

RHYTHM = (
    *(f"autocorrelation_{lag}ms" for lag in _LAGS_MS),
    *("regularity", "period_s", "opposition", "opposition_s", "jerk"),
)


class Rhythm:
    def __init__(self, step_s: float) -> None:
        if step_s > _LONGEST_STEP_S:
            raise WristflowError(
                "rhythm is measured on raw signal of 5 Hz or more; use such recordings with a "
                "window of under 5 minutes, or leave rhythm out"
            )
        self._step_s = float(step_s)
        self._lags = np.array([max(round(lag / 1_000 / step_s), 1) for lag in _LAGS_MS])
        self._shortest = round(_SHORTEST_PERIOD_S / step_s)
        self._longest = round(_LONGEST_PERIOD_S / step_s)

    def of_windows(self, windows: FloatArray) -> FloatArray:
        """For each of (windows, steps, channels), RHYTHM of one channel after another."""
        series = np.ascontiguousarray(windows.transpose(0, 2, 1)).reshape(-1, windows.shape[1])
        features = np.zeros((len(series), len(RHYTHM)))
        _describe(series, self._lags, self._shortest, self._longest, self._step_s, features)
        return features.reshape(len(windows), -1)


@compiled
def _describe(
    all_series: FloatArray,
    lags: IntArray,
    shortest: int,
    longest: int,
    step_s: float,
    features: FloatArray,
) -> None:
    """A flat series has no rhythm, and keeps its zeros."""
    steps = all_series.shape[1]
    sums = np.empty(longest + 1)
    for row in range(len(all_series)):
        series, out = all_series[row], features[row]
        total = travel = 0.0
        for step in range(steps):
            total += series[step]
            travel += abs(series[step] - series[max(step - 1, 0)])
        mean = total / steps
        for lag in range(longest + 1):
            joint = 0.0
            for step in range(lag, steps):
                joint += (series[step] - mean) * (series[step - lag] - mean)
            sums[lag] = joint
        if np.sqrt(sums[0] / steps) <= FLAT * max(abs(mean), FLAT):
            continue
        for index in range(len(lags)):
            out[index] = sums[lags[index]] / sums[0]
        high, low, at = shortest + np.argmax(sums[shortest:]), np.argmin(sums), len(lags)
        out[at], out[at + 1] = sums[high] / sums[0], high * step_s
        out[at + 2], out[at + 3] = sums[low] / sums[0], low * step_s
        out[at + 4] = travel / ((steps - 1) * step_s)
