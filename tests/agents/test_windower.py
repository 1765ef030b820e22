"""One partition's logic, with lists in place of Kafka."""

import asyncio
import json
from base64 import b64decode
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.fleet import (
    MONDAY,
    control,
    device_on_each_partition,
    hours_of_counts,
    movement,
    offline,
    unruly,
)
from tests.support.workers import finals_in
from wristflow.agents.devices import DeviceCache
from wristflow.agents.partition import DevicePartition, Job
from wristflow.agents.settings import WorkerSettings
from wristflow.agents.stored import PROGRESS_KEY, Progress, decode_progress, encode_progress
from wristflow.agents.windower import process
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, Cluster
from wristflow.messages.binary import encode_binary
from wristflow.runtime.batches import Batch
from wristflow.runtime.changelog import Changelog
from wristflow.runtime.disk import DiskStore
from wristflow.runtime.outbox import Outbox
from wristflow.windowing.windows import WindowCutter

CLUSTER = Cluster(prefix="t")
TOPICS = CLUSTER.topics
NOW_MS = 1_750_000_000_000
DAY_MS = 86_400_000


class Recorder(Outbox):
    def __init__(self):
        super().__init__("windower", None, TOPICS.dead_letters, lambda: True)
        self.sent = []

    def add(self, topic, partition, key, value, headers):
        self.sent.append((topic, partition, key, value, headers))


class Bench:
    """Partition 0, its log, and the changelog that would outlive a crash."""

    def __init__(self, model, partitions=1, cluster=CLUSTER, **flags):
        self.job = Job(cluster, partitions, model, WorkerSettings(**flags))
        self.log, self.outbox = [], Recorder()
        progress = Progress(2, model.spec.fingerprint, model.identity, 0)
        self.table = {PROGRESS_KEY: encode_progress(progress)}
        self.restart()

    def restart(self):
        changelog = Changelog(None, None, DiskStore(None))
        changelog.apply(self.table.items())
        self.progress = decode_progress(changelog.values.pop(PROGRESS_KEY))
        self.cache = DeviceCache(self.job.machine, changelog.values, changelog.disk)
        list(self.cache.load(self.progress.silent_until_ms))
        self.partition = DevicePartition(self.job, 0, self.progress, self.cache, self, self.outbox)
        self.timers = self.partition.timers

    def append(self, records, at_ms=NOW_MS):
        for key, value, *headers in records:
            fields = {"key": key, "value": value, "headers": headers[0] if headers else []}
            self.log.append(SimpleNamespace(offset=len(self.log), timestamp=at_ms, **fields))

    def read(self, count=None):
        start = self.progress.next_offset
        records = self.log[start:][:count]
        topic, end = self.job.cluster.source_samples, start + len(records)
        process(self.partition, Batch(topic, 0, start, end, records, len(self.log)))

    def send(self, records, at_ms=NOW_MS):
        self.append(records, at_ms)
        self.read()

    def checkpoint(self, meanwhile=lambda: None):
        self._meanwhile = meanwhile
        asyncio.run(self.partition.checkpoint())

    async def write(self, changes):
        drawn = list(islice(changes, 1))
        self._meanwhile()
        changed = self.table | dict([*drawn, *changes])
        self.table = {key: value for key, value in changed.items() if value is not None}

    def out(self, topic):
        return [json.loads(each[3]) for each in self.outbox.sent if each[0] == topic]

    def written_to_samples(self):
        return [each[2:] for each in self.outbox.sent if each[0] == TOPICS.samples]

    def revisions(self):
        return [(each["final"], each["revision"]) for each in self.out(TOPICS.windows)]


@pytest.fixture(scope="module")
def fleet(office):
    streams = [unruly(f"d{index}", index, raw=index == 0) for index in range(4)]
    records = [next(stream) for _ in range(70) for stream in streams]
    records += [control(f"d{index}", "close") for index in range(4)]
    return records, offline(office, records)


ACTIONS = st.sampled_from(["read", "read", "checkpoint", "slow checkpoint", "crash", "tick"])


@settings(max_examples=25)
@given(steps=st.lists(st.tuples(ACTIONS, st.integers(1, 60)), min_size=8, max_size=30))
def test_crashes_ticks_and_checkpoints_change_no_final_and_no_count(office, fleet, steps):
    (records, expected), bench, calm = fleet, Bench(office), Bench(office)
    calm.send(records)
    bench.append(records)
    for action, count in steps:
        if action == "read":
            bench.read(count)
        elif action == "checkpoint":
            bench.checkpoint()
        elif action == "slow checkpoint":
            bench.checkpoint(meanwhile=lambda: bench.read(count))  # noqa: B023
        elif action == "crash":
            bench.restart()
        else:
            bench.timers.is_behind = False
            bench.timers.tick(NOW_MS + DAY_MS)
    bench.read()
    assert finals_in(bench.out(TOPICS.windows)) == expected.windows
    letters = {json.dumps(letter) for letter in bench.out(TOPICS.dead_letters)}
    assert letters == {json.dumps(letter) for letter in calm.out(TOPICS.dead_letters)}
    assert len(letters) == expected.refusals.total()
    tally = [(p.applied, p.duplicates, p.refused) for p in (bench.progress, calm.progress)]
    assert tally[0] == tally[1] and sum(tally[0]) == len(records)


def test_a_backlog_gives_only_the_newest_provisional_result(office):
    bench = Bench(office)
    bench.append(hours_of_counts("a", 0, 2.5))
    for _ in range(5):
        bench.read(1)
    assert bench.revisions() == [(True, 60), (True, 60), (False, 30)]


def test_silence_is_reported_once_even_across_a_restart(office):
    bench = Bench(office, silence_s=20)
    bench.send(hours_of_counts("a", 0, 0.5))
    bench.checkpoint()
    bench.restart()
    bench.outbox.sent.clear()
    bench.timers.tick(NOW_MS + 19_000)
    assert bench.revisions() == []
    bench.timers.tick(NOW_MS + 21_000)
    bench.timers.tick(NOW_MS + 50_000)
    bench.checkpoint()
    bench.restart()
    bench.timers.tick(NOW_MS + 90_000)
    assert bench.revisions() == [(False, 30)]
    assert (bench.cache.count, bench.cache.active) == (1, {})


def test_nobody_is_silent_while_the_log_has_not_been_read(office):
    bench = Bench(office)
    bench.append(hours_of_counts("a", 0, 1))
    bench.read(1)
    bench.timers.tick(NOW_MS + 40 * DAY_MS)
    assert bench.outbox.sent == []


def test_a_crowd_that_falls_silent_is_reported_over_several_ticks(office):
    bench = Bench(office, provisional_every_s=7_200)
    bench.send(each for index in range(700) for each in hours_of_counts(f"d{index}", 0, 0.5))
    assert bench.timers.tick(NOW_MS + 60_000)
    assert 0 < len(bench.revisions()) < 700
    assert not bench.timers.tick(NOW_MS + 60_001)
    assert len({each["device_id"] for each in bench.out(TOPICS.windows)}) == 700


@pytest.fixture
def long_silent(office):
    bench = Bench(office)
    bench.send(hours_of_counts("a", 0, 1.5))
    bench.timers.tick(NOW_MS + 29 * DAY_MS)
    assert bench.written_to_samples() == []
    bench.checkpoint()
    bench.restart()
    assert bench.timers.needs_tick(NOW_MS + 31 * DAY_MS)
    bench.timers.tick(NOW_MS + 31 * DAY_MS)
    return bench


def test_thirty_days_of_silence_write_a_close_that_keeps_zone_and_history(office, long_silent):
    bench, later = long_silent, hours_of_counts("a", 2, 3, timezone=None)
    assert len(finals_in(bench.out(TOPICS.windows))) == 1
    (close,) = bench.written_to_samples()
    assert json.loads(close[1])["type"] == "close"
    bench.send([close, close, *later], NOW_MS + 31 * DAY_MS)
    expected = offline(office, hours_of_counts("a", 0, 1.5) + hours_of_counts("a", 2, 3))
    assert finals_in(bench.out(TOPICS.windows)) == expected.windows


def test_a_close_for_silence_is_void_if_the_device_spoke_first(long_silent):
    bench = long_silent
    more = hours_of_counts("a", 1.5, 3)
    bench.send([*more[:2], *bench.written_to_samples(), more[2]], NOW_MS + 31 * DAY_MS)
    assert [each["revision"] for each in finals_in(bench.out(TOPICS.windows)).values()] == [60] * 3


def origin(partition, offset, topic="t.samples"):
    return [("wristflow-origin", f"{topic}:{partition}:{offset}".encode())]


def test_a_record_astray_is_sent_home_with_its_origin(office):
    bench, device = Bench(office, partitions=3), device_on_each_partition("d", 3)[2]
    ((key, value),) = hours_of_counts(device, 0, 0.5)
    bench.send([(key, value), (None, value), (key, b"broken")])
    assert bench.outbox.sent == [
        (TOPICS.samples, 2, key, value, origin(0, 0)),
        (TOPICS.samples, 2, key, value, origin(0, 1)),
        (TOPICS.samples, 2, key, b"broken", origin(0, 2)),
    ]
    assert bench.cache.count == 0


def test_a_record_forwarded_again_after_a_crash_is_dropped_even_after_a_forget(office):
    bench, device = Bench(office, partitions=3), device_on_each_partition("d", 3)[0]
    sent = [*hours_of_counts(device, 0, 1), (device.encode(), b"?"), control(device, "forget")]
    copies = [(*record, origin(1, 10 + index)) for index, record in enumerate(sent)]
    bench.send(copies)
    bench.checkpoint()
    bench.restart()
    bench.send(copies[:3])
    assert [each.get("type") for each in bench.out(TOPICS.windows)] == [None, "forgotten"]
    assert [(e["partition"], e["offset"]) for e in bench.out(TOPICS.dead_letters)] == [(1, 12)]
    assert (bench.progress.duplicates, bench.cache.count) == (3, 0)


@pytest.mark.parametrize(
    "header",
    [
        origin(1, 99, topic="other.samples"),
        origin(7, 0),
        origin(1, "9" * 5_000),
        origin("x", -1),
        [("wristflow-origin", None)],
    ],
)
def test_an_origin_that_no_worker_here_wrote_is_ignored(office, header):
    bench, device = Bench(office, partitions=3), device_on_each_partition("d", 3)[0]
    bench.send((*record, header) for record in hours_of_counts(device, 0, 1))
    assert bench.revisions() == [(True, 60)]


def test_forget_leaves_no_trace_of_the_signal_and_the_device_may_start_anew(office):
    bench, anew = Bench(office), hours_of_counts("a", 0, 2, seed=9, timezone=None)
    bench.send(hours_of_counts("a", 0, 2.5))
    bench.checkpoint()
    assert len(bench.table) == 4
    bench.send(
        [*hours_of_counts("a", 2.5, 3.5), control("a", "forget"), control("never", "forget")]
    )
    bench.checkpoint()
    assert {key: len(value) for key, value in bench.table.items() if key != PROGRESS_KEY} == {
        b"a": 26
    }
    assert [each["device_id"] for each in bench.out(TOPICS.windows)[-2:]] == ["a", "never"]
    bench.restart()
    bench.outbox.sent.clear()
    bench.timers.tick(NOW_MS + 40 * DAY_MS)
    assert bench.outbox.sent == []
    bench.send(anew)
    assert finals_in(bench.out(TOPICS.windows)) == offline(office, anew).windows


def test_a_device_over_the_limit_is_refused_until_another_is_forgotten(office):
    bench, c = Bench(office, max_devices=2), hours_of_counts("c", 0, 1)
    bench.send([*hours_of_counts("a", 0, 0.5), *hours_of_counts("b", 0, 0.5)])
    bench.checkpoint()
    bench.restart()
    bench.send([*c, *hours_of_counts("a", 0.5, 1), control("b", "forget"), *c])
    letters = bench.out(TOPICS.dead_letters)
    assert [each["reason"] for each in letters] == ["too_many_devices"] * 2
    assert "--max-devices" in letters[0]["detail"]
    assert [device for device, _ in finals_in(bench.out(TOPICS.windows))] == ["a", "c"]


@pytest.mark.parametrize(
    ("key", "value", "why_not_kept"),
    [
        (b"k" * 1_000_000, b"v" * 1_000_000, ""),
        (b"k", b"v" * 4_000_000, ""),
        (b"k", b"v" * 6_000_000, "too many to keep"),
        (b"k" * 20_000_000, None, "unpacks to over"),
    ],
    ids=["long key", "long value", "inflated value", "inflated key"],
)
def test_the_dead_letter_of_any_record_fits_in_kafka(office, key, value, why_not_kept):
    bench = Bench(office, partitions=50)
    bench.send([(key, value)])
    ((topic, _, sent_key, sent, _),) = bench.outbox.sent
    assert topic == TOPICS.dead_letters
    assert len(sent_key or b"") + len(sent) < MAX_MESSAGE_BYTES
    letter = json.loads(sent)
    assert b64decode(letter["value_base64"] or "") == (b"" if why_not_kept else value)
    assert why_not_kept in letter["detail"]


def test_a_record_that_meets_a_bug_is_not_applied_at_all_and_can_be_sent_again(office, monkeypatch):
    bench, (first, second) = Bench(office), hours_of_counts("a", 0, 1)
    bench.send([first])
    with monkeypatch.context() as patch:
        patch.setattr(WindowCutter, "finish", lambda *_, **__: 1 / 0)
        bench.send([second])
    assert [each["reason"] for each in bench.out(TOPICS.dead_letters)] == ["internal_error"]
    bench.send([second])
    assert finals_in(bench.out(TOPICS.windows)) == offline(office, [first, second]).windows


def corrected(bench):
    return [each for each in bench.out(TOPICS.windows) if each.get("correction")]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_backlog_is_corrected_together_after_fifteen_seconds(office, restarts):
    bench, day = Bench(office), hours_of_counts("a", 0, 24)
    bench.send(day[:2] + day[-4:])
    for second, record in enumerate(day[2:-4]):
        bench.send([record], NOW_MS + 100 * second)
        bench.timers.tick(NOW_MS + 100 * second)
    if restarts:
        bench.checkpoint()
        bench.restart()
    assert corrected(bench) == [] and bench.timers.needs_tick(NOW_MS)
    bench.timers.tick(NOW_MS + 19_500)
    assert len(corrected(bench)) == 23
    assert finals_in(bench.out(TOPICS.windows)) == offline(office, day).windows
    bench.checkpoint()
    bench.restart()
    bench.timers.tick(NOW_MS + 60_000)
    assert len(corrected(bench)) == 23


def test_corrections_do_not_wait_for_the_end_of_a_long_backlog(office):
    bench, hours = Bench(office), hours_of_counts("a", 0, 3)
    bench.append([*hours[2:], *hours[:2], *hours_of_counts("b", 0, 1)])
    bench.read(6)
    bench.timers.tick(NOW_MS + 15_000)
    assert bench.timers.is_behind and len(corrected(bench)) == 3


def test_results_that_are_rebuilt_outrank_earlier_corrections_and_new_windows_have_none(office):
    bench, hours = Bench(office), hours_of_counts("a", 0, 3)
    bench.progress.rebuilt_ms = (MONDAY + 7_000) * 1_000
    bench.send([*hours[2:], *hours[:2], control("a", "close")], at_ms=(MONDAY + 10_800) * 1_000)
    numbers = [each["correction"] for each in bench.out(TOPICS.windows)]
    assert numbers[:2] == [bench.progress.rebuilt_ms * 1_000, 0]
    assert min(numbers[2:]) > numbers[0]


def test_a_forget_reaches_diaries_and_tokens_with_its_time(office):
    bench = Bench(office)
    bench.job.marker_topics = {TOPICS.diaries: 1, TOPICS.tokens: 1}
    bench.send([control("never seen", "forget")])
    assert [(each[0], each[4]) for each in bench.outbox.sent] == [
        (topic, [("wristflow-arrived", b"%d" % NOW_MS)])
        for topic in (TOPICS.windows, TOPICS.diaries, TOPICS.tokens)
    ]


def test_another_installations_samples_are_read_and_never_written(office):
    bench = Bench(office, 3, Cluster(prefix="t", samples_from="first"))
    home, _, astray = device_on_each_partition("d", 3)
    bench.send(hours_of_counts(home, 0, 1.5) + hours_of_counts(astray, 0, 1))
    bench.timers.tick(NOW_MS + 60_000)
    bench.timers.tick(NOW_MS + 40 * DAY_MS)
    assert {each[0] for each in bench.outbox.sent} == {TOPICS.windows}
    assert [device for device, _ in finals_in(bench.out(TOPICS.windows))] == [home]
    process(bench.partition, Batch(TOPICS.samples, 0, 0, 1, bench.log[:1], 1))
    assert "first.samples" in bench.out(TOPICS.dead_letters)[0]["detail"]


def test_the_saved_state_of_a_device_is_under_two_kilobytes(office):
    random, bench = np.random.default_rng(0), Bench(office)
    chunks = [movement(random, MONDAY + 70 * index, 70) for index in range(120)]
    bench.send((b"a", encode_binary("a", chunk, "Europe/Madrid")) for chunk in chunks)
    bench.checkpoint()
    assert bench.progress.applied == 120
    assert len(bench.table[b"a"]) < 2_000
