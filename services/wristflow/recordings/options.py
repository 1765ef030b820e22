"""What a user may say about a file, overriding what is detected."""

import codecs
import math
import re
from dataclasses import dataclass

from wristflow.errors import WristflowError
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.messages.limits import MAX_EPOCH_S, MAX_RATE_HZ
from wristflow.signal.chunks import G_PER_UNIT, MIN_RATE_HZ

DATE_ORDERS = ("dmy", "mdy", "ymd")
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """None means: take it from the file."""

    device: str | None = None
    timezone: str | None = None
    unit: str | None = None
    """g, mg, m/s2, counts, or a sensor's step such as 1/256g."""
    rate_hz: float | None = None
    epoch_s: float | None = None
    start: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    columns: str | None = None
    """Names or numbers, with commas between: time,x,y,z or x,y,z or time,vm."""
    encoding: str | None = None
    fallback_date_order: str | None = None
    """For dates whose order neither the rows nor the header show."""
    on_change: bool = False
    """The device wrote a sample only when the value changed, so a pause is stillness."""
    calibrate: bool = False
    """Correct each axis's gain and offset, so that gravity measures 1 g at rest."""
    fallback_epoch_s: float | None = None
    """For a file of counts with a single row."""

    @property
    def reinterprets(self) -> bool:
        """Whether the user says what the rows or their times mean."""
        return any((self.unit, self.rate_hz, self.epoch_s, self.start, self.columns))

    def __post_init__(self) -> None:
        for flag, value, check in (
            ("--device", self.device, check_device_id),
            ("--timezone", self.timezone, check_timezone),
        ):
            try:
                if value is not None:
                    check(value)
            except (ValueError, WristflowError) as error:
                raise WristflowError(f"{flag}: {error}") from None
        if self.unit not in (None, "counts") and g_per(self.unit or "") is None:
            raise WristflowError(
                f"--unit {self.unit!r} is unknown; pass g, mg, m/s2, counts or a step like 1/256g"
            )
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise WristflowError(f"--rate must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ} Hz")
        if self.epoch_s is not None and not (
            math.isfinite(self.epoch_s) and 1 <= self.epoch_s <= MAX_EPOCH_S
        ):
            raise WristflowError(f"--file-epoch must be from 1 to {MAX_EPOCH_S} seconds")
        if self.rate_hz and (self.epoch_s or self.unit == "counts"):
            raise WristflowError("--rate is for raw samples; for counts pass --file-epoch alone")
        if self.on_change and (self.rate_hz or self.epoch_s or self.unit == "counts"):
            raise WristflowError(
                "--on-change is for raw samples that each have a time of their own"
            )
        if self.epoch_s and self.unit not in (None, "counts"):
            raise WristflowError("--file-epoch is for counts; for raw samples pass --rate")
        if self.date_order not in (None, *DATE_ORDERS):
            raise WristflowError("--date-order must be dmy, mdy or ymd")
        if self.time_unit not in (None, *SECONDS_PER_UNIT):
            raise WristflowError("--time-unit must be s, ms, us or ns")
        try:
            if self.encoding is not None:
                codecs.getincrementaldecoder(self.encoding)
                "".encode(self.encoding)
        except (LookupError, ValueError):
            raise WristflowError(
                f"--encoding {self.encoding!r} is unknown; pass one like utf-8, cp1252 or gbk"
            ) from None


def g_per(unit: str) -> float | None:
    """One of this unit in g, or None if it is no unit of acceleration."""
    unit = unit.lower().replace(" ", "").replace("^", "").replace("²", "2")
    if step := re.fullmatch(r"1/([1-9]\d{0,8})g?", unit):
        return 1 / int(step[1])
    return G_PER_UNIT.get(unit)
