import math
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wristflow.errors import WristflowError
from wristflow.features.history import HistoryContext, without_past
from wristflow.features.protocol import Shape
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec

HOUR, DAY = 3_600, 86_400
MONDAY = int(datetime.fromisoformat("2026-03-23T00:00Z").timestamp())
ASLEEP, DESK, WALK = 0.0, 900.0, 6_000.0


class Wearer:
    def __init__(self, timezone=None, steps=60, step_s=60):
        self.history = HistoryContext(Shape(steps, 1, step_s))
        self.state = self.history.start()
        self.timezone, self.steps, self.window_s = timezone, steps, steps * step_s
        self.now = MONDAY

    def live(self, counts, windows=1, usable=True):
        """Returns the columns of the last of the windows."""
        for _ in range(windows):
            values = np.broadcast_to(counts, self.steps).reshape(-1, 1)
            self.history.update(self.state, 0, values)
            row = self.history.finish(self.state, self.now, self.timezone)
            self.history.advance(self.state, self.now, self.timezone, usable)
            self.now += self.window_s
        return dict(zip(self.history.columns, row, strict=True))

    def live_days(self, days):
        for _ in range(days):
            self.live(ASLEEP, 8)
            self.live(DESK, 16)


def test_the_open_window_is_described_by_freedsons_shares_and_its_level():
    counts = np.repeat([99.0, 100.0, 1_952.0, 5_725.0], [6, 30, 15, 9])
    columns = Wearer().live(counts)
    shares = [columns[f"now_{name}"] for name in ("still", "light", "active", "vigorous")]
    levels = np.log(1 + counts / 100)
    assert shares == pytest.approx([0.1, 0.5, 0.4, 0.15])
    assert columns["now_level"] == pytest.approx(levels.mean())
    assert columns["now_spread"] == pytest.approx(levels.std())
    halved_every_ten_minutes = 2 ** (np.arange(60) / 10)
    assert columns["now_late"] == pytest.approx(
        np.average(levels, weights=halved_every_ten_minutes)
    )


def test_an_hour_counts_half_as_much_two_hours_later():
    wearer = Wearer()
    wearer.live(DESK, 60)
    wearer.live(WALK)
    at_once = wearer.live(DESK, 1)["recent_active"]
    later = wearer.live(DESK, 2)["recent_active"]
    settled = wearer.live(DESK, 60)["recent_active"]
    assert at_once - settled > 0.25
    assert (later - settled) / (at_once - settled) == pytest.approx(0.5)


def test_the_past_columns_do_not_see_the_open_window():
    rows = []
    for counts in (ASLEEP, WALK):
        wearer = Wearer()
        wearer.live_days(1)
        row = wearer.live(counts)
        rows.append({name: row[name] for name in row if not name.startswith(("now", "usual"))})
    assert rows[0] == rows[1]


def test_a_livelier_wearer_at_their_usual_level_reads_as_usual():
    wearer = Wearer()
    first = wearer.live(4 * DESK)["usual_level"]
    assert first > 1
    assert abs(wearer.live(4 * DESK, 100)["usual_level"]) < 0.05


@pytest.mark.parametrize("night", ["asleep", "band off", "no data"])
def test_hours_awake_count_from_the_end_of_the_night(night):
    wearer = Wearer()
    assert wearer.live(DESK, 5)["awake_hours"] == -1
    if night == "no data":
        wearer.now += 8 * HOUR
    else:
        wearer.live(ASLEEP, 8, usable=night == "asleep")
    assert wearer.live(DESK, 5)["awake_hours"] == 4


def test_a_nap_is_no_night_and_a_restless_hour_does_not_end_one():
    wearer = Wearer()
    for counts, hours in [(ASLEEP, 5), (DESK, 1), (ASLEEP, 2), (DESK, 6), (ASLEEP, 1)]:
        wearer.live(counts, hours)
    assert wearer.live(DESK)["awake_hours"] == 7


def test_the_rhythm_finds_the_night_with_no_time_zone():
    wearer = Wearer()
    wearer.now += 5 * HOUR  # Asleep from 05:00 to 13:00 UTC.
    wearer.live_days(5)
    stillness = [wearer.live(ASLEEP if hour < 8 else DESK)["rhythm_still"] for hour in range(24)]
    assert np.argmax(stillness) in (3, 4)
    assert np.argmin(stillness) in (15, 16)


@pytest.mark.parametrize(
    ("before", "after", "days", "clock_moves_h"),
    [
        ("Europe/Madrid", "Europe/Madrid", 6, 1),  # Summer time begins on the 29th.
        ("Europe/Madrid", "Asia/Tokyo", 3, 8),
        (None, "Asia/Tokyo", 3, 0),  # Learning the zone is no journey.
    ],
)
def test_the_rhythm_moves_with_the_local_clock(before, after, days, clock_moves_h):
    def angle_h(wearer):
        wearer.live(DESK, 2, usable=False)
        row = wearer.live(DESK)
        return math.atan2(row["rhythm_rising"], row["rhythm_still"]) / math.tau * 24

    moved, unzoned = Wearer(before), Wearer()
    for wearer in (moved, unzoned):
        wearer.live_days(days)
        wearer.now += 8 * HOUR
    moved.timezone = after
    assert (angle_h(unzoned) - angle_h(moved) + 12) % 24 - 12 == pytest.approx(
        clock_moves_h, abs=1e-6
    )


def test_after_years_of_silence_a_wearer_is_as_new():
    old, new = Wearer(), Wearer()
    old.live_days(3)
    old.now = new.now = MONDAY + 9_000 * DAY
    assert old.live(DESK) == pytest.approx(new.live(DESK))


def test_a_row_without_its_past_is_the_row_of_a_new_device():
    old, counts = Wearer(), np.linspace(0, 7_000, 60)
    old.live_days(2)
    row = np.array([list(old.live(counts).values())])
    assert without_past(row)[0] == pytest.approx(list(Wearer().live(counts).values()))


def test_memories_fade_by_the_hour_whatever_the_window():
    hourly, quarterly = Wearer(), Wearer(steps=90, step_s=10)
    for wearer, per_hour in ((hourly, 1), (quarterly, 4)):
        wearer.live(ASLEEP, 8 * per_hour)
        wearer.live(DESK, 3 * per_hour)
    expected, found = hourly.live(DESK), quarterly.live(DESK)
    for name in ("recent_still", "today_still", "awake_hours"):
        assert found[name] == pytest.approx(expected[name], abs=0.02)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    counts=st.lists(st.floats(0, 1e300), min_size=1, max_size=60),
    cuts=st.lists(st.integers(0, 60)),
    gap_h=st.integers(0, 10**5),
)
def test_columns_are_finite_and_the_same_however_the_stream_is_cut(counts, cuts, gap_h):
    history, values = HistoryContext(Shape(60, 1, 60)), np.array(counts).reshape(-1, 1)
    results = []
    for pieces in ([values], np.split(values, sorted(cuts))):
        state = history.start()
        for start in (MONDAY, MONDAY + (1 + gap_h) * HOUR):
            position = 0
            for piece in pieces:
                history.update(state, position, piece)
                position += len(piece)
                row = history.finish(state, start, "Europe/Madrid")  # As provisional results do.
            history.advance(state, start, "Europe/Madrid", usable=True)
        results.append(np.concatenate([row, state]))
    assert np.isfinite(results[0]).all()
    assert results[0].tobytes() == results[1].tobytes()


def test_raw_signal_is_refused_with_the_way_out():
    spec = FeatureSpec(
        signal="raw", rate_hz=20, window_s=10, method="timedomain", context=("history",)
    )
    with pytest.raises(WristflowError, match="--signal counts"):
        Extractor(spec)
