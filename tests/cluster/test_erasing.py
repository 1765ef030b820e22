"""What `forget` erases leaves the compacted topics, also where nothing else is written."""

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from tests.support.fleet import control, hours_of_counts
from tests.support.kafka import consume, fresh_cluster, produce
from tests.support.workers import wait_until
from wristflow.agents.erasing import ROLL_KEY
from wristflow.cluster.topics import ensure_topics
from wristflow.ingest.enrolling import enrol, enrolments


@pytest.mark.slow
def test_a_forgotten_wearer_leaves_the_logs_of_quiet_partitions(broker, workers):
    """Only the lag is shortened, from 6 hours. The windower takes its pace from it."""
    ensure_topics(cluster := fresh_cluster(broker, partitions=1))
    changelog, tokens = compacted = cluster.topics.changelog, cluster.topics.tokens
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        soon = {"max.compaction.lag.ms": "3000"}
        admin.alter_configs([ConfigResource("topic", name, soon) for name in compacted])

    def values(topic, device):
        return [r.value for r in consume(cluster, topic) if r.value and device in r.key + r.value]

    enrol(cluster, "gone", "Europe/Madrid"), enrol(cluster, "kept", None)
    worker = workers.start(cluster, "windower", "--checkpoint-s", 0.1)
    both = hours_of_counts("gone", 0, 2.5) + hours_of_counts("kept", 0, 2.5)
    produce(cluster, cluster.topics.samples, both)
    wait_until(lambda: len(values(changelog, b"gone")) > 1 and values(changelog, b"kept"))
    produce(cluster, cluster.topics.samples, [control("gone", "forget")])

    stub_bytes, marker = 26, b'{"schema_version":1,"type":"forgotten","device_id":"gone"}'
    wait_until(
        lambda: list(map(len, values(changelog, b"gone"))) == [stub_bytes], "the state to go"
    )
    wait_until(lambda: values(tokens, b"gone") == [marker], "the token's hash to go")
    assert [each.device_id for each in enrolments(cluster)] == ["kept"]

    worker.stop()
    produce(cluster, changelog, [(ROLL_KEY, None)] * 20)
    assert workers.spawn(cluster, "windower", "--model", "office-paper").ended() == 1
    assert "has partitions" not in workers.started[-1].log, "it must find the state before it joins"
    assert workers.start(cluster, "windower").metric("devices") == 1
