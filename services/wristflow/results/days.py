"""Predictions summed by the wearer's own calendar days."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from wristflow.messages.results import Prediction

_LONGEST_EMPTY_DAYS = 31
"""Days with no data are listed too, unless they are the pause between two studies."""


@dataclass(slots=True)
class Day:
    date: date
    timezone: str
    label_s: Counter[str] = field(default_factory=Counter)
    """The length of the windows with each label."""
    expected_s: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """Each class's probability times the window's length, summed. No threshold biases it."""
    recorded_s: float = 0.0
    worn_s: float = 0.0

    @property
    def start(self) -> float:
        return _midnight(self.date, self.timezone)

    @property
    def end(self) -> float:
        return _midnight(self.date + timedelta(days=1), self.timezone)

    @property
    def coverage(self) -> float:
        """Of the day's real length, which is 23 or 25 hours when summer time turns."""
        return self.recorded_s / (self.end - self.start) if self.recorded_s else 0.0


def _midnight(day: date, zone: str) -> float:
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC).timestamp()


def pieces(prediction: Prediction) -> Iterator[tuple[date, float, float]]:
    """A window's part in each local day: in India, every midnight falls inside one."""
    zone = prediction.timezone or "UTC"
    start, end = prediction.window_start.timestamp(), prediction.window_end.timestamp()
    day = prediction.window_start.astimezone(ZoneInfo(zone)).date()
    while start < end:
        stop = min(end, _midnight(day + timedelta(days=1), zone))
        if stop > start:
            yield day, start, stop
        day, start = day + timedelta(days=1), max(start, stop)


def summarise(predictions: Iterable[Prediction]) -> list[Day]:
    """One device's days, from its predictions in time order."""
    days: list[Day] = []
    for prediction in predictions:
        zone = prediction.timezone or "UTC"
        for today, start, stop in pieces(prediction):
            if days and (today - days[-1].date).days <= _LONGEST_EMPTY_DAYS:
                while days[-1].date < today:
                    days.append(Day(days[-1].date + timedelta(days=1), zone))
            else:
                days.append(Day(today, zone))
            day, recorded_s = days[-1], (stop - start) * prediction.coverage
            day.label_s[prediction.label] += round(stop - start)
            for name, probability in prediction.probabilities.items():
                day.expected_s[name] += (stop - start) * probability
            day.recorded_s += recorded_s
            day.worn_s += 0 if prediction.reason == "not_worn" else recorded_s
    return days
