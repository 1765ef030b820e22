import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.docs import snippet
from tests.support.kafka import consume, environment, fresh_cluster
from wristflow import DeliveryError, Publisher, Refusal, WristflowError
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.topics import ensure_topics
from wristflow.gateway.batching import encode, pieces
from wristflow.localkafka import LocalKafka
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Irregular

START = 1_772_438_400
STILL = ([0.0] * 30, [0.0] * 30, [1.0] * 30)


def publisher_on(cluster, **settings):
    return Publisher(cluster.brokers, prefix=cluster.prefix, **settings)


def sent(cluster):
    return [json.loads(record.value) for record in consume(cluster, cluster.topics.samples)]


def test_a_script_that_forgets_to_close_still_delivers(cluster):
    script = "import wristflow; wristflow.Publisher().send('w1', 1772438400, 0, 0, 980, unit='mg')"
    by_name = replace(cluster, brokers=cluster.brokers.replace("127.0.0.1", "localhost"))
    subprocess.run([sys.executable, "-c", script], env=environment(by_name), check=True)
    assert [message["z"] for message in sent(cluster)] == [[0.98]]


def test_the_example_in_the_docs_delivers(cluster, monkeypatch):
    monkeypatch.setenv("WRISTFLOW_PREFIX", cluster.prefix)
    exec(snippet("gateways", "import Publisher").replace("127.0.0.1:9092", cluster.brokers), {})
    assert [(each["time"], len(each["x"])) for each in sent(cluster)] == [(START, 300)]


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, wristflow; print({'numpy', 'kafka', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_each_form_goes_out_as_the_contract_writes_it(cluster):
    with publisher_on(cluster) as publisher:
        when = "2026-03-02T09:00:00+01:00"
        publisher.send("w1", when, [0.01], [-0.98], [0.12], rate_hz=30, timezone="Europe/Madrid")
        publisher.send(
            "w1", START + 1, [0, 0], [0, 0], [9.80665] * 2, offsets_s=[0, 0.25], unit="m/s²"
        )
        publisher.send_counts("w1", np.int64(START + 10), [12], [40], [7], epoch_s=10)
        publisher.send_counts(
            "w1", datetime.fromtimestamp(START + 60, UTC), vm=[310, 0], epoch_s=60
        )
        publisher.end_recording("w1")
        publisher.forget("w1")
    raw = {"unit": "g", "time": START, "x": [0.01], "y": [-0.98], "z": [0.12]}
    expected = [
        raw | {"rate_hz": 30, "timezone": "Europe/Madrid"},
        raw | {"time": START + 1, "offsets_s": [0, 0.25], "x": [0, 0], "y": [0, 0], "z": [1, 1]},
        {"time": START + 10, "epoch_s": 10, "unit": "counts", "x": [12], "y": [40], "z": [7]},
        {"time": START + 60, "epoch_s": 60, "unit": "counts", "vm": [310, 0]},
        {"type": "close"},
        {"type": "forget"},
    ]
    assert sent(cluster) == [{"schema_version": 1, "device_id": "w1"} | each for each in expected]


def test_short_packets_are_joined_but_not_across_a_hole(cluster):
    with publisher_on(cluster, linger_s=3_600) as publisher:
        for second in (*range(13), 20, 21):
            publisher.send("w1", START + second, *STILL, rate_hz=30)
        for index in range(50):
            publisher.send("w1", START + 30 + index / 8, 0, 0, 1)
    assert [(each["time"] - START, len(each["x"])) for each in sent(cluster)] == [
        (0, 300),
        (10, 90),
        (20, 60),
        (30, 50),
    ]


def test_a_lone_sample_goes_out_with_no_further_call(cluster):
    with publisher_on(cluster, linger_s=0.05) as publisher:
        publisher.send("w1", START, 0, 0, 1)
        assert consume(cluster, cluster.topics.samples, until=len)[0].key == b"w1"


def test_threads_share_a_publisher_and_each_device_stays_home_and_in_order(cluster):
    def gateway(device):
        buffer = np.zeros(30)
        for second in range(100):
            buffer[:] = second / 1_000  # Filled again, as a driver's buffer is.
            publisher.send(device, START + second, buffer, *STILL[1:], rate_hz=30)

    devices = [f"wrist-é{index}" for index in range(6)]
    publisher = publisher_on(cluster, binary=True, compression="zstd", linger_s=0.01)
    with publisher, ThreadPoolExecutor() as pool:
        list(pool.map(gateway, devices))
    records = consume(cluster, cluster.topics.samples)
    for key in map(str.encode, devices):
        own = [record for record in records if record.key == key]
        assert {record.partition for record in own} == {home_partition(key, 3)}
        assert all(record.value.startswith(b"\x89WFB") for record in own)
        x = np.concatenate([decode_sample(key, each.value, None).body.values[:, 0] for each in own])
        assert x.tolist() == np.repeat(np.arange(100) / 1_000, 30).tolist()


def test_data_goes_out_in_any_order_and_a_packet_with_a_wrong_date_blocks_nothing(cluster):
    with publisher_on(cluster) as publisher:
        with pytest.raises(Refusal, match="set the device's clock"):
            publisher.send("w1", time.time() + 86_400, *STILL, rate_hz=30)
        for second in (86_400, 60, 0, 60):
            publisher.send("w1", START + second, *STILL, rate_hz=30)
    assert [each["time"] - START for each in sent(cluster)] == [86_400, 60, 0, 60]
    with pytest.raises(DeliveryError, match="closed"):
        publisher.send("w2", START + 1, *STILL, rate_hz=30)


@pytest.fixture(scope="module")
def watched(broker):
    """A publisher from which nothing may reach Kafka."""
    cluster = fresh_cluster(broker, partitions=1)
    ensure_topics(cluster)
    with publisher_on(cluster) as publisher:
        yield publisher
    assert sent(cluster) == []


@pytest.mark.parametrize(
    ("change", "line"),
    [
        ({"z": [1.0] * 29}, "x has 30 values but z has 29"),
        ({"x": [float("nan")] * 30}, "NaN"),
        ({"x": [None] * 30}, "missing"),
        ({"x": ["a"] * 30}, "pass numbers"),
        ({"x": np.zeros((30, 3))}, "flat list"),
        ({"x": [], "y": [], "z": []}, "flat list"),
        ({"z": [9.81] * 30}, 'send "unit": "m/s2"'),
        ({"unit": "m/s2"}, 'send "unit": "g"'),
        ({"unit": "counts"}, "use send_counts"),
        ({"rate_hz": None}, "pass rate_hz or offsets_s"),
        ({"rate_hz": 2}, r"rate_hz is 2; pass a rate from \d to"),
        ({"on_change": True}, "pass offsets_s, not rate_hz"),
        ({"rate_hz": None, "offsets_s": np.arange(30)[::-1]}, "steps back"),
        ({"time": datetime(2026, 3, 2, 9)}, "no offset"),
        ({"time": 0}, "before 2000"),
        ({"time": time.time() + 86_400}, "set the device's clock"),
        ({"timezone": "Mars/Olympus"}, "IANA"),
        ({"device_id": ""}, "1 to 256 bytes"),
        ({"device_id": 7}, "pass text"),
    ],
)
def test_what_the_workers_would_refuse_raises_at_the_gateway(watched, change, line):
    good = {"device_id": "w1", "time": START, "rate_hz": 30, **dict(zip("xyz", STILL, strict=True))}
    with pytest.raises(Refusal, match=line):
        watched.send(**good | change)


@pytest.mark.slow
def test_an_outage_is_waited_out_in_order_and_a_long_one_is_reported():
    with LocalKafka() as kafka:
        cluster = fresh_cluster(kafka.brokers)
        with publisher_on(cluster, linger_s=0, timeout_s=200) as patient:
            hasty = publisher_on(cluster, timeout_s=1)
            for second in range(300):
                patient.send("w1", START + second, *STILL, rate_hz=30)
                if second == 100:
                    patient.flush()
                elif second == 150:
                    kafka.stop(kill=True)
            hasty.send("w2", START, *STILL, rate_hz=30)
            with pytest.raises(DeliveryError, match="no answer in 1 s"):
                hasty.close()
            kafka.start()
        assert [each["time"] - START for each in sent(cluster)] == list(range(300))


def test_an_absent_broker_raises_on_opening(absent_broker):
    with pytest.raises(WristflowError, match="no Kafka broker answers"):
        Publisher(absent_broker)


@given(rows=st.integers(1, 13_000), gap_days=st.sampled_from([0, 0.5, 40]), seed=st.integers(0, 9))
def test_any_stretch_is_cut_into_records_that_give_back_every_bit(rows, gap_days, seed):
    random = np.random.default_rng(seed)
    times = 1.7e9 + np.cumsum(random.uniform(0.01, 0.05, rows))
    times[rows // 2 :] += gap_days * 86_400
    chunk = Irregular(times, random.normal(0, 1e-5, (rows, 3)))
    back = [decode_sample(b"w", encode("w", p, None, False), None).body for p in pieces(chunk)]
    assert np.array_equal(np.concatenate([each.times for each in back]), chunk.times)
    assert np.array_equal(np.concatenate([each.values for each in back]), chunk.values)


def test_slow_samples_go_out_and_on_change_is_kept_when_packets_are_joined(cluster):
    with publisher_on(cluster, linger_s=3_600) as publisher:
        for second in range(5):
            publisher.send("w1", START + second, 0, 0, 1, on_change=second < 3)
    found = [(each["offsets_s"], each.get("on_change")) for each in sent(cluster)]
    assert found == [([0, 1, 2], True), ([0, 1], None)]
