import numpy as np
import pytest

from loadtest.soak import level

SECONDS = np.arange(5, 3_601, 5.0)


def test_a_steady_rise_is_reported_over_exactly_half_of_the_run():
    row = level(SECONDS, 100 + SECONDS / 360)
    assert row["MB at the end"] - row["MB at half time"] == pytest.approx(5)
    assert row["change %"] == pytest.approx(4.8, abs=0.05)


def test_warming_up_and_a_spike_are_no_rise():
    memory = np.minimum(100 + SECONDS / 10, 200)
    memory[-1] = 300
    row = level(SECONDS, memory)
    assert (row["change %"], row["most MB"]) == (0, 300)
