import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.signals import NINE, cut_at, epochs, even, jittery, records_of
from wristflow.errors import Refusal
from wristflow.signal.chunks import Counts, Irregular, Regular
from wristflow.windowing.replay import count_epochs


def counted(chunks, epoch_s=5, **options):
    return np.vstack([run.values for run in count_epochs(chunks, epoch_s, **options)])


@pytest.mark.parametrize("rate_hz", [30, 40, 50, 60, 70, 80, 90, 100])
def test_counts_equal_those_of_agcounts(rate_hz):
    agcounts = pytest.importorskip("agcounts.extract", reason="it needs Python 3.12 or older")
    signal = even(60, rate_hz)
    signal.values += np.random.default_rng(1).normal(0, 0.1, signal.values.shape)
    signal.values[-10 * rate_hz :] *= 12  # Into saturation.
    expected = agcounts.get_counts(signal.values, freq=rate_hz, epoch=5)
    assert expected.min() < 50 < 3_000 < expected.max()
    assert_array_equal(counted([signal]), expected)


FORMS = [
    *(even(20, rate_hz) for rate_hz in (5, 25, 30, 32, 50, 85.7, 90, 100)),
    even(20, 30, start=NINE + 2.517),
    jittery(20),
    jittery(20, 100),
]


@given(signal=st.sampled_from(FORMS), rows=st.lists(st.integers(1, 2_000), max_size=40))
def test_counts_do_not_depend_on_how_the_signal_is_cut(signal, rows):
    assert_array_equal(counted(cut_at(signal, rows), 1), counted([signal], 1))


@pytest.mark.parametrize("signal", FORMS)
def test_one_sample_a_message_gives_the_same_counts(signal):
    assert_array_equal(counted(records_of(signal, 1), 1), counted([signal], 1))


def test_times_rounded_to_milliseconds_change_nothing():
    signal = even(30)
    rounded = [Regular(round(part.start, 3), 30.0, part.values) for part in records_of(signal, 7)]
    assert_array_equal(counted(rounded), counted([signal]))


def test_samples_with_their_own_times_at_30_hz_count_as_a_stated_rate_does():
    signal = even(30, start=NINE + 0.012)
    times = np.round(signal.start + np.arange(900) / 30, 3)
    assert_array_equal(counted([Irregular(times, signal.values)]), counted([signal]))


@pytest.mark.parametrize(
    ("signal", "within"),
    [
        (even(120, 5), 0.3),  # Straight lines keep only 80% of a 1.3 Hz swing at this rate.
        (even(120, 12.5), 0.05),
        (even(120, 25), 0.02),
        (even(120, 85.7), 0.01),
        (even(120, 400), 0.01),
        (jittery(120, 50), 0.01),
    ],
)
def test_any_rate_gives_nearly_the_counts_of_30_hz(signal, within):
    assert_allclose(counted([signal], 60), counted([even(120)], 60), rtol=within)


@pytest.mark.parametrize("rate_hz", [5, 25, 30, 60, 85.7])
def test_gravity_alone_gives_no_counts(rate_hz):
    still = Regular(NINE, rate_hz, np.tile([0.1, -0.6, 0.79], (round(20 * rate_hz), 1)))
    assert_array_equal(counted([still]), np.zeros((4, 3)))


def test_the_filter_starts_afresh_after_a_hole():
    lying = Regular(NINE, 30.0, np.tile([0.0, 0.0, 1.0], (300, 1)))
    turned_over = Regular(NINE + 15, 30.0, -lying.values)
    assert not counted([lying, turned_over]).any()
    turned_over.start = lying.end
    assert counted([lying, turned_over]).any()


def test_the_low_frequency_extension_counts_smaller_movements():
    faint = even(60)
    faint.values *= 0.1
    assert counted([faint], lfe=True).sum() > 2 * counted([faint]).sum()


def test_short_epochs_are_summed_on_each_axis():
    short = Counts(NINE, 30, np.array([[3.0, 0, 1], [0, 4, 1]]))
    assert counted([short], 60).tolist() == [[3, 4, 2]]


def test_epochs_that_start_off_the_minute_are_taken_as_they_come():
    [run] = count_epochs([epochs([5, 7, 9], start=NINE + 41)], 60)
    assert (run.start, run.values.tolist()) == (NINE, [[5], [7], [9]])


def test_an_epoch_counts_from_half_its_data_and_is_scaled_to_its_length():
    half, third = epochs([10] * 3, 10), epochs([10] * 2, 10, NINE + 60)
    assert counted([half, third], 60).tolist() == [[60]]


@pytest.mark.parametrize("epoch_s", [7, 120, 0.5])
def test_epochs_that_do_not_divide_the_wanted_one_are_refused(epoch_s):
    with pytest.raises(Refusal, match="cannot be summed to 60 s"):
        counted([epochs([1] * 200, epoch_s)], 60)
