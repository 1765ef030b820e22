"""Windows and days as CSV that a spreadsheet opens safely, a page at a time to keep memory low."""

import csv
import io
import json
import math
from codecs import BOM_UTF8
from collections.abc import AsyncIterator, Iterable, Sequence
from datetime import date
from functools import partial

from sqlalchemy import select

from wristflow.dashboard.api.days import device_days
from wristflow.dashboard.api.queries import DaysQuery, DeviceQuery, HistoryQuery, StudyExportQuery
from wristflow.dashboard.api.responses import DeviceDay
from wristflow.dashboard.api.windows import NotFound, history
from wristflow.dashboard.limits import MAX_DAYS
from wristflow.dashboard.service import DashboardService
from wristflow.dashboard.store.days import class_names, stored_days
from wristflow.dashboard.store.tables import devices
from wristflow.dashboard.store.transaction import Transaction
from wristflow.messages.results import UNKNOWN, Prediction
from wristflow.results.cells import csv_cell
from wristflow.results.days import DayTotals, with_empty_days, zone_or_utc
from wristflow.results.intensity import MEASURES

_DEVICES_AT_ONCE = 50
_MINUTES = [f"{name}_minutes" for name in MEASURES]

# Long form: a device's history may span models, whose classes differ.
_WINDOW_COLUMNS = (
    *("device_id", "window_start", "window_end", "timezone", "local_start", "label"),
    *("probability", "reason", "final", "revision", "coverage", "model"),
    *("correction", "sampled", "warnings"),
)
_DAY_COLUMNS = (
    *("device_id", "date", "timezone", "label", "reason", "hours", "provisional_hours"),
    *(*_MINUTES, "valid", "hours_expected", "provisional_hours_expected"),
)


async def windows_csv(service: DashboardService, query: DeviceQuery) -> AsyncIterator[bytes]:
    """Oldest first."""
    rows: list[Sequence[object]] = [_WINDOW_COLUMNS]
    since: int | None = 0
    while since is not None:
        asked = HistoryQuery(device_id=query.device_id, since=since)
        page = await service.read(partial(history, query=asked))
        yield _lines([*rows, *map(_window_row, page.predictions)])
        rows, since = [], page.next


async def days_csv(service: DashboardService, query: DeviceQuery) -> AsyncIterator[bytes]:
    """Newest day first, as on the page."""
    rows: list[Sequence[object]] = [_DAY_COLUMNS]
    until = None
    await service.sum_days(math.inf, [query.device_id])
    while True:
        asked = DaysQuery(device_id=query.device_id, until=until, days=MAX_DAYS)
        page = await service.read(partial(device_days, query=asked))
        for day in page.days:
            rows += [(query.device_id, day.date, day.timezone, *row) for row in _totals(day)]
        yield _lines(rows)
        rows, until = [], page.earlier
        if until is None:
            return


async def study_csv(service: DashboardService, query: StudyExportQuery) -> AsyncIterator[bytes]:
    """A row for each device and day, as `predict --summary` writes it."""
    names = await service.read(partial(_device_ids, only=query.device_id))
    pages = [names[at : at + _DEVICES_AT_ONCE] for at in range(0, len(names), _DEVICES_AT_ONCE)]
    # All first, since summing a day can bring a new class, and so new columns.
    for page in pages:
        await service.sum_days(math.inf, page)
    classes = await service.read(_classes)
    heading = _lines([list(DayTotals(date.min, "UTC").row("", classes))])
    yield heading if all(map(str.isascii, names)) else BOM_UTF8 + heading
    for page in pages:
        yield await service.read(partial(_study_lines, names=page, classes=classes))


def _classes(tx: Transaction) -> list[str]:
    return class_names(tx) or list(json.loads(tx.state["model_classes"]))


def _device_ids(tx: Transaction, only: str | None) -> list[str]:
    query = select(devices.c.device_id).order_by(devices.c.sort_key, devices.c.device_id)
    if only is not None:
        query = query.where(devices.c.device == tx.key_of(only))
    names = [row.device_id for row in tx.rows(query)]
    if only is not None and not names:
        raise NotFound.device()
    return names


def _study_lines(tx: Transaction, names: list[str], classes: list[str]) -> bytes:
    days = stored_days(tx, [tx.key_of(name) for name in names])
    return _lines(
        list(day.row(name, classes).values())
        for name in names
        for day in with_empty_days(days[tx.key_of(name)])
    )


def _window_row(result: Prediction) -> Sequence[object]:
    return (
        result.device_id,
        f"{result.window_start:%Y-%m-%dT%H:%M:%SZ}",
        f"{result.window_end:%Y-%m-%dT%H:%M:%SZ}",
        result.timezone,
        result.window_start.astimezone(zone_or_utc(result.timezone)).isoformat(),
        result.label,
        result.probabilities.get(result.label),
        result.reason,
        result.final,
        result.revision,
        result.coverage,
        result.model,
        result.correction,
        result.sampled,
        result.warnings,
    )


def _totals(day: DeviceDay) -> Iterable[Sequence[object]]:
    measures = day.model_extra or {}
    labelled = day.hours, day.provisional_hours
    expected = day.hours_expected, day.provisional_hours_expected
    # A class that labels no window of a day still has expected hours, which a total needs.
    for label in sorted(set[str]().union(*labelled, *expected)):
        minutes = (measures.get(f"{label}_{name}") for name in _MINUTES)
        yield label, None, *_hours(label, labelled), *minutes, day.valid, *_hours(label, expected)
    no_minutes = [None] * len(_MINUTES)
    for reason, hours in ("not_worn", day.not_worn_hours), ("low_coverage", day.low_coverage_hours):
        if hours:
            yield UNKNOWN, reason, round(hours, 4), None, *no_minutes, day.valid, None, None


def _hours(label: str, totals: Iterable[dict[str, float]]) -> list[float]:
    return [round(by_label.get(label, 0.0), 4) for by_label in totals]


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    # All quoted: a spreadsheet that splits on `;` would otherwise find a formula inside an id.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(csv_cell, row) for row in rows)
    return text.getvalue().encode()
