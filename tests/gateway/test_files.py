"""`publish`, `forget` and `dead-letters`, with real workers, against `predict`."""

import json

import numpy as np
import pytest

from tests.support.kafka import consume, fresh_cluster, produce
from tests.support.needs import need_data
from tests.support.workers import Workers, finals_in, messages
from wristflow import WristflowError
from wristflow.messages.encode import encode_chunk
from wristflow.signal.chunks import Counts

START = 1_772_438_400


@pytest.fixture(scope="module")
def cluster(broker):
    cluster = fresh_cluster(broker)
    with Workers() as workers:
        workers.start(cluster)
        yield cluster


def assert_kafka_agrees_with_predict(cluster, command, *arguments):
    expected = finals_in(map(json.loads, command("predict", *arguments).stdout.splitlines()))
    devices = {device for device, _ in expected}
    command("publish", *arguments, "--close")

    def ours(results):
        return finals_in(each for each in results if each["device_id"] in devices)

    topic = cluster.topics.predictions
    assert ours(messages(cluster, topic, lambda all_: len(ours(all_)) >= len(expected))) == expected
    return expected


def write_table(path, header, times, values):
    np.savetxt(path, np.column_stack([times, values]), "%.17g", ",", header=header, comments="")
    return path


def test_a_real_wearers_week_gets_the_labels_of_predict(cluster, command):
    week = need_data("office/recordings/221.txt")
    labels = assert_kafka_agrees_with_predict(cluster, command, week, "--timezone", "Europe/Berlin")
    assert len(labels) > 150
    assert {"office", "not_office"} <= {each["label"] for each in labels.values()}


@pytest.mark.parametrize("name", ["pair100hz.gt3x", "idle_sleep_raw.csv.gz"])
def test_a_real_raw_recording_gets_the_labels_of_predict(cluster, command, name):
    path = need_data(f"devices/{name}")
    assert assert_kafka_agrees_with_predict(cluster, command, path, "--timezone", "UTC")


@pytest.mark.parametrize("jitter_s", [0, 0.03])
def test_raw_signal_with_a_hole_gets_the_labels_of_predict(cluster, command, tmp_path, jitter_s):
    random = np.random.default_rng(1)
    times = np.delete(np.arange(50_000) / 10, slice(9_000, 9_700))
    times += START + 0.125 + random.uniform(-jitter_s, jitter_s, len(times))
    swing = np.sin(5 * times) * random.uniform(0, 0.6, 50).repeat(1_000)[: len(times)]
    values = np.outer(swing, [1, 0.5, 0.2]) + np.array([0, 0, 1])
    path = write_table(tmp_path / f"jitter{jitter_s}.csv", "time,x,y,z", times, values)
    labels = assert_kafka_agrees_with_predict(cluster, command, path)
    assert labels[path.stem, "2026-03-02T08:00:00Z"]["probabilities"]


def test_one_devices_files_go_oldest_first_and_are_closed_once(cluster, command, tmp_path):
    counts = np.random.default_rng(2).integers(0, 3_000, 180)
    times = START + 60 * np.arange(180)
    first = write_table(tmp_path / "z.csv", "time,vm", times[:90], counts[:90])
    second = write_table(tmp_path / "a.csv", "time,vm", times[90:], counts[90:])
    labels = assert_kafka_agrees_with_predict(cluster, command, second, first, "--device", "split")
    assert [each["coverage"] for each in labels.values()] == [1, 1, 1]


def test_overlapping_files_and_a_row_with_a_wrong_date_get_the_labels_of_predict(
    cluster, command, tmp_path
):
    counts = np.random.default_rng(4).integers(0, 3_000, 180)
    times = START + 60 * np.arange(180)
    first = write_table(tmp_path / "a.csv", "time,vm", times[:100], counts[:100])
    times[120] = 4e9
    second = write_table(tmp_path / "b.csv", "time,vm", times[80:], counts[80:] + 1)
    labels = assert_kafka_agrees_with_predict(cluster, command, first, second, "--device", "lap")
    assert [each["revision"] for each in labels.values()] == [60, 60, 59]


def test_nothing_is_sent_if_one_file_cannot_be(cluster, command, tmp_path):
    minutes = 60 * np.arange(90)
    good = write_table(tmp_path / "good.csv", "time,vm", START + minutes, minutes)
    future = write_table(tmp_path / "future.csv", "time,vm", 4e9 + minutes, minutes)
    with pytest.raises(WristflowError, match=r"future\.csv: .*set the device's clock"):
        command("publish", good, future)
    assert b"good" not in {record.key for record in consume(cluster, cluster.topics.samples)}


def test_late_data_is_exported_for_predict_until_its_device_is_forgotten(
    cluster, command, tmp_path
):
    counts = np.random.default_rng(3).integers(0, 3_000, (240, 1)).astype(float)

    def record(first, stop):
        chunk = Counts(START + 60 * first, 60, counts[first:stop])
        return b"backwards", encode_chunk("backwards", chunk, "Asia/Tokyo")

    month_on = b"backwards", encode_chunk("backwards", Counts(START + 30 * 86_400, 60, counts))
    produce(cluster, cluster.topics.samples, [month_on, record(50, 120), record(0, 60)])
    messages(cluster, cluster.topics.dead_letters, lambda letters: len(letters) >= 2)
    advice = command("dead-letters", "--export", tmp_path / "late.csv").stdout
    exported = command(*advice.partition("Label them: wristflow ")[2].split()).stdout
    whole = write_table(
        tmp_path / "backwards.csv", "time,vm", START + 60 * np.arange(120), counts[:120]
    )
    assert exported == command("predict", whole, "--timezone", "Asia/Tokyo").stdout
    assert exported.count("\n") == 2

    said = command("forget", "backwards", "--wait", 120).stdout
    assert "backwards is forgotten" in said
    assert "stay in Kafka until their retention ends" in said
    assert "again: 0" in command("dead-letters", "--device", "backwards", "--resend").stdout
