"""One person's recording on a model's grid, held in memory so that it can be cut many times."""

from collections.abc import Iterator, Sequence

import numpy as np

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Window
from wristflow.training.dataset import Participant
from wristflow.training.diary import Span
from wristflow.windowing.replay import grid_steps
from wristflow.windowing.windows import cut_windows

_WEAR_MARGIN_S = 2 * 3_600
"""Longer than the stillness that makes a window `not_worn`."""


class Steps:
    def __init__(self, source: Participant, grid: FeatureSpec, spans: Sequence[Span]) -> None:
        recording = source.open()
        self.source, self.grid = source, grid
        self.timezone, self.zone_at = recording.timezone, recording.zone_at
        self._lost_data = False
        pieces = grid_steps(grid, recording.chunks(), self._on_refusal)
        if grid.signal == "raw":
            pieces = self._near(spans, pieces)
        self._pieces = [(first, values) for first, values in pieces if len(values)]
        self._firsts = np.array([first for first, _ in self._pieces], dtype=np.int64)
        self._lengths = np.array([len(values) for _, values in self._pieces], dtype=np.int64)
        self.description = recording.description
        self.notes = list(recording.notes)
        if self._lost_data:
            self.notes.append("data that is out of order is left out, as the stream leaves it")

    def _on_refusal(self, refusal: Refusal) -> None:
        if refusal.reason != Reason.LATE:
            raise WristflowError(f"{self.source.path.name}: {refusal}")
        self._lost_data = True

    def _near(
        self, spans: Sequence[Span], pieces: Iterator[tuple[int, FloatArray]]
    ) -> Iterator[tuple[int, FloatArray]]:
        """A week of raw signal is too much to hold, and a window depends only on what is near."""
        froms = np.array([span.start for span in spans]) - self.grid.window_s - _WEAR_MARGIN_S
        untils = np.array([span.end for span in spans]) + self.grid.window_s
        for first, values in pieces:
            start, end = first * self.grid.step_s, (first + len(values)) * self.grid.step_s
            if ((froms < end) & (start < untils)).any():
                yield first, values

    def _index(self, starts: IntArray) -> IntArray:
        return starts * (self.grid.rate_hz or 1) // (self.grid.epoch_s or 1)

    def _steps_before(self, indices: IntArray) -> IntArray:
        piece = np.maximum(np.searchsorted(self._firsts, indices, side="right") - 1, 0)
        earlier = np.cumsum(self._lengths) - self._lengths
        within = np.clip(indices - self._firsts[piece], 0, self._lengths[piece])
        return np.asarray(earlier[piece] + within)

    def coverage(self, starts: IntArray) -> FloatArray:
        """The share of steps present in the windows that start at these Unix seconds."""
        if not self._pieces:
            return np.zeros(len(starts))
        firsts, size = self._index(starts), self.grid.steps_per_window
        return (self._steps_before(firsts + size) - self._steps_before(firsts)) / size

    def values(self, start: int) -> FloatArray:
        """One window as (steps, channels), with NaN in its gaps."""
        begin, size = int(self._index(np.array(start))), self.grid.steps_per_window
        window = np.full((size, self.grid.channels), np.nan)
        low = np.searchsorted(self._firsts + self._lengths, begin, side="right")
        for first, values in self._pieces[low : np.searchsorted(self._firsts, begin + size)]:
            part = values[max(begin - first, 0) : begin + size - first]
            at = max(first - begin, 0)
            window[at : at + len(part)] = part
        return window

    def windows(
        self, spec: FeatureSpec, *, zoned: bool = True, offset_s: int = 0, gain: float = 1.0
    ) -> Iterator[Window]:
        """The final windows, made by the code that makes the stream's."""
        pieces = ((first, values * gain) for first, values in self._pieces)
        zone = self.zone_at if zoned else None
        return cut_windows(spec, self.source.person, pieces, zone, offset_s)
