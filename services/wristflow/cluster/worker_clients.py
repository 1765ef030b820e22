"""The settings of a worker's Kafka clients, and reading a log outside the group."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from wristflow.cluster.aiokafka_patches import close_consumer
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, Cluster
from wristflow.errors import WristflowError

_REQUEST_TIMEOUT_MS = 30_000
_STALL_S = 30

WILL_NOT_PASS = (
    errors.ClusterAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TopicAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.UnsupportedCodecError,
)
"""The errors that no retry cures."""


def refused(agent: str, error: BaseException) -> WristflowError:
    return WristflowError(
        f"Kafka refuses the {agent} ({error}); check the ACLs in docs/security.md, the topics' "
        "settings and --session-timeout-s, then start again: nothing is lost"
    )


def group_settings(cluster: Cluster, agent: str, session_timeout_s: float) -> dict[str, Any]:
    session_ms = round(session_timeout_s * 1000)
    rebalance_ms = max(20_000, session_ms)
    return cluster.client_settings() | {
        "client_id": f"wristflow-{agent}",
        "enable_auto_commit": False,
        # A position outside the log is never put right in silence.
        "auto_offset_reset": "none",
        "isolation_level": "read_committed",
        "session_timeout_ms": session_ms,
        "heartbeat_interval_ms": min(500, session_ms // 4),
        "rebalance_timeout_ms": rebalance_ms,
        "request_timeout_ms": max(_REQUEST_TIMEOUT_MS, rebalance_ms + 5_000),
        "metadata_max_age_ms": 30_000,
        # A wait for idle partitions holds up the next fetch for the busy ones.
        "fetch_max_wait_ms": 100,
        "max_partition_fetch_bytes": 2**20,
        "fetch_max_bytes": 2**24,
    }


def output_producer(cluster: Cluster, agent: str) -> AIOKafkaProducer:
    """No transactions, so that any client can read the results at once. Repeats are harmless."""
    return AIOKafkaProducer(
        **cluster.client_settings(),
        client_id=f"wristflow-{agent}",
        acks="all",
        max_batch_size=2**19,
        max_request_size=MAX_MESSAGE_BYTES,
        request_timeout_ms=10_000,
    )


@asynccontextmanager
async def open_reader(cluster: Cluster, *logs: TopicPartition) -> AsyncIterator[AIOKafkaConsumer]:
    reader = AIOKafkaConsumer(
        **cluster.client_settings(),
        isolation_level="read_committed",
        fetch_max_wait_ms=100,
        max_partition_fetch_bytes=2**21,
        request_timeout_ms=_REQUEST_TIMEOUT_MS,
    )
    try:
        await reader.start()
        reader.assign(logs)
        yield reader
    finally:
        await close_consumer(reader)


async def read_range(
    reader: AIOKafkaConsumer, log: TopicPartition, last: int | None = None
) -> AsyncIterator[list[Any]]:
    """A log up to its present end: all of it, or its `last` offsets. Times out if it stalls."""
    position = (await reader.beginning_offsets([log]))[log]
    end = (await reader.end_offsets([log]))[log]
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
