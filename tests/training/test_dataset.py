import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.datasets import HOUR, MONDAY, write_counts
from tests.support.recordings import lines, signal, spelled, unix, write
from wristflow.errors import WristflowError
from wristflow.model.bundle import load_model
from wristflow.recordings import ReadOptions
from wristflow.training.corpus import Corpus
from wristflow.training.dataset import load_dataset
from wristflow.training.diary import Span, label_windows
from wristflow.training.settings import TrainingSettings

HEADER = "person,start,end,label\n"


def row(first, last, label="office", person="7"):
    return f"{person},2026-03-02T{first:02}:00:00Z,2026-03-02T{last:02}:00:00Z,{label}\n"


def dataset(folder, labels, listing="file,person,timezone\n7.csv,7,Europe/Madrid\n"):
    write_counts(folder / "recordings" / "7.csv", MONDAY, [1, 2, 3])
    (folder / "labels.csv").write_bytes(labels.encode() if isinstance(labels, str) else labels)
    if listing:
        (folder / "recordings.csv").write_text(listing)
    return load_dataset(folder)


def hours(found, person="7"):
    spans = found.diary[person]
    return [((s.start - MONDAY) / HOUR, (s.end - MONDAY) / HOUR, s.label) for s in spans]


def test_a_diary_saved_by_a_spreadsheet_is_read_in_the_wearers_zone(tmp_path):
    text = "Label;Person;Start;End\r\noffice ;7,0;02.03.2026 10:00;02.03.2026 12:30\r\n;;;\r\n"
    assert hours(dataset(tmp_path, text.encode("utf-16"))) == [(9, 11.5, "office")]


def test_repeats_count_once_and_what_is_left_out_or_respelled_is_told(tmp_path):
    rows = [row(3, 4, "Office"), row(1, 2), row(1, 3), row(5, 6, ""), row(6, 7, "unknown")]
    found = dataset(tmp_path, HEADER + "".join(rows) + row(1, 2, person="8"))
    assert hours(found) == [(1, 3, "office"), (3, 4, "office")]
    told = "\n".join(found.notes)
    for words in ("'Office' is read as 'office'", "no label", "'unknown'", "no recording: 8"):
        assert words in told


def test_with_no_listing_a_file_or_its_folder_names_the_person(tmp_path):
    write_counts(tmp_path / "recordings" / "bo" / "week1.csv", MONDAY, [1])
    (tmp_path / "recordings" / ".DS_Store").write_text("")
    (tmp_path / "CREDIT.txt").write_text("Our lab\n")
    found = dataset(tmp_path, HEADER + row(1, 2) + row(1, 2, person="bo"), listing=None)
    assert [(s.person, s.path.name) for s in found.sources] == [("7", "7.csv"), ("bo", "week1.csv")]
    assert found.credit == "Our lab"


@pytest.mark.parametrize(
    ("long", "short", "positive", "expected"),
    [
        ("office", "home", None, ("office", "home")),
        ("asleep", "not_asleep", None, ("asleep", "not_asleep")),
        ("awake", "nap", None, ("nap", "awake")),
        ("awake", "nap", "awake", ("awake", "nap")),
    ],
)
def test_the_class_looked_for_comes_first(tmp_path, long, short, positive, expected):
    found = dataset(tmp_path, HEADER + row(1, 9, long) + row(9, 10, short))
    assert found.classes(HOUR, positive) == expected


def test_a_label_too_brief_for_any_window_is_no_class(tmp_path):
    found = dataset(tmp_path, HEADER + row(0, 4, "away") + row(4, 5, "bus") + row(6, 8))
    assert found.classes(HOUR) == ("away", "bus", "office")
    assert found.classes(2 * HOUR) == ("office", "away")
    assert "bus" in found.notes[-1]


def test_one_label_can_be_set_against_all_the_rest(tmp_path):
    found = dataset(tmp_path, HEADER + row(0, 1, "bed") + row(1, 2, "bus") + row(2, 4))
    classes = found.classes(2 * HOUR, positive="office")
    assert classes == ("office", "not_office")
    assert label_windows(found.diary["7"], classes, 2 * HOUR)[1].tolist() == [1, 0]


def test_a_person_is_found_after_a_spreadsheet_dropped_their_zeros(tmp_path):
    found = dataset(tmp_path, HEADER + row(1, 2), "file,person\n7.csv,007\n")
    assert found.people == ["007"]


def test_a_likely_slip_of_the_pen_is_pointed_out(tmp_path):
    rows = [row(hour, hour + 1) for hour in range(10)] + [row(11, 12, "ofice")]
    rows += [row(12, 13, "Office."), row(13, 14, "not_office"), row(14, 15, "👩\u200d🔬")]
    found = dataset(tmp_path, HEADER + "".join(rows))
    assert found.labels == ["not_office", "office", "ofice", "👩\u200d🔬"]
    slips = [note for note in found.notes if "slip" in note]
    assert slips == ["labels.csv: 'ofice' is a class of its own; a slip for 'office'?"]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (row(2, 1), "line 2: the end .* is not after the start"),
        (row(1, 3) + row(2, 4, "away"), r"line 2 \(office\) and line 3 \(away\) overlap"),
        (row(1, 2, person=""), "line 2: the person is empty"),
        (row(1, 2, person="p7"), "names p7, but the recordings are of 7"),
        (row(1, 2, ""), "no row has a label"),
        (row(1, 2, "x" * 101), "at most 100"),
        ("".join(row(1, 2, f"note {n}") for n in range(101)), "101 different labels"),
    ],
    ids=lambda value: value[:20],
)
def test_a_diary_that_cannot_be_right_is_refused_with_its_line(tmp_path, labels, words):
    with pytest.raises(WristflowError, match=words):
        dataset(tmp_path, HEADER + labels)


@pytest.mark.parametrize(
    ("listing", "words"),
    [
        ("gone.csv,7,UTC\n", "line 2: there is no file 'gone.csv'"),
        ("7.csv,7,Madrid\n", "line 2: .*Madrid"),
        ("7.csv,7,UTC\nrecordings\\7.csv,8,UTC\n", "line 3: .* two people"),
    ],
)
def test_a_listing_that_cannot_be_right_is_refused_with_its_line(tmp_path, listing, words):
    with pytest.raises(WristflowError, match=words):
        dataset(tmp_path, HEADER + row(1, 2), "file,person,timezone\n" + listing)


@given(st.text("ab-", min_size=1, max_size=60), st.integers(1, 12), st.integers(0, 11))
def test_a_window_takes_the_label_that_covers_more_than_half_of_it(seconds, window_s, offset_s):
    seconds += "a"
    spans = [Span(at, at + 1, label, 0) for at, label in enumerate(seconds) if label != "-"]
    expected = [
        (start, index)
        for start in range(offset_s - 12 * window_s, len(seconds), window_s)
        for index, label in enumerate("ab")
        if seconds[max(start, 0) : max(start + window_s, 0)].count(label) > window_s / 2
    ]
    starts, labels = label_windows(spans, "ab", window_s, offset_s)
    assert list(zip(starts, labels, strict=True)) == expected


def test_a_mistyped_year_is_refused_before_its_windows_are_made():
    with pytest.raises(WristflowError, match="line 9"):
        label_windows([Span(0, 1e9, "a", 9)], "a", 1)


def zoned(path, zone):
    rows = [f"{line},{zone}" for line in lines(*signal(start=MONDAY))]
    write(path, "time,x,y,z,timezone", rows)


def test_a_local_diary_is_read_in_the_zone_that_the_recording_states(tmp_path):
    zoned(tmp_path / "recordings" / "7" / "a.csv", "Asia/Tokyo")
    write(tmp_path / "labels.csv", HEADER, "7,2026-03-02 10:00,2026-03-02 11:00,office")
    assert hours(load_dataset(tmp_path)) == [(1, 2, "office")]
    zoned(tmp_path / "recordings" / "7" / "b.csv", "Europe/Madrid")
    with pytest.raises(WristflowError, match=r"different time zones.*--timezone"):
        load_dataset(tmp_path)
    assert hours(load_dataset(tmp_path, ReadOptions(timezone="UTC"))) == [(10, 11, "office")]
    write(tmp_path / "labels.csv", HEADER, row(1, 2))
    assert hours(load_dataset(tmp_path)) == [(1, 2, "office")]


def test_an_unpacked_export_is_one_recording(tmp_path):
    for name in ("ACC.csv", "BVP.csv", "EDA.csv", "info.txt"):
        write(tmp_path / "recordings" / "7" / name, "1")
    write(tmp_path / "labels.csv", HEADER, row(1, 2))
    assert [source.path.name for source in load_dataset(tmp_path).sources] == ["ACC.csv"]


def test_the_date_order_flag_yields_to_a_recordings_own(tmp_path):
    times, values = signal(start=MONDAY)
    header = [
        "--- Data File Created By ActiGraph ActiLife v6 date format M/d/yyyy at 30 Hz ---",
        "Start Time 00:00:00",
        "Start Date 3/2/2026",
        "Accelerometer X,Accelerometer Y,Accelerometer Z",
    ]
    write(tmp_path / "recordings" / "7" / "stated.csv", header, lines(times, values, None))
    rows = lines(times, values, lambda at: spelled(at, "%d/%m/%Y %H:%M:%S.%f"))
    write(tmp_path / "recordings" / "7" / "unstated.csv", "time,x,y,z", rows)
    write(tmp_path / "labels.csv", HEADER, "7,02/03/2026 01:00,02/03/2026 02:00,office")
    found = load_dataset(tmp_path, ReadOptions(date_order="dmy"))
    assert hours(found) == [(1, 2, "office")]
    starts = [each.start for each in found.sources[0].open().recordings]
    assert starts == [unix("2026-03-02T00:00Z")] * 2


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("date,start,end", "2026-03-02,22:00,6:30"),
        ("Date,Start time,End time", "02.03.2026 00:00:00,10:00 PM,6:30 AM"),
        ("start_date,start_time,end_date,end_time", "2026-03-02,22:00,2026-03-03,06:30"),
        ("date,start,end", "Monday,2026-03-02 22:00,2026-03-03 06:30"),
        ("start,end", "202603022200,20260303063000000"),
    ],
)
def test_a_diary_may_keep_its_dates_in_a_column_or_in_digits_alone(tmp_path, columns, cells):
    found = dataset(tmp_path, f"person,{columns},label\n7,{cells},bed\n")
    assert hours(found) == [(21, 29.5, "bed")]


def test_a_local_diary_follows_the_offsets_of_its_recording(tmp_path):
    rows = [
        f"2026-03-{day}T09:0{minute}:00+0{hour}:00,5"
        for day, hour in ((28, 1), (29, 2))
        for minute in range(9)
    ]
    write(tmp_path / "recordings" / "7.csv", "time,vm", rows)
    write(
        tmp_path / "labels.csv",
        HEADER,
        [f"7,2026-03-{day} 09:00,2026-03-{day} 10:00,a" for day in (28, 29)],
    )
    found = load_dataset(tmp_path)
    assert [span.start for span in found.diary["7"]] == [
        unix("2026-03-28T08:00Z"),
        unix("2026-03-29T07:00Z"),
    ]
    assert "offset of their recordings" in " ".join(found.notes)


def test_each_person_may_have_a_diary_of_their_own(tmp_path):
    for person in ("ann", "bo"):
        write_counts(tmp_path / "recordings" / f"{person}.csv", MONDAY, [1])
    for person in ("ann", "bo", "cy"):
        write(tmp_path / "labels" / f"{person}.csv", "start,end,label", row(1, 2, person)[2:])
    found = load_dataset(tmp_path)
    assert [hours(found, person) for person in found.people] == [[(1, 2, "ann")], [(1, 2, "bo")]]
    assert "no recording: cy" in " ".join(found.notes)


@pytest.mark.parametrize("minutes", [240, 15])
def test_a_study_gives_the_same_features_however_its_files_are_cut(tmp_path, minutes):
    counts = np.random.default_rng(0).integers(0, 3_000, (600, 1))
    times, model, tables = MONDAY - 2 * HOUR + 60 * np.arange(600), load_model("office"), []
    for name, size in (("whole", 600), ("cut", minutes)):
        for first in range(0, 600, size):
            body = lines(times[first:][:size], counts[first:][:size])
            write(tmp_path / name / "recordings" / "7" / f"{first}.csv", "time,vm", body)
        write(tmp_path / name / "labels.csv", HEADER, row(0, 4), row(4, 8, "not_office"))
        found = load_dataset(tmp_path / name, ReadOptions(timezone="UTC"))
        tables.append(Corpus(found, TrainingSettings.of_model(model.metadata)).table(model.spec))
    assert tables[0].usable.sum() == 8
    np.testing.assert_array_equal(tables[0].features, tables[1].features)
