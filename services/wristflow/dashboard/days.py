"""One device's windows laid out on the wall clock of its own time zone."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby
from sqlite3 import Row

from wristflow.dashboard.answers import Cell, Day, DeviceDays
from wristflow.dashboard.fleet import one_device
from wristflow.dashboard.limits import MAX_WINDOW_S
from wristflow.dashboard.questions import DaysQuestion
from wristflow.dashboard.refusals import count_dead_letters
from wristflow.dashboard.rows import glance_of, zone_of
from wristflow.dashboard.store import Store

# Every zone's offset is a whole number of quarter hours, so a quarter lies within one local day.
_QUARTER_S = 900

# One row for each kind of result in a quarter. `stop` is that of the row with min(start).
_QUARTERS = f"""
    SELECT start / {_QUARTER_S} AS quarter, label, reason, final, min(start) AS start, stop,
        count(*) AS windows, sum((stop - start) * iif(final, 1, coverage)) AS seconds
    FROM predictions WHERE device = ? AND start >= ? AND start < ?
    GROUP BY quarter, label, reason, final ORDER BY quarter, seconds DESC, start
"""


def device_days(store: Store, question: DaysQuestion, now: float) -> DeviceDays:
    device = one_device(store, question.device_id, now)
    key, zone = store.key_of(device.device_id), zone_of(device.timezone)

    def day_of(seconds: float) -> date:
        return datetime.fromtimestamp(seconds, zone).date()

    def nearest(condition: str, order: str, seconds: int) -> Row | None:
        query = f"SELECT start, stop FROM predictions WHERE device = ? AND {condition} ORDER BY"
        row: Row | None = store.database.execute(
            f"{query} start {order} LIMIT 1", (key, seconds)
        ).fetchone()
        return row

    oldest = nearest("start >= ?", "ASC", 0)
    assert oldest is not None
    first_day = day_of(oldest["start"])
    last_day = day_of(device.recent[-1].window_end.timestamp() - 1)
    until = min(max(question.until or last_day, first_day), last_day)
    since = max(until - timedelta(days=question.days - 1), first_day)
    begin, end = _midnight(since, zone), _midnight(until + timedelta(days=1), zone)

    days = {day: _empty(day) for day in _back_from(until, since)}
    rows = store.database.execute(_QUARTERS, (key, begin - MAX_WINDOW_S, end))
    for _, kinds in groupby(rows, key=lambda row: row["quarter"]):
        _add_quarter(days, list(kinds), zone)

    # Paging jumps over empty stretches, such as the year between two recordings.
    before, after = nearest("start < ?", "DESC", begin), nearest("start >= ?", "ASC", end)
    resumes = day_of(after["start"]) if after else last_day
    return DeviceDays(
        device=device,
        zone=str(zone),
        days=list(days.values()),
        earlier=day_of(min(before["stop"], begin) - 1) if before else None,
        later=min(resumes + timedelta(question.days - 1), last_day) if until < last_day else None,
        dead_letters=count_dead_letters(store, device.device_id),
    )


def _midnight(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def _back_from(until: date, since: date) -> Iterator[date]:
    return (until - timedelta(days=back) for back in range((until - since).days + 1))


def _empty(day: date) -> Day:
    return Day(
        date=day, hours={}, provisional_hours={}, not_worn_hours=0, low_coverage_hours=0, cells=[]
    )


def _add_quarter(days: dict[date, Day], kinds: list[Row], zone: tzinfo) -> None:
    """Add the windows that start in one quarter hour; the commonest kind comes first."""
    commonest = kinds[0]
    begin = commonest["quarter"] * _QUARTER_S
    end = max(begin + _QUARTER_S, commonest["stop"] // _QUARTER_S * _QUARTER_S)
    look = glance_of(commonest).model_dump() | {"windows": sum(row["windows"] for row in kinds)}
    for local, length_s in _wall_clock_runs(begin, end, zone):
        day = days.get(local.date())
        if day is None:
            continue
        minute = local.hour * 60 + local.minute
        day.cells.append(
            Cell(**look, from_minute=minute, to_minute=minute + length_s // 60, repeated=local.fold)
        )
        for row in kinds:
            _add_hours(day, row, row["seconds"] * length_s / (end - begin) / 3600)


def _wall_clock_runs(begin: int, end: int, zone: tzinfo) -> Iterator[tuple[datetime, int]]:
    """A span's local starts and lengths, cut at midnight and where the clocks change."""
    quarters = (datetime.fromtimestamp(at, zone) for at in range(begin, end, _QUARTER_S))
    for _, run in groupby(quarters, key=lambda at: (at.date(), at.utcoffset(), at.fold)):
        first, *rest = run
        yield first, (1 + len(rest)) * _QUARTER_S


def _add_hours(day: Day, row: Row, hours: float) -> None:
    if row["reason"] and not row["final"]:
        return
    if row["reason"] == "not_worn":
        day.not_worn_hours += hours
    elif row["reason"] == "low_coverage":
        day.low_coverage_hours += hours
    else:
        totals = day.hours if row["final"] else day.provisional_hours
        totals[row["label"]] = totals.get(row["label"], 0) + hours
