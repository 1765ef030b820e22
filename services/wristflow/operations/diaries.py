"""Turns the bad records of the diaries topic into dead letters. Its readers only skip them."""

import asyncio
import logging
from functools import partial
from itertools import chain
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from wristflow.cluster.aiokafka_patches import abandon, close_consumer, partitions_of
from wristflow.cluster.clients import async_group_consumer, async_producer
from wristflow.cluster.groups import GroupPlace
from wristflow.cluster.probe import Unreachable
from wristflow.cluster.settings import MAX_ORIGINAL_BYTES, Cluster
from wristflow.errors import Refusal
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.diaries import decode_diary
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.operations.forget import marked_in
from wristflow.runtime import metrics
from wristflow.runtime.reading import open_reader, read_range
from wristflow.runtime.tasks import first_of

log = logging.getLogger(__name__)

ROLE = "diaries"

_RETRY_S = 10.0


async def refuse_bad_entries(cluster: Cluster) -> None:
    """Until cancelled, through any failure. All who run it share one group, and so the work."""
    told = False
    while True:
        # In a task apart, a client's stray CancelledError cannot pass for the order to stop.
        [outcome] = await asyncio.gather(_check(cluster), return_exceptions=True)
        if isinstance(outcome, KafkaError) and "Authorization" in repr(outcome):
            if not told:
                log.warning(
                    "bad diary entries get no dead letters (%s); grant the ACLs in "
                    "docs/security.md",
                    type(outcome).__name__,
                )
            told = True
        elif outcome is not None and not isinstance(
            outcome, KafkaError | OSError | Unreachable | asyncio.CancelledError
        ):
            log.error("a bug, in the check of diary entries", exc_info=outcome)
        await asyncio.sleep(_RETRY_S)


async def _check(cluster: Cluster) -> None:
    if (forgotten_ms := await _markers(cluster)) is None:
        return
    consumer = async_group_consumer(cluster, ROLE, offset_reset="earliest", fetch_wait_s=1)
    producer = async_producer(cluster, ROLE)
    place = GroupPlace(cluster, cluster.group(ROLE), consumer)

    async def refuse() -> None:
        while True:
            fetched = await place.getmany(timeout_ms=5_000, max_records=200)
            for record in chain.from_iterable(fetched.values()):
                try:
                    decode_diary(record.key, record.value)
                except Refusal as refusal:
                    if record.timestamp > forgotten_ms.get(record.key, -1):
                        await _refuse(producer, cluster.topics.dead_letters, refusal, record)
            if fetched:
                await place.commit({each: batch[-1].offset + 1 for each, batch in fetched.items()})

    try:
        consumer.subscribe([cluster.topics.diaries], listener=place)
        await producer.start()
        await consumer.start()
        await first_of(refuse(), place.until_recreated())
    finally:
        await close_consumer(consumer)
        await abandon(producer)


async def _markers(cluster: Cluster) -> dict[bytes, int] | None:
    """When each device was last forgotten, so that a replay copies none of its entries.

    None if the topic is missing: to subscribe could create it, with the wrong settings.
    """
    async with open_reader(cluster) as reader:
        if not (logs := await partitions_of(reader, [cluster.topics.diaries])):
            return None
        reader.assign(logs)
        return {
            device_id.encode(): record.timestamp
            for each in logs
            async for records in read_range(reader, each)
            for record in records
            if (device_id := marked_in(record.value, partial(decode_diary, record.key)))
        }


async def _refuse(producer: AIOKafkaProducer, topic: str, refusal: Refusal, record: Any) -> None:
    letter = DeadLetter.of(
        refusal, record.topic, record.partition, record.offset, record.key, record.value
    )
    key = record.key if record.key and len(record.key) <= MAX_ID_BYTES else None
    if len(record.key or b"") + len(record.value or b"") > MAX_ORIGINAL_BYTES:
        letter = letter.model_copy(update={"key_base64": None, "value_base64": None})
    await producer.send_and_wait(topic, letter.encode(), key)
    metrics.DEAD_LETTERS.labels(ROLE, refusal.reason.value).inc()
