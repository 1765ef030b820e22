"""Input at and past the limits, with the worker's memory capped; and models of raw signal."""

import json
import re
import resource
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.fleet import (
    MONDAY,
    control,
    device_on_each_partition,
    hours_of_counts,
    movement,
    offline,
)
from tests.support.kafka import consume, fresh_cluster, produce
from tests.support.workers import final_predictions, finals_in, messages
from wristflow.cluster.topics import ensure_topics
from wristflow.features.spec import FeatureSpec
from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.model.bundle import load_model
from wristflow.signal.chunks import Counts

SPARE_BYTES = 150 * 2**20


def cap_memory(worker):
    """From now on it may grow by SPARE_BYTES, and an allocation beyond that fails."""
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    cap = 1_024 * int(re.search(r"VmData:\s+(\d+)", status)[1]) + SPARE_BYTES
    resource.prlimit(worker.process.pid, resource.RLIMIT_DATA, (cap, cap))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through prlimit")
def test_the_limits_hold_under_a_memory_cap(broker, workers, office):
    cluster, random = fresh_cluster(broker, partitions=1), np.random.default_rng(0)
    worker = workers.start(cluster, "run", "--max-devices", 2_000, "--checkpoint-s", 0.5)
    cap_memory(worker)
    samples, early = cluster.topics.samples, hours_of_counts("early", 0, 2)
    produce(cluster, samples, early[:1])

    # 200 MB that Kafka takes, and hands over in a single fetch, because it is compressed.
    worker.freeze()
    inflating = [(b"inflated", bytes(5_000_000))] * 40
    produce(cluster, samples, inflating, compression_type="zstd", max_request_size=2**25)
    worker.wake()

    # 5 MB ahead of a hole that never fills, all within the grace period.
    ahead = [movement(random, MONDAY + second, 1, 4_000) for second in (0, *range(3, 55))]
    records = [(b"ahead", encode_binary("ahead", chunk)) for chunk in ahead]
    long_id = "x" * 257
    records += [(long_id.encode(), encode_chunk(long_id, Counts(MONDAY, 60, np.ones((1, 1)))))]
    records += [
        (name.encode(), encode_chunk(name, Counts(MONDAY, 60, np.ones((1, 1)))))
        for name in (f"crowd{index}" for index in range(2_100))
    ]
    produce(cluster, samples, records + early[1:])

    expected = offline(office, early).predictions
    topic = cluster.topics.predictions
    results = messages(cluster, topic, lambda all_: finals_in(all_).keys() >= expected.keys())
    assert finals_in(results) == expected
    assert worker.metric("dead_letters_total", reason="too_large") == 40
    assert worker.metric("dead_letters_total", reason="invalid_message") == 1
    assert worker.metric("dead_letters_total", reason="too_many_devices") == 102
    worker.stop()
    saved = consume(cluster, cluster.topics.changelog)
    assert max(len(record.value) for record in saved) < 600_000


def test_a_noisy_device_does_not_hold_up_those_of_other_partitions(cluster, workers):
    noisy, quiet, _ = device_on_each_partition("d", 3)
    ensure_topics(cluster)
    flood = hours_of_counts(noisy, 0, 0.5) + [(noisy.encode(), bytes(100_000))] * 300
    produce(cluster, cluster.topics.samples, flood + hours_of_counts(quiet, 0, 1))
    worker = workers.start(cluster, "windower")
    worker.reaches("dead_letters_total", 300)
    (window,) = [r for r in consume(cluster, cluster.topics.windows) if b'"final":true' in r.value]
    letters = consume(cluster, cluster.topics.dead_letters, lambda all_: len(all_) == 300)
    assert json.loads(window.value)["device_id"] == quiet
    # It was sent last, and yet its window is out before half of the flood has been refused.
    assert window.timestamp < letters[150].timestamp


@pytest.mark.parametrize("window_s", [10, 750], ids=["10 s", "360 kB of state"])
def test_a_model_of_raw_signal_runs_through_a_restart(broker, workers, make_model, window_s):
    cluster, random = fresh_cluster(broker, partitions=1), np.random.default_rng(0)
    path = make_model(
        "raw", FeatureSpec(signal="raw", rate_hz=20, window_s=window_s, method="timedomain")
    )
    chunks = [movement(random, MONDAY + 33 * index, 33) for index in range(30)]
    records = [(b"a", encode_binary("a", chunk)) for chunk in chunks] + [control("a", "close")]
    records.insert(5, hours_of_counts("counts", 0, 0.5)[0])
    expected = offline(load_model(path), records)
    for part in (records[:12], records[12:]):
        worker = workers.start(cluster, "run", "--model", path)
        produce(cluster, cluster.topics.samples, part)
        worker.reaches("records_total", len(part), agent="windower")
        if part[-1] == records[-1]:
            assert final_predictions(cluster, len(expected.predictions)) == expected.predictions
        worker.stop()
    letters = messages(cluster, cluster.topics.dead_letters)
    assert [each["reason"] for each in letters] == ["incompatible_signal"]
