"""A real broker for the tests, and plain ways to write to it and read from it."""

import os
import socket
import time
import uuid

import psutil
import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from wristflow.cluster.probe import topic_ids
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, Cluster
from wristflow.cluster.topics import ensure_topics
from wristflow.localkafka import LocalKafka


@pytest.fixture(scope="session")
def broker():
    """The address of a broker: WRISTFLOW_TEST_BROKERS, or one started for this run."""
    if address := os.environ.get("WRISTFLOW_TEST_BROKERS"):
        yield address
    else:
        with LocalKafka() as kafka:
            yield kafka.brokers


@pytest.fixture
def cluster(broker):
    """A prefix of this test's own, with three partitions. Its topics do not exist yet."""
    return fresh_cluster(broker)


@pytest.fixture
def absent_broker():
    """An address that refuses connections: its port is held, and nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def fresh_cluster(brokers, partitions=3, **settings):
    return Cluster(brokers, f"test-{uuid.uuid4().hex[:10]}", partitions, **settings)


def environment(cluster):
    """For `env=` of a command that is to use this cluster."""
    return os.environ | cluster.environment()


def produce(cluster, topic, records, **settings):
    """Send (key, value) or (key, value, partition) records, and wait until all are delivered."""
    producer = KafkaProducer(
        **cluster.client_settings(), **{"max_request_size": MAX_MESSAGE_BYTES, **settings}
    )
    try:
        sent = [
            producer.send(topic, value, key, partition=partition[0] if partition else None)
            for key, value, *partition in records
        ]
        return [each.get(timeout=120) for each in sent]
    finally:
        producer.close()


def consume(cluster, topic, until=None, timeout_s=120, **settings):
    """A topic's records from the start: all there are now, or all until `until(records)` holds."""
    consumer = KafkaConsumer(
        **cluster.client_settings(),
        allow_auto_create_topics=False,
        fetch_max_wait_ms=100,
        **settings,
    )
    try:
        partitions = [TopicPartition(topic, each) for each in consumer.partitions_for_topic(topic)]
        assert partitions, f"{topic} does not exist"
        consumer.assign(partitions)
        consumer.seek_to_beginning()
        ends = consumer.end_offsets(partitions)

        def at_end(_):
            return all(consumer.position(each) >= end for each, end in ends.items())

        records = []
        deadline = time.monotonic() + timeout_s
        while not (until or at_end)(records):
            assert time.monotonic() < deadline, f"gave up on {topic} after {len(records)} records"
            for batch in consumer.poll(timeout_ms=200).values():
                records.extend(batch)
        return records
    finally:
        consumer.close()


def recreate(cluster, topic, partitions=None):
    """Delete a topic and make it again: with our settings, or plain with so many partitions."""
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        old = topic_ids(cluster, [topic])
        admin.delete_topics([topic])
        while topic_ids(cluster, [topic]) == old:
            time.sleep(0.05)
        if partitions:
            admin.create_topics({topic: {"num_partitions": partitions}}, wait_for_metadata=True)
    ensure_topics(cluster)


def expire_offsets(cluster, group):
    """As Kafka does after 7 days' absence: it drops the group."""
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        assert admin.list_group_offsets(group)[group]
        admin.delete_groups([group])
        assert not admin.list_group_offsets(group)[group]


def has_ended(process):
    """An orphan stays a zombie where nothing reaps it, as in a container."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
