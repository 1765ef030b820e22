import csv
import errno
import json
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.fleet import MONDAY
from wristflow.archive.archiver import Archiver, StorageError
from wristflow.archive.spool import Spool
from wristflow.cluster.settings import Cluster
from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.runtime.headers import ARRIVED, origin_header
from wristflow.signal.chunks import Counts, Irregular, Regular

DAY = 86_400
FORGET = encode_control("w1", "forget")
MARKER = b'{"type":"forgotten","device_id":"w1"}'


def signal(rows, seed=0):
    return (np.random.default_rng(seed).normal(0, 0.2, (rows, 3)) + np.array([0, 0, 1])).round(3)


def minutes(first, count=1, device="w1"):
    """Each minute's counts are its number."""
    values = np.arange(first, first + count, dtype=float)[:, None] % 20_000
    return encode_chunk(device, Counts(MONDAY + 60.0 * first, 60, values))


def entry(start_h, end_h, label, device="w1"):
    start, end = (f"2024-03-04T{hour:02}:00:00+01:00" for hour in (start_h, end_h))
    return json.dumps({"device_id": device, "start": start, "end": end, "label": label}).encode()


def rows(root, columns="vm", pattern="*.parquet"):
    if not any(root.rglob(pattern)):
        return []
    files = f"read_parquet('{root}/**/{pattern}', union_by_name=true)"
    found = duckdb.sql(f"SELECT {columns} FROM {files} ORDER BY time, {columns}").fetchall()
    return [row if len(row) > 1 else row[0] for row in found]


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.integers(0, 599), st.integers(1, 300), st.integers(0, 4)), max_size=8),
    st.randoms(use_true_random=False),
)
def test_each_sample_is_kept_once_however_it_is_cut_ordered_and_resent(new_bench, cuts, random):
    """The signal crosses midnight, and a resend may have another form, zone or a rounded stamp."""
    bench, whole = new_bench(), Regular(MONDAY - 10.0, 30, signal(600))
    values = [encode_chunk("w1", whole.rows(first, first + 150)) for first in range(0, 600, 150)]
    for first, length, form in cuts:
        part = whole.rows(first, first + length)
        timed = Irregular(part.start + np.arange(len(part.values)) / 30, part.values)
        rounded = Regular(round(part.start, 3), 30, part.values)
        values.append(
            [
                encode_binary("w1", part),
                encode_chunk("w1", part, "Asia/Tokyo"),
                encode_chunk("w1", rounded),
                encode_chunk("w1", timed),
                encode_chunk("w1", timed.rows(0, 1)),
            ][form]
        )
    random.shuffle(values)
    for value in values:
        bench.take(value)
        if random.random() < 0.5:
            bench.settle()
    bench.settle()
    bench.archiver.close()
    assert rows(bench.root, "x, y, z") == list(map(tuple, whole.values.tolist()))


def test_packets_that_overlap_by_jitter_lose_no_sample_of_a_still_wrist(bench):
    still = np.random.default_rng(0).choice([0.999, 1.0], (1_500, 1)) * [0, 0, 1]
    starts = MONDAY - 20 + 10 * np.arange(5) + [0, -0.2, 0.1, -0.3, 0]
    packets = [
        encode_chunk("w1", Regular(start, 30, values))
        for start, values in zip(starts, np.split(still, 5), strict=True)
    ]
    for _ in range(2):
        bench.take(*packets)
        bench.settle()
    assert len(rows(bench.root, "z")) == 1_500


def test_a_burst_keeps_its_equal_samples_and_its_resend_adds_none(bench):
    burst = encode_chunk("w1", Irregular(np.full(5, MONDAY + 0.5), signal(1).repeat(5, axis=0)))
    bench.take(burst, burst)
    bench.settle()
    assert len(rows(bench.root, "x")) == 5


def test_a_trickle_joins_one_file_even_if_its_rate_wavers(bench):
    for index in range(8):
        chunk = Regular(MONDAY + 10.0 * index, 30 + index / 1_000, signal(300, index))
        bench.take(encode_binary("w1", chunk, "America/Port_of_Spain"))
        bench.settle()
    name = "samples/w1/2024-03-04T0000Z_3h_even_America.Port_of_Spain.parquet"
    assert table(bench.root / "recordings.csv") == [[name, "w1", "America/Port_of_Spain"]]
    frame = pd.read_parquet(bench.root / "samples")
    assert list(frame) == ["device_id", "time", "x", "y", "z", "rate_hz"]
    assert (len(frame), frame.time[0]) == (2_400, pd.Timestamp("2024-03-04T00:00Z"))


def test_no_device_id_leads_out_of_the_folder_or_into_anothers(bench):
    ids = [
        "../up",
        "/etc/w",
        "..",
        ".",
        "W1",
        "w1",
        "w1 ",
        "a\0b",
        "con",
        "=1+1",
        "é" * 128,
        "a\\b",
    ]
    bench.take(*(minutes(index, device=each) for index, each in enumerate(ids)))
    bench.settle()
    files = list(bench.root.parent.rglob("*.parquet"))
    assert {file.parent.parent for file in files} == {bench.root / "counts"}
    assert len({file.parent.name.lower() for file in files}) == len(ids)
    assert rows(bench.root, "device_id") == ids
    assert "'=1+1" in [person for _, person, _ in table(bench.root / "recordings.csv")]


def test_what_the_windower_refuses_is_not_in_the_data_set(bench):
    slow = encode_chunk("w1", Regular(MONDAY, 1, signal(10)))
    in_other_unit = encode_chunk("w1", Regular(MONDAY, 30, signal(60) * 9.81))
    future = minutes(10**7)
    bench.take(b"{", b"", slow, in_other_unit, future, minutes(0))
    bench.settle()
    assert rows(bench.root) == [0]


def test_late_data_is_set_aside_and_one_packet_dated_ahead_makes_nothing_late(bench):
    bench.take(minutes(0), minutes(100 * 1_440), minutes(1))
    bench.take(minutes(20 * 1_440, 30), minutes(0, 3))
    bench.settle()
    assert rows(bench.root)[:3] == [0, 1, 8_800]
    assert rows(bench.root / "late", pattern="*.pq") == [2]
    assert len(table(bench.root / "late" / "recordings.csv")) == 1


def test_a_large_fleet_waits_longer_than_a_small_study(bench):
    bench.take(minutes(0))
    bench.settle()
    bench.take(*(minutes(1, device=f"w{index}") for index in range(40)))
    bench.now += 9.9
    bench.archiver.write(60)
    assert rows(bench.root) == [0]
    bench.now += 0.2
    bench.archiver.write(60)
    assert len(rows(bench.root)) == 41


def test_a_full_spool_is_written_at_once(bench, monkeypatch):
    bench.take(minutes(0))
    bench.settle()
    monkeypatch.setattr("wristflow.archive.archiver.MAX_SPOOL_BYTES", 1)
    bench.take(minutes(1))
    assert bench.archiver.is_full
    bench.archiver.write(60)
    assert (rows(bench.root), bench.archiver.is_full) == ([0, 1], False)


def test_labels_follow_the_diary(bench):
    entries = [entry(9, 17, "office"), entry(12, 13, "=lunch"), entry(16, 18, None), b"{}"]
    bench.take(*entries, topic="diaries")
    bench.settle()
    assert [(row[1][11:], row[2][11:13], row[3]) for row in table(bench.root / "labels.csv")] == [
        ("08:00:00+00:00", "11", "office"),
        ("11:00:00+00:00", "12", "'=lunch"),
        ("12:00:00+00:00", "15", "office"),
    ]


@pytest.mark.parametrize(("value", "topic"), [(FORGET, "samples"), (MARKER, "diaries")])
def test_forget_leaves_no_trace_of_the_device(bench, value, topic):
    name = "withdrawn-wearer"
    bench.take(minutes(30 * 1_440, 30, name), minutes(0, device=name), minutes(7, device="w2"))
    bench.take(entry(9, 10, "office", name), entry(9, 10, "office", "w2"), topic="diaries")
    bench.settle()
    bench.take(minutes(30 * 1_440 + 30, device=name))
    bench.take(value.replace(b"w1", name.encode()), topic=topic)
    for path in bench.root.rglob("*"):
        assert name not in str(path)
        assert path.is_dir() or name.encode() not in path.read_bytes(), path
    bench.settle()
    assert (rows(bench.root), len(table(bench.root / "labels.csv"))) == ([7], 1)


@pytest.mark.parametrize("marker_first", [True, False])
def test_what_follows_a_forget_stays_whenever_its_marker_is_read(bench, marker_first):
    asked = 1_800_000_000_500

    def marker():
        headers = [(ARRIVED, b"%d" % asked)]
        bench.take(MARKER, topic="diaries", at=asked + 5_000, headers=headers)

    if marker_first:
        marker()
    bench.take(minutes(1), at=asked - 1)
    bench.take(minutes(2), FORGET, minutes(3), at=asked)
    bench.take(minutes(4), partition=1, at=asked - 1)
    bench.take(entry(9, 10, "before"), topic="diaries", partition=1, at=asked - 1)
    bench.take(entry(10, 11, "after"), topic="diaries", at=asked + 1)
    bench.settle()
    marker()
    bench.settle()
    assert rows(bench.root) == [3]
    assert [row[3] for row in table(bench.root / "labels.csv")] == ["after"]


def test_a_forget_that_is_forwarded_twice_erases_once(bench):
    copied = [origin_header(Cluster().topics.samples, 2, 40)]
    bench.take(minutes(1))
    bench.take(FORGET, headers=copied)
    bench.take(minutes(2))
    bench.take(FORGET, headers=copied)
    bench.settle()
    assert rows(bench.root) == [2]


@pytest.mark.parametrize(
    "step", [(Path, "replace"), (Spool, "release"), (Spool, "note_erased")], ids=lambda s: s[1]
)
def test_a_failure_at_any_step_loses_nothing_and_repeats_nothing(bench, monkeypatch, step):
    def disk_full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    bench.take(minutes(0), minutes(5, device="w2"))
    bench.settle()
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space left"):
        patch.setattr(*step, disk_full)
        bench.take(FORGET, minutes(1), minutes(6, device="w2"))
        bench.settle()
    bench.archiver.close()
    bench.open()
    bench.settle()
    assert rows(bench.root) == [1, 5, 6]
    assert len(table(bench.root / "recordings.csv")) == 2


def test_a_folder_in_use_or_with_anothers_labels_is_refused(bench, tmp_path):
    with pytest.raises(StorageError, match="another archive is writing"):
        Archiver(bench.root, Cluster().topics, 14)
    (tmp_path / "labels.csv").write_text("mine")
    with pytest.raises(StorageError, match=r"labels\.csv exists"):
        Archiver(tmp_path, Cluster().topics, 14)
    assert (tmp_path / "labels.csv").read_text() == "mine"


def test_a_damaged_file_is_named_and_not_replaced(bench):
    bench.take(minutes(0))
    bench.settle()
    [path] = bench.root.rglob("*.parquet")
    path.write_bytes(path.read_bytes()[:-9])
    bench.take(minutes(1))
    with pytest.raises(StorageError, match=f"{path.name} cannot be read"):
        bench.settle()
