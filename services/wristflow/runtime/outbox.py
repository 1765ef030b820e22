"""A partition's outputs on their way to Kafka: at once, in order, and known to have arrived."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError, UnknownTopicOrPartitionError

from wristflow.cluster.producer import Outgoing, pack
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, MAX_ORIGINAL_BYTES
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.runtime import metrics
from wristflow.runtime.batches import Headers, KafkaRecord

log = logging.getLogger(__name__)

MAX_WAITING_BYTES = 2**22
"""Reading pauses while a partition has more than this to send."""


class Outbox:
    """Nothing is sent after a batch that has not arrived, so a reader never sees a gap."""

    def __init__(
        self,
        agent: str,
        producer: AIOKafkaProducer,
        dead_letter_topic: str,
        may_send: Callable[[], bool],
    ) -> None:
        self._agent, self._producer, self._may_send = agent, producer, may_send
        self._dead_letter_topic = dead_letter_topic
        self._waiting: defaultdict[tuple[str, int], list[Outgoing]] = defaultdict(list)
        self._added = self._delivered = 0  # Bytes, ever.
        self._wake, self._progress = asyncio.Event(), asyncio.Event()
        self.trouble: str | None = None
        """Why the send in hand is being repeated."""
        self.optional: set[str] = set()
        """Topics that the worker can do without. What Kafka refuses there is logged and dropped."""

    def add(
        self, topic: str, partition: int, key: bytes | None, value: bytes | None, headers: Headers
    ) -> None:
        self._waiting[topic, partition].append((key, value, headers))
        self._added += len(key or b"") + len(value or b"") + 100
        self._wake.set()

    def refuse(self, refusal: Refusal, record: KafkaRecord, where: tuple[str, int, int]) -> None:
        """Add the dead letter of a record that was sent to this topic, partition and offset."""
        key, value = record.key, record.value
        size = len(key or b"") + len(value or b"")
        short_key = key if key and len(key) <= MAX_ID_BYTES else None
        if size > MAX_MESSAGE_BYTES:  # The value is a stand-in: see `UnpackedBatches`.
            detail = f"the record unpacks to over {MAX_MESSAGE_BYTES:,} bytes; send smaller ones"
            refusal, key, value = Refusal(Reason.TOO_LARGE, detail), short_key, None
        elif size > MAX_ORIGINAL_BYTES:  # Only compression lets a record this large into Kafka.
            note = f"its {size:,} bytes are too many to keep here"
            refusal, key, value = Refusal(refusal.reason, f"{refusal}; {note}"), short_key, None
        letter = DeadLetter.of(refusal, *where, key, value)
        self.add(self._dead_letter_topic, where[1], short_key, letter.encode(), ())
        metrics.DEAD_LETTERS.labels(self._agent, refusal.reason.value).inc()

    @property
    def is_full(self) -> bool:
        return self._added - self._delivered > MAX_WAITING_BYTES

    async def delivered(self) -> None:
        """Wait until Kafka has all that has been added so far."""
        target = self._added
        while self._delivered < target:
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            waiting, added = self._waiting, self._added
            self._waiting = defaultdict(list)
            await asyncio.gather(*(self._send(*to, records) for to, records in waiting.items()))
            self._delivered, self.trouble = added, None
            self._progress.set()

    async def _send(self, topic: str, partition: int, records: list[Outgoing]) -> None:
        while records:
            # A worker that wakes from a freeze must not speak for a partition that has moved on:
            # it could bring back a device that its successor has forgotten.
            while not self._may_send():
                await asyncio.sleep(0.05)
            batch = next(pack(self._producer, records))
            try:
                await (await self._producer.send_batch(batch, topic, partition=partition))
            except KafkaError as error:
                name = type(error).__name__
                passes = error.retriable or isinstance(error, KafkaTimeoutError)
                if topic in self.optional and (
                    not passes or isinstance(error, UnknownTopicOrPartitionError)
                ):
                    log.warning(
                        "Kafka refuses a forgotten marker for %s (%s); check the topic and the "
                        "ACLs in docs/security.md, then forget the device again",
                        *(topic, name),
                    )
                    return
                if not passes:
                    raise WristflowError(
                        f"Kafka refuses what is sent to {topic} ({name}); check the topic's "
                        "settings and ACLs, then start again: nothing is lost"
                    ) from error
                if self.trouble is None:
                    log.warning("cannot send to %s yet (%s); trying again", topic, name)
                self.trouble = f"cannot send to {topic} ({name})"
                metrics.SEND_RETRIES.labels(self._agent).inc()
                await asyncio.sleep(0.5)
            else:
                del records[: batch.record_count()]
