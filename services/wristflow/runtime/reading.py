"""Reading a log outside the group, as recovery does."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from wristflow.cluster.aiokafka_patches import close_consumer
from wristflow.cluster.clients import async_consumer
from wristflow.cluster.settings import Cluster

_STALL_S = 30


@asynccontextmanager
async def open_reader(cluster: Cluster, *logs: TopicPartition) -> AsyncIterator[AIOKafkaConsumer]:
    reader = async_consumer(cluster, "recovery")
    try:
        await reader.start()
        if logs:
            reader.assign(logs)
        yield reader
    finally:
        await close_consumer(reader)


async def read_range(
    reader: AIOKafkaConsumer,
    log: TopicPartition,
    last: int | None = None,
    *,
    start: int = 0,
    end: int | None = None,
) -> AsyncIterator[list[Any]]:
    """A log from `start`, or its `last` offsets, to `end` or a little past. Times out if it stalls.

    By default, all that it holds now.
    """
    position = max(start, (await reader.beginning_offsets([log]))[log])
    end = (await reader.end_offsets([log]))[log] if end is None else end
    if last is not None:
        position = max(position, end - last)
    reader.seek(log, position)
    while position < end:
        records, before = [], position
        async with asyncio.timeout(_STALL_S):
            while position == before:
                fetched = await reader.getmany(log, timeout_ms=50, max_records=2_000)
                records = fetched.get(log, [])
                # Not the last record's offset: a transaction ends in a marker.
                position = await reader.position(log)
        yield records
