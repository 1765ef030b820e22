"""All that a run sent and published, read back from Kafka."""

import json
import time
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np
from kafka import KafkaConsumer, TopicPartition

from tests.support.kafka import consume
from tests.support.workers import messages, wait_until
from wristflow.errors import Refusal
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Irregular

_PROGRESS_KEY = b"\xffprogress"


@dataclass(frozen=True)
class Evidence:
    acknowledged: dict
    """The values that senders were told had been taken, by way in."""

    samples: list
    """Kafka's records, with the copies that were forwarded."""

    windows: list
    predictions: list
    dead_letters: list
    checkpoints: dict
    database: list | None = None
    archive: list | None = None
    """What `wristflow predict` gives for the archive's folder."""


def times_of(chunk):
    if isinstance(chunk, Irregular):
        return chunk.times
    return chunk.start + np.arange(len(chunk.values)) * chunk.step_s


def sample_marks(values):
    """For each device, a number for each sample that stands for its time and values."""
    marks = defaultdict(list)
    for value in values:
        with suppress(Refusal):
            record = decode_sample(None, value, None)
            if not isinstance(chunk := record.body, str):
                rows = np.column_stack((times_of(chunk) * 1_024, chunk.values * 1_000))
                weights = np.array([2**22 + 1, 7_919**2, 7_919, 1])[: rows.shape[1]]
                marks[record.device_id].append(np.rint(rows).astype(np.int64) @ weights)
    return {device: np.unique(np.concatenate(own)) for device, own in marks.items()}


def wait_until_arrived(cluster, acknowledged):
    """For what the bridges hold. If it never comes, the judge will say what is missing."""
    missing = sample_marks([*acknowledged.get("mqtt", ()), *acknowledged.get("radar", ())])
    seen, checked_at = 0, 0

    def has_all(records):
        nonlocal seen, checked_at
        if time.monotonic() > checked_at + 1:
            new = [each.value for each in records[seen:] if each.key.decode() in missing]
            for device, marks in sample_marks(new).items():
                missing[device] = np.setdiff1d(missing[device], marks, assume_unique=True)
            seen, checked_at = len(records), time.monotonic()
        return not any(map(len, missing.values()))

    with suppress(AssertionError):
        consume(cluster, cluster.topics.samples, has_all, timeout_s=120)


def end_offsets(cluster, topic):
    with closing(KafkaConsumer(**cluster.client_settings())) as consumer:
        logs = [TopicPartition(topic, number) for number in range(cluster.partitions)]
        return {log.partition: end for log, end in consumer.end_offsets(logs).items()}


def saved_progress(cluster):
    """Every committed progress record that the changelog still has, by partition."""
    history = {}
    for record in consume(cluster, cluster.topics.changelog, isolation_level="read_committed"):
        if record.key == _PROGRESS_KEY:
            history.setdefault(record.partition, []).append(json.loads(record.value))
    return history


def _last_of_each_device(results):
    names = "type", "window_start", "final", "revision", "correction"
    return {each["device_id"]: [each.get(name) for name in names] for each in results}


def gather(cluster, acknowledged):
    """Waits until the windowers have saved all their work, and the scorers have caught up."""

    def settled():
        ends, saved = end_offsets(cluster, cluster.topics.samples), saved_progress(cluster)
        if all(saved.get(p) and saved[p][-1]["next_offset"] == end for p, end in ends.items()):
            samples = consume(cluster, cluster.topics.samples)
            if ends == {record.partition: record.offset + 1 for record in samples}:
                return samples, saved
        time.sleep(1)
        return None

    samples, checkpoints = wait_until(settled, "the last checkpoint", timeout_s=180)
    windows = messages(cluster, cluster.topics.windows)
    last = _last_of_each_device(windows)

    def scored(predictions):
        return len(predictions) >= len(windows) and _last_of_each_device(predictions) == last

    try:
        predictions = messages(cluster, cluster.topics.predictions, scored, timeout_s=60)
    except AssertionError:  # The judge will say what is missing.
        predictions = messages(cluster, cluster.topics.predictions)
    dead_letters = messages(cluster, cluster.topics.dead_letters)
    return Evidence(acknowledged, samples, windows, predictions, dead_letters, checkpoints)
