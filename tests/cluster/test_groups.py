"""The place of an asynchronous group consumer, as the RADAR bridge and the diaries' check have."""

import asyncio

from aiokafka import TopicPartition
from kafka import KafkaAdminClient

from tests.support.kafka import fresh_cluster, produce, recreate
from wristflow.cluster.aiokafka_patches import close_consumer
from wristflow.cluster.clients import async_group_consumer
from wristflow.cluster.groups import GroupPlace
from wristflow.cluster.topics import ensure_topics


def test_a_group_is_told_of_no_offset_of_expiry_and_of_a_recreated_topic(
    broker, caplog, monkeypatch
):
    monkeypatch.setattr("wristflow.cluster.groups.RECREATION_CHECK_S", 0.1)
    ensure_topics(cluster := fresh_cluster(broker, partitions=1))
    where = TopicPartition(topic := cluster.topics.diaries, 0)

    def send(*values):
        produce(cluster, topic, [(b"w1", value) for value in values])

    async def first_value(then=None):
        consumer = async_group_consumer(cluster, "test", offset_reset="earliest")
        place = GroupPlace(cluster, "test", consumer)
        consumer.subscribe([topic], listener=place)
        await consumer.start()
        try:
            while not (fetched := await place.getmany(200, 1)):
                pass
            [record] = fetched[where]
            if then:
                await asyncio.to_thread(then)
                await place.until_recreated()
            await place.commit({where: record.offset + 1})
            return record.value
        finally:
            await close_consumer(consumer)

    def recreate_and_grow():
        recreate(cluster, topic)
        send(*(b"new%d" % number for number in range(9)))

    send(b"a", b"b", b"c", b"d")
    assert asyncio.run(first_value()) == b"a"
    assert "has no offset" in caplog.text
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        admin.delete_records({where: 3})
    assert asyncio.run(first_value(recreate_and_grow)) == b"d"
    assert "Kafka deleted 2 records" in caplog.text
    assert asyncio.run(first_value()) == b"new0", "its last commit was for the old topic"
    assert "deleted and recreated" in caplog.text
