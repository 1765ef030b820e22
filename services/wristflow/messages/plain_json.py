"""The quick way through the JSON that most gateways send: lists of plain decimals at a rate.

Nine tenths of the cost of such a record is making a Python float of each value. Here the digits
go straight into the array. Whatever is at all unusual is left to the pydantic models, which
are the definition; where this gives a record, they give the same one.
"""

from typing import Annotated, Literal

import msgspec
import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.errors import Refusal
from wristflow.messages.fields import check_device_id, check_timezone, parse_time
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.messages.records import Record
from wristflow.signal.chunks import G_PER_UNIT, Regular


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    device_id: str
    time: int | float | str
    rate_hz: Annotated[float, msgspec.Meta(gt=0, le=MAX_RATE_HZ)]
    x: msgspec.Raw
    y: msgspec.Raw
    z: msgspec.Raw
    unit: Literal["g", "mg", "m/s2"] = "g"
    timezone: str | None = None
    schema_version: Literal[1] = 1


_decode = msgspec.json.Decoder(_Plain).decode
_decode_numbers = msgspec.json.Decoder(list[float]).decode
_COMMA, _MINUS, _POINT, _ZERO, _NINE, _SPACE, _OPEN, _CLOSE = b",-.09 []"
_EXACT_DIGITS = 15
"""Up to here the digits and their power of ten are exact floats, so one division rounds right."""
_POWERS_OF_TEN = 10.0 ** np.arange(_EXACT_DIGITS + 1)


def decode_plain(value: bytes) -> tuple[Record, str] | None:
    """The record and its stated unit, or None if it takes the full models to tell."""
    try:
        plain = _decode(value)
        values = _read_axes(bytes(plain.x), bytes(plain.y), bytes(plain.z))
        if len(values) == 0:  # Exponents, or all 17 digits of a float.
            columns = [_decode_numbers(axis) for axis in (plain.x, plain.y, plain.z)]
            values = np.ascontiguousarray(np.array(columns, dtype=np.float64).T)
        device_id = check_device_id(plain.device_id)
        timezone = None if plain.timezone is None else check_timezone(plain.timezone)
        start = parse_time(plain.time)
    except (msgspec.MsgspecError, ValueError, RecursionError, Refusal):
        return None
    if len(values) == 0:
        return None
    if plain.unit != "g":
        _scale(values, G_PER_UNIT[plain.unit])
    return Record(device_id, Regular(start, plain.rate_hz, values), timezone), plain.unit


@compiled
def _scale(values: FloatArray, factor: float) -> None:
    """Not numpy's own product, which would hand the interpreter to the thread that fetches."""
    for row in range(len(values)):
        for axis in range(3):
            values[row, axis] *= factor


@compiled
def _read_axes(x: bytes, y: bytes, z: bytes) -> FloatArray:
    """Rows from three valid JSON values; none unless all are lists of as many short decimals."""
    rows = 1
    for at in range(len(x)):
        rows += x[np.uint64(at)] == _COMMA
    values = np.empty((rows, 3))
    if _read_axis(x, values, 0) and _read_axis(y, values, 1) and _read_axis(z, values, 2):
        return values
    return np.empty((0, 3))


@compiled
def _read_axis(text: bytes, values: FloatArray, axis: int) -> bool:
    if text[0] != _OPEN:
        return False
    # Valid JSON ends with the closing bracket, which stops every loop below. An unsigned index
    # spares each read the test for counting from the end.
    at, one = np.uint64(0), np.uint64(1)
    for row in range(len(values)):
        if text[at] == _CLOSE:
            return False
        at += one
        if text[at] == _SPACE:
            at += one
        negative = text[at] == _MINUS
        at += np.uint64(negative)
        number = digits = decimals = 0
        while _ZERO <= text[at] <= _NINE:
            number, digits, at = number * 10 + (text[at] - _ZERO), digits + 1, at + one
        if text[at] == _POINT:
            at += one
            while _ZERO <= text[at] <= _NINE:
                number, decimals, at = number * 10 + (text[at] - _ZERO), decimals + 1, at + one
        if not 0 < digits + decimals <= _EXACT_DIGITS:
            return False
        if text[at] != _COMMA and text[at] != _CLOSE:
            return False
        values[row, axis] = (1 - 2 * negative) * number / _POWERS_OF_TEN[decimals]
    return text[at] == _CLOSE
