"""The table of labels: a row for each device's day, a cell for each hour."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple

from rich.table import Table
from rich.text import Text

from wristflow.errors import WARNING_REMEDIES
from wristflow.messages.results import UNKNOWN, Forgotten, Prediction
from wristflow.results.days import DayTotals, FinalWindow, pieces, summarise, zone_or_utc
from wristflow.text import printable

# Shapes tell the labels apart by themselves, so colour is never needed.
_MARKS = {"utf": ("█", "·", "▒", "▲", "●", "◆", "▼", "■"), "ascii": tuple("#.%^o*v=")}
_COLOURS = ("cyan", "default", "yellow", "magenta", "green", "blue", "red", "white")


class _Summary(NamedTuple):
    totals: DayTotals
    labels: dict[int, str]
    """By local hour, the commonest final label."""
    open_labels: dict[int, str]
    """By local hour, a provisional label."""


class _DayRow:
    """The results that stand for the windows that touch one local day."""

    def __init__(self, day: date) -> None:
        self._day = day
        self._standing: dict[datetime, Prediction] = {}
        self._summary: _Summary | None = None

    def add(self, result: Prediction) -> bool:
        earlier = self._standing.get(result.window_start)
        if earlier and (result == earlier or not result.supersedes(earlier)):
            return False
        self._standing[result.window_start], self._summary = result, None
        return True

    def summary(self) -> _Summary:
        if self._summary is None:
            results = [self._standing[start] for start in sorted(self._standing)]
            finals = [result for result in results if result.final]
            days = {each.date: each for each in summarise(map(FinalWindow.of, finals))}
            self._summary = _Summary(
                days.get(self._day) or DayTotals(self._day, "UTC"),
                self._by_hour(finals),
                self._by_hour([result for result in results if not result.final]),
            )
        return self._summary

    def _by_hour(self, results: list[Prediction]) -> dict[int, str]:
        hours: defaultdict[int, Counter[str]] = defaultdict(Counter)
        for result in results:
            start = result.window_start.astimezone(zone_or_utc(result.timezone))
            length_h = (result.window_end - result.window_start).total_seconds() // 3_600
            first = start.hour + 24 * (start.date() - self._day).days
            for hour in range(max(0, first), min(24, first + max(1, int(length_h)))):
                hours[hour][result.label] += 1
        return {hour: labels.most_common(1)[0][0] for hour, labels in hours.items()}


class Board:
    def __init__(self, classes: Sequence[str], stories: Mapping[str, str], plain: bool) -> None:
        """`stories` says what each simulated wearer does. `plain` keeps to ASCII."""
        marks = _MARKS["ascii" if plain else "utf"]
        self._classes = classes
        self._stories = stories
        self._marks = {
            name: Text(marks[index % len(marks)], _COLOURS[index % len(_COLOURS)])
            for index, name in enumerate(classes)
        } | {UNKNOWN: Text("?", "dim")}
        self._days: dict[str, dict[date, _DayRow]] = {device: {} for device in stories}

    @property
    def is_empty(self) -> bool:
        return not any(self._days.values())

    def add(self, message: Prediction | Forgotten) -> bool:
        """Whether it is news: no repeat, and not outranked by what stands."""
        if isinstance(message, Forgotten):
            return self._days.pop(message.device_id, None) is not None
        rows = self._days.setdefault(message.device_id, {})
        span = message.window_start.timestamp(), message.window_end.timestamp()
        days = [day for day, *_ in pieces(*span, message.timezone)]
        return sum(rows.setdefault(day, _DayRow(day)).add(message) for day in days) > 0

    def table(self, width: int, most_rows: int | None = None) -> Table:
        """With `most_rows`, each device shows its latest days."""
        table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0), caption_justify="left")
        # A narrow terminal gives up the stories first, and then half of each cell.
        cell, with_stories = (2 if width >= 80 else 1), bool(self._stories) and width >= 100
        table.add_column("device", no_wrap=True, max_width=max(8, width - 24 * cell - 19))
        table.add_column("day", no_wrap=True)
        hours = "".join(f"{hour:<{3 * cell}}" for hour in range(0, 24, 3))
        table.add_column(hours, no_wrap=True, width=24 * cell)
        table.add_column(Text(printable(self._classes[0])[:6]), justify="right", no_wrap=True)
        if with_stories:
            table.add_column("simulated as", style="dim", no_wrap=True)
        devices = list(self._days)[:most_rows]
        most_days = max(1, most_rows // len(devices)) if most_rows and devices else 0
        for device in devices:
            days = sorted(self._days[device])[-most_days:]
            for day in days:
                summary = self._days[device][day].summary()
                expected_s = summary.totals.expected_s.get(self._classes[0], 0)
                story = self._stories.get(device, "") if day == days[0] else ""
                table.add_row(
                    Text(printable(device) if day == days[0] else ""),
                    f"{day:%a %d %b}",
                    self._strip(summary, cell),
                    f"{expected_s / 3_600:.1f} h",
                    *([story] if with_stories else []),
                )
        return table

    def legend(self) -> Text:
        parts = [Text.assemble(mark, " ", printable(name)) for name, mark in self._marks.items()]
        summaries = [row.summary() for rows in self._days.values() for row in rows.values()]
        if any(summary.open_labels for summary in summaries):
            parts.append(Text("underlined: provisional", "dim"))
        notes = [
            f"Totals are expected hours of {printable(self._classes[0])}: probabilities summed, "
            "not marks counted."
        ]
        for code, remedy in WARNING_REMEDIES.items():
            warned = [
                printable(device)
                for device, rows in self._days.items()
                if any(code in row.summary().totals.warnings for row in rows.values())
            ]
            if warned:
                notes.append(f"Warning for {', '.join(warned[:3])}: {remedy}")
        return Text("\n").join([Text("   ").join(parts), *(Text(note, "dim") for note in notes)])

    def _strip(self, summary: _Summary, cell: int) -> Text:
        cells = [Text(" ")] * 24
        for hour, label in summary.open_labels.items():
            cells[hour] = self._mark(label).copy()
            cells[hour].stylize("underline")
        for hour, label in summary.labels.items():
            cells[hour] = self._mark(label)
        return Text().join(each for each in cells for _ in range(cell))

    def _mark(self, label: str) -> Text:
        return self._marks.get(label, self._marks[UNKNOWN])
