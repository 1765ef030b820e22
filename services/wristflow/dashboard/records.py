"""Turns what is on the topics into messages. Anyone may write there, so nothing is assumed."""

import json
import re
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Literal

import msgspec

from wristflow.dashboard import limits
from wristflow.messages import binary
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.limits import EARLIEST_TIME, MAX_DETAIL_CHARS, MAX_ID_BYTES
from wristflow.messages.results import (
    PREDICTION_MESSAGES,
    UNKNOWN,
    WINDOW_MESSAGES,
    Forgotten,
    Prediction,
    Scrts,
    Window,
    WindowResult,
)

Source = Literal["predictions", "windows", "dead_letters"]

_LARGEST_INTEGER = 2**53
_NAMED_DEVICE = re.compile(rb'"device_id"\s{0,16}:\s{0,16}("(?:[^"\\]|\\.){1,1536}")')


@dataclass(frozen=True, slots=True)
class Record:
    """A Kafka record, with its timestamp in Unix seconds."""

    source: Source
    value: bytes | None
    arrived: float


@dataclass(frozen=True, slots=True)
class Refused:
    """A dead letter without the record that it carries."""

    reason: str
    detail: str
    topic: str
    partition: int
    offset: int
    keyed_device: str | None
    named_device: str | None


Message = Prediction | Window | Forgotten | Refused


class _Heading(msgspec.Struct):
    """Enough of a result to tell which window it is for, at a fraction of the cost."""

    device_id: str
    window_start: str
    final: bool


_HEADING = msgspec.json.Decoder(_Heading)


def read_batch(records: Sequence[Record], now: float) -> list[tuple[Record, Message | None]]:
    """Each record with its message, or None for junk, in order.

    Most of a replay is provisional results whose final one follows. Those are left out unread.
    """
    finished: set[tuple[Source, str, str]] = set()
    batch: list[tuple[Record, Message | None]] = []
    for record in reversed(records):
        heading = _heading(record)
        window = heading and (record.source, heading.device_id, heading.window_start)
        if heading and not heading.final and window in finished:
            continue
        try:
            message = _read(record, now)
        except (ValueError, OverflowError):
            message = None
        if window and isinstance(message, WindowResult) and message.final:
            finished.add(window)
        batch.append((record, message))
    return batch[::-1]


def _heading(record: Record) -> _Heading | None:
    if record.source == "dead_letters":
        return None
    try:
        return _HEADING.decode(record.value or b"")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


def _read(record: Record, now: float) -> Message:
    value = record.value or b""
    if record.source == "dead_letters":
        return _refused(DeadLetter.model_validate_json(value))
    message: Prediction | Window | Forgotten
    if record.source == "windows":
        message = WINDOW_MESSAGES.validate_json(value)
    else:
        _require(len(value) <= limits.MAX_RESULT_BYTES, "too large")
        message = PREDICTION_MESSAGES.validate_json(value)
    _require(0 < len(message.device_id) <= MAX_ID_BYTES, "no usable device id")
    if isinstance(message, Prediction):
        _check_window(message, now)
        _check_label(message)
    elif isinstance(message, Window):
        _check_window(message, now)
        _require(len(message.fingerprint) <= limits.MAX_NAME_CHARS, "an overlong fingerprint")
        _require(message.scrts is None or _is_square(message.scrts), "a misshapen SCRTS block")
    return message


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _check_window(result: WindowResult, now: float) -> None:
    start, end = result.window_start.timestamp(), result.window_end.timestamp()
    # A window far in the future would stay the device's newest for ever.
    _require(
        EARLIEST_TIME - limits.MAX_WINDOW_S <= start <= now + limits.MAX_WINDOW_S,
        "a window before 2000 or in the future",
    )
    _require(1 <= end - start <= limits.MAX_WINDOW_S, "a window of impossible length")
    _require(result.revision < _LARGEST_INTEGER, "an impossible revision")
    _require(len(result.timezone or "") <= limits.MAX_NAME_CHARS, "an overlong time zone")


def _check_label(prediction: Prediction) -> None:
    names = [prediction.label, prediction.model, *prediction.probabilities]
    _require(all(0 < len(name) <= limits.MAX_NAME_CHARS for name in names), "an unusable name")
    _require(
        all(0 <= share <= 1.001 for share in prediction.probabilities.values()),
        "an impossible probability",
    )
    _require(
        (prediction.label == UNKNOWN) == (prediction.reason is not None),
        "a label with a reason, or `unknown` with none",
    )


def _is_square(scrts: Scrts) -> bool:
    states = len(scrts.state_probabilities)
    rows: list[Sized] = [scrts.weights, scrts.transitions, scrts.cut_points[1:], *scrts.transitions]
    return 0 < states <= limits.MAX_STATES and all(len(row) == states for row in rows)


def _refused(letter: DeadLetter) -> Refused:
    _require(0 < len(letter.reason) <= limits.MAX_NAME_CHARS, "an unusable reason")
    _require(len(letter.topic) <= limits.MAX_NAME_CHARS, "an overlong topic")
    _require(max(abs(letter.partition), abs(letter.offset)) < _LARGEST_INTEGER, "no such offset")
    key = letter.key
    return Refused(
        reason=letter.reason,
        detail=letter.detail[:MAX_DETAIL_CHARS],
        topic=letter.topic,
        partition=letter.partition,
        offset=letter.offset,
        keyed_device=key[:MAX_ID_BYTES].decode(errors="replace") if key else None,
        named_device=_named_device(letter.value or b""),
    )


def _named_device(value: bytes) -> str | None:
    """The id inside a refused value, which need not be whole JSON nor agree with its key."""
    if value.startswith(binary.MAGIC) and len(value) > binary.HEADER.size:
        names = (name for name, _, _ in binary.LAYOUT)
        header = dict(zip(names, binary.HEADER.unpack_from(value), strict=True))
        length = min(header["id_bytes"], MAX_ID_BYTES)
        return value[binary.HEADER.size :][:length].decode(errors="replace") or None
    found = _NAMED_DEVICE.search(value)
    if found is None:
        return None
    try:
        name: str = json.loads(found[1])
    except ValueError:
        return None
    return name[:MAX_ID_BYTES].encode(errors="replace").decode()
