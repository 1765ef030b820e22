"""One device's days: their totals, and their windows, movement and diary on the wall clock."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import groupby

import numpy as np
from sqlalchemy import ColumnElement, case, func, select

from wristflow.arrays import FloatArray
from wristflow.dashboard.api.dead_letters import count_dead_letters
from wristflow.dashboard.api.fleet import one_device
from wristflow.dashboard.api.queries import DaysQuery
from wristflow.dashboard.api.responses import DayCell, DeviceDay, DeviceDays, DiaryCell
from wristflow.dashboard.api.windows import explained, window_summary
from wristflow.dashboard.store.days import stored_days
from wristflow.dashboard.store.diaries import diary_of
from wristflow.dashboard.store.results import epochs_of
from wristflow.dashboard.store.tables import WINDOW_OF_PREDICTION, predictions, windows
from wristflow.dashboard.store.transaction import AnyRow, Transaction
from wristflow.messages.results import UNKNOWN
from wristflow.results.days import DayTotals, local_date, midnight, pieces, zone_or_utc
from wristflow.results.decoding import MAX_WINDOW_S

# Every zone's offset is a whole number of quarter hours, so a quarter lies within one local day.
_QUARTER_S = 900
_DAY_MINUTES = 1_440
_ZONES_APART_S = 26 * 3_600
_EPOCH_DATE = date(1970, 1, 1)


def device_days(tx: Transaction, query: DaysQuery) -> DeviceDays:
    device = one_device(tx, query.device_id)
    key, zone = tx.key_of(device.device_id), zone_or_utc(device.timezone).key
    is_own, start = predictions.c.device == key, predictions.c.start

    def nearest(condition: ColumnElement[bool], order: ColumnElement[int]) -> AnyRow | None:
        own = select(*predictions.c["start", "stop", "timezone"]).where(is_own, condition)
        return tx.first(own.order_by(order).limit(1))

    oldest = nearest(start >= 0, start)
    assert oldest is not None
    last_day = local_date(device.recent[-1].window_end.timestamp() - 1, zone)
    first_day = min(local_date(oldest.start, oldest.timezone), last_day)
    until = min(max(query.until or last_day, first_day), last_day)
    since = max(until - timedelta(days=query.days - 1), first_day)
    begin, end = int(midnight(since, zone)), int(midnight(until + timedelta(days=1), zone))

    totals = {day.date: day for day in stored_days(tx, [key], since, until)[key]}
    dates = [until - timedelta(days=back) for back in range((until - since).days + 1)]
    classes = json.loads(tx.state["model_classes"])
    days = {day: _day(totals.get(day) or DayTotals(day, zone), classes) for day in dates}
    shown = is_own & start.between(begin - _ZONES_APART_S - MAX_WINDOW_S, end + _ZONES_APART_S)
    _add_cells(tx, shown, days)
    _add_open_windows(tx, shown, days)
    _add_movement(tx, shown, days)
    _add_diary(tx, key, list(days.values()))

    # Paging jumps over empty stretches, such as the year between two recordings.
    before, after = nearest(start < begin, start.desc()), nearest(start >= end, start)
    earlier = before and local_date(before.stop - 1, before.timezone)
    resumes = local_date(after.start, after.timezone) if after else last_day
    return DeviceDays(
        device=device,
        zone=zone,
        days=list(days.values()),
        earlier=min(earlier or first_day, since - timedelta(1)) if since > first_day else None,
        later=min(resumes + timedelta(query.days - 1), last_day) if until < last_day else None,
        dead_letters=count_dead_letters(tx, device.device_id),
        warnings=explained(code for day in days.values() for code in day.warnings),
    )


def _day(totals: DayTotals, model_classes: list[str]) -> DeviceDay:
    seconds = totals.label_s
    return DeviceDay(
        date=totals.date,
        hours={name: seconds[name] / 3_600 for name in totals.classes if seconds[name]},
        not_worn_hours=totals.not_worn_s / 3_600,
        low_coverage_hours=(seconds[UNKNOWN] - totals.not_worn_s) / 3_600,
        timezone=totals.timezone,
        hours_expected={name: value / 3_600 for name, value in totals.expected_s.items()},
        wear_hours=totals.worn_s / 3_600,
        valid=totals.valid,
        coverage=totals.coverage,
        sampled=totals.sampled,
        warnings=sorted(totals.warnings),
        provisional_hours={},
        provisional_hours_expected={},
        cells=[],
        movement=None,
        diary=[],
        **totals.measures([*totals.classes, *model_classes]),
    )


def _add_cells(tx: Transaction, shown: ColumnElement[bool], days: dict[date, DeviceDay]) -> None:
    """A cell for each quarter hour in which windows start, showing the commonest kind of them."""
    columns = predictions.c
    quarter = (columns.start // _QUARTER_S).label("quarter")
    kind = columns["label", "reason", "final", "timezone"]
    seconds = (columns.stop - columns.start) * case((columns.final, 1.0), else_=columns.coverage)
    rows = tx.rows(
        select(
            quarter,
            *kind,
            func.min(columns.start).label("start"),
            func.min(columns.stop).label("stop"),
            func.avg(columns.probability).label("probability"),
            func.count().label("windows"),
        )
        .where(shown)
        .group_by("quarter", *kind)
        .order_by("quarter", func.sum(seconds).desc(), func.min(columns.start))
    )
    for _, group in groupby(rows, key=lambda row: row.quarter):
        commonest, *_ = kinds = list(group)
        begin = commonest.quarter * _QUARTER_S
        end = max(begin + _QUARTER_S, commonest.stop // _QUARTER_S * _QUARTER_S)
        look = window_summary(commonest).model_dump() | {"windows": sum(k.windows for k in kinds)}
        for local, minutes in _wall_clock_runs(begin, end, commonest.timezone):
            if day := days.get(local.date()):
                first = local.hour * 60 + local.minute
                place = {"from_minute": first, "to_minute": first + minutes, "repeated": local.fold}
                day.cells.append(DayCell(**look, **place))


def _wall_clock_runs(begin: int, end: int, zone: str | None) -> Iterator[tuple[datetime, int]]:
    """A span's local starts and minutes, cut at midnight and where the clocks change."""
    clock = zone_or_utc(zone)
    quarters = (datetime.fromtimestamp(at, clock) for at in range(begin, end, _QUARTER_S))
    for _, run in groupby(quarters, key=lambda at: (at.date(), at.utcoffset(), at.fold)):
        first, *rest = run
        yield first, (1 + len(rest)) * _QUARTER_S // 60


def _add_open_windows(
    tx: Transaction, shown: ColumnElement[bool], days: dict[date, DeviceDay]
) -> None:
    """A provisional window counts only for the data that it has so far."""
    for row in tx.rows(select(predictions).where(shown, ~predictions.c.final)):
        for today, start, stop in pieces(row.start, row.stop, row.timezone):
            if day := days.get(today):
                day.warnings = sorted({*day.warnings, *json.loads(row.warnings)})
                if row.reason:
                    continue
                hours = (stop - start) * row.coverage / 3_600
                expected = {name: hours * p for name, p in json.loads(row.probabilities).items()}
                day.provisional_hours = _plus(day.provisional_hours, {row.label: hours})
                day.provisional_hours_expected = _plus(day.provisional_hours_expected, expected)


def _plus(one: dict[str, float], other: dict[str, float]) -> dict[str, float]:
    return {name: one.get(name, 0) + other.get(name, 0) for name in one | other}


def _add_movement(tx: Transaction, shown: ColumnElement[bool], days: dict[date, DeviceDay]) -> None:
    """Each minute's mean over its epochs. An hour that the clocks repeat shows both runs' mean."""
    query = select(*predictions.c["start", "stop", "timezone"], windows.c.epochs)
    rows = tx.rows(query.where(WINDOW_OF_PREDICTION, shown, windows.c.epochs.is_not(None)))
    if not rows:
        return
    seconds, counts = (np.concatenate(part) for part in zip(*map(_on_the_wall, rows), strict=True))
    dates = sorted(days)
    minutes = (seconds // 60).astype(np.int64) - (dates[0] - _EPOCH_DATE).days * _DAY_MINUTES
    size = len(dates) * _DAY_MINUTES
    used = np.isfinite(counts) & (minutes >= 0) & (minutes < size)
    sums = np.bincount(minutes[used], counts[used], size).reshape(len(dates), -1)
    epochs = np.bincount(minutes[used], minlength=size).reshape(len(dates), -1)
    for today, totals, numbers in zip(dates, sums.tolist(), epochs.tolist(), strict=True):
        if any(numbers):
            pairs = zip(totals, numbers, strict=True)
            days[today].movement = [round(total / n) if n else None for total, n in pairs]


def _on_the_wall(row: AnyRow) -> tuple[FloatArray, FloatArray]:
    """A window's epochs, at least one a minute, with times as if the wall clock were UTC."""
    epochs = epochs_of(row.epochs)
    assert epochs is not None
    counts = np.repeat(epochs, -((row.start - row.stop) // (60 * len(epochs)))).astype(np.float64)
    times = np.linspace(row.start, row.stop, len(counts), endpoint=False)
    first, last = (_offset_s(at, row.timezone) for at in (row.start, row.stop - 1))
    offsets = first if first == last else np.array([_offset_s(at, row.timezone) for at in times])
    return times + offsets, counts


def _offset_s(moment: float, zone: str | None) -> float:
    offset = datetime.fromtimestamp(moment, zone_or_utc(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _add_diary(tx: Transaction, key: int, days: Sequence[DeviceDay]) -> None:
    """`days` are newest first."""

    def ends(day: DeviceDay) -> tuple[float, float]:
        return midnight(day.date, day.timezone), midnight(day.date + timedelta(1), day.timezone)

    def minute(moment: float, day: DeviceDay) -> float:
        wall_s = moment + _offset_s(moment, day.timezone)
        return min(wall_s / 60 - (day.date - _EPOCH_DATE).days * _DAY_MINUTES, _DAY_MINUTES)

    spans = diary_of(tx, key, ends(days[-1])[0], ends(days[0])[1])
    for day in days:
        begin, end = ends(day)
        for span in spans:
            if span.start < end and span.end > begin:
                first, last = sorted(
                    minute(at, day) for at in (max(span.start, begin), min(span.end, end))
                )
                day.diary.append(DiaryCell(label=span.label, from_minute=first, to_minute=last))
