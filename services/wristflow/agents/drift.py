"""How far the movement now seen lies from the movement that the model learned from."""

from collections.abc import Sequence

import numpy as np

from wristflow.messages.results import Window

MIN_WINDOWS = 200
MEMORY_WINDOWS = 2_000
"""The mean covers the latest day of windows, or this many where the fleet is small."""

_MEMORY_S = 86_400


class Drift:
    """A fading mean of the state probabilities of final, labelled windows."""

    def __init__(self, training: Sequence[float]) -> None:
        self._training = np.asarray(training)
        self._sum = np.zeros(len(training))
        self._weight = 0.0
        self._updated_at: float | None = None

    def add(self, windows: Sequence[Window], now: float) -> None:
        rows = [
            window.scrts.state_probabilities
            for window in windows
            if window.final and window.reason is None and window.scrts is not None
        ]
        rows = [r for r in rows if len(r) == len(self._sum) and min(r) >= 0 and max(r) <= 1]
        if not rows:
            return
        # People move less by night, so a mean over less than a day would drift every night.
        elapsed_s = 0 if self._updated_at is None else now - self._updated_at
        kept = np.exp(-min(len(rows) / MEMORY_WINDOWS, elapsed_s / _MEMORY_S))
        self._sum = self._sum * kept + np.sum(rows, axis=0)
        self._weight = self._weight * kept + len(rows)
        self._updated_at = now

    @property
    def distance(self) -> float:
        """Total variation distance: the share of time that would have to change state."""
        if self._weight < MIN_WINDOWS:
            return float("nan")
        return float(np.abs(self._sum / self._weight - self._training).sum() / 2)
