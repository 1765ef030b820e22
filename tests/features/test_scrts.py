from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support.signals import FREEDSON, Device, counts_spec, cut_at, epochs, even, records_of
from wristflow.errors import WristflowError
from wristflow.features.protocol import Shape
from wristflow.features.scrts import ScrtsMethod
from wristflow.windowing.replay import count_epochs


def by_definition(magnitudes, edges):
    values = [min(max(value, edges[0]), edges[-1]) for value in magnitudes]
    numbers = range(len(edges) - 1)
    states = [max(n for n in numbers if value >= edges[n]) for value in values]
    pairs = list(pairwise(states))
    probabilities = [states.count(n) / len(values) for n in numbers]
    transitions = [
        pairs.count((a, b)) / states[:-1].count(a) if a in states[:-1] else 0
        for a in numbers
        for b in numbers
    ]
    weights = [0.0 for _ in numbers]
    for value, n in zip(values, states, strict=True):
        middle, half_width = (edges[n] + edges[n + 1]) / 2, (edges[n + 1] - edges[n]) / 2
        weights[n] += (1 - abs(middle - value) / half_width) / len(values)
    return probabilities + transitions + weights


def features(edges, *runs, channels=1):
    method = ScrtsMethod({"cut_points": edges}, Shape(100, channels, 1.0))
    state = method.start()
    for position, values in runs:
        method.update(state, position, np.array(values, dtype=float).reshape(-1, channels))
    return method.finish(state).tolist()


def test_a_hand_worked_window():
    # States 1, 1, 2, 1, 2; weights 1, 0.4, 0 (on the edge), 0.2, and 0 (clamped to the top).
    assert features([0, 10, 30], (0, [5, 2, 10, 9, 99])) == pytest.approx(
        [3 / 5, 2 / 5, 1 / 3, 2 / 3, 1, 0, 1.6 / 5, 0]
    )


def test_no_transition_crosses_a_gap():
    assert features([0, 10, 30], (0, [5]), (2, [20, 20]))[2:6] == [0, 0, 0, 1]


def test_the_magnitude_is_taken_over_every_channel():
    assert features([0, 4, 6], (0, [1, 2, 2, 4]), channels=4) == [0, 1, 0, 0, 0, 0, 0, 1]


def test_an_empty_window_is_all_zeros():
    assert features([0, 10, 30]) == [0] * 8


@pytest.mark.parametrize("edges", [None, [1], [0, 5, 5], [0, float("inf")], ["0", "1"]])
def test_cut_points_that_make_no_states_are_refused(edges):
    with pytest.raises(WristflowError, match="increasing numbers"):
        features(edges)


@given(
    magnitudes=st.lists(st.sampled_from(FREEDSON) | st.floats(0, 12_000), min_size=1, max_size=60),
    rows=st.lists(st.integers(1, 60)),
)
def test_streamed_features_equal_the_definition_however_they_are_cut(magnitudes, rows):
    [whole] = Device(counts_spec()).send(epochs(magnitudes)).close()
    assert Device(counts_spec()).send(*cut_at(epochs(magnitudes), rows)).close() == [whole]
    assert_allclose(whole.features, by_definition(magnitudes, FREEDSON), atol=1e-12)


def test_raw_signal_sent_a_sample_at_a_time_gives_the_definition_on_its_counts():
    signal = even(120)
    [window] = Device(counts_spec(5, 120)).send(*records_of(signal, 1)).finals
    [counts] = count_epochs([signal], 5)
    expected = by_definition(np.linalg.norm(counts.values, axis=1) * 12, FREEDSON)
    block = window.scrts
    assert (block.epoch_s, block.cut_points) == (5, FREEDSON)
    assert np.count_nonzero(block.state_probabilities) >= 3
    assert_allclose(
        [*block.state_probabilities, *np.ravel(block.transitions), *block.weights], expected
    )
