"""Dates, zones and rates: what has broken other tools."""

import time as system_time
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.recordings import START, lines, read, signal, spelled, swing, unix, write
from wristflow.errors import WristflowError
from wristflow.recordings.time import dates
from wristflow.recordings.time import order as ordering
from wristflow.signal.chunks import Irregular, Regular

HEADER = "time,x,y,z"
MARCH_7 = unix("2016-03-07T09:00:00Z")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "w1.csv"


@pytest.fixture(params=[65_536, 128], ids=["one batch", "many batches"])
def batches(request, monkeypatch):
    monkeypatch.setattr(ordering, "BATCH_ROWS", request.param)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: spelled(t + 3600, "%Y-%m-%dT%H:%M:%S.%f") + "+01:00",
        lambda t: spelled(t - 12_600) + " -0330",
        lambda t: spelled(t) + "Z",
        lambda t: spelled(t) + " UTC",
        lambda t: spelled(t, "%Y-%m-%d %H:%M:%S:%f"),
        lambda t: spelled(t, "%Y/%m/%d %H:%M:%S.%f"),
        lambda t: spelled(t, "%Y%m%dT%H%M%S.%f"),
        lambda t: spelled(t, "%d/%m/%Y %H:%M:%S.%f"),
        lambda t: spelled(t, "%m/%d/%y %I:%M:%S.%f") + " AM",
        lambda t: spelled(t, "%d-%b-%Y %H:%M:%S.%f"),
        lambda t: '"' + spelled(t, "%d.%m.%Y %H:%M:%S,%f") + '"',
        lambda t: f"{t:.3f}",
        lambda t: f"{t * 1e3:.0f}",
        lambda t: f"{t * 1e6:.0f}",
        lambda t: f"{t * 1e9:.0f}",
        lambda t: f"{t / 86_400 + 25_569:.10f}",
        lambda t: str(621_355_968_000_000_000 + round(t * 1e7)),
    ],
    ids=lambda spell: spell(START + 0.5),
)
def test_every_spelling_of_time_gives_the_same_even_samples(path, spell):
    times, values = signal()
    got = read(write(path, HEADER, lines(times, values, spell)))
    got.assert_is(times, values)
    assert [(type(chunk), chunk.rate_hz) for chunk in got.chunks] == [(Regular, 30)]


@given(
    st.datetimes(datetime(2000, 1, 1), datetime(2068, 12, 31)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f", None),
            ("%a, %d %B %Y %H:%M:%S.%f", None),
            ("%b %d, %Y %I:%M:%S.%f %p", None),
            ("%d.%m.%y %H.%M.%S.%f", "dmy"),
            ("%m/%d/%Y %I:%M:%S.%f %p", "mdy"),
            ("%y-%m-%d %H:%M:%S.%f", "ymd"),
        ]
    ),
)
def test_dates_are_read_as_the_standard_library_wrote_them(moment, spelling):
    form, order = spelling
    wall = dates.stamps_of(moment.strftime(form)).wall(order)
    assert wall[0] == pytest.approx((moment - datetime(1970, 1, 1)).total_seconds(), abs=1e-5)


@pytest.mark.parametrize(
    "cell", ["2026-02-30 09:00", "2026-13-01 09:00", "2026-03-02 25:00", "0001-01-01 00:00", "x"]
)
def test_a_date_that_does_not_exist_is_no_time(cell):
    assert np.isnan(dates.stamps_of(cell).wall(None)[0])


@pytest.mark.parametrize("date", ["7-3-2016", "07/03/2016", "7/3/16"])
def test_day_or_month_first_is_refused_until_the_flag_says(path, date):
    times, values = signal(start=MARCH_7)
    write(path, HEADER, lines(times, values, lambda t: spelled(t, f"{date} %H:%M:%S.%f")))
    with pytest.raises(WristflowError, match="7 March or 3 July; pass --date-order dmy or mdy"):
        read(path)
    read(path, date_order="dmy").assert_is(times, values)
    assert read(path, date_order="mdy").times[0] == unix("2016-07-03T09:00:00Z")


@pytest.mark.parametrize("date", ["07.03.2016", "7.3.16"])
def test_dates_with_dots_are_day_first_and_that_is_said(path, date):
    times, values = signal(start=MARCH_7)
    got = read(write(path, HEADER, lines(times, values, lambda t: spelled(t, f"{date} %X.%f"))))
    got.assert_is(times, values)
    assert "day first" in got.said


def test_a_two_digit_year_between_dashes_may_come_first(path):
    times, values = signal()
    write(path, HEADER, lines(times, values, lambda t: spelled(t, "%y-%m-%d %X.%f")))
    with pytest.raises(WristflowError, match="26 March 2017 or 17 March 2026"):
        read(path)
    read(path, date_order="ymd").assert_is(times, values)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_passing_midnight_shows_which_field_is_the_day(path, form):
    times = MARCH_7 + 60 * np.arange(1_000)
    counts = np.arange(1_000)[:, None]
    got = read(write(path, "time,vm", lines(times, counts, lambda t: spelled(t, form))))
    got.assert_is(times, counts)


CHANGES = [
    ("Europe/Berlin", "2026-03-29T01:00:00Z"),
    ("Europe/Berlin", "2025-10-26T01:00:00Z"),
    ("America/New_York", "2025-11-02T06:00:00Z"),
    ("Australia/Lord_Howe", "2026-04-04T15:00:00Z"),
]


@pytest.mark.usefixtures("batches")
@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize("follows", [True, False], ids=["a phone's clock", "a wearable's clock"])
def test_a_change_of_summer_time_loses_and_shifts_nothing(path, zone, change, follows):
    times = unix(change) + 60 * np.arange(-200, 200) + 47
    counts = np.arange(400)[:, None]

    def spell(t):
        offset = datetime.fromtimestamp(t if follows else times[0], ZoneInfo(zone)).utcoffset()
        return spelled(t + offset.total_seconds(), "%Y-%m-%d %X")

    got = read(write(path, "time,vm", lines(times, counts, spell)), timezone=zone)
    got.assert_is(times, counts)
    assert ("did not change with summer time" in got.said) != follows


def test_the_machines_zone_changes_nothing(path, monkeypatch):
    times, values = signal()
    write(path, HEADER, lines(times, values))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Pacific/Auckland")
        system_time.tzset()
        plain, zoned = read(path), read(path, timezone="Asia/Kolkata")
    system_time.tzset()
    plain.assert_is(times, values)
    zoned.assert_is(times - 5.5 * 3600, values)


def test_no_time_zone_is_usable_and_what_that_means_is_said(path):
    got = read(write(path, HEADER, lines(*signal())))
    assert got.recording.timezone is None
    assert all(words in got.said for words in ("UTC", "movement alone", "--timezone"))


def test_written_offsets_win_over_the_zone(path):
    times, values = signal()
    write(path, HEADER, lines(times, values, lambda t: spelled(t) + "Z"))
    got = read(path, timezone="Asia/Tokyo")
    got.assert_is(times, values)
    assert got.recording.timezone == "Asia/Tokyo"


@pytest.mark.parametrize("per_second", [1, 1_000, 10**9])
def test_elapsed_times_count_from_the_start_given(path, per_second):
    times, values = signal(rate_hz=50)
    write(
        path, lines(times, values, lambda t: f"{round((t - START + 77) * 100) * per_second / 100}")
    )
    read(path, start="2026-03-17T10:00", timezone="Europe/Madrid").assert_is(times, values)
    undated = read(path, timezone="Europe/Madrid")
    assert undated.times[0] == pytest.approx(unix("2000-01-01T00:01:17Z"))
    assert undated.recording.timezone is None
    assert "--start" in undated.said


def test_times_of_day_run_on_past_midnight(path):
    times, values = signal(start=unix("2026-03-17T23:59:58Z"))
    write(path, HEADER, lines(times, values, lambda t: spelled(t, "%X.%f")))
    read(path, start="2026-03-17T23:59:58Z").assert_is(times, values)


def test_a_clock_that_was_never_set_needs_a_start(path):
    times, values = signal()
    write(path, HEADER, lines(times - START + 500, values))
    with pytest.raises(WristflowError, match="--start"):
        read(path)
    read(path, start="2026-03-17T09:00Z").assert_is(times, values)


def test_a_rate_of_85_7_hz_is_not_rounded(path):
    times, values = signal(60, 85.7)
    got = read(write(path, HEADER, lines(times, values)))
    got.assert_is(times, values)
    assert "85.7 Hz" in got.said


@pytest.mark.usefixtures("batches")
@pytest.mark.parametrize("steady_rows", [0, 500])
def test_a_rate_that_wanders_keeps_its_own_times(path, steady_rows):
    rates = np.r_[np.full(steady_rows, 50), 50 + 8 * np.sin(np.arange(1_000) / 60)]
    elapsed = np.cumsum(1 / rates)
    got = read(write(path, HEADER, lines(START + elapsed, swing(elapsed))))
    got.assert_is(START + elapsed, swing(elapsed), within_s=0.006)
    assert isinstance(got.chunks[-1], Irregular)


@pytest.mark.usefixtures("batches")
@pytest.mark.parametrize("spell", [lambda t: str(int(t)), lambda t: spelled(int(t), "%F %X")])
def test_samples_that_share_a_whole_second_are_spread_over_it(path, spell):
    times, values = signal(20, 25)
    kept = np.r_[10:240, 330:490]  # It starts, pauses, resumes and ends in mid-second.
    got = read(write(path, HEADER, lines(times[kept], values[kept], spell)))
    got.assert_is(times[kept], values[kept])
    assert "share a timestamp" in got.said


def test_epochs_whose_seconds_a_spreadsheet_dropped_are_spread_over_the_minute(path):
    times, counts = START + 10 * np.arange(60), np.arange(180).reshape(60, 3)
    rows = lines(times, counts, lambda t: spelled(t, "%m/%d/%Y %H:%M"))
    read(write(path, "time,axis2,axis1,axis3", rows)).assert_is(times, counts)


@pytest.mark.usefixtures("batches")
@pytest.mark.parametrize(
    ("order", "said"),
    [
        (np.r_[0:300, 299:600], "1 of 601 rows whose time repeats"),
        (np.repeat(np.arange(600), 2), "600 of 1,200 rows whose time repeats"),
        (np.r_[0:400, 100:600], "steps back"),
        (np.r_[0:255, 256, 255, 257:600], "back in time order"),
        (np.arange(600)[::-1], "sorted"),
    ],
)
def test_times_that_repeat_or_step_back_are_mended_and_counted(path, order, said):
    times, values = signal(20)
    got = read(write(path, HEADER, lines(times[order], values[order])))
    got.assert_is(times, values)
    assert said in got.said


def test_shuffled_rows_are_sorted(path):
    times, values = signal(20)
    order = np.random.default_rng(0).permutation(600)
    read(write(path, HEADER, lines(times[order], values[order]))).assert_is(times, values)


@pytest.mark.usefixtures("batches")
@pytest.mark.parametrize("row", [0, 255, 300, 599])
def test_one_row_dated_years_ahead_does_not_cost_the_rest(path, row):
    times, values = signal(20)
    wrong = times.copy()
    wrong[row] += 1e8
    got = read(write(path, HEADER, lines(wrong, values)))
    assert (got.times < START + 20).sum() >= 599


def test_a_pause_is_a_hole_and_not_filled(path):
    times, values = signal(20)
    kept = np.r_[0:200, 400:600]
    read(write(path, HEADER, lines(times[kept], values[kept]))).assert_is(times[kept], values[kept])


def test_the_rate_flag_overrides_the_times(path):
    times, values = signal()
    got = read(write(path, HEADER, lines(times, values)), rate_hz=60)
    got.assert_is(START + np.arange(120) / 60, values)


@pytest.mark.parametrize(
    ("rate_hz", "spell", "way_out"),
    [
        (2, spelled, "2 Hz, and raw samples need"),
        (30, lambda t: "1.77374E+09", "same time; pass --rate"),
        (2, lambda t: f"{t - START}", "2 Hz, and raw samples need"),
        (30, lambda t: f"{(t - START) * 30:.0f}", "--time-unit or --rate"),
        (30, None, "pass --rate HZ"),
    ],
)
def test_times_that_give_no_usable_rate_are_refused(path, rate_hz, spell, way_out):
    write(path, HEADER if spell else "x,y,z", lines(*signal(20, rate_hz), spell))
    with pytest.raises(WristflowError, match=way_out):
        read(path)


@pytest.mark.parametrize("form", ["%Y%m%d%H%M%S%f", "%Y%m%d%H%M%S.%f", "%Y%m%d%H%M%S"])
@pytest.mark.parametrize("header", [[HEADER], []])
def test_times_in_digits_alone_are_dates(path, form, header):
    times, values = signal(start=START - 2)
    write(path, header, lines(times, values, lambda at: spelled(at, form)))
    read(path, timezone="Europe/Madrid").assert_is(times - 3600, values)


def test_a_counter_that_starts_like_a_date_is_still_elapsed_time(path):
    times, values = signal(rate_hz=50)
    write(path, HEADER, lines(20260317090000 + np.arange(200) * 20_000_000, values, str))
    read(path, start="2026-03-17T09:00:00Z").assert_is(times, values)


def test_a_slow_stretch_is_kept_as_the_stream_keeps_it(path):
    elapsed = np.r_[np.arange(1_000) / 25, 40 + np.arange(300) / 2, 190 + np.arange(1_000) / 25]
    elapsed = (elapsed + np.random.default_rng(0).uniform(0, 0.015, len(elapsed))).round(3)
    got = read(write(path, HEADER, lines(START + elapsed, swing(elapsed))))
    got.assert_is(START + elapsed, swing(elapsed))


def test_a_phone_at_3_to_5_hz_is_read(path):
    elapsed = np.cumsum(np.random.default_rng(0).uniform(0.18, 0.4, 500)).round(3)
    got = read(write(path, HEADER, lines(START + elapsed, swing(elapsed))))
    got.assert_is(START + elapsed, swing(elapsed))


@pytest.mark.parametrize("how", ["flag", "column"])
def test_samples_written_on_change_keep_their_times_and_say_so(path, how):
    elapsed = np.cumsum(np.tile([2, 30, 7], 40))
    body = lines(START + elapsed, swing(elapsed / 9))
    with pytest.raises(WristflowError, match="--on-change"):
        read(write(path, HEADER, body))
    if how == "column":
        write(path, f"{HEADER},on_change", [f"{row},true" for row in body])
    got = read(path, on_change=how == "flag")
    got.assert_is(START + elapsed, swing(elapsed / 9))
    assert all(chunk.on_change for chunk in got.chunks)


def test_an_even_rate_of_4_hz_is_read(path):
    times, values = signal(60, 4)
    read(write(path, HEADER, lines(times, values))).assert_is(times, values)
