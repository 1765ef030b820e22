import json
import time

import pytest
from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import ConfigResource
from typer.testing import CliRunner

from tests.support.fleet import hours_of_counts
from tests.support.kafka import produce, recreate
from tests.support.workers import final_predictions
from wristflow.cli.main import app
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics


def doctor(cluster, *flags):
    """The texts of its warnings and failures, by status and check."""
    arguments = ["doctor", "--json", *flags]
    done = CliRunner().invoke(app, arguments, env=cluster.environment(), catch_exceptions=False)
    report, found = json.loads(done.stdout), {}
    for each in report["findings"]:
        if each["status"] in ("warning", "failure"):
            name = f"{each['status']} {each['check']}"
            found[name] = f"{found.get(name, '')} {each['text']}"
    assert done.exit_code == (not report["ok"]) == any(name.startswith("f") for name in found)
    return found


def test_an_absent_broker_is_the_one_finding(absent_broker):
    assert "`wristflow broker`" in doctor(Cluster(absent_broker))["failure reach"]


def test_it_creates_nothing_under_a_wrong_prefix(cluster):
    assert "check --prefix" in doctor(cluster)["failure topics"]
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        assert not [name for name in admin.list_topics() if name.startswith(cluster.prefix)]


def test_a_working_installation_passes_until_its_workers_model_or_topic_change(cluster, workers):
    worker = workers.start(cluster)
    produce(cluster, cluster.topics.samples, hours_of_counts("a", 0, 1))
    final_predictions(cluster, 1)
    assert doctor(cluster, "--role", "windower") == {}
    worker.stop()
    assert list(doctor(cluster)) == ["warning lag"]
    produce(cluster, cluster.topics.samples, hours_of_counts("a", 1, 2))
    found = doctor(cluster, "--model", "office-paper")
    assert "no windower is running, and 2 records" in found["failure lag"]
    assert "go on with --model office@" in found["failure model"]
    recreate(cluster, cluster.topics.samples)
    assert "deleted and recreated" in doctor(cluster)["failure model"]


def test_with_no_model_named_it_asks_for_the_workers_and_advises_no_reset(cluster, workers):
    worker = workers.start(cluster, "run", "--model", "office-paper")
    produce(cluster, cluster.topics.samples, hours_of_counts("a", 0, 1))
    final_predictions(cluster, 1)
    worker.stop()
    found = doctor(cluster)
    assert list(found) == ["warning lag", "warning model"]
    advice = found["warning model"].strip()
    assert advice.startswith("pass the model that the workers run (`wristflow doctor --model FILE`")
    assert "office-paper@" in advice and "--reset-state" not in advice
    assert list(doctor(cluster, "--model", "office-paper")) == ["warning lag"]
    assert "failure model" in doctor(cluster, "--model", "office")
    recreate(cluster, cluster.topics.samples)
    assert "deleted and recreated" in doctor(cluster)["failure model"]


def test_harmful_settings_and_an_old_backlog_are_named(cluster):
    ensure_topics(cluster)
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        changes = {"cleanup.policy": "compact,delete", "max.compaction.lag.ms": str(2**63 - 1)}
        admin.alter_configs([ConfigResource("topic", cluster.topics.changelog, changes)])
    producer = KafkaProducer(**cluster.client_settings())
    producer.send(
        cluster.topics.windows, b"{}", timestamp_ms=int(time.time() - 7_200) * 1_000
    ).get()
    producer.close()
    found = doctor(cluster)
    assert "cleanup.policy=compact,delete" in found["failure retention"]
    assert "`forget` erases can stay in its log for good" in found["warning retention"]
    assert "the oldest for over 1 hour" in found["failure lag"]


@pytest.mark.parametrize(
    ("shift_s", "words"), [(-7_200, "2 hours ahead"), (7_200, "2 hours behind")]
)
def test_a_clock_that_differs_from_kafkas_is_named(cluster, monkeypatch, shift_s, words):
    monkeypatch.setattr(
        "wristflow.doctor.examination._now_ms", lambda: (time.time() + shift_s) * 1e3
    )
    assert words in doctor(cluster)["warning clocks"]
