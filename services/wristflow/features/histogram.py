"""Histograms of each channel's slopes and of its distances from the mean.

Zdravevski, Lameski, Mingov, Kulakov and Gjorgjevikj (2015), Robust histogram-based feature
engineering of time series data.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.errors import WristflowError
from wristflow.features.buffered import BufferedMethod, Params, channel_names, read_params
from wristflow.features.protocol import Shape

_SUMMARIES = [
    f"{series}_{summary}"
    for series in ("value", "derivative", "delta")
    for summary in ("min", "max", "mean", "deviation")
]
_Range = tuple[float, float]
Bins = Annotated[list[Annotated[int, Field(ge=1, le=1_000)]], Field(min_length=1, max_length=4)]


class HistogramParams(Params):
    bins: Bins
    """One set of histograms for each number of bins."""
    ranges: list[tuple[_Range, _Range]]
    """For each channel, the least and greatest derivative, and delta, seen in training."""


def training_ranges(windows: FloatArray, step_s: float) -> list[Any]:
    """The `ranges` for (windows, steps, channels), in which a missing step is NaN."""
    derivatives = np.diff(windows, axis=1) / step_s
    present = np.maximum((~np.isnan(windows)).sum(axis=1, keepdims=True), 1)
    deltas = windows - np.nansum(windows, axis=1, keepdims=True) / present
    return [
        [_extremes(derivatives[..., channel]), _extremes(deltas[..., channel])]
        for channel in range(windows.shape[2])
    ]


def _extremes(values: FloatArray) -> list[float]:
    present = values[~np.isnan(values)]
    return [float(present.min()), float(present.max())] if present.size else [0.0, 0.0]


class Histogram(BufferedMethod):
    """Columns are twelve summaries of each channel, then each set of histograms."""

    def __init__(self, params: Mapping[str, Any], shape: Shape) -> None:
        super().__init__(shape)
        settings = read_params(HistogramParams, params)
        if len(settings.ranges) != shape.channels:
            raise WristflowError(
                f"the histograms have ranges for {len(settings.ranges)} channels, "
                f"but the signal has {shape.channels}"
            )
        self._ranges = np.array(settings.ranges, dtype=np.float64)
        self._bins = np.array(settings.bins)
        names = channel_names(shape.channels)
        columns = [f"{name}_{summary}" for name in names for summary in _SUMMARIES]
        summaries = list(range(len(columns)))
        self.columns_by_bins: dict[int, list[int]] = {}
        for bins in settings.bins:
            first = len(columns)
            columns += [
                f"{name}_{series}_{index + 1}_of_{bins}"
                for name in names
                for series in ("derivative", "delta")
                for index in range(bins)
            ]
            self.columns_by_bins[bins] = [*summaries, *range(first, len(columns))]
        self.columns = columns

    def of_windows(self, windows: FloatArray) -> FloatArray:
        return self._of_steps(windows, np.arange(self.shape.steps))

    def of_partial(self, values: FloatArray, positions: IntArray) -> FloatArray:
        features: FloatArray = self._of_steps(values[np.newaxis], positions)[0]
        return features

    def _of_steps(self, windows: FloatArray, positions: IntArray) -> FloatArray:
        features = np.zeros((len(windows), len(self.columns)))
        steps_s = np.diff(positions) * float(self.shape.step_s)
        _describe(windows, steps_s, self.shape.steps, self._ranges, self._bins, features)
        return features


@compiled
def _summarise(series: FloatArray, out: FloatArray) -> None:
    if len(series) == 0:
        return
    least = most = series[0]
    total = squares = 0.0
    for value in series:
        least, most = min(least, value), max(most, value)
        total += value
    mean = total / len(series)
    for value in series:
        squares += (value - mean) * (value - mean)
    out[0], out[1], out[2], out[3] = least, most, mean, np.sqrt(squares / len(series))


@compiled
def _count(series: FloatArray, full_length: int, edges: FloatArray, out: FloatArray) -> None:
    """Counts are scaled to a full window, and values beyond the edges join the outer bins."""
    if len(series) == 0:
        return
    bins, width = len(out), edges[1] - edges[0]
    for value in series:
        place = (value - edges[0]) * bins / width if width > 0.0 else 0.0
        out[int(min(place, bins - 1.0)) if place > 0.0 else 0] += 1.0
    for index in range(bins):
        out[index] *= full_length / len(series)


@compiled
def _describe(
    windows: FloatArray,
    steps_s: FloatArray,
    full_steps: int,
    ranges: FloatArray,
    bin_counts: IntArray,
    features: FloatArray,
) -> None:
    _, steps, channels = windows.shape
    values, derivatives, deltas = np.empty(steps), np.empty(steps - 1), np.empty(steps)
    for window in range(len(windows)):
        row = features[window]
        for channel in range(channels):
            at = 12 * channel
            for step in range(steps):
                values[step] = windows[window, step, channel]
            _summarise(values, row[at : at + 4])
            for step in range(steps):
                deltas[step] = values[step] - row[at + 2]
            for step in range(steps - 1):
                derivatives[step] = (values[step + 1] - values[step]) / steps_s[step]
            _summarise(derivatives, row[at + 4 : at + 8])
            _summarise(deltas, row[at + 8 : at + 12])
            row[at + 10] = 0.0  # The deltas' mean: anything else is rounding.

            first = 12 * channels
            for bins in bin_counts:
                at = first + 2 * bins * channel
                _count(derivatives, full_steps - 1, ranges[channel, 0], row[at : at + bins])
                _count(deltas, full_steps, ranges[channel, 1], row[at + bins : at + 2 * bins])
                first += 2 * bins * channels
