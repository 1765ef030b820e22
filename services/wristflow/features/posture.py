"""SCRTS of each channel of posture, side by side.

García-Pavioni and López (2023) put many channels through SCRTS as one magnitude. That suits
channels of one unit. These are degrees, mg and counts, so each has states of its own.
"""

import math
from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.features.protocol import Method, Shape
from wristflow.features.scrts import ScrtsMethod
from wristflow.signal.posture import POSTURE_CHANNELS

CHANNELS = ("counts", *POSTURE_CHANNELS)


class PostureMethod(Method):
    """`cut_points` holds the edges of each channel that is read, by its name.

    After the SCRTS columns comes each channel's mean state, by which trees know the states' order.
    """

    def __init__(self, params: Mapping[str, Any], shape: Shape) -> None:
        if shape.channels != len(CHANNELS):
            raise WristflowError("the method posture reads its own channels, made from raw signal")
        edges = params.get("cut_points")
        if not (isinstance(edges, Mapping) and "counts" in edges and set(edges) <= set(CHANNELS)):
            raise WristflowError(
                f"cut points must be given for counts, and may be for {', '.join(POSTURE_CHANNELS)}"
            )
        names = [name for name in CHANNELS if name in edges]
        methods = [ScrtsMethod({"cut_points": edges[name]}, shape) for name in names]
        self.columns = [
            f"{name}_{column}"
            for name, method in zip(names, methods, strict=True)
            for column in method.columns
        ] + [f"{name}_mean_state" for name in names]
        ends = accumulate((len(method.start()) for method in methods), initial=0)
        self._parts = [
            (CHANNELS.index(name), method, slice(*span))
            for name, method, span in zip(names, methods, pairwise(ends), strict=True)
        ]
        self._of_counts = methods[0]

    def start(self) -> FloatArray:
        return np.concatenate([method.start() for _, method, _ in self._parts])

    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        channels = np.ascontiguousarray(values.T)[:, :, np.newaxis]
        for channel, method, own in self._parts:
            method.update(state[own], position, channels[channel])

    def finish(self, state: FloatArray) -> FloatArray:
        rows = [method.finish(state[own]) for _, method, own in self._parts]
        means = [
            math.fsum(
                number * share for number, share in enumerate(row[: method.states].tolist(), 1)
            )
            for row, (_, method, _) in zip(rows, self._parts, strict=True)
        ]
        return np.concatenate([*rows, means])

    def describe(self, features: FloatArray) -> dict[str, Any]:
        """The picture of the counts, which come first."""
        return self._of_counts.describe(features)
