"""The SAX paper's picture: for each axis, a map of how often each three-letter word occurs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import SubFigure
from matplotlib.ticker import PercentFormatter

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Method
from wristflow.features.sax import MAP_SIDE, MAP_WORDS
from wristflow.features.spec import FeatureSpec
from wristflow.training.explain.picture import INK, Group, Picture


class SaxPicture(Picture):
    guide = (
        "Each axis is averaged into short parts, and each part gets a letter by where it lies in "
        "that window's own spread: a is the lowest quarter, and d the highest. A cell is a word "
        "of three letters in a row, and the darker it is, the more often it occurs. Slow movement "
        "fills the corners (aaa, bbb, ccc, ddd), and quick movement the words that jump, such as "
        "ada. The size of a movement does not show, so stillness is drawn as the sensor's noise."
    )
    distance_guide = "the share of the window's words that differ from the class's mean maps"
    row_inches = 3.0
    marks = False

    def __init__(self, method: Method, spec: FeatureSpec, classes: Sequence[Group]) -> None:
        super().__init__(method, spec, classes)
        # By the square root: on a plain scale the commonest word would leave the rest white.
        self._shade = PowerNorm(0.5, 0, max(self._maps(group).max() for group in classes), True)

    def _maps(self, group: Group) -> FloatArray:
        return group.mean[: len(self.method.columns)].reshape(-1, MAP_SIDE, MAP_SIDE)

    def distance(self, group: Group, window: Group) -> float:
        return float(np.abs(self._maps(group) - self._maps(window)).sum(axis=(1, 2)).mean() / 2)

    def draw(self, row: SubFigure, group: Group, window: Group | None) -> None:
        maps = self._maps(group)
        panels = row.subplots(1, len(maps), squeeze=False)[0]
        titles = ["x", "y", "z"] if self.spec.signal == "raw" else ["counts"]
        for axes, title, shares in zip(panels, titles, maps, strict=True):
            cells = axes.imshow(shares, cmap="Blues", norm=self._shade, aspect="auto")
            for word, (place, share) in zip(MAP_WORDS, np.ndenumerate(shares), strict=True):
                colour = "white" if self._shade(share) > 0.6 else INK
                axes.text(
                    place[1], place[0], word, ha="center", va="center", size=6.5, color=colour,
                    in_layout=False,
                )  # fmt: skip
            axes.set_title(title)
            axes.set_axis_off()
        row.colorbar(cells, ax=panels, label="of the words", format=PercentFormatter(1, 0))
