from math import log, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from wristflow.errors import WristflowError
from wristflow.features.protocol import Shape
from wristflow.features.timedomain import TimeDomain


def described(window, **params):
    window = np.array(window, dtype=float).reshape(len(window), -1)
    method = TimeDomain(params, Shape(*window.shape, step_s=1))
    return dict(zip(method.columns, method.of_windows(window[np.newaxis])[0], strict=True))


def test_five_values_worked_by_hand():
    # The mean is 3, so the deltas are -2, 0, -1, 3, 0. Sorted: 1, 2, 3, 3, 6.
    assert described([1, 3, 2, 6, 3]) == pytest.approx(
        {
            "c0_sum": 15,
            "c0_mean": 3,
            "c0_deviation": sqrt(14 / 5),
            "c0_variation": sqrt(14 / 5) / 3,
            "c0_peak_to_peak": 5,
            "c0_p10": 1.4,
            "c0_p25": 2,
            "c0_p50": 3,
            "c0_p75": 3,
            "c0_p90": 4.8,
            "c0_interquartile": 1,
            "c0_autocorrelation": -3 / 14,
            "c0_skewness": (18 / 5) / (14 / 5) ** 1.5,
            "c0_kurtosis": (98 / 5) / (14 / 5) ** 2 - 3,
            "c0_power": 59,
            "c0_log_energy": log(1 * 9 * 4 * 36 * 9),
            "c0_peaks": 2,
            "c0_crossings": 1,
        }
    )


def test_statistics_equal_scipys():
    window = np.random.default_rng(1).normal(size=(200, 3)).cumsum(axis=0).round(1) + 0.05
    features = described(window)
    for name, series in zip("xyz", window.T, strict=True):
        assert features[f"{name}_skewness"] == pytest.approx(stats.skew(series))
        assert features[f"{name}_kurtosis"] == pytest.approx(stats.kurtosis(series))
        assert features[f"{name}_variation"] == pytest.approx(stats.variation(series))
        assert features[f"{name}_interquartile"] == pytest.approx(stats.iqr(series))
        assert features[f"{name}_peaks"] == len(signal.find_peaks(series)[0])
    pairs = [features[f"{pair}_correlation"] for pair in ("x_y", "x_z", "y_z")]
    assert_allclose(pairs, np.corrcoef(window.T)[np.triu_indices(3, 1)])


def test_the_staudenmayer_subset_is_the_percentiles_and_the_autocorrelation():
    assert described([1, 3, 2, 6, 3], subset="staudenmayer") == pytest.approx(
        {"c0_p10": 1.4, "c0_p25": 2, "c0_p50": 3, "c0_p75": 3, "c0_p90": 4.8}
        | {"c0_autocorrelation": -3 / 14}
    )


def test_the_magnitude_is_described_as_a_further_channel():
    features = described([[3, 4, 0], [0, 5, 12]], magnitude=True)
    assert (features["vm_mean"], features["vm_peak_to_peak"]) == (9, 8)


def test_a_constant_has_no_spread_though_its_mean_is_rounded():
    features = described([[0.1, 0.7, 0.0]] * 30)
    for statistic in ("x_deviation", "y_skewness", "z_variation", "x_peaks", "x_y_correlation"):
        assert features[statistic] == 0


def test_totals_of_half_a_window_are_doubled():
    method = TimeDomain({}, Shape(steps=4, channels=1, step_s=1))
    state = method.start()
    method.update(state, 1, np.array([[1.0], [3.0]]))
    features = dict(zip(method.columns, method.finish(state), strict=True))
    assert (features["c0_sum"], features["c0_power"], features["c0_mean"]) == (8, 20, 2)


def test_the_rhythm_of_a_square_wave_worked_by_hand():
    # Two seconds at 10 Hz, and a period of 0.4 s. At a lag of k steps, 20 - k products are left.
    method = TimeDomain({"rhythm": True}, Shape(steps=20, channels=1, step_s=0.1))
    window = np.resize([1.0, 1, -1, -1], (1, 20, 1))
    features = dict(zip(method.columns, method.of_windows(window)[0], strict=True))
    expected = {
        "c0_autocorrelation_100ms": 1 / 20,
        "c0_autocorrelation_1000ms": -10 / 20,
        "c0_regularity": 16 / 20,
        "c0_period_s": 0.4,
        "c0_opposition": -18 / 20,
        "c0_opposition_s": 0.2,
        "c0_jerk": 9 * 2 / 1.9,
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected)


def test_rhythm_is_refused_on_counts():
    with pytest.raises(WristflowError, match="raw signal of 5 Hz or more"):
        TimeDomain({"rhythm": True}, Shape(steps=60, channels=1, step_s=60))
