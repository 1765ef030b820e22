"""What the dashboard says while the topics come into being."""

import pytest
from kafka import KafkaAdminClient

from tests.support.dashboard import running_dashboard
from tests.support.workers import wait_until


@pytest.fixture
def create(cluster):
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        shape = {"num_partitions": 1, "replication_factor": 1}
        yield lambda *names: admin.create_topics(
            {getattr(cluster.topics, name): shape for name in names}
        )


def test_topics_that_are_being_created_raise_no_alarm_until_the_diaries_stay_away(cluster, create):
    with running_dashboard(cluster) as dashboard:
        wait_until(lambda: "waiting for a worker" in dashboard.log, "it to wait")
        create("predictions", "windows", "dead_letters")
        wait_until(lambda: f"reading {cluster.prefix}" in dashboard.log, "it to read")
        assert dashboard.ask("status")["lacks"] == []
        assert "Diaries" not in dashboard.log
        wait_until(lambda: "Diaries are not followed" in dashboard.log, "the warning")


def test_it_says_when_missing_diaries_have_come(cluster, create):
    create("predictions", "windows", "dead_letters")
    with running_dashboard(cluster) as dashboard:
        assert "Diaries are not followed" in dashboard.log
        create("diaries")
        wait_until(lambda: "Diaries are followed now" in dashboard.log, "the all-clear")
        assert dashboard.ask("status")["lacks"] == []
