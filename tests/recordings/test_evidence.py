"""Numbers that are not acceleration, or not in the unit that they seem to be in."""

import json
import zipfile

import numpy as np
import pytest

from tests.recordings.test_formats import COUNTS, EPOCHS, TIMES, VALUES, sensor_logger
from tests.support.recordings import START, lines, read, signal, spelled, write
from wristflow.errors import WristflowError
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions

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
    ],
    ids=range(14),
)
def test_other_sensors_and_unknown_units_are_refused(tmp_path, name, header, values, cause):
    with pytest.raises(WristflowError, match=cause):
        read(write(tmp_path / name, header, lines(TIMES, values)))


def test_an_accelerometer_with_a_misleading_name_is_still_read(tmp_path):
    read(write(tmp_path / "gyro_study.csv", HEADER, lines(TIMES, VALUES))).assert_is(TIMES, VALUES)


def test_other_sensors_in_a_folder_are_passed_over_with_a_note(tmp_path, caplog):
    write(tmp_path / "p1.csv", HEADER, lines(TIMES, VALUES))
    write(tmp_path / "p1_gyro.csv", HEADER, lines(TIMES, TURNING))
    write(tmp_path / "p1_b.csv", "time,mag_x,mag_y,mag_z", lines(TIMES, VALUES))
    write(tmp_path / "README.txt", "Wave 2")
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
