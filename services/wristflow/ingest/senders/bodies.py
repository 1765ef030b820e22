"""Unpacks a body and cuts it into its messages, so that one bad message spoils no other."""

import gzip
import io
import re
import zlib
from codecs import BOM_UTF8
from itertools import islice

import numpy as np

from wristflow.arrays import IntArray, compiled
from wristflow.errors import Reason, Refusal
from wristflow.ingest.limits import MAX_BODY_BYTES, MAX_MESSAGES, MAX_UNPACKED_BYTES
from wristflow.messages.binary import HEADER, MAGIC, ROW_BYTES

_GZIP = b"\x1f\x8b"
_LINE = re.compile(rb"\S[^\r\n]*")
_QUOTE, _BACKSLASH, _COMMA, _SPACE, _NEWLINE = b'"\\, \n'
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"


def is_gzipped(body: bytes) -> bool:
    return body.startswith(_GZIP)


def body_too_large() -> Refusal:
    return Refusal(
        Reason.TOO_LARGE, f"the body has over {MAX_BODY_BYTES:,} bytes; send it in smaller parts"
    )


def unpacked(body: bytes) -> bytes:
    """Gzip is known by its first bytes, since MQTT has no header to say so."""
    if len(body) > MAX_BODY_BYTES:
        raise body_too_large()
    if is_gzipped(body):
        try:
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise Refusal(
                Reason.INVALID_MESSAGE, "the gzip data is damaged or cut short; send it whole"
            ) from None
        if len(body) > MAX_UNPACKED_BYTES:
            raise Refusal(
                Reason.TOO_LARGE,
                f"the body unpacks to over {MAX_UNPACKED_BYTES:,} bytes; send it in smaller parts",
            )
    return body.removeprefix(BOM_UTF8)


def messages_in(body: bytes) -> list[bytes]:
    """Binary records end to end, the elements of a JSON array, or a run of JSON objects."""
    if body.startswith(MAGIC):
        return _within_limit(_binary_records(body))
    body = body.strip()
    if not body:
        raise Refusal(Reason.EMPTY, "the body is empty; send JSON or binary samples")
    if body.startswith(b"["):
        return elements_of(body)
    spans = _spans(body, False, MAX_MESSAGES + 1)
    if len(spans):
        return _within_limit([body[start:end] for start, end in spans.tolist()])
    # Something is broken. If these are JSON lines, the other lines are still good.
    lines = [found[0] for found in islice(_LINE.finditer(body), MAX_MESSAGES + 1)]
    are_lines = re.search(rb"(?:^|[\r\n])\{[^\r\n]*\}[ \t,]*(?:$|[\r\n])", body[:2_000_000])
    return _within_limit(lines) if are_lines else [body]


def elements_of(array: bytes) -> list[bytes]:
    """Each as it was written, valid JSON or not."""
    inside = array[1:-1].strip()
    spans = _spans(inside, True, MAX_MESSAGES + 1)
    if not array.endswith(b"]") or (inside and not len(spans)):
        raise Refusal(Reason.NOT_JSON, "the array is cut short or not JSON; send it whole")
    return _within_limit([inside[start:end] for start, end in spans.tolist()])


def _within_limit(messages: list[bytes]) -> list[bytes]:
    if len(messages) > MAX_MESSAGES:
        raise Refusal(
            Reason.TOO_LARGE, f"the batch has over {MAX_MESSAGES:,} messages; send fewer at once"
        )
    return messages


def _binary_records(body: bytes) -> list[bytes]:
    """What does not end where another starts is left whole, for the decoder to explain."""
    records: list[bytes] = []
    start = 0
    while len(body) - start >= HEADER.size and len(records) < MAX_MESSAGES:
        _, _, zone_size, id_size, *_, rows = HEADER.unpack_from(body, start)
        end = start + HEADER.size + zone_size + id_size + rows * ROW_BYTES
        if not body.startswith(MAGIC, end):
            break
        records.append(body[start:end])
        start = end
    return [*records, body[start:]]


@compiled
def _spans(text: bytes, in_array: bool, most: int) -> IntArray:
    """Start and end of up to `most` outermost values. None at all if the brackets do not pair.

    Unlike a parser it gets past a NaN, and spends no memory on what is beyond the limit.
    """
    spans = np.empty((min(most, len(text) // 2 + 1), 2), np.int64)
    count, depth, start, at = 0, 0, -1, 0
    while at < len(text) and count < len(spans):
        byte = text[np.uint64(at)]
        if depth == 0:
            if byte == _COMMA and start >= 0:
                spans[count, 0], spans[count, 1] = start, at
                count, start = count + 1, -1
            elif start < 0 and byte > _SPACE and byte != _COMMA:
                if not in_array and byte != _OPEN_OBJECT:
                    return spans[:0]
                start = at
        if byte == _QUOTE:
            at += 1
            while at < len(text) and text[at] != _QUOTE and text[at] != _NEWLINE:
                at += 2 if text[at] == _BACKSLASH else 1
            if at >= len(text) or text[at] != _QUOTE:
                return spans[:0]
        elif byte >= _OPEN_LIST:
            if byte == _OPEN_LIST or byte == _OPEN_OBJECT:  # noqa: SIM109
                depth += 1
            elif byte == _CLOSE_LIST or byte == _CLOSE_OBJECT:  # noqa: SIM109
                depth -= 1
                if depth < 0:
                    return spans[:0]
                if depth == 0:
                    spans[count, 0], spans[count, 1] = start, at + 1
                    count, start = count + 1, -1
        at += 1
    if depth:
        return spans[:0]
    if start >= 0 and count < len(spans):
        spans[count, 0], spans[count, 1] = start, len(text)
        count += 1
    return spans[:count]
