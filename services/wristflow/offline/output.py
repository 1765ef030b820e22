"""Predictions, days and counts as JSON lines, CSV or a table."""

import csv
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TextIO
from zoneinfo import ZoneInfo

import numpy as np
from rich.cells import cell_len

from wristflow.errors import WARNING_REMEDIES, SignalWarning
from wristflow.messages.fields import format_time
from wristflow.messages.results import UNKNOWN, Prediction
from wristflow.model.bundle import Model
from wristflow.offline.labelling import Labelled
from wristflow.results.cells import csv_cell
from wristflow.results.days import DayTotals, FinalWindow, summarise
from wristflow.results.intensity import MONTOYE, IntensityCutPoints
from wristflow.signal.chunks import Counts
from wristflow.text import printable


def days_of(result: Labelled, cut_points: IntensityCutPoints = MONTOYE) -> list[DayTotals]:
    return summarise(map(FinalWindow.of, result.predictions(), result.epochs), cut_points)


def warning_lines(result: Labelled) -> Iterator[str]:
    """Each warning once, with how many windows have it and what to do."""
    warned = Counter(code for each in result.predictions() for code in each.warnings)
    for code, windows in warned.most_common():
        share = f"{windows:,} of {len(result.records):,} windows"
        yield f"warning {code}, in {share}: {WARNING_REMEDIES[SignalWarning(code)]}"


class ResultWriter:
    """Writes one device after another: its windows, or with `summary` its days."""

    def __init__(
        self,
        out: TextIO,
        form: str,
        model: Model,
        summary: bool,
        cut_points: IntensityCutPoints = MONTOYE,
    ) -> None:
        self._out, self._form, self._summary = out, form, summary
        self._classes, self._threshold = model.classes, model.threshold
        self._cut_points = cut_points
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

    def _rows(self, result: Labelled) -> Iterator[Mapping[str, object]]:
        if self._summary:
            days = days_of(result, self._cut_points)
            return (day.row(result.device_id, self._classes) for day in days)
        return map(self._window, result.predictions())

    def _window(self, prediction: Prediction) -> Mapping[str, object]:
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
            "sampled": prediction.sampled,
            "warnings": prediction.warnings,
        }

    def _csv(self, rows: Iterable[Mapping[str, object]]) -> None:
        writer = csv.writer(self._out, lineterminator="\n")
        for row in rows:
            if not self._begun:
                writer.writerow(map(_inert, row))
                self._begun = True
            writer.writerow(map(_inert, row.values()))

    def _table(self, result: Labelled) -> None:
        first = next(result.predictions())
        zone = first.timezone or "UTC"
        title = f"{result.device_id}: times in {zone}, model {first.model}"
        if self._summary:
            days = days_of(result, self._cut_points)
            lines = [*self._hours(days), *self._threshold_note(), "", *self._measures(days)]
        else:
            names = ["window", "label", "probability", "coverage", "sampled", "warnings"]
            rows = [_table_row(prediction, zone) for prediction in result.predictions()]
            lines = [*_aligned([names, *rows], text_columns=2), *self._threshold_note()]
        lines = [*([""] if self._begun else []), title, *lines]
        self._out.writelines(f"{printable(line)}\n" for line in lines)

    def _threshold_note(self) -> list[str]:
        """Without it, `office` beside 0.33 looks like a fault."""
        if self._threshold in (None, 0.5):
            return []
        use = "use the expected hours" if self._summary else "--summary gives expected hours"
        rule = f"The label is {self._classes[0]} from a probability of {self._threshold:g}"
        return [f"{rule}. For totals, {use}."]

    def _hours(self, days: list[DayTotals]) -> Iterator[str]:
        labels = [*self._classes, UNKNOWN]
        # Of two classes, the second's hours are the rest.
        summed = self._classes[:1] if len(self._classes) == 2 else []
        names = ["day", *(f"{name} h" for name in labels), "worn h", "coverage"]
        names += [f"expected {name} h" for name in summed]
        rows = [
            [
                f"{day.date:%a %Y-%m-%d}",
                *(f"{day.label_s[name] / 3600:.1f}" for name in labels),
                f"{day.worn_s / 3600:.1f}",
                f"{day.coverage:.0%}",
                *(f"{day.expected_s[name] / 3600:.1f}" for name in summed),
            ]
            for day in days
        ]
        return _aligned([names, *rows], text_columns=1)

    def _measures(self, days: list[DayTotals]) -> Iterator[str]:
        names = ["day", "minutes in", "inactive", "light", "MVPA", "prolonged"]
        rows = [[*names, "valid", "sampled", "warnings"]]
        for day in days:
            name = f"{day.date:%a %Y-%m-%d}"
            quality = ["yes" if day.valid else "no", _percent(day.sampled)]
            quality.append(" ".join(sorted(day.warnings)))
            if day.intensity_s is None:
                rows.append([name, *[""] * 5, *quality])
                continue
            for label in self._classes:
                minutes = [f"{seconds / 60:.0f}" for seconds in day.seconds(label) or ()]
                rows.append([name, label, *minutes, *quality])
                name, quality = "", [""] * len(quality)
        return _aligned(rows, text_columns=2)


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"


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
        _percent(prediction.coverage),
        _percent(prediction.sampled),
        " ".join(prediction.warnings),
    ]


def _aligned(rows: list[list[str]], text_columns: int) -> Iterator[str]:
    """The first row is the headings. A column with nothing under its heading is left out."""
    columns = []
    for place, column in enumerate(zip(*rows, strict=True)):
        if any(column[1:]):
            cells = [printable(cell) for cell in column]
            width = max(map(cell_len, cells))
            pads = [" " * (width - cell_len(cell)) for cell in cells]
            pairs = (cells, pads) if place < text_columns else (pads, cells)
            columns.append(map(str.__add__, *pairs))
    return ("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _inert(value: object) -> object:
    cell = csv_cell(value)
    return printable(cell) if isinstance(cell, str) else cell


def count_lines(counts: Counts) -> Iterator[str]:
    """Rows of time,x,y,z,vm. The axes are empty where a file has the magnitude alone."""
    magnitudes = np.linalg.norm(counts.values, axis=1).tolist()
    for place, (row, vm) in enumerate(zip(counts.values.tolist(), magnitudes, strict=True)):
        axes = ",".join(map(_short, row)) if len(row) == 3 else ",,"
        time = format_time(math.floor(counts.start + place * counts.epoch_s + 0.5))
        yield f"{time},{axes},{_short(vm)}\n"


def _short(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
