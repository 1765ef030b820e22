"""Keeps the tables of days equal to what `results.days` makes of the standing finals.

A result only marks its time as stale. So a backlog's day is summed once, not once for each window.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from datetime import date

import msgspec
from sqlalchemy import Table, bindparam, delete, func, insert, select, update

from wristflow.dashboard.store import tables
from wristflow.dashboard.store.results import epochs_of, moment
from wristflow.dashboard.store.tables import day_classes, days, devices, predictions, windows
from wristflow.dashboard.store.transaction import AnyRow, Transaction, Values, as_json
from wristflow.messages.results import UNKNOWN
from wristflow.results.days import DayTotals, FinalWindow, midnight, summarise
from wristflow.results.decoding import MAX_WINDOW_S
from wristflow.results.intensity import MEASURES, PROLONGED_S, IntensityCutPoints

MAX_CLASSES = 200
"""In the study's export. Each is six columns."""

_STEP_S = 7 * 86_400
_MOST_EAST_S, _MOST_WEST_S = 14 * 3_600, 12 * 3_600

_FINALS = (
    select(
        *predictions.c["start", "stop", "timezone", "label", "reason", "probabilities"],
        *predictions.c["coverage", "sampled", "warnings"],
        windows.c.epochs,
    )
    .outerjoin_from(predictions, windows, tables.WINDOW_OF_PREDICTION)
    .where(
        predictions.c.device == bindparam("key"),
        predictions.c.start.between(bindparam("earliest"), bindparam("until")),
        predictions.c.stop > bindparam("since"),
        predictions.c.final,
    )
    .order_by(predictions.c.start)
)
_NEXT_START = select(func.min(predictions.c.start)).where(
    predictions.c.device == bindparam("key"), predictions.c.start > bindparam("after")
)
_CLEAR = [
    delete(table).where(
        table.c.device == bindparam("key"),
        table.c.date.between(bindparam("first"), bindparam("last")),
    )
    for table in (days, day_classes)
]
_OWN_DAYS = select(func.count()).where(days.c.device == bindparam("key"))
_RECOUNT = (
    update(devices)
    .where(devices.c.device == bindparam("key"))
    .values(
        recorded_days=_OWN_DAYS.scalar_subquery(),
        valid_days=_OWN_DAYS.where(days.c.valid).scalar_subquery(),
    )
)


def stale_devices(tx: Transaction, only: Collection[int] | None, most: int) -> list[AnyRow]:
    """Those that have waited longest come first."""
    query = select(*devices.c["device", "stale_from", "stale_until", "stale_since"])
    query = query.where(devices.c.stale_since.is_not(None))
    if only is not None:
        query = query.where(devices.c.device.in_(only))
    return list(tx.rows(query.order_by(devices.c.stale_since).limit(most)))


def sum_again(tx: Transaction, device: AnyRow) -> None:
    """Up to a week of a device's stale time, so that a long history is never in memory at once."""
    key, stop = device.device, min(device.stale_until, device.stale_from + _STEP_S)
    # Each window counts in its own zone, so take every date and window that any zone could touch.
    first = moment(device.stale_from - _MOST_WEST_S).date()
    last = moment(stop + _MOST_EAST_S).date()
    since = int(midnight(first, None)) - _MOST_EAST_S - PROLONGED_S
    until = int(midnight(last, None)) + 86_400 + _MOST_WEST_S + PROLONGED_S
    rows = tx.rows(_FINALS, key=key, earliest=since - MAX_WINDOW_S, since=since, until=until)
    totals = summarise(map(_final_window, rows), tx.cut_points)
    totals = [day for day in totals if first <= day.date <= last and day.label_s]
    for clear in _CLEAR:
        tx.change(clear, key=key, first=first, last=last)
    tx.change_each(insert(days), [_day_row(tx, key, day) for day in totals])
    class_rows = [row for day in totals for row in _class_rows(key, day)]
    tx.change_each(insert(day_classes), class_rows)
    _note_classes(tx, [row["name"] for row in class_rows])

    left: Values = dict.fromkeys(("stale_from", "stale_until", "stale_since"))
    if stop < device.stale_until:
        following = tx.value(_NEXT_START, key=key, after=stop - MAX_WINDOW_S)
        if following is not None and following < device.stale_until:
            left = {"stale_from": max(stop, following)}
    tx.change(_RECOUNT, key=key, **left)


def set_cut_points(tx: Transaction, cut_points: IntensityCutPoints) -> None:
    if cut_points != tx.cut_points:
        tx.set_state(inactive_below=cut_points.inactive_below, mvpa_from=cut_points.mvpa_from)
        everything = {
            "stale_from": devices.c.first_start,
            "stale_until": devices.c.newest_start + MAX_WINDOW_S,
            "stale_since": tx.now,
        }
        tx.change(update(devices).values(everything))


def class_names(tx: Transaction) -> list[str]:
    return [row.name for row in tx.rows(select(tables.classes).order_by(tables.classes.c.place))]


def stored_days(
    tx: Transaction, keys: Collection[int], first: date = date.min, last: date = date.max
) -> dict[int, list[DayTotals]]:
    """Each device's days with data, oldest first."""

    def rows_of(table: Table) -> Iterator[AnyRow]:
        wanted = table.c.device.in_(keys), table.c.date.between(first, last)
        return iter(tx.rows(select(table).where(*wanted).order_by(table.c.device, table.c.date)))

    found = {(row.device, row.date): _totals(row) for row in rows_of(days)}
    for device, today, name, label_s, expected_s, *seconds in rows_of(day_classes):
        day = found[device, today]
        day.label_s[name], day.expected_s[name] = label_s, expected_s
        if day.intensity_s is not None:
            day.intensity_s[name] = seconds
    by_device = defaultdict(list)
    for (device, _), day in found.items():
        by_device[device].append(day)
    return by_device


def _final_window(row: AnyRow) -> FinalWindow:
    start, stop, zone, label, reason, shares, coverage, sampled, warnings, epochs = row
    decode = msgspec.json.decode
    return FinalWindow(
        *(start, stop, zone, label, reason, decode(shares), coverage, sampled, decode(warnings)),
        epochs_of(epochs),
    )


def _day_row(tx: Transaction, key: int, day: DayTotals) -> Values:
    same = ("date", "timezone", "recorded_s", "worn_s", "not_worn_s", "sampled_s")
    return {name: getattr(day, name) for name in (*same, "coverage", "sampled", "valid")} | {
        "device": key,
        "unknown_s": day.label_s[UNKNOWN],
        "warnings": as_json(sorted(day.warnings)),
        "measured": day.intensity_s is not None,
        "inactive_below": tx.state["inactive_below"],
        "mvpa_from": tx.state["mvpa_from"],
    }


def _class_rows(key: int, day: DayTotals) -> Iterator[Values]:
    for name in day.classes:
        seconds = day.seconds(name) or (None,) * len(MEASURES)
        yield {
            "device": key,
            "date": day.date,
            "name": name,
            "label_s": day.label_s[name],
            "expected_s": day.expected_s.get(name, 0.0),
            **{f"{measure}_s": value for measure, value in zip(MEASURES, seconds, strict=True)},
        }


def _totals(row: AnyRow) -> DayTotals:
    return DayTotals(
        row.date,
        row.timezone,
        label_s=Counter({UNKNOWN: row.unknown_s}),
        not_worn_s=row.not_worn_s,
        recorded_s=row.recorded_s,
        worn_s=row.worn_s,
        sampled_s=row.sampled_s,
        warnings=set(json.loads(row.warnings)),
        intensity_s={} if row.measured else None,
    )


def _note_classes(tx: Transaction, names: list[str]) -> None:
    known = class_names(tx)
    every = list(dict.fromkeys([*known, *names]))[:MAX_CLASSES]
    new = [{"name": name, "place": place} for place, name in enumerate(every)][len(known) :]
    tx.change_each(insert(tables.classes), new)
