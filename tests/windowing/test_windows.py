"""When a window is final, what it covers, and when it gets no label."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support.signals import (
    NINE,
    Device,
    counts_spec,
    cut_at,
    epochs,
    even,
    jittery,
    movement,
    raw_spec,
    records_of,
)
from wristflow.signal.chunks import Regular
from wristflow.windowing.replay import final_windows, grid_steps
from wristflow.windowing.windows import cut_windows

HOURLY = counts_spec()


def outline(windows):
    return [(f"{window.window_start:%H:%M}", window.revision, window.reason) for window in windows]


@pytest.mark.parametrize("spec", [counts_spec(10, 60), raw_spec(20, 60), raw_spec(52, 60)])
@pytest.mark.parametrize("rate_hz", [5, 12.5, 30, 32, 50, 100])
def test_a_window_is_final_with_its_last_sample_and_no_later_one(spec, rate_hz):
    signal = even(60, rate_hz)
    almost = len(signal.values) - max(1, round(rate_hz / 10))
    device = Device(spec).send(signal.rows(0, almost))
    assert device.finals == []
    [window] = device.send(signal.rows(almost)).finals
    assert (window.final, window.coverage, window.revision) == (True, 1, spec.steps_per_window)
    assert window.window_start == datetime(2026, 3, 2, 9, 0, tzinfo=UTC)
    assert window.window_end == datetime(2026, 3, 2, 9, 1, tzinfo=UTC)
    assert device.close() == [window]


def test_windows_are_aligned_to_the_unix_epoch_and_a_thin_one_has_low_coverage():
    finals = Device(HOURLY).send(epochs([500] * 119, start=NINE + 31 * 60)).close()
    assert outline(finals) == [
        ("09:00", 29, "low_coverage"),
        ("10:00", 60, None),
        ("11:00", 30, None),
    ]


@pytest.mark.parametrize("chunk", [even(10), even(1 / 30), jittery(0.04)])
def test_less_than_an_epoch_of_data_still_gets_a_result(chunk):
    assert outline(Device(HOURLY).send(chunk).close()) == [("09:00", 0, "low_coverage")]


def test_a_provisional_result_is_due_every_five_minutes_of_data():
    device, due = Device(HOURLY), []
    for record in records_of(epochs([500] * 72), 1):
        if device.send(record).state.provisional_due:
            due.append(device.provisional())
    assert [window.revision for window in due] == [*range(5, 60, 5), 5, 10]
    assert not any(window.final or window.reason for window in due)


def test_a_backlog_has_only_its_newest_provisional_result():
    device = Device(HOURLY).send(epochs([500] * 137))
    assert device.state.provisional_due
    assert outline([device.provisional()]) == [("11:00", 17, None)]


def test_a_silent_device_loses_nothing_and_carries_on_in_the_same_window():
    before, after = cut_at(epochs(range(0, 6_000, 100)), [3])
    device = Device(HOURLY).send(before)
    assert outline([device.provisional()]) == [("09:00", 3, "low_coverage")]
    assert device.send(after).finals == Device(HOURLY).send(before, after).finals != []


@pytest.mark.parametrize(
    ("moving_minutes", "reasons"),
    [(30, [None, "not_worn", "not_worn"]), (31, [None, None, "not_worn"])],
)
def test_a_band_is_not_worn_from_90_minutes_of_zero_counts(moving_minutes, reasons):
    day = epochs([200] * moving_minutes + [0] * (180 - moving_minutes))
    assert [window.reason for window in Device(HOURLY).send(day).finals] == reasons


@pytest.mark.parametrize(("still_minutes", "reason"), [(31, "not_worn"), (30, None)])
def test_the_window_in_which_a_band_is_put_on_goes_by_its_larger_part(still_minutes, reason):
    day = epochs([0] * (120 + still_minutes) + [200] * (60 - still_minutes))
    assert Device(HOURLY).send(day).finals[-1].reason == reason


@pytest.mark.parametrize(("gap_hours", "reason"), [(1, "not_worn"), (2, None)])
def test_stillness_carries_over_a_short_gap_only(gap_hours, reason):
    later = epochs([0] * 60, start=NINE + (1 + gap_hours) * 3_600)
    assert [w.reason for w in Device(HOURLY).send(epochs([0] * 60), later).finals] == [None, reason]


def test_a_model_of_raw_signal_also_knows_a_band_lying_still():
    still = Regular(NINE, 10.0, np.tile([0.0, 0.6, 0.8], (92 * 600, 1)))
    finals = Device(raw_spec(20, 60)).send(*records_of(still, 777)).finals
    assert [window.reason for window in finals] == [None] * 89 + ["not_worn"] * 3


def test_state_does_not_grow_with_a_long_window_of_raw_signal():
    sizes = [
        Device(raw_spec(20, window_s)).send(*records_of(even(window_s - 10, start=86_400e4), 3_000))
        for window_s in (900, 7_200)
    ]
    assert sizes[1].state.is_open
    assert sizes[1].stored_bytes - sizes[0].stored_bytes < 40
    assert sizes[1].close()[0].revision == 7_190 * 20


def test_a_final_of_counts_has_its_epochs():
    sent = epochs([10, 20], 30), epochs([5.25], 60, NINE + 120)
    assert Device(counts_spec(60, 240)).send(*sent).close()[0].epochs == [30, None, 5.2, None]
    assert Device(counts_spec(10, 20)).send(epochs([7, 0], 10)).finals[0].epochs == [42, 0]


def test_raw_steps_are_the_samples_themselves_at_the_models_rate():
    signal = even(10, 20)
    firsts, runs = zip(*grid_steps(raw_spec(20), [signal]), strict=True)
    assert firsts[0] == NINE * 20
    assert (np.vstack(runs) == signal.values).all()


@pytest.mark.parametrize("signal", [even(30, 85.7), jittery(30, 60)])
def test_raw_steps_follow_the_movement_from_any_other_rate(signal):
    values = np.vstack([run for _, run in grid_steps(raw_spec(20), [signal])])
    assert_allclose(values, movement(np.arange(600) / 20), atol=0.005)


@given(
    spec=st.sampled_from([raw_spec(), counts_spec(2, 10)]),
    signal=st.sampled_from([even(35, 10, NINE + 3.3), even(35, 50), jittery(35, start=NINE + 9.7)]),
    rows=st.lists(st.integers(1, 1_000), max_size=30),
)
def test_windows_do_not_depend_on_cuts_or_on_restarts(spec, signal, rows):
    expected = list(final_windows(spec, "w1", [signal]))
    assert Device(spec, restarts=True).send(*cut_at(signal, rows)).close() == expected


@pytest.mark.parametrize("spec", [raw_spec(), counts_spec(2, 10)])
def test_training_cuts_the_very_windows_of_the_stream(spec):
    chunks = [even(33, start=NINE + 4), even(28, 50, NINE + 75)]
    cut = list(cut_windows(spec, "w1", grid_steps(spec, chunks)))
    of_stream_only = {"sampled": None, "warnings": [], "epochs": None}
    assert cut == [w.model_copy(update=of_stream_only) for w in Device(spec).send(*chunks).close()]


def test_training_windows_can_be_shifted():
    steps = grid_steps(HOURLY, [epochs([500] * 120)])
    assert outline(cut_windows(HOURLY, "w1", steps, offset_s=900)) == [
        ("08:15", 15, "low_coverage"),
        ("09:15", 60, None),
        ("10:15", 45, None),
    ]


@pytest.mark.parametrize(
    ("spec", "chunk", "reason"),
    [
        (raw_spec(), epochs([1], 1), "incompatible_signal"),
        (counts_spec(10, 60), epochs([1], 60), "incompatible_signal"),
        (HOURLY, even(60, 2.9), "rate_too_low"),
    ],
)
def test_signal_that_the_model_cannot_use_is_refused_and_spoils_nothing(spec, chunk, reason):
    device = Device(spec).send(chunk)
    assert (device.refusals, device.outcomes) == ([reason], {"refused": 1})
    assert device.send(even(60)).close() == Device(spec).send(even(60)).close()
