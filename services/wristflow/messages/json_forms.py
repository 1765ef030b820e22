"""Any JSON record: finds its form, validates it, and says what is wrong in a gateway's terms."""

from codecs import BOM_UTF8
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails, from_json

from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import quoted
from wristflow.messages.records import Record
from wristflow.messages.samples import (
    AxisCounts,
    ControlMessage,
    DataMessage,
    EvenSamples,
    MagnitudeCounts,
    OffsetSamples,
    SingleSample,
)

_FINITE = "send finite numbers, and leave out a sample that has no value"
_ADVICE = {
    "finite_number": _FINITE,
    "float_type": _FINITE,
    "float_parsing": "send numbers, with a point for decimals",
    "list_type": "send a list of numbers",
    "too_short": "send at least one value",
    "string_type": "send text",
}


def decode_json(value: bytes) -> tuple[Record, str]:
    """The record, and the unit that its values were stated in."""
    fields = _parse(value.removeprefix(BOM_UTF8))
    try:
        message = _form_of(fields).model_validate(fields)
    except ValidationError as error:
        raise _refusal(error.errors()[0], fields.get("device_id")) from None
    if isinstance(message, ControlMessage):
        if message.type == "close" and (fields.get("x") or fields.get("vm")):
            raise Refusal(
                Reason.INVALID_MESSAGE,
                "this close has samples, which would be lost; send them, and then the close alone",
            )
        return Record(message.device_id, message.type), ""
    return Record(message.device_id, message.body(), message.timezone), message.unit


def _parse(value: bytes) -> dict[str, Any]:
    try:
        value.decode()
    except UnicodeDecodeError as error:
        raise Refusal(
            Reason.NOT_UTF8,
            f"byte {error.start} of the value is not UTF-8; send JSON in UTF-8, or the binary form",
        ) from None
    try:
        # It stops at 200 levels, so deep nesting costs nothing. Ids stay out of its string cache.
        fields = from_json(value, cache_strings="keys")
    except ValueError as error:
        raise Refusal(
            Reason.NOT_JSON, f"the value is not JSON ({error}); send one JSON object per record"
        ) from None
    if not isinstance(fields, dict):
        raise Refusal(
            Reason.EMPTY if fields is None else Reason.INVALID_MESSAGE,
            "the value is JSON but no object; send one JSON object per record",
        )
    return fields


def _form_of(fields: dict[str, Any]) -> type[DataMessage | ControlMessage]:
    def has(name: str) -> bool:
        return fields.get(name) is not None

    # Gateways also use `type` for their own ends, such as naming the sensor.
    if fields.get("type") in ("close", "forget") or (has("type") and not has("time")):
        return ControlMessage
    if has("vm") and not all(map(has, "xyz")):  # Beside the axes it adds nothing, in any unit.
        return MagnitudeCounts
    if fields.get("unit") == "counts" or (has("epoch_s") and not has("rate_hz")):
        return AxisCounts
    if has("offsets_s"):
        return OffsetSamples
    if isinstance(fields.get("x"), list):
        return EvenSamples
    return SingleSample


def _refusal(error: ErrorDetails, device_id: object) -> Refusal:
    name = "".join(f"[{part}]" if isinstance(part, int) else part for part in error["loc"])
    if name == "schema_version":
        return Refusal(
            Reason.UNSUPPORTED_VERSION, f"schema_version is {quoted(error['input'])}; send 1"
        )
    if error["type"] == "missing":
        remedy = {
            "rate_hz": "send rate_hz or offsets_s with lists of samples",
            "unit": 'send "unit": "counts" with epochs',
        }.get(name, "send it in every record of this form")
        detail = f"{name} is missing; {remedy}"
    elif error["type"] == "value_error":
        detail = f"{name}: {error['ctx']['error']}".removeprefix(": ")
    else:
        advice = _ADVICE.get(error["type"], error["msg"].replace("Input should", "it should"))
        found = "null" if error["input"] is None else quoted(error["input"])
        detail = f"{name} is {found}; {advice}"
    if isinstance(device_id, str) and device_id.isprintable():
        detail = f"{device_id[:60]}: {detail}"
    return Refusal(Reason.INVALID_MESSAGE, detail)
