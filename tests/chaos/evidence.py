"""All that a run sent and published, read back from Kafka."""

import json
import time
from dataclasses import dataclass

from tests.support.kafka import consume
from tests.support.workers import messages, wait_until

_PROGRESS_KEY = b"\xffprogress"


@dataclass(frozen=True)
class Evidence:
    samples: list
    """Kafka's records, with the copies that were forwarded."""

    windows: list
    predictions: list
    dead_letters: list
    checkpoints: dict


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


def gather(cluster):
    """Waits until the windowers have saved all their work, and the scorers have caught up."""

    def settled():
        samples, saved = consume(cluster, cluster.topics.samples), saved_progress(cluster)
        ends = {record.partition: record.offset + 1 for record in samples}
        if all(saved.get(p) and saved[p][-1]["next_offset"] == end for p, end in ends.items()):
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
    return Evidence(samples, windows, predictions, dead_letters, checkpoints)
