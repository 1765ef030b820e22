"""This code on the topics that release 0.1 left behind, with windows open."""

from types import SimpleNamespace

import pytest

from tests.release import installation, recordings
from tests.release.comparing import cells, changes, outcome_changes, shape
from tests.release.installation import fixture
from tests.release.traffic import PARTITIONS, TRAFFIC
from tests.support.forks import Forks
from tests.support.kafka import fresh_cluster
from tests.support.workers import Workers


def carry_on(name, broker, workers):
    traffic, cluster = TRAFFIC[name](), fresh_cluster(broker, PARTITIONS)
    installation.restore(cluster, fixture(f"stored-{name}"))
    installation.send(cluster, traffic.after)
    # The stored devices were last heard on the day that the fixtures were written.
    flags = "--model", traffic.model, "--checkpoint-s", 0.2, "--close-after-days", 3_650
    worker = workers.start(cluster, "run", *flags)
    installation.wait_until_read(cluster)
    return SimpleNamespace(cluster=cluster, worker=worker, outcome=installation.outcome(cluster))


@pytest.fixture(scope="module")
def counts(broker):
    with Workers(Forks()) as workers:
        yield carry_on("counts", broker, workers)


def test_a_counts_model_carries_on_as_the_release_would_have(counts):
    assert outcome_changes(fixture("outcome-counts"), counts.outcome) == []


def test_a_raw_model_carries_on_as_the_release_would_have(broker, workers):
    assert outcome_changes(fixture("outcome-raw"), carry_on("raw", broker, workers).outcome) == []


def test_every_metric_keeps_its_name_type_and_labels(counts):
    assert list(changes(fixture("metrics"), installation.metrics_of(counts.worker))) == []
    assert counts.worker.get("/healthz")[0] == 200


def test_the_dashboard_keeps_its_routes_parameters_and_fields(counts, workers):
    then = fixture("dashboard")
    now = installation.dashboard_responses(workers.spawn(counts.cluster, "dashboard", "--port", 0))
    for side in (then["responses"], now["responses"]):
        for name, body in side.items():
            side[name] = cells(body) if name.endswith(".csv") else shape(body)
    assert list(changes(then, now)) == []


def test_the_commands_and_the_publisher_work_as_they_did(counts):
    now = recordings.run_user("topics", "publisher", environment=counts.cluster.environment())
    assert list(changes(shape(fixture("topics")), shape(now["topics"]))) == []
    installation.wait_until_read(counts.cluster)
    predictions = installation.outcome(counts.cluster)["predictions"]
    sent = {"refusal": now["publisher"], "label": predictions["gateway 2026-03-02T09:00:00Z"][-1]}
    assert list(changes(fixture("publisher"), sent)) == []
    assert predictions["gone None"] == [
        {"schema_version": 1, "type": "forgotten", "device_id": "gone"}
    ]
