"""Final windows summed by the wearer's own calendar days: hours, wear and the day measures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from wristflow.messages.results import UNKNOWN, Prediction
from wristflow.results.intensity import (
    MEASURES,
    MONTOYE,
    EpochValues,
    IntensityCutPoints,
    seconds_by_intensity,
)

VALID_DAY_S = 16 * 3_600

_LONGEST_EMPTY_DAYS = 31
"""Days with no data are listed too, unless they are the pause between two studies."""

DayRow = dict[str, str | float | bool | list[str] | None]


class FinalWindow(NamedTuple):
    """What a day needs of a standing final prediction, with its window's epochs if it has them."""

    start: float
    end: float
    timezone: str | None
    label: str
    reason: str | None
    probabilities: Mapping[str, float]
    coverage: float
    sampled: float | None
    warnings: Sequence[str]
    epochs: EpochValues | None

    @classmethod
    def of(cls, prediction: Prediction, epochs: EpochValues | None = None) -> "FinalWindow":
        return cls(
            prediction.window_start.timestamp(),
            prediction.window_end.timestamp(),
            prediction.timezone,
            prediction.label,
            prediction.reason,
            prediction.probabilities,
            prediction.coverage,
            prediction.sampled,
            prediction.warnings,
            epochs,
        )


@dataclass(slots=True)
class DayTotals:
    date: date
    timezone: str
    """That of its first window. Each window counts on the date of its own zone."""
    label_s: Counter[str] = field(default_factory=Counter)
    """The length of the windows with each label."""
    expected_s: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """Each class's probability times the window's length, summed. No threshold biases it."""
    not_worn_s: int = 0
    """The part of `unknown` time that has this reason. The rest has too little data."""
    recorded_s: float = 0.0
    worn_s: float = 0.0
    sampled_s: float | None = 0.0
    """None if a window does not say, as none of release 0.1 does."""
    warnings: set[str] = field(default_factory=set)
    intensity_s: dict[str, list[float]] | None = None
    """`MEASURES` by label. None if a labelled window has no epochs, or no window has any."""

    @property
    def start(self) -> float:
        return midnight(self.date, self.timezone)

    @property
    def end(self) -> float:
        return midnight(self.date + timedelta(days=1), self.timezone)

    @property
    def coverage(self) -> float:
        return self._share(self.recorded_s)

    @property
    def sampled(self) -> float | None:
        return None if self.sampled_s is None else self._share(self.sampled_s)

    @property
    def valid(self) -> bool:
        return round(self.worn_s) >= VALID_DAY_S

    @property
    def classes(self) -> list[str]:
        """In the model's order."""
        return [name for name in self.expected_s | dict(self.label_s) if name != UNKNOWN]

    def seconds(self, label: str) -> list[float] | None:
        """One class's `MEASURES`."""
        if self.intensity_s is None:
            return None
        return self.intensity_s.get(label, [0.0] * len(MEASURES))

    def measures(self, classes: Iterable[str]) -> dict[str, float | None]:
        """By their names, such as `office_inactive_minutes`."""
        return {
            f"{label}_{name}_minutes": round(seconds[place] / 60, 2) if seconds else None
            for label in classes
            for seconds in [self.seconds(label)]
            for place, name in enumerate(MEASURES)
        }

    def row(self, device_id: str, classes: Sequence[str]) -> DayRow:
        """As `predict --summary` and the study's export give it. New columns go last."""
        return {
            "device_id": device_id,
            "date": self.date.isoformat(),
            "timezone": self.timezone,
            **{_hours_column(name): _hours(self.label_s[name]) for name in (*classes, UNKNOWN)},
            "wear_hours": _hours(self.worn_s),
            "coverage": round(self.coverage, 3),
            **{f"{name}_hours_expected": _hours(self.expected_s.get(name, 0)) for name in classes},
            "valid": self.valid,
            **self.measures(classes),
            "sampled": None if self.sampled is None else round(self.sampled, 3),
            "warnings": sorted(self.warnings),
        }

    def _share(self, seconds: float) -> float:
        """Of the day's real length, which is 23 or 25 hours when summer time turns."""
        return min(seconds / (self.end - self.start), 1.0) if seconds else 0.0

    def _add(self, window: FinalWindow, length_s: float) -> None:
        self.label_s[window.label] += round(length_s)
        for name, probability in window.probabilities.items():
            self.expected_s[name] += length_s * probability
        self.recorded_s += length_s * window.coverage
        if window.reason == "not_worn":
            self.not_worn_s += round(length_s)
        else:
            self.worn_s += length_s * window.coverage
        if self.sampled_s is None or window.sampled is None:
            self.sampled_s = None
        else:
            self.sampled_s += length_s * window.sampled
        self.warnings.update(window.warnings)


def _hours(seconds: float) -> float:
    return round(seconds / 3_600, 2)


def _hours_column(label: str) -> str:
    return "wear_label_hours" if label == "wear" else f"{label}_hours"


@lru_cache(maxsize=1_024)
def zone_or_utc(name: str | None) -> ZoneInfo:
    """A result's zone. It may have none, or one that is newer than this machine's list."""
    try:
        return ZoneInfo(name or "UTC")
    except (KeyError, ValueError, OSError):
        return ZoneInfo("UTC")


@lru_cache(maxsize=4_096)
def midnight(day: date, zone: str | None) -> float:
    """When a local day begins, in Unix seconds."""
    return datetime.combine(day, time(), zone_or_utc(zone)).timestamp()


def local_date(moment: float, zone: str | None) -> date:
    return datetime.fromtimestamp(moment, zone_or_utc(zone)).date()


def pieces(start: float, end: float, zone: str | None) -> Iterator[tuple[date, float, float]]:
    """A span's part in each local day: in India, every midnight falls inside an hourly window."""
    day = local_date(start, zone)
    while start < end:
        tomorrow = day + timedelta(days=1)
        stop = min(end, midnight(tomorrow, zone))
        if stop > start:
            yield day, start, stop
        day, start = tomorrow, max(start, stop)


def summarise(
    windows: Iterable[FinalWindow], cut_points: IntensityCutPoints = MONTOYE
) -> list[DayTotals]:
    """One device's days, oldest first, from its standing finals in time order."""
    days: dict[date, DayTotals] = {}
    with_epochs: list[tuple[float, float, EpochValues]] = []
    spans: list[tuple[DayTotals, str, float, float]] = []
    measured: set[date] = set()
    lacking: set[date] = set()
    for window in windows:
        if window.epochs is not None and not window.reason:
            with_epochs.append((window.start, window.end, window.epochs))
        for today, start, stop in pieces(window.start, window.end, window.timezone):
            if today not in days:
                days[today] = DayTotals(today, zone_or_utc(window.timezone).key)
            days[today]._add(window, stop - start)
            if window.epochs is not None:
                measured.add(today)
                if not window.reason:
                    spans.append((days[today], window.label, start, stop))
            elif not window.reason:
                lacking.add(today)
    for today in measured - lacking:
        days[today].intensity_s = {}
    if spans:
        rows = seconds_by_intensity(with_epochs, np.array([s[2:] for s in spans]), cut_points)
        for (day, label, _, _), row in zip(spans, rows.tolist(), strict=True):
            if day.intensity_s is not None:
                before = day.seconds(label) or []
                day.intensity_s[label] = [sum(pair) for pair in zip(before, row, strict=True)]
    return list(with_empty_days(days[today] for today in sorted(days)))


def with_empty_days(days: Iterable[DayTotals]) -> Iterator[DayTotals]:
    """Days in order, with those between them that have no data."""
    previous = None
    for day in days:
        apart = (day.date - previous).days if previous else 0
        if apart <= _LONGEST_EMPTY_DAYS:
            for back in range(apart - 1, 0, -1):
                yield DayTotals(day.date - timedelta(days=back), day.timezone)
        yield day
        previous = day.date
