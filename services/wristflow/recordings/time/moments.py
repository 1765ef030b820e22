"""Times as people type them: in flags such as --start, and in diaries."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.fields import is_timezone, parse_time, quoted
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.time import dates
from wristflow.recordings.time.clock import LATEST_TIME, SERIAL_AT_1970, ClockZone, offset_at_wall

_AGE_UNITS_S = {"s": 1, "m": 60, "h": 3_600, "d": dates.DAY_S}
_YEAR_9999 = 253_370_764_800.0
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.,]| ?h ?)?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|h|hrs?|uhr|o'?clock)?"
    r"(?P<offset> ?(?:z|utc|gmt)? ?(?:[-+]\d\d?(?::?\d\d)?)?)",
    re.IGNORECASE | re.ASCII,
)
_WORDS = {"noon": "12:00", "midday": "12:00", "midnight": "00:00"}
_ZONE_SUFFIX = re.compile(r"(.*\S) +[(\[]?([A-Z]{1,4}T|MSK|MES?Z|[A-Z]\w+/[\w/+-]+)[)\]]?")
_ABBREVIATIONS_H = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "MSK": 3},
    **{"JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
"""Not IST, CST or BST, which name several zones each."""


def time_of_day(text: str) -> str | None:
    """7am, 0700, 7.00, 7h or a spreadsheet's share of a day as 07:00:00. None if it is none."""
    text, zone = split_zone(text)
    text = _WORDS.get(text.lower().removeprefix("12").strip(), text)
    if re.fullmatch(r"0[.,](\d|\d{3,}|[6-9]\d)", text):
        text = str(timedelta(seconds=min(round(number(text) * dates.DAY_S), dates.DAY_S - 1)))
    found = _TIME_OF_DAY.fullmatch(text)
    # In 9-10 the second number is no offset.
    if not found or re.fullmatch(r"\d{5}([.,].*)?", text):  # A spreadsheet's day number.
        return None
    if found["offset"].strip()[:1] == "-" and not found["minute"]:
        return None
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    clock = f"{hour:02}:{found['minute'] or '00'}:{found['second'] or '00'}{found['offset']}"
    return f"{clock} {zone}" if zone else clock


def split_zone(text: str) -> tuple[str, str | None]:
    """The text without a zone's name or abbreviation at its end, and that."""
    found = _ZONE_SUFFIX.fullmatch(text) if len(text) < 200 else None
    return (found[1], found[2]) if found and found[2] != "GMT" else (text, None)


@dataclass(frozen=True, slots=True)
class TypedTimes:
    """What the writer's clock read, in seconds from 1970; NaN where the text is no time."""

    walls: FloatArray
    offsets: FloatArray
    """Seconds ahead of UTC; NaN where none is written."""
    zones: list[str | None]
    """A name or abbreviation that was written after the time."""
    order: str | None
    """How day and month were told apart, where they had to be."""

    @classmethod
    def read(cls, cells: Sequence[str], date_order: str | None) -> "TypedTimes":
        texts, zones = zip(*(split_zone(cell.strip()) for cell in cells), strict=True)
        text = dates.unpacked(pa.array(map(_with_plain_clock, texts), pa.string()))
        found, told = dates.stamps(text), None
        if date_order is None and not found.settled.all():
            doubtful = text.filter(pa.array(~found.settled))
            date_order, reason = dates.settle_order([doubtful])
            told = dates.describe_order(date_order, reason)
        walls, offsets = found.wall(date_order), found.offsets
        for place in np.flatnonzero(np.isnan(walls)):
            walls[place], offsets[place] = _numeric_time(number(texts[place]))
        return cls(walls, offsets, list(zones), told)


def _with_plain_clock(text: str) -> str:
    """2 March 2026 at 7am as 2 March 2026 07:00:00."""
    if len(text) < 200 and not dates.is_date(text):
        for gap in re.finditer(r",? (?:at )?|(?<=\d)T", text):
            date, clock = text[: gap.start()], time_of_day(text[gap.end() :])
            if clock and dates.is_date(date):
                return f"{date} {clock}"
    return text


def _numeric_time(value: float) -> tuple[float, float]:
    """A clock's reading and its offset, from a spreadsheet's day number or from Unix time."""
    if abs(value) < 1e20:
        wall = float(round((value - SERIAL_AT_1970) * dates.DAY_S))
        if EARLIEST_TIME <= wall < LATEST_TIME:
            return wall, math.nan
        if EARLIEST_TIME <= parse_time(value) < LATEST_TIME:
            return parse_time(value), 0.0
    return math.nan, math.nan


def offset_of_name(name: str, wall: float, zone: str | None) -> float:
    """The offset that a zone's name or abbreviation stands for. `zone` is the wearer's."""
    if "/" in name and is_timezone(name):
        return offset_at_wall(wall, name)
    if zone is not None:
        local = (datetime(1970, 1, 1) + timedelta(seconds=wall)).replace(tzinfo=ZoneInfo(zone))
        if name == local.replace(fold=1).tzname():
            return offset_at_wall(wall, zone, later=True)
        # People write CET all year, and mean what their clock shows.
        if name in (local.replace(month=month, day=1).tzname() for month in (1, 7)):
            return offset_at_wall(wall, zone)
    if name not in _ABBREVIATIONS_H:
        raise WristflowError(
            f"{name[:40]} names no single time zone; write an offset such as +01:00, "
            f"or a name such as Europe/London{', or pass --timezone' * (zone is None)}"
        )
    return _ABBREVIATIONS_H[name] * 3600.0


def given_start(options: ReadOptions) -> tuple[float, float | None] | None:
    """--start as a clock's reading, and its offset if it has one."""
    if options.start is None:
        return None
    found = TypedTimes.read([options.start], options.date_order or options.fallback_date_order)
    wall, offset = float(found.walls[0]), float(found.offsets[0])
    if not EARLIEST_TIME <= wall < LATEST_TIME:
        raise WristflowError("--start must be a time after 2000, like 2026-03-02T09:00:00+01:00")
    if found.zones[0]:
        offset = offset_of_name(found.zones[0], wall, options.timezone)
    return wall, None if math.isnan(offset) else offset


def place_device_clock(
    source: InputFile, options: ReadOptions, first: float, stated_s: float | None
) -> tuple[float, str | None]:
    """What to add to a logger's times, and the wearer's zone. It keeps the offset it began with."""
    wall, given_s = given_start(options) or (first, None)
    if not EARLIEST_TIME <= wall < LATEST_TIME:
        raise WristflowError("it has no start time from 2000 on; pass --start")
    if given_s is None:
        zoning = ClockZone.choose(options.timezone, stated_s, wall, source.note)
    else:
        zoning = ClockZone(options.timezone, given_s)
    if zoning.fixed_offset_s:
        source.offsets[wall] = zoning.fixed_offset_s
    return zoning.unix(wall) - first, zoning.zone


def parse_moment(text: str, flag: str, zone: str | None = None, now: float | None = None) -> float:
    """A flag's value in Unix seconds. A time with no offset is read in `zone`.

    Given `now`, it may also be an age such as 2h, or lie before any recording.
    """
    said = f"{flag} {quoted(text)}"
    if now is not None and (age := re.fullmatch(r"(\d{1,9})([smhd])", text)):
        return now - int(age[1]) * _AGE_UNITS_S[age[2]]
    try:
        moment = parse_time(text)
    except WristflowError:
        moment = _local_moment(text, said, zone, now is not None)
    if now is None and not EARLIEST_TIME <= moment < _YEAR_9999:
        raise WristflowError(f"{said}: no recording is from then; check the year")
    return moment


def _local_moment(text: str, said: str, zone: str | None, takes_age: bool) -> float:
    try:
        found = TypedTimes.read([text], None)
    except WristflowError:
        raise WristflowError(f"{said}: day and month are in doubt; put the year first") from None
    wall, offset = float(found.walls[0]), float(found.offsets[0])
    if math.isnan(wall):
        if re.match(r"(?!20)\d{4}-", text):
            raise WristflowError(f"{said}: no recording is from then; check the year")
        age = ", or as an age like 2h" if takes_age else ""
        raise WristflowError(f"{said} cannot be read; write it as 2026-03-02T11:00{age}")
    if found.zones[0]:
        return wall - offset_of_name(found.zones[0], wall, zone)
    if not math.isnan(offset):
        return wall - offset
    if zone is None:
        raise WristflowError(f"{said} has no time zone; add an offset such as Z or +01:00")
    offset = offset_at_wall(wall, zone)
    if offset != offset_at_wall(wall, zone, later=True):
        local = datetime.fromtimestamp(wall - offset, timezone(timedelta(seconds=offset)))
        raise WristflowError(
            f"{said}: the clocks change then in {zone}; add an offset, as in "
            f"{local.isoformat(timespec='minutes')}"
        )
    return wall - offset
