"""A device's windows, or its hours per day, as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import AsyncIterator, Iterable, Sequence

from wristflow.dashboard.answers import Day
from wristflow.dashboard.limits import MAX_DAYS
from wristflow.dashboard.questions import DaysQuestion, DeviceQuestion, HistoryQuestion
from wristflow.dashboard.rows import zone_of
from wristflow.dashboard.service import Service
from wristflow.messages.results import Prediction
from wristflow.text import not_a_formula

# Long form: a device's history may span models, whose classes differ.
_WINDOW_COLUMNS = (
    *("device_id", "window_start", "window_end", "timezone", "local_start", "label"),
    *("probability", "reason", "final", "revision", "coverage", "model"),
)
_DAY_COLUMNS = ("device_id", "date", "timezone", "label", "reason", "hours", "provisional_hours")


async def windows_csv(service: Service, question: DeviceQuestion) -> AsyncIterator[bytes]:
    """Oldest first, a page at a time, so that a long history is never in memory at once."""
    rows: list[Sequence[object]] = [_WINDOW_COLUMNS]
    since: int | None = 0
    while since is not None:
        page = await service.history(HistoryQuestion(device_id=question.device_id, since=since))
        yield _lines([*rows, *map(_window_row, page.predictions)])
        rows, since = [], page.next


async def days_csv(service: Service, question: DeviceQuestion) -> AsyncIterator[bytes]:
    """Newest day first, as on the page."""
    rows: list[Sequence[object]] = [_DAY_COLUMNS]
    until = None
    while True:
        page = await service.days(
            DaysQuestion(device_id=question.device_id, until=until, days=MAX_DAYS)
        )
        for day in page.days:
            rows += [(question.device_id, day.date, page.zone, *rest) for rest in _totals(day)]
        yield _lines(rows)
        rows, until = [], page.earlier
        if until is None:
            return


def _window_row(result: Prediction) -> Sequence[object]:
    return (
        result.device_id,
        f"{result.window_start:%Y-%m-%dT%H:%M:%SZ}",
        f"{result.window_end:%Y-%m-%dT%H:%M:%SZ}",
        result.timezone,
        result.window_start.astimezone(zone_of(result.timezone)).isoformat(),
        result.label,
        result.probabilities.get(result.label),
        result.reason,
        "true" if result.final else "false",
        result.revision,
        result.coverage,
        result.model,
    )


def _totals(day: Day) -> Iterable[Sequence[object]]:
    for label in sorted(day.hours | day.provisional_hours):
        final, provisional = day.hours.get(label, 0.0), day.provisional_hours.get(label, 0.0)
        yield label, None, round(final, 4), round(provisional, 4)
    for reason, hours in ("not_worn", day.not_worn_hours), ("low_coverage", day.low_coverage_hours):
        if hours:
            yield "unknown", reason, round(hours, 4), None


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    # All quoted: a spreadsheet that splits on `;` would otherwise find a formula inside an id.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [not_a_formula(value) if isinstance(value, str) else value for value in row] for row in rows
    )
    return text.getvalue().encode()
