"""`wristflow ingest` and `wristflow enrol` as real processes, on a real Kafka."""

import gzip
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import jsonschema
import pytest
import trustme
from openapi_spec_validator import validate

from tests.ingest.senders import (
    LATITUDE,
    LOCATION,
    T0,
    address_of,
    all_that_is_kept,
    arrived,
    as_bytes,
    ask,
    even,
    push,
    reading,
    wrist,
)
from tests.support.cli import wristflow
from tests.support.forks import Forks
from tests.support.kafka import consume, environment, fresh_cluster, produce
from tests.support.signals import even as signal
from tests.support.workers import Workers, final_predictions, messages, wait_until
from wristflow.cluster.producer import Delivery
from wristflow.ingest import limits
from wristflow.ingest.enrolling import enrol, revoke
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.ports import free_ports
from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_control
from wristflow.messages.results import Forgotten

SAMPLES, PUSHES = "/v1/samples", "/v1/sensor-logger"


@pytest.fixture(scope="module")
def shared(broker):
    return fresh_cluster(broker)


@pytest.fixture(scope="module")
def services():
    with Workers(Forks()) as made:
        yield made


@pytest.fixture(scope="module")
def ingest(services, shared):
    flags = ("--port", 0, "--log-level", "debug", "--timezone", "Asia/Tokyo")
    yield (started := services.start(shared, "ingest", *flags, "--requests-per-s", 2))
    started.stop()


def admitted(ingest, token, **options):
    wait_until(lambda: ask(ingest, SAMPLES, [], token, **options).status == 200, "the token")
    return token


def refused(ingest, token):
    wait_until(lambda: ask(ingest, SAMPLES, [], token).status == 401, "the revocation")


def test_kafka_has_what_got_a_200_in_every_form(ingest, shared):
    lines = b"\n".join(as_bytes(even("forms", T0 + at)) for at in (1, 2))
    binary = encode_binary("forms", signal(1, start=T0 + 3))
    answers = [
        ask(ingest, SAMPLES, even("forms", timezone="Europe/Madrid")),
        ask(ingest, SAMPLES, gzip.compress(lines), headers={"Content-Encoding": "gzip"}),
        ask(ingest, SAMPLES, binary),
    ]
    assert [(each.status, each.json["accepted"]) for each in answers] == [
        (200, 1),
        (200, 2),
        (200, 1),
    ]
    assert [each.body.start - T0 for each in arrived(shared)["forms"]] == [0, 1, 2, 3]
    zones = [each.timezone for each in arrived(shared)["forms"]]
    assert zones == ["Europe/Madrid", "Asia/Tokyo", "Asia/Tokyo", "Asia/Tokyo"]


def test_bad_messages_are_named_and_good_ones_kept_and_no_location_is(ingest, shared):
    forget = {"device_id": "mixed", "type": "forget"}
    batch = [even("mixed", lat=LATITUDE), even("mixed", z=[1], lat=LATITUDE), forget]
    answer = ask(ingest, SAMPLES, batch)
    assert (answer.status, answer.json["accepted"]) == (400, 1)
    found = [(each["index"], each["reason"]) for each in answer.json["refused"]]
    assert found == [(1, "invalid_message"), (2, "not_allowed")]
    assert "x has 2 values but z has 1" in answer.json["detail"]
    assert ask(ingest, SAMPLES, forget).status == 403
    assert ask(ingest, PUSHES, as_bytes(push(LOCATION, wrist(0)))[:-9]).status == 400
    assert ask(ingest, SAMPLES, push(LOCATION)).status == 400
    assert ask(ingest, PUSHES, push(LOCATION, wrist(0), device="located")).status == 200
    assert len(arrived(shared)["mixed"]) == 1
    letters = messages(shared, shared.topics.dead_letters)
    assert {"invalid_message", "not_allowed", "not_json"} <= {each["reason"] for each in letters}
    assert {(each["topic"], each["value_base64"]) for each in letters} == {("http", None)}
    assert LATITUDE not in all_that_is_kept(shared, ingest)
    assert ingest.metric("ingest_refused_total", reason="not_allowed") >= 2


def test_a_phone_is_answered_as_its_app_expects(ingest, shared):
    phone = push(reading("totalacceleration", 0, 0, 0, 9.80665), device="pocket")
    assert ask(ingest, PUSHES, push({"name": "test", "time": 0, "values": []})).status == 200
    for _ in range(3):
        advice = ask(ingest, PUSHES, phone)
        assert advice.status == 499 and advice.text.startswith("No watch readings")
    assert ask(ingest, PUSHES + "?sensor=hat", phone).status == 400
    assert ask(ingest, PUSHES + "?sensor=phone", phone).status == 200
    [record] = arrived(shared)["pocket"]
    assert (record.timezone, record.body.values.tolist()) == ("Asia/Tokyo", [[0, 0, 1]])
    assert [each.key for each in consume(shared, shared.topics.dead_letters)].count(b"pocket") == 1


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "null"}, {"Host": "rebound.example:8060"}, {"X-Forwarded-For": "192.0.2.1"}],
)
def test_no_web_page_or_proxy_can_post_without_a_token(ingest, headers):
    assert ask(ingest, SAMPLES, even("page"), headers=headers).status == 403


def test_a_token_writes_its_own_device_until_it_is_revoked(ingest, shared):
    def command(*arguments):
        return wristflow("enrol", *arguments, env=environment(shared))

    made = command("anna", "--timezone", "Europe/Madrid")
    token = admitted(ingest, made.stdout.strip())
    assert PUSHES in made.stderr and token in made.stderr
    remote = {"Host": "study.example", "Origin": "https://study.example"}
    assert ask(ingest, PUSHES, push(wrist(0)), f"Bearer {token}", remote).status == 200
    assert ask(ingest, SAMPLES, even(None, T0 + 1), token.capitalize()).status == 200
    assert ask(ingest, SAMPLES, even("ben"), token).status == 403
    assert ask(ingest, SAMPLES, even("anna"), token[:-1]).status == 401
    records = arrived(shared)
    assert [each.timezone for each in records["anna"]] == ["Europe/Madrid"] * 2
    assert "ben" not in records and "phone-1" not in records
    assert command("--list").stdout.splitlines()[1].split()[1:] == ["Europe/Madrid", "anna"]
    assert "Revoked 1 token of anna" in command("anna", "--revoke").stdout
    refused(ingest, token)
    assert revoke(shared, "anna") == 0
    assert token not in all_that_is_kept(shared, ingest)


def test_a_forget_revokes_and_covers_what_slipped_in_before_its_marker(ingest, shared):
    token = admitted(ingest, enrol(shared, "gone", None))
    [request] = produce(
        shared, shared.topics.samples, [(b"gone", encode_control("gone", "forget"))]
    )
    assert ask(ingest, SAMPLES, even("gone"), token).status == 200

    def mark():
        with Delivery(shared, shared.topics.tokens) as delivery:
            marker = Forgotten(type="forgotten", device_id="gone").encode()
            delivery.send(b"gone", marker, [("wristflow-arrived", b"%d" % request.timestamp)])

    mark()
    refused(ingest, token)
    wait_until(lambda: len(arrived(shared)["gone"]) == 3, "the second forget")
    assert arrived(shared)["gone"][-1].body == "forget"
    # Enrolled afresh, the wearer is safe from a marker that a crash repeats.
    token = admitted(ingest, enrol(shared, "gone", None))
    mark()
    admitted(ingest, enrol(shared, "gone", None))
    assert ask(ingest, SAMPLES, even("gone"), token).status == 200


def test_a_token_over_its_rate_is_told_when_to_come_back(ingest, shared):
    eager, calm = (admitted(ingest, enrol(shared, name, None)) for name in ("eager", "calm"))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: ask(ingest, SAMPLES, [], eager), range(100)))
    assert {each.status for each in answers} == {200, 429}
    assert all(int(each.headers["Retry-After"]) >= 1 for each in answers if each.status == 429)
    assert ask(ingest, SAMPLES, [], calm).status == 200


def test_what_is_past_a_limit_is_refused(ingest):
    place = urlsplit(address_of(ingest))
    with socket.create_connection((place.hostname, place.port), timeout=60) as connection:
        head = f"POST {SAMPLES} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**10}\r\n\r\n"
        connection.sendall(head.encode())
        assert connection.recv(12) == b"HTTP/1.1 413"  # Before any of the body.
    bomb = ask(ingest, SAMPLES, gzip.compress(bytes(limits.MAX_UNPACKED_BYTES + 1), 1))
    assert bomb.status == 413 and "unpacks to over" in bomb.json["detail"]
    assert ask(ingest, SAMPLES, even(), headers={"Content-Encoding": "br"}).status == 415


def test_the_openapi_document_is_valid_and_true(ingest):
    document = ask(ingest, "/openapi.json").json
    validate(document)
    for name, example in (
        ("Message", even()),
        ("Push", push(wrist(0))),
        ("Answer", ask(ingest, SAMPLES, [7]).json),
    ):
        jsonschema.validate(example, document | {"$ref": f"#/components/schemas/{name}"})
    for path, methods in document["paths"].items():
        assert ask(ingest, path).status == (200 if "get" in methods else 405)


def test_tls_and_tokens_for_all(services, shared, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    flags = ("--port", 0, "--require-token", "--https-cert", tmp_path / "pem")
    token = enrol(shared, "secure", None)
    secure = services.start(shared, "ingest", *flags)
    assert ask(secure, SAMPLES, even("secure"), tls=context).status == 401
    assert ask(secure, "/metrics", tls=context).status == 403
    assert ask(secure, SAMPLES, even("secure"), token, tls=context).status == 200
    secure.stop()


@pytest.mark.slow
def test_a_watch_gets_labels_and_a_forget_ends_it(workers, cluster):
    workers.start(cluster, "run")
    ingest = workers.start(cluster, "ingest", "--port", 0)
    token = admitted(ingest, enrol(cluster, "wrist", "Europe/Madrid"))
    for minute in range(0, 70, 10):
        readings = [wrist(minute * 60_000 + 100 * step) for step in range(6_000)]
        assert ask(ingest, PUSHES, push(*readings), token).status == 200
    [final] = final_predictions(cluster, 1).values()
    assert (final["device_id"], final["timezone"], final["coverage"]) == (
        "wrist",
        "Europe/Madrid",
        1,
    )
    wristflow("forget", "wrist", env=environment(cluster))
    refused(ingest, token)


@pytest.mark.slow
def test_nothing_that_got_a_200_is_lost_to_kills_or_an_outage(workers):
    [port] = free_ports(1)
    with LocalKafka() as kafka:
        cluster = fresh_cluster(kafka.brokers)
        running = [workers.start(cluster, "ingest", "--port", port)]
        confirmed, stop = set(), threading.Event()

        def send(device):
            at = T0
            while not stop.is_set():
                at += 1
                try:
                    if ask(running[0], SAMPLES, even(device, at)).status == 200:
                        confirmed.add((device, at))
                        continue
                except OSError:
                    pass
                stop.wait(0.1)

        def goes_on():
            enough = len(confirmed) + 50
            wait_until(lambda: len(confirmed) > enough, "more confirmations")

        with ThreadPoolExecutor(4) as pool:
            senders = [pool.submit(send, f"w{number}") for number in range(4)]
            try:
                for _ in range(2):
                    goes_on()
                    workers.started[-1].kill()
                    workers.start(cluster, "ingest", "--port", port)
                goes_on()
                kafka.stop(kill=True)
                away = ask(running[0], SAMPLES, even())
                assert (away.status, away.headers["Retry-After"]) == (503, "5")
                assert [ask(running[0], path).status for path in ("/healthz", "/readyz")] == [
                    200,
                    503,
                ]
                kafka.start()
                goes_on()
            finally:
                stop.set()
        for sender in senders:
            sender.result()
        kept = {
            (each.device_id, each.body.start) for own in arrived(cluster).values() for each in own
        }
        assert confirmed <= kept
        workers.started[-1].stop()
        assert workers.started[-1].log.count("waiting for Kafka") == 1
