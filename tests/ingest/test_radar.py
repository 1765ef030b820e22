"""`wristflow bridge radar` on a real Kafka, with Apicurio as the schema registry."""

import json
import signal
from contextlib import closing

import numpy as np
import pytest

from tests.ingest.apicurio import Apicurio
from tests.ingest.senders import (
    LATITUDE,
    PHONE,
    PLACE,
    POLAR,
    T0,
    all_that_is_kept,
    arrived,
    times_in,
)
from tests.support.kafka import fresh_cluster, produce
from tests.support.signals import movement
from tests.support.workers import messages, wait_until
from wristflow.cluster.clients import admin_client
from wristflow.cluster.producer import Delivery
from wristflow.cluster.topics import ensure_topics
from wristflow.localkafka.children import Children
from wristflow.messages.results import Forgotten

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def registry():
    with Children() as children:
        yield Apicurio(children)


def source_topic(cluster, name, partitions=3):
    with closing(admin_client(cluster)) as admin:
        topic = f"{cluster.prefix}_{name}"
        admin.create_topics({topic: {"num_partitions": partitions, "replication_factor": 1}})
        admin.wait_for_topics([topic], timeout_ms=60_000)
    return topic


def test_topics_are_decoded_sorted_and_batched_once_the_registry_answers(
    workers, cluster, registry
):
    ensure_topics(cluster)
    phone, polar = source_topic(cluster, "phone"), f"{cluster.prefix}_polar"
    marker = Forgotten(type="forgotten", device_id="p:gone:s").encode()
    produce(cluster, cluster.topics.tokens, [(b"p:gone:s", marker)])
    anna = registry.key("anna")
    good = [registry.value(PHONE, time=T0 + at / 5, x=0, y=0.6, z=0.8) for at in (3, 0, 2, 1, 0)]
    bad = [
        (anna, registry.value(PLACE, time=T0, latitude=float(LATITUDE))),
        (anna, good[0][:-2]),
        (anna, b"\0\0\0\x77\x77" + good[0][5:]),
        (anna, json.dumps({"lat": LATITUDE}).encode()),
        (anna, None),
        (b"anna", good[0]),
    ]
    places = produce(cluster, phone, bad + [(anna, value) for value in good])[: len(bad)]
    produce(cluster, phone, [(registry.key("gone"), good[0])])
    flags = ("--topic", phone, "--topic", polar, "--timezone", "Europe/London")
    # At a wrong path every id is a 404, which must not pass for unknown schemas.
    astray = workers.start(cluster, "bridge", "radar", "--registry", registry.url[:-3], *flags)
    wait_until(lambda: "check the path in --registry" in astray.log, "it to stall")
    astray.stop()
    registry.process.send_signal(signal.SIGSTOP)
    try:
        bridge = workers.start(cluster, "bridge", "radar", "--registry", registry.url, *flags)
        wait_until(lambda: "waiting for the schema registry" in bridge.log, "it to stall")
        assert bridge.metric("ingest_connected", to="registry") == 0
        assert bridge.metric("ingest_missing_topics") == 1
        assert not arrived(cluster) and not messages(cluster, cluster.topics.dead_letters)
    finally:
        registry.process.send_signal(signal.SIGCONT)
    bridge.reaches("ingest_samples_total", 4)
    wait_until(lambda: bridge.metric("ingest_forgotten_samples_total"), "the forgotten sample")
    assert bridge.metric("ingest_received_total") == 12
    letters = messages(cluster, cluster.topics.dead_letters)
    found = {(e["topic"], e["partition"], e["offset"]): e["reason"] for e in letters}
    reasons = [found.pop((phone, each.partition, each.offset)) for each in places]
    assert (reasons, found) == (["no_acceleration"] + ["bad_avro"] * 5, {})
    assert {each["value_base64"] for each in letters} == {None}

    source_topic(cluster, "polar")
    beat = registry.value(POLAR, deviceName="H10", time=T0, x=0, y=600, z=800)
    produce(cluster, polar, [(registry.key("ben"), beat)])
    records = wait_until(lambda: (found := arrived(cluster)).get("p:ben:s") and found, "Polar")
    assert records.keys() == {"p:anna:s", "p:ben:s"}
    first = records["p:anna:s"][0]
    assert first.body.times.tolist() == [T0 + at / 5 for at in range(4)]
    assert (first.timezone, records["p:ben:s"][0].body.values.tolist()) == (
        "Europe/London",
        [[0, 0.6, 0.8]],
    )
    assert LATITUDE not in all_that_is_kept(cluster, bridge)
    bridge.stop()


def test_kills_lose_no_sample_and_count_none_twice(workers, broker, registry):
    """Against a twin installation whose bridge is left alone."""
    killed, spared = fresh_cluster(broker), fresh_cluster(broker)
    topic = source_topic(killed, "phone", partitions=1)
    seconds = np.arange(3_700 * 5) / 5
    values = [
        registry.value(PHONE, time=T0 + at, x=x, y=y, z=z)
        for at, (x, y, z) in zip(seconds.tolist(), movement(seconds).tolist(), strict=True)
    ]
    random, keys = np.random.default_rng(0), [registry.key(user) for user in "ab"]
    with Delivery(killed, topic) as delivery:
        # Until this one has settled, no offset can be committed, so a kill repeats all the rest.
        delivery.send(registry.key("quiet"), values[0])
        for first in range(0, len(values), 1_000):
            for key in keys:
                for at in random.permutation(len(upload := values[first : first + 1_000])):
                    delivery.send(key, upload[at])
    command = ("bridge", "radar", "--registry", registry.url, "--topic", topic)
    for cluster in (killed, spared):
        workers.spawn(cluster, "windower")
    workers.spawn(spared, *command)
    for _ in range(2):
        bridge = workers.start(killed, *command)
        bridge.reaches("ingest_samples_total", 1)
        bridge.kill()
    workers.start(killed, *command)

    def finals(cluster):
        for device in ("p:a:s", "p:b:s"):
            wait_until(
                lambda d=device: np.array_equal(
                    np.unique(times_in(arrived(cluster)[d])), T0 + seconds
                ),
                "every sample",
            )
        windows = messages(
            cluster, cluster.topics.windows, lambda all_: sum(e["final"] for e in all_) >= 2
        )
        return {
            each["device_id"]: (each["epochs"], each["features"], each["coverage"])
            for each in windows
            if each["final"]
        }

    assert finals(killed) == finals(spared)
    wait_until(lambda: arrived(killed)["p:quiet:s"], "the sample that was held at each kill")
    assert len(times_in(arrived(killed)["p:a:s"])) > len(seconds), "no kill made a repeat"
    assert times_in(arrived(spared)["p:a:s"]).tolist() == (T0 + seconds).tolist()
    assert not messages(killed, killed.topics.dead_letters)
