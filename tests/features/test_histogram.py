from math import sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wristflow.errors import WristflowError
from wristflow.features.histogram import Histogram, training_ranges
from wristflow.features.protocol import Shape

SHAPE = Shape(steps=4, channels=1, step_s=0.5)
PARAMS = {"bins": [2], "ranges": [[[-4, 8], [-3, 3]]]}


def features_of(*stretches):
    method = Histogram(PARAMS, SHAPE)
    state = method.start()
    for position, values in stretches:
        method.update(state, position, np.array(values, dtype=float)[:, np.newaxis])
    return method.finish(state)


def test_four_values_worked_by_hand():
    # Derivatives, half a second apart: 4, -2, 8. Deltas from the mean of 3: -2, 0, -1, 3.
    values = [1, 6, 3, sqrt(14 / 4)]
    derivatives = [-2, 8, 10 / 3, sqrt(84 / 3 - 100 / 9)]
    deltas = [-2, 3, 0, sqrt(14 / 4)]
    histograms = [1, 2, 2, 2]  # Split at 2 and at 0.
    assert_allclose(features_of((0, [1, 3, 2, 6])), values + derivatives + deltas + histograms)


def test_values_beyond_the_training_range_join_the_outer_bins():
    assert list(features_of((0, [0, 100, -100, 100]))[-4:]) == [1, 2, 2, 2]


def test_a_derivative_across_a_gap_uses_the_real_time_step():
    features = features_of((0, [1]), (3, [4]))
    assert list(features[4:6]) == [2, 2]  # 3 in 1.5 s.
    assert list(features[-4:]) == [0, 3, 2, 2]  # Scaled to a full window's 3 and 4 values.


def test_histograms_equal_numpys_for_each_channel_and_number_of_bins():
    windows = np.random.default_rng(2).normal(size=(5, 80, 3))
    ranges = training_ranges(windows, 0.05)
    method = Histogram({"bins": [30, 50], "ranges": ranges}, Shape(80, 3, 0.05))
    features = dict(zip(method.columns, method.of_windows(windows)[3], strict=True))
    for channel, name in enumerate("xyz"):
        values = windows[..., channel]
        derived = {"derivative": np.diff(values) * 20, "delta": values - values.mean(1)[:, None]}
        for kind, series in derived.items():
            for bins in (30, 50):
                expected, _ = np.histogram(series[3], bins, (series.min(), series.max()))
                found = [features[f"{name}_{kind}_{i + 1}_of_{bins}"] for i in range(bins)]
                assert found == list(expected)


def test_ranges_for_another_number_of_channels_are_refused():
    with pytest.raises(WristflowError, match="ranges for 1 channels"):
        Histogram(PARAMS, Shape(4, 3, 1))
