"""Starting, stopping, changing the model, and stored state that must not be built on."""

import json
import socket
import struct
import time

import pytest
from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from tests.support.fleet import control, hours_of_counts, offline
from tests.support.kafka import consume, fresh_cluster, produce
from tests.support.workers import final_predictions, finals_in, messages, wait_until
from wristflow.cluster.probe import topic_ids
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, Cluster
from wristflow.cluster.topics import ensure_topics
from wristflow.model.bundle import SHIPPED, load_model


@pytest.fixture
def cluster(broker):
    return fresh_cluster(broker, partitions=1)


def send(cluster, records):
    produce(cluster, cluster.topics.samples, records)


def refusal_of(worker):
    """The last line of a worker that ends by itself, and in failure."""
    assert worker.ended() == 1
    line = worker.log.splitlines()[-1]
    assert line.startswith("wristflow: ")
    return line


def run_once(workers, cluster, records, finals, *flags):
    worker = workers.start(cluster, "run", *flags)
    send(cluster, records)
    final_predictions(cluster, finals)
    worker.reaches("records_total", len(records), agent="windower")
    worker.stop()
    return worker


def by_model(cluster, model, count):
    def own(results):
        return finals_in(each for each in results if each.get("model") == model.identity)

    return own(messages(cluster, cluster.topics.predictions, lambda r: len(own(r)) >= count))


def test_a_model_with_the_same_features_takes_over_at_a_restart(
    cluster, workers, office, make_model
):
    path, records = make_model("successor", office.spec), hours_of_counts("a", 0, 4)
    run_once(workers, cluster, records[:5], 2)
    send(cluster, records[5:])
    workers.start(cluster, "run", "--model", path)
    successor = load_model(path)
    assert list(by_model(cluster, successor, 2).items()) == [
        *list(offline(successor, records).predictions.items())[2:]
    ]
    finals = [each for each in messages(cluster, cluster.topics.predictions) if each["final"]]
    assert len(finals) == 4, "a clean stop leaves nothing to repeat"


def test_other_features_are_refused_until_a_reset_in_which_forget_holds(cluster, workers):
    paper, kept = load_model("office-paper"), hours_of_counts("a", 0, 4)
    anew = hours_of_counts("back", 5, 6)
    gone = [each for name in ("gone", "back") for each in hours_of_counts(name, 0, 1)]
    gone += [control("gone", "forget"), control("back", "forget")]
    run_once(workers, cluster, [*gone, *anew, *kept[:5]], 5)
    line = refusal_of(workers.spawn(cluster, "run", "--model", "office-paper"))
    assert "--model office@" in line and "--reset-state" in line

    send(cluster, kept[5:])
    flags = ("run", "--model", "office-paper", "--reset-state")
    worker = workers.start(cluster, *flags)
    assert by_model(cluster, paper, 5) == offline(paper, kept + anew).predictions
    worker.stop()
    assert "discarding the state" in worker.log
    again = workers.start(cluster, *flags)
    assert "discarding" not in again.log, "the flag may be left on"
    assert (again.metric("devices"), again.metric("records_total")) == (2, 0)


def test_a_worker_with_other_features_does_not_disturb_those_that_run(cluster, workers):
    running = workers.start(cluster, "windower", "--checkpoint-s", 0.1)
    send(cluster, hours_of_counts("a", 0, 1))
    running.reaches("checkpoint_seconds_count", 1)
    refusal_of(workers.spawn(cluster, "windower", "--model", "office-paper"))
    assert running.metric("rebalances_total") == 1


def test_a_reset_of_the_groups_offsets_repeats_nothing(cluster, workers):
    records = [*hours_of_counts("gone", 0, 1), control("gone", "forget")]
    run_once(workers, cluster, records, 1)
    group = cluster.group("windower")
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        offsets = admin.list_group_offsets(group)[group]
        assert offsets[TopicPartition(cluster.topics.samples, 0)].offset == 3
        admin.delete_groups([group])
    run_once(workers, cluster, hours_of_counts("a", 0, 1), 2)
    results = messages(cluster, cluster.topics.predictions)
    gone = [each for each in results if each["device_id"] == "gone" and each.get("final", True)]
    assert gone[1:] == [{"schema_version": 1, "type": "forgotten", "device_id": "gone"}]


def progress(office, **changes):
    fields = {"version": 1, "fingerprint": office.spec.fingerprint, "model": "m", "next_offset": 0}
    return b"\xffprogress", json.dumps(fields | changes).encode()


@pytest.mark.parametrize(
    ("device", "changes", "words"),
    [
        (None, {"version": 3}, "run the newer wristflow"),
        (b"\x03" + bytes(40), {}, "run the newer wristflow"),
        (struct.pack("<B?qqq", 1, True, 0, -1, 0) + b"\x63", {}, "run the newer wristflow"),
        (b"\x01", {}, "damaged"),
        (None, {"next_offset": "soon"}, "damaged"),
        (None, {"devices": 3}, "0 of its 3 devices"),
    ],
)
def test_state_that_is_newer_damaged_or_incomplete_stops_the_start(
    cluster, workers, office, device, changes, words
):
    ensure_topics(cluster)
    stored = [(b"a", device)] if device else []
    produce(cluster, cluster.topics.changelog, [*stored, progress(office, **changes)])
    assert words in refusal_of(workers.spawn(cluster, "windower"))


@pytest.mark.parametrize(("agent", "topic"), [("windower", "samples"), ("scorer", "windows")])
def test_a_topic_made_anew_stops_the_worker_until_a_reset(cluster, workers, agent, topic):
    run_once(workers, cluster, hours_of_counts("a", 0, 3), 3)
    name = getattr(cluster.topics, topic)
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        group = cluster.group("scorer")
        offsets = {  # With no topic id, as release 0.1 committed them.
            where: commit._replace(metadata="")
            for where, commit in admin.list_group_offsets(group)[group].items()
        }
        admin.delete_topics([name])
        wait_until(lambda: name not in admin.list_topics(), "the topic to go")
        ensure_topics(cluster)
        admin.alter_group_offsets(group, offsets)  # Kafka drops them with the topic, mostly.
    line = refusal_of(workers.spawn(cluster, agent))
    assert name in line and "deleted and recreated" in line and "--reset-state" in line
    workers.start(cluster, "run", "--reset-state")
    send(cluster, hours_of_counts("b", 0, 1))
    assert ("b", "2024-03-04T00:00:00Z") in final_predictions(cluster, 4)


def test_a_topic_made_anew_under_a_running_worker_stops_it(cluster, workers):
    worker = workers.start(cluster, "windower", "--checkpoint-s", 0.1)
    send(cluster, hours_of_counts("a", 0, 3))
    worker.reaches("records_total", 6)
    wait_until(lambda: b'"next_offset":6' in b"".join(r.value or b"" for r in changelog(cluster)))
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        worker.freeze()
        admin.delete_topics([cluster.topics.samples])
        wait_until(lambda: cluster.topics.samples not in admin.list_topics(), "the topic to go")
        ensure_topics(cluster)
        worker.wake()
    assert "deleted and recreated" in refusal_of(worker)


def changelog(cluster):
    return consume(cluster, cluster.topics.changelog, isolation_level="read_committed")


def test_expired_records_are_counted_and_take_a_forgotten_id_with_them(cluster, workers):
    run_once(workers, cluster, [*hours_of_counts("gone", 0, 1), control("gone", "forget")], 1)
    send(cluster, hours_of_counts("a", 0, 2))
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        admin.delete_records({TopicPartition(cluster.topics.samples, 0): 5})
    worker = workers.start(cluster)
    assert list(final_predictions(cluster, 2))[1] == ("a", "2024-03-04T01:00:00Z")
    assert worker.metric("expired_records_total") == 2
    assert "deleted 2 records" in worker.log
    assert {record.key: record.value for record in changelog(cluster)}[b"gone"] is None


def test_long_silence_closes_the_recording_through_the_log(cluster, workers, office):
    records = hours_of_counts("a", 0, 0.5)
    workers.start(cluster, "run", "--silence-s", 0.5, "--close-after-days", 2 / 86_400)
    send(cluster, records)
    assert final_predictions(cluster, 1) == offline(office, records).predictions
    assert [each.get("type") for each in messages(cluster, cluster.topics.samples)] == [
        *(None, "close")
    ]


def test_a_send_that_kafka_refuses_stops_the_worker_and_loses_nothing(cluster, workers, office):
    def limit_windows(size):
        resource = ConfigResourceType.TOPIC, cluster.topics.windows
        with KafkaAdminClient(**cluster.client_settings()) as admin:
            admin.alter_configs([ConfigResource(*resource, {"max.message.bytes": str(size)})])
        time.sleep(0.5)  # The broker applies it a moment after the controller answers.

    worker = workers.start(cluster, "run", "--checkpoint-s", 0.05)
    records = hours_of_counts("a", 0, 2)
    limit_windows(100)
    send(cluster, records)
    assert cluster.topics.windows in refusal_of(worker)
    assert changelog(cluster) == []
    limit_windows(MAX_MESSAGE_BYTES)
    workers.start(cluster)
    assert final_predictions(cluster, 2) == offline(office, records).predictions


def test_a_wrong_partition_count_stops_the_start(cluster, workers):
    ensure_topics(cluster)
    line = refusal_of(workers.spawn(Cluster(cluster.brokers, cluster.prefix, partitions=5)))
    assert "1 partitions, not 5" in line


def test_a_corrupt_model_stops_the_start(cluster, workers, tmp_path):
    (path := tmp_path / "cut.onnx").write_bytes((SHIPPED / "office.onnx").read_bytes()[:500])
    assert "damaged" in refusal_of(workers.spawn(cluster, "run", "--model", path))
    worker = workers.spawn(cluster, "scorer", "--model", path, "--log-format", "json")
    assert worker.ended() == 1
    assert "damaged" in json.loads(worker.log)["message"]


def test_a_busy_metrics_port_stops_the_start(cluster, workers):
    with socket.create_server(("127.0.0.1", 0)) as held:
        port = held.getsockname()[1]
        line = refusal_of(workers.spawn(cluster, "scorer", "--metrics-port", port))
    assert f"port {port} is in use" in line


def test_workers_with_default_flags_wait_side_by_side_for_a_broker(absent_broker, workers):
    no_port = {"WRISTFLOW_METRICS_PORT": ""}
    both = [workers.spawn(Cluster(absent_broker), environment=no_port) for _ in range(2)]
    for worker in both:
        wait_until(lambda: worker.get("/readyz") == (503, "waiting for Kafka\n"))  # noqa: B023
        assert worker.get("/healthz")[0] == 200
    assert both[0].url != both[1].url
    for worker in both:
        worker.stop()
        assert worker.log.count(absent_broker) == 1


@pytest.mark.slow
def test_a_deleted_topic_is_waited_for_and_a_restart_creates_it(cluster, workers, office):
    worker, records = workers.start(cluster), hours_of_counts("w1", 0, 2)
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        admin.delete_topics([cluster.topics.predictions])
    send(cluster, records)
    wait_until(lambda: "cannot send to" in worker.get("/readyz")[1], "/readyz to name the topic")
    assert not topic_ids(cluster, [cluster.topics.predictions])
    worker.stop()
    workers.start(cluster)
    assert final_predictions(cluster, 2) == offline(office, records).predictions
