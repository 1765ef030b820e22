"""Any record of any of our topics as one line that is safe to print."""

import json
from base64 import b64encode
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from wristflow.cluster.consumer import RawRecord
from wristflow.errors import Refusal
from wristflow.messages.binary import MAGIC, decode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.messages.results import PREDICTION_MESSAGES, Forgotten, Prediction
from wristflow.text import printable


def as_json(record: RawRecord) -> str:
    """A JSON object as it is, binary samples as their JSON form, and anything else as base64."""
    value = record.value or b""
    with suppress(ValueError, RecursionError, Refusal):
        if value.startswith(MAGIC):
            samples = decode_binary(value)
            assert not isinstance(samples.body, str)
            value = encode_chunk(samples.device_id, samples.body, samples.timezone)
        if isinstance(fields := json.loads(value), dict):
            return _compact(fields)
    return _compact({"key_base64": _base64(record.key), "value_base64": _base64(record.value)})


def as_text(record: RawRecord) -> str:
    """A prediction in words, and any other record as JSON."""
    try:
        message = PREDICTION_MESSAGES.validate_json(record.value or b"")
    except ValidationError:
        return as_json(record)
    if isinstance(message, Forgotten):
        return printable(f"{message.device_id:<16} forgotten")
    return describe(message)


def describe(prediction: Prediction) -> str:
    zone = zone_of(prediction)
    start, end = prediction.window_start.astimezone(zone), prediction.window_end.astimezone(zone)
    clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
    why = prediction.reason or f"{prediction.probabilities.get(prediction.label, 0):.2f}"
    line = (
        f"{prediction.device_id:<16} {start:%a %Y-%m-%d} {start:{clock}}-{end:{clock} %Z}  "
        f"{prediction.label:<10} {why}{'' if prediction.final else '  provisional'}"
    )
    return printable(line)


def zone_of(prediction: Prediction) -> ZoneInfo:
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(prediction.timezone or "UTC")
    return ZoneInfo("UTC")


def _compact(fields: dict[str, Any]) -> str:
    line = json.dumps(fields, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return line if line.isprintable() else json.dumps(fields, separators=(",", ":"))


def _base64(data: bytes | None) -> str | None:
    return None if data is None else b64encode(data).decode()
