"""Turns what the feed reads into messages. Anyone may write to a topic, so some of it is junk."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from wristflow.errors import Refusal
from wristflow.messages import binary
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.diaries import DiaryEntry, decode_diary
from wristflow.messages.limits import MAX_DETAIL_CHARS, MAX_ID_BYTES
from wristflow.messages.results import Forgotten, Prediction, Window, WindowResult
from wristflow.results.decoding import (
    MAX_INTEGER,
    MAX_NAME_CHARS,
    MAX_WINDOW_S,
    decode_prediction,
    decode_window,
)

ResultTopic = Literal["predictions", "windows", "dead_letters", "diaries"]
Offsets = Mapping[tuple[str, int], int]
"""By topic and partition."""

_NAMED_DEVICE = re.compile(rb'"device_id"\s{0,16}:\s{0,16}("(?:[^"\\]|\\.){1,1536}")')


@dataclass(frozen=True, slots=True)
class FeedRecord:
    source: ResultTopic
    place: tuple[str, int]
    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    forget_ms: int | None = None
    """On a marker: when Kafka got the request to forget."""

    def arrived(self, now: float) -> float:
        """In Unix seconds. The timestamp is its writer's word, and may be -1 or centuries ahead."""
        return min(max(self.timestamp_ms / 1000, 0), now + MAX_WINDOW_S)


@dataclass(frozen=True, slots=True)
class FeedBatch:
    """All that lies between two positions."""

    records: Sequence[FeedRecord]
    generation: int
    starts: Offsets
    ends: Offsets
    follows_diaries: bool = True


@dataclass(frozen=True, slots=True)
class ShortDeadLetter:
    """A dead letter without the record that it carries."""

    reason: str
    detail: str
    topic: str
    partition: int
    offset: int
    keyed_device: str | None
    named_device: str | None


FeedMessage = Prediction | Window | DiaryEntry | Forgotten | ShortDeadLetter


class _Heading(msgspec.Struct):
    """Enough of a result to tell which window it is for, at a fraction of the cost."""

    device_id: str
    window_start: str
    final: bool


_HEADING = msgspec.json.Decoder(_Heading)


def read_batch(
    records: Sequence[FeedRecord], now: float
) -> list[tuple[FeedRecord, FeedMessage | None]]:
    """Each record with its message, or None for junk, in order.

    Most of a replay is provisional results whose final one follows. Those are left out unread.
    """
    finished: set[tuple[ResultTopic, str, str]] = set()
    batch: list[tuple[FeedRecord, FeedMessage | None]] = []
    for record in reversed(records):
        heading = _heading(record)
        window = heading and (record.source, heading.device_id, heading.window_start)
        if heading and not heading.final and window in finished:
            continue
        try:
            message = _read(record, now)
        except (Refusal, ValueError, OverflowError):
            message = None
        if window and isinstance(message, WindowResult) and message.final:
            finished.add(window)
        batch.append((record, message))
    return batch[::-1]


def _heading(record: FeedRecord) -> _Heading | None:
    if record.source not in ("predictions", "windows"):
        return None
    try:
        return _HEADING.decode(record.value or b"")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


def _read(record: FeedRecord, now: float) -> FeedMessage | None:
    if record.source == "dead_letters":
        return _refused(DeadLetter.model_validate_json(record.value or b""))
    if record.source == "diaries":
        return decode_diary(record.key, record.value)
    message = (decode_window if record.source == "windows" else decode_prediction)(record.value)
    # A window far in the future would stay the device's newest for ever.
    if isinstance(message, WindowResult) and message.window_start.timestamp() > now + MAX_WINDOW_S:
        return None
    return message


def _refused(letter: DeadLetter) -> ShortDeadLetter | None:
    names_fit = 0 < len(letter.reason) <= MAX_NAME_CHARS and len(letter.topic) <= MAX_NAME_CHARS
    if not names_fit or max(abs(letter.partition), abs(letter.offset)) > MAX_INTEGER:
        return None
    key = letter.key
    return ShortDeadLetter(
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
