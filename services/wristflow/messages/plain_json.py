"""The quick way through the JSON that most gateways send: lists at a rate, and single samples.

Nine tenths of the cost of a list is making a Python float of each value. Here the digits
go straight into the array. Whatever is at all unusual is left to the pydantic models, which
are the definition; where this gives a record, they give the same one.
"""

from typing import Annotated, Literal

import msgspec
import numpy as np

from wristflow.arrays import ByteArray, FloatArray, compiled
from wristflow.errors import Refusal
from wristflow.messages.fields import check_device_id, check_timezone, parse_time
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.messages.records import Record
from wristflow.signal.chunks import G_PER_UNIT, Irregular, Regular


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False, kw_only=True):
    device_id: str
    time: int | float | str
    unit: Literal["g", "mg", "m/s2"] = "g"
    timezone: str | None = None
    schema_version: Literal[1] = 1


class _Even(_Plain):
    rate_hz: Annotated[float, msgspec.Meta(gt=0, le=MAX_RATE_HZ)]
    x: msgspec.Raw
    y: msgspec.Raw
    z: msgspec.Raw


class _Single(_Plain):
    x: float
    y: float
    z: float
    on_change: bool = False


_decode_even = msgspec.json.Decoder(_Even).decode
_decode_single = msgspec.json.Decoder(_Single).decode
_decode_numbers = msgspec.json.Decoder(list[float]).decode
_COMMA, _MINUS, _POINT, _ZERO, _NINE, _SPACE, _OPEN, _CLOSE = b",-.09 []"
_QUOTE, _ESCAPE, _END, _NEWLINE, _X = b'"\\}\nx'
_EMPTIED = msgspec.Raw(b"[]")
_EXACT_DIGITS = 15
"""Up to here the digits and their power of ten are exact floats, so one division rounds right."""
_POWERS_OF_TEN = 10.0 ** np.arange(_EXACT_DIGITS + 1)


def decode_plain(value: bytes) -> tuple[Record, str] | None:
    """The record and its stated unit, or None if it takes the full models to tell."""
    try:
        plain, chunk = _read_even(value) if b"[" in value else _read_single(value)
        device_id = check_device_id(plain.device_id)
        timezone = None if plain.timezone is None else check_timezone(plain.timezone)
    except (msgspec.MsgspecError, ValueError, RecursionError, Refusal):
        return None
    if plain.unit != "g":
        _scale(chunk.values, G_PER_UNIT[plain.unit])
    return Record(device_id, chunk, timezone), plain.unit


def _read_single(value: bytes) -> tuple[_Plain, Regular | Irregular]:
    plain = _decode_single(value)
    times, values = np.array([parse_time(plain.time)]), np.array([[plain.x, plain.y, plain.z]])
    return plain, Irregular(times, values, plain.on_change)


def _read_even(value: bytes) -> tuple[_Plain, Regular | Irregular]:
    room = np.empty((len(value) // len("0,0,0,"), 3))
    rows, rest = take_lists(value, room)
    plain, values = _decode_even(rest.data if rows else value), room[:rows]
    if not rows:  # Exponents, or all 17 digits of a float.
        columns = [_decode_numbers(axis) for axis in (plain.x, plain.y, plain.z)]
        values = np.ascontiguousarray(np.array(columns, dtype=np.float64).T)
    if not len(values) or (rows and not plain.x == plain.y == plain.z == _EMPTIED):
        raise ValueError("the lists are empty, or a name is used twice")
    return plain, Regular(parse_time(plain.time), plain.rate_hz, values)


@compiled
def _scale(values: FloatArray, factor: float) -> None:
    """Not numpy's own product, which would hand the interpreter to the thread that fetches."""
    for row in range(len(values)):
        for axis in range(3):
            values[row, axis] *= factor


@compiled
def take_lists(text: bytes | ByteArray, room: FloatArray) -> tuple[int, ByteArray]:
    """Read the lists x, y and z into `room`. Gives their length, and the text with them left empty.

    The length is 0 unless these are the only lists, and each has as many short decimals.
    """
    rest, lengths = np.empty(len(text), np.uint8), np.zeros(3, np.int64)
    at, kept, is_quoted, axis = 0, 0, False, -1
    if text[-1] != _END and (len(text) < 2 or text[-2] != _END or text[-1] != _NEWLINE):
        return 0, rest  # The brace is what stops the loops of `read_numbers`.
    while at < len(text):
        byte = rest[kept] = text[at]
        at, kept = at + 1, kept + 1
        if byte == _ESCAPE and at < len(text):
            rest[kept], at, kept = text[at], at + 1, kept + 1
        elif byte == _QUOTE:
            is_quoted = not is_quoted
            if is_quoted:
                axis = text[at] - _X if at + 1 < len(text) and text[at + 1] == _QUOTE else -1
        elif byte == _OPEN and not is_quoted:
            if not 0 <= axis < 3 or lengths[axis]:
                return 0, rest
            lengths[axis], at = read_numbers(text, at, room, axis)
            if not lengths[axis] or text[at] != _CLOSE:
                return 0, rest
    return lengths[0] if lengths[0] == lengths[1] == lengths[2] else 0, rest[:kept]


@compiled
def read_numbers(
    text: bytes | ByteArray, start: int, room: FloatArray, axis: int
) -> tuple[int, int]:
    """Short decimals with commas between, as many as there is room for.

    Gives how many, or 0 if one is unusual, and where the last one ends.
    """
    # An unsigned index spares each read the test for counting from the end.
    at, one = np.uint64(start), np.uint64(1)
    for row in range(len(room)):
        at += np.uint64(text[at] == _SPACE)
        negative = text[at] == _MINUS
        at += np.uint64(negative)
        number, digits, decimals, first = 0, 0, 0, text[at]
        while _ZERO <= text[at] <= _NINE:
            number, digits, at = number * 10 + (text[at] - _ZERO), digits + 1, at + one
        if text[at] == _POINT:
            at += one
            while _ZERO <= text[at] <= _NINE:
                number, decimals, at = number * 10 + (text[at] - _ZERO), decimals + 1, at + one
            if decimals == 0:
                break
        if digits == 0 or (digits > 1 and first == _ZERO) or digits + decimals > _EXACT_DIGITS:
            break
        room[row, axis] = (1 - 2 * negative) * number / _POWERS_OF_TEN[decimals]
        if text[at] != _COMMA or row + 1 == len(room):
            return row + 1, int(np.int64(at))
        at += one
    return 0, start
