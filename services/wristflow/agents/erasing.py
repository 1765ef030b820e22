"""Sees to it that Kafka really drops what was erased from the compacted topics.

Kafka never compacts a log's open segment, and closes one only when a record comes. So a quiet
partition gets a tombstone now and then, under a key that means nothing.
"""

import asyncio
import logging
import time
from contextlib import closing

from kafka import TopicPartition

from wristflow.cluster.clients import admin_client, blocking_consumer, blocking_producer
from wristflow.cluster.consumer import TopicReader
from wristflow.cluster.probe import Unreachable, explained
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topic_settings import COMPACTION_LAG, HOUR_MS
from wristflow.cluster.topics import optional_topics, settings_of
from wristflow.errors import WristflowError
from wristflow.ingest.tokens import Tokens
from wristflow.runtime.tasks import in_background

log = logging.getLogger(__name__)

ROLL_KEY = b"\xffroll"
"""Not UTF-8, so it is no device's id."""

_FIRST_ROUND_S = 10.0
_RETRY_S = 60.0
_SEND_TIMEOUT_S = 30


async def keep_erasing(cluster: Cluster) -> None:
    """Until cancelled, through any failure. Any number of workers may run it."""
    await asyncio.sleep(_FIRST_ROUND_S)  # Recovery comes first.
    await asyncio.gather(
        _tend(cluster, cluster.topics.changelog), _tend(cluster, cluster.topics.tokens)
    )


async def _tend(cluster: Cluster, topic: str) -> None:
    told = None
    while True:
        try:
            wait_s = await in_background(lambda: erase(cluster, topic))
        except (Unreachable, OSError):
            wait_s = _RETRY_S
        except WristflowError as error:
            wait_s = HOUR_MS / 1000
            if told != (told := str(error)):
                log.warning("what `forget` erases may stay in %s: %s", topic, told)
        except Exception:  # Labelling must go on.
            log.exception("a bug, in erasing from %s", topic)
            wait_s = HOUR_MS / 1000
        await asyncio.sleep(wait_s)


def erase(cluster: Cluster, topic: str) -> float:
    """One round for one topic. Gives the seconds until the next."""
    is_tokens = topic == cluster.topics.tokens
    if is_tokens and topic not in optional_topics(cluster, 0):
        return HOUR_MS / 1000
    with explained(cluster, f"read and write {topic}"):
        with admin_client(cluster) as admin:
            lag = settings_of(admin, [topic]).get(topic, {}).get(COMPACTION_LAG, {}).get("value")
            count = len(admin.describe_topics([topic])[0]["partitions"])
        every_ms = max(1_000, min(HOUR_MS, int(lag or 2**63) // 6))
        logs = [TopicPartition(topic, number) for number in range(count)]
        tombstones = [(ROLL_KEY, each.partition) for each in _quiet(cluster, logs, every_ms // 2)]
        if is_tokens:
            tombstones += _revoked_enrolments(cluster)
        if tombstones:
            with closing(blocking_producer(cluster)) as producer:
                sent = [producer.send(topic, None, key, partition=at) for key, at in tombstones]
                for each in sent:
                    each.get(_SEND_TIMEOUT_S)
    return every_ms / 1000


def _quiet(cluster: Cluster, logs: list[TopicPartition], for_ms: int) -> list[TopicPartition]:
    if not logs:
        return []
    with closing(blocking_consumer(cluster)) as consumer:
        ends = consumer.end_offsets(logs)
        recent = consumer.offsets_for_times(dict.fromkeys(logs, int(time.time() * 1000) - for_ms))
    return [each for each in logs if ends[each] and not recent[each]]


def _revoked_enrolments(cluster: Cluster) -> list[tuple[bytes, int]]:
    """A marker makes them void, but they are keyed by their hash, so it does not replace them."""
    tokens, partitions = Tokens(), {}
    with TopicReader(cluster, cluster.topics.tokens, from_start=True) as reader:
        for record in reader.to_end():
            tokens.apply(record.key, record.value, round(record.time * 1000), record.headers)
            partitions[record.key] = record.partition
    return [(each.key, partitions[each.key]) for each in tokens.revoked()]
