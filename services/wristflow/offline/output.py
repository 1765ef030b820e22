"""Predictions, days and counts as JSON lines, CSV or a table."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO
from zoneinfo import ZoneInfo

import numpy as np
from rich.cells import cell_len

from wristflow.messages.fields import format_time
from wristflow.messages.results import UNKNOWN, Prediction
from wristflow.offline.labelling import Labelled
from wristflow.results.days import DayTotals, FinalWindow, summarise
from wristflow.signal.chunks import Counts
from wristflow.text import not_a_formula, printable

Cell = str | float | int | None
Row = dict[str, Cell]


class Writer:
    """Writes one device after another."""

    def __init__(self, out: TextIO, form: str, classes: Sequence[str], summary: bool) -> None:
        self._out, self._form, self._classes, self._summary = out, form, classes, summary
        self._begun = False

    def write(self, result: Labelled) -> None:
        if not result.records:
            return
        if self._form == "table":
            self._table(result)
        elif self._form == "csv":
            self._csv(self._rows(result))
        elif self._summary:
            self._out.writelines(f"{json.dumps(row)}\n" for row in self._rows(result))
        else:
            self._out.writelines(f"{record.decode()}\n" for record in result.records)
        self._out.flush()
        self._begun = True

    def _rows(self, result: Labelled) -> Iterator[Row]:
        if self._summary:
            return (self._day(result.device_id, day) for day in _days(result))
        return map(self._window, result.predictions())

    def _window(self, prediction: Prediction) -> Row:
        return {
            "device_id": prediction.device_id,
            "window_start": format_time(prediction.window_start.timestamp()),
            "window_end": format_time(prediction.window_end.timestamp()),
            "timezone": prediction.timezone,
            "label": prediction.label,
            **{f"p_{name}": prediction.probabilities.get(name) for name in self._classes},
            "reason": prediction.reason,
            "coverage": prediction.coverage,
            "model": prediction.model,
        }

    def _day(self, device_id: str, day: DayTotals) -> Row:
        return {
            "device_id": device_id,
            "date": day.date.isoformat(),
            "timezone": day.timezone,
            **{_hours(name): round(day.label_s[name] / 3600, 2) for name in self._labels},
            "wear_hours": round(day.worn_s / 3600, 2),
            "coverage": round(day.coverage, 3),
            **{
                f"{name}_hours_expected": round(day.expected_s[name] / 3600, 2)
                for name in self._classes
            },
        }

    @property
    def _labels(self) -> list[str]:
        return [*self._classes, UNKNOWN]

    def _csv(self, rows: Iterable[Row]) -> None:
        writer = csv.writer(self._out, lineterminator="\n")
        for row in rows:
            if not self._begun:
                writer.writerow(map(_inert, row))
                self._begun = True
            writer.writerow(map(_inert, row.values()))

    def _table(self, result: Labelled) -> None:
        first = next(result.predictions())
        zone = first.timezone or "UTC"
        if self._summary:
            # Of two classes, the second's hours are the rest.
            summed = self._classes[:1] if len(self._classes) == 2 else []
            names = ["day", *(f"{name} h" for name in self._labels), "worn h", "coverage"]
            names += [f"expected {name} h" for name in summed]
            rows = [
                [
                    f"{day.date:%a %Y-%m-%d}",
                    *(f"{day.label_s[name] / 3600:.1f}" for name in self._labels),
                    f"{day.worn_s / 3600:.1f}",
                    f"{day.coverage:.0%}",
                    *(f"{day.expected_s[name] / 3600:.1f}" for name in summed),
                ]
                for day in _days(result)
            ]
        else:
            names = ["window", "label", "probability", "coverage"]
            rows = [_table_row(prediction, zone) for prediction in result.predictions()]
        lines = _aligned([names, *rows], text_columns=1 if self._summary else 2)
        title = printable(f"{result.device_id}: times in {zone}, model {first.model}")
        self._out.write("\n".join([*([""] if self._begun else []), title, *lines, ""]))


def _days(result: Labelled) -> list[DayTotals]:
    return summarise(map(FinalWindow.of, result.predictions()))


def _hours(label: str) -> str:
    return "wear_label_hours" if label == "wear" else f"{label}_hours"


def _table_row(prediction: Prediction, zone: str) -> list[str]:
    start, end = (
        t.astimezone(ZoneInfo(zone)) for t in (prediction.window_start, prediction.window_end)
    )
    short = (prediction.window_end - prediction.window_start).seconds % 60
    clock = "%H:%M:%S" if short else "%H:%M"
    probability = prediction.probabilities.get(prediction.label)
    return [
        f"{start:%a %Y-%m-%d {clock}}-{end:{clock}}",
        f"{prediction.label} ({prediction.reason})" if prediction.reason else prediction.label,
        "" if probability is None else f"{probability:.2f}",
        f"{prediction.coverage:.0%}",
    ]


def _aligned(rows: list[list[str]], text_columns: int) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join(
            cell + pad if place < text_columns else pad + cell
            for place, (cell, pad) in enumerate(zip(row, pads, strict=True))
        )


def _inert(cell: Cell) -> Cell:
    return printable(not_a_formula(cell)) if isinstance(cell, str) else cell


def count_lines(counts: Counts) -> Iterator[str]:
    """Rows of time,x,y,z,vm. The axes are empty where a file has the magnitude alone."""
    magnitudes = np.linalg.norm(counts.values, axis=1).tolist()
    for place, (row, vm) in enumerate(zip(counts.values.tolist(), magnitudes, strict=True)):
        axes = ",".join(map(_short, row)) if len(row) == 3 else ",,"
        time = format_time(math.floor(counts.start + place * counts.epoch_s + 0.5))
        yield f"{time},{axes},{_short(vm)}\n"


def _short(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
