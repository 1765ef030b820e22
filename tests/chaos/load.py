"""The load that runs all through the faults, and the check of what came of it."""

import contextlib
import itertools
import json
import threading
import time
from collections import Counter
from dataclasses import dataclass

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError

from tests.support.fleet import control, hours_of_counts, offline, unruly
from tests.support.kafka import consume
from tests.support.workers import messages, wait_until
from wristflow.cluster.partitioning import home_partition

PROGRESS_KEY = b"\xffprogress"


class Load:
    """Unruly devices, of which every third sends to another partition than its home."""

    def __init__(self, cluster, seed, devices=18, records_per_s=60):
        self._cluster, self._pause_s = cluster, devices / records_per_s
        self._streams = {
            f"w{index}": unruly(f"w{index}", 1_000 * seed + index, raw=index % 2)
            for index in range(devices)
        }
        self._astray = set(list(self._streams)[::3])
        self._producer = KafkaProducer(
            **cluster.client_settings(),
            acks="all",
            delivery_timeout_ms=600_000,
            max_block_ms=600_000,
            request_timeout_ms=5_000,
            reconnect_backoff_max_ms=500,
        )
        self._lock, self._done = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while not self._done.wait(self._pause_s):
            self.send([next(stream) for stream in self._streams.values()])

    def send(self, records):
        count = self._cluster.partitions
        with self._lock:
            for key, value in records:
                partition = (home_partition(key, count) + (key.decode() in self._astray)) % count
                self._producer.send(self._cluster.topics.samples, value, key, partition=partition)

    def leave(self, device):
        """A wearer who sends some hours and then withdraws."""
        self.send([*hours_of_counts(device, 0, 2.5), control(device, "forget")])

    def finish(self):
        self._done.set()
        self._thread.join()
        self.send(control(device, "close") for device in self._streams)
        self._producer.flush()

    def close(self):
        self._done.set()
        with contextlib.suppress(KafkaTimeoutError):
            self._producer.close(timeout=5)


def saved_progress(cluster):
    """Every committed progress record that the changelog still has, by partition."""
    history = {}
    for record in consume(cluster, cluster.topics.changelog, isolation_level="read_committed"):
        if record.key == PROGRESS_KEY:
            history.setdefault(record.partition, []).append(json.loads(record.value))
    return history


@dataclass
class Verdict:
    records: int
    finals: int
    repeats: int
    finals_lost: int
    finals_changed: int
    """Published with other content than the offline path gives, or not in it at all."""

    dead_letters: int
    dead_letters_wrong: int
    records_unaccounted: int
    stale_checkpoints: int
    forgotten_but_back: int

    @property
    def problems(self):
        good = ("records", "finals", "repeats", "dead_letters")
        return {name: count for name, count in vars(self).items() if count and name not in good}


def judge(cluster, model):
    """Hold all that the workers wrote against the offline path, once they have caught up."""

    def settled():
        samples, saved = consume(cluster, cluster.topics.samples), saved_progress(cluster)
        ends = {record.partition: record.offset + 1 for record in samples}
        if all(saved.get(p) and saved[p][-1]["next_offset"] == end for p, end in ends.items()):
            return samples, saved
        time.sleep(1)
        return None

    samples, saved = wait_until(settled, "the last checkpoint", timeout_s=180)
    sent = [(record.key, record.value) for record in samples if not record.headers]
    leavers = {key.decode() for key, value in sent if b'"forget"' in value}
    expected = offline(model, [each for each in sent if each[0].decode() not in leavers])

    windows = messages(cluster, cluster.topics.windows)

    def scored(predictions):
        return len(predictions) >= len(windows) and _last(predictions) == _last(windows)

    try:
        predictions = messages(cluster, cluster.topics.predictions, scored, timeout_s=60)
    except AssertionError:
        predictions = messages(cluster, cluster.topics.predictions)

    lost = changed = repeats = 0
    for results, wanted in ((windows, expected.windows), (predictions, expected.predictions)):
        finals = [
            ((each["device_id"], each["window_start"]), each)
            for each in results
            if each.get("final") and each["device_id"] not in leavers
        ]
        seen = {key for key, _ in finals}
        lost += len(wanted.keys() - seen)
        changed += sum(wanted.get(key) != each for key, each in finals)
        repeats += len(finals) - len(seen)

    keys = {(record.partition, record.offset): record.key for record in samples}
    letters = {
        (each["partition"], each["offset"], each["reason"])
        for each in messages(cluster, cluster.topics.dead_letters)
    }
    refusals = Counter((keys[partition, offset], reason) for partition, offset, reason in letters)
    outcomes = ("applied", "duplicates", "refused", "forwarded")
    accounted = sum(history[-1][name] for history in saved.values() for name in outcomes)
    last = _last(predictions)
    return Verdict(
        records=len(sent),
        finals=len(expected.predictions),
        repeats=repeats,
        finals_lost=lost,
        finals_changed=changed,
        dead_letters=len(letters),
        dead_letters_wrong=(refusals - expected.refusals).total()
        + (expected.refusals - refusals).total(),
        records_unaccounted=abs(len(samples) - accounted),
        stale_checkpoints=sum(
            later["next_offset"] < earlier["next_offset"]
            for history in saved.values()
            for earlier, later in itertools.pairwise(history)
        ),
        forgotten_but_back=sum(last.get(device) != "forgotten" for device in leavers),
    )


def _last(results):
    """For each device, what its last message is about."""
    return {
        each["device_id"]: each.get("type") or (each["window_start"], each["revision"])
        for each in results
    }
