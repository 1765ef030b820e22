"""The table of labels: a row for each device's day, a cell for each hour."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from rich.table import Table
from rich.text import Text

from wristflow.messages.results import UNKNOWN, Forgotten, Prediction
from wristflow.operations.tail import zone_of
from wristflow.text import printable

# Shapes tell the labels apart by themselves, so colour is never needed.
_MARKS = {"utf": ("█", "·", "▒", "▲", "●", "◆", "▼", "■"), "ascii": tuple("#.%^o*v=")}
_COLOURS = ("cyan", "default", "yellow", "magenta", "green", "blue", "red", "white")

_Day = defaultdict[int, Counter[str]]
"""Seconds of final windows, by local hour and label."""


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
        self._days: dict[str, dict[date, _Day]] = {device: {} for device in stories}
        self._open: dict[str, Prediction] = {}

    @property
    def is_empty(self) -> bool:
        return not any(self._days.values())

    def add(self, message: Prediction | Forgotten) -> None:
        device = message.device_id
        if isinstance(message, Forgotten):
            self._days.pop(device, None)
            self._open.pop(device, None)
            return
        start = message.window_start.astimezone(zone_of(message))
        day = self._days.setdefault(device, {}).setdefault(start.date(), _Day(Counter))
        if not message.final:
            self._open[device] = message
            return
        length_s = int((message.window_end - message.window_start).total_seconds())
        for hour in range(start.hour, min(24, start.hour + max(1, length_s // 3_600))):
            day[hour][message.label] += min(length_s, 3_600)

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
                seconds = self._days[device][day]
                total_s = sum(labels[self._classes[0]] for labels in seconds.values())
                story = self._stories.get(device, "") if day == days[0] else ""
                table.add_row(
                    Text(printable(device) if day == days[0] else ""),
                    f"{day:%a %d %b}",
                    self._strip(device, day, cell),
                    f"{total_s / 3_600:.3g} h",
                    *([story] if with_stories else []),
                )
        return table

    def legend(self) -> Text:
        parts = [Text.assemble(mark, " ", printable(name)) for name, mark in self._marks.items()]
        if self._open:
            parts.append(Text("underlined: provisional", "dim"))
        return Text("   ").join(parts)

    def _strip(self, device: str, day: date, cell: int) -> Text:
        cells = [Text(" ")] * 24
        if latest := self._open.get(device):
            start = latest.window_start.astimezone(zone_of(latest))
            if start.date() == day:
                cells[start.hour] = self._mark(latest.label).copy()
                cells[start.hour].stylize("underline")
        for hour, labels in self._days[device][day].items():
            cells[hour] = self._mark(labels.most_common(1)[0][0])
        return Text().join(each for each in cells for _ in range(cell))

    def _mark(self, label: str) -> Text:
        return self._marks.get(label, self._marks[UNKNOWN])
