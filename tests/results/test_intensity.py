"""The day measures, against cases worked by hand and a slow count minute by minute."""

from collections import Counter
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wristflow.errors import WristflowError
from wristflow.results.days import FinalWindow, local_date, summarise
from wristflow.results.intensity import MONTOYE, epoch_values

MIDNIGHT = 1_772_409_600
"""2026-03-02, in UTC."""


def hour(number, epochs, label="office", zone=None):
    start, reason = MIDNIGHT + 3_600 * number, "not_worn" if label == "unknown" else None
    values = epochs and epoch_values(epochs)
    return FinalWindow(start, start + 3_600, zone, label, reason, {}, 1, 1, [], values)


def minutes(day, label="office"):
    """Inactive, light, MVPA, prolonged."""
    return list(day.measures([label]).values())


def test_each_cut_point_belongs_to_the_level_above_it():
    [day] = summarise([hour(9, [2_859.9, 2_860, 3_940.9, 3_941, None, 0] * 10)])
    assert minutes(day) == [20, 20, 10, 0]


def test_cut_points_can_be_set():
    [day] = summarise([hour(9, [100, 1_000, 2_000] * 20)], MONTOYE.changed(500, 1_500))
    assert minutes(day) == [20, 20, 20, 0]


@pytest.mark.parametrize("points", [(0, None), (5_000, None), (None, float("nan"))])
def test_cut_points_out_of_order_are_refused(points):
    with pytest.raises(WristflowError, match="lower one first"):
        MONTOYE.changed(*points)


@pytest.mark.parametrize(("still", "prolonged"), [(179, 0), (180, 30)])
def test_a_run_is_prolonged_from_thirty_minutes_whatever_the_epoch(still, prolonged):
    [day] = summarise([hour(9, [0] * still + [9_000] * (360 - still))])
    assert minutes(day)[3] == prolonged


def test_a_run_across_midnight_and_labels_counts_where_each_minute_lies():
    evening, night = [9_000] * 40 + [0] * 20, [0] * 10 + [9_000] * 50
    first, second = summarise([hour(23, evening), hour(24, night, "not_office")])
    assert (minutes(first)[3], minutes(second, "not_office")[3]) == (20, 10)


def test_a_day_with_a_labelled_window_that_has_no_epochs_has_no_measures():
    upgraded, unworn = summarise([hour(8, None), hour(9, [0] * 60), hour(24, [0] * 60, "unknown")])
    assert (minutes(upgraded), minutes(unworn)) == ([None] * 4, [0] * 4)


@pytest.mark.parametrize(("hours", "valid"), [(15, False), (16, True)])
def test_a_day_is_valid_from_sixteen_hours_of_wear(hours, valid):
    [day] = summarise(hour(n, None, "office" if n < hours else "unknown") for n in range(24))
    assert day.valid is valid


TENS = st.lists(st.sampled_from([0, 0, 0, 3_000, 5_000, None]), min_size=6, max_size=6)
LABELS = st.sampled_from(["office", "not_office", "unknown"])


@given(st.dictionaries(st.integers(16, 21), st.tuples(LABELS, TENS), min_size=2))
def test_the_measures_equal_a_count_minute_by_minute(hours):
    zone = "Asia/Kathmandu"  # Its midnight is at 18:15 UTC.
    known = {
        60 * number + minute: (label, tens[minute // 10])
        for number, (label, tens) in hours.items()
        for minute in range(60)
        if label != "unknown" and tens[minute // 10] is not None
    }
    expected = Counter()
    for is_still, run in groupby(range(1_440), lambda at: at in known and known[at][1] == 0):
        run = [at for at in run if at in known]
        for at in run:
            label, counts = known[at]
            today = local_date(MIDNIGHT + 60 * at, zone)
            level = {0: "inactive", 3_000: "light", 5_000: "mvpa"}[counts]
            expected[today, f"{label}_{level}_minutes"] += 1
            expected[today, f"{label}_prolonged_minutes"] += is_still and len(run) >= 30
    days = summarise(
        hour(number, [each for each in tens for _ in range(10)], label, zone)
        for number, (label, tens) in sorted(hours.items())
    )
    found = {(d.date, k): v for d in days for k, v in d.measures(["office", "not_office"]).items()}
    assert +Counter(found) == +expected
