"""A run's figures as tables, JSON and a plot."""

import json
import os
import platform
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.running import print_table
from loadtest.backlog import BARE
from loadtest.rig import Row, Series

_OURS, _OTHER = "#0072b2", "#999999"


class Report:
    """Rewritten after each part, so that a run that is cut short keeps what it has."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._tables: dict[str, Sequence[Row]] = {}
        self.series: dict[str, Series] = {}

    def add(self, part: str, rows: Sequence[Row]) -> None:
        self._tables[part] = rows
        print_table(part, [{name: _shown(value) for name, value in row.items()} for row in rows])
        packages = ("wristflow", "faust-streaming", "quixstreams")
        document = {
            "machine": {"cores": os.cpu_count(), "python": platform.python_version()},
            "versions": {package: version(package) for package in packages},
            "tables": self._tables,
            "series": self.series,
        }
        (self._folder / "loadtest.json").write_text(json.dumps(document, indent=1) + "\n")
        self._plot()

    def _plot(self) -> None:
        drawers: dict[str, Callable[[Axes], None]] = {
            "peers": self._draw_peers,
            "steady": self._draw_lag,
            "soak": self._draw_memory,
        }
        panels = [draw for part, draw in drawers.items() if part in self._tables]
        if not panels:
            return
        figure = Figure(figsize=(8, 2.9 * len(panels)), layout="constrained")
        for draw, row in zip(panels, figure.subfigures(len(panels), squeeze=False), strict=True):
            axes = row[0].subplots()
            axes.spines[["top", "right"]].set_visible(False)
            draw(axes)
        figure.savefig(self._folder / "loadtest.png", dpi=110)

    def _draw_peers(self, axes: Axes) -> None:
        # The bare consumer is ten times the rest, and would flatten them.
        jobs = [row for row in self._tables["peers"] if row["job"] != BARE]
        rows = sorted(jobs, key=lambda row: float(row["records/s"]))
        bars = axes.barh(
            [f"{row['job']} ({row['form']})" for row in rows],
            [float(row["records/s"]) for row in rows],
            color=[_OURS if row["job"] == "wristflow" else _OTHER for row in rows],
        )
        axes.bar_label(bars, [_shown(row["records/s"]) for row in rows], padding=3)
        axes.set(title="Reading a backlog", xlabel="records/s", xmargin=0.12)

    def _draw_lag(self, axes: Axes) -> None:
        [row], lag = self._tables["steady"], self.series["steady"]
        axes.plot(lag["seconds"], lag["records"], label=f"p99 {row['p99 s']:.2f} s")
        axes.axvspan(50, 60, color="#eeeeee", zorder=0, label="every window ends")
        axes.set(title="A steady fleet", xlabel="seconds", ylabel="records behind", ylim=(0, None))
        axes.legend(frameon=False)

    def _draw_memory(self, axes: Axes) -> None:
        series = self.series["soak"]
        minutes = [second / 60 for second in series["seconds"]]
        for row in sorted(self._tables["soak"], key=lambda row: -float(row["MB at the end"])):
            name = str(row["service"])
            axes.plot(minutes, series[name], label=f"{name}, {row['change %']:+.1f}%")
        axes.axvspan(minutes[-1] / 2, minutes[-1], color="#eeeeee", zorder=0)
        title = "Memory in the soak, and its change over the last half"
        axes.set(title=title, xlabel="minutes", ylabel="MB", ylim=(0, None), xmargin=0)
        axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def _shown(value: float | int | str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if isinstance(value, int) or value >= 100 else f"{value:.3g}"
