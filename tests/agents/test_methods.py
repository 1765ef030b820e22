"""Every method in real workers, against `predict`, on three real minutes at 100 Hz."""

import json
from contextlib import closing

import pytest
from kafka import KafkaConsumer, TopicPartition

from tests.support.cli import wristflow
from tests.support.datasets import corpus_of, raw_dataset
from tests.support.kafka import environment, produce
from tests.support.needs import need_data
from tests.support.workers import final_predictions, finals_in, messages, wait_until
from wristflow.cluster.partitioning import home_partition
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.model.bundle import load_model
from wristflow.recordings import ReadOptions, open_recording
from wristflow.training.export import export
from wristflow.training.fitting import fit
from wristflow.windowing.replay import final_windows

ZONE = "America/New_York"
WINDOWS = 18


@pytest.fixture
def recording():
    return need_data("devices/pair100hz.gt3x")


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    folder = raw_dataset(tmp_path_factory.mktemp("methods"), bout_s=30)

    def model_file(method):
        corpus = corpus_of(folder, method=method, window_s=10)
        path = folder / f"{method}.onnx"
        path.write_bytes(export(corpus, fit(corpus), method))
        return path

    return model_file


def assert_kafka_equals_predict(cluster, recording, model):
    flags = ("--timezone", ZONE, "--model", model, "--format", "jsonl")
    predicted = finals_in(
        map(json.loads, wristflow("predict", recording, *flags).stdout.splitlines())
    )
    assert len(predicted) == WINDOWS
    assert final_predictions(cluster, WINDOWS) == predicted

    # Votes and rounding can hide a change to the features, so those are compared too.
    chunks = open_recording(recording, ReadOptions(timezone=ZONE)).chunks()
    expected = [window.features for window in final_windows(load_model(model).spec, "w", chunks)]
    streamed = finals_in(messages(cluster, cluster.topics.windows))
    assert [streamed[key]["features"] for key in predicted] == expected


@pytest.mark.parametrize("method", ["scrts", "histogram", "sax", "timedomain"])
def test_kafka_gives_what_predict_gives(recording, train, cluster, workers, method):
    model = train(method)
    workers.start(cluster, "run", "--model", model)
    wristflow("publish", recording, "--timezone", ZONE, "--close", env=environment(cluster))
    assert_kafka_equals_predict(cluster, recording, model)


def wait_for_checkpoint(cluster, key, offset):
    home = TopicPartition(cluster.topics.samples, home_partition(key, cluster.partitions))
    settings = {"group_id": cluster.group("windower"), "enable_auto_commit": False}
    with closing(KafkaConsumer(**cluster.client_settings(), **settings)) as consumer:
        wait_until(lambda: (consumer.committed(home) or 0) >= offset, "a checkpoint")


def test_swem_gives_what_predict_gives_across_a_kill_in_mid_window(
    recording, train, cluster, workers
):
    model, opened = train("swem"), open_recording(recording, ReadOptions(timezone=ZONE))
    key, rows = opened.device_id.encode(), 3 * 100
    records = [
        (key, encode_chunk(opened.device_id, chunk.rows(first, first + rows), ZONE))
        for chunk in opened.chunks()
        for first in range(0, len(chunk.values), rows)
    ]
    flags = ("--model", model, "--checkpoint-s", 0.2, "--session-timeout-s", 6)
    first = workers.start(cluster, "run", *flags)
    produce(cluster, cluster.topics.samples, records[:42])  # 126 s: six of the window's ten.
    wait_for_checkpoint(cluster, key, 42)
    produce(cluster, cluster.topics.samples, records[42:52])
    first.kill()

    close = (key, encode_control(opened.device_id, "close"))
    produce(cluster, cluster.topics.samples, [*records[52:], close])
    second = workers.start(cluster, "run", *flags)
    assert_kafka_equals_predict(cluster, recording, model)
    # It went on from the saved half of a window, and did not start again.
    assert second.metric("records_total", agent="windower") < len(records) - 30
