"""Days by hours on the device's own wall clock. The expected values are worked by hand."""

from datetime import date

import pytest

from tests.support.dashboard import HOUR, NOW, at, prediction
from wristflow.dashboard.days import device_days
from wristflow.dashboard.questions import DaysQuestion


def ask(store, **question):
    return device_days(store, DaysQuestion(device_id="w1", **question), NOW)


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
