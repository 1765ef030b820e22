"""One wearer's files as one recording, and the archive's files."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.recordings import START, lines, spelled, swing, unix, write
from wristflow.errors import WristflowError
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions, open_recording
from wristflow.recordings.formats.archive import SignalForm, read_archive_file
from wristflow.recordings.joining import open_joined
from wristflow.recordings.time.order import row_times, without_repeats
from wristflow.signal.chunks import Counts, Irregular, Regular

UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.06, 0.14, 600)).round(3)
KINDS = {
    "counts": ("time,vm", START + 60 * np.arange(600), np.arange(600.0)[:, None]),
    "even": ("time,x,y,z", START + np.arange(600) / 10, swing(np.arange(600) / 10)),
    "uneven": ("time,x,y,z", START + UNEVEN, swing(UNEVEN)),
}


def rows_of(chunks):
    chunks = list(chunks)
    return np.concatenate(list(map(row_times, chunks))), np.vstack([c.values for c in chunks])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(holders=st.lists(st.sets(st.sampled_from("abc"), min_size=1), min_size=6, max_size=6))
@pytest.mark.parametrize("kind", KINDS)
def test_files_that_overlap_or_interleave_give_each_row_once(tmp_path_factory, kind, holders):
    folder, (header, times, values) = tmp_path_factory.mktemp("joined"), KINDS[kind]
    for name in set.union(*holders):
        own = np.repeat([name in each for each in holders], 100)
        write(folder / f"{name}.csv", header, lines(times[own], values[own]))
    (device,) = find_devices([folder], ReadOptions(device="w1"))
    got_times, got_values = rows_of(open_joined(device.files).chunks())
    np.testing.assert_allclose(got_times, times, rtol=0, atol=0.001)
    np.testing.assert_array_equal(got_values, values)


def test_where_files_disagree_the_earlier_one_is_used(tmp_path):
    header, times, values = KINDS["uneven"]
    write(tmp_path / "b.csv", header, lines(times[:400], values[:400]))
    write(tmp_path / "a.csv", header, lines(times[200:] + 0.02, -values[200:]))
    joined = open_joined(find_devices([tmp_path], ReadOptions(device="w1"))[0].files)
    np.testing.assert_array_equal(rows_of(joined.chunks())[1][:400], values[:400])
    assert "in a.csv, it overlaps an earlier file" in " ".join(joined.notes)


def archived(path, chunks, zone=None, device="w1"):
    pq.write_table(SignalForm.of(chunks[0], zone).table(device, chunks), path)
    return path


@pytest.mark.parametrize(
    "chunks",
    [
        [Regular(START, 30.012, swing(UNEVEN)), Regular(START + 19.9, 29.998, swing(UNEVEN))],
        [
            Regular(START, 30.0, swing(UNEVEN[:30])),
            Regular(START + 0.9, 30.0, 9 * swing(UNEVEN[:1])),
        ],
        [Irregular(START + 99 * UNEVEN, swing(UNEVEN), on_change=True)],
        [Counts(START, 60.0, np.ones((1, 1))), Counts(START + 600, 60.0, np.zeros((2, 1)))],
    ],
    ids=["measured rates", "jitter", "on change", "counts"],
)
def test_an_archived_file_gives_back_the_records(tmp_path, chunks):
    path = archived(tmp_path / "a.parquet", chunks, "Asia/Tokyo", " w/1\t")
    recording, (device, _, whole) = open_recording(path), read_archive_file(path)
    assert (recording.device_id, device, recording.timezone) == (" w/1\t", " w/1\t", "Asia/Tokyo")
    for read in (list(recording.chunks()), whole):
        for got, sent in zip(read, chunks, strict=True):
            assert SignalForm.of(got, None) == SignalForm.of(sent, None)
            np.testing.assert_allclose(row_times(got), row_times(sent), rtol=0, atol=1e-6)
            np.testing.assert_array_equal(got.values, sent.values)


def test_archived_samples_interleave_singly_and_keep_their_zones(tmp_path):
    _, times, values = KINDS["uneven"]
    archived(tmp_path / "a.parquet", [Irregular(times[:300:2], values[:300:2])])
    archived(tmp_path / "b.parquet", [Irregular(times[1:300:2], values[1:300:2])])
    archived(tmp_path / "c.parquet", [Irregular(times[300::2], values[300::2])], "Asia/Tokyo")
    archived(tmp_path / "d.parquet", [Irregular(times[301::2], values[301::2])])
    joined = open_joined(find_devices([tmp_path], ReadOptions())[0].files)
    np.testing.assert_array_equal(rows_of(joined.chunks())[1], values)
    assert [joined.zone_at(times[row]) for row in (0, 350, 500)] == [None, *["Asia/Tokyo"] * 2]


def test_a_later_version_of_the_archive_is_refused(tmp_path):
    table = SignalForm("counts", 60.0, axes=1).table("w1", [Counts(START, 60, np.ones((1, 1)))])
    stated = {b"wristflow": b'{"version":2,"device_id":"w1"}'}
    pq.write_table(table.replace_schema_metadata(stated), tmp_path / "a.parquet")
    with pytest.raises(WristflowError, match="version 2; upgrade"):
        open_recording(tmp_path / "a.parquet")


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 20)), min_size=1), st.booleans())
def test_without_repeats_gives_each_moment_once_in_order(spans, even):
    values = np.arange(210.0).reshape(70, 3)
    whole = Regular(START, 10, values) if even else Irregular(START + UNEVEN[:70], values)
    chunks = [whole.rows(first, first + size) for first, size in sorted(spans)]
    expected = sorted({row for first, size in spans for row in range(first, first + size)})
    np.testing.assert_array_equal(rows_of(without_repeats(chunks))[1], values[expected])


def test_a_short_file_takes_its_date_order_and_epoch_from_the_others(tmp_path):
    times = unix("2026-03-12T23:00Z") + 60 * np.arange(121)
    rows = lines(times, np.ones((121, 1)), lambda at: spelled(at, "%d/%m/%Y %H:%M"))
    for hour in range(3):
        write(tmp_path / f"{hour}.csv", "time,vm", rows[60 * hour :][:60])
    joined = open_joined(find_devices([tmp_path], ReadOptions(device="w1"))[0].files)
    np.testing.assert_array_equal(rows_of(joined.chunks())[0], times)
    assert sum("--timezone" in note for note in joined.notes) == 1
