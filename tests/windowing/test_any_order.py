"""Data that comes late revises results, until they are those of the same data sorted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
from wristflow.features.spec import FeatureSpec
from wristflow.signal.chunks import Counts, Irregular, Regular
from wristflow.windowing import machine, order
from wristflow.windowing.codec import encode_state
from wristflow.windowing.replay import final_windows

HISTORY = ("history", "clock")
SHORT, HOURLY = counts_spec(5, 30, context=HISTORY), counts_spec(context=HISTORY)
POSTURE = FeatureSpec(
    signal="posture", epoch_s=2, window_s=60, method="posture",
    params={"cut_points": {"counts": [0, 100, 2_000], "quick": [0, 10, 200]}}, context=HISTORY,
)  # fmt: skip
DAY = 86_400
ZONE = "Europe/Madrid"


def noisy(chunk):
    chunk.values += np.random.default_rng(1).normal(0, 0.03, chunk.values.shape)
    return chunk


def stamped(chunk, on_change=False):
    times = chunk.start + np.arange(len(chunk.values)) / chunk.rate_hz
    return Irregular(times.round(3), chunk.values, on_change)


def keep(chunk, mask):
    return Irregular(chunk.times[mask], chunk.values[mask], chunk.on_change)


def day_of_counts(hours, start=NINE):
    return epochs(np.random.default_rng(0).exponential(900, round(hours * 60)).round(), 60, start)


def in_order(spec, *chunks):
    return list(final_windows(spec, "w1", chunks, ZONE))


CHANGES = stamped(noisy(even(150, 20)), on_change=True)
RAW_FORMS = {
    "30 Hz": noisy(even(150)),
    "100 Hz, off the second": noisy(even(150, 100, NINE + 3.217)),
    "25 Hz": noisy(even(150, 25, NINE + 0.01)),
    "85.7 Hz": noisy(even(150, 85.7, NINE + 1.3)),
    "4 Hz": noisy(even(150, 4)),
    "times at 32 Hz": stamped(noisy(even(150, 32, NINE + 0.4))),
    "jittery times": noisy(jittery(150, start=NINE + 7.77)),
    "in turns": keep(stamped(noisy(even(150))), np.arange(4_500) // 300 % 2 == 0),
    "on change": keep(CHANGES, np.arange(3_000) % 700 < 200),
}
AXIS_COUNTS = Counts(NINE, 1, np.random.default_rng(0).uniform(0, 60, (150, 3)))
streams = st.sampled_from(
    [
        *((spec, name) for name in RAW_FORMS for spec in (SHORT, raw_spec())),
        (POSTURE, "100 Hz, off the second"),
        (POSTURE, "jittery times"),
        (counts_spec(5, 30), "30 Hz"),
        (SHORT, "counts"),
    ]
)


@settings(max_examples=100)
@given(stream=streams, seed=st.integers(0, 2**32), batches=st.integers(2, 60))
def test_what_stands_after_a_close_is_what_the_sorted_data_gives(stream, seed, batches):
    (spec, name), random = stream, np.random.default_rng(seed)
    signal = RAW_FORMS.get(name, AXIS_COUNTS)
    rows = len(signal.values)
    sent = cut_at(signal, random.integers(rows, size=batches).tolist())
    for first in random.integers(rows, size=5).tolist():  # Resends, batched in another way.
        sent.append(signal.rows(first, first + int(random.integers(1, rows // 5))))
    random.shuffle(sent)
    device, calm = Device(spec, restarts=True), Device(spec)
    for record in sent:
        device.send(record, timezone=ZONE)
        calm.send(record, timezone=ZONE)
        if (luck := random.random()) < 0.05:
            device.close(), calm.close()
        elif luck < 0.4:
            device.correct().provisional()
    assert not device.refusals
    assert device.standing() == calm.standing() == in_order(spec, signal)
    contents = {(w.window_start, w.correction): w for w in calm.finals}
    assert all(contents.get((w.window_start, w.correction), w) == w for w in device.finals)


@pytest.mark.parametrize("spec", [SHORT, raw_spec()])
@pytest.mark.parametrize("name", ["times at 32 Hz", "jittery times", "30 Hz"])
def test_single_samples_that_are_displaced_by_64_places_are_all_used(spec, name):
    signal, random = RAW_FORMS[name], np.random.default_rng(0)
    places = np.argsort(np.arange(len(signal.values)) + random.uniform(0, 64, len(signal.values)))
    device = Device(spec).send(*(signal.rows(at, at + 1) for at in places), timezone=ZONE)
    assert device.close() == in_order(spec, signal)
    assert device.outcomes == {"applied": len(places)}


@pytest.mark.parametrize("spec", [SHORT, raw_spec()])
@pytest.mark.parametrize("rows", [12, 25, 100])
def test_packets_whose_stamps_are_off_by_a_sample_can_come_in_any_order(spec, rows):
    random = np.random.default_rng(0)
    packets = [
        Regular(round(each.start + random.uniform(-0.03, 0.03), 3), 50.0, each.values)
        for each in records_of(noisy(even(60, 50)), rows)
    ]
    places = random.permutation([*range(len(packets)), *range(20)])
    device = Device(spec).send(*(packets[at] for at in places), timezone=ZONE)
    assert device.standing() == in_order(spec, *packets)
    assert device.outcomes == {"applied": len(packets), "duplicate": 20}


def test_a_hole_at_the_start_of_the_open_window_can_be_filled_in_parts():
    signal = noisy(even(600))
    first, second, rest = cut_at(signal, [120, 9_000])
    device = Device(HOURLY).send(rest, first, second, timezone=ZONE)
    assert device.standing() == in_order(HOURLY, signal)


def test_a_late_value_of_a_sender_of_changes_holds_until_the_next_one():
    signal = keep(CHANGES, (np.arange(3_000) < 200) | (np.arange(3_000) >= 700))
    first, late, *rest = cut_at(signal, [100, *range(200, 2_500, 3)])
    device = Device(SHORT).send(first, *rest, late, timezone=ZONE)
    assert device.standing() == in_order(SHORT, signal)


def test_a_record_that_stops_just_short_of_a_windows_last_point_makes_no_sample_late():
    signal = stamped(noisy(even(20, 50)))
    signal.times[497] = NINE + 9.9497
    assert in_order(raw_spec(), *cut_at(signal, [498])) == in_order(raw_spec(), signal)


@pytest.mark.parametrize("spec", [SHORT, raw_spec()])
def test_records_whose_samples_interleave_are_merged(spec):
    signal, random = RAW_FORMS["times at 32 Hz"], np.random.default_rng(0)
    places = np.argsort(np.arange(4_800) + random.uniform(0, 100, 4_800))
    sent = [keep(signal, np.sort(batch)) for batch in np.split(places, 24)]
    assert Device(spec).send(*sent, timezone=ZONE).standing() == in_order(spec, signal)


def test_a_long_recording_in_turns_can_come_in_any_order():
    turns = [even(10, start=NINE + 20 * index, seed=index) for index in range(700)]
    sent = [turns[at] for at in np.random.default_rng(0).permutation([*range(700), *range(50)])]
    device = Device(HOURLY).send(*sent, timezone=ZONE)
    assert device.outcomes == {"applied": 700, "duplicate": 50}
    assert device.standing() == in_order(HOURLY, *turns)


def corrections(device):
    return [(window.window_start.hour, window.correction) for window in device.finals]


@pytest.mark.parametrize(("context", "revised"), [(HISTORY, [10, 11, 12]), ((), [10])])
def test_late_data_corrects_its_window_and_those_whose_history_it_changes(context, revised):
    records = records_of(day_of_counts(4), 10)
    device = Device(counts_spec(context=context)).send(*records[:8], *records[10:])
    assert corrections(device) == [(9, 0), (10, 0), (11, 0), (12, 0)]
    device.finals.clear()
    assert device.send(*records[8:10], *records).finals == []
    assert corrections(device.correct().correct()) == [(hour, 2) for hour in revised]


def test_corrections_come_before_a_new_final_which_has_none():
    first, second, third = records_of(day_of_counts(3), 60)
    assert corrections(Device(HOURLY).send(second, first, third)) == [
        (10, 0), (9, 1), (10, 1), (11, 0),
    ]  # fmt: skip


def test_data_within_the_grace_causes_no_correction_and_later_data_does():
    first, missing, *later = records_of(even(100, start=NINE + 40), 300)
    spec = counts_spec(5, 60)
    assert [w.correction for w in Device(spec).send(first, *later[:6], missing).finals] == [0, 0]
    device = Device(spec).send(first, *later[:7], missing).correct()
    assert [(w.revision, w.correction) for w in device.finals] == [(2, 0), (12, 0), (4, 1), (12, 1)]


def test_a_window_is_final_once_the_data_is_past_it_by_the_grace_though_the_hole_goes_on():
    device = Device(HOURLY).send(epochs([500] * 40), epochs([500], start=NINE + 9_000))
    assert [window.revision for window in device.finals] == [40]


def test_a_packet_dated_far_ahead_holds_nothing_up_and_makes_nothing_late():
    records = records_of(day_of_counts(4), 5)
    stray = epochs([500], start=NINE + 400 * DAY)
    device = Device(HOURLY).send(*records[:15], stray, *records[15:], timezone=ZONE)
    assert not device.refusals
    assert corrections(device)[-2:] == [(11, 0), (12, 0)]
    assert device.standing() == in_order(HOURLY, *records, stray)


def test_data_is_late_beyond_the_horizon_which_half_an_hour_of_data_moves():
    device = Device(HOURLY).send(day_of_counts(1), epochs([9] * 29, start=NINE + 20 * DAY))
    assert not device.send(day_of_counts(1, NINE + DAY)).refusals
    device.send(epochs([9] * 31, start=NINE + 20 * DAY + 29 * 60))
    device.send(
        day_of_counts(1, NINE + 2 * DAY), day_of_counts(1), day_of_counts(2, NINE + 6 * DAY)
    )
    assert device.refusals == ["late", "late"]
    assert device.outcomes == {"applied": 5, "duplicate": 1, "refused": 1}
    assert [w.revision for w in device.standing()] == [60, 60, 60, 60]


def test_with_no_days_to_revise_a_final_never_changes():
    first, second, third = records_of(day_of_counts(2.5), 50)
    device = Device(HOURLY, settings={"revise_days": 0}).send(first, third, second, first)
    assert device.refusals == ["late"]
    device.close()
    assert device.send(epochs([900] * 3, start=NINE + 3 * 3_600 - 20)).refusals == ["late"] * 2
    assert [(w.revision, w.correction) for w in device.close()] == [
        (50, 0), (20, 0), (30, 0), (2, 0),
    ]  # fmt: skip


def test_the_ledger_and_the_state_stop_growing():
    device, sizes = Device(HOURLY, settings={"revise_days": 2}), []
    for day in range(6):
        device.send(*records_of(day_of_counts(24, NINE + day * DAY), 30), timezone=ZONE)
        pages = len(device.state.shelf.entries) + len(device.state.order.ledger.at_hand)
        sizes.append((pages, device.stored_bytes))
    assert [pages for pages, _ in sizes] == [24, 48, 48, 48, 48, 48]
    assert max(size for _, size in sizes) < 1_500


def test_a_zone_that_comes_late_reaches_the_later_windows_that_name_none():
    first, rest = cut_at(day_of_counts(3), [60])
    device = Device(counts_spec()).send(rest).send(first, timezone=ZONE)
    assert [window.timezone for window in device.standing()] == [ZONE] * 3


@pytest.mark.parametrize("spec", [counts_spec(60, 600), raw_spec(5, 60)])
@pytest.mark.parametrize("moves", [True, False])
def test_late_data_can_change_whether_the_band_was_worn_long_after(spec, moves):
    still = Regular(NINE, 10.0, np.tile([0.0, 0.6, 0.8], (200 * 600, 1)))
    if moves:
        still.values[80 * 600 : 81 * 600] = even(60, 10).values
    records = records_of(still, 6_000)
    device = Device(spec).send(*records[:6], *records[9:], *records[6:9], timezone=ZONE)
    assert device.standing() == in_order(spec, still)
    assert {window.reason for window in device.finals} == {None, "not_worn"}


def test_of_raw_signal_only_the_windows_that_can_change_are_kept():
    device = Device(raw_spec()).send(*records_of(noisy(even(600)), 300))
    assert len(device.finals) == 60
    assert len(device.state.order.ledger.numbers) == 2


def test_past_its_limit_the_oldest_incomplete_raw_windows_can_no_longer_be_revised(monkeypatch):
    monkeypatch.setattr(machine, "RAW_LEDGER_BYTES", 20 * 6_400)
    halves = records_of(noisy(even(400)), 150)
    device = Device(raw_spec()).send(*halves[::2])
    assert len(device.state.order.ledger.numbers) <= 21
    assert device.send(halves[1], halves[-3]).refusals == ["late"]


def test_past_the_limit_for_seams_one_epoch_at_each_seam_is_off_by_under_five_percent(monkeypatch):
    monkeypatch.setattr(order, "SEAM_BYTES", 0)
    monkeypatch.setattr(order, "SEAM_BYTES_IN_DISORDER", 0)
    signal = noisy(even(3_600))
    files = records_of(signal, 18_000)
    [got], [right] = Device(HOURLY).send(*files[::-1]).standing(), in_order(HOURLY, signal)
    errors = np.abs(np.array(got.epochs) / right.epochs - 1)
    assert set(np.flatnonzero(errors)) <= {10, 20, 30, 40, 50}
    assert 0 < errors.max() < 0.05


def test_a_jittery_sender_keeps_the_seam_of_a_real_hole_and_no_others():
    random = np.random.default_rng(0)
    times = np.cumsum(random.choice([0.02, 0.02, 0.02, 0.1], 45_000)).round(3)
    signal = noisy(Irregular(NINE + times, movement(times)))
    records = records_of(signal, 250)
    device = Device(HOURLY).send(*records[:10], *records[20:], timezone=ZONE)
    assert not device.state.order.seams.watches_narrow
    assert device.send(*records[10:20], timezone=ZONE).standing() == in_order(HOURLY, signal)


@settings(max_examples=40)
@given(stream=streams, seed=st.integers(0, 2**32), jitter_s=st.sampled_from([0, 0.004, 0.03]))
def test_the_short_way_for_plain_records_changes_no_result(stream, seed, jitter_s):
    (spec, name), random = stream, np.random.default_rng(seed)
    signal = RAW_FORMS.get(name, AXIS_COUNTS)
    sent = cut_at(signal, random.integers(len(signal.values), size=80).tolist())
    for record in sent:
        if isinstance(record, Regular):
            record.start += random.uniform(-jitter_s, jitter_s)
    sent.insert(-10, sent.pop(30))
    short, long = (Device(spec, settings={"provisional_every_s": 20}) for _ in range(2))
    for record in sent:
        long.state.order.plain_until = -np.inf
        short.send(record, timezone=ZONE), long.send(record, timezone=ZONE)
        assert short.finals == long.finals
        if long.state.provisional_due and random.random() < 0.5:
            assert short.state.provisional_due
            assert short.provisional() == long.provisional()
    assert short.standing() == long.standing()


def test_data_for_a_time_that_was_held_still_is_refused_once_that_cannot_be_undone(monkeypatch):
    monkeypatch.setattr(order, "SEAM_BYTES", 0)
    first, second, third = records_of(CHANGES, 1_000)
    assert Device(SHORT).send(first, third, second).refusals == ["late"]


@pytest.mark.parametrize("spec", [SHORT, raw_spec()])
@pytest.mark.parametrize("failing", ["take", "finish"])
def test_a_record_that_fails_halfway_leaves_no_trace(spec, failing, monkeypatch):
    signal, device = RAW_FORMS["30 Hz"], Device(spec)
    first, second, third = cut_at(signal, [600, 2_400])
    real = getattr(machine.WindowCutter, failing)

    def fail_afterwards(*arguments, **fields):
        real(*arguments, **fields)
        raise ZeroDivisionError

    device.send(second, first, timezone=ZONE)
    before = encode_state(device.state), dict(device.state.shelf.entries)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(machine.WindowCutter, failing, fail_afterwards)
        device.send(third, timezone=ZONE)
    assert (encode_state(device.state), device.state.shelf.entries) == before
    assert device.send(third, timezone=ZONE).outcomes == {"applied": 3}
    assert device.standing() == in_order(spec, signal)
