"""Pushes of the Sensor Logger app, which mix every sensor of a phone and its watch."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal
from wristflow.ingest.senders.bodies import elements_of
from wristflow.ingest.senders.translation import (
    DECIMALS,
    Accepted,
    Refused,
    Translation,
    impossible_samples,
    in_time_order,
)
from wristflow.messages.fields import check_device_id, parse_time
from wristflow.messages.records import Record
from wristflow.signal.chunks import G_PER_UNIT

Sensor = Literal["watch", "phone"]


class _Source(NamedTuple):
    """Readings that give the total acceleration. Names are in lower case, without spaces."""

    name: str
    gravity: str | None = None
    """The readings to add, if these have none in them."""
    unit: str | None = None
    """None if it depends on the platform and the app's settings."""


_WRIST_MOTION = "wristmotion"
_SOURCES: dict[Sensor, tuple[_Source, ...]] = {
    # The best first. Where gravity comes apart, its length gives the unit beyond doubt.
    "watch": (
        _Source(_WRIST_MOTION),
        _Source("watchaccelerometer", "watchgravity"),
        _Source("watchtotalacceleration"),
        _Source("watchaccelerometeruncalibrated"),
    ),
    "phone": (
        _Source("totalacceleration", unit="m/s2"),
        _Source("accelerometer", "gravity"),
        _Source("accelerometeruncalibrated"),
    ),
}
_LONGEST_IN_G = 4.0
"""Between gravity's length in g, with room for movement, and its 9.8 in m/s²."""

_NOT_FINITE = re.compile(rb"-?(?:NaN|Infinity)(?=\s*[,}\]])")
_UNREADABLE = (msgspec.MsgspecError, UnicodeError, RecursionError)


class _Envelope(msgspec.Struct, rename="camel"):
    payload: msgspec.Raw
    device_id: str | int | None = None
    session_id: str | int | None = None


class _Name(msgspec.Struct, gc=False):
    name: str


class _Axes(msgspec.Struct, gc=False):
    x: float
    y: float
    z: float


class _WristAxes(msgspec.Struct, rename="camel", gc=False):
    acceleration_x: float
    acceleration_y: float
    acceleration_z: float
    gravity_x: float
    gravity_y: float
    gravity_z: float


class _Reading(msgspec.Struct, gc=False):
    time: int | float | str
    values: _Axes


class _WristReading(msgspec.Struct, gc=False):
    time: int | float | str
    values: _WristAxes


# Not strict, so that numbers may come as text, as in our own forms.
_read_envelope = msgspec.json.Decoder(_Envelope).decode
_read_name = msgspec.json.Decoder(_Name).decode
_read_axes = msgspec.json.Decoder(_Reading, strict=False).decode
_read_wrist = msgspec.json.Decoder(_WristReading, strict=False).decode


@dataclass(slots=True)
class Push:
    device_id: str
    session_id: str | int | None
    readings: dict[str, dict[int, bytes]]
    """By sensor, and then by index in the payload. Only those of one source are ever parsed."""
    nameless: list[int]


def is_push(body: bytes) -> bool:
    """By its shape: a list called `payload`, and none of the `device_id` that our forms have."""
    if b'"payload"' not in body:
        return False
    try:
        shape = msgspec.json.decode(_strict(body), type=_PushShape)
    except _UNREADABLE:
        return False
    return not shape.device_id and bytes(shape.payload).startswith(b"[")


class _PushShape(msgspec.Struct):
    payload: msgspec.Raw
    device_id: msgspec.Raw = msgspec.Raw()


def read_push(body: bytes, enrolled_as: str | None = None) -> Push:
    try:
        envelope = _read_envelope(_strict(body))
    except _UNREADABLE as error:
        is_json = isinstance(error, msgspec.ValidationError)
        raise Refusal(
            Reason.INVALID_MESSAGE if is_json else Reason.NOT_JSON,
            f"this is no push of Sensor Logger ({error}); send one JSON object with deviceId and "
            "payload, or send wristflow's own forms to /v1/samples",
        ) from None
    payload = bytes(envelope.payload)
    if not payload.startswith(b"["):
        raise Refusal(Reason.INVALID_MESSAGE, "payload is no list; send a list of readings")
    push = Push(enrolled_as or "", envelope.session_id, {}, [])
    for index, reading in enumerate(elements_of(payload)):
        try:
            push.readings.setdefault(_plain(_read_name(reading).name[:50]), {})[index] = reading
        except _UNREADABLE:
            push.nameless.append(index)
    if not enrolled_as and not _is_trial(push):
        if envelope.device_id is None:
            raise Refusal(Reason.INVALID_MESSAGE, "deviceId is missing; send it, or use a token")
        push.device_id = check_device_id(str(envelope.device_id))
    return push


def translate(push: Push, sensor: Sensor, now: float, timezone: str | None = None) -> Translation:
    """One record of total acceleration in g. Raises `Refusal` if the sensor is not in the push."""
    translation = Translation()
    if _is_trial(push):
        return translation
    faults = dict.fromkeys(
        push.nameless, Refusal(Reason.INVALID_MESSAGE, "the reading has no name; name its sensor")
    )
    if push.readings:
        indexes, times, values = _total_acceleration(push, _source_in(push, sensor), faults)
        if impossible := impossible_samples(times, values, now):
            faults |= {indexes[row]: refusal for row, refusal in impossible.items()}
            times, values = (np.delete(each, list(impossible), axis=0) for each in (times, values))
        if len(times):
            chunk = in_time_order(times, values.round(DECIMALS))
            translation.accepted.append(Accepted(Record(push.device_id, chunk, timezone)))
    translation.refused = [Refused(at, push.device_id, faults[at]) for at in sorted(faults)]
    return translation


def _strict(body: bytes) -> bytes:
    """NaN is no JSON, and one in any sensor would cost the whole push."""
    return _NOT_FINITE.sub(b"null", body) if b"NaN" in body or b"Infinity" in body else body


def _is_trial(push: Push) -> bool:
    """The app's test button sends one reading called `test`."""
    return not push.nameless and push.readings.keys() <= {"test"}


@lru_cache(maxsize=256)
def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _sources_in(push: Push, sensor: Sensor) -> list[_Source]:
    return [
        source
        for source in _SOURCES[sensor]
        if source.name in push.readings and (not source.gravity or source.gravity in push.readings)
    ]


def _source_in(push: Push, sensor: Sensor) -> _Source:
    """The refusal's text is for the wearer, to whom the app shows it."""
    if found := _sources_in(push, sensor):
        return found[0]
    if any(source.gravity and source.name in push.readings for source in _SOURCES[sensor]):
        advice = f"Gravity is missing. Switch on the {sensor}'s Gravity sensor as well"
    elif sensor == "watch":
        advice = (
            "No watch readings are coming. Open Sensor Logger on the watch, and switch on "
            "Wrist Motion under the watch's sensors"
        )
    else:
        advice = "No phone acceleration is coming. Switch on Accelerometer and Gravity"
    advice += ", then start a new recording."
    if sensor == "watch" and _sources_in(push, "phone"):
        advice += " With no watch, add ?sensor=phone to the push URL (for MQTT, --sensor phone)."
    raise Refusal(Reason.NO_ACCELERATION, advice)


def _total_acceleration(
    push: Push, source: _Source, faults: dict[int, Refusal]
) -> tuple[list[int], FloatArray, FloatArray]:
    indexes, rows = _rows(push, source.name, faults)
    times, values, gravity = rows[:, 0], rows[:, 1:4], rows[:, 4:]
    if source.gravity:
        _, known = _rows(push, source.gravity, faults)
        if not len(known):
            return [], times[:0], values[:0]
        # On Android each sensor has its own times. Gravity turns slowly enough to interpolate.
        known = known[np.argsort(known[:, 0])]
        gravity = np.column_stack([np.interp(times, known[:, 0], axis) for axis in known.T[1:]])
    if not len(times):
        return indexes, times, values
    total = values + gravity if gravity.size else values
    unit = source.unit or _unit_of(gravity if gravity.size else total)
    return indexes, times, total * G_PER_UNIT[unit]


def _unit_of(with_gravity: FloatArray) -> str:
    lengths = np.linalg.norm(with_gravity, axis=1)
    lengths = lengths[lengths > 0]  # A sensor that is just starting gives zeros.
    return "m/s2" if len(lengths) and np.median(lengths) > _LONGEST_IN_G else "g"


def _rows(push: Push, name: str, faults: dict[int, Refusal]) -> tuple[list[int], FloatArray]:
    """The indexes of a sensor's good readings, and their times and values side by side."""
    read, width = (_read_wrist, 7) if name == _WRIST_MOTION else (_read_axes, 4)
    indexes, rows = [], []
    for index, text in push.readings[name].items():
        try:
            reading = read(text)
            row = (parse_time(reading.time), *msgspec.structs.astuple(reading.values))
            if not abs(sum(row[1:])) < 1e9:
                raise Refusal(Reason.IMPLAUSIBLE_VALUES, "a value is not finite, or far too large")
        except Refusal as refusal:
            faults[index] = refusal.with_traceback(None)
        except _UNREADABLE as error:
            faults[index] = Refusal(
                Reason.INVALID_MESSAGE, f"{name}: {error}; send a time, and a number for each axis"
            )
        else:
            indexes.append(index)
            rows.append(row)
    return indexes, np.array(rows, dtype=np.float64).reshape(-1, width)
