"""Time by intensity of movement: inactive, light, and moderate to vigorous (MVPA)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError

MEASURES = ("inactive", "light", "mvpa", "prolonged")
"""Prolonged time is part of inactive time. The other three add up to the time with epochs."""

PROLONGED_S = 30 * 60

EpochValues = NDArray[np.float32]
"""A window's epochs in counts per minute, NaN where there is none."""

_GAP: EpochValues = np.full(1, np.nan, np.float32)


@dataclass(frozen=True, slots=True)
class IntensityCutPoints:
    """In counts per minute of the vector magnitude.

    The defaults are for the non-dominant wrist: Montoye et al. (2020),
    doi:10.1080/02640414.2020.1794244.
    """

    inactive_below: float = 2_860
    mvpa_from: float = 3_941

    def __post_init__(self) -> None:
        if not 0 < self.inactive_below <= self.mvpa_from < math.inf:
            raise WristflowError(
                f"--inactive-below {self.inactive_below:g} and --mvpa-from {self.mvpa_from:g} "
                "are no cut points; give counts per minute above 0, the lower one first"
            )

    def changed(self, inactive_below: float | None, mvpa_from: float | None) -> Self:
        """With those of the two that are given."""
        return type(self)(
            self.inactive_below if inactive_below is None else inactive_below,
            self.mvpa_from if mvpa_from is None else mvpa_from,
        )


MONTOYE = IntensityCutPoints()


def epoch_values(epochs: Sequence[float | None]) -> EpochValues:
    """In the precision that the database keeps, so that it and `predict` cut at the same place."""
    with np.errstate(over="ignore"):
        return np.array(epochs, dtype=np.float64).astype(np.float32)


def seconds_by_intensity(
    windows: Iterable[tuple[float, float, EpochValues]],
    spans: FloatArray,
    cut_points: IntensityCutPoints,
) -> FloatArray:
    """A row of `MEASURES` for each (start, end) in `spans`, from windows in time order.

    An inactive run carries on from one window into the next, and ends at any missing epoch.
    """
    edges, counts = _timeline(windows)
    lengths = np.diff(edges)
    inactive, mvpa = counts < cut_points.inactive_below, counts >= cut_points.mvpa_from
    light = ~(inactive | mvpa | np.isnan(counts))
    runs = np.cumsum(~inactive)
    prolonged = inactive & (np.bincount(runs, lengths * inactive)[runs] >= PROLONGED_S)
    # Running totals, read off at a span's ends, share out an epoch that straddles midnight.
    totals = (np.append(0, np.cumsum(lengths * is_)) for is_ in (inactive, light, mvpa, prolonged))
    return np.hstack([np.diff(np.interp(spans, edges, total)) for total in totals])


def _timeline(windows: Iterable[tuple[float, float, EpochValues]]) -> tuple[FloatArray, FloatArray]:
    """The edges of all epochs and their values, with one missing epoch across each gap."""
    starts: list[FloatArray] = [np.zeros(1)]
    values = [_GAP]
    reached = 0.0
    for start, end, epochs in windows:
        if start != reached:
            starts.append(np.array([reached]))
            values.append(_GAP)
        starts.append(np.arange(start, end - 1e-3, (end - start) / len(epochs)))
        values.append(epochs)
        reached = end
    # Two models' windows can overlap. The earlier one's epochs then count.
    edges = np.maximum.accumulate(np.concatenate([*starts, [reached]]))
    return edges, np.concatenate(values).astype(np.float64)
