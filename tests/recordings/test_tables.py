"""Any table with a time and three axes, however it was saved."""

import gzip
import re
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.recordings import START, lines, read, signal, spelled, write
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions, open_recording
from wristflow.recordings.files import text_blocks
from wristflow.recordings.tabular import sheet
from wristflow.recordings.tabular.numbers import number

HEADER = "time,x,y,z"
TIMES, VALUES = signal()
TEXT = "\n".join([HEADER, *lines(TIMES, VALUES), ""])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "w1.csv"


def rows(text, change):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_AGAIN = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-le"),
    "code page": ("Büro µ\n" + TEXT).encode("cp1252"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "doubled line ends": TEXT.replace("\n", "\r\r\n"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "semicolons and decimal commas": german(TEXT),
    "all quoted": rows(TEXT, lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted decimal commas": rows(german(TEXT), lambda line: '"' + line.replace(";", '","') + '"'),
    "each line in one cell": rows(TEXT, lambda line: f'"{line}"'),
    "spaces": TEXT.replace(",", ", "),
    "blanks for separators": "\n".join(lines(TIMES, VALUES, "{:.3f}".format, "   ")),
    "title": "Study 7, wave 2\nExported,2026-03-18\n\n" + TEXT,
    "separator line": "sep=;\n" + german(TEXT),
    "row of units": TEXT.replace(HEADER, f"{HEADER}\n,g,g,g"),
    "no names": TEXT.removeprefix(f"{HEADER}\n"),
    "columns reversed": rows(TEXT, lambda line: ",".join(line.split(",")[::-1])),
    "empty column": rows(TEXT, "{},".format),
    "empty rows": TEXT.replace("\n", "\n,,,\n \n", 9) + ",,,\n\n",
    "totals": TEXT + "Total,1,2,3\n",
    "code fence": f"```csv\n{TEXT}```\n",
    "typographic minus": TEXT.replace(",-", ",−"),
    "accountants' minus": re.sub(r",-([\d.]+)", r",(\1)", TEXT),
    "row numbers from R": HEADER
    + "\n"
    + "\n".join(f"{n},{r}" for n, r in enumerate(lines(TIMES, VALUES), 1)),
    "two exports joined": TEXT.replace(spelled(START + 2), f"{HEADER}\n{spelled(START + 2)}"),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.mark.parametrize("how", SAVED_AGAIN)
@pytest.mark.parametrize("block_bytes", [1 << 20, 501])
def test_a_file_saved_again_reads_the_same(path, monkeypatch, how, block_bytes):
    def blocks(source, encoding, size=block_bytes):
        return text_blocks(source, encoding, size)

    monkeypatch.setattr(sheet, "text_blocks", blocks)
    content = SAVED_AGAIN[how]
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    read(path).assert_is(TIMES, VALUES)


@pytest.mark.parametrize("name", ["W1.CSV", "W1.gt3x", "W1", "W1.CSV.GZ"])
def test_the_extension_does_not_matter(tmp_path, name):
    (tmp_path / name).write_text(TEXT)
    got = read(tmp_path / name)
    got.assert_is(TIMES, VALUES)
    assert got.recording.device_id == "W1"


def test_a_zip_of_one_table_reads(tmp_path):
    with zipfile.ZipFile(tmp_path / "w1.zip", "w") as archive:
        archive.writestr("export/w1.csv", TEXT.encode("utf-16"))
        archive.writestr("__MACOSX/export/._w1.csv", "junk")
    read(tmp_path / "w1.zip").assert_is(TIMES, VALUES)


@pytest.mark.parametrize(
    "names",
    [
        "Timestamp,Accelerometer X,Accelerometer Y,Accelerometer Z",
        "t,ax,ay,az",
        "time,accX,accY,accZ",
        "Zeit,X-Achse [g],Y-Achse [g],Z-Achse [g]",
        "HEADER_TIME_STAMP,X_ACCELERATION,Y_ACCELERATION,Z_ACCELERATION",
        "time,x_g,y_g,z_g",
        "time,gFx,gFy,gFz",
    ],
)
def test_axes_are_found_by_name_among_other_sensors(path, names):
    time, x, y, z = names.split(",")
    table = np.column_stack([VALUES * 50, VALUES[:, [2, 0, 1]]])
    write(path, f"{time},gyro_x,gyro_y,gyro_z,{z},{x},{y}", lines(TIMES, table))
    read(path).assert_is(TIMES, VALUES)


def test_two_sets_of_axes_need_the_columns_flag(path):
    table = np.column_stack([-VALUES, VALUES])
    write(path, "time,hip_x,hip_y,hip_z,wrist_x,wrist_y,wrist_z", lines(TIMES, table))
    with pytest.raises(WristflowError, match=r"hip, wrist\); pass --columns"):
        read(path)
    read(path, columns="time,wrist_x,wrist_y,wrist_z").assert_is(TIMES, VALUES)
    read(path, columns="1,5,6,7").assert_is(TIMES, VALUES)


def test_two_wearers_in_one_table_are_not_mixed_into_one_signal(path):
    ana = [f"ana,{row}" for row in lines(*signal(60))]
    write(path, f"device_id,{HEADER}", ana, [f"bo,{row}" for row in lines(TIMES, -VALUES)])
    with pytest.raises(WristflowError, match=r"several wearers .ana, bo.; pass --device"):
        read(path)
    read(path, device="bo").assert_is(TIMES, -VALUES)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_decimal_comma_is_read_in_a_file_that_starts_with_zeros(path, separator):
    times, values = signal(2_400)
    values[:70_000] = 0
    body = [row.replace(".", ",") for row in lines(times, values * 9.80665, None, separator)]
    got = read(write(path, separator.join("xyz"), body), rate_hz=30, start=str(START))
    got.assert_is(times, values)


@pytest.mark.parametrize("zeros", [0, 1_500])
def test_commas_for_both_decimals_and_columns_are_refused(path, zeros):
    times, values = signal(100)
    values[:zeros] = 0
    write(
        path,
        HEADER,
        [row.replace(".", ",") for row in lines(times, values, lambda t: f"{t * 1000:.0f}")],
    )
    with pytest.raises(WristflowError, match="semicolons"):
        read(path)


@pytest.mark.parametrize("mark", [",", ".", "\u00a0", "'"])
def test_thousands_in_counts_are_not_decimals(path, mark):
    counts = [0, 987, 1_234, 25_000, 12]
    body = [
        f"{spelled(START + 60 * n)};" + f"{c:,}".replace(",", mark) for n, c in enumerate(counts)
    ]
    assert read(write(path, "time;vm", body)).values[:, 0].tolist() == counts


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "’."]))
def test_numbers_are_read_in_any_locale(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(",.", marks))
    assert number(text) == round(value, 4)


@pytest.mark.parametrize(("unit", "per_g"), [("g", 1), ("m/s2", 9.80665), ("mg", 1_000)])
def test_gravity_shows_the_unit(path, unit, per_g):
    got = read(write(path, HEADER, lines(TIMES, VALUES * per_g)))
    got.assert_is(TIMES, VALUES)
    assert f"30 Hz in {unit}," in got.said


@pytest.mark.parametrize(("steps", "unit"), [(1_000, "mg"), (256, "1/256g"), (16_384, "1/16384g")])
def test_integer_values_are_scaled_and_not_taken_for_counts(path, steps, unit):
    whole = np.rint(VALUES * steps)
    got = read(write(path, HEADER, lines(TIMES, whole)))
    got.assert_is(TIMES, whole / steps)
    assert unit in got.said


def test_a_sprint_is_not_taken_for_another_unit_or_for_no_gravity(path):
    sprint = (5 * np.sin(2 * np.pi * 3 * (TIMES - START))[:, None] * [1, 0.5, 0] + [0, 0, 1]).round(
        3
    )
    got = read(write(path, HEADER, lines(TIMES, sprint)))
    got.assert_is(TIMES, sprint)
    assert "gravity" not in got.said


def test_a_gyroscopes_rows_between_the_accelerometers_are_left_out(path):
    pairs = zip(lines(TIMES, VALUES), lines(TIMES, VALUES * 50), strict=True)
    body = [line for own, other in pairs for line in (f"GYRO,{other}", f"ACC,{own}")]
    read(write(path, f"sensor,{HEADER}", body)).assert_is(TIMES, VALUES)


def test_a_unit_that_gravity_does_not_explain_needs_the_flag(path):
    write(path, HEADER, lines(TIMES, VALUES * 341))
    with pytest.raises(WristflowError, match="pass --unit"):
        read(path)
    read(path, unit="1/341g").assert_is(TIMES, VALUES)


def test_a_heading_with_the_wrong_unit_is_contradicted_but_the_flag_is_obeyed(path):
    write(path, "time,x (g),y (g),z (g)", lines(TIMES, VALUES * 9.80665))
    got, forced = read(path), read(path, unit="g")
    got.assert_is(TIMES, VALUES)
    assert "says its unit is g" in got.said
    forced.assert_is(TIMES, VALUES * 9.80665)
    assert "does not look like g" in forced.said


@pytest.mark.parametrize("per_g", [1, 9.80665])
def test_signal_with_gravity_removed_is_recognised(path, per_g):
    moving = (VALUES - VALUES.mean(axis=0)) * per_g
    assert "gravity has been removed" in read(write(path, HEADER, lines(TIMES, moving))).said
    assert "gravity" not in read(write(path, HEADER, lines(TIMES, VALUES * per_g))).said


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "1e308", "about 3", '"0.4'])
@pytest.mark.parametrize("timed", [True, False])
def test_a_missing_value_is_bridged_and_shifts_nothing(path, cell, timed):
    body = lines(TIMES, VALUES, spelled if timed else None)
    cells = body[50].split(",")
    body[50] = ",".join([*cells[:-3], cell, *cells[-2:]])
    options = {} if timed else {"rate_hz": 30, "start": str(START)}
    got = read(write(path, HEADER if timed else "x,y,z", body), **options)
    expected = VALUES.copy()
    expected[50] = (VALUES[49] + VALUES[51]) / 2
    got.assert_is(TIMES, expected)
    assert "missing 1 of 120 rows" in got.said


def test_a_bad_value_in_the_first_row_is_counted_too(path):
    body = lines(START + 60 * np.arange(1, 9), np.ones((8, 1)))
    assert "missing 1 of 9" in read(write(path, "time,vm", f"{spelled(START)},#N/V", body)).said


def test_seconds_of_missing_values_are_a_hole(path):
    times, values = signal(10)
    values[100:200] = np.nan
    kept = np.r_[0:100, 200:300]
    read(write(path, HEADER, lines(times, values))).assert_is(times[kept], values[kept])


@pytest.mark.parametrize(
    "last",
    ["2026-03-17 09:0", "2026-03-17 09:00:04.000,0.1,-0.", "2026-03-17 09:00:04.000,0.1,0.2,-"],
)
def test_a_file_cut_off_in_mid_row_keeps_its_whole_rows(path, last):
    path.write_text(TEXT + last)
    got = read(path)
    got.assert_is(TIMES, VALUES)
    assert "cut off" in got.said


def test_a_gzip_that_is_cut_off_keeps_what_it_has(path):
    times, values = signal(60)
    packed = gzip.compress("\n".join([HEADER, *lines(times, values)]).encode())
    path.write_bytes(packed[: len(packed) * 3 // 4])
    got = read(path)
    assert len(got.times) > 1_000
    got.assert_is(times[: len(got.times)], values[: len(got.times)])
    assert "cut off" in got.said


@pytest.mark.parametrize(
    "time",
    [
        pa.array((TIMES * 1e9).astype(int), pa.timestamp("ns", "Europe/Madrid")),
        pa.array((TIMES * 1e6).astype(int), pa.timestamp("us")),
        pa.array(np.rint(TIMES * 1e3).astype(int)),
        pa.array([spelled(t) for t in TIMES], pa.large_string()),
    ],
    ids=lambda time: str(time.type),
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet_reads_in_any_column_order(path, time, pack):
    x, y, z = VALUES.astype(np.float32).T
    table = pa.table({"z": z, "tags": [[1]] * 120, "x": x, "y": y, "time": time})
    pq.write_table(table, path, row_group_size=50)
    path.write_bytes(pack(path.read_bytes()))
    got = read(path)
    got.assert_is(TIMES, VALUES)
    assert got.recording.timezone == getattr(time.type, "tz", None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"time,x,y,z\n", "no rows of numbers"),
        (b"Dear diary,\ntoday I sat.\n", "no rows of numbers"),
        (rows(TEXT, lambda line: line.rpartition(",")[0]).encode(), "no column for the z axis"),
        (re.sub(r",[-\d.]+\n", ",\n", TEXT).encode(), "column 'z' holds no numbers"),
        (TEXT.replace(HEADER, "time,gyro_x,gyro_y,gyro_z").encode(), "another sensor's"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\x02", "no format that can be read"),
        (b"MD\xfc\x03" + bytes(100), "no whole block"),
        (b"PK\x03\x04" + bytes(100), "cut off or damaged"),
        (b'[{"t": 1, "x": 2}]', "JSON, but no export"),
        (b"PAR1" + bytes(100), "cut off or damaged"),
        (b"SQLite format 3\0" + bytes(100), "damaged"),
        (b"\x1f\x8b" + bytes(100), "damaged"),
        (b"1" * 2_000_000, "no table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_name_and_cause(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(WristflowError, match=f"w1.csv: .*{cause}"):
        read(path)


@given(
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 60), st.binary(max_size=4)), max_size=4
    )
)
def test_damage_gives_data_or_one_clear_line(tmp_path_factory, edits):
    content = bytearray(TEXT[:420].encode())
    for at, length, junk in edits:
        content[at : at + length] = junk
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)
    try:
        assert (np.diff(read(path).times) > 0).all()
    except WristflowError as error:
        assert str(error).isprintable()


def test_a_recording_can_be_read_twice_and_says_each_thing_once(path):
    path.write_text(TEXT + "Total,1,2,3\n")
    recording = open_recording(path)
    first, notes = list(recording.chunks()), list(recording.notes)
    np.testing.assert_array_equal(first[0].values, next(recording.chunks()).values)
    assert recording.notes == notes


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"device": ""}, "--device"),
        ({"unit": "furlongs"}, "--unit"),
        ({"rate_hz": float("nan")}, "--rate"),
        ({"epoch_s": 0}, "--file-epoch"),
        ({"date_order": "ydm"}, "--date-order"),
        ({"time_unit": "h"}, "--time-unit"),
        ({"encoding": "base64"}, "--encoding"),
        ({"start": "soon"}, "--start"),
        ({"columns": "time,x,y,w"}, "--columns"),
    ],
)
def test_a_wrong_flag_is_named(path, options, flag):
    path.write_text(TEXT)
    with pytest.raises(WristflowError, match=flag):
        open_recording(path, ReadOptions(**options))
