"""The two PNG pictures: a row for each class, and one window against those rows."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure, SubFigure

from wristflow.text import printable
from wristflow.training.explain.explanation import Classes, Comparison, verdicts
from wristflow.training.explain.picture import INK, Group, number, unit_of

MOST_ROWS = 20
_WIDTH_INCHES, _SIGNAL_INCHES, _DPI = 11, 2.5, 120
_MOST_LEVELS = 12
_STYLE = {
    "text.parse_math": False,  # A class may be called "$5 lunch".
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e8ebee",
}


def drawn(classes: Classes) -> list[Group]:
    """The classes that get a row: all, or those with the most windows."""
    largest = sorted(classes.groups, key=lambda group: -len(group.features))[:MOST_ROWS]
    names = {group.name for group in largest}
    return [group for group in classes.groups if group.name in names]


def classes_png(classes: Classes) -> bytes:
    groups = drawn(classes)
    with _rows([classes.picture.row_inches] * len(groups)) as (figure, rows):
        for row, group in zip(rows, groups, strict=True):
            _head(row, f"{_short(group.name)}: mean of {classes.caption(group)}")
            classes.picture.draw(row, group, None)
        return _png(figure)


def window_png(classes: Classes, comparison: Comparison) -> bytes:
    """The nearest class comes first."""
    groups = sorted(drawn(classes), key=lambda group: comparison.distances[group.name])
    heights = [_SIGNAL_INCHES] + [classes.picture.row_inches] * (len(groups) + 1)
    with _rows(heights) as (figure, (signal, own, *rows)):
        _head(signal, _short(comparison.subject.title, 110))
        _draw_signal(signal, classes, comparison)
        _head(own, f"{comparison.group.name} (♦ below)" if classes.picture.marks else "This window")
        classes.picture.draw(own, comparison.group, None)
        for row, group in zip(rows, groups, strict=True):
            _head(row, f"{_short(group.name)}: at distance {comparison.distances[group.name]:.2f}")
            classes.picture.draw(row, group, comparison.group)
        return _png(figure)


@contextmanager
def _rows(heights: list[float]) -> Iterator[tuple[Figure, list[SubFigure]]]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
        figure = Figure(figsize=(_WIDTH_INCHES, sum(heights)), layout="constrained")
        rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights, hspace=0.03)
        yield figure, list(rows[:, 0])


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return buffer.getvalue()


def _short(text: str, most: int = 60) -> str:
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


def _head(row: SubFigure, text: str) -> None:
    row.suptitle(text, x=0.005, ha="left", weight="bold", fontsize=11)


def _draw_signal(row: SubFigure, classes: Classes, comparison: Comparison) -> None:
    spec, levels, axes = classes.spec, classes.picture.levels, row.subplots()
    values = comparison.subject.values
    magnitudes = np.linalg.norm(values, axis=1) if spec.signal == "raw" else values[:, 0]
    unit_s, unit = (60, "minutes") if spec.window_s >= 300 else (1, "seconds")
    times = np.arange(len(magnitudes) + 1) * spec.step_s / unit_s
    if spec.signal != "raw":
        axes.stairs(magnitudes, times, color=INK, baseline=None, linewidth=1.2)
        # Counts span orders of magnitude, and on a plain scale the lowest states would vanish.
        axes.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        axes.set_ylim(0, 1.25 * max(np.nanmax(magnitudes), *levels, 100))
    else:
        axes.plot(times[:-1], magnitudes, color=INK, linewidth=0.8)
    if 0 < len(levels) <= _MOST_LEVELS:
        low, high = axes.get_ylim()
        edges = [min(low, levels[0]), *levels, max(high, levels[-1])]
        for index, band in enumerate(pairwise(edges)):
            axes.axhspan(*band, color="#eef1f4" if index % 2 else "white", zorder=0)
        if spec.signal != "raw":
            axes.set_yticks(levels, [number(level) for level in levels])
            middles = [((below**0.5 + above**0.5) / 2) ** 2 for below, above in pairwise(edges)]
            for state, middle in enumerate(middles, 1):
                place = axes.get_yaxis_transform()
                axes.text(1.005, middle, f"state {state}", transform=place, va="center", fontsize=8)
        axes.set_ylim(edges[0], edges[-1])
    said = "    ".join(f"{who}: {what}" for who, what in verdicts(comparison))
    axes.set_title(_short(said, 165), loc="left", fontsize=8.5)
    axes.set(xlim=(0, times[-1]), xlabel=unit, ylabel=unit_of(spec))
