"""Workers whose offsets have expired, or whose topics are no longer the same."""

import pytest
from kafka import KafkaAdminClient

from tests.ingest.senders import ask, even
from tests.support.fleet import control, hours_of_counts
from tests.support.kafka import consume, expire_offsets, fresh_cluster, produce, recreate
from tests.support.workers import final_predictions, finals_in, messages, wait_until
from wristflow.ingest.enrolling import enrol


@pytest.fixture
def cluster(broker):
    return fresh_cluster(broker, partitions=1)


def test_no_replay_brings_a_forgotten_wearer_back(cluster, workers):
    topics = cluster.topics

    def wait_for(device, count):
        def enough(results):
            return sum(name == device for name, _ in finals_in(results[seen:])) >= count

        return messages(cluster, topics.predictions, enough)[seen:]

    worker, seen = workers.start(cluster), 0
    produce(cluster, topics.diaries, [(b"gone", b"not json"), (b"kept", b"not json")])
    produce(cluster, topics.samples, hours_of_counts("gone", 0, 1) + hours_of_counts("back", 0, 1))
    messages(cluster, topics.dead_letters, lambda letters: len(letters) == 2)
    wait_for("back", 1)
    later = [control("gone", "forget"), control("back", "forget"), *hours_of_counts("back", 5, 6)]
    produce(cluster, topics.samples, later + hours_of_counts("kept", 0, 1))
    wait_for("kept", 1)
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        wait_until(lambda: any(admin.list_group_offsets(cluster.group("diaries")).values()))
    worker.stop()
    assert "has no offset in" not in worker.log.replace(f"no offset in {topics.diaries}", "")

    seen, windows = (len(consume(cluster, each)) for each in (topics.predictions, topics.windows))
    for role in ("windower", "scorer", "diaries"):
        wait_until(lambda role=role: _has_left(cluster, role), "the group to empty")
        expire_offsets(cluster, cluster.group(role))
    recreate(cluster, topics.changelog)
    worker = workers.start(cluster)
    produce(cluster, topics.samples, hours_of_counts("last", 0, 1))
    for again in (wait_for("last", 1), messages(cluster, topics.windows)[windows:]):
        results = {(r["device_id"], r["window_start"][11:13]) for r in again if "final" in r}
        assert results == {("back", "05"), ("kept", "00"), ("last", "00")}
    letters = consume(cluster, topics.dead_letters, lambda all_: len(all_) >= 3)
    assert [each.key for each in letters] == [b"gone", b"kept", b"kept"]
    assert f"{cluster.group('scorer')} has no offset" in worker.log


def _has_left(cluster, role):
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        return not admin.describe_groups([cluster.group(role)])[cluster.group(role)]["members"]


def test_samples_that_were_recreated_and_have_grown_stop_the_windower_until_a_reset(
    cluster, workers
):
    worker = workers.start(cluster)
    produce(cluster, cluster.topics.samples, hours_of_counts("a", 0, 1))
    final_predictions(cluster, 1)
    worker.stop()
    recreate(cluster, cluster.topics.samples)
    produce(cluster, cluster.topics.samples, hours_of_counts("b", 0, 3))
    worker = workers.spawn(cluster)
    assert worker.ended() == 1
    assert "samples was deleted and recreated" in worker.log
    workers.start(cluster, "run", "--reset-state")
    assert ("b", "2024-03-04T00:00:00Z") in final_predictions(cluster, 4)


@pytest.mark.slow
def test_running_services_notice_recreated_topics_that_have_grown(cluster, workers):
    topics = cluster.topics
    flags = ("--session-timeout-s", 120, "--checkpoint-s", 0.1)
    scorer, windower = (workers.spawn(cluster, role, *flags) for role in ("scorer", "windower"))
    scorer.ready(), windower.ready()
    token = enrol(cluster, "phone", None)
    ingest = workers.start(cluster, "ingest", "--port", 0)
    produce(cluster, topics.samples, hours_of_counts("a", 0, 1))
    final_predictions(cluster, 1)
    scorer.freeze(), ingest.freeze()
    recreate(cluster, topics.windows), recreate(cluster, topics.tokens)
    new_tokens = [enrol(cluster, "phone", None) for _ in range(3)]
    produce(cluster, topics.samples, hours_of_counts("b", 0, 4))
    messages(cluster, topics.windows, lambda windows: len(finals_in(windows)) == 4)
    scorer.wake(), ingest.wake()
    assert ("b", "2024-03-04T00:00:00Z") in final_predictions(cluster, 5)
    wait_until(lambda: "recreated" in ingest.log, "ingest to notice")
    wait_until(lambda: ask(ingest, "/v1/samples", [even("phone")], new_tokens[0]).status == 200)
    assert ask(ingest, "/v1/samples", [even("phone")], token).status == 401

    windower.freeze()
    recreate(cluster, topics.samples)
    produce(cluster, topics.samples, hours_of_counts("c", 0, 12))
    windower.wake()
    assert windower.ended() == 1
    assert "samples was deleted and recreated" in windower.log
