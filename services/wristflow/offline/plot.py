"""Days by hours, with each window's label behind the wearer's activity."""

import math
import warnings
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.offline.labelling import Labelled
from wristflow.offline.output import days_of
from wristflow.results.days import DayTotals, pieces
from wristflow.text import printable

FORMATS = (".png", ".pdf", ".svg")
MAX_PICTURE_DAYS = 1_000

# Okabe and Ito's colours, which the colour-blind can tell apart, lightened to lie behind a trace.
_CLASSES = ("#f2b94d", "#a9d6f2", "#6fcfb2", "#e3aecb", "#f4ec8a", "#ef9a6a", "#78a9d6", "#bfb1e6")
_REST = "#dbeaf5"
_UNKNOWN = {"not_worn": ("not worn", "#d4d4d4"), "low_coverage": ("too little data", "#f0f0f0")}
_TRACE = "#22303c"
_FULL_HEIGHT_CPM = 12_000
_ROW_INCHES, _PANEL_INCHES = 0.42, 10.5


def check_path(path: Path) -> None:
    """Before the work, so that a slip costs nothing."""
    if path.suffix.lower() not in FORMATS:
        raise WristflowError(f"--plot {path}: give a name that ends in {', '.join(FORMATS)}")
    if not path.parent.is_dir():
        raise WristflowError(f"--plot {path}: there is no folder {path.parent}")


def plot_days(results: Sequence[Labelled], classes: Sequence[str], path: Path) -> None:
    """A panel for each device; in a PDF, a page."""
    panels = [(result, days_of(result)) for result in results]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
        if path.suffix.lower() == ".pdf":
            with PdfPages(path) as pages:
                for panel in panels:
                    pages.savefig(_figure([panel], classes))
        elif sum(len(days) + 3 for _, days in panels) > MAX_PICTURE_DAYS:
            raise WristflowError(f"--plot {path}: too many days for one picture; write a .pdf")
        else:
            _figure(panels, classes).savefig(path, dpi=110)


def _figure(panels: list[tuple[Labelled, list[DayTotals]]], classes: Sequence[str]) -> Figure:
    columns = 1 if len(panels) < 4 else 2
    heights = [
        max(len(days) for _, days in panels[first : first + columns])
        for first in range(0, len(panels), columns)
    ]
    inches = sum(heights) * _ROW_INCHES + len(heights) * 0.85 + 0.45
    figure = Figure(figsize=(_PANEL_INCHES * columns, inches), layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    palette = (_CLASSES[0], _REST) if len(classes) == 2 else _CLASSES
    colours = {name: palette[place % len(palette)] for place, name in enumerate(classes)}
    for place, (result, days) in enumerate(panels):
        axes = figure.add_subplot(grid[divmod(place, columns)])
        _draw(axes, result, days, colours)
        axes.set_ylim(heights[place // columns], 0)
    keys = [*colours.items(), *_UNKNOWN.values(), ("activity (counts, square root)", _TRACE)]
    figure.legend(
        [Patch(facecolor=colour) for _, colour in keys],
        [_literal(name) for name, _ in keys],
        loc="outside lower center",
        ncols=min(len(keys), 6),
        frameon=False,
    )
    return figure


def _literal(text: str) -> str:
    return printable(text)[:80].replace("$", r"\$")


def _hour(moment: float, zone: ZoneInfo) -> float:
    local = datetime.fromtimestamp(moment, zone)
    return local.hour + local.minute / 60 + local.second / 3600


def _draw(axes: Axes, result: Labelled, days: list[DayTotals], colours: dict[str, str]) -> None:
    zone = ZoneInfo(days[0].timezone)
    bars: dict[tuple[date, str], list[tuple[float, float]]] = {}
    for prediction in result.predictions():
        colour = _UNKNOWN[prediction.reason][1] if prediction.reason else colours[prediction.label]
        ends = prediction.window_start.timestamp(), prediction.window_end.timestamp()
        for today, start, stop in pieces(*ends, prediction.timezone):
            bar = (_hour(start, zone), (stop - start) / 3600)
            bars.setdefault((today, colour), []).append(bar)
    rows = {day.date: row for row, day in enumerate(days)}
    for (today, colour), spans in bars.items():
        band = (rows[today] + 0.06, 0.88)
        axes.broken_barh(spans, band, facecolors=colour, linewidth=0, antialiased=False)
    for row, day in enumerate(days):
        hours, heights = _trace(result, day, zone)
        base = row + 0.94
        axes.fill_between(hours, base, base - 0.8 * heights, step="post", color=_TRACE, linewidth=0)

    first = next(iter(colours))
    axes.set_title(_literal(f"{result.device_id} ({days[0].timezone})"), loc="left", weight="bold")
    axes.set_title(_literal(f"expected {first}"), loc="right", fontsize=10, x=1.06)
    for row, day in enumerate(days):
        hours_expected = f"{day.expected_s[first] / 3600:.1f} h{' *' * bool(day.warnings)}"
        axes.text(24.15, row + 0.5, hours_expected, va="center")
    if codes := sorted({code for day in days for code in day.warnings}):
        axes.set_xlabel(f"* warnings: {', '.join(codes)}", loc="right")
    axes.set_yticks(np.arange(len(days)) + 0.5, [f"{day.date:%a %Y-%m-%d}" for day in days])
    axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    axes.set_xticks(range(25), minor=True)
    axes.set_xlim(0, 24)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "left", "right"]].set_visible(False)


def _trace(result: Labelled, day: DayTotals, zone: ZoneInfo) -> tuple[FloatArray, FloatArray]:
    """Heights from 0 to 1 by the wall clock. An hour that summer time repeats shows its peaks."""
    activity = result.activity
    step_h = activity.epoch_s / 3600 if activity else 24
    heights = np.zeros(math.ceil(24 / step_h) + 1)
    if activity:
        today = (activity.starts >= day.start) & (activity.starts < day.end)
        places = [round(_hour(start, zone) / step_h) for start in activity.starts[today]]
        scaled = np.sqrt(np.minimum(activity.values[today] / _FULL_HEIGHT_CPM, 1))
        np.maximum.at(heights, np.array(places, dtype=int), scaled)
    return np.asarray(np.arange(len(heights)) * step_h, float), heights
