"""When each row of a diary starts and ends, however its dates, times and zones are written."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.fields import is_timezone
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.headings import stated_zone
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.typed_table import TypedRow, TypedTable
from wristflow.recordings.time.clock import SERIAL_AT_1970, offset_at_wall
from wristflow.recordings.time.dates import DAY_S, offset_of, written
from wristflow.recordings.time.moments import TypedTimes, offset_of_name, time_of_day

Zone = str | Callable[[float], float] | None
"""An IANA name, or what gives the offset from UTC at a reading of the wearer's clock."""

_HALF_DAY_S = DAY_S // 2
_UNITS_S = {"minutes": 60, "hours": 3_600, "seconds": 1}
_MARKS_S = {
    r"m|mm|min\w*": 60,
    r"h|hh|hrs?|hours?|std|stunden?": 3_600,
    r"s|se[ck]\w*": 1,
    r"ms|millis\w*": 0.001,
    r"days?": DAY_S,
}
_SHARE_OF_DAY = re.compile(r"0[.,]\d{3,}")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
"""What a spreadsheet adds to a date."""


@dataclass(frozen=True, slots=True)
class _Cell:
    text: str
    """With its date in front."""
    date_from: str
    """"own", "row" where start and end share one, or "above"."""
    clock: str | None = None
    """As it was typed, if it is a time of day alone."""

    @property
    def is_bare(self) -> bool:
        """With nothing that says whether it is before or after noon."""
        return self.clock is not None and not re.search(r"(?i)\d ?[ap]|noon|mid", self.clock)


def read_spans(
    table: TypedTable, people: Sequence[str], zone_of: Callable[[str], Zone], options: ReadOptions
) -> FloatArray:
    """A start and an end for each row, in Unix seconds. `zone_of` is asked only if needed."""
    has_end = "end" in table.headings or "end date" in table.headings
    columns = ("start", "end") if has_end else ("start",)
    cells = _dated_cells(table.rows, people, columns)
    found = TypedTimes.read([cell.text for row in cells for cell in row], options.date_order)
    if found.order:
        table.note(f"dates are read {found.order}")
    walls = found.walls.reshape(-1, len(columns))
    for place, column in np.argwhere(np.isnan(walls))[:1]:
        raise WristflowError(
            f"line {table.rows[place].line}: {columns[column]} is "
            f"{cells[place][column].text[:40]!r}, which is no time; "
            "write it like 2026-03-02T09:00:00+01:00"
        )
    _pass_midnights(table, people, cells, walls)
    offsets = found.offsets.reshape(walls.shape)
    if has_end:  # In 9:00 to 17:00 UTC, the zone is that of both.
        offsets = np.where(
            np.isnan(offsets) & _share_a_zone(found, cells), offsets[:, ::-1], offsets
        )
    everywhere = _zone_of_table(table)
    for place, column in np.argwhere(np.isnan(offsets)):
        row, wall = table.rows[place], float(walls[place, column])
        own = found.zones[place * len(columns) : (place + 1) * len(columns)]
        name = own[column] or row["timezone"] or next(filter(None, own), "")
        name = name or stated_zone(table.headings.get(columns[column], "")) or everywhere
        if not name and "timezone" in table.headings:
            table.note("a row with no timezone is read in the wearer's")
        try:
            offset = _offset(name, wall, partial(zone_of, people[place]))
        except WristflowError as error:
            raise WristflowError(f"line {row.line}: {error}") from None
        if offset is None:
            table.note("times with no offset are read as UTC; pass --timezone")
        offsets[place, column] = offset or 0.0
    times = walls - offsets
    if has_end:
        return times
    return np.column_stack([times[:, 0], times[:, 0] + _durations_s(table, times[:, 0])])


def _share_a_zone(found: TypedTimes, cells: list[list[_Cell]]) -> NDArray[np.bool_]:
    """The times of day that name no zone of their own."""
    unnamed = np.array([zone is None for zone in found.zones]).reshape(len(cells), -1)
    return np.asarray(unnamed & [[cell.clock is not None for cell in row] for row in cells])


def _zone_of_table(table: TypedTable) -> str:
    """From a title such as `Time zone: Europe/London` or `All times in UTC`."""
    lines = [line for line in table.title.split("\n") if re.search(r"(?i)zone|\btimes\b", line)]
    if zone := next(filter(None, map(stated_zone, lines)), ""):
        table.note(f"times are read in {zone}, as its title says")
    return zone


def _offset(name: str, wall: float, wearers: Callable[[], Zone]) -> float | None:
    if (stated := offset_of(f"+{name}" if name.isdigit() else name)) is not None:
        return stated
    if "/" in name and is_timezone(name):
        return offset_at_wall(wall, name)
    zone = wearers()
    if name:
        return offset_of_name(name, wall, zone if isinstance(zone, str) else None)
    return offset_at_wall(wall, zone) if isinstance(zone, str) else zone(wall) if zone else None


def _dated_cells(
    rows: Sequence[TypedRow], people: Sequence[str], columns: Sequence[str]
) -> list[list[_Cell]]:
    # Among 0.375 and 0.5417, 0.25 is six o'clock and not 25 past midnight.
    in_shares = any(_SHARE_OF_DAY.fullmatch(row[column]) for row in rows for column in columns)
    cells: list[list[_Cell]] = []
    above = ""
    for place, row in enumerate(rows):
        above = above if place and people[place] == people[place - 1] else ""
        shared = row["date"] or row["start date"]
        date_from, date = ("row", shared) if shared else ("above", above)
        cells.append([])
        for column in columns:
            text, own = row[column], row[f"{column} date"]
            is_share = in_shares and 0 <= number(text) <= 1
            clock = time_of_day(f"{min(number(text), 0.999999):.6f}" if is_share else text)
            if not text and ":" in own:
                cells[-1].append(_Cell(own, "own"))
            elif clock and (own or date):
                source = "own" if own and column == "end" else date_from
                cells[-1].append(_Cell(f"{_plain_date(own or date)} {clock}", source, text))
            else:
                cells[-1].append(_Cell(text, "own"))
                if not shared and (
                    day := re.match(r"(.{6,30}?)[T ]\d\d?[:.]\d\d(?![./-]\d{4})", text)
                ):
                    date_from, date = "row", day[1]
        above = date
    return cells


def _plain_date(cell: str) -> str:
    if re.fullmatch(r"[3-6]\d{4}([.,]0+)?", cell):
        return written((number(cell) - SERIAL_AT_1970) * DAY_S)[:10]
    return _MIDNIGHT.sub("", cell)


def _pass_midnights(
    table: TypedTable, people: Sequence[str], cells: list[list[_Cell]], walls: FloatArray
) -> None:
    """Moves times to the next day, but refuses those that may instead be afternoon times."""
    hours = walls % DAY_S / 3_600
    bare = np.array([[cell.is_bare for cell in row] for row in cells])
    counts_to_24 = bool((hours[bare] >= 13).any())
    starts, overnight = set(walls[:, 0].tolist()), []
    for place, (row, (start, *rest)) in enumerate(zip(table.rows, cells, strict=True)):
        follows = place > 0 and people[place] == people[place - 1]
        if follows and start.date_from == "above":
            # Under a date that was written once, the small hours belong to the next day.
            days = math.ceil((walls[place - 1, 0] - _HALF_DAY_S - walls[place, 0]) / DAY_S)
            days += walls[place, 0] + days * DAY_S + DAY_S == walls[place - 1, -1]
            walls[place, [cell.date_from == "above" for cell in cells[place]]] += (
                max(days, 0) * DAY_S
            )
        in_doubt = (
            follows
            and not counts_to_24
            and start.is_bare
            and 1 <= hours[place, 0] < 7 <= hours[place - 1, 0]
            and 0 < walls[place - 1, 0] - walls[place, 0] < _HALF_DAY_S
        )
        for end in rest:
            # 1:00 to 5pm most likely starts in the afternoon.
            if start.is_bare and re.search(r"(?i)\d ?p", end.clock or "") and not counts_to_24:
                in_doubt |= 1 <= hours[place, 0] < min(hours[place, 1] - 12, 7)
            if end.date_from != "own" and walls[place, 1] < walls[place, 0]:
                walls[place, 1] += DAY_S
                overnight.append(row.line)
                if end.is_bare and hours[place, 0] - 12 < hours[place, 1] >= 1:
                    meant = (end.clock or "").startswith("0") or walls[place, 1] in starts
                    in_doubt = in_doubt or not (counts_to_24 and meant)
        if in_doubt:
            typed = " to ".join(cell.clock or cell.text for cell in cells[place])
            raise WristflowError(
                f"line {row.line}: {typed[:60]} could be on a 12-hour clock, or pass midnight; "
                "write 17:00 or 5pm for the afternoon, or give each time its date"
            )
    early = bare[:, 0] & (hours[:, 0] >= 1) & (hours[:, 0] < 6)
    if not counts_to_24 and bare.all() and early.any():
        table.note(
            f"no time in it is after 12:59, so the start on line {table.rows[early.argmax()].line} "
            "is taken to be at night; write 13:00 or 1pm for the afternoon"
        )
    if overnight:
        table.note(
            f"rows that end before they start are taken to pass midnight ({len(overnight):,}, "
            f"the first on line {overnight[0]})"
        )


def _unit_s(word: str) -> float | None:
    return next((unit for mark, unit in _MARKS_S.items() if re.fullmatch(mark, word)), None)


def _duration_s(text: str, heading: str) -> float:
    """Of 1:30, 1h30, 90 min or PT1H30M."""
    text = text.lower().removeprefix("pt")
    if pair := re.fullmatch(r"(\d{1,4}):([0-5]\d)", text):
        if re.search(r"(?i)(?<![h:])\bm\w*:s", heading):
            return int(pair[1]) * 60 + int(pair[2])
        if int(pair[1]) > 24:  # Hours, or minutes?
            return math.nan
    if clock := re.fullmatch(r"(\d{1,4})(?::| ?h ?)([0-5]\d)(?::([0-5]\d))?", text):
        return int(clock[1]) * 3_600 + int(clock[2]) * 60 + int(clock[3] or 0)
    part = r"(\d{1,9}(?:[.,]\d{1,20})?) ?([a-z]+)\.? ?"
    if not re.fullmatch(f"(?:{part})+", text[:100]):
        return math.nan
    return sum(number(size) * (_unit_s(word) or math.nan) for size, word in re.findall(part, text))


def _durations_s(table: TypedTable, starts: FloatArray) -> FloatArray:
    heading, cells = table.headings["duration"], [row["duration"] for row in table.rows]
    unit_s = next(filter(None, map(_unit_s, re.findall("[a-z]+", heading.lower()))), None)
    if unit_s == 3_600 and "minutes" in table.headings:
        cells = [f"{row['duration'] or 0} h {row['minutes'] or 0} min" for row in table.rows]
    plain = np.array(list(map(number, cells)))
    spelled = np.array([_duration_s(cell, heading) for cell in cells])
    for place in np.flatnonzero(np.isnan(spelled) & ~(np.abs(plain) < 1e9))[:1]:
        raise WristflowError(
            f"line {table.rows[place].line}: the duration {cells[place][:40]!r} cannot be read; "
            "write it like 90 min or 1:30:00"
        )
    if unit_s is None and np.isfinite(plain).any():
        # In the right unit, one row often ends where another starts.
        meetings = {
            name: np.isin(np.rint(starts + plain * size)[plain * size >= 1], np.rint(starts)).sum()
            for name, size in _UNITS_S.items()
        }
        name = max(meetings, key=lambda name: meetings[name])
        if 4 * meetings[name] < len(cells):
            name = "minutes"
            if not 24 < np.nanmax(plain) <= 1_440:
                raise WristflowError(
                    f"its column {heading[:40]!r} has no unit; head it minutes, hours or seconds"
                )
        table.note(f"durations are read as {name}; otherwise head the column with their unit")
        unit_s = _UNITS_S[name]
    return np.where(np.isnan(spelled), plain * (unit_s or 1), spelled)
