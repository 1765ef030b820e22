"""The SCRTS paper's picture: weights, state probabilities, and transitions out of each state.

García-Pavioni and López (2023), Dimensionality reduction and features visual representation
based on conditional probabilities applied to activity classification.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Method
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Scrts
from wristflow.training.explain.picture import Group, Picture, mark, number, unit_of

_MOST_STATES_AS_BARS = 8


class ScrtsPicture(Picture):
    distance_guide = "the share of the window's time that is in other states than the class's mean"

    def __init__(self, method: Method, spec: FeatureSpec, classes: Sequence[Group]) -> None:
        super().__init__(method, spec, classes)
        edges = self._parts(classes[0]).cut_points
        self.levels = edges[1:-1]
        self._states = np.arange(1, len(edges))
        starts = ", ".join(
            f"{state} from {number(edge)}" for state, edge in enumerate(self.levels, 2)
        )
        self.guide = (
            f"Each value is in one of {len(self._states)} states, by its magnitude in "
            f"{unit_of(spec)}: state {starts}. A state's probability is its share of the time. "
            "For its weight, a value counts fully at the state's middle and not at all at an edge. "
            "Transitions show which state comes next; a window that never enters a state counts "
            "as 0 there, so the bars out of a rare state add up to less than 1."
        )

    def _parts(self, group: Group) -> Scrts:
        return Scrts(**self.method.describe(group.mean[: len(self.method.columns)])["scrts"])

    def distance(self, group: Group, window: Group) -> float:
        ours, theirs = (self._parts(one).state_probabilities for one in (group, window))
        return float(np.abs(np.subtract(ours, theirs)).sum() / 2)

    def draw(self, row: SubFigure, group: Group, window: Group | None) -> None:
        own, marked = self._parts(group), self._parts(window) if window else None
        weights, shares, transitions = row.subplots(1, 3, width_ratios=(1, 1, 2.6))
        for axes, part, title in (
            (weights, "weights", "Weights"),
            (shares, "state_probabilities", "State probabilities"),
        ):
            axes.bar(self._states, getattr(own, part), color=group.colour)
            axes.set(title=title, xlabel="state", ylim=(0, 1), xticks=self._ticks())
            if marked:
                mark(axes, self._states, getattr(marked, part))
        transitions.set_title("Transitions")
        if len(self._states) > _MOST_STATES_AS_BARS:
            self._draw_grid(transitions, np.array(own.transitions))
        else:
            self._draw_bars(transitions, own, marked, group.colour)

    def _ticks(self) -> Sequence[int]:
        return list(self._states[:: -(-len(self._states) // _MOST_STATES_AS_BARS)])

    def _draw_bars(self, axes: Axes, own: Scrts, marked: Scrts | None, colour: str) -> None:
        count = len(self._states)
        places = np.arange(count)[:, None] * (count + 1) + self._states
        axes.bar(places.ravel(), np.ravel(own.transitions), color=colour)
        if marked:
            entered = np.any(marked.transitions, axis=1)
            mark(axes, places[entered].ravel(), np.array(marked.transitions)[entered].ravel())
        for first in places[1:, 0]:
            axes.axvline(first - 1, color="#c9ced3", linewidth=0.8)
        axes.set_xticks(
            places.ravel(), np.tile(self._states, count), fontsize=7 if count < 7 else 6
        )
        origins = axes.secondary_xaxis("bottom")
        origins.set_xticks(places.mean(axis=1), [f"from {state} to" for state in self._states])
        origins.tick_params(length=0, pad=18)
        axes.set(ylim=(0, 1), xlim=(0, places.max() + 1))

    def _draw_grid(self, axes: Axes, transitions: FloatArray) -> None:
        edges = np.arange(len(self._states) + 1) + 0.5
        cells = axes.pcolormesh(edges, edges, transitions, cmap="Blues", vmin=0, vmax=1)
        axes.set(xlabel="to state", ylabel="from state", xticks=self._ticks(), yticks=self._ticks())
        axes.invert_yaxis()
        axes.grid(visible=False)
        axes.figure.colorbar(cells, ax=axes)
