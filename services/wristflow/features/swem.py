"""The inputs of the subwindow ensemble: time-domain features of subwindows of many lengths.

Zheng (2012), Predicting Activity Type from Accelerometer Data, Oregon State University.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field, PositiveInt

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.features.buffered import BufferedMethod, Params, read_params
from wristflow.features.protocol import Shape
from wristflow.features.timedomain import Subset, TimeDomain

MAX_COLUMNS = 30_000
"""A window's message, at up to 25 bytes a column, must fit in one Kafka record."""


class SwemParams(Params):
    lengths: list[PositiveInt] = Field(min_length=1)
    """Each member's subwindow, in steps."""
    stride: PositiveInt
    subset: Subset = "full"


def in_tenths(steps: int) -> dict[str, Any]:
    """The thesis's members, 1 to 10 s of a 10 s window, for a window of any length."""
    stride = max(-(-steps // 10), 2)  # One step alone has no spread to describe.
    return {"lengths": [*range(stride, steps, stride), steps], "stride": stride}


class Swem(BufferedMethod):
    """Columns run by member, then by subwindow, then by time-domain feature."""

    def __init__(self, params: Mapping[str, Any], shape: Shape) -> None:
        super().__init__(shape)
        settings = read_params(SwemParams, params)
        if max(settings.lengths) > shape.steps:
            raise WristflowError(
                f"a subwindow of {max(settings.lengths)} steps is longer than the window's "
                f"{shape.steps}"
            )
        self._statistics = TimeDomain({"subset": settings.subset}, shape)
        starts = [range(0, shape.steps - size + 1, settings.stride) for size in settings.lengths]
        counts = [len(firsts) for firsts in starts]
        width = sum(counts) * len(self._statistics.columns)
        if width > MAX_COLUMNS:
            raise WristflowError(
                f"these subwindows give {width:,} features, over the limit of {MAX_COLUMNS:,}; "
                "use fewer lengths or a longer stride"
            )
        by_subwindow = np.arange(width).reshape(sum(counts), -1)
        self.columns_by_member = np.split(by_subwindow, np.cumsum(counts)[:-1])
        """For each member, the numbers of its columns, as (subwindows, features)."""
        spans = [
            (first, size)
            for size, firsts in zip(settings.lengths, starts, strict=True)
            for first in firsts
        ]
        self._spans = np.array(spans)
        self.columns = [
            f"{column}_{first}_{first + size}"
            for first, size in spans
            for column in self._statistics.columns
        ]

    def of_windows(self, windows: FloatArray) -> FloatArray:
        features = self._statistics.of_spans(windows, self._spans)
        return features.reshape(len(windows), len(self.columns))
