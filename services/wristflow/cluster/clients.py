"""Makes every Kafka client, so that all sign in alike and their settings stand side by side.

The blocking clients are kafka-python's, and the asynchronous ones aiokafka's, which Faust needs.
An asynchronous client is made inside its event loop, and its caller starts and closes it.
None has the broker create a topic, which would get the broker's settings in place of ours.
`role` names the service to the broker, as `windower` or `ingest`.
"""

import logging
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from wristflow.cluster import aiokafka_patches, kafka_python_patches
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, Cluster

_REQUEST_TIMEOUT_MS = 30_000

# Or it would print each retry in a program that has set up no log.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


def admin_client(cluster: Cluster) -> KafkaAdminClient:
    return KafkaAdminClient(**cluster.client_settings())


def blocking_producer(cluster: Cluster) -> KafkaProducer:
    """For a record or two. `Delivery` is for more."""
    producer = KafkaProducer(**cluster.client_settings(), metrics_enabled=False)
    kafka_python_patches.create_no_topics(producer)
    return producer


def blocking_consumer(cluster: Cluster, group: str | None = None) -> KafkaConsumer:
    consumer = KafkaConsumer(
        **cluster.client_settings(),
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=200,
        # A group drops a member that takes over 5 minutes for one poll's records.
        max_poll_records=50 if group else 500,
        session_timeout_ms=10_000,
        reconnect_backoff_max_ms=2_000,
        metrics_enabled=False,
    )
    kafka_python_patches.read_in_turns(consumer)
    kafka_python_patches.create_no_topics(consumer)
    return consumer


def async_producer(
    cluster: Cluster,
    role: str,
    *,
    compression: str | None = None,
    linger_s: float = 0,
    idempotent: bool = False,
    transactional_id: str | None = None,
    request_timeout_s: float = 10,
) -> AIOKafkaProducer:
    """A send is confirmed once every in-sync replica has it. A key picks its home partition.

    Only a producer that is not idempotent gives a batch up, after `request_timeout_s`.
    """
    producer = AIOKafkaProducer(
        **cluster.client_settings(),
        client_id=f"wristflow-{role}",
        acks="all",
        enable_idempotence=idempotent or transactional_id is not None,
        transactional_id=transactional_id,
        compression_type=compression,
        linger_ms=round(linger_s * 1000),
        max_batch_size=2**19,
        max_request_size=MAX_MESSAGE_BYTES,
        request_timeout_ms=round(request_timeout_s * 1000),
    )
    aiokafka_patches.create_no_topics(producer)
    return producer


def async_consumer(
    cluster: Cluster,
    role: str,
    *,
    offset_reset: str = "earliest",
    fetch_bytes: int = 2**24,
    fetch_wait_s: float = 0.1,
) -> AIOKafkaConsumer:
    """For partitions that its caller assigns. It joins no group, and leaves no trace."""
    return _async_consumer(
        cluster,
        role,
        auto_offset_reset=offset_reset,
        fetch_max_bytes=fetch_bytes,
        max_partition_fetch_bytes=min(fetch_bytes, 2**21),
        fetch_max_wait_ms=round(fetch_wait_s * 1000),
        request_timeout_ms=_REQUEST_TIMEOUT_MS,
    )


def async_group_consumer(
    cluster: Cluster,
    role: str,
    *,
    group: str | None = None,
    session_timeout_s: float = 10,
    offset_reset: str = "none",
    assignors: Sequence[object] = (),
    fetch_wait_s: float = 0.1,
) -> AIOKafkaConsumer:
    """A member of `group`, by default the role's own. Its caller commits.

    Unless `offset_reset` says otherwise, a position outside the log is an error.
    """
    session_ms = round(session_timeout_s * 1000)
    rebalance_ms = max(20_000, session_ms)
    return _async_consumer(
        cluster,
        role,
        **({"partition_assignment_strategy": assignors} if assignors else {}),
        group_id=group or cluster.group(role),
        auto_offset_reset=offset_reset,
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(500, session_ms // 4),
        rebalance_timeout_ms=rebalance_ms,
        request_timeout_ms=max(_REQUEST_TIMEOUT_MS, rebalance_ms + 5_000),
        metadata_max_age_ms=30_000,
        # A wait for idle partitions holds up the next fetch for the busy ones.
        fetch_max_wait_ms=round(fetch_wait_s * 1000),
        max_partition_fetch_bytes=2**20,
        fetch_max_bytes=2**24,
    )


def _async_consumer(cluster: Cluster, role: str, **settings: object) -> AIOKafkaConsumer:
    aiokafka_patches.read_in_turns()
    consumer = AIOKafkaConsumer(
        **cluster.client_settings(),
        client_id=f"wristflow-{role}",
        enable_auto_commit=False,
        isolation_level="read_committed",
        **settings,
    )
    aiokafka_patches.create_no_topics(consumer)
    return consumer
