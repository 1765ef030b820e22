"""The wearer's local time, for a device that has sent its time zone."""

import math
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Context, Shape

_SATURDAY = 5


@lru_cache(maxsize=4_096)  # A fleet's devices ask about the same few windows and zones.
def local_time(moment: int, timezone: str) -> datetime:
    return datetime.fromtimestamp(moment, ZoneInfo(timezone))


def is_nine_to_six(local: datetime) -> bool:
    """Monday to Friday, from 09:00 until 18:00."""
    return local.weekday() < _SATURDAY and 9 <= local.hour < 18


class ClockContext(Context):
    """Read at the window's middle. With no time zone every column is 0: UTC is nobody's day."""

    columns = (
        "clock_known",
        "clock_hour",
        "clock_sin",
        "clock_cos",
        "clock_weekend",
        "clock_nine_to_six",
    )
    reads_clock = True

    def __init__(self, shape: Shape) -> None:
        self._half_window_s = round(shape.steps * shape.step_s) // 2

    def start(self) -> FloatArray:
        return np.zeros(0)

    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        """The clock needs no signal."""

    def finish(self, state: FloatArray, window_start: int, timezone: str | None) -> FloatArray:
        return _columns(window_start + self._half_window_s, timezone).copy()

    def advance(
        self, state: FloatArray, window_start: int, timezone: str | None, usable: bool
    ) -> None:
        """The clock has no past."""


@lru_cache(maxsize=4_096)
def _columns(moment: int, timezone: str | None) -> FloatArray:
    if timezone is None:
        return np.zeros(len(ClockContext.columns))
    local = local_time(moment, timezone)
    hour = local.hour + local.minute / 60
    angle = math.tau * hour / 24
    weekend = local.weekday() >= _SATURDAY
    return np.array([1.0, hour, math.sin(angle), math.cos(angle), weekend, is_nine_to_six(local)])
