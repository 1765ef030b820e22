"""`wristflow archive` and `wristflow diary` as processes, on a real broker."""

import json
import random as plain_random
import time
from contextlib import closing
from dataclasses import replace

import duckdb
import numpy as np
import pytest
from kafka import KafkaProducer, TopicPartition
from typer.testing import CliRunner

from tests.support.fleet import MONDAY, control, counts, hours_of_counts, movement
from tests.support.kafka import fresh_cluster, produce
from tests.support.workers import messages, wait_until
from wristflow.cli.main import app
from wristflow.cluster.clients import admin_client
from wristflow.cluster.topics import ensure_topics, note_source
from wristflow.errors import WristflowError
from wristflow.localkafka import LocalKafka
from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.signal.chunks import Counts, Irregular, Regular


def command(cluster, *arguments):
    arguments = list(map(str, arguments))
    done = CliRunner().invoke(app, arguments, env=cluster.environment(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def archived(root):
    """Rows by device. Any file that is half written would raise."""
    if not any(root.rglob("*.parquet")):
        return {}
    files = f"read_parquet('{root}/**/*.parquet', union_by_name=true)"
    return dict(duckdb.sql(f"SELECT device_id, count(*) FROM {files} GROUP BY 1").fetchall())


def wait_for(root, expected):
    def is_there():
        listed = (root / "recordings.csv").read_text().count("\n") - 1
        try:
            return archived(root) == expected and listed == len(list(root.rglob("*.parquet")))
        except (duckdb.IOException, FileNotFoundError):  # A forgotten device's files went.
            return False

    wait_until(is_there, f"{expected} in the archive")


def every_form():
    """By device, the chunks of 100 minutes across midnight, each with its encoder and zone."""
    random, start = np.random.default_rng(0), MONDAY - 3_000

    def packets():
        return [movement(random, start + 60 * index, 60, rate_hz=10) for index in range(100)]

    def timed(chunk, on_change=False):
        times = chunk.start + np.arange(600) / 10 + random.uniform(0, 0.05, 600).round(3)
        kept = slice(200 if on_change else 600)
        return Irregular(times[kept], chunk.values[kept], on_change)

    def jittered(chunk):
        return Regular(chunk.start + round(random.uniform(-0.1, 0.1), 3), 10, chunk.values)

    axes = random.integers(0, 400, (10, 60, 3)).astype(float)
    tokyo, madrid = "Asia/Tokyo", "Europe/Madrid"
    return {
        "binary": [(each, encode_binary, tokyo) for each in packets()],
        "Jitter ": [(jittered(each), encode_chunk, None) for each in packets()],
        "timed": [(timed(each), encode_chunk, madrid) for each in packets()],
        "changes": [(timed(each, True), encode_chunk, madrid) for each in packets()],
        "../axes": [(Counts(start + 600 * i, 10, axes[i]), encode_chunk, None) for i in range(10)],
        "traveller": [
            (counts(random, start + 1_800 * index, 30), encode_chunk, zone)
            for index, zone in enumerate([madrid] * 30 + [tokyo] * 30)
        ],
    }


def standing(results):
    finals = {}
    for result in sorted(results, key=lambda each: (each["revision"], each["correction"])):
        if result["final"]:
            finals[result["device_id"], result["window_start"]] = result | {"correction": 0}
    return finals


def test_predict_on_the_folder_gives_the_streams_labels(cluster, workers, tmp_path):
    ensure_topics(cluster)
    archive = workers.spawn(cluster, "archive", tmp_path)
    workers.spawn(cluster)
    fleet, shuffle = every_form(), plain_random.Random(0)
    records = []
    for number, (device, chunks) in enumerate(fleet.items()):
        values = [encode(device, chunk, zone) for chunk, encode, zone in chunks]
        values += shuffle.sample(values, 5)
        if device != "Jitter ":
            shuffle.shuffle(values)
        values += [b"not json", control(device, "close")[1]]
        records += [(device.encode(), value, number % 3) for value in values]  # Most are astray.
    produce(cluster, cluster.topics.samples, records)
    archive.ready()
    sizes = {device: sum(len(each[0].values) for each in own) for device, own in fleet.items()}
    wait_for(tmp_path, sizes)
    expected = standing(map(json.loads, command(cluster, "predict", tmp_path).splitlines()))
    assert {device for device, _ in expected} == fleet.keys()

    def streamed():
        return standing(messages(cluster, cluster.topics.predictions))

    try:
        wait_until(lambda: time.sleep(0.5) or streamed() == expected, timeout_s=60)
    finally:
        assert streamed() == expected
    assert archive.metric("archive_samples_total") == sum(sizes.values())
    archive.stop()


@pytest.mark.slow
def test_diaries_make_it_a_data_set_and_forget_takes_a_wearer_out(cluster, workers, tmp_path):
    root, people = tmp_path / "study", ["p1", "p2", "p3"]
    archive = workers.start(cluster, "archive", root)
    for seed, person in enumerate(people):
        produce(cluster, cluster.topics.samples, hours_of_counts(person, 0, 24, seed))
    spans = [("01:00", "09:00", "home"), ("09:00", "17:00", "office"), ("17:00", "23:00", "home")]
    rows = [f"{p};04.03.2024 {a};04.03.2024 {b};{label}" for p in people for a, b, label in spans]
    (tmp_path / "diary.csv").write_text("\n".join(["Person;Start;End;Label", *rows]))
    flags = ["--timezone", "Europe/Madrid", "--date-order", "dmy"]
    said = command(cluster, "diary", tmp_path / "diary.csv", *flags)
    assert said.startswith("p1: sent 3 entries from 2024-03-04T00:00:00Z to 2024-03-04T22:00:00Z")
    wait_for(root, dict.fromkeys(people, 1_440))
    wait_until(lambda: (root / "labels.csv").read_text().count("\n") == 10, "the labels")
    command(cluster, "train", root, "--method", "scrts", "--out", tmp_path / "own.onnx")
    assert "p3" in command(cluster, "evaluate", root, "--model", tmp_path / "own.onnx")

    command(cluster, "forget", "p2", "--wait", 0)
    wait_for(root, {"p1": 1_440, "p3": 1_440})
    wait_until(lambda: "p2" not in (root / "labels.csv").read_text(), "the diary to go")
    archive.stop()


def test_a_marker_outlasts_its_request_and_recreated_topics_erase_nothing(
    broker, workers, tmp_path
):
    cluster = fresh_cluster(broker, partitions=1)
    samples = cluster.topics.samples
    archive = workers.start(cluster, "archive", tmp_path)
    produce(cluster, samples, hours_of_counts("w1", 0, 2) + hours_of_counts("w2", 0, 2))
    wait_for(tmp_path, {"w1": 120, "w2": 120})
    archive.stop()

    [request] = produce(cluster, samples, [control("w1", "forget")])
    produce(cluster, cluster.topics.diaries, [(b"w1", b'{"type":"forgotten","device_id":"w1"}')])
    produce(cluster, samples, hours_of_counts("w1", 5, 6))
    with admin_client(cluster) as admin:
        admin.delete_records({TopicPartition(samples, 0): request.offset + 1})
    archive = workers.start(cluster, "archive", tmp_path)
    wait_for(tmp_path, {"w1": 60, "w2": 120})
    assert archive.metric("archive_expired_records_total") == 1
    archive.stop()

    with admin_client(cluster) as admin:
        admin.delete_topics([samples])
        wait_until(lambda: samples not in admin.list_topics(), "the topic to go")
    ensure_topics(cluster)
    produce(cluster, samples, hours_of_counts("w2", 1, 10))  # Past the old position.
    workers.start(cluster, "archive", tmp_path)
    wait_for(tmp_path, {"w1": 60, "w2": 600})


def test_a_header_that_is_no_text_costs_no_record(cluster, workers, tmp_path):
    class Unreadable(str):
        def encode(self, *_):
            return b"\xff"

    ensure_topics(cluster)
    with closing(KafkaProducer(**cluster.client_settings(), linger_ms=500)) as producer:
        for key, value in hours_of_counts("w1", 0, 2):
            producer.send(cluster.topics.samples, value, key, [(Unreadable("x"), b"")])
    workers.start(cluster, "archive", tmp_path)
    wait_for(tmp_path, {"w1": 120})


def test_under_samples_from_it_says_where_the_samples_are(cluster, workers, tmp_path):
    ensure_topics(cluster)
    second = replace(cluster, prefix=f"{cluster.prefix}-b")
    note_source(replace(second, samples_from=cluster.prefix))
    archive = workers.spawn(second, "archive", tmp_path)
    assert archive.ended() == 1
    assert f"pass --prefix {cluster.prefix}" in archive.log
    with pytest.raises(WristflowError, match=f"pass --prefix {cluster.prefix}"):
        command(second, "forget", "w1")


@pytest.mark.slow
def test_kills_and_an_outage_lose_nothing_and_repeat_nothing(workers, tmp_path):
    random, devices = np.random.default_rng(1), [f"w{index}" for index in range(30)]
    with LocalKafka() as kafka:
        cluster = fresh_cluster(kafka.brokers)
        ensure_topics(cluster)

        def send(turn):
            records = [
                (device.encode(), encode_binary(device, movement(random, MONDAY + 600 * turn, 600)))
                for device in devices
            ]
            produce(cluster, cluster.topics.samples, records + records[:5])

        for turn in (3, 1, 4, 0, 2):
            send(turn)
            archive = workers.spawn(cluster, "archive", tmp_path)
            archive.reaches("archive_files_written_total", random.integers(1, 20))
            archive.kill()
            assert max(archived(tmp_path).values()) <= 5 * 18_000
        archive = workers.start(cluster, "archive", tmp_path)
        kafka.stop(kill=True)
        wait_until(lambda: archive.get("/readyz")[0] == 503, "the outage to show")
        kafka.start()
        send(5)
        wait_for(tmp_path, dict.fromkeys(devices, 6 * 18_000))
        archive.stop()
