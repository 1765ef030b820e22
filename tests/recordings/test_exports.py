"""Shapes that real exports have, which a reader can take for something else."""

import numpy as np
import pytest

from tests.recordings.test_formats import (
    AXIS_1_2_3,
    COUNTS,
    EPOCHS,
    STEPS,
    TIMES,
    VALUES,
    actilife,
    in_g,
    sensor_logger,
    twelve_bits,
)
from tests.support.recordings import START, gt3x, lines, read, spelled, write
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions
from wristflow.recordings.files import InputFile
from wristflow.recordings.folders import recordings_in


@pytest.fixture
def path(tmp_path):
    return tmp_path / "w1.csv"


def elapsed(moment):
    return f"{moment - START:.4f}"


def madrid(moment):
    return spelled(moment + 3600)


@pytest.mark.parametrize("header", [True, False])
def test_older_actilife_gives_raw_axes_the_names_of_counts(path, header):
    body = lines(TIMES, VALUES[:, [1, 0, 2]])
    got = read(write(path, actilife() * header, "Timestamp,Axis1,Axis2,Axis3", body))
    got.assert_is(TIMES, VALUES)


@pytest.mark.parametrize("header", [True, False])
def test_steps_and_light_are_not_taken_for_the_missing_axes(path, header):
    top = actilife(rate="", epoch="00:00:10", mode=17) * header
    write(path, top, "Timestamp,Axis1,Steps,Lux", lines(EPOCHS, AXIS_1_2_3))
    with pytest.raises(WristflowError, match="vertical axis alone"):
        read(path)
    read(path, columns="Timestamp,Axis1").assert_is(EPOCHS, AXIS_1_2_3[:, :1])


def test_activity_bin_has_341_steps_to_the_g_whatever_its_serial_number(path):
    got = read(gt3x(path, "activity.bin", twelve_bits(STEPS), Serial_Number="removed"))
    got.assert_is(START + np.arange(300) / 30, in_g(STEPS, 341))


@pytest.mark.parametrize(
    ("names", "time"),
    [
        ("Timestamp (UTC)", spelled),
        ("timeUTC", spelled),
        ("local_time,utc_time", lambda t: f"{madrid(t)},{spelled(t)}"),
        ("local,time", lambda t: f"{madrid(t)},{spelled(t)}Z"),
        ("epoch (ms),time (01:00)", lambda t: f"{t * 1000:.0f},{madrid(t)}"),
        ("time,unix", lambda t: f"{madrid(t)[11:]},{t:.3f}"),
        ("time", lambda t: f"{madrid(t)}+0100 [Europe/Madrid]"),
    ],
)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_time_that_is_absolute_is_not_read_as_local(path, names, time, zone):
    got = read(write(path, f"{names},x,y,z", lines(TIMES, VALUES, time)), timezone=zone)
    got.assert_is(TIMES, VALUES)
    assert got.recording.timezone == zone


@pytest.mark.parametrize(
    ("names", "time", "zone"),
    [
        ("time (UTC+1)", madrid, "Europe/Madrid"),
        ("time,upload_time", lambda t: f"{madrid(t)},{t + 86_400:.3f}", "Europe/Madrid"),
        ("time,timezone", lambda t: f"{madrid(t)},Europe/Madrid", None),
    ],
)
def test_a_local_time_stays_local(path, names, time, zone):
    got = read(write(path, f"{names},x,y,z", lines(TIMES, VALUES, time)), timezone=zone)
    got.assert_is(TIMES, VALUES)


def test_matlab_day_numbers_are_dates(path):
    # datenum(2026, 3, 17, 9, 0, 0) is 740058.375.
    body = lines(TIMES, VALUES, lambda t: f"{740_058.375 + (t - START) / 86_400:.10f}")
    read(write(path, body)).assert_is(TIMES, VALUES)


def test_nanoseconds_since_boot_are_not_unix_milliseconds(path):
    body = lines(TIMES, VALUES, lambda t: f"{(t - START + 1_500) * 1e9:.0f}")
    read(write(path, "timestamp,x,y,z", body), start="2026-03-17T09:00Z").assert_is(TIMES, VALUES)


def test_times_of_day_keep_their_hour_on_a_given_date(path):
    body = lines(TIMES + 5_000, VALUES, lambda t: spelled(t, "%X.%f"))
    read(write(path, "time,x,y,z", body), start="2026-03-17").assert_is(TIMES + 5_000, VALUES)
    read(path, start="2026-03-17", rate_hz=30).assert_is(TIMES + 5_000, VALUES)
    read(path, start="2026-03-17 09:00").assert_is(TIMES, VALUES)
    read(write(path, actilife(), "time,x,y,z", body)).assert_is(TIMES + 5_000, VALUES)


def test_a_time_that_cannot_be_read_is_shown(path):
    write(path, "time,x,y,z", lines(TIMES, VALUES, lambda t: f"{spelled(t)} IST"))
    with pytest.raises(WristflowError, match=r"column 'time' holds '2026-03-17 09:00:00\.000 IST'"):
        read(path)


def test_what_the_epochs_command_prints_can_be_read_again(path):
    counts = COUNTS.astype(float)
    counts[0] *= 1.25  # A first epoch that was only partly recorded.
    vm = np.linalg.norm(counts, axis=1, keepdims=True).round(2)
    read(write(path, "time,x,y,z,vm", lines(EPOCHS, np.c_[counts, vm]))).assert_is(EPOCHS, counts)
    alone = lines(EPOCHS, vm, lambda t: f"{spelled(t)},,,")
    read(write(path, "time,x,y,z,vm", alone)).assert_is(EPOCHS, vm)


def test_a_phyphox_experiment_of_ones_own_is_dated_too(tmp_path):
    write(tmp_path / "meta" / "time.csv", "event,experiment time,system time", f"START,0,{START}")
    names = '"Time (s)","X (m/s^2)","Y (m/s^2)","Z (m/s^2)"'
    data = write(tmp_path / "Accelerometer.csv", names, lines(TIMES, VALUES * 9.80665, elapsed))
    read(data).assert_is(TIMES, VALUES)


@pytest.mark.parametrize("unit", ["rad/s", "µT", "deg/s"])
def test_axes_in_another_sensors_unit_are_refused(path, unit):
    write(path, f"Time (s),X ({unit}),Y ({unit}),Z ({unit})", lines(TIMES, VALUES, elapsed))
    with pytest.raises(WristflowError, match="another sensor"):
        read(path)


def test_sensor_loggers_gyroscope_is_not_acceleration_without_gravity(tmp_path):
    with pytest.raises(WristflowError, match="gyroscope"):
        read(write(tmp_path / "Gyroscope.csv", sensor_logger(VALUES - VALUES.mean(axis=0))))


def test_an_unpacked_export_is_one_recording(tmp_path):
    exports = {
        "e4": ["ACC.csv", "BVP.csv", "EDA.csv", "tags.csv", "info.txt"],
        "logger": ["TotalAcceleration.csv", "Accelerometer.csv", "Gravity.csv", "Metadata.csv"],
        "phyphox": ["Raw Data.csv", "meta/time.csv", "meta/device.csv"],
    }
    loose = ["loose/acc.csv", "loose/p2.csv"]
    for name in [*loose, *(f"{app}/{file}" for app, files in exports.items() for file in files)]:
        write(tmp_path / name, "")
    found = {
        path.relative_to(tmp_path).as_posix()
        for path in recordings_in(tmp_path, ReadOptions(), print)
    }
    assert found == {*loose, *(f"{app}/{files[0]}" for app, files in exports.items())}


def test_unix_time_is_found_under_any_name(path):
    body = lines(TIMES, VALUES, lambda t: f"1234567890,{t * 1000:.0f}")
    read(write(path, "serial,时间,x,y,z", body)).assert_is(TIMES, VALUES)


def test_a_date_order_that_contradicts_the_header_is_said(path):
    write(path, actilife(date="3/7/2016"), lines(TIMES, VALUES, None))
    assert "M/d/yyyy; going by --date-order dmy" in read(path, date_order="dmy").said


GRAVITY = np.linspace([-0.1, -0.98, 0.1], [0.1, -0.98, 0.1], len(TIMES))


@pytest.mark.parametrize("removed", [True, False])
def test_gravity_in_other_columns_is_added_only_where_it_was_removed(path, removed):
    names = "time,gravity.x,gravity.y,gravity.z,accel.x,accel.y,accel.z"
    table = np.c_[GRAVITY, VALUES - GRAVITY * removed]
    got = read(write(path, names, lines(TIMES, table)))
    got.assert_is(TIMES, VALUES)
    assert ("added back" in got.said) == removed


@pytest.mark.parametrize("block_bytes", [1 << 20, 1_000])
def test_sensor_logger_on_an_iphone_gets_its_gravity_back(tmp_path, monkeypatch, block_bytes):
    blocks = InputFile.blocks
    monkeypatch.setattr(
        InputFile,
        "blocks",
        lambda self, size=0: blocks(self, size if 0 < size < 1 << 20 else block_bytes),
    )
    data = write(tmp_path / "Accelerometer.csv", sensor_logger(VALUES - GRAVITY))
    write(tmp_path / "Gravity.csv", "")
    read(data).assert_is(TIMES, VALUES - GRAVITY)
    names, *rows = sensor_logger(GRAVITY).split("\n")
    write(tmp_path / "Gravity.csv", names, rows[::7])
    read(data).assert_is(TIMES, VALUES)
