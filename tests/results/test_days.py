from datetime import date, datetime, timedelta

import pytest

from wristflow.messages.results import Prediction
from wristflow.results.days import FinalWindow, summarise


def hours(start, labels, zone, coverage=1.0):
    """One hour for each letter: office, not office, or the band lying unworn."""
    first = datetime.fromisoformat(start)
    names = {"o": "office", "n": "not_office", "-": "unknown"}
    return [
        FinalWindow.of(
            Prediction(
                device_id="w1",
                window_start=first + timedelta(hours=hour),
                window_end=first + timedelta(hours=hour + 1),
                timezone=zone,
                final=True,
                revision=60,
                coverage=coverage,
                reason="not_worn" if letter == "-" else None,
                label=names[letter],
                probabilities={},
                model="m@00000000",
            )
        )
        for hour, letter in enumerate(labels)
    ]


def test_days_end_at_the_wearers_midnight():
    monday, tuesday = summarise(hours("2026-03-17T02:00Z", "oon--o", "America/New_York"))
    assert (monday.date, monday.label_s["office"], monday.worn_s) == (date(2026, 3, 16), 7200, 7200)
    assert (tuesday.label_s["office"], tuesday.worn_s) == (3600, 7200)
    assert tuesday.coverage == pytest.approx(4 / 24)


@pytest.mark.parametrize(
    ("start", "length"), [("2026-03-28T23:00Z", 23), ("2025-10-25T22:00Z", 25)]
)
def test_a_day_on_which_summer_time_turns_is_whole_at_its_own_length(start, length):
    (day,) = summarise(hours(start, "n" * length, "Europe/Berlin"))
    assert (day.coverage, day.worn_s) == (1, length * 3600)


def test_a_window_over_midnight_is_shared_between_its_days():
    days = summarise(hours("2026-03-17T18:00Z", "o", "Asia/Kolkata", coverage=0.8))
    assert [(day.label_s["office"], day.worn_s) for day in days] == [(1800, 1440)] * 2


def test_a_day_with_no_data_is_listed_but_a_year_of_them_is_not():
    starts = ("2026-03-16T09:00Z", "2026-03-18T09:00Z", "2027-03-18T09:00Z")
    days = summarise([hours(start, "o", None)[0] for start in starts])
    assert [(day.date.day, day.recorded_s) for day in days] == [
        (16, 3600),
        (17, 0),
        (18, 3600),
        (18, 3600),
    ]
