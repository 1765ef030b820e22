"""Days by hours on the device's own wall clock. The expected values are worked by hand."""

from datetime import date

import pytest

from tests.support.dashboard import HOUR, at, diary, prediction, window
from wristflow.dashboard.api.days import device_days
from wristflow.dashboard.api.queries import DaysQuery


def ask(store, **question):
    return store.ask(device_days, DaysQuery(device_id="w1", **question))


def hourly(store, first, hours, timezone):
    starts = range(at(first), at(first) + hours * HOUR, HOUR)
    store.feed("predictions", *(prediction("w1", start, timezone=timezone) for start in starts))


def spans(day):
    return [(cell.from_minute, cell.to_minute) for cell in day.cells]


def test_the_day_when_clocks_go_back_has_25_hours_and_one_of_them_twice(store):
    hourly(store, "2025-10-25T22:00Z", 25, "Europe/Madrid")
    [day] = ask(store).days
    assert (day.date, day.hours) == (date(2025, 10, 26), {"office": 25})
    assert spans(day)[1:5] == [(60, 120), (120, 180), (120, 180), (180, 240)]
    assert [index for index, cell in enumerate(day.cells) if cell.repeated] == [3]


def test_the_day_when_clocks_go_forward_has_23_hours(store):
    hourly(store, "2025-03-29T23:00Z", 23, "Europe/Madrid")
    [day] = ask(store).days
    assert day.hours == {"office": 23}
    assert spans(day)[:3] == [(0, 60), (60, 120), (180, 240)]


def test_a_window_across_local_midnight_is_shared_between_its_days(store):
    hourly(store, "2026-02-02T18:00Z", 1, "Asia/Kathmandu")  # 23:45 to 00:45
    second, first = ask(store).days
    assert (first.hours, spans(first)) == ({"office": 0.25}, [(1425, 1440)])
    assert (second.hours, spans(second)) == ({"office": 0.75}, [(0, 45)])
    assert ask(store, days=1).days == [second]


@pytest.mark.parametrize("timezone", [None, "Mars/Olympus", "../zones", "Europe", "a\0b"])
def test_without_a_usable_zone_the_days_are_in_utc(store, timezone):
    hourly(store, "2026-02-02T23:00Z", 1, timezone)
    answer = ask(store)
    assert (answer.zone, spans(answer.days[0])) == ("UTC", [(1380, 1440)])


def test_provisional_and_unknown_time_is_kept_apart_from_final_hours(store):
    six = at("2026-03-02T06:00Z")
    store.feed(
        "predictions",
        prediction("w1", six, "not_worn"),
        prediction("w1", six + HOUR, "low_coverage", coverage=0.1),
        prediction("w1", six + 2 * HOUR, "office", coverage=0.8),
        prediction("w1", six + 3 * HOUR, "office", final=False, coverage=0.25),
        prediction("w1", six + 4 * HOUR, "not_worn", final=False, coverage=0.1),
    )
    [day] = ask(store).days
    assert (day.hours, day.provisional_hours) == ({"office": 1}, {"office": 0.25})
    assert (day.not_worn_hours, day.low_coverage_hours) == (1, 1)
    assert [cell.final for cell in day.cells] == [True, True, True, False, False]


def test_short_windows_share_a_quarter_hour_that_shows_the_commonest(store):
    nine = at("2026-03-02T09:00Z")
    labels = ["sit"] * 18 + ["walk"] * 72 + ["jog"]
    store.feed(
        "predictions",
        *(prediction("w1", nine + 10 * n, label, length=10) for n, label in enumerate(labels)),
    )
    [day] = ask(store).days
    assert day.hours == pytest.approx({"sit": 0.05, "walk": 0.2, "jog": 1 / 360})
    assert [(cell.label, cell.windows) for cell in day.cells] == [("walk", 90), ("jog", 1)]
    assert day.cells[0].window_start.timestamp() == nine + 180


def test_paging_jumps_the_years_between_two_recordings(store):
    hourly(store, "2019-06-01T00:00Z", 48, None)
    hourly(store, "2026-02-01T00:00Z", 48, None)
    newest = ask(store, days=3)
    assert (newest.earlier, newest.later) == (date(2019, 6, 2), None)
    oldest = ask(store, days=3, until=newest.earlier)
    assert [day.date.day for day in oldest.days] == [2, 1]
    assert (oldest.earlier, oldest.later) == (None, date(2026, 2, 2))


def test_expected_hours_stand_beside_the_labelled_ones(store):
    nine = at("2026-03-02T09:00Z")
    unsure = {"probabilities": {"office": 0.3, "not_office": 0.7}}
    store.feed(
        "predictions",
        *(prediction("w1", nine + n * HOUR, "office", **unsure) for n in range(4)),
        prediction("w1", nine + 4 * HOUR, "office", final=False, coverage=0.5, **unsure),
    )
    [day] = ask(store).days
    assert (day.hours, day.provisional_hours) == ({"office": 4}, {"office": 0.5})
    assert day.hours_expected == pytest.approx({"office": 1.2, "not_office": 2.8})
    assert day.provisional_hours_expected["office"] == pytest.approx(0.15)
    assert [cell.probability for cell in day.cells] == [0.3] * 5


def test_a_correction_changes_the_days_totals_and_its_measures(store):
    nine = at("2026-03-02T09:00Z")
    store.feed("predictions", prediction("w1", nine, sampled=0.5, warnings=["bursts", "new"]))
    store.feed("windows", window("w1", nine, epochs=[0] * 60))
    answer = ask(store)
    [day] = answer.days
    assert (day.hours, day.office_prolonged_minutes) == ({"office": 1}, 60)
    assert (day.sampled, day.warnings) == (0.5 / 24, ["bursts", "new"])
    assert "sensor's own times" in answer.warnings[0].remedy

    store.feed("predictions", prediction("w1", nine, "not_office", correction=7, sampled=1))
    [day] = ask(store).days
    assert (day.hours, day.not_office_mvpa_minutes) == ({"not_office": 1}, None)
    store.feed("windows", window("w1", nine, correction=7, epochs=[5_000] * 60))
    [day] = ask(store).days
    assert (day.not_office_mvpa_minutes, day.office_inactive_minutes, day.warnings) == (60, 0, [])


def test_results_of_release_0_1_have_no_measures_and_no_movement(store):
    hourly(store, "2026-02-02T00:00Z", 24, None)
    store.feed("windows", window("w1", at("2026-02-02T00:00Z")))
    [day] = ask(store).days
    assert (day.office_inactive_minutes, day.movement, day.sampled) == (None, None, None)
    assert (day.wear_hours, day.valid) == (24, True)


@pytest.mark.parametrize(
    ("epochs", "minutes"),
    [
        ([None, *range(1, 60)], [None, *range(1, 60)]),
        ([10, 30, None, 50] * 30, [20, 50] * 30),
        ([100, 200], [100] * 30 + [200] * 30),
    ],
)
def test_movement_lies_on_the_wall_clock_minute_by_minute(store, epochs, minutes):
    start, india = at("2026-02-02T18:00Z"), {"timezone": "Asia/Kolkata"}  # 23:30 to 00:30
    store.feed("windows", window("w1", start, epochs=epochs, **india))
    store.feed("predictions", prediction("w1", start, **india))
    second, first = ask(store).days
    assert first.movement + second.movement == [None] * 1410 + minutes + [None] * 1410


def test_a_traveller_keeps_each_days_own_clock(store):
    hourly(store, "2026-02-02T14:00Z", 1, "America/New_York")
    hourly(store, "2026-02-04T00:00Z", 1, "Asia/Tokyo")
    tokyo, _, new_york = ask(store).days
    assert (new_york.timezone, spans(new_york)) == ("America/New_York", [(540, 600)])
    assert (tokyo.timezone, spans(tokyo)) == ("Asia/Tokyo", [(540, 600)])


def test_the_diary_is_cut_at_local_midnight_and_a_later_entry_wins(store):
    hourly(store, "2026-02-02T12:00Z", 24, "Europe/Madrid")
    eight = at("2026-02-02T20:00+01:00")
    store.feed("diaries", diary("w1", eight, 6, "night shift"), diary("w1", eight + HOUR, 1, None))
    shown = [[(c.from_minute, c.to_minute) for c in day.diary] for day in ask(store).days]
    assert shown == [[(0, 120)], [(1200, 1260), (1320, 1440)]]
