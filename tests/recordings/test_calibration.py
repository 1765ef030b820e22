import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.recordings import START, lines, read, swing, write
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions
from wristflow.recordings.calibration import calibrate_gravity
from wristflow.recordings.joining import open_joined
from wristflow.signal.chunks import Regular

GAIN, OFFSET = np.array([1.06, 0.95, 1.04]), np.array([0.05, -0.04, 0.03])
FACES = np.vstack([np.eye(3), -np.eye(3)])


def posed(directions, seed=0):
    """At 10 Hz: 20 s at rest in each direction, and then 10 s of movement."""
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    parts = [
        np.vstack([np.tile(each, (200, 1)), 2 * swing(np.arange(100) / 10)]) for each in directions
    ]
    values = np.vstack(parts)
    return values + np.random.default_rng(seed).normal(0, 0.004, values.shape)


def saved(path, true, start=START):
    times = start + np.arange(len(true)) / 10
    return write(path, "time,x (g),y (g),z (g)", lines(times, (true - OFFSET) / GAIN))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(50, 5_000))
def test_gain_and_offset_are_recovered_however_the_signal_is_cut(seed, rows):
    random = np.random.default_rng(seed)
    gain, offset = random.uniform(0.85, 1.15, 3), random.uniform(-0.12, 0.12, 3)
    whole = Regular(START, 10, (posed(random.normal(size=(30, 3)), seed) - offset) / gain)
    fit = calibrate_gravity(whole.rows(first, first + rows) for first in range(0, 9_000, rows))
    assert fit.still_periods == 60
    assert fit.gain == pytest.approx(gain, abs=0.002)
    assert fit.offset_g == pytest.approx(offset, abs=0.002)
    assert fit.error_after_g < 0.001 < fit.error_before_g


def test_it_is_off_by_default_and_a_large_error_is_noted(tmp_path):
    true = posed(FACES)
    plain, fitted = read(saved(tmp_path / "w.csv", true)), read(tmp_path / "w.csv", calibrate=True)
    np.testing.assert_allclose(plain.values, (true - OFFSET) / GAIN, atol=1e-4)
    assert "pass --calibrate" in plain.said
    np.testing.assert_allclose(fitted.values, true, atol=0.003)
    assert "pass --calibrate" not in fitted.said
    assert "mg before, and is 0." in fitted.said


@pytest.mark.parametrize("directions", [FACES[:5], np.array([[1.0, 1, 1], [-1, -1, -1]] * 9)])
def test_too_few_orientations_change_nothing_and_that_is_said(tmp_path, directions):
    got = read(saved(tmp_path / "w.csv", posed(directions)), calibrate=True)
    np.testing.assert_array_equal(got.values, read(tmp_path / "w.csv").values)
    assert "too few orientations" in got.said


def test_one_wearers_files_share_a_fit(tmp_path):
    true = posed(FACES)
    for part in range(6):
        saved(tmp_path / f"{part}.csv", true[300 * part :][:300], START + 30 * part)
    (device,) = find_devices([tmp_path], ReadOptions(device="w", calibrate=True))
    values = np.vstack([chunk.values for chunk in open_joined(device.files).chunks()])
    np.testing.assert_allclose(values, true, atol=0.003)
