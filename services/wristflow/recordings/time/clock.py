"""From what a device's clock read to Unix time."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.fields import is_timezone
from wristflow.recordings.options import SECONDS_PER_UNIT
from wristflow.recordings.time.dates import DAY_S, written

LATEST_TIME = 4_102_444_800.0
"""2100-01-01."""

TICKS_AT_1970 = 621_355_968_000_000_000
TICKS_PER_S = 10_000_000
"""ActiGraph files count .NET ticks from the year 1."""

SERIAL_AT_1970 = 25_569
"""Spreadsheets count days from 1900."""

DATENUM_AT_1970 = 719_529
"""MATLAB counts days from the year 0, and Axivity's software can export those."""

_PART_HOURS = {
    4.5: "Asia/Kabul",
    5.5: "Asia/Kolkata",
    5.75: "Asia/Kathmandu",
    6.5: "Asia/Yangon",
    9.5: "Australia/Darwin",
}
"""Places that keep these offsets all year."""

NO_ZONE = (
    "its times carry no time zone, so they are read as UTC and a model that reads the clock "
    "answers from movement alone; pass --timezone, such as Europe/Madrid"
)
NO_LOCAL_CLOCK = (
    "the wearer's time zone is unknown, so a model that reads the clock answers from movement "
    "alone; pass --timezone, such as Europe/Madrid"
)


def timestamp_seconds(cells: pa.Array) -> FloatArray:
    """Arrow's timestamps as seconds from 1970, with NaN for each that is missing."""
    if not pa.types.is_timestamp(cells.type):
        raise WristflowError("its time column holds no timestamps; export it again")
    per_s = round(1 / SECONDS_PER_UNIT[cells.type.unit])
    whole = pc.cast(cells, pa.int64())
    quotient, rest = np.divmod(pc.fill_null(whole, 0).to_numpy(), per_s)
    return np.where(whole.is_null().to_numpy(zero_copy_only=False), np.nan, quotient + rest / per_s)


def offset_at_wall(wall: float, zone: str, later: bool = False) -> float:
    """The zone's offset when its clocks read `wall`: the first time that they did, or `later`."""
    local = datetime.fromtimestamp(wall, UTC).replace(tzinfo=ZoneInfo(zone), fold=int(later))
    offset = local.utcoffset()
    return offset.total_seconds() if offset else 0.0


def place_zone(name: str) -> str | None:
    """The name if it is a place's time zone. UTC in a file says nothing of where the wearer is."""
    return name if "/" in name and not name.startswith("Etc/") and is_timezone(name) else None


def spell_offset(offset_s: float) -> str:
    minutes = round(abs(offset_s) / 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"


def zone_of_offset(offset_s: float, note: Callable[[str], None]) -> str | None:
    """The wearer's local clock, from the one offset that a file states."""
    hours = offset_s / 3600
    whole = hours.is_integer() and -12 <= hours <= 14
    zone = (
        f"Etc/GMT{-int(hours):+}" if whole else _PART_HOURS.get(hours)
    )  # Their signs are reversed.
    note(
        f"the wearer's clock is taken to stay at {spell_offset(offset_s)}, as the file says; "
        "pass --timezone to follow summer time"
        if zone
        else NO_LOCAL_CLOCK
    )
    return zone


@dataclass(frozen=True, slots=True)
class ClockZone:
    """How one file's local times are to be read."""

    zone: str | None
    """The wearer's time zone."""
    fixed_offset_s: float | None
    """Set if the times are read with this offset and not by the zone."""

    @classmethod
    def choose(
        cls, zone: str | None, stated_s: float | None, first: float, note: Callable[[str], None]
    ) -> "ClockZone":
        """From the user's zone, the offset that the file states, and its first local time."""
        if zone is not None:
            offset = offset_at_wall(first, zone)
            if stated_s is not None and stated_s != offset:
                note(
                    f"the file says its clock was at {spell_offset(stated_s)}, but {zone} was at "
                    f"{spell_offset(offset)}; going by --timezone"
                )
            return cls(zone, None)
        if stated_s is None:
            note(NO_ZONE)
            return cls(None, 0.0)
        return cls(zone_of_offset(stated_s, note), stated_s)

    def unix(self, wall: float) -> float:
        if self.fixed_offset_s is not None or self.zone is None:
            return wall - (self.fixed_offset_s or 0.0)
        return wall - offset_at_wall(wall, self.zone)


class WallClock:
    """Converts one pass over a file's local times, batch by batch.

    A wearable keeps the offset that it was started with, whereas a phone follows summer time.
    The rows show which this is: a clock that follows skips an hour, or repeats one.
    """

    def __init__(self, zoning: ClockZone, note: Callable[[str], None], follows: bool) -> None:
        """`follows` is the answer for when a gap in the data hides the change."""
        self._zone = zoning.zone if zoning.fixed_offset_s is None else None
        self._offset = zoning.fixed_offset_s or 0.0
        self._note = note
        self._follows = follows
        self._last: float | None = None

    def unix(self, walls: FloatArray) -> FloatArray:
        times = walls - self._offset
        rows = np.flatnonzero(np.isfinite(walls))
        while self._zone is not None and len(rows):
            if self._last is None:
                self._last = float(walls[rows[0]])
                self._offset = offset_at_wall(self._last, self._zone)
            turn = self._next_turn(walls[rows], self._zone, self._last)
            times[rows] = walls[rows] - self._offset
            if turn is None:
                self._last = float(walls[rows[-1]])
                break
            row, offset = turn
            self._last = float(walls[rows[row]])
            rows = rows[row:]
            if offset is None:
                self._note(
                    f"its clock did not change with summer time on {written(self._last)[:10]}, "
                    f"so all its times are read as {spell_offset(self._offset)}"
                )
                self._zone = None
            else:
                self._offset = offset
        return times

    def _next_turn(
        self, walls: FloatArray, zone: str, last: float
    ) -> tuple[int, float | None] | None:
        """The first row past a change of offset, with the new one, or None if it is ignored."""
        # Offsets change on a quarter hour, so only a step over one needs a look.
        readings = np.r_[last, walls]
        for row in np.flatnonzero(np.diff(np.floor(readings / 900))):
            previous, wall = float(readings[row]), float(walls[row])
            first, second = offset_at_wall(wall, zone), offset_at_wall(wall, zone, later=True)
            if first < second:
                return int(row), None  # An hour that the zone skipped.
            if first > second:
                if self._offset == first and wall < previous - (first - second) / 2:
                    return int(row), second
            elif first != self._offset:
                repeated = offset_at_wall(previous, zone) > offset_at_wall(previous, zone, True)
                if repeated and 0 < wall - previous < 900:
                    return int(row), None
                skipped = 0 <= wall - previous - (first - self._offset) <= 900
                far = abs(wall - previous) > 30 * DAY_S
                return int(row), (first if skipped or far or self._follows else None)
        return None
