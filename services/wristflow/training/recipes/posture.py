"""For raw signal in windows of a minute to an hour: the office recipe, with posture beside counts.

benchmarks/posture.py measures it. Its choices were made on WISDM's even-numbered people alone.
"""

from typing import Any

import numpy as np
from pydantic import Field, field_validator

from wristflow.arrays import FloatArray
from wristflow.features.posture import CHANNELS
from wristflow.signal.posture import ANGLES
from wristflow.training.cut_points import MAX_STATES, by_kmeans, with_outer_edges
from wristflow.training.recipes.office import OfficeOptions, OfficeRecipe

_LOG_FROM = {"counts": 100.0, "sway": 1.0, "quick": 1.0, "jitter": 0.01}
"""These span orders of magnitude, so they are clustered as log(1 + value / this)."""


class PostureOptions(OfficeOptions):
    states: int = Field(default=6, ge=2, le=MAX_STATES // 2)
    angles: bool = True
    """Without them, no turn of the band and no order of its axes matters."""
    clock: bool = True

    @field_validator("cut_points")
    @classmethod
    def _only_kmeans(cls, given: str | None) -> str | None:
        if given not in (None, "kmeans"):
            raise ValueError("posture finds each channel's cut points by k-means; use --states")
        return given


class PostureRecipe(OfficeRecipe):
    method = "posture"
    options_type = PostureOptions
    options: PostureOptions
    signals = ("posture",)
    gains = ()  # Raw signal is in g, whoever made the device.
    raw_window_s = 60

    @property
    def reads_clock(self) -> bool:
        return self.options.clock

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        epochs = windows[~np.isnan(windows[:, :, 0])]
        return {
            "cut_points": {
                name: self._edges(name, values, seed)
                for name, values in zip(CHANNELS, epochs.T, strict=True)
                if self.options.angles or name not in ANGLES
            }
        }

    def _edges(self, name: str, values: FloatArray, seed: int) -> list[float]:
        unit = _LOG_FROM.get(name)
        inner = by_kmeans(np.log1p(values / unit) if unit else values, self.options.states, seed)
        if unit:
            inner = tuple(sorted({float(f"{unit * np.expm1(edge):.6g}") for edge in inner}))
        return with_outer_edges(inner, 0.0, float(values.max()))
