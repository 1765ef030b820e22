import numpy as np
import pytest

from wristflow.signal.posture import POSTURE_CHANNELS, posture_channels, posture_sums

WRIST = np.random.default_rng(0).normal([0.3, -0.5, 0.8], 0.2, (1_800, 3))


def channels(samples):
    [row] = posture_channels(posture_sums(np.array(samples, dtype=float)).sum(0, keepdims=True))
    return dict(zip(POSTURE_CHANNELS, row.tolist(), strict=True))


def test_a_still_arm_raised_by_thirty_degrees():
    expected = {"angle_x": 30, "angle_y": 0, "angle_z": 60, "sway": 0, "quick": 0, "jitter": 1}
    assert channels([[0.5, 0, -0.866]] * 60) == pytest.approx(expected, abs=0.002)


def test_a_slow_turn_is_sway_and_a_tremble_is_quick():
    turn = channels([[0.1, 0, 1]] * 30 + [[-0.1, 0, 1]] * 30)
    assert (turn["sway"], turn["quick"], turn["jitter"]) == (100, 0, 0.01)
    tremble = channels([[0, 0, 0.99], [0, 0, 1.02], [0, 0, 0.99]] * 20)
    assert (tremble["sway"], tremble["quick"], tremble["jitter"]) == (0, 30, 31)


def test_no_gravity_and_no_data_give_finite_channels():
    assert np.isfinite(list(channels(np.zeros((30, 3))).values())).all()
    assert np.isfinite(list(channels(np.zeros((0, 3))).values())).all()


def test_an_hour_of_the_wildest_signal_adds_up_exactly():
    sums = posture_sums(np.random.default_rng(1).choice([-200.0, 200.0], (108_000, 3)))
    assert (sums == np.rint(sums)).all()
    assert np.abs(sums).max() * len(sums) < 2**53


def test_reversed_axes_change_nothing_and_swapped_axes_only_swap_their_angles():
    own = channels(WRIST)
    assert channels(WRIST * [-1, 1, -1]) == own
    swapped = own | {"angle_x": own["angle_y"], "angle_y": own["angle_x"]}
    assert channels(WRIST[:, [1, 0, 2]]) == swapped
