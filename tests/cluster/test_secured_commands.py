"""Every Kafka command, against a broker that wants a password or a certificate."""

import json
import re
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from tests.ingest.senders import ask, even
from tests.support.cli import wristflow
from tests.support.dashboard import running_dashboard
from tests.support.kafka import consume, environment, produce
from tests.support.needs import ROOT
from tests.support.secured import PASSWORD, ROLES
from tests.support.workers import final_predictions, messages, wait_until
from wristflow import Publisher, WristflowError
from wristflow.cluster.topics import ensure_topics, note_source
from wristflow.doctor.examination import examine


@pytest.fixture
def two_hours(tmp_path):
    rows = [f"{1772438400 + 60 * minute},{100 + 7 * minute}" for minute in range(120)]
    (tmp_path / "w1.csv").write_text("\n".join(["time,vm", *rows]))
    return tmp_path / "w1.csv"


def documented_acls(prefix, without=()):
    def member(kind, name):
        return kind[re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).upper()]

    text = (ROOT / "docs" / "security.md").read_text()
    rows = re.findall(rf"^\| ({'|'.join(ROLES)}) \| (\w+) \| (.+) \| (.+) \|$", text, re.MULTILINE)
    for role, resource, names, operations in rows:
        for name in re.findall(r"`wristflow(.*?)`", names):
            if name[1:] in without:
                continue
            kind = ACLResourcePatternType["PREFIXED" if name.endswith("*") else "LITERAL"]
            where = ResourcePattern(member(ResourceType, resource), prefix + name.rstrip("*"), kind)
            for operation in operations.split(", "):
                allowed = member(ACLOperation, operation)
                yield ACL(f"User:{role}", "*", allowed, ACLPermissionType.ALLOW, where)


@pytest.mark.slow
def test_each_role_works_with_the_documented_acls_alone(secured, workers, two_hours, tmp_path):
    admin = secured.signed_in()
    with KafkaAdminClient(**admin.client_settings()) as client:
        assert not client.create_acls(list(documented_acls(admin.prefix)))["failed"]
    users = {role: replace(secured.signed_in(role), prefix=admin.prefix) for role in ROLES}

    def run(role, *arguments, **options):
        return wristflow(*arguments, env=environment(users[role]), **options)

    started = [workers.spawn(users[role], role) for role in ("windower", "scorer")]
    for worker in started:
        worker.ready()
    started.append(workers.start(users["archive"], "archive", tmp_path / "study"))
    run("gateway", "publish", two_hours, "--close")
    produce(users["gateway"], admin.topics.diaries, [(b"w3", b"not json")])
    produce(users["gateway"], admin.topics.samples, [(b"w2", b"not json")])
    final_predictions(admin, 2)
    messages(admin, admin.topics.dead_letters, until=lambda letters: len(letters) >= 2)
    labels = map(json.loads, run("subscriber", "tail", "--no-follow").stdout.splitlines())
    assert len({label["window_start"] for label in labels if label["final"]}) == 2
    assert "again: 1" in run("operator", "dead-letters", "--device", "w2", "--resend").stdout

    with running_dashboard(users["dashboard"]) as dashboard:
        wait_until(lambda: "w1" in dashboard.device_ids(), "the dashboard to list w1")
    token = run("operator", "enrol", "w4").stdout.strip()
    started.append(ingest := workers.start(users["ingest"], "ingest", "--port", 0))
    assert ask(ingest, "/v1/samples", [even("w4"), 7], token).json["accepted"] == 1
    wait_until((tmp_path / "study/counts/w1").exists, "the archive to hold w1")
    assert "w1 is forgotten" in run("operator", "forget", "w1", "--wait", 120).stdout
    consume(admin, admin.topics.tokens, until=lambda records: len(records) >= 3)
    consume(admin, admin.topics.diaries, until=lambda records: len(records) >= 2)

    for role, user in users.items():
        found = list(examine(user, "office", [role]))
        assert not [each for each in found if each[1].status == "failure"], role
    lacks = dict(examine(users["scorer"], "office", ["windower"]))["rights"].text
    assert re.search("Read on .*changelog.*Write on .*group .*-windower.*transactional", lacks)

    refused = run("gateway", "tail", check=False)
    assert refused.returncode == 1
    assert "does not allow this user" in refused.stderr
    for worker in started:
        worker.stop()


@pytest.mark.slow
def test_the_acls_and_hand_made_topics_of_the_first_release_are_enough(secured, workers, two_hours):
    admin = secured.signed_in()
    ensure_topics(admin)
    newer = ("diaries", "tokens", "samples-from")
    acls = [
        acl for acl in documented_acls(admin.prefix, newer) if acl.operation != ACLOperation.CREATE
    ]
    with KafkaAdminClient(**admin.client_settings()) as client:
        client.delete_topics([admin.topics.tokens])
        assert not client.create_acls(acls)["failed"]
    users = {role: replace(secured.signed_in(role), prefix=admin.prefix) for role in ROLES}
    started = [workers.spawn(users[role], role) for role in ("windower", "scorer")]
    wristflow("publish", two_hours, "--close", env=environment(users["gateway"]))
    final_predictions(admin, 2)
    said = wristflow("forget", "w1", "--wait", 120, env=environment(users["operator"])).stdout
    assert "w1 is forgotten" in said
    assert f"may not create or check {admin.topics.tokens}" in started[0].log
    for worker in started:
        worker.stop()


def test_the_doctor_names_the_rights_that_only_some_installations_need(secured):
    admin = secured.signed_in()
    ensure_topics(admin)
    with KafkaAdminClient(**admin.client_settings()) as client:
        acls = list(documented_acls(admin.prefix, without=("samples-from", "radar")))
        assert not client.create_acls(acls)["failed"]

    def rights(role):
        user = replace(secured.signed_in(role), prefix=admin.prefix)
        found = examine(user, "office", [role])
        return {finding.status: finding.text for check, finding in found if check == "rights"}

    wait_until(lambda: all("ok" in rights(role) for role in ("ingest", "operator")), "the ACLs")
    assert f"Read on the group {admin.prefix}-radar" in rights("ingest")["note"]
    assert f"Read on {admin.prefix}.samples-from" in rights("operator")["note"]
    assert list(rights("windower")) == ["ok"]
    note_source(replace(admin, samples_from="other"))
    assert re.search("Read on .*-from; Write on .*-from", rights("windower")["failure"])


def test_a_user_who_may_only_look_at_a_topic_cannot_publish_unnoticed(secured):
    admin = secured.signed_in()
    ensure_topics(admin)
    where = ResourcePattern(ResourceType.TOPIC, admin.topics.samples)
    with KafkaAdminClient(**admin.client_settings()) as client:
        client.create_acls(
            [ACL("User:subscriber", "*", ACLOperation.READ, ACLPermissionType.ALLOW, where)]
        )
    security = secured.signed_in("subscriber").security
    with (
        pytest.raises(WristflowError, match="does not allow this user"),
        Publisher(admin.brokers, prefix=admin.prefix, security=security) as publisher,
    ):
        publisher.send("w1", 1772438400, 0, 0, 1)


@pytest.mark.slow
def test_workers_label_over_mutual_tls_and_scram_and_log_no_password(secured, workers, two_hours):
    scram = secured.signed_in(mechanism="SCRAM-SHA-512")
    mutual = replace(secured.with_certificate(), prefix=scram.prefix)
    windower = workers.spawn(scram, "windower", "--log-level", "debug")
    workers.spawn(mutual, "scorer")
    wristflow("publish", two_hours, "--close", env=environment(mutual))
    assert len(final_predictions(scram, 2)) == 2
    assert PASSWORD not in windower.log


@pytest.mark.parametrize(
    "command",
    [
        "run",
        "dashboard --port 0",
        "publish FILE",
        "tail",
        "simulate",
        "dead-letters",
        "forget w1",
        "archive DIR",
    ],
)
def test_a_wrong_password_ends_each_command_with_one_line(secured, two_hours, command):
    paths = {"FILE": two_hours, "DIR": two_hours.parent / "study"}
    arguments = [paths.get(word, word) for word in command.split()]
    settings = environment(secured.signed_in(password="wr0ng")) | {"WRISTFLOW_METRICS_PORT": "0"}
    done = wristflow(*arguments, env=settings, check=False)
    assert done.returncode == 1
    assert re.match(r"wristflow: .* refused the password of 'admin'", done.stderr.splitlines()[-1])
    assert "wr0ng" not in done.stdout + done.stderr
