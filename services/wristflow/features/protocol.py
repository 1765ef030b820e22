"""How a feature method, and a context beside it, see a stream.

All running state is one flat float64 array of fixed size, changed in place, so the windower
stores it without knowing the method. A result must be the same to the last bit however the
values were cut into calls, and always finite.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wristflow.arrays import FloatArray


class Method(ABC):
    """The features of one window. It is built from `(params, shape)`, and holds no state."""

    columns: Sequence[str]

    @abstractmethod
    def start(self) -> FloatArray:
        """The state of an empty window."""

    @abstractmethod
    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        """Take consecutive steps, as (steps, channels), the first at `position` in the window.

        Positions only grow. One that was skipped is a gap.
        """

    @abstractmethod
    def finish(self, state: FloatArray) -> FloatArray:
        """The features so far, one per column. The state is left as it is, and may be empty."""

    def describe(self, features: FloatArray) -> dict[str, Any]:
        """Further fields for the window's message, for people and dashboards to read."""
        return {}


@dataclass(frozen=True, slots=True)
class Shape:
    """What a full window looks like."""

    steps: int
    channels: int
    step_s: float


class Context(ABC):
    """Further columns from outside the window: the device's past, and its local clock.

    It is built from a `Shape`. Its state lasts as long as the device's.
    """

    columns: Sequence[str]
    reads_clock: bool = False
    reads_counts: bool = False
    """Whether it takes the first channel for counts per minute."""

    @abstractmethod
    def start(self) -> FloatArray:
        """The state of a device never seen before."""

    @abstractmethod
    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        """Take steps of the open window, as `Method.update` does."""

    @abstractmethod
    def finish(self, state: FloatArray, window_start: int, timezone: str | None) -> FloatArray:
        """The columns for the open window so far. The state is left as it is."""

    @abstractmethod
    def advance(
        self, state: FloatArray, window_start: int, timezone: str | None, usable: bool
    ) -> None:
        """The open window is final: move it into the past. It is not `usable` if `unknown`.

        Windows with no data are never opened, so the next may start much later.
        """
