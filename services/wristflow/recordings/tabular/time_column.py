"""A table's times: how they are written, and what they are in Unix seconds."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.limits import EARLIEST_TIME, MAX_EPOCH_S
from wristflow.recordings.options import SECONDS_PER_UNIT, ReadOptions
from wristflow.recordings.tabular.columns import FormatHints
from wristflow.recordings.tabular.headings import names_a_time
from wristflow.recordings.tabular.numbers import number, numbers
from wristflow.recordings.tabular.sheet import Sheet
from wristflow.recordings.time import clock, dates
from wristflow.recordings.time.clock import LATEST_TIME, ClockZone, WallClock
from wristflow.recordings.time.moments import given_start
from wristflow.signal.chunks import MIN_RATE_HZ

Converter = Callable[[list[pa.Array], int], FloatArray]
"""From a batch's time columns and its number of rows. It is good for one pass over the file."""

_SHORTEST_GUESSED_STEP_S = 0.0012
"""Times of 0, 1, 2 are more likely row numbers or seconds than milliseconds at 1,000 Hz."""

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class TimeColumn:
    """Settles the format from the first rows. `converter` then gives Unix seconds."""

    converter: Callable[[], Converter]

    def __init__(
        self, sheet: Sheet, options: ReadOptions, hints: FormatHints, is_counts: bool
    ) -> None:
        self._sheet, self._options, self._hints = sheet, options, hints
        self._note = sheet.source.note
        self._is_counts = is_counts
        self.timezone = options.timezone or hints.timezone
        self.has_clock = True
        self.description = ""
        self.date_order: str | None = None
        self._start_is_used = False
        self.columns = hints.columns.time
        self.step_s: float | None = None
        """Set when the rows are evenly spaced by definition."""
        if not self.columns:
            self._count_rows(self._start())
            return
        first = next(sheet.batches(self.columns), None)
        if first is None:
            raise WristflowError("it has no whole row of data; export it again")
        cells = _joined(first)[:70_000]
        if pa.types.is_timestamp(cells.type):
            self._read_timestamps(cells)
        elif len(self.columns) > 1 or self._holds(dates.is_date, cells):
            self._read_dates(cells)
        elif self._holds(dates.is_clock_time, cells):
            self._read_times_of_day(cells)
        elif dates.are_packed(cells):
            self._read_packed(cells)
        else:
            self._read_numbers(numbers(cells))
        if options.rate_hz or options.epoch_s:
            self._count_rows(self._first(self.converter()(first, len(first[0]))))
            self._note("rows are spaced as the flag says, whatever their times after the first")
        elif (start := given_start(options)) and not self._start_is_used:
            self._move_to(self._place(*start), first)

    @staticmethod
    def _holds(test: Callable[[str], bool], cells: pa.Array) -> bool:
        if not pa.types.is_string(cells.type):
            return False
        sample = [cell for cell in cells[:40].to_pylist() if cell and not cell.strip().isdecimal()]
        return 2 * sum(map(test, sample)) > len(sample)

    def _first(self, times: FloatArray) -> float:
        if self._options.start and not self._start_is_used:
            return self._start()
        return self._earliest(times)

    def _earliest(self, times: FloatArray) -> float:
        known = times[np.isfinite(times)]
        if not len(known):
            raise WristflowError(
                f"{self._hints.columns.name(self.columns[-1])} holds no times that can be read; "
                "write them like 2026-03-02T09:00:00.033+01:00, or pass --columns or --date-order"
            )
        return float(known[0])

    def _zoning(self, wall: float) -> ClockZone:
        zone = self._hints.columns.zone or self._hints.written_in
        if (offset_s := dates.offset_of(zone)) is not None:
            source = "column's name" if self._hints.columns.zone else "file"
            self.description += f" in {zone}, as the {source} says"
            if offset_s:
                self._hints = replace(self._hints, offset_s=offset_s)
                self._sheet.source.offsets[wall] = offset_s
            self._absolute()
            return ClockZone(self.timezone, offset_s)
        self.timezone = self.timezone or clock.place_zone(zone)
        return self._local_zoning(wall)

    def _local_zoning(self, wall: float) -> ClockZone:
        zoning = ClockZone.choose(self.timezone, self._hints.offset_s, wall, self._note)
        self.timezone = zoning.zone
        if zoning.fixed_offset_s:
            self._sheet.source.offsets[wall] = zoning.fixed_offset_s
        return zoning

    def _absolute(self) -> None:
        if self.timezone is None and self._hints.offset_s is not None:
            self.timezone = clock.zone_of_offset(self._hints.offset_s, self._note)
        elif self.timezone is None:
            self._note(clock.NO_LOCAL_CLOCK)

    def _place(self, wall: float, offset: float | None) -> float:
        if offset is None:
            return self._local_zoning(wall).unix(wall)
        self._absolute()
        return wall - offset

    def _start(self) -> float:
        """The first row's time, for a file whose rows do not say."""
        if start := given_start(self._options):
            return self._place(*start)
        if self._hints.start_unix is not None:
            return self._place(self._hints.start_unix, 0.0)
        if self._hints.start_wall is not None:
            return self._place(self._hints.start_wall, None)
        self._note(
            "it does not say when it was recorded, so its times count from 2000-01-01T00:00Z and "
            "a model that reads the clock answers from movement alone; pass --start"
        )
        self.has_clock, self.timezone = False, None
        return EARLIEST_TIME

    def _count_rows(self, start: float) -> None:
        options, hints = self._options, self._hints
        rate_hz = options.rate_hz or hints.rate_hz
        step_s = options.epoch_s or hints.epoch_s if self._is_counts else rate_hz and 1 / rate_hz
        if not step_s:
            for place, name in reversed(list(enumerate(hints.columns.names))):
                if names_a_time(name) and not self.columns:
                    raise WristflowError(
                        f"{hints.columns.name(place)} holds {self._sheet.sample[0][place][:40]!r}, "
                        "which is not read as a time; write it like "
                        "2026-03-02T09:00:00.033+01:00, or pass --start with --rate or --file-epoch"
                    )
            raise WristflowError(
                "it has no times and states no rate; pass --rate HZ for raw samples or "
                "--file-epoch S for counts, and --start"
            )
        self.columns, self.step_s, self.description = (), step_s, "times counted from the start"

        def converter() -> Converter:
            done = 0

            def convert(_: list[pa.Array], rows: int) -> FloatArray:
                nonlocal done
                done += rows
                return start + np.arange(done - rows, done) * step_s

            return convert

        self.converter = converter

    def _move_to(self, start: float, first: list[pa.Array]) -> None:
        unmoved = self.converter
        origin = self._earliest(unmoved()(first, len(first[0])))

        def converter() -> Converter:
            convert = unmoved()
            return lambda cells, rows: convert(cells, rows) - origin + start

        self.converter = converter

    def _on_the_wall(self, walls: Callable[[list[pa.Array]], FloatArray], first: float) -> None:
        zoning = self._zoning(first)

        def converter() -> Converter:
            local = WallClock(zoning, self._note, self._hints.follows_summer_time)
            return lambda cells, _: local.unix(walls(cells))

        self.converter = converter

    def _read_timestamps(self, cells: pa.Array) -> None:
        def seconds(batch: list[pa.Array]) -> FloatArray:
            return clock.timestamp_seconds(batch[0])

        if cells.type.tz is None:
            self.description = "local timestamps"
            self._on_the_wall(
                lambda batch: _in_range(seconds(batch)), self._earliest(_in_range(seconds([cells])))
            )
            return
        self.description = "timestamps"
        if offset_s := dates.offset_of(cells.type.tz):
            self._sheet.source.offsets[self._earliest(seconds([cells])) + offset_s] = offset_s
        self.timezone = self.timezone or clock.place_zone(cells.type.tz)
        self._absolute()
        self.converter = lambda: lambda batch, _: seconds(batch)

    def _read_dates(self, cells: pa.Array) -> None:
        options, hints = self._options, self._hints
        found = dates.stamps(cells)
        order, self.description = options.date_order, "ISO dates"
        if not found.settled.all():
            reason = ""
            if order is None:
                batches = map(_joined, self._sheet.batches(self.columns))
                usual = hints.date_order or options.fallback_date_order
                order, reason = dates.settle_order(batches, usual, hints.start_wall)
            self.date_order = order
            self.description = f"dates {dates.describe_order(order, reason)}"
        walls = found.wall(order)
        first = self._earliest(walls)
        stated = found.offsets[np.isfinite(walls)]
        # R marks any time with a Z. If the digits are those of the device's clock, they are local.
        false_utc = stated[0] == 0 and self.timezone is not None and first == hints.start_wall
        if false_utc:
            self._note(
                f"its rows say UTC but match the header's local start; read as {self.timezone}"
            )
        if hints.start_wall is not None and abs(first - hints.start_wall) > 60:
            self._note(
                f"the header says it starts at {dates.written(hints.start_wall)}, but the rows "
                f"start at {dates.written(first)}; going by the rows"
            )
        if np.isfinite(stated[0]) and not false_utc:
            self.description += " with offsets"
            self._absolute()
            zoning = ClockZone(self.timezone, None if self.timezone else float(stated[0]))
        else:
            zoning = self._zoning(first)

        def converter() -> Converter:
            local = WallClock(zoning, self._note, hints.follows_summer_time)

            def convert(batch: list[pa.Array], _: int) -> FloatArray:
                found = dates.stamps(_joined(batch))
                walls = found.wall(order)
                has_offset = np.isfinite(found.offsets) & (not false_utc)
                self._log_offsets(walls[has_offset], found.offsets[has_offset])
                naive = local.unix(np.where(has_offset, np.nan, walls))
                return np.where(has_offset, walls - found.offsets, naive)

            return convert

        self.converter = converter

    def _log_offsets(self, walls: FloatArray, offsets: FloatArray) -> None:
        for row in np.flatnonzero(np.diff(offsets, prepend=np.inf))[:10]:
            if np.isfinite(walls[row]):
                self._sheet.source.offsets[float(walls[row])] = float(offsets[row])

    def _read_packed(self, cells: pa.Array) -> None:
        def walls(batch: list[pa.Array]) -> FloatArray:
            return dates.stamps(dates.unpacked(batch[0])).wall(None)

        self.description = "dates and times in digits alone"
        self._on_the_wall(walls, self._earliest(walls([cells])))

    def _read_times_of_day(self, cells: pa.Array) -> None:
        def seconds(cells: pa.Array) -> FloatArray:
            return dates.stamps(_joined([pa.scalar("2000-01-01"), cells])).seconds

        if np.isnan(seconds(cells)[:40]).all() or all(
            re.fullmatch(r" *\d+:\d+[.,]\d+ *", cell or "") for cell in cells[:20].to_pylist()
        ):
            # Such as 08:39.7, which is all that a spreadsheet leaves of a time with a fraction.
            self._note("its times have lost their date and hour, so they are not used")
            self._count_rows(self._start())
            return
        self.description, origin = "times of day", self._earliest(seconds(cells))
        start = self._start_at(origin)

        def converter() -> Converter:
            last, days = origin, 0

            def convert(batch: list[pa.Array], _: int) -> FloatArray:
                nonlocal last, days
                times = seconds(batch[0])
                known = np.isfinite(times)
                if known.any():
                    midnights = days + np.cumsum(np.diff(times[known], prepend=last) < -43_200)
                    last, days = times[known][-1], midnights[-1]
                    times[known] += midnights * dates.DAY_S
                return times - origin + start

            return convert

        self.converter = converter

    def _start_at(self, time_of_day: float) -> float:
        """The rows keep their times of day, on the date of the header or of a bare --start."""
        given, near = given_start(self._options), self._hints.start_wall
        if given and given[1] is None and not re.search(r"[:T]", self._options.start or ""):
            self._start_is_used = True
            return self._place(given[0] + time_of_day, None)
        # Times that begin at 00:00:00 have elapsed since the start.
        if not given and near is not None and time_of_day >= 1:
            return self._place(near + (time_of_day - near + 60) % dates.DAY_S - 60, None)
        start = self._start()
        return start if self.has_clock else start + time_of_day

    def _has_raw_values(self) -> bool:
        if self._is_counts or self._options.on_change or self._hints.on_change:
            return False
        cells = [number(row[at]) for row in self._sheet.sample for at in self._hints.columns.values]
        times = [number(row[self.columns[0]]) for row in self._sheet.sample]
        # Of 16 digits: Unix microseconds, or nanoseconds after some weeks switched on.
        return min(cells, default=0) < 0 and 1e14 < max(times, default=0) < 1e16

    def _read_numbers(self, values: FloatArray) -> None:
        self._earliest(values)
        known = values[np.isfinite(values)]
        typical = float(np.median(known))
        steps = np.abs(np.diff(known))
        moves = steps[steps > 0]
        step = float(np.median(moves)) * len(moves) / len(steps) if len(moves) else 0.0
        stated = self._options.time_unit or self._hints.columns.time_unit

        def plausible(scale: float) -> bool:
            longest = MAX_EPOCH_S if self._is_counts else 1.01 / MIN_RATE_HZ
            return (
                (0.99 if self._is_counts else _SHORTEST_GUESSED_STEP_S) <= step * scale <= longest
            )

        units = {stated: SECONDS_PER_UNIT[stated]} if stated else SECONDS_PER_UNIT
        unix = [u for u, scale in units.items() if EARLIEST_TIME <= typical * scale < LATEST_TIME]
        elapsed = [unit for unit, scale in units.items() if plausible(scale)]
        for name, origin, scale in (
            ("a spreadsheet's day numbers", clock.SERIAL_AT_1970, dates.DAY_S),
            ("MATLAB's day numbers", clock.DATENUM_AT_1970, dates.DAY_S),
            (".NET ticks", clock.TICKS_AT_1970, 1 / clock.TICKS_PER_S),
        ):
            first = (typical - origin) * scale
            # Day numbers step far less than seconds do, unless they are the times of epochs.
            fits = plausible(scale) or (step * scale < MAX_EPOCH_S and not elapsed)
            if not stated and EARLIEST_TIME <= first < LATEST_TIME and fits:
                self.description = name

                def walls(cells: list[pa.Array], o: float = origin, s: float = scale) -> FloatArray:
                    return _in_range(np.round((numbers(cells[0]) - o) * s, 3))

                self._on_the_wall(walls, self._earliest(_in_range((values - origin) * scale)))
                return
        # Time since a phone was switched on passes for Unix time in a coarser unit, but then the
        # rows lie hours apart, or too far apart for what are plainly raw samples.
        longest_s = 1.0 if self._has_raw_values() else MAX_EPOCH_S
        if unix and not (elapsed and step * units[unix[0]] > longest_s):
            self.description, scale = f"Unix {_UNIT_NAMES[unix[0]]}", units[unix[0]]
            self._absolute()
            self.converter = lambda: lambda cells, _: numbers(cells[0]) * scale
            return
        unit = (elapsed or list(units))[0]
        self.description, scale = f"{_UNIT_NAMES[unit]} elapsed", units[unit]
        if to_unix := self._hints.elapsed_to_unix:
            self._absolute()
            self.converter = lambda: lambda cells, _: to_unix(numbers(cells[0]) * scale)
            return
        start = self._start()
        if self.has_clock or not 0 <= known[0] * scale < 366 * dates.DAY_S:
            start -= known[0] * scale
        self.converter = lambda: lambda cells, _: start + numbers(cells[0]) * scale


def _in_range(walls: FloatArray) -> FloatArray:
    return np.where((walls >= 0) & (walls < LATEST_TIME), walls, np.nan)


def _joined(cells: list[pa.Array]) -> pa.Array:
    if len(cells) == 1:
        return cells[0]
    texts = [pc.utf8_trim_whitespace(pc.cast(part, pa.string())) for part in cells]
    return pc.binary_join_element_wise(*texts, " ")
