"""Numbers that are not acceleration, or not in the unit that they seem to be in."""

import json
import shutil
import zipfile

import numpy as np
import pytest

from tests.recordings.test_formats import COUNTS, EPOCHS, TIMES, VALUES, sensor_logger
from tests.support.recordings import START, lines, read, signal, spelled, write
from wristflow.errors import WristflowError
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions
from wristflow.recordings.folders import WearerFile
from wristflow.recordings.joining import open_joined

HEADER = "time,x,y,z"
TURNING = VALUES - VALUES.mean(axis=0)
AT_REST = np.tile([0.6, -0.64, 0.48], (300, 1))
REST_TIMES = signal(10)[0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "w1.csv"


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        (
            ["Start Date:,17-Mar-26", "Start Time:,09:00", "Time,Activity,Steps,Marker"],
            "'Activity'",
        ),
        (["Hora,Evento,Luz,Atividade"], "'Atividade'.*one-axis"),
        (["time,heart rate,steps,light"], "'heart rate', 'steps', 'light'"),
        (["time,Counts,Steps,Lux"], "'Counts'.*--columns"),
        (["time,light1,light2,light3"], "'light1'"),
        (["time,x_sd,y_sd,z_sd"], "summary data"),
        (["Actical List Export File"], "an Actical"),
        (["Actiware Export File", "Time,Activity,Marker,White Light"], "an Actiwatch"),
        (["MotionWare 1.2"], "a MotionWatch"),
        (
            ["Created By ActiGraph", "Epoch Period (hh:mm:ss) 00:00:10", "time,Steps,Lux,HR"],
            "'Steps'",
        ),
    ],
)
def test_columns_that_are_not_axes_are_refused_by_name(path, top, cause):
    write(path, top, lines(EPOCHS, COUNTS))
    with pytest.raises(WristflowError, match=cause):
        read(path)
    read(path, columns="1,2").assert_is(EPOCHS, COUNTS[:, :1])


def test_another_makers_pim_is_not_mapped_as_acttrusts(path):
    with pytest.raises(WristflowError, match="a Motionlogger"):
        read(write(path, "Micro Motionlogger", "time,ZCM,PIM,TAT", lines(EPOCHS, COUNTS)))


def test_an_awd_file_is_known_by_its_header(path):
    write(path, "anon", "17-Mar-2026", "09:00", " 4 ", "30", "V1", "F", ["12", "340 M", "0"] * 9)
    with pytest.raises(WristflowError, match=r"Actiwatch.*one axis"):
        read(path)


def test_unnamed_columns_of_unlike_sizes_are_not_counts(path):
    write(path, lines(EPOCHS, COUNTS * [0, 5, 1]))
    with pytest.raises(WristflowError, match="--columns"):
        read(path)


@pytest.mark.parametrize(
    "top",
    [["Zeit,längs,quer,hoch"], ["Start Date 17 Mar 2026", HEADER], ["time,X [G],Y [G],Z [G]"]],
)
def test_gravity_is_evidence_enough(path, top):
    read(write(path, top, lines(TIMES, VALUES))).assert_is(TIMES, VALUES)


@pytest.mark.parametrize(
    ("name", "header", "values", "cause"),
    [
        ("p1_gyro.csv", HEADER, TURNING, "gyroscope"),
        ("android_phone_gyroscope/0900.csv", HEADER, TURNING, "gyroscope"),
        ("WatchMagnetometerUncalibrated.csv", HEADER, VALUES * 8, "magnetometer"),
        ("p1.csv", "Phone timestamp,X [G],Y [G],Z [G]", VALUES, "magnetometer"),
        ("p1.csv", "time,X [dps],Y [dps],Z [dps]", TURNING, "gyroscope"),
        ("p1.csv", "time,roll,pitch,yaw", VALUES, "orientation"),
        ("p1.csv", "time,a,b,c", TURNING, "no gravity.*--unit"),
        ("p1.csv", HEADER, TURNING * 300, "no gravity.*--unit"),
        ("p1.csv", HEADER, VALUES * 0.3, "not 1 g.*--unit"),
        ("p1.csv", HEADER, VALUES * 1.6, "not 1 g.*--unit"),
        ("p1.csv", "time,x (g),y (g),z (g)", VALUES * 2, "not 1 g.*--unit"),
        ("p1.csv", HEADER, np.rint(VALUES * 750), "not 1 g.*--unit"),
        ("p1.csv", HEADER, np.rint(VALUES * 102 + 560), "not 1 g.*--unit"),
        ("p1.csv", HEADER, np.rint(VALUES * 410 + 2_400), "not 1 g.*--unit"),
        ("RotationRate.csv", HEADER, TURNING, "gyroscope"),
        ("p1.csv", "time,ch1,ch2,ch3", TURNING, "no gravity"),
        ("p1.csv", "", np.c_[TURNING, VALUES], "no gravity"),
        ("p1.csv", "time,x (g),y (g),z (g)", VALUES * 0.45, "not 1 g.*--unit"),
    ],
    ids=range(18),
)
def test_other_sensors_and_unknown_units_are_refused(tmp_path, name, header, values, cause):
    with pytest.raises(WristflowError, match=cause):
        read(write(tmp_path / name, header, lines(TIMES, values)))


def test_a_unit_in_the_rows_gives_a_gyroscope_away(path):
    with pytest.raises(WristflowError, match="gyroscope"):
        read(write(path, "time,x,y,z,unit", [f"{row},rad/s" for row in lines(TIMES, TURNING)]))


@pytest.mark.parametrize(("heading", "scale"), [("vm", 1), ("vector magnitude (mg)", 1_000)])
def test_a_magnitude_in_g_is_not_counts(path, heading, scale):
    minutes = START + 60 * np.arange(len(VALUES))
    magnitudes = np.linalg.norm(VALUES, axis=1, keepdims=True) * scale
    with pytest.raises(WristflowError, match="not ActiGraph counts"):
        read(write(path, f"time,{heading}", lines(minutes, magnitudes)))


@pytest.mark.parametrize("first", [1, 9.80665])
def test_a_unit_that_changes_within_a_file_is_said(path, first):
    times, values = signal(120)
    assert "unit changes" not in read(write(path, HEADER, lines(times, values * first))).said
    scale = np.where(times < START + 90, first, 9.80665 / first)[:, None]
    assert "unit changes" in read(write(path, HEADER, lines(times, values * scale))).said


@pytest.mark.parametrize(
    ("header", "cell", "zone"),
    [
        ("time (UTC+1),x,y,z", "", "Etc/GMT-1"),
        ("time [Europe/Berlin],x,y,z", "", "Europe/Berlin"),
        ("time,x,y,z,utc_offset", ",+01:00", "Etc/GMT-1"),
        ("time,x,y,z,tz_name", ",Europe/Berlin", "Europe/Berlin"),
    ],
)
def test_a_zone_in_a_heading_or_a_column_is_used(path, header, cell, zone):
    got = read(write(path, header, [row + cell for row in lines(TIMES + 3600, VALUES)]))
    got.assert_is(TIMES, VALUES)
    assert got.recording.timezone == zone


def test_a_column_that_says_utc_is_not_overruled_by_the_wearers_zone(path):
    write(path, "time,x,y,z,timezone", [f"{row},UTC" for row in lines(TIMES, VALUES)])
    read(path, timezone="Asia/Tokyo").assert_is(TIMES, VALUES)


def by_turns(path, heading, other, own):
    """Each moment has a still device's row, and then one of VALUES."""
    pairs = zip(lines(TIMES, GRAVITY), lines(TIMES, VALUES), strict=True)
    return write(path, f"{HEADER},{heading}", *([f"{a},{other}", f"{b},{own}"] for a, b in pairs))


@pytest.mark.parametrize(
    "names",
    [("source", "iPhone", "Apple Watch"), ("device", "phone", "watch"), ("type", "gyro", "acc")],
)
def test_of_two_sources_in_one_table_the_watchs_acceleration_is_read(path, names):
    got = read(by_turns(path, *names))
    got.assert_is(TIMES, VALUES)
    assert f"{names[2]} is read" in got.said


@pytest.mark.parametrize("names", [("id", "1", "2"), ("who", "a", "b"), ("device", "acc1", "acc2")])
def test_two_wearers_rows_are_never_mixed(path, names):
    with pytest.raises(WristflowError, match=r"several wearers.*--device"):
        read(by_turns(path, *names))
    read(path, device=names[2]).assert_is(TIMES, VALUES)


@pytest.mark.parametrize("phone", ["phone_", "phone_acc_"])
def test_a_watchs_columns_win_over_a_phones(path, phone):
    header = f"time,{phone}x,{phone}y,{phone}z,watch_x,watch_y,watch_z"
    got = read(write(path, header, lines(TIMES, np.c_[GRAVITY, VALUES])))
    got.assert_is(TIMES, VALUES)
    assert "the watch is read" in got.said


@pytest.mark.parametrize(
    "names", [("phone/acc.csv", "watch/acc.csv"), ("Accelerometer.csv", "watch_accel.csv")]
)
def test_a_watchs_file_wins_over_a_phones(tmp_path, names):
    folder = tmp_path / "wrist-study"
    files = [
        write(folder / name, HEADER, lines(TIMES, values))
        for name, values in zip(names, (GRAVITY, VALUES), strict=True)
    ]
    joined = open_joined([WearerFile(file, ReadOptions(device="p1")) for file in files])
    assert [each.path for each in joined.recordings] == files[1:]
    assert "the watch is read" in str(joined.notes)
    write(folder / "pulse.csv", "time,temp,hr,eda", lines(TIMES, VALUES + 40))
    got = read(shutil.make_archive(tmp_path / "p1", "zip", folder))
    got.assert_is(TIMES, VALUES)
    assert "the watch is read" in got.said


def test_an_accelerometer_with_a_misleading_name_is_still_read(tmp_path):
    read(write(tmp_path / "gyro_study.csv", HEADER, lines(TIMES, VALUES))).assert_is(TIMES, VALUES)


def test_other_sensors_in_a_folder_are_passed_over_with_a_note(tmp_path, caplog):
    write(tmp_path / "p1.csv", HEADER, lines(TIMES, VALUES))
    write(tmp_path / "p1_gyro.csv", HEADER, lines(TIMES, TURNING))
    write(tmp_path / "p1_b.csv", "time,mag_x,mag_y,mag_z", lines(TIMES, VALUES))
    for name in ("README.txt", "notes.txt", "desktop.ini"):
        write(tmp_path / name, "Wave 2")
    assert [device.device_id for device in find_devices([tmp_path], ReadOptions())] == ["p1"]
    assert "gyroscope data and not acceleration: p1_gyro.csv" in caplog.text
    assert "magnetometer data and not acceleration: p1_b.csv" in caplog.text


@pytest.mark.parametrize("per_g", [1, 9.80665, 1_000])
def test_gravity_a_fifth_too_large_is_said(path, per_g):
    got = read(write(path, HEADER, lines(REST_TIMES, AT_REST * 1.2 * per_g)))
    assert "gravity measures 1.2 g" in got.said


@pytest.mark.parametrize("steps", [1_000, 1_024])
def test_steps_of_1024_are_told_from_mg(path, steps):
    whole = np.rint(AT_REST * steps)
    read(write(path, HEADER, lines(REST_TIMES, whole))).assert_is(REST_TIMES, whole / steps)


@pytest.mark.parametrize(
    ("spell", "start"),
    [
        (lambda t: spelled(t, "%Y%m%d%H%M%S%f")[:16], None),
        (lambda t: f"{t * 1e6:.0f}", None),
        (lambda t: f"{(t - START + 14 * 86_400) * 1e9:.0f}", "2026-03-17T09:00Z"),
    ],
    ids=["a date with hundredths", "Unix microseconds", "nanoseconds since boot"],
)
def test_times_of_16_digits(path, spell, start):
    times, values = signal(rate_hz=50)
    read(write(path, HEADER, lines(times, values, spell)), start=start).assert_is(times, values)


GRAVITY = np.tile([0, -1.0, 0], (len(TIMES), 1))
STILL_PHONE = {"Accelerometer": 0 * VALUES, "Gravity": GRAVITY, "TotalAcceleration": GRAVITY}


def wrist_motion():
    names = [
        f"{kind}{axis}" for kind in ("rotationRate", "gravity", "acceleration") for axis in "XYZ"
    ]
    table = np.c_[TIMES - START, TURNING, GRAVITY, VALUES - GRAVITY]
    return "\n".join(
        [
            ",".join(["time", "seconds_elapsed", *names]),
            *lines(TIMES, table, lambda t: f"{t * 1e9:.0f}"),
        ]
    )


@pytest.mark.parametrize("form", ["zip", "folder", "json", "cut json"])
@pytest.mark.parametrize("watch", ["apple", "wear os"])
@pytest.mark.parametrize("phone", [STILL_PHONE, {}], ids=["with a phone", "alone"])
def test_sensor_loggers_watch_is_read_in_its_zone(tmp_path, form, watch, phone):
    tables = {"Metadata": "version,recording timezone\n3,Asia/Tokyo"}
    tables |= {name: sensor_logger(values) for name, values in phone.items()}
    tables |= {"WatchGyroscope": sensor_logger(TURNING), "WatchTotalAcceleration": ""}
    if watch == "apple":
        tables["WristMotion"] = wrist_motion()
    else:
        tables["WatchGravity"] = sensor_logger(GRAVITY)
        tables["WatchAccelerometer"] = sensor_logger(VALUES - GRAVITY)
    path = tmp_path / f"export.{form[-4:]}"
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in tables.items():
                archive.writestr(f"{name}.csv", text)
    elif form == "folder":
        for name, text in tables.items():
            write(path / f"{name}.csv", text)
    else:
        readings = [
            {
                "sensor": name,
                **dict(zip(text.split("\n")[0].split(","), row.split(","), strict=True)),
            }
            for name, text in tables.items()
            for row in text.split("\n")[1:]
        ]
        path.write_text(json.dumps(readings, indent=1)[: -20 if form == "cut json" else None])
    ((file,),) = (device.files for device in find_devices([tmp_path], ReadOptions()))
    got, rows = read(file.path), -1 if form == "cut json" else None
    got.assert_is(TIMES[:rows], VALUES[:rows])
    assert got.recording.timezone == "Asia/Tokyo"
    assert ("the watch is read" in got.said) == bool(phone)


def test_phyphox_states_its_offset(tmp_path):
    names = "event,experiment time,system time,system time text"
    write(
        tmp_path / "meta" / "time.csv", names, f"START,0,{START},2026-03-17 04:00:00.000 UTC-05:00"
    )
    body = lines(TIMES, VALUES * 9.80665, lambda t: f"{t - START:.4f}")
    got = read(write(tmp_path / "Raw Data.csv", "Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)", body))
    got.assert_is(TIMES, VALUES)
    assert got.recording.timezone == "Etc/GMT+5"
