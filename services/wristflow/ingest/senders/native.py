"""Our own forms, checked as the workers check them, and stripped of all other fields."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from wristflow.errors import Reason, Refusal
from wristflow.ingest.senders.bodies import messages_in
from wristflow.ingest.senders.translation import Accepted, Refused, Translation
from wristflow.messages.binary import HEADER, MAGIC, encode_binary
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_control
from wristflow.messages.fields import check_device_id, quoted
from wristflow.messages.samples import SAMPLE_MODELS
from wristflow.signal.chunks import Counts, Irregular, Regular

_NAMES = dict.fromkeys(name for model in SAMPLE_MODELS for name in model.model_fields)
_ABSENT = msgspec.Raw()
_NULL = msgspec.Raw(b"null")
_NOT_OF_THE_FORM = {
    Regular: ("type", "vm", "epoch_s", "offsets_s", "on_change"),
    Irregular: ("type", "vm", "epoch_s", "rate_hz"),
    Counts: ("type", "vm", "offsets_s", "on_change", "rate_hz"),
}
"""Ours by name, but unchecked in this form. With one of them a message is encoded afresh."""

# Values stay as the sender wrote them, so no number is parsed twice or changed.
_OurFields = msgspec.defstruct(
    "_OurFields", [(name, msgspec.Raw, _ABSENT) for name in _NAMES], omit_defaults=True, gc=False
)
_read_our_fields = msgspec.json.Decoder(_OurFields).decode
_UNREADABLE = (msgspec.MsgspecError, UnicodeError, RecursionError)

ZoneOf = Callable[[str], str | None]


def translate(
    body: bytes, now: float, only_device: str | None = None, timezone_of: ZoneOf = lambda _: None
) -> Translation:
    """`only_device` is the one that the sender may write. Messages may then leave its id out.

    A message that names no zone gets its device's. A body that cannot be split raises `Refusal`.
    """
    translation = Translation()
    for index, message in enumerate(messages_in(body)):
        try:
            translation.accepted.append(_accept(message, now, only_device, timezone_of))
        except Refusal as refusal:
            device_id = only_device or _device_named_in(message)
            translation.refused.append(Refused(index, device_id, refusal.with_traceback(None)))
    return translation


def warm_up() -> None:
    """Load or compile the decoders now, so that no sender waits for it."""
    translate(b'{"device_id":"w","time":1e9,"rate_hz":30,"unit":"mg","x":[0],"y":[0],"z":[9]}', 1e9)
    translate(encode_binary("w", Regular(1e9, 30, np.ones((1, 3)))), 1e9)


def _accept(message: bytes, now: float, only_device: str | None, timezone_of: ZoneOf) -> Accepted:
    is_binary = message.startswith(MAGIC)
    fields = None if is_binary else _our_fields(message, only_device)
    encoded = None if fields is None else msgspec.json.encode(fields)
    record = decode_sample(None, encoded or message, now)
    if only_device not in (None, record.device_id):
        raise Refusal(
            Reason.NOT_ALLOWED,
            f"this token is for {quoted(only_device)}, not {quoted(record.device_id)}; "
            "enrol each device, and send its data with its own token",
        )
    if isinstance(record.body, str):
        if record.body == "forget":
            raise Refusal(
                Reason.NOT_ALLOWED,
                "forget erases a device's data for good, so no sender may ask for it; "
                "an operator runs `wristflow forget`",
            )
        return Accepted(record, encode_control(record.device_id, record.body))
    timezone = None if record.timezone else timezone_of(record.device_id)
    if is_binary:
        encoded = _with_zone(message, timezone) if timezone else message
    elif any(getattr(fields, name, None) for name in _NOT_OF_THE_FORM[type(record.body)]):
        encoded = None
    elif timezone and fields is not None:
        fields.timezone = timezone
        encoded = msgspec.json.encode(fields)
    record.timezone = record.timezone or timezone
    return Accepted(record, encoded)


def _our_fields(message: bytes, device_id: str | None) -> Any:
    """None for what is not strict JSON: the decoder then explains it, or reads it all the same."""
    try:
        fields: Any = _read_our_fields(message)
    except _UNREADABLE:
        return None
    if device_id and fields.device_id in (_ABSENT, _NULL):
        fields.device_id = device_id
    return fields


def _with_zone(record: bytes, timezone: str) -> bytes:
    magic, version, _, id_size, *rest = HEADER.unpack_from(record)
    rows_at, zone = HEADER.size + id_size, timezone.encode()
    header = HEADER.pack(magic, version, len(zone), id_size, *rest)
    return b"".join((header, record[HEADER.size : rows_at], zone, record[rows_at:]))


class _Named(msgspec.Struct):
    device_id: str


def _device_named_in(message: bytes) -> str | None:
    with suppress(Refusal, *_UNREADABLE):
        return check_device_id(msgspec.json.decode(message, type=_Named).device_id)
    return None
