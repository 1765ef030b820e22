"""The events of an iCalendar (.ics) file, as the rows of a diary."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from itertools import islice, takewhile
from typing import Any
from zoneinfo import ZoneInfo

import icalendar
from dateutil.rrule import rrulestr

from wristflow.errors import WristflowError
from wristflow.recordings.tabular.typed_table import TypedRow, clean
from wristflow.recordings.time.clock import place_zone

_MOST_ROWS = 200_000


def calendar_rows(text: str) -> list[TypedRow]:
    """An event's title is its label. One that repeats with no end does so up to today."""
    lines = [n for n, line in enumerate(text.split("\n"), 1) if re.match("(?i)BEGIN:VEVENT", line)]
    rows: list[TypedRow] = []
    line = 1
    trimmed = re.sub(
        r"(?<![ \t])[ \t]+\n(?![ \t])", "\n", text.lstrip("\ufeff")
    )  # But not at a fold.
    try:
        calendars = icalendar.Calendar.from_ical(trimmed.encode(), multiple=True)
        events: list[Any] = [event for each in calendars for event in each.walk("VEVENT")]
        if len(events) != len(lines):
            raise WristflowError("this calendar is cut off or damaged; export it again")
        for calendar in calendars:
            _in_its_zone(calendar)
        moved = defaultdict(list)
        for event in events:
            if "RECURRENCE-ID" in event:
                moved[event.get("UID")].append(event["RECURRENCE-ID"].dt)
        for line, event in zip(lines, events, strict=True):
            if str(event.get("STATUS", "")).upper() != "CANCELLED":
                cells = _occurrences(event, moved[event.get("UID")])
                rows += [TypedRow(line, each) for each in islice(cells, _MOST_ROWS + 1)]
            if len(rows) > _MOST_ROWS:
                raise WristflowError(f"it has over {_MOST_ROWS:,} events; export fewer")
    except WristflowError:
        raise
    except Exception as error:  # On a damaged calendar the libraries raise all kinds.
        raise WristflowError(
            f"line {line}: this calendar cannot be read ({str(error)[:100]}); export it again"
        ) from None
    if not rows:
        raise WristflowError("this calendar has no events")
    return rows


def _in_its_zone(calendar: Any) -> None:
    """Google and Apple state one zone for the calendar, in which its events float and repeat."""
    if name := place_zone(str(calendar.get("X-WR-TIMEZONE", ""))):
        for event in calendar.walk("VEVENT"):
            stamps = [event.get(field) for field in ("DTSTART", "DTEND", "RECURRENCE-ID")]
            for stamp in (*filter(None, stamps), *_listed(event, "EXDATE", "RDATE")):
                if isinstance(stamp.dt, datetime) and "TZID" not in stamp.params:
                    zone, moment = ZoneInfo(name), stamp.dt
                    stamp.dt = (
                        moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
                    )


def _occurrences(event: Any, moved: list[date]) -> Iterator[dict[str, str]]:
    start, label = event["DTSTART"].dt, clean(str(event.get("SUMMARY", "")))
    if not isinstance(start, datetime) or event.get("X-MICROSOFT-CDO-ALLDAYEVENT") == "TRUE":
        yield {"label": label, "all day": "true"}
        return
    end = event["DTEND"].dt if "DTEND" in event else start
    end = start + event["DURATION"].dt if "DURATION" in event else end
    if "TZID" in event["DTSTART"].params and start.tzinfo is None:
        raise ValueError(f"the time zone {event['DTSTART'].params['TZID']} is not known")
    if end == start:  # A reminder.
        return
    starts: Iterator[datetime] = iter([start])
    if "RRULE" in event:
        starts = _repeats(event["RRULE"], start)
    left_out = [*_dates(event, "EXDATE"), *([] if "RECURRENCE-ID" in event else moved)]
    for each in (*islice(starts, _MOST_ROWS + 1), *_dates(event, "RDATE")):
        if each not in left_out and each.date() not in left_out:
            until = end if each == start else each + (end - start)
            yield {"label": label, "start": each.isoformat(), "end": until.isoformat()}


def _repeats(rule: Any, start: datetime) -> Iterator[datetime]:
    """On the wearer's clock, so that 09:00 stays 09:00 when summer time begins."""
    if rule["FREQ"][0] not in ("DAILY", "WEEKLY", "MONTHLY", "YEARLY"):
        raise ValueError("an event repeats more often than daily")
    if min(rule.get("INTERVAL", [1])) < 1:
        raise ValueError("an event repeats at no interval")
    until = rule.pop("UNTIL", [None])[0]
    if until is None:
        until = datetime.max - timedelta(2) if "COUNT" in rule else datetime.now(UTC)
    if not isinstance(until, datetime):
        until = datetime.combine(until, time.max)
    if until.tzinfo:
        until = until.astimezone(start.tzinfo or UTC).replace(tzinfo=None)
    local = rrulestr(rule.to_ical().decode(), dtstart=start.replace(tzinfo=None))
    return (each.replace(tzinfo=start.tzinfo) for each in takewhile(until.__ge__, local))


def _dates(event: Any, name: str) -> list[datetime]:
    return [each.dt for each in _listed(event, name)]


def _listed(event: Any, *names: str) -> Iterator[Any]:
    for found in (event.get(name, []) for name in names):
        for listed in found if isinstance(found, list) else [found]:
            yield from listed.dts
