"""How a feature method is drawn. A new picture is one module and one line in the registry."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from numpy.typing import ArrayLike

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Method
from wristflow.features.spec import FeatureSpec

INK = "#1c2730"


@dataclass(frozen=True)
class Group:
    """The windows of one class, or one window alone."""

    name: str
    colour: str
    features: FloatArray
    """(windows, columns): the method's columns, then those of the contexts."""

    @cached_property
    def mean(self) -> FloatArray:
        return np.asarray(self.features.mean(axis=0))


class Picture(ABC):
    """Draws one group as a row of panels. All rows share their scales, so that they compare."""

    guide: str
    """How to read a row, in a few sentences of plain text."""
    distance_guide = "the root mean square difference of the columns, in standard deviations"
    row_inches = 2.3
    marks = True
    """Whether `draw` marks the window on a class's row."""
    levels: Sequence[float] = ()
    """Magnitudes to mark on a window's signal."""

    def __init__(self, method: Method, spec: FeatureSpec, classes: Sequence[Group]) -> None:
        self.method, self.spec = method, spec
        self.shown: Sequence[int] = range(len(method.columns))
        """The columns that the picture shows, and the report lists."""
        every = np.concatenate([group.features for group in classes])
        self.centre, deviation = every.mean(axis=0), every.std(axis=0)
        self.scale = np.where(deviation > 1e-6 * np.abs(self.centre), deviation, 1.0)

    @abstractmethod
    def draw(self, row: SubFigure, group: Group, window: Group | None) -> None:
        """Draw the group's mean, and `mark` the window on it if the picture `marks`.

        The window also gets a row of its own, as a group.
        """

    def distance(self, group: Group, window: Group) -> float:
        differences = ((window.mean - group.mean) / self.scale)[list(self.shown)]
        return float(np.sqrt(np.mean(differences**2)))


def mark(axes: Axes, x: ArrayLike, y: ArrayLike) -> None:
    """The window's values, over a class's bars."""
    axes.plot(x, y, "D", markersize=4.5, color=INK, markeredgecolor="white", clip_on=False)


def unit_of(spec: FeatureSpec) -> str:
    return "g" if spec.signal == "raw" else "counts per minute"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
