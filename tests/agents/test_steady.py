"""Records that are taken in bulk give just what they give one by one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agents.test_windower import NOW_MS, TOPICS, Bench
from tests.support.fleet import MONDAY, control, offline
from tests.support.signals import even
from tests.support.workers import finals_in
from wristflow.agents import windower
from wristflow.messages.alike import form_of
from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.signal.chunks import Regular
from wristflow.windowing.windows import WindowCutter

ZONE = "Europe/Madrid"


def record(name, chunk, zone=ZONE, **more):
    if name == "json" and not more:
        return name.encode(), encode_chunk(name, replace(chunk, values=chunk.values.round(3)), zone)
    return name.encode(), encode_binary(name, chunk, zone, **more)


def changed(chunk, later_s=0.0, times=1.0, rate=1.0):
    return Regular(chunk.start + later_s, chunk.rate_hz * rate, chunk.values * times)


def edited(sent, old, new):
    return sent[0], sent[1].replace(old, new, 1)


MISHAPS = (
    lambda name, chunk: [],
    lambda name, chunk: [record(name, chunk)] * 2,
    lambda name, chunk: [record(name, chunk, "Asia/Tokyo")],
    lambda name, chunk: [record(name, chunk, None)],
    lambda name, chunk: [record(name, chunk, scale_g=0.002)],
    lambda name, chunk: [record(name, changed(chunk, times=9.8)), record(name, chunk)],
    lambda name, chunk: [record(name, changed(chunk, later_s=0.04))],
    lambda name, chunk: [record(name, changed(chunk, rate=2))],
    lambda name, chunk: [record(name, chunk.rows(0, 77)), record(name, chunk.rows(77))],
    lambda name, chunk: [(name.encode(), record(name, chunk)[1][:-6])],
    lambda name, chunk: [(name.encode(), record("other", chunk)[1])],
    lambda name, chunk: [edited(record(name, chunk), b'"x":[', b'"x":[1,')],
    lambda name, chunk: [edited(record(name, chunk), b'"x":[', b'"unit":"mg","x":[')],
    lambda name, chunk: [edited(record(name, chunk), b'"time":', b'"time":0')],
    lambda name, chunk: [edited(record(name, chunk), b"}", b"}}")],
    lambda name, chunk: [(None, record(name, chunk)[1])],
    lambda name, chunk: [(name.encode(), encode_chunk(name, chunk, ZONE))],
    lambda name, chunk: [(name.encode(), None), record(name, chunk)],
    lambda name, chunk: [(*record(name, chunk), [("trace", b"1")])],
    lambda name, chunk: [control(name, "close"), record(name, chunk)],
    lambda name, chunk: [control(name, "forget"), record(name, chunk)],
)


def fleet(random, start):
    records = []
    for turn in range(130):
        for name, rate_hz in (("a", 30), ("b", 100), ("c", 25), ("json", 30)):
            chunk = even(10, rate_hz, start + 10 * turn, turn)
            luck = random.integers(12 * len(MISHAPS))
            records += MISHAPS[luck](name, chunk) if luck < len(MISHAPS) else [record(name, chunk)]
    return [*records, *(control(name, "close") for name in ("a", "b", "c", "json"))]


def outputs(office, records, sizes, at_ms):
    bench = Bench(office)
    bench.append(records, at_ms)
    for size in sizes:
        bench.read(size)
        if size % 4 == 0:
            bench.checkpoint()
            bench.restart()
    bench.read()
    finals = [each for each in bench.out(TOPICS.windows) if each.get("final", True)]
    finals.sort(key=lambda each: each["device_id"])  # Only each device's own order is promised.
    return finals, bench.out(TOPICS.dead_letters), bench.progress.applied


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), is_ahead=st.booleans())
def test_steady_records_give_the_same_in_bulk_and_one_by_one(office, seed, is_ahead):
    random, start = np.random.default_rng(seed), MONDAY + 2_900
    records, sizes = fleet(random, start), random.integers(1, 30, 25).tolist()
    at_ms = round(start + 300) * 1_000 if is_ahead else NOW_MS
    real, taken = windower.take_steady, []

    def counted(partition, records):
        left = real(partition, records)
        taken.extend(each.key for each in records if each not in left)
        return left

    try:
        windower.take_steady = counted
        in_bulk = outputs(office, records, sizes, at_ms)
        windower.take_steady = lambda _, records: records
        assert in_bulk == outputs(office, records, sizes, at_ms)
    finally:
        windower.take_steady = real
    assert set(taken) == {b"a", b"b", b"json"}


def test_a_steady_device_gets_a_provisional_result_every_five_minutes_and_for_silence(office):
    bench = Bench(office)
    for turn in range(6 * 17):
        bench.send([record("a", even(10, start=MONDAY + 10 * turn))], NOW_MS + turn)
    assert bench.cache.active[b"a"].arrived_ms == NOW_MS + turn
    bench.timers.tick(NOW_MS + 60_000)
    assert bench.revisions() == [(False, 5), (False, 10), (False, 15), (False, 17)]


def across_the_hour():
    """The fourth ends the window."""
    return [record("a", even(10, start=MONDAY + 3_560 + 10 * turn, seed=turn)) for turn in range(6)]


def test_the_record_that_ends_a_window_is_taken_in_bulk_and_gives_its_final(office, monkeypatch):
    bench, records = Bench(office), across_the_hour()
    bench.send(records[:3])
    monkeypatch.delattr(windower, "take")
    bench.send(records[3:4])
    assert bench.out(TOPICS.dead_letters) == []
    expected = offline(office, records[:4]).windows
    assert finals_in(bench.out(TOPICS.windows)) == expected and len(expected) == 1


def test_a_final_that_meets_a_bug_in_bulk_comes_with_the_next_record(office, monkeypatch, caplog):
    bench, records = Bench(office), [*across_the_hour(), control("a", "close")]
    bench.send(records[:3])
    with monkeypatch.context() as patch:
        patch.setattr(WindowCutter, "finish", lambda *_, **__: 1 / 0)
        bench.send(records[3:4])
    assert "ZeroDivisionError" in caplog.text and not finals_in(bench.out(TOPICS.windows))
    bench.send(records[4:5])
    assert len(finals_in(bench.out(TOPICS.windows))) == 1
    bench.send(records[5:])
    assert finals_in(bench.out(TOPICS.windows)) == offline(office, records).windows


@pytest.mark.parametrize(
    "extra",
    ['"unit":"mg"', '"last":{"time":1772438400}', '"tags":[]', '"\\u0074ime":1772438400'],
)
def test_json_whose_time_or_unit_is_in_doubt_has_no_form(extra):
    text = '{"device_id":"a","time":1772438400,"rate_hz":30,%s"x":[0],"y":[0],"z":[1]}'
    assert form_of((text % "").encode(), 1)
    assert form_of((text % f"{extra},").encode(), 1) is None
