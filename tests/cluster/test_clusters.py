"""Topics on a cluster of three that has a broker down, and a policy as managed clusters have."""

import os
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from kafka import KafkaAdminClient

from tests.support.kafka import consume, produce
from tests.support.needs import need_program
from tests.support.workers import wait_until
from wristflow.cluster.probe import Unreachable, probe
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics, settings_of
from wristflow.doctor.examination import examine
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.jars import classpath

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def two_of_three(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("policy"), Path(__file__).with_name("Policy.java")
    jars = [jar for jar in classpath().split(os.pathsep) if "kafka-clients" in jar]
    subprocess.run([need_program("javac"), "-cp", jars[0], "-d", folder, source], check=True)
    settings = {f"{each}.policy.class.name": "Policy" for each in ("create.topic", "alter.config")}
    with pytest.MonkeyPatch.context() as patch:
        path = f"{classpath()}{os.pathsep}{folder}"
        patch.setattr("wristflow.localkafka.broker.classpath", lambda: path)
        with LocalKafka(nodes=3, settings=settings) as kafka:
            ensure_topics(Cluster(kafka.brokers, "early", 1))
            kafka.stop(2)
            brokers = kafka.brokers.rpartition(",")[0]
            wait_until(lambda: probe(Cluster(brokers)) == 2, "the broker to leave")
            yield brokers


def shapes(cluster, key="min.insync.replicas"):
    """Each topic's replicas, with one of its settings."""
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        settings = settings_of(admin, list(cluster.topics))
        return {
            (len(topic["partitions"][0]["replica_nodes"]), settings[topic["name"]][key]["value"])
            for topic in admin.describe_topics(list(cluster.topics))
        }


@pytest.mark.parametrize("asked", [None, 3])
def test_a_broker_that_is_down_gets_its_replicas(two_of_three, asked, caplog):
    ensure_topics(cluster := Cluster(two_of_three, f"down-{asked}", 1, asked))
    assert shapes(cluster) == {(3, "2")}
    assert not [each for each in caplog.records if each.name.startswith("wristflow")]
    produce(cluster, cluster.topics.samples, [(b"w1", b"{}")], acks="all")
    assert len(consume(cluster, cluster.topics.samples)) == 1


def test_weak_topics_are_warned_of(two_of_three, caplog):
    ensure_topics(cluster := Cluster(two_of_three, "weak", 1, 2))
    assert "min.insync.replicas=1, so one broker's death can lose" in caplog.text
    ensure_topics(replace(cluster, replication_factor=3))
    assert "a replication factor of 2, where --replication-factor asks for 3" in caplog.text


def test_the_doctor_names_the_broker_that_is_down(two_of_three):
    found = examine(Cluster(two_of_three, "early"), "office", ())
    warnings = {check: text for check, (status, text) in found if status == "warning"}
    assert "broker 2 does not answer" in warnings["reach"]
    assert "out of sync" in warnings["replicas"]


@pytest.mark.parametrize(
    ("prefix", "costs"),
    [
        ("floor", []),
        ("serverless", ["records stay up to 7 days past", "min.insync.replicas=1"]),
        ("bare", ["7 days past", "min.insync.replicas=1", "can stay in its log for good"]),
    ],
)
def test_settings_that_a_cluster_refuses_are_done_without(two_of_three, caplog, prefix, costs):
    ensure_topics(cluster := Cluster(two_of_three, prefix, 1))
    assert all(cost in caplog.text for cost in costs)
    assert ("`forget`" in caplog.text) == (prefix == "bare")
    assert bool(costs) == any(each.name.startswith("wristflow") for each in caplog.records)
    assert shapes(cluster, "cleanup.policy") == {(3, "delete"), (3, "compact")}


def test_a_default_that_the_cluster_cannot_meet_yet_is_waited_for():
    with LocalKafka(settings={"default.replication.factor": 3, "min.insync.replicas": 2}) as kafka:
        with pytest.raises(Unreachable, match="needs more brokers than have ever joined"):
            ensure_topics(Cluster(kafka.brokers, "young", 1))
        ensure_topics(single := Cluster(kafka.brokers, "young", 1, 1))
        assert shapes(single) == {(1, "1")}
