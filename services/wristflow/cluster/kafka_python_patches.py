"""What kafka-python's public interface cannot do; its minor version is pinned.

Only the client that is passed changes: the program that imports us may have others.
"""

from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.consumer.fetcher import Fetcher
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatch

from wristflow.cluster.record_batches import TURN_BYTES, LenientBytes, UnpackedBatches


class _LenientBatch(DefaultRecordBatch):  # type: ignore[misc]
    _buffer: bytearray

    def _read_msg(self) -> Any:
        try:
            return super()._read_msg()
        except UnicodeDecodeError:
            self._buffer = LenientBytes(self._buffer)
            return super()._read_msg()


class _BoundedPart(Fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, offset: int, where: Any, records: Any, **settings: Any) -> None:
        self._source = UnpackedBatches(bytes(records._buffer), offset)
        self._batches = iter(self._source)
        self.had_its_turn = False
        super().__init__(offset, where, self, **settings)

    def next_batch(self) -> Any:
        if (batch := next(self._batches, None)) is None:
            return None
        return _LenientBatch(batch) if batch[16] == 2 else MemoryRecords(batch).next_batch()

    def take(self, n: int) -> list[Any]:
        taken: list[Any] = []
        limit, self.had_its_turn = self._source.unpacked_bytes + TURN_BYTES, False
        self._maybe_raise_next_inline_exception()
        try:
            for record in self.record_iterator:
                taken.append(record)
                self.had_its_turn = self._source.unpacked_bytes > limit
                if self.had_its_turn or len(taken) >= n:
                    break
        except Exception as error:
            if not taken:
                raise
            self._next_inline_exception = error
        return taken


def read_in_turns(consumer: KafkaConsumer) -> None:
    """From now on it unpacks in bounded memory, and takes any header's name."""
    fetcher = consumer._fetcher
    append = fetcher._append

    def append_a_turn(drained: Any, part: _BoundedPart, room: int, update_offsets: bool) -> int:
        count: int = append(drained, part, room, update_offsets)
        return room if count and part.had_its_turn else count  # With no room left, the poll ends.

    fetcher.PartitionRecords, fetcher._append = _BoundedPart, append_a_turn


def create_no_topics(client: KafkaConsumer | KafkaProducer) -> None:
    """The clients take this setting, but do not pass it on."""
    metadata = client._cluster if isinstance(client, KafkaConsumer) else client._metadata
    metadata.config["allow_auto_create_topics"] = False
