"""Each maker's format, built from its published description."""

import sqlite3
import zipfile
from contextlib import closing
from decimal import ROUND_HALF_UP, Decimal
from pathlib import PureWindowsPath

import numpy as np
import pytest

from tests.support.recordings import (
    START,
    gt3x,
    lines,
    log_record,
    read,
    signal,
    spelled,
    ticks,
    unix,
    write,
)
from wristflow.errors import WristflowError
from wristflow.recordings import files
from wristflow.recordings.formats.acttrust import pim_to_counts
from wristflow.recordings.formats.agd import read_only_address

TIMES, VALUES = signal()
EPOCHS = START + 10 * np.arange(12)
COUNTS = np.random.default_rng(0).integers(0, 900, (12, 3))
AXIS_1_2_3 = COUNTS[:, [1, 0, 2]]
RAW_NAMES = "Accelerometer X,Accelerometer Y,Accelerometer Z"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "w1.dat"


def actilife(form="M/d/yyyy", date="3/17/2026", rate=" at 30 Hz", epoch="00:00:00", mode=12):
    return [
        f"------------ Data File Created By ActiGraph GT3X+ ActiLife v6 date format {form}{rate} "
        "Filter Normal -----------",
        "Serial Number: TAS0",
        "Start Time 09:00:00",
        f"Start Date {date}",
        f"Epoch Period (hh:mm:ss) {epoch}",
        "Download Time 10:00:00",
        f"Download Date {date}",
        "Current Memory Address: 0",
        f"Current Battery Voltage: 4,15     Mode = {mode}",
        "-" * 50,
    ]


@pytest.mark.parametrize("header", [True, False], ids=["header", "no header"])
@pytest.mark.parametrize("names", [True, False], ids=["names", "no names"])
@pytest.mark.parametrize("timed", [True, False], ids=["times", "no times"])
@pytest.mark.parametrize("raw", [True, False], ids=["raw", "epochs"])
def test_actilife_csv_reads_with_or_without_header_names_and_times(path, header, names, timed, raw):
    if raw:
        top, heading, options = actilife(), "Timestamp," * timed + RAW_NAMES, {"rate_hz": 30}
        body = lines(TIMES, VALUES, (lambda t: spelled(t, "%m/%d/%Y %X.%f")) if timed else None)
    else:
        top, options = actilife(rate="", epoch="00:00:10", mode=13), {"epoch_s": 10}
        heading = "Date, Time, " * timed + "Axis1,Axis2,Axis3,Steps"
        table = np.column_stack([AXIS_1_2_3, np.ones(12)])
        body = lines(EPOCHS, table, (lambda t: spelled(t, "%m/%d/%Y,%X")) if timed else None)
    write(path, top * header, [heading] * names, body)
    got = read(path, **({} if header or timed else {**options, "start": "2026-03-17 09:00"}))
    got.assert_is(*((TIMES, VALUES) if raw else (EPOCHS, COUNTS)))


@pytest.mark.parametrize(
    ("form", "date"),
    [
        ("d-M-yyyy", "7-3-2016"),
        ("dd.MM.yyyy", "07.03.2016"),
        ("M/d/yy", "3/7/16"),
        ("yy/MM/dd", "16/03/07"),
    ],
)
def test_actilifes_stated_date_format_settles_the_start(path, form, date):
    got = read(write(path, actilife(form, date), RAW_NAMES, lines(TIMES, VALUES, None)))
    assert got.times[0] == unix("2016-03-07T09:00:00Z")


def test_rows_that_a_spreadsheet_turned_day_first_follow_the_headers_start(path):
    times = EPOCHS - START + unix("2016-03-07T09:00:00Z")
    body = lines(times, AXIS_1_2_3, lambda t: spelled(t, "%d/%m/%Y,%X"))
    top = actilife(date="3/7/2016", rate="", epoch="00:00:10")
    read(write(path, top, "Date,Time,Axis1,Axis2,Axis3", body)).assert_is(times, COUNTS)


def test_times_that_a_spreadsheet_cut_to_minutes_and_seconds_give_way_to_the_header(path):
    body = lines(TIMES, VALUES, lambda t: spelled(t, "%M:%S.%f")[:-2])
    got = read(write(path, actilife(), f"Timestamp,{RAW_NAMES}", body))
    got.assert_is(TIMES, VALUES)
    assert "lost their date" in got.said


@pytest.mark.parametrize("missing", range(10))
def test_a_header_with_a_field_missing_reads_or_names_the_flag(path, missing):
    top = actilife()
    del top[missing]
    write(path, top, RAW_NAMES, lines(TIMES, VALUES, None))
    if missing == 0:
        with pytest.raises(WristflowError, match="--rate"):
            read(path)
        read(path, rate_hz=30).assert_is(TIMES, VALUES)
    elif missing in (2, 3):
        assert "--start" in read(path).said
    else:
        read(path).assert_is(TIMES, VALUES)


def test_rows_win_over_a_header_that_contradicts_them_and_that_is_said(path):
    body = lines(TIMES + 86_400, VALUES)
    got = read(write(path, actilife(rate=" at 100 Hz"), f"Timestamp,{RAW_NAMES}", body))
    got.assert_is(TIMES + 86_400, VALUES)
    assert "header says it starts at 2026-03-17 09:00:00" in got.said
    assert "header says 100 Hz" in got.said


def test_counts_of_one_axis_are_not_passed_off_as_three(path):
    write(path, actilife(rate="", epoch="00:00:10", mode=17), lines(EPOCHS, COUNTS, None))
    with pytest.raises(WristflowError, match="vertical axis alone"):
        read(path)
    read(path, columns="1").assert_is(EPOCHS, COUNTS[:, :1])


def test_agd_swaps_the_first_two_axes_and_leaves_a_gap_open(path):
    kept = np.r_[0:5, 8:12]
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE settings (settingName, settingValue)")
        database.execute("INSERT INTO settings VALUES ('filter', 'LowFrequencyExtension')")
        database.execute("CREATE TABLE data (dataTimestamp, axis1, axis2, axis3)")
        rows = [(ticks(EPOCHS[row]), *AXIS_1_2_3[row].tolist()) for row in kept]
        database.executemany("INSERT INTO data VALUES (?, ?, ?, ?)", rows)
    got = read(path, timezone="Europe/Madrid")
    got.assert_is(EPOCHS[kept] - 3600, COUNTS[kept])
    assert got.recording.lfe
    assert [file.name for file in path.parent.iterdir()] == [path.name]


STEPS = np.random.default_rng(0).integers(-2048, 2048, (300, 3))


def in_g(steps, scale=256):
    """As ActiGraph's description of the format rounds them."""
    exact = [
        (Decimal(step) / scale).quantize(Decimal("0.001"), ROUND_HALF_UP)
        for step in steps.ravel().tolist()
    ]
    return np.array(exact, float).reshape(-1, 3)


def twelve_bits(steps):
    bits = "".join(f"{value & 0xFFF:012b}" for x, y, z in steps.tolist() for value in (y, x, z))
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def second(number, kind=26):
    steps = STEPS[30 * number : 30 * number + 30]
    payload = steps.astype("<i2").tobytes() if kind else twelve_bits(steps)
    return log_record(kind, START + number, payload)


@pytest.mark.parametrize("kind", [0, 26], ids=["12 bits", "16 bits"])
@pytest.mark.parametrize("block_bytes", [1 << 20, 100])
def test_gt3x_log_reads_both_kinds_of_sample_record(path, monkeypatch, kind, block_bytes):
    monkeypatch.setattr(files.InputFile.blocks, "__defaults__", (block_bytes,))
    log = b"".join(second(n, kind) + log_record(2, START + n, b"\x1e\x10") for n in range(10))
    got = read(gt3x(path, "log.bin", log, TimeZone="-04:00:00"))
    got.assert_is(START + 4 * 3600 + np.arange(300) / 30, in_g(STEPS))
    assert got.recording.timezone == "Etc/GMT+4"


@pytest.mark.parametrize("samples", [299, 300, 70_001])
def test_gt3x_in_the_older_layout_reads(path, samples):
    steps = np.resize(STEPS, (samples, 3))
    got = read(gt3x(path, "activity.bin", twelve_bits(steps), Serial_Number="NEO1"))
    got.assert_is(START + np.arange(samples) / 30, np.resize(in_g(STEPS, 341), steps.shape))


def test_gt3x_idle_sleep_repeats_the_last_sample_and_docking_gives_zeros(path):
    log = second(0) + second(3) + log_record(26, START + 5, b"\x01") + second(7)
    expected = in_g(STEPS)
    expected[30:90], expected[120:150], expected[240:] = expected[[29, 119, 239]]
    expected[150:210] = 0
    got = read(gt3x(path, "log.bin", log, Last_Sample_Time=ticks(START + 10)))
    got.assert_is(START + np.arange(300) / 30, expected)


def test_a_damaged_gt3x_record_is_a_hole_and_not_sleep(path):
    damaged = bytearray(second(1))
    damaged[40] ^= 1
    got = read(gt3x(path, "log.bin", second(0) + damaged + second(2) + second(3)[:50]))
    kept = np.r_[0:30, 60:90]
    got.assert_is(START + kept / 30, in_g(STEPS[kept]))
    assert "damaged" in got.said


def test_gt3x_flags_override_its_offset_and_say_so(path):
    gt3x(path, "log.bin", second(0), TimeZone="-04:00:00")
    got = read(path, timezone="Europe/Madrid")
    assert got.times[0] == START - 3600
    assert "going by --timezone" in got.said


def acttrust(pims, interval=60, start=START):
    return [
        "+-------------+ Condor Instruments Report +-------------+",
        "SUBJECT_DATE_OF_BIRTH : 01/01/1916",
        f"INTERVAL : {interval}",
        "+-------------------------------------------------------+",
        "DATE/TIME;MS;TEMPERATURE;PIM;PIMn;LIGHT",
        *(
            f"{spelled(start + interval * row, '%d/%m/%Y %X')};0;23.8;{pim};{pim / 60:.2f};91.4"
            for row, pim in enumerate(pims)
        ),
    ]


def test_acttrust_pim_becomes_counts_at_the_devices_own_second(path):
    start = unix("2023-11-06T08:12:41Z")
    got = read(write(path, acttrust([0, 4_788, 0], start=start)), timezone="Europe/Berlin")
    assert got.times.tolist() == [start - 3600 + 60 * row for row in range(3)]
    # The medians of the paired minutes are a PIM of 4,788 and 2,608 counts.
    assert got.values[:, 0] == pytest.approx([0, 2_608, 0], abs=1)
    halves = read(write(path, acttrust([2_394] * 4, interval=30)))
    assert halves.values[:, 0] == pytest.approx([1_304] * 4, abs=1)


def test_the_pim_curve_never_falls_and_goes_on_past_its_data():
    counts = pim_to_counts(np.arange(0, 200_000.0), 60)
    assert (np.diff(counts) >= 0).all()
    assert counts[-1] > counts[100_000] > counts[50_000]


@pytest.mark.parametrize("gyroscope", [False, True])
def test_axivity_csv_reads_and_keeps_its_offset_over_a_gap_in_summer_time(path, gyroscope):
    times, values = signal(8, 100, unix("2026-03-28T22:00:00Z"))
    times[400:] += 8 * 3600
    table = np.column_stack([values, values * 90]) if gyroscope else values
    read(write(path, lines(times, table)), timezone="Europe/London").assert_is(times, values)


def geneactiv(*settings):
    times, values = signal(10, 85.7)
    table = np.column_stack([values, np.tile([40, 0, 28.5], (len(times), 1))])
    top = ["Device Type,GENEActiv", *settings, "Subject Notes,\0\0\0", *[""] * 80, "Range,-8 to 8"]
    return times, values, [*top, *lines(times, table, lambda t: spelled(t, "%F %X:%f"))]


def test_geneactiv_takes_its_offset_from_the_header(path):
    times, values, text = geneactiv("Measurement Frequency,85.7 Hz", "Time Zone,GMT +05:30")
    read(write(path, text)).assert_is(times - 5.5 * 3600, values)


def test_geneactiv_with_no_rate_or_zone_in_its_header_reads(path):
    times, values, text = geneactiv("Measurement Frequency,", "Time Zone,")
    read(write(path, text)).assert_is(times, values)


@pytest.mark.parametrize("start", [f"{START:.6f}", "2026-03-17 09:00:00"])
def test_empatica_reads_from_its_archive(path, start):
    times, values = signal(4, 32)
    steps = np.rint(values * 64)
    text = [", ".join([start] * 3), "32.000000, 32.000000, 32.000000", *lines(times, steps, None)]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("BVP.csv", "1\n2\n")
        archive.writestr("ACC.csv", "\n".join(text))
    read(path).assert_is(times, steps / 64)


def sensor_logger(values):
    table = np.column_stack([TIMES - START, values[:, ::-1] * 9.80665])
    return "\n".join(
        ["time,seconds_elapsed,z,y,x", *lines(TIMES, table, lambda t: f"{t * 1e9:.0f}")]
    )


def test_sensor_logger_prefers_total_acceleration_and_knows_its_zone(path):
    moving = VALUES - VALUES.mean(axis=0)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Accelerometer.csv", sensor_logger(moving))
        archive.writestr("TotalAcceleration.csv", sensor_logger(VALUES))
        archive.writestr("Metadata.csv", "version,recording timezone\n3,Europe/Madrid\n")
    got = read(path)
    got.assert_is(TIMES, VALUES)
    assert got.recording.timezone == "Europe/Madrid"
    alone = read(write(path, sensor_logger(moving)))
    alone.assert_is(TIMES, moving)
    assert "gravity has been removed" in alone.said


@pytest.mark.parametrize(("separator", "point"), [(",", "."), (";", ","), ("\t", ",")])
def test_phyphox_takes_its_dates_and_pauses_from_the_file_beside(tmp_path, separator, point):
    def saved(*rows):
        return [separator.join(row).replace(".", point) for row in rows]

    names = ['"Time (s)"', *(f'"Acceleration {axis} (m/s^2)"' for axis in "xyz")]
    table = np.column_stack([TIMES - START, VALUES * 9.80665])
    data = write(tmp_path / "Raw Data.csv", saved(names, *([f"{v:.9E}" for v in r] for r in table)))
    assert not read(data).recording.has_clock
    events = [("START", 0, START), ("PAUSE", 2, START + 2), ("START", 2, START + 60)]
    write(
        tmp_path / "meta" / "time.csv",
        saved(
            ['"event"', '"experiment time"', '"system time"'],
            *([f'"{event}"', f"{at:.9E}", f"{moment:.3f}"] for event, at, moment in events),
        ),
    )
    read(data).assert_is(np.r_[TIMES[:60], TIMES[60:] + 58], VALUES)


def test_an_agd_on_a_network_drive_opens(tmp_path):
    path = tmp_path / "wave #2, 100%?.agd"
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE data (axis1)")
    # To Linux, //tmp/x is /tmp/x; to Windows, it is the share x on the server tmp.
    shared = PureWindowsPath(f"/{path}")
    assert shared.drive.startswith("\\\\")
    with closing(sqlite3.connect(read_only_address(shared), uri=True)) as database:
        assert database.execute("SELECT count(*) FROM data").fetchone() == (0,)
    assert read_only_address(PureWindowsPath(r"C:\a b\p.agd")).startswith("file:///C:/a%20b/p.agd?")
