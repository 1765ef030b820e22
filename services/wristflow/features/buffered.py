"""The base of the methods that need a whole window before they can say anything."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError
from wristflow.features.protocol import Method, Shape

MAX_BUFFERED_VALUES = 45_000
"""Five minutes of three axes at 50 Hz: 360 kB, so a device's state fits in one Kafka record."""

FLAT = 1e-9
"""A series whose deviation is at most this share of its size varies by rounding alone."""


class Params(BaseModel):
    """A method's settings, as they are stored in the feature spec."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


_Params = TypeVar("_Params", bound=Params)


def read_params(model: type[_Params], params: Mapping[str, Any]) -> _Params:
    try:
        return model.model_validate(params)
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(map(str, first["loc"]))
        raise WristflowError(f"the method's setting {name!r} is wrong: {first['msg']}") from None


def channel_names(channels: int) -> list[str]:
    return ["x", "y", "z"] if channels == 3 else [f"c{index}" for index in range(channels)]


def check_fits_buffer(shape: Shape) -> None:
    """Refuse a window that a worker would have to hold too much of."""
    most_steps = MAX_BUFFERED_VALUES // shape.channels
    if shape.steps > most_steps:
        raise WristflowError(
            f"this method holds its whole window, and {shape.steps * shape.channels:,} values are "
            f"over the limit of {MAX_BUFFERED_VALUES:,}; use a window of at most "
            f"{int(most_steps * shape.step_s):,} s, coarser steps, or the method scrts"
        )


class BufferedMethod(Method):
    """Keeps the window's values as its state, with NaN for each step not seen."""

    def __init__(self, shape: Shape) -> None:
        check_fits_buffer(shape)
        self.shape = shape

    @abstractmethod
    def of_windows(self, windows: FloatArray) -> FloatArray:
        """A row of features for each full window of C-contiguous (windows, steps, channels)."""

    def of_partial(self, values: FloatArray, positions: IntArray) -> FloatArray:
        """The features of a window that has only the steps at `positions`, at least one.

        What is there is joined up and repeated to the full length. That keeps its rhythm,
        which stretching would not, and its spread, which padding would not.
        """
        repeated = np.resize(values, (1, self.shape.steps, self.shape.channels))
        features: FloatArray = self.of_windows(repeated)[0]
        return features

    def start(self) -> FloatArray:
        return np.full(self.shape.steps * self.shape.channels, np.nan)

    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        first = position * self.shape.channels
        state[first : first + values.size] = values.ravel()

    def finish(self, state: FloatArray) -> FloatArray:
        window = state.reshape(self.shape.steps, self.shape.channels)
        positions = np.flatnonzero(~np.isnan(window[:, 0]))
        if len(positions) == 0:
            return np.zeros(len(self.columns))
        if len(positions) < self.shape.steps:
            return self.of_partial(window[positions], positions)
        features: FloatArray = self.of_windows(window[np.newaxis])[0]
        return features
