"""SCRTS: how a window's magnitudes are spread over states, and how they move between them.

García-Pavioni and López (2022), doi:10.5220/0010672800003123. The running state is n counts,
n² counts, n sums and the last state seen, however long the window is.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.errors import WristflowError
from wristflow.features.protocol import Method, Shape

MAX_STATES = 64


class ScrtsMethod(Method):
    """Columns: state probabilities P, transitions C with the from-state first, and weights W."""

    def __init__(self, params: Mapping[str, Any], shape: Shape) -> None:
        self.cut_points = _checked(params.get("cut_points"))
        self.states = len(self.cut_points) - 1
        self._edges = np.array(self.cut_points)
        self._step_s = shape.step_s
        numbers = range(1, self.states + 1)
        self.columns = [
            *(f"P{state}" for state in numbers),
            *(f"C{before}_{after}" for before in numbers for after in numbers),
            *(f"W{state}" for state in numbers),
        ]

    def start(self) -> FloatArray:
        """One tally for each column, then the last step's state and its position."""
        state = np.zeros(len(self.columns) + 2)
        state[-1] = -2  # No step follows on from here.
        return state

    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        _tally(state, self._edges, position, values)

    def finish(self, state: FloatArray) -> FloatArray:
        return _shares(state, self.states)

    def describe(self, features: FloatArray) -> dict[str, Any]:
        n, values = self.states, features.tolist()
        return {
            "scrts": {
                "epoch_s": self._step_s,
                "cut_points": self.cut_points,
                "state_probabilities": values[:n],
                "transitions": [values[n * row : n * (row + 1)] for row in range(1, n + 1)],
                "weights": values[n * (n + 1) : n * (n + 2)],
            }
        }


def _checked(cut_points: Any) -> list[float]:
    if not (
        isinstance(cut_points, list | tuple)
        and 2 <= len(cut_points) <= MAX_STATES + 1
        and all(isinstance(edge, int | float) and math.isfinite(edge) for edge in cut_points)
        and all(low < high for low, high in pairwise(cut_points))
    ):
        raise WristflowError(
            f"cut points must be 2 to {MAX_STATES + 1} increasing numbers, not {cut_points!r}"
        )
    return [float(edge) for edge in cut_points]


@compiled
def _tally(state: FloatArray, edges: FloatArray, position: int, values: FloatArray) -> None:
    n = len(edges) - 1
    previous = int(state[-2]) if state[-1] == position - 1 else -1  # None across a gap.
    for row in range(len(values)):
        squares = 0.0
        for channel in range(values.shape[1]):
            squares += values[row, channel] * values[row, channel]
        # A stream cannot know its extremes, so outliers join the outer states.
        magnitude = min(max(math.sqrt(squares), edges[0]), edges[n])
        current = 0
        while current < n - 1 and magnitude >= edges[current + 1]:
            current += 1
        low, high = edges[current], edges[current + 1]
        state[current] += 1
        if previous >= 0:
            state[n + previous * n + current] += 1
        # This is 1 - |mid - v| / half_width, in a form that is exactly 0 on an edge.
        state[n + n * n + current] += 2 * min(magnitude - low, high - magnitude) / (high - low)
        previous = current
        state[-2], state[-1] = current, position + row


@compiled
def _shares(state: FloatArray, n: int) -> FloatArray:
    features = np.zeros(n * (n + 2))
    steps = 0.0
    for index in range(n):
        steps += state[index]
    for index in range(n):
        if state[index] == 0:
            continue
        features[index] = state[index] / steps
        features[n + n * n + index] = state[n + n * n + index] / steps
        row, followed = n + index * n, 0.0
        for after in range(n):
            followed += state[row + after]
        for after in range(n):
            features[row + after] = state[row + after] / max(followed, 1.0)
    return features
