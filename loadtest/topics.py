"""The load's own Kafka clients, and topics that are removed again."""

import asyncio
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import islice

from aiokafka import AIOKafkaProducer, TopicPartition
from kafka import KafkaAdminClient

from loadtest.fleet import Keyed
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.producer import Outgoing, pack
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics
from wristflow.runtime.reading import open_reader, read_range

_home_of = cache(home_partition)


@contextmanager
def scratch_topics(cluster: Cluster) -> Iterator[Cluster]:
    """A prefix of its own, so that a run never touches what else is on the brokers."""
    scratch = replace(cluster, prefix=f"{cluster.prefix}-load-{secrets.token_hex(4)}")
    try:
        yield replace(scratch, partitions=ensure_topics(scratch))
    finally:
        _remove(scratch, keep=None)


def create_topic(cluster: Cluster, name: str) -> str:
    """One more under the prefix, which is removed with the rest."""
    topic = f"{cluster.prefix}.{name}"
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        admin.create_topics({topic: {"num_partitions": cluster.partitions}})
        admin.wait_for_topics([topic], timeout_ms=60_000)
    return topic


def start_over(cluster: Cluster, keep: str) -> None:
    """Remove all that a contender left, but for the topic that it read."""
    _remove(cluster, keep)
    ensure_topics(cluster)


def _remove(cluster: Cluster, keep: str | None) -> None:
    with KafkaAdminClient(**cluster.client_settings()) as admin:

        def ours() -> list[str]:
            return [name for name in admin.list_topics() if cluster.prefix in name and name != keep]

        groups = [group["group_id"] for group in admin.list_groups()]
        if groups := [group for group in groups if group.startswith(cluster.prefix)]:
            admin.delete_groups(groups)
        if topics := ours():
            admin.delete_topics(topics)
        deadline = time.monotonic() + 30
        while ours() and time.monotonic() < deadline:
            time.sleep(0.1)


def producer_for(cluster: Cluster) -> AIOKafkaProducer:
    return AIOKafkaProducer(**cluster.client_settings(), max_batch_size=2**19)


async def send(
    producer: AIOKafkaProducer,
    cluster: Cluster,
    topic: str,
    records: Iterable[Keyed],
    device_in: Callable[[bytes], bytes] = bytes,
) -> int:
    """Send each record to its device's partition, in order, and wait until Kafka has them."""
    by_partition: defaultdict[int, list[Outgoing]] = defaultdict(list)
    for key, value in records:
        by_partition[_home_of(device_in(key), cluster.partitions or 1)].append((key, value, ()))
    sent = [
        await producer.send_batch(batch, topic, partition=partition)
        for partition, outgoing in by_partition.items()
        for batch in pack(producer, outgoing)
    ]
    await asyncio.gather(*sent)
    return sum(map(len, by_partition.values()))


def fill(
    cluster: Cluster,
    topic: str,
    records: Iterator[Keyed],
    device_in: Callable[[bytes], bytes] = bytes,
) -> int:
    async def run() -> int:
        total = 0
        async with producer_for(cluster) as producer:
            while count := await send(producer, cluster, topic, islice(records, 1_000), device_in):
                total += count
        return total

    return asyncio.run(run())


def partitions_of(cluster: Cluster, topic: str) -> list[TopicPartition]:
    return [TopicPartition(topic, number) for number in range(cluster.partitions or 1)]


def end_offsets(cluster: Cluster, topic: str) -> dict[TopicPartition, int]:
    async def run() -> dict[TopicPartition, int]:
        logs = partitions_of(cluster, topic)
        async with open_reader(cluster, *logs) as reader:
            return dict(await reader.end_offsets(logs))

    return asyncio.run(run())


def read_all(
    cluster: Cluster, topic: str, since: Mapping[TopicPartition, int] | None = None
) -> list[bytes]:
    return [value for _, value in read_keyed(cluster, topic, since)]


def read_keyed(
    cluster: Cluster, topic: str, since: Mapping[TopicPartition, int] | None = None
) -> list[Keyed]:
    ends = end_offsets(cluster, topic) if since else {}

    async def read(log: TopicPartition) -> list[Keyed]:
        async with open_reader(cluster, log) as reader:
            batches = read_range(reader, log, ends[log] - since[log] if since else None)
            return [(each.key, each.value) async for records in batches for each in records]

    async def run() -> list[Keyed]:
        parts = await asyncio.gather(*map(read, partitions_of(cluster, topic)))
        return [record for part in parts for record in part]

    return asyncio.run(run())
