"""The limit: librdkafka reads the topic in batches, and nothing is done with it."""

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from loadtest.peers.harness import CLUSTER, CONSUMER_SETTINGS, Tally

if __name__ == "__main__":
    tally = Tally()
    settings = {"bootstrap.servers": CLUSTER.brokers, "group.id": CLUSTER.group("bare")}
    consumer = Consumer({**settings, **CONSUMER_SETTINGS, "enable.auto.commit": False})
    numbers = range(CLUSTER.partitions or 1)
    consumer.assign([TopicPartition(CLUSTER.topics.samples, n, OFFSET_BEGINNING) for n in numbers])
    while True:
        tally.records += len([message.value() for message in consumer.consume(500, 0.02)])
