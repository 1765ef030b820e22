"""The test broker creates any topic that a client lets it, as Kafka does by default."""

import asyncio
from contextlib import closing, suppress

import pytest
from aiokafka import AIOKafkaProducer
from kafka.errors import KafkaError

from wristflow.cluster import clients
from wristflow.cluster.probe import topic_ids


def blocking_consumer(cluster, topic):
    with closing(clients.blocking_consumer(cluster, cluster.prefix)) as consumer:
        consumer.subscribe([topic])
        consumer.poll(timeout_ms=1_000)


def blocking_producer(cluster, topic):
    with closing(clients.blocking_producer(cluster)) as producer, suppress(KafkaError):
        producer.config["max_block_ms"] = 1_000
        producer.send(topic, b"")


async def ask_about(topic, owner):
    async with owner:
        client = getattr(owner, "client", None) or owner._client
        await client.add_topic(topic)


def asynchronous(make):
    async def use(cluster, topic):
        await ask_about(topic, make(cluster, "test"))

    return lambda *given: asyncio.run(use(*given))


@pytest.mark.parametrize(
    "use",
    [
        blocking_consumer,
        blocking_producer,
        asynchronous(clients.async_producer),
        asynchronous(clients.async_consumer),
        asynchronous(clients.async_group_consumer),
    ],
)
def test_no_client_of_ours_has_the_broker_create_a_topic_and_others_still_do(cluster, use):
    ours, others = cluster.topics.samples, cluster.topics.windows
    use(cluster, ours)
    another = asynchronous(lambda *_: AIOKafkaProducer(**cluster.client_settings()))
    while others not in (found := topic_ids(cluster, [ours, others])):
        another(cluster, others)
    assert ours not in found
