"""The picture of a method that has none of its own: the columns that part the classes best."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Method
from wristflow.features.spec import FeatureSpec
from wristflow.training.explain.picture import INK, Group, Picture, mark

_MOST_COLUMNS = 16
_MOST_DEVIATIONS = 3


class ColumnsPicture(Picture):
    row_inches = 2.7

    def __init__(self, method: Method, spec: FeatureSpec, classes: Sequence[Group]) -> None:
        super().__init__(method, spec, classes)
        means = [(group.mean - self.centre) / self.scale for group in classes]
        sizes = [len(group.features) for group in classes]
        explained = np.average(np.square(means), axis=0, weights=sizes)[: len(method.columns)]
        self.shown = sorted(np.argsort(-explained, kind="stable")[:_MOST_COLUMNS].tolist())
        self.guide = (
            f"Of the method's {len(method.columns):,} columns, these {len(self.shown)} differ most "
            "between the classes. A bar is the class's mean, in standard deviations from the mean "
            f"of all windows and cut off at {_MOST_DEVIATIONS}; its line spans the middle half of "
            "the class's windows."
        )

    def _standard(self, features: FloatArray) -> FloatArray:
        deviations = ((features - self.centre) / self.scale)[..., list(self.shown)]
        return np.asarray(np.clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS))

    def draw(self, row: SubFigure, group: Group, window: Group | None) -> None:
        axes, places = row.subplots(), np.arange(len(self.shown))
        axes.bar(places, self._standard(group.mean), color=group.colour)
        low, high = np.quantile(self._standard(group.features), [0.25, 0.75], axis=0)
        axes.vlines(places, low, high, color=INK, linewidth=1)
        if window:
            mark(axes, places + 0.2, self._standard(window.mean))
        axes.axhline(0, color=INK, linewidth=0.8)
        names = [self.method.columns[column] for column in self.shown]
        axes.set_xticks(places, names, rotation=25, ha="right", fontsize=8)
        axes.set(ylim=(-_MOST_DEVIATIONS, _MOST_DEVIATIONS), ylabel="deviations")
