"""Unpacks fetched record batches a piece at a time, for both Kafka clients.

Each client would unpack a batch whole. Kafka limits only its packed size, and one of 1 MB can hold
gigabytes. The layout is at https://kafka.apache.org/documentation/#recordbatch.
"""

import gzip
import io
import logging
import struct
from collections.abc import Callable, Iterator

import cramjam
import lz4.frame
import zstandard
from crc32c import crc32c

from wristflow.cluster.settings import MAX_MESSAGE_BYTES

log = logging.getLogger(__name__)

TURN_BYTES = 2**21
"""What a consumer unpacks of one partition before it hands the records on."""

_PIECE_BYTES = 2**18
_KEPT_KEY_BYTES = 1_024
_RECORD_HEAD_BYTES = 32

_FRAME = struct.Struct(">qiibIhi")
"""First offset, length of the rest, epoch, format, checksum, attributes, last offset less first."""

_LENGTH_END, _CHECKSUM_AT, _CHECKED_FROM, _COUNT_AT, _RECORDS_AT = 12, 17, 21, 57, 61
_CODEC_BITS = 7
_XERIAL = b"\x82SNAPPY\x00"


def is_damaged(batch: bytes) -> bool:
    _, _, _, _, checksum, _, _ = _FRAME.unpack_from(batch)
    return bool(crc32c(memoryview(batch)[_CHECKED_FROM:]) != checksum)


class UnpackedBatches:
    """The batches of a fetch, uncompressed. A large one comes as several, with the same offsets.

    A record of more than `MAX_MESSAGE_BYTES` keeps its offset, time and key. Its value becomes one
    byte more than that limit of zeros, which every reader refuses as too large.
    """

    def __init__(self, data: bytes, position: int = 0) -> None:
        """What lies wholly before the offset `position` is left out."""
        self._data, self._position = data, position
        self.unpacked_bytes = 0

    def __iter__(self) -> Iterator[bytes]:
        data, at = self._data, 0
        while at + _FRAME.size <= len(data):
            first, length, _, version, _, attributes, last = _FRAME.unpack_from(data, at)
            batch = data[at : (at := at + _LENGTH_END + max(length, 0))]
            if at > len(data):  # A fetch may end in mid-batch.
                return
            if version != 2:  # Kafka 4 no longer takes the older formats.
                yield batch
            elif first + last < self._position:
                continue
            elif attributes & _CODEC_BITS in _CODECS and not is_damaged(batch):
                yield from self._pieces(batch, first, attributes, last)
            else:  # Plain, or damaged, which the client says.
                yield batch

    def _pieces(self, batch: bytes, first: int, attributes: int, last: int) -> Iterator[bytes]:
        def framed(records: bytes, count: int, last: int) -> bytes:
            self.unpacked_bytes += len(records)
            checked = b"".join((
                struct.pack(">hi", attributes & ~_CODEC_BITS, last),
                batch[_FRAME.size : _COUNT_AT], count.to_bytes(4), records,
            ))  # fmt: skip
            length = (len(checked) + _CHECKED_FROM - _LENGTH_END).to_bytes(4)
            start = batch[:8] + length + batch[_LENGTH_END:_CHECKSUM_AT]
            return start + crc32c(checked).to_bytes(4) + checked

        left = int.from_bytes(batch[_COUNT_AT:_RECORDS_AT])
        stream = _Stream(_CODECS[attributes & _CODEC_BITS](batch[_RECORDS_AT:]))
        if len(stream.peek(TURN_BYTES + 1)) <= TURN_BYTES:
            yield framed(stream.take(TURN_BYTES), left, last)
            return
        piece, count = bytearray(), 0
        while left:
            record, delta = _next_record(stream, first)
            left -= 1
            if first + delta >= self._position:
                piece += record
                count += 1
            if len(piece) >= _PIECE_BYTES or not left:
                yield framed(bytes(piece), count, delta if left else last)
                piece, count = bytearray(), 0


class _Stream:
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._held = blocks, bytearray()

    def peek(self, size: int) -> bytearray:
        """At least so many bytes, if there are."""
        while len(self._held) < size and (block := next(self._blocks, None)) is not None:
            self._held += block
        return self._held

    def take(self, size: int) -> bytes:
        taken = bytes(self.peek(size)[:size])
        del self._held[:size]
        return taken

    def skip(self, size: int) -> None:
        while size > 0 and (held := len(self.peek(1))):
            del self._held[:size]
            size -= held


def _next_record(stream: _Stream, first: int) -> tuple[bytes, int]:
    """A record with its length in front, and its offset less the batch's first."""
    head = stream.peek(_RECORD_HEAD_BYTES)
    length, start = _varint(head, 0)
    _, at = _varint(head, start + 1)
    delta, key_at = _varint(head, at)
    if length <= MAX_MESSAGE_BYTES:
        return stream.take(start + length), delta
    log.warning(
        "the record at offset %d unpacks to %s bytes, and is refused as too large",
        *(first + delta, f"{length:,}"),
    )
    key_size, at = _varint(head, key_at)
    key_size = min(key_size, _KEPT_KEY_BYTES)
    kept = stream.take(at + max(key_size, 0))
    stream.skip(start + length - len(kept))
    value = _as_varint(MAX_MESSAGE_BYTES + 1) + bytes(MAX_MESSAGE_BYTES + 1)
    record = b"".join((kept[start:key_at], _as_varint(key_size), kept[at:], value, _as_varint(0)))
    return _as_varint(len(record)) + record, delta


def _varint(data: bytearray, at: int) -> tuple[int, int]:
    """The number, and where it ends."""
    value = shift = 0
    while True:
        value |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 0x80:
            return (value >> 1) ^ -(value & 1), at


def _as_varint(number: int) -> bytes:
    value, encoded = (number << 1) ^ (number >> 63), bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*encoded, value])


def _blocks(read: Callable[[int], bytes]) -> Iterator[bytes]:
    return iter(lambda: read(2**16), b"")


def _snappy_blocks(packed: bytes) -> Iterator[bytes]:
    """Java's clients frame it in blocks. Others send one, but snappy packs only 21 to 1."""
    if not packed.startswith(_XERIAL):
        yield bytes(cramjam.snappy.decompress_raw(packed))
        return
    source = io.BytesIO(packed[16:])
    while size := int.from_bytes(source.read(4)):
        yield bytes(cramjam.snappy.decompress_raw(source.read(size)))


_CODECS: dict[int, Callable[[bytes], Iterator[bytes]]] = {
    1: lambda packed: _blocks(gzip.GzipFile(fileobj=io.BytesIO(packed)).read),
    2: _snappy_blocks,
    3: lambda packed: _blocks(lz4.frame.LZ4FrameFile(io.BytesIO(packed)).read),
    4: lambda packed: _blocks(
        zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True).read
    ),
}


class LenientBytes(bytearray):
    """Under a client's reader, this lets it past a header whose name is not UTF-8."""

    def __getitem__(self, index):  # type: ignore[no-untyped-def]
        item = super().__getitem__(index)
        return LenientBytes(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, "replace")
