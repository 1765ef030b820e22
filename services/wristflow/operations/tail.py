"""Any record of any of our topics as one line that is safe to print."""

import json
from base64 import b64encode
from contextlib import suppress
from typing import Any

from wristflow.cluster.consumer import RawRecord
from wristflow.errors import WARNING_REMEDIES, Refusal
from wristflow.messages.binary import MAGIC, decode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.messages.results import Forgotten, Prediction
from wristflow.results.days import zone_or_utc
from wristflow.results.decoding import decode_prediction
from wristflow.text import printable

_REASONS = {"low_coverage": "too little data", "not_worn": "not worn"}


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


class InWords:
    """Puts predictions in words, and any other record as JSON. Each warning is explained once."""

    def __init__(self) -> None:
        self._explained: set[str] = set()

    def __call__(self, record: RawRecord) -> str:
        try:
            message = decode_prediction(record.value)
        except Refusal:
            return as_json(record)
        if isinstance(message, Forgotten):
            return printable(f"{message.device_id:<16} forgotten")
        lines = [describe(message)]
        for code, remedy in WARNING_REMEDIES.items():
            if code in message.warnings and code not in self._explained:
                self._explained.add(code)
                lines.append(f"    {code}: {remedy}")
        return "\n".join(lines)


def describe(prediction: Prediction) -> str:
    zone = zone_or_utc(prediction.timezone)
    start, end = prediction.window_start.astimezone(zone), prediction.window_end.astimezone(zone)
    clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
    remarks = [_grounds(prediction)]
    if not prediction.final:
        remarks.append("provisional")
    elif prediction.correction:
        remarks.append("corrected by late data")
    if prediction.warnings:
        remarks.append(f"warning: {', '.join(prediction.warnings)}")
    line = (
        f"{prediction.device_id:<16} {start:%a %Y-%m-%d} {start:{clock}}-{end:{clock} %Z}  "
        f"{prediction.label:<10} {'; '.join(remarks)}"
    )
    return printable(line)


def _grounds(prediction: Prediction) -> str:
    if prediction.reason:
        return _REASONS[prediction.reason]
    share = prediction.probabilities.get(prediction.label, 0)
    if share < max(prediction.probabilities.values(), default=0):
        return f"{share:.0%} likely, which passes the model's threshold"
    return f"{share:.0%} likely"


def _compact(fields: dict[str, Any]) -> str:
    line = json.dumps(fields, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return line if line.isprintable() else json.dumps(fields, separators=(",", ":"))


def _base64(data: bytes | None) -> str | None:
    return None if data is None else b64encode(data).decode()
