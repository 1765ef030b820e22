"""One pydantic model for each JSON form of the samples topic."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    model_validator,
)

from wristflow.arrays import FloatArray
from wristflow.messages.fields import check_device_id, check_timezone, parse_time
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.messages.records import Control
from wristflow.signal.chunks import G_PER_UNIT, MIN_RATE_HZ, Counts, Irregular, Regular

_UNIT_SPELLINGS = {"m/s²": "m/s2", "m/s^2": "m/s2"}


def _no_truth_value(value: Any) -> Any:
    """Numbers may come as strings, but `true` is not 1."""
    if isinstance(value, bool) or (isinstance(value, list) and bool in set(map(type, value))):
        raise ValueError("true and false are not numbers; send numbers")
    return value


def _unit(value: Any) -> Any:
    if value is None:
        return "g"
    return _UNIT_SPELLINGS.get(value, value) if isinstance(value, str) else value


def _version(value: Any) -> Any:
    return 1 if value in (None, "1") else value


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Numbers = Annotated[
    list[float], Field(min_length=1, fail_fast=True), BeforeValidator(_no_truth_value)
]
Unit = Annotated[Literal["g", "mg", "m/s2"], BeforeValidator(_unit)]


class SampleMessage(BaseModel):
    """What every form shares. Unknown fields are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    schema_version: Annotated[Literal[1], BeforeValidator(_version)] = 1
    device_id: Annotated[str, AfterValidator(check_device_id)] = Field(
        description="The same text as the record's key."
    )


class TimedMessage(SampleMessage):
    """What every form with data shares."""

    time: Annotated[float, PlainValidator(parse_time, json_schema_input_type=float | str)] = Field(
        description="Of the first value: RFC 3339 with an offset, or Unix s, ms, µs or ns."
    )
    timezone: Annotated[str, AfterValidator(check_timezone)] | None = Field(
        default=None, description="An IANA name. It is remembered for the device."
    )

    @model_validator(mode="after")
    def _same_lengths(self) -> Self:
        lists = [(name, len(value)) for name, value in vars(self).items() if type(value) is list]
        for name, length in lists[1:]:
            if length != lists[0][1]:
                raise ValueError(
                    f"{lists[0][0]} has {lists[0][1]} values but {name} has {length}; "
                    "send the same number in each"
                )
        return self


def _rows(*columns: list[float]) -> FloatArray:
    return np.ascontiguousarray(np.array(columns, dtype=np.float64).T)


class EvenSamples(TimedMessage):
    """Raw samples at a stated rate. They cover [time, time + n / rate_hz)."""

    rate_hz: Annotated[float, Field(gt=0, le=MAX_RATE_HZ), BeforeValidator(_no_truth_value)] = (
        Field(description=f"Samples a second: {MIN_RATE_HZ:g} or more.")
    )
    unit: Unit = "g"
    x: Numbers
    y: Numbers
    z: Numbers

    def body(self) -> Regular:
        values = _rows(self.x, self.y, self.z) * G_PER_UNIT[self.unit]
        return Regular(self.time, self.rate_hz, values)


class _Stamped(TimedMessage):
    unit: Unit = "g"
    on_change: bool | None = Field(
        default=False, description="A sample is sent only when the value changes."
    )


class OffsetSamples(_Stamped):
    """Raw samples, each with its own time."""

    x: Numbers
    y: Numbers
    z: Numbers
    offsets_s: Numbers = Field(description="Seconds after `time`, never decreasing.")

    def body(self) -> Irregular:
        values = _rows(self.x, self.y, self.z) * G_PER_UNIT[self.unit]
        return Irregular(self.time + np.array(self.offsets_s), values, bool(self.on_change))


class SingleSample(_Stamped):
    """One raw sample."""

    x: Number
    y: Number
    z: Number

    def body(self) -> Irregular:
        values = np.array([[self.x, self.y, self.z]]) * G_PER_UNIT[self.unit]
        return Irregular(np.array([self.time]), values, bool(self.on_change))


class _Epochs(TimedMessage):
    epoch_s: Annotated[float, Field(gt=0), BeforeValidator(_no_truth_value)] = Field(
        description="Whole seconds that divide the model's epoch."
    )
    unit: Literal["counts"]


class AxisCounts(_Epochs):
    """ActiGraph counts per epoch, on each axis."""

    x: Numbers
    y: Numbers
    z: Numbers

    def body(self) -> Counts:
        return Counts(self.time, self.epoch_s, _rows(self.x, self.y, self.z))


class MagnitudeCounts(_Epochs):
    """ActiGraph counts per epoch, as the vector magnitude."""

    vm: Numbers

    def body(self) -> Counts:
        return Counts(self.time, self.epoch_s, _rows(self.vm))


class ControlMessage(SampleMessage):
    """`close` ends a recording as a file's end does. `forget` erases the device's state."""

    type: Control


DataMessage = EvenSamples | OffsetSamples | SingleSample | AxisCounts | MagnitudeCounts

SAMPLE_MODELS: tuple[type[DataMessage | ControlMessage], ...] = (
    EvenSamples,
    OffsetSamples,
    SingleSample,
    AxisCounts,
    MagnitudeCounts,
    ControlMessage,
)
