"""What a file's format, or its header, says about the table in it."""

from collections.abc import Callable
from dataclasses import dataclass

from wristflow.arrays import FloatArray
from wristflow.recordings.columns import Columns
from wristflow.recordings.sheet import Sheet


@dataclass(frozen=True, slots=True)
class Hints:
    format: str
    columns: Columns
    unit: str | None = None
    rate_hz: float | None = None
    epoch_s: float | None = None
    lfe: bool | None = None
    start_wall: float | None = None
    """What the device's clock read at the first row."""
    start_unix: float | None = None
    offset_s: float | None = None
    timezone: str | None = None
    date_order: str | None = None
    follows_summer_time: bool = False
    """What to assume of the clock if the rows do not show it."""
    elapsed_to_unix: Callable[[FloatArray], FloatArray] | None = None
    to_counts: Callable[[FloatArray, float], FloatArray] | None = None
    """Maps another maker's measure of activity, given the epoch's length."""
    gravity: tuple[Sheet, Columns] | None = None
    """Another table of the same export, timed in Unix nanoseconds as this one is."""
