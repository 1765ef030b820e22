"""`wristflow dashboard --database` through kills, lost topics, and a database that goes away."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from tests.support.cli import wristflow
from tests.support.dashboard import (
    HOUR,
    FedStore,
    diary,
    forgotten,
    prediction,
    running_dashboard,
    send,
    this_hour,
)
from tests.support.kafka import environment, fresh_cluster
from tests.support.secured import secured  # noqa: F401
from tests.support.workers import wait_until
from wristflow.cluster.probe import topic_ids
from wristflow.cluster.topics import ensure_topics
from wristflow.dashboard.store import tables

pytestmark = pytest.mark.slow


def hours_of(dashboard, device_id):
    return len(dashboard.ask("predictions", device_id=device_id)["predictions"])


def stored(url, table):
    with closing(FedStore(url=url)) as store:
        return store.count(table)


def test_two_dashboards_share_a_database_through_a_kill_and_save_each_record_once(
    topics, new_database
):
    url, first = new_database(), this_hour() - 100 * HOUR

    def publish(hours):
        starts = [first + hour * HOUR for hour in hours]
        send(topics, "diaries", [diary(f"w{n}", s, 1) for s in starts for n in range(20)])
        send(topics, "predictions", [prediction(f"w{n}", s) for s in starts for n in range(20)])

    def start(_):
        return running.enter_context(running_dashboard(topics, "--database", url))

    with ExitStack() as running, ThreadPoolExecutor() as threads:
        killed, survivor = threads.map(start, range(2))  # Both find it empty, and migrate at once.
        stream = survivor.get("api/v1/events", stream=True).iter_lines()
        publishing = threads.submit(lambda: [publish(range(h, h + 10)) for h in range(0, 100, 10)])
        wait_until(lambda: killed.ask("devices")["matches"], "the first results")
        killed.kill()
        publishing.result()
        heard = set()
        while len(heard) < 2_000:
            if b"window_start" in (line := next(stream)):
                event = json.loads(line.removeprefix(b"data: "))
                heard.add((event["device_id"], event["window_start"]))
        survivor.kill()
        send(topics, "predictions", [forgotten("w0")])
        again = start(None)
        assert (len(again.device_ids()), hours_of(again, "w19")) == (19, 100)
    assert stored(url, tables.diary_entries) == stored(url, tables.predictions) == 1_900


def test_results_outlive_their_topics_and_kafka_itself(topics, new_database, absent_broker):
    flags, hour = ("--database", new_database()), this_hour()
    send(topics, "predictions", [prediction("w1", hour - HOUR)])
    with running_dashboard(topics, *flags) as dashboard:
        assert hours_of(dashboard, "w1") == 1

    other = fresh_cluster(topics.brokers)
    refused = wristflow("dashboard", "--port", 0, *flags, env=environment(other), check=False)
    assert (refused.returncode, "its own database" in refused.stderr) == (1, True)

    # The new topic grows past the old position, so only its id tells that it is another.
    name = topics.topics.predictions
    with KafkaAdminClient(**topics.client_settings()) as admin:
        admin.delete_topics([name])
    wait_until(lambda: not topic_ids(topics, [name]), "the topic to go")
    ensure_topics(topics, wait_s=30)
    send(topics, "predictions", [prediction("w1", hour - back * HOUR) for back in (2, 3)])
    with running_dashboard(topics, *flags) as dashboard:
        assert hours_of(dashboard, "w1") == 3

    with running_dashboard(replace(topics, brokers=absent_broker), *flags, ready=False) as alone:
        wait_until(lambda: alone.ask("status")["state"] == "disconnected", "it to give Kafka up")
        assert hours_of(alone, "w1") == 3
        assert alone.ask("study")["devices"][0]["recorded_days"] > 0


def test_it_waits_for_a_database_that_is_away_and_loses_nothing(page, topics, postgres):
    url, hour = postgres.new_database(), this_hour()

    def is_waiting():
        codes = [dashboard.get(p).status_code for p in ("healthz", "readyz", "api/v1/devices")]
        return codes == [200, 503, 503] and dashboard.ask("status")["state"] == "no_database"

    with ExitStack() as running:
        postgres.stop()
        try:
            dashboard = running.enter_context(
                running_dashboard(topics, "--database", url, ready=False)
            )
            wait_until(is_waiting, "it to wait at the start")
        finally:
            postgres.start()
        send(topics, "predictions", [prediction("w1", hour)])
        dashboard.wait_until_ready()
        page.goto(dashboard.url)
        page.get_by_role("link", name="w1").wait_for()

        postgres.stop()
        try:
            send(topics, "predictions", [prediction("w2", hour)])
            wait_until(is_waiting, "it to wait")
            page.get_by_text("The database does not answer").wait_for()
        finally:
            postgres.start()
        page.get_by_role("link", name="w2").wait_for()
        assert dashboard.device_ids() == ["w1", "w2"]
        assert url not in dashboard.log


@pytest.mark.parametrize("may_see_diaries", [False, True])
def test_with_the_acls_of_release_0_1_it_runs_and_says_what_it_lacks(secured, may_see_diaries):  # noqa: F811
    admin = secured.signed_in()
    ensure_topics(admin)
    names = admin.topics
    rights = dict.fromkeys(
        (names.predictions, names.windows, names.dead_letters), ACLOperation.READ
    )
    rights |= {names.diaries: ACLOperation.DESCRIBE} if may_see_diaries else {}
    with KafkaAdminClient(**admin.client_settings()) as client:
        client.create_acls(
            [
                ACL("User:dashboard", "*", right, ACLPermissionType.ALLOW, where)
                for name, right in rights.items()
                for where in [ResourcePattern(ResourceType.TOPIC, name)]
            ]
        )
    send(admin, "predictions", [prediction("w1", this_hour())])
    send(admin, "diaries", [diary("w1", this_hour(), 1)])
    with running_dashboard(replace(secured.signed_in("dashboard"), prefix=admin.prefix)) as user:
        assert user.device_ids() == ["w1"]
        [lack] = user.ask("status")["lacks"]
        assert names.diaries in lack
        assert lack in user.log
        answer = user.http.post(f"{user.url}api/v1/diary", json=diary("w1", this_hour(), 1))
        assert (answer.status_code, "ACLs" in answer.text) == (503, True)
