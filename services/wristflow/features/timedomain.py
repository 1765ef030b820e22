"""Time-domain statistics of each axis, and the correlation of each pair of axes.

Zheng (2012), Predicting Activity Type from Accelerometer Data, Oregon State University.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, Literal

import numpy as np

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import WristflowError
from wristflow.features.buffered import FLAT, BufferedMethod, Params, channel_names, read_params
from wristflow.features.protocol import Shape
from wristflow.features.rhythm import RHYTHM, Rhythm

PERCENTILES = ("p10", "p25", "p50", "p75", "p90")
STATISTICS = (
    *("sum", "mean", "deviation", "variation", "peak_to_peak"),
    *PERCENTILES,
    *("interquartile", "autocorrelation", "skewness", "kurtosis"),
    *("power", "log_energy", "peaks", "crossings"),
)
_PER_CHANNEL = len(STATISTICS)
_TOTALS = ("sum", "power", "log_energy", "peaks", "crossings")

Subset = Literal["full", "no_variation", "staudenmayer"]
_SUBSETS: dict[Subset, frozenset[str]] = {
    "full": frozenset((*STATISTICS, "correlation")),
    "no_variation": frozenset((*STATISTICS, "correlation")) - {"variation"},
    "staudenmayer": frozenset((*PERCENTILES, "autocorrelation")),
}

_MOST_CHANNELS = 64

_LEAST_SQUARE = 1e-6
"""(1 mg)², below any band's resolution: keeps the logarithm of a zero finite."""

_MOST_VARIATION = 1e12
"""The coefficient of variation has no bound as the mean nears zero, and must fit a float32."""


class TimeDomainParams(Params):
    subset: Subset = "full"
    magnitude: bool = False
    """Describe the norm over the channels too, which no turn of the band changes."""
    rhythm: bool = False


class TimeDomain(BufferedMethod):
    def __init__(self, params: Mapping[str, Any], shape: Shape) -> None:
        super().__init__(shape)
        settings = read_params(TimeDomainParams, params)
        if shape.channels > _MOST_CHANNELS:
            raise WristflowError(
                f"{shape.channels:,} channels are over the limit of {_MOST_CHANNELS}, since each "
                "pair is a column; a window is (steps, channels), not (channels, steps)"
            )
        self._magnitude = settings.magnitude
        names = channel_names(shape.channels) + ["vm"] * settings.magnitude
        every = [(name, statistic) for name in names for statistic in STATISTICS]
        every += [(f"{a}_{b}", "correlation") for a, b in combinations(names, 2)]
        self._width = len(every)
        self._kept = np.flatnonzero([kind in _SUBSETS[settings.subset] for _, kind in every])
        kept = [every[index] for index in self._kept]
        self._rhythm = Rhythm(shape.step_s) if settings.rhythm else None
        if self._rhythm:
            kept += [(name, measure) for name in names for measure in RHYTHM]
        self._is_total = np.array([kind in _TOTALS for _, kind in kept])
        self.columns = ["_".join(column) for column in kept]

    def of_spans(self, windows: FloatArray, spans: IntArray) -> FloatArray:
        """The statistics as (windows, spans, columns), for rows of (first step, steps)."""
        features = np.empty((len(windows), len(spans), self._width))
        _describe_spans(np.ascontiguousarray(windows.transpose(0, 2, 1)), spans, features)
        return features.take(self._kept, axis=2)

    def of_windows(self, windows: FloatArray) -> FloatArray:
        if self._magnitude:
            norms = np.sqrt(np.square(windows).sum(axis=2, keepdims=True))
            windows = np.concatenate([windows, norms], axis=2)
        features = self.of_spans(windows, np.array([[0, windows.shape[1]]]))[:, 0]
        if self._rhythm:
            return np.hstack([features, self._rhythm.of_windows(windows)])
        return features

    def of_partial(self, values: FloatArray, positions: IntArray) -> FloatArray:
        # Totals are scaled up, so that a gap does not read as less movement.
        features: FloatArray = self.of_windows(values[np.newaxis])[0]
        features[self._is_total] *= self.shape.steps / len(values)
        return features


@compiled
def _percentile(ordered: FloatArray, share: float) -> float:
    place = share * (len(ordered) - 1)
    below = int(place)
    above = min(below + 1, len(ordered) - 1)
    return float(ordered[below] + (place - below) * (ordered[above] - ordered[below]))


@compiled
def _peaks_and_crossings(series: FloatArray, median: float) -> tuple[int, int]:
    """A flat top is one peak, and touching the median is no crossing."""
    peaks = crossings = side = 0
    rising = False
    for index in range(len(series)):
        value = series[index]
        if index > 0 and value != series[index - 1]:
            if rising and value < series[index - 1]:
                peaks += 1
            rising = value > series[index - 1]
        if value != median:
            new_side = 1 if value > median else -1
            if new_side == -side:
                crossings += 1
            side = new_side
    return peaks, crossings


@compiled
def _describe_series(series: FloatArray, out: FloatArray) -> None:
    """Fill `out` in the order of STATISTICS. What a flat series leaves undefined is 0."""
    count = len(series)
    total = power = log_energy = 0.0
    for value in series:
        total += value
        power += value * value
        log_energy += np.log(max(value * value, _LEAST_SQUARE))
    mean = total / count

    second = third = fourth = lagged = previous = 0.0
    for value in series:
        delta = value - mean
        second += delta * delta
        third += delta * delta * delta
        fourth += delta * delta * delta * delta
        lagged += delta * previous
        previous = delta
    deviation = np.sqrt(second / count)

    ordered = np.sort(series)
    out[:] = 0.0
    out[0], out[1], out[4] = total, mean, ordered[-1] - ordered[0]
    for index, share in enumerate((0.1, 0.25, 0.5, 0.75, 0.9)):
        out[5 + index] = _percentile(ordered, share)
    out[10], out[14], out[15] = out[8] - out[6], power, log_energy
    if deviation <= FLAT * max(abs(mean), FLAT):
        return
    out[2] = deviation
    if mean != 0.0:
        out[3] = min(max(deviation / mean, -_MOST_VARIATION), _MOST_VARIATION)
    out[11] = lagged / second
    out[12] = third / (second * deviation)
    out[13] = fourth * count / (second * second) - 3.0
    out[16], out[17] = _peaks_and_crossings(series, out[7])


@compiled
def _describe_spans(windows: FloatArray, spans: IntArray, features: FloatArray) -> None:
    """`windows` is (windows, channels, steps), so that each series is contiguous."""
    channels = windows.shape[1]
    for window in range(len(windows)):
        values = windows[window]
        for span in range(len(spans)):
            first, stop = spans[span, 0], spans[span, 0] + spans[span, 1]
            row = features[window, span]
            for channel in range(channels):
                at = channel * _PER_CHANNEL
                _describe_series(values[channel, first:stop], row[at : at + _PER_CHANNEL])

            column = channels * _PER_CHANNEL
            for a in range(channels):
                for b in range(a + 1, channels):
                    mean_a, mean_b = row[a * _PER_CHANNEL + 1], row[b * _PER_CHANNEL + 1]
                    spread = row[a * _PER_CHANNEL + 2] * row[b * _PER_CHANNEL + 2]
                    joint = 0.0
                    for step in range(first, stop):
                        joint += (values[a, step] - mean_a) * (values[b, step] - mean_b)
                    row[column] = joint / (stop - first) / spread if spread > 0.0 else 0.0
                    column += 1
