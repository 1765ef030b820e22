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
from wristflow.agents import steady, windower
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
    real, taken = steady._take_at_once, []

    def counted(partition, records):
        left = real(partition, records)
        taken.extend(each.key for each in records if each not in left)
        return left

    try:
        steady._take_at_once = counted
        in_bulk = outputs(office, records, sizes, at_ms)
        steady._take_at_once = lambda _, records: records
        assert in_bulk == outputs(office, records, sizes, at_ms)
    finally:
        steady._take_at_once = real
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


def test_a_bug_that_one_device_meets_holds_up_no_other_final(office, monkeypatch, caplog):
    names, real = "abc", WindowCutter.finish
    turns = [
        [record(name, even(10, start=MONDAY + 3_560 + 10 * turn, seed=turn)) for name in names]
        for turn in range(5)
    ]

    def finish(cutter, lines, fields):
        windows = real(cutter, lines, fields)
        return 1 / 0 if any(each.device_id == "b" for each in windows) else windows

    bench, calm = Bench(office), Bench(office)
    for turn, records in enumerate(turns):
        calm.send(records)
        with monkeypatch.context() as patch:
            patch.setattr(WindowCutter, "finish", finish if turn == 3 else real)
            bench.send(records)
    finals = bench.out(TOPICS.windows)
    assert [each["device_id"] for each in finals] == ["a", "c", "b"]
    assert sorted(finals, key=lambda each: each["device_id"]) == calm.out(TOPICS.windows)
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize("late", [1, 14])
def test_a_window_ends_alike_in_bulk_with_a_hole_or_a_correction_due(office, monkeypatch, late):
    """Record 1 is of the first hour. Record 14 lies within the grace of the second's end."""
    starts = [3_570, 3_580, 3_590, *range(7_040, 7_230, 10)]
    records = [record("a", even(10, start=MONDAY + at, seed=at)) for at in starts]
    records.insert(12 if late == 1 else 20, records.pop(late))
    sent = [*records, control("a", "close")]
    in_bulk = outputs(office, sent, [1] * len(sent), NOW_MS)
    monkeypatch.setattr(steady, "_take_at_once", lambda _, records: records)
    assert in_bulk == outputs(office, sent, [1] * len(sent), NOW_MS)
    assert any(each["correction"] for each in in_bulk[0]) == (late == 1)


def test_one_devices_backlog_goes_back_to_a_lane_after_each_record_taken_singly(
    office, monkeypatch
):
    records = [record("a", even(10, start=MONDAY + 10 * turn, seed=turn)) for turn in range(400)]
    bench, real, singly = Bench(office), windower.take, []
    monkeypatch.setattr(windower, "take", lambda *given: singly.append(real(*given)))
    bench.send([*records, control("a", "close")])
    assert finals_in(bench.out(TOPICS.windows)) == offline(office, records).windows
    assert len(singly) < 20


@pytest.mark.parametrize(
    "extra",
    ['"unit":"mg"', '"last":{"time":1772438400}', '"tags":[]', '"\\u0074ime":1772438400'],
)
def test_json_whose_time_or_unit_is_in_doubt_has_no_form(extra):
    text = '{"device_id":"a","time":1772438400,"rate_hz":30,%s"x":[0],"y":[0],"z":[1]}'
    assert form_of((text % "").encode(), 1)
    assert form_of((text % f"{extra},").encode(), 1) is None
