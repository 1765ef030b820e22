"""The one connection to our Kafka: it delivers records, and follows the tokens topic.

Both stand or fall together, so no data is taken while a revocation might go unseen.
"""

import asyncio
import itertools
import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import AsyncExitStack
from functools import lru_cache

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from wristflow.cluster.aiokafka_patches import abandon, close_consumer
from wristflow.cluster.clients import async_consumer, async_producer
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.positions import RECREATION_CHECK_S
from wristflow.cluster.probe import Unreachable, topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.errors import WristflowError
from wristflow.ingest import metrics
from wristflow.ingest.joining import after, kafka_values
from wristflow.ingest.limits import KAFKA_TIMEOUT_S
from wristflow.ingest.outage import Outage
from wristflow.ingest.senders.translation import Accepted
from wristflow.ingest.tokens import Enrolment, Tokens
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.encode import encode_control
from wristflow.runtime.tasks import first_of, without_stray_cancels

log = logging.getLogger(__name__)

PASSING = (errors.KafkaError, OSError, Unreachable)
"""What a Kafka that is away raises. A timeout is an OSError."""

NOT_ALLOWED = (
    errors.ClusterAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TopicAuthorizationFailedError,
)

_LINGER_S = 0.005
_HEARTBEAT_S = 1.0
_HEARTBEAT_TIMEOUT_S = 5.0

_home_partition = lru_cache(maxsize=2**16)(home_partition)


class KafkaAway(Exception):
    """Kafka has not confirmed the records. It may have some, so sending again makes repeats."""


def not_allowed(error: Exception) -> WristflowError:
    return WristflowError(
        f"Kafka does not allow this user to do its work ({error}); "
        "grant the ACLs in docs/security.md"
    )


class KafkaLink:
    """`run` keeps it connected. `via` names the way in, for metrics."""

    def __init__(self, cluster: Cluster, via: str) -> None:
        self.via = via
        self.tokens = Tokens()
        self.outage = Outage(via, "kafka", "Kafka")
        self._cluster = cluster
        self._topics = cluster.topics
        self._partitions = 0
        self._producer: AIOKafkaProducer | None = None
        self._failures: asyncio.Queue[Exception] = asyncio.Queue()
        self._waiting: set[asyncio.Timeout] = set()
        self._last_writes: dict[str, tuple[Enrolment, int]] = {}
        self._to_check: set[str] = set()
        self._samples = metrics.SAMPLES.labels(via)
        self._delivery_s = metrics.DELIVERY.labels(via)

    async def run(self) -> None:
        """Until cancelled, or until Kafka refuses us in a way that no retry cures."""
        while True:
            try:
                with without_stray_cancels():
                    await self._connect_and_follow()
            except NOT_ALLOWED as error:
                raise not_allowed(error) from None
            except PASSING as error:
                self.outage.begin(error)
                await asyncio.sleep(1)

    async def connected(self) -> None:
        while self.outage.problem:
            await asyncio.sleep(0.1)

    async def publish(
        self,
        messages: Sequence[Accepted],
        letters: Iterable[DeadLetter] = (),
        enrolment: Enrolment | None = None,
    ) -> None:
        """Return once Kafka has it all, or raise `KafkaAway`."""
        records: list[tuple[str, bytes | None, bytes]] = [
            (self._topics.samples, device_id.encode(), value)
            for device_id, value in kafka_values(messages)
        ]
        records += [(self._topics.dead_letters, each.key, each.encode()) for each in letters]
        if not records:
            return
        try:
            await self._send(records)
        finally:
            if enrolment and messages:
                self._last_writes[enrolment.device_id] = enrolment, time.time_ns() // 10**6
                self._to_check.add(enrolment.device_id)
        bodies = (message.record.body for message in messages)
        self._samples.inc(sum(len(body.values) for body in bodies if not isinstance(body, str)))

    async def deliver(self, messages: Sequence[Accepted], letters: Sequence[DeadLetter]) -> None:
        """For a bridge: try until Kafka has it all, less what a `forget` covers by then."""
        while True:
            await self.connected()
            messages = self._without_forgotten(messages)
            try:
                return await self.publish(messages, letters)
            except KafkaAway:
                await asyncio.sleep(0.5)

    def _without_forgotten(self, messages: Sequence[Accepted]) -> list[Accepted]:
        kept = []
        for message in messages:
            forgotten_ms = self.tokens.forgotten_ms(message.record.device_id)
            later, dropped = after(message, forgotten_ms / 1000) if forgotten_ms else (message, 0)
            if dropped:
                metrics.FORGOTTEN.labels(self.via).inc(dropped)
            if later:
                kept.append(later)
        return kept

    async def _send(self, records: list[tuple[str, bytes | None, bytes]]) -> None:
        producer, failures, started = self._producer, self._failures, time.monotonic()
        if producer is None:
            raise KafkaAway
        sent = []
        try:
            async with asyncio.timeout(KAFKA_TIMEOUT_S) as timeout:
                self._waiting.add(timeout)
                with without_stray_cancels():
                    for topic, key, value in records:
                        is_samples = topic == self._topics.samples
                        partition = _home_partition(key, self._partitions) if is_samples else None
                        sent.append(await producer.send(topic, value, key, partition))
                    for confirmation in sent:
                        await confirmation
                        # A large batch may take long; only a standstill is an outage.
                        if len(sent) > 1 and not timeout.expired() and self._producer is producer:
                            timeout.reschedule(asyncio.get_running_loop().time() + KAFKA_TIMEOUT_S)
        except PASSING as error:
            failures.put_nowait(error)
            raise KafkaAway from None
        finally:
            self._waiting.discard(timeout)
        self._delivery_s.observe(time.monotonic() - started)

    async def _connect_and_follow(self) -> None:
        cluster, topics = self._cluster, self._topics
        self._partitions = await asyncio.to_thread(require_topic, cluster, topics.samples)
        count = await asyncio.to_thread(require_topic, cluster, topics.tokens)
        logs = [TopicPartition(topics.tokens, number) for number in range(count)]
        ids = await self._topic_ids()
        role = f"ingest-{self.via}"
        async with AsyncExitStack() as stack:
            producer = async_producer(cluster, role, compression="zstd", linger_s=_LINGER_S)
            # A new one after each failure: the old one would queue for as long as Kafka is away.
            stack.push_async_callback(abandon, producer)
            reader = async_consumer(cluster, role, offset_reset="none", fetch_wait_s=0.5)
            stack.push_async_callback(close_consumer, reader)
            await producer.start()
            await reader.start()
            self.tokens = await _read_tokens(reader, logs)
            self._to_check.update(self._last_writes)
            self._producer, self._failures = producer, asyncio.Queue()
            stack.callback(self._disconnect)
            self.outage.end()
            await first_of(
                self._follow(reader),
                self._watch(reader, logs),
                self._until_recreated(ids),
                self._first_failure(),
            )

    async def _topic_ids(self) -> dict[str, str]:
        names = [self._topics.samples, self._topics.tokens]
        return await asyncio.to_thread(topic_ids, self._cluster, names)

    async def _until_recreated(self, ids: dict[str, str]) -> None:
        """Then tokens that are gone must admit nobody, and the partitions may be others."""
        while True:
            await asyncio.sleep(RECREATION_CHECK_S)
            if recreated := sorted(dict((await self._topic_ids()).items() - ids.items())):
                log.warning("deleted and recreated: %s; connecting again", ", ".join(recreated))
                return

    def _disconnect(self) -> None:
        self._producer, self.outage.problem = None, "waiting for Kafka"
        for timeout in self._waiting:
            if not timeout.expired():
                timeout.reschedule(0)

    async def _first_failure(self) -> None:
        raise await self._failures.get()

    async def _follow(self, reader: AIOKafkaConsumer) -> None:
        while True:
            self._to_check |= await _apply_next(reader, self.tokens)

    async def _watch(self, reader: AIOKafkaConsumer, logs: list[TopicPartition]) -> None:
        """To a consumer, a quiet topic and a lost broker look alike. So ask."""
        while True:
            await asyncio.sleep(_HEARTBEAT_S)
            async with asyncio.timeout(_HEARTBEAT_TIMEOUT_S):
                await reader.end_offsets(logs)
            await self._forget_stragglers()

    async def _forget_stragglers(self) -> None:
        """What a token wrote between a `forget` and its marker would bring the wearer back."""
        devices, self._to_check = self._to_check, set()
        for device_id in devices & self._last_writes.keys():
            enrolment, written_ms = self._last_writes[device_id]
            is_straggler = enrolment.enrolled_ms <= self.tokens.forgotten_ms(device_id) < written_ms
            if is_straggler and not self.tokens.valid(device_id):
                forget = encode_control(device_id, "forget")
                try:
                    await self._send([(self._topics.samples, device_id.encode(), forget)])
                except KafkaAway:
                    return
                self._last_writes.pop(device_id, None)


async def _read_tokens(reader: AIOKafkaConsumer, logs: list[TopicPartition]) -> Tokens:
    tokens = Tokens()
    reader.assign(logs)
    async with asyncio.timeout(120):
        await reader.seek_to_beginning(*logs)
        for log_of_tokens, end in (await reader.end_offsets(logs)).items():
            while await reader.position(log_of_tokens) < end:
                await _apply_next(reader, tokens)
    return tokens


async def _apply_next(reader: AIOKafkaConsumer, tokens: Tokens) -> set[str]:
    """Gives the devices that were forgotten."""
    batches = await reader.getmany(timeout_ms=500)
    return {
        device_id
        for record in itertools.chain.from_iterable(batches.values())
        if (device_id := tokens.apply(record.key, record.value, record.timestamp, record.headers))
    }
