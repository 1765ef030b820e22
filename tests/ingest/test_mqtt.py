"""`wristflow bridge mqtt` between a real Mosquitto and a real Kafka."""

import gzip
import time
import uuid

import pytest

from tests.ingest.mosquitto import PASSWORD, Mosquitto
from tests.ingest.senders import (
    LATITUDE,
    LOCATION,
    T0,
    all_that_is_kept,
    arrived,
    as_bytes,
    even,
    push,
    single,
    times_in,
    wrist,
)
from tests.support.kafka import fresh_cluster, produce
from tests.support.workers import messages, wait_until
from wristflow.cluster.topics import ensure_topics
from wristflow.ingest.enrolling import enrol
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.children import Children
from wristflow.messages.results import Forgotten


@pytest.fixture(scope="module")
def mosquitto():
    with Children() as children:
        yield Mosquitto(children)


@pytest.fixture
def topic():
    return f"study/{uuid.uuid4().hex}"


def bridge(workers, cluster, mosquitto, topic, *flags):
    url = f"mqtt://127.0.0.1:{mosquitto.port}"
    return workers.start(cluster, "bridge", "mqtt", "--url", url, "--topic", f"{topic}/#", *flags)


def test_both_shapes_arrive_and_nothing_else_does(workers, cluster, mosquitto, topic):
    enrol(cluster, "phone-1", "Europe/Madrid")
    marker = Forgotten(type="forgotten", device_id="gone").encode()
    produce(cluster, cluster.topics.tokens, [(b"gone", marker)])
    flags = "--log-level", "debug", "--timezone", "Asia/Tokyo"
    running = bridge(workers, cluster, mosquitto, topic, *flags)
    later = float(int(time.time()) + 1)
    with mosquitto.phone(f"{topic}/a") as publish:
        publish(push(LOCATION, wrist(0)))
        publish(as_bytes(push(LOCATION, wrist(0)))[:-3])
        publish({"device_id": "w1", "type": "forget"})
        publish([single("gone", T0), single("gone", later)])
        publish(gzip.compress(as_bytes(even(lat=LATITUDE))))
    running.reaches("ingest_samples_total", 4)
    records = arrived(cluster)
    assert [(each.timezone, each.body.start) for each in records["phone-1"]] == [
        ("Europe/Madrid", T0)
    ]
    assert [(each.timezone, len(each.body.values)) for each in records["w1"]] == [("Asia/Tokyo", 2)]
    assert times_in(records["gone"]).tolist() == [later]
    letters = messages(cluster, cluster.topics.dead_letters)
    assert sorted((each["reason"], each["value_base64"]) for each in letters) == [
        ("not_allowed", None),
        ("not_json", None),
    ]
    assert LATITUDE not in all_that_is_kept(cluster, running)
    running.stop()


def test_tls_and_passwords(workers, cluster, mosquitto, topic):
    def spawn(password, *flags):
        url = f"mqtts://bridge:{password}@127.0.0.1:{mosquitto.tls_port}"
        return workers.spawn(cluster, "bridge", "mqtt", "--url", url, "--topic", topic, *flags)

    ensure_topics(cluster)
    trusting = ("--mqtt-ca", mosquitto.folder / "ca.pem")
    good, wrong, wary = spawn(PASSWORD, *trusting), spawn("wr0ng", *trusting), spawn(PASSWORD)
    assert wrong.ended() == 1 and "check --mqtt-username" in wrong.log
    assert wary.ended() == 1 and "is not trusted" in wary.log
    good.ready()
    with mosquitto.phone(topic) as publish:
        publish(even())
    good.reaches("ingest_samples_total", 2)
    assert PASSWORD not in good.log + wary.log and "wr0ng" not in wrong.log


@pytest.mark.slow
def test_nothing_is_lost_to_kills_restarts_or_an_outage(workers, mosquitto, topic):
    sent = []

    def send(count):
        with mosquitto.phone(f"{topic}/a") as publish:
            for _ in range(count):
                sent.append(100 * len(sent))
                publish(push(wrist(sent[-1])))

    with LocalKafka() as kafka:
        cluster = fresh_cluster(kafka.brokers)
        bridge(workers, cluster, mosquitto, topic).kill()
        send(3_000)  # More than Mosquitto would queue by default.
        running = bridge(workers, cluster, mosquitto, topic)
        running.reaches("ingest_received_total", 1)
        running.kill()
        running = bridge(workers, cluster, mosquitto, topic)
        mosquitto.stop()
        wait_until(lambda: running.get("/readyz")[0] == 503, "it to miss Mosquitto")
        mosquitto.start()
        running.ready()
        kafka.stop(kill=True)
        send(500)
        wait_until(lambda: running.get("/readyz")[0] == 503, "it to miss Kafka")
        running.kill()  # It holds messages that it could not deliver.
        kafka.start()
        bridge(workers, cluster, mosquitto, topic)
        expected = {(T0 * 1000 + ms) / 1000 for ms in sent}
        wait_until(lambda: set(times_in(arrived(cluster)["phone-1"])) == expected, "every sample")
        assert len(arrived(cluster)["phone-1"]) < len(sent) / 10
