"""Resends, small shuffles and drifting clocks, which must cause no correction."""

import tracemalloc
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
    epochs,
    even,
    jittery,
    raw_spec,
    records_of,
)
from wristflow.signal.chunks import Counts, Regular

SPEC = counts_spec(5, 60)
HOURLY = counts_spec()
AXIS_COUNTS = Counts(NINE, 1, np.random.default_rng(0).integers(0, 60, (300, 3)).astype(float))

# Five minutes in each form, and the rows that make a record of 5 s.
streams = st.sampled_from(
    [
        (SPEC, even(300), 150),
        (SPEC, even(300, 25), 125),
        (SPEC, jittery(300), 125),
        (SPEC, AXIS_COUNTS, 5),
        (raw_spec(20, 60), even(300, 50), 250),
    ]
)
randoms = st.integers(0, 2**32).map(np.random.default_rng)


def clean(spec, *chunks):
    return Device(spec).send(*chunks).close()


def shuffled(records, random, by_s):
    first, *rest = records
    return [first, *sorted(rest, key=lambda record: record.start + random.uniform(0, by_s))]


@given(stream=streams, random=randoms)
def test_shuffles_within_the_grace_and_duplicates_change_nothing(stream, random):
    spec, signal, rows = stream
    records = records_of(signal, rows)
    sent = shuffled(records, random, 55)
    for _ in range(20):
        at = random.integers(len(sent))
        sent.insert(random.integers(at + 1, len(sent) + 1), sent[at])
    device = Device(spec, restarts=True).send(*sent)
    assert device.outcomes == {"applied": len(records), "duplicate": 20}
    assert device.close() == clean(spec, signal)


@given(stream=streams, random=randoms)
def test_overlapping_resends_count_nothing_twice(stream, random):
    spec, signal, rows = stream
    sent = []
    for row in range(0, len(signal.values), rows):
        # Not so far as to start just after another record's end: that reads as clock drift.
        back = random.choice([0, 1, random.integers(rows * 4 // 5)]) + rows * random.integers(3)
        sent.append(signal.rows(max(0, row - back), row + rows))
    sent[1:] = sorted(sent[1:], key=lambda record: record.end + random.uniform(0, 30))
    device = Device(spec).send(*sent)
    assert not device.refusals
    assert device.close() == clean(spec, signal)


def test_single_samples_with_a_rate_can_be_shuffled():
    signal = even(60)
    sent = shuffled(records_of(signal, 1), np.random.default_rng(0), 5)
    assert clean(SPEC, *sent) == clean(SPEC, signal)


@pytest.mark.parametrize("rows", [1, 10])
def test_holes_filled_by_short_records_with_no_rate_lose_no_sample(rows):
    signal = jittery(60)
    signal.times = NINE + np.arange(1_500) / 25
    a, b, c, d, e, f = (records_of(part, rows) for part in records_of(signal, 250))
    device = Device(raw_spec(20, 60), restarts=True).send(*a, *c, *e, *d, *b, *f)
    assert device.outcomes == {"applied": 1_500 // rows}
    assert device.close() == clean(raw_spec(20, 60), signal)


def test_a_hole_that_fills_to_within_a_second_gives_the_result_of_sorted_data():
    samples = records_of(jittery(60), 1)
    sent = [
        *samples[:250],
        samples[500],
        *samples[250:490],
        *samples[501:],
        jittery(1, start=NINE + 60),
    ]
    in_order = sorted(sent, key=lambda record: record.start)
    assert Device(raw_spec(20, 60)).send(*sent).close() == clean(raw_spec(20, 60), *in_order)


def test_a_band_that_syncs_a_week_at_once_gets_the_windows_of_a_live_one():
    week = epochs(np.random.default_rng(0).exponential(900, 7 * 1_440).round())
    at_once = Device(HOURLY).send(week).finals
    assert len(at_once) == 168
    assert Device(HOURLY).send(*records_of(week, 1)).finals == at_once


@given(rates=st.lists(st.sampled_from([20, 25, 30, 50, 85.7, 100]), min_size=6, max_size=6))
def test_a_change_of_rate_leaves_no_hole_and_nearly_the_same_features(rates):
    sent = [
        even(60, rate).rows(round(part * 10 * rate), round((part + 1) * 10 * rate))
        for part, rate in enumerate(rates)
    ]
    [window], [expected] = clean(counts_spec(60, 60), *sent), clean(counts_spec(60, 60), even(60))
    assert window.coverage == 1
    assert_allclose(window.features, expected.features, atol=0.08)


def test_a_device_can_change_between_forms_in_mid_window():
    sent = [even(20), jittery(20, start=NINE + 20), epochs([40] * 4, 5, NINE + 40)]
    [window] = Device(SPEC).send(*sent).finals
    assert window.coverage == 1


@given(
    drift=st.sampled_from([0.99, 1.01]) | st.floats(0.99, 1.01),
    spec=st.sampled_from([SPEC, raw_spec(20, 60)]),
    rate_hz=st.sampled_from([25, 30, 100]),
)
def test_clock_drift_of_one_percent_is_absorbed(drift, spec, rate_hz):
    records = records_of(even(620, rate_hz), 10 * rate_hz)
    for record in records:
        record.start = NINE + (record.start - NINE) * drift
    device = Device(spec).send(*records)
    assert device.outcomes == {"applied": 62}
    assert [window.coverage for window in device.finals] == [1] * 10
    assert device.send(*records).outcomes == {"applied": 62, "duplicate": 62}


@given(random=randoms)
def test_stamps_that_jitter_leave_no_hole(random):
    raw, counts = records_of(even(130), 300), records_of(epochs([500] * 60), 1)
    for record in (*raw[1:], *counts):
        record.start += random.uniform(-0.24, 0.24)
    assert [window.coverage for window in Device(SPEC).send(*raw).finals] == [1, 1]
    assert [window.coverage for window in clean(HOURLY, *counts)] == [1]


def test_a_change_of_time_zone_holds_from_its_record_on():
    hours = records_of(epochs([500] * 240), 30)
    device = Device(HOURLY).send(hours[0], timezone="Europe/Madrid").send(*hours[1:3])
    device.send(hours[4], timezone="Asia/Tokyo").send(hours[0], timezone="UTC").send(*hours[5:])
    zones = [window.timezone for window in device.finals]
    assert zones == ["Europe/Madrid", "Europe/Madrid", "Asia/Tokyo", "Asia/Tokyo"]


@pytest.mark.parametrize("change", ["2026-03-29T01:00Z", "2026-10-25T01:00Z"])
def test_a_change_of_summer_time_loses_and_repeats_no_hour(change):
    start = datetime.fromisoformat(change).timestamp() - 2 * 3_600
    spec = counts_spec(context=("history", "clock"))
    device = Device(spec).send(epochs([500] * 240, start=start), timezone="Europe/Madrid")
    assert [(window.window_start, window.coverage) for window in device.finals] == [
        (datetime.fromtimestamp(start + hour * 3_600, UTC), 1) for hour in range(4)
    ]


@pytest.mark.parametrize("spec", [counts_spec(1, 10, context=("history", "clock")), raw_spec()])
def test_a_gap_of_twenty_years_makes_no_windows_and_takes_no_memory(spec):
    old = even(10, start=NINE - 20 * 365 * 86_400)
    device = Device(spec).send(old)
    tracemalloc.start()
    device.send(Regular(NINE, 30.0, old.values)).close()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert [window.window_start.year for window in device.finals] == [2006, 2026]
    assert peak < 1_000_000
