"""What every method that holds its whole window promises."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from wristflow.errors import WristflowError
from wristflow.features.histogram import Histogram
from wristflow.features.protocol import Shape
from wristflow.features.sax import Sax
from wristflow.features.swem import Swem
from wristflow.features.timedomain import TimeDomain

STEPS = 24
SHAPE = Shape(STEPS, 3, 0.05)
PARAMS = {
    Histogram: {"bins": [3, 5], "ranges": [[[-9, 9], [-1, 1]], [[0, 0], [0, 0]], [[0, 1], [0, 1]]]},
    Sax: {"parts": 10},
    Swem: {"lengths": [6, 12, 24], "stride": 6},
    TimeDomain: {"magnitude": True, "rhythm": True},
}
each_method = pytest.mark.parametrize("kind", PARAMS)


@each_method
@given(cuts=st.sets(st.integers(1, STEPS - 1)))
def test_a_stream_cut_anywhere_gives_the_batchs_features_to_the_bit(kind, cuts):
    windows = np.random.default_rng(0).normal(size=(3, STEPS, 3))
    method = kind(PARAMS[kind], SHAPE)
    state = method.start()
    for first, stop in pairwise([0, *sorted(cuts), STEPS]):
        method.finish(state)  # A provisional result leaves no trace.
        method.update(state, first, windows[1, first:stop])
    assert_array_equal(method.finish(state), method.of_windows(windows)[1])


@each_method
@given(
    present=st.sets(st.integers(0, STEPS - 1)),
    levels=st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5),
)
def test_constant_short_and_gappy_windows_give_features_that_fit_a_float32(kind, present, levels):
    window = np.resize(levels, (STEPS, 3))
    method = kind(PARAMS[kind], SHAPE)
    state = method.start()
    for position in sorted(present):
        method.update(state, position, window[position : position + 1])
    features = method.finish(state)
    assert features.shape == (len(method.columns),)
    assert np.isfinite(features.astype(np.float32)).all()


@each_method
def test_columns_have_distinct_names(kind):
    columns = kind(PARAMS[kind], SHAPE).columns
    assert len(set(columns)) == len(columns)


@each_method
def test_a_window_too_long_to_hold_is_refused_with_the_longest_that_fits(kind):
    with pytest.raises(WristflowError, match="at most 750 s"):
        kind(PARAMS[kind], Shape(steps=20 * 751, channels=3, step_s=0.05))


@each_method
def test_an_unknown_setting_is_named(kind):
    with pytest.raises(WristflowError, match="'colour'"):
        kind(PARAMS[kind] | {"colour": 1}, SHAPE)
