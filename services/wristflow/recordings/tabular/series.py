"""A table of timed rows to chunks. Every text format, and Parquet, ends up here."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.limits import EARLIEST_TIME, MAX_EPOCH_S, MAX_RATE_HZ
from wristflow.recordings.options import ReadOptions, g_per
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.columns import FormatHints, not_axes
from wristflow.recordings.tabular.numbers import numbers
from wristflow.recordings.tabular.sheet import Sheet
from wristflow.recordings.tabular.time_column import TimeColumn
from wristflow.recordings.tabular.units import GRAVITY_REMOVED, changes_unit, choose_unit
from wristflow.recordings.tabular.views import with_gravity
from wristflow.recordings.time import order, spacing
from wristflow.recordings.time.clock import LATEST_TIME
from wristflow.recordings.time.order import Rows, SharedStamps
from wristflow.signal.chunks import MAX_STEP_S, MIN_RATE_HZ, Chunk

# A row beyond these is left out here, so that the workers need not refuse its whole record.
_MOST_G = 200.0
_MOST_COUNTS_PER_S = 10_000.0

_FAULTS = {
    "no time": "left out {} with no readable time from 2000 on",
    "no value": "treated as missing {} with an empty, unreadable or impossible value",
    "jumps ahead": "left out {} dated far ahead of the rows around",
    "steps back": (
        "left out {} whose time steps back; if summer time ended there, pass --timezone, "
        "and otherwise sort or split the file"
    ),
    "is out of order": "put {} back in time order",
    "repeats": "left out {} whose time repeats",
}


def read_series(sheet: Sheet, options: ReadOptions, hints: FormatHints) -> Signal:
    return _Series(with_gravity(sheet, hints), options, hints).signal()


class _Series:
    """Each stage is settled from the first batch that the stage before it gives."""

    def __init__(self, sheet: Sheet, options: ReadOptions, hints: FormatHints) -> None:
        self._sheet, self._options, self._hints = sheet, options, hints
        self._note = sheet.source.note
        self._values = hints.columns.values
        self._is_counts = bool(options.unit == "counts" or options.epoch_s) or (
            hints.columns.is_counts and not (options.unit or options.rate_hz)
        )
        if len(self._values) == 1 and not self._is_counts:
            raise WristflowError("raw samples need three axes; pass --columns time,x,y,z")
        self._time = TimeColumn(sheet, options, hints, self._is_counts)
        head = self._head()
        self._unsorted = order.is_unsorted(head[0])
        if self._unsorted:
            self._note("its rows are not in time order, so they are sorted")
            head = next(order.sorted_whole([head]))
        stated = hints.epoch_s if self._is_counts else hints.rate_hz and 1 / hints.rate_hz
        self._stated_step_s = self._time.step_s or stated
        self._sharing = SharedStamps.find(head, self._stated_step_s)
        if self._sharing:
            if self._sharing.tick_s > 61 and not stated:
                raise WristflowError(
                    "its times have lost their last digits, as in a spreadsheet's 1.55E+09; "
                    "use the original file, or pass --rate and --start"
                )
            self._note("rows that share a timestamp are spread evenly up to the next one")
            spread = list(self._sharing.spread([head]))
            head = np.concatenate([times for times, _ in spread]), head[1]
        self._times, self._first_values = np.unique(head[0]), head[1]

    def _timed(self, tally: Counter[str]) -> Iterator[Rows]:
        convert, split = self._time.converter(), len(self._time.columns)
        for cells in self._sheet.batches([*self._time.columns, *self._values]):
            times = convert(cells[:split], len(cells[-1]))
            values = np.column_stack([numbers(column) for column in cells[split:]])
            known = (times >= EARLIEST_TIME) & (times < LATEST_TIME)
            tally["rows"] += len(times)
            if not known.all():
                tally["no time"] += int((~known).sum())
                times, values = times[known], values[known]
            yield times, values

    def _head(self) -> Rows:
        head = next(order.rebatched(self._timed(Counter())), None)
        if head is None:
            raise WristflowError(
                "its times are all before 2000, as when a clock was never set; pass --start"
            )
        return head

    def _rows(self, slack_s: float, least_step_s: float, low: float, high: float) -> Iterator[Rows]:
        """Every usable row, in order, and then a note on each kind that was not."""
        tally: Counter[str] = Counter()
        batches = order.rebatched(self._timed(tally))
        if self._unsorted:
            batches = order.sorted_whole(batches)
        if self._sharing:
            batches = self._sharing.spread(batches)

        def usable(batches: Iterator[Rows]) -> Iterator[Rows]:
            for times, values in batches:
                if not low <= values.min() <= values.max() <= high:
                    good = ((values >= low) & (values <= high)).all(axis=1)
                    tally["no value"] += int((~good).sum())
                    times, values = times[good], values[good]
                yield times, values

        yield from order.in_order(usable(batches), slack_s, least_step_s, tally)
        for fault, text in _FAULTS.items():
            if tally[fault]:
                self._note(text.format(f"{tally[fault]:,} of {tally['rows']:,} rows"))

    def signal(self) -> Signal:
        values = self._telling_values()
        rate_hz = spacing.mean_rate(self._times)
        looks_like_counts = (
            rate_hz is not None
            and rate_hz < 1.01
            and not (self._options.on_change or self._hints.on_change)
            and not (self._options.unit or self._hints.unit or self._hints.columns.unit)
            and bool((values >= 0).all())
            # An epoch that was only partly recorded is scaled up, and so is not whole.
            and 2 * (values != np.rint(values)).any(axis=1).sum() <= len(values)
        )
        evidence = self._hints.columns.evidence
        is_slow = rate_hz is not None and rate_hz < MIN_RATE_HZ
        if not self._options.unit and (
            (evidence == "none" and (is_slow or self._is_counts))
            or (evidence == "order" and (looks_like_counts or self._is_counts) and _differ(values))
        ):
            raise WristflowError(not_axes([self._hints.columns.heading(at) for at in self._values]))
        if len(self._values) == 1 and not (self._options.unit or self._options.columns):
            self._refuse_magnitude_in_g(values)
        if self._is_counts or looks_like_counts:
            return self._counts()
        return self._samples(rate_hz, values)

    def _refuse_magnitude_in_g(self, values: FloatArray) -> None:
        columns = self._hints.columns
        is_small = len(values) >= 10 and values.max() < 4 and (values % 1 > 0).mean() > 0.9
        if not self._hints.to_counts and (columns.unit or is_small):
            raise WristflowError(
                f"{columns.name(self._values[0])} looks like a magnitude in {columns.unit or 'g'}, "
                "not ActiGraph counts; export the three axes, or pass --unit counts if it is counts"
            )

    def _telling_values(self) -> FloatArray:
        """The first rows that are whole and not all zero."""
        filled = np.zeros(len(self._values), bool)
        values = self._first_values
        later = (rows[1] for rows in islice(order.rebatched(self._timed(Counter())), 1, None))
        while True:
            filled |= np.isfinite(values).any(axis=0)
            telling = values[(np.abs(values) < 1e9).all(axis=1) & values.any(axis=1)]
            if len(telling) or (self._is_counts and filled.all()):
                return telling
            following = next(later, None)
            if following is None:
                break
            values = following
        if not filled.all():
            column = self._hints.columns.name(self._values[int(filled.argmin())])
            raise WristflowError(f"{column} holds no numbers; export it again, or pass --columns")
        return telling

    def _signal(self, read: Callable[[], Iterator[Chunk]], unit: str) -> Signal:
        columns = self._hints.columns
        self._times = self._first_values = np.empty(0)  # A study opens hundreds of files at once.
        return Signal(
            self._hints.format,
            read,
            self._time.timezone,
            unit,
            tuple(columns.heading(at) for at in (*self._time.columns, *self._values)),
            times=self._time.description,
            date_order=self._time.date_order,
            hardware=self._hints.hardware,
            has_clock=self._time.has_clock,
        )

    def _counts(self) -> Signal:
        stated, columns = self._stated_step_s, self._hints.columns
        steps = np.diff(self._times)
        epoch_s = round(float(np.quantile(steps, 0.4, method="lower"))) if len(steps) else stated
        epoch_s = self._options.fallback_epoch_s if epoch_s is None else epoch_s
        if epoch_s is None or not 1 <= epoch_s <= MAX_EPOCH_S:
            raise WristflowError(
                f"its counts need epochs of 1 to {MAX_EPOCH_S} s, which its times do not show; "
                "pass --file-epoch, or --unit if these are raw samples"
            )
        if stated and (self._time.step_s or len(steps) < 5 or stated == epoch_s):
            epoch_s = stated
        elif stated:
            self._note(
                f"the header says epochs of {stated:g} s, but the rows are {epoch_s:g} s apart; "
                "going by the rows"
            )
        if len(self._values) == 3 and not any(columns.names) and columns.evidence == "order":
            self._note("counts with no names are read in ActiLife's order, which is y, x, z")
            self._values = (self._values[1], self._values[0], self._values[2])
        to_counts = self._hints.to_counts
        most = np.finfo(float).max if to_counts else _MOST_COUNTS_PER_S * epoch_s

        def read() -> Iterator[Chunk]:
            rows = self._rows(10 * epoch_s, epoch_s / 2, 0, most)
            if to_counts:
                rows = ((times, to_counts(values, epoch_s)) for times, values in rows)
            return spacing.count_chunks(rows, float(epoch_s))

        return replace(self._signal(read, "counts"), epoch_s=epoch_s, lfe=self._hints.lfe)

    def _samples(self, rate_hz: float | None, values: FloatArray) -> Signal:
        step_s = self._stated_step_s
        stated = round(1 / step_s, 9) if step_s else None
        on_change = (self._options.on_change or self._hints.on_change) and not self._time.step_s
        even = stated if self._time.step_s else spacing.even_rate(self._times, stated)
        even = None if on_change else even
        rate_hz = even or rate_hz
        if rate_hz is None:
            raise WristflowError("it holds a single sample, which gives no rate; export it again")
        # Uneven samples are used however slow, as in the stream, if any follow each other.
        too_slow = rate_hz < 0.99 * MIN_RATE_HZ and not on_change
        if rate_hz > MAX_RATE_HZ or (
            too_slow and (even or np.quantile(np.diff(self._times), 0.1) > MAX_STEP_S)
        ):
            raise WristflowError(
                f"its times give {rate_hz:.3g} Hz, and raw samples need {MIN_RATE_HZ:g} to "
                f"{MAX_RATE_HZ} Hz; if that is not its rate, pass --time-unit or --rate, "
                "or --on-change if it holds only changes"
            )
        if stated and abs(rate_hz / stated - 1) > 0.05:
            self._note(
                f"the header says {stated:g} Hz, but the rows' times give {rate_hz:.4g} Hz; "
                "going by the rows"
            )
        named = self._hints.columns.unit or self._hints.unit
        evidence = self._hints.columns.evidence
        unit = choose_unit(values, rate_hz, self._options.unit, named, evidence, self._note)
        scale = g_per(unit) or 1.0

        has_gravity = GRAVITY_REMOVED not in self._sheet.source.notes and not self._options.unit

        def in_g() -> Iterator[Rows]:
            for times, stored in self._rows(MAX_STEP_S, 0.0, -_MOST_G / scale, _MOST_G / scale):
                samples = stored * scale
                if has_gravity and changes_unit(samples):
                    self._note(
                        f"in some of its rows gravity is nowhere near 1 g, as if they were not in "
                        f"{unit}, so their counts are wrong; split the file where its unit changes"
                    )
                yield times, samples

        def read() -> Iterator[Chunk]:
            return spacing.sample_chunks(in_g(), even, on_change)

        signal = self._signal(read, unit)
        return replace(
            signal, rate_hz=rate_hz, is_even=bool(even), stated_rate_hz=self._hints.rate_hz
        )


def _differ(counts: FloatArray) -> bool:
    """Whether the columns are too unlike to be one wrist's axes, as steps and light are."""
    totals = counts.sum(axis=0)
    return bool(len(counts) and totals.max() > 2_000 and totals.max() > 12 * totals.min())
