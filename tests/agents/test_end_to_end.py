"""Records in, labels out, through real Kafka and one real worker that these tests share."""

import asyncio
import json
import subprocess
import time
from base64 import b64decode
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from aiokafka import AIOKafkaProducer

from tests.support.cli import wristflow
from tests.support.fleet import (
    FALL_BACK,
    MONDAY,
    SPRING_FORWARD,
    control,
    counts,
    device_on_each_partition,
    hours_of_counts,
    movement,
    offline,
    unruly,
)
from tests.support.kafka import consume, environment, fresh_cluster, produce
from tests.support.needs import need_data, need_program
from tests.support.workers import Workers, finals_in, messages, wait_until
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.topics import ensure_topics
from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.signal.chunks import Regular


@pytest.fixture(scope="module")
def system(broker):
    cluster = fresh_cluster(broker)
    with Workers() as workers:
        yield cluster, workers.start(cluster, "run", "--silence-s", 1, "--log-format", "json")


@pytest.fixture
def cluster(system):
    yield system[0]
    print(system[1].log)


@pytest.fixture
def worker(system):
    return system[1]


def results_of(cluster, devices, until, topic=None):
    def own(results):
        return [each for each in results if each["device_id"] in devices]

    return own(messages(cluster, topic or cluster.topics.predictions, lambda r: until(own(r))))


def assert_labelled_as(cluster, expected):
    devices = {device for device, _ in expected}
    assert expected
    results = results_of(cluster, devices, lambda r: finals_in(r).keys() >= expected.keys())
    assert finals_in(results) == expected


def letters_of(cluster, keys, count):
    def own(letters):
        return [each for each in letters if b64decode(each["key_base64"] or "") in keys]

    return own(messages(cluster, cluster.topics.dead_letters, lambda all_: len(own(all_)) >= count))


def assert_publish_equals_predict(cluster, *arguments):
    predicted = wristflow("predict", *arguments, "--format", "jsonl").stdout.splitlines()
    wristflow("publish", *arguments, "--close", env=environment(cluster))
    expected = finals_in(map(json.loads, predicted))
    assert_labelled_as(cluster, expected)
    return expected


def test_a_published_file_gets_the_labels_that_predict_gives(cluster, tmp_path):
    random = np.random.default_rng(0)
    chunks = [movement(random, MONDAY + 32_400 + 60 * i, 60, rate_hz=10) for i in range(100)]
    values = np.vstack([chunk.values for chunk in chunks])
    rows = np.column_stack([chunks[0].start + np.arange(len(values)) / 10, values])
    path = tmp_path / "made-up.csv"
    np.savetxt(path, rows, "%.3f", ",", header="time,x,y,z", comments="")
    finals = assert_publish_equals_predict(cluster, path, "--timezone", "Europe/Madrid")
    assert [(start, each["revision"]) for (_, start), each in finals.items()] == [
        ("2024-03-04T09:00:00Z", 60),
        ("2024-03-04T10:00:00Z", 40),
    ]
    assert {each["label"] for each in finals.values()} <= {"office", "not_office"}


def test_a_real_week_gets_the_labels_that_predict_gives(cluster):
    week = sorted(need_data("office/recordings").glob("*.txt"))[0]
    finals = assert_publish_equals_predict(cluster, week, "--timezone", "Europe/Berlin")
    assert len(finals) > 6 * 24
    assert {"office", "not_office"} <= {each["label"] for each in finals.values()}


def test_a_real_raw_recording_gets_the_labels_that_predict_gives(cluster):
    recording = need_data("devices/idle_sleep_raw.csv.gz")
    finals = assert_publish_equals_predict(cluster, recording, "--timezone", "America/New_York")
    assert sum(each["revision"] for each in finals.values()) > 30


def kcat(cluster, records, *flags):
    subprocess.run(
        [need_program("kcat"), "-P", "-b", cluster.brokers, "-t", cluster.topics.samples, *flags],
        input=b"".join(b"|".join(filter(None, record)) + b"\n" for record in records),
        check=True,
        timeout=60,
    )


def test_records_from_kcat_are_forwarded_home_once_and_labelled(cluster, office):
    devices = [f"kcat{index}" for index in range(6)]
    records = [each for device in devices for each in hours_of_counts(device, 0, 3)]
    kcat(cluster, records, "-K", "|")
    assert_labelled_as(cluster, offline(office, records).predictions)
    stored = [r for r in consume(cluster, cluster.topics.samples) if (r.key or b"")[:4] == b"kcat"]
    astray = {
        f"{r.topic}:{r.partition}:{r.offset}".encode()
        for r in stored
        if r.partition != home_partition(r.key, 3)
    }
    assert astray
    assert sorted(r.headers[0][1] for r in stored if r.headers) == sorted(astray)


def test_records_with_no_key_are_labelled(cluster, office):
    records = [each for index in range(4) for each in hours_of_counts(f"keyless{index}", 0, 2)]
    produce(cluster, cluster.topics.samples, [(None, value, 1) for _, value in records])
    assert_labelled_as(cluster, offline(office, records).predictions)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_compressed_records_are_labelled(cluster, office, codec):
    records = hours_of_counts(codec, 0, 2)

    async def send():
        async with AIOKafkaProducer(**cluster.client_settings(), compression_type=codec) as sender:
            for key, value in records:
                await sender.send(cluster.topics.samples, value, key)

    asyncio.run(send())
    assert_labelled_as(cluster, offline(office, records).predictions)


def test_a_header_name_that_is_not_utf8_does_no_harm(office, workers, broker):
    # A cluster of its own: the tests' own reader could not get past such a record.
    cluster = fresh_cluster(broker, partitions=1)
    records = hours_of_counts("odd-header", 0, 3)
    ensure_topics(cluster)
    kcat(cluster, records[:2], "-K", "|")
    kcat(cluster, records[2:4], "-K", "|", "-z", "gzip", "-H", b"\xff\xfe=1")
    kcat(cluster, records[4:], "-K", "|")
    worker = workers.start(cluster)
    assert_labelled_as(cluster, offline(office, records).predictions)
    assert worker.metric("records_total", agent="windower") == len(records)


def test_an_aborted_transaction_of_a_gateway_is_not_read(cluster, office):
    withdrawn, meant = hours_of_counts("txn", 0, 2, seed=1), hours_of_counts("txn", 0, 2, seed=2)

    async def send():
        settings = cluster.client_settings() | {"transactional_id": f"{cluster.prefix}-gateway"}
        async with AIOKafkaProducer(**settings) as sender:
            for records, end in ((withdrawn, "abort"), (meant, "commit")):
                await sender.begin_transaction()
                for key, value in records:
                    await sender.send_and_wait(cluster.topics.samples, value, key)
                await getattr(sender, f"{end}_transaction")()

    asyncio.run(send())
    assert_labelled_as(cluster, offline(office, meant).predictions)


def disorderly_fleet():
    random, zone = np.random.default_rng(4), "Europe/Madrid"

    def raw(first_minute, minutes, rate_hz=10):
        starts = MONDAY + 60 * np.arange(first_minute, first_minute + minutes)
        return [movement(random, start, 60, rate_hz) for start in starts]

    steady = raw(0, 70)
    tens = [chunk.rows(row, row + 100) for chunk in steady for row in range(0, 600, 100)]
    late_by_s = random.uniform(0, 40, len(tens)) * (np.arange(len(tens)) > 0)
    jumped = [Regular(moment, 10, steady[0].values) for moment in (5.0, 4e9)]
    chunks = {
        "resent": [each for chunk in steady for each in (chunk.rows(0, 400), chunk, chunk)],
        "shuffled": [tens[i] for i in np.argsort([c.start for c in tens] + late_by_s)],
        "holes": [*steady[:10], *steady[15:], steady[12]],
        "week-at-once": [counts(random, MONDAY, 7 * 24 * 60)],
        "new-rate": [*raw(0, 35), *raw(35, 35, rate_hz=25)],
        "drift": [c.rows(r, r + 100) for c in raw(0, 70) for r in range(0, 600, 100)],
        "spring": [counts(random, SPRING_FORWARD - 7_200, 240)],
        "fall": [counts(random, FALL_BACK - 7_200, 240)],
        "long-gap": [counts(random, 1e9, 70), counts(random, MONDAY, 70)],
        "clock-jump": [*steady[:30], *jumped, *steady[30:]],
    }
    for chunk in chunks["drift"]:
        chunk.start = MONDAY + (chunk.start - MONDAY) * 1.01
    records = [
        (name.encode(), encode_chunk(name, chunk, zone))
        for name, own in chunks.items()
        for chunk in own
    ]
    for index, chunk in enumerate(steady):
        message = json.loads(encode_chunk("new-unit", chunk, zone))
        if index >= 35:
            message |= {axis: [1_000 * g for g in message[axis]] for axis in "xyz"} | {"unit": "mg"}
        records.append((b"new-unit", json.dumps(message).encode()))
    records += [(b"binary", encode_binary("binary", chunk, zone)) for chunk in steady]
    records += [each for i in range(4) for each in islice(unruly(f"unruly{i}", i, i % 2), 150)]
    return records + [control(key.decode(), "close") for key in dict(records)]


def test_disorder_gives_the_results_of_the_offline_path(cluster, worker, office):
    records = disorderly_fleet()
    expected = offline(office, records, received_at=time.time())
    duplicates = worker.metric("duplicates_total")
    produce(cluster, cluster.topics.samples, records)
    assert_labelled_as(cluster, expected.predictions)
    devices = {key.decode() for key, _ in records}
    windows = [w for w in messages(cluster, cluster.topics.windows) if w["device_id"] in devices]
    wait_until(lambda: worker.metric("duplicates_total") >= duplicates + 70, "the duplicates")
    letters = letters_of(cluster, set(dict(records)), expected.refusals.total())
    refusals = Counter((b64decode(each["key_base64"]), each["reason"]) for each in letters)
    assert finals_in(windows) == expected.windows
    assert refusals == expected.refusals
    assert refusals[b"clock-jump", "bad_time"] == 2
    assert expected.windows["holes", "2024-03-04T00:00:00Z"]["revision"] == 56

    def first_hour(device):
        return expected.windows[device, "2024-03-04T00:00:00Z"]["features"]

    assert first_hour("resent") == first_hour("shuffled") == first_hour("clock-jump")


def test_a_new_time_zone_holds_from_its_record_on(cluster):
    home = hours_of_counts("traveller", 0, 1)
    away = hours_of_counts("traveller", 1, 1.5, timezone="Asia/Tokyo")
    unsaid = hours_of_counts("traveller", 1.5, 3, timezone=None)
    produce(cluster, cluster.topics.samples, home + away + unsaid)
    finals = finals_in(results_of(cluster, {"traveller"}, lambda r: len(finals_in(r)) == 3))
    assert [each["timezone"] for each in finals.values()] == ["Europe/Madrid", *["Asia/Tokyo"] * 2]


def test_a_silent_device_gets_a_provisional_label_and_carries_on_later(cluster, worker, office):
    whole = counts(np.random.default_rng(0), MONDAY, 60)
    parts = [whole.rows(0, 30), whole.rows(30, 33), whole.rows(33)]
    records = [(b"silent", encode_chunk("silent", part)) for part in parts]
    # Thirty minutes are a mark for a provisional result. Thirty-three are none.
    for record, revision in zip(records[:2], (30, 33), strict=True):
        produce(cluster, cluster.topics.samples, [record])
        results = results_of(cluster, {"silent"}, lambda r: r and r[-1]["revision"] == revision)  # noqa: B023
        assert not results[-1]["final"]
    worker.reaches("devices", 1, status="silent")
    assert consume(cluster, cluster.topics.ticks)
    produce(cluster, cluster.topics.samples, records[2:])
    assert_labelled_as(cluster, offline(office, records).predictions)


def test_bad_records_are_refused_whole_and_the_next_are_labelled(cluster, office):
    def sample(**changes):
        fields = {"device_id": "bad", "time": MONDAY, "rate_hz": 30}
        axes = {"x": [0.0] * 60, "y": [0.0] * 60, "z": [1.0] * 60}
        return json.dumps(fields | axes | changes).encode()

    binary = encode_binary("bad", movement(np.random.default_rng(0), MONDAY, 10))
    bad = {
        b"hello": "not_json",
        b'{"device_id": "\xff"}': "not_utf8",
        b"": "empty",
        None: "empty",
        sample(device_id="other"): "key_mismatch",
        sample(time="2024-03-04T09:00:00"): "bad_time",
        sample(z=[9.8] * 60): "implausible_values",
        sample(rate_hz=1): "rate_too_low",
        sample(schema_version=2): "unsupported_version",
        binary[:-7]: "bad_binary",
        sample(x=[0.0]): "invalid_message",
        sample(x=[float("nan")] * 60): None,
        sample(x=[float("inf")] * 60): None,
        b"null": None,
        b"[" * 200_000: None,
        b'{"a":' * 100_000: None,
        np.random.default_rng(0).bytes(1_040_000): "too_large",
    }
    good = hours_of_counts("bad", 0, 1)
    sent = produce(cluster, cluster.topics.samples, [(b"bad", value) for value in bad] + good)
    assert_labelled_as(cluster, offline(office, good).predictions)
    letters = letters_of(cluster, {b"bad"}, len(bad))
    for letter, (value, reason), place in zip(letters, bad.items(), sent[: len(bad)], strict=True):
        kept = letter["value_base64"]
        assert (None if kept is None else b64decode(kept)) == value
        assert letter["reason"] == (reason or letter["reason"]) != "internal_error"
        assert [letter[name] for name in ("topic", "partition", "offset")] == [
            *(place.topic, place.partition, place.offset)
        ]
        assert letter["detail"]


def test_the_scorer_refuses_what_is_not_a_window_for_its_model(cluster, office):
    window = next(iter(offline(office, hours_of_counts("forged", 0, 1)).windows.values()))
    bad = {
        json.dumps(window | {"fingerprint": "another"}): "spec_mismatch",
        json.dumps(window | {"features": [1.0]}): "spec_mismatch",
        json.dumps(window | {"device_id": "x" * 5_000}): "invalid_message",
        json.dumps(window | {"window_start": "0001-01-01T00:00:00+10:00"}): "invalid_message",
        "{}": "invalid_message",
        "[" * 10_000: "not_json",
        "": "empty",
    }
    values = [*bad, json.dumps(window)]
    produce(cluster, cluster.topics.windows, [(b"forged", each.encode()) for each in values])
    letters = letters_of(cluster, {b"forged"}, len(bad))
    assert [each["reason"] for each in letters] == list(bad.values())
    assert {each["topic"] for each in letters} == {cluster.topics.windows}
    assert len(results_of(cluster, {"forged"}, bool)) == 1


def test_metrics_follow_the_work_and_name_no_device(cluster, worker, office):
    expected = {
        ("records_total", (("agent", "windower"),)): 6,
        ("samples_total", ()): 120,
        ("duplicates_total", ()): 1,
        ("dead_letters_total", (("reason", "not_json"),)): 1,
        ("windows_total", (("final", "true"),)): 2,
        ("predictions_total", (("final", "true"),)): 2,
        ("label_latency_seconds_count", ()): 2,
    }

    def read():
        return {(name, labels): worker.metric(name, **dict(labels)) for name, labels in expected}

    def settle(device):
        """What earlier tests sent has been counted once a later record has come through."""
        for each in device_on_each_partition(device, 3):
            produce(cluster, cluster.topics.samples, [control(each, "forget")])
            results_of(cluster, {each}, bool)

    settle("before")
    before, records = read(), hours_of_counts("private-id", 0, 2)
    produce(cluster, cluster.topics.samples, [records[0], (b"private-id", b"?"), *records])
    assert_labelled_as(cluster, offline(office, records).predictions)
    assert {key: value - before[key] for key, value in read().items()} == expected
    for name in ("state_bytes", "checkpoint_seconds_count", "inference_seconds_count"):
        worker.reaches(name, 1)
    assert worker.metric("model_info", model=office.identity) == 2
    assert worker.metric("partitions") == 6
    text = worker.get("/metrics")[1]
    assert 'wristflow_lag_records{agent="windower",partition="2"}' in text
    assert "private-id" not in text


def test_metrics_pass_the_checks_of_promtool(worker):
    command = [need_program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=worker.get("/metrics")[1], text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_worker_logs_json_listens_on_loopback_and_writes_no_file(worker):
    lines = [json.loads(line) for line in worker.log.splitlines()]
    assert "ready" in [line["message"] for line in lines]
    assert worker.url.startswith("http://127.0.0.1:")
    assert [worker.get(path)[0] for path in ("/healthz", "/readyz", "/table/")] == [200, 200, 404]
    assert [path.name for path in worker.folder.iterdir()] == ["log"]
