import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.ingest.senders import LOCATION, NOW, T0, G, as_bytes, even, push, reading, wrist
from tests.support.needs import need_data
from wristflow.errors import Refusal
from wristflow.ingest.pushes import Pushes
from wristflow.ingest.senders.sensor_logger import is_push, read_push, translate

ANDROID = reading("totalacceleration", 20, 0, 0.6 * G, 0.8 * G)


def translated(*payload, sensor="watch"):
    return translate(read_push(as_bytes(push(*payload))), sensor, NOW)


def chunk_of(*payload, sensor="watch"):
    translation = translated(*payload, sensor=sensor)
    assert not translation.refused
    [(record, _)] = translation.accepted
    assert record.device_id == "phone-1"
    return record.body


@pytest.mark.parametrize("scale", [1, G])
def test_the_watch_gets_its_gravity_back_in_either_unit(scale):
    chunk = chunk_of(ANDROID, wrist(10, scale), LOCATION, wrist(0, scale))
    assert chunk.times.tolist() == [T0, T0 + 0.01]
    assert chunk.values.tolist() == [[0.1, -0.6, -1.0]] * 2


def test_gravity_tells_the_unit_however_hard_the_arm_swings():
    swung = wrist(0)
    swung["values"]["accelerationX"] = 9.0
    assert chunk_of(swung).values.tolist() == [[9.0, -0.6, -1.0]]


@pytest.mark.parametrize(
    "payload",
    [
        [ANDROID, reading("accelerometer", 20, 5, 5, 5), reading("gravity", 20, 0, 0, G)],
        [reading("accelerometer", 20, 0, 0.6 * G, -0.2 * G), reading("gravity", 20, 0, 0, G)],
        [
            reading("gravity", 30, 0, 0.2 * G, G),
            reading("accelerometer", 20, 0, 0.6 * G, -0.2 * G),
            reading("gravity", 10, 0, -0.2 * G, G),
            reading("accelerometeruncalibrated", 24, 1, 0, 0),
        ],
        [reading("accelerometeruncalibrated", 20, 0, 0.6, 0.8)],
        [reading("accelerometeruncalibrated", 20, 0, 0.6 * G, 0.8 * G)],
    ],
)
def test_the_phone_gives_one_total_acceleration_on_every_platform(payload):
    chunk = chunk_of(wrist(0), *payload, sensor="phone")
    assert (chunk.times.tolist(), chunk.values.tolist()) == ([T0 + 0.02], [[0, 0.6, 0.8]])


def test_a_wear_os_watch_is_known_by_the_names_in_its_exports():
    chunk = chunk_of(ANDROID, reading("WatchTotalAcceleration", 0, G, 0, 0))
    assert chunk.values.tolist() == [[1, 0, 0]]


@pytest.mark.parametrize(
    ("payload", "sensor", "advice"),
    [
        ([ANDROID], "watch", r"Wrist Motion.*\?sensor=phone"),
        ([wrist(0), LOCATION], "phone", "Accelerometer and Gravity"),
        ([reading("accelerometer", 0, 0, 0, 0)], "phone", "phone's Gravity"),
    ],
)
def test_the_wearer_is_told_what_to_switch_on(payload, sensor, advice):
    with pytest.raises(Refusal, match=advice):
        translated(*payload, sensor=sensor)


def test_a_push_between_the_watchs_reports_is_no_fault():
    pushes = Pushes()

    def is_advised(body, now=NOW):
        return bool(pushes.translate(as_bytes(body), "watch", now, lambda _: None).refused)

    bodies = [push(ANDROID), push(wrist(0)), push(ANDROID), push(ANDROID, session="next")]
    assert list(map(is_advised, bodies)) == [True, False, False, True]
    assert [is_advised(push(ANDROID), NOW + later) for later in (60, 120)] == [False, True]


def test_the_test_button_needs_no_device_and_leaves_nothing():
    body = as_bytes({"payload": [{"name": "test", "time": 0, "values": []}]})
    translation = translate(read_push(body), "watch", NOW)
    assert (translation.accepted, translation.refused) == ([], [])


def test_bad_readings_are_named_by_index_and_other_sensors_are_not_judged():
    null, unset = wrist(10), wrist(20) | {"time": 5 * 10**9 // 10}
    null["values"]["gravityX"] = None
    translation = translated(wrist(0), null, {"name": "battery"}, unset, 7, wrist(30))
    assert [(index, refusal.reason) for index, _, refusal in translation.refused] == [
        (1, "invalid_message"),
        (3, "bad_time"),
        (4, "invalid_message"),
    ]
    assert translation.accepted[0].record.body.times.tolist() == [T0, T0 + 0.03]


def test_a_push_is_told_from_our_own_forms_by_its_shape():
    assert is_push(as_bytes(push(wrist(0))))
    assert is_push(as_bytes(push(LOCATION | {"values": {"speed": float("nan")}}, wrist(0))))
    assert not is_push(as_bytes(even(payload=[1])))
    assert not is_push(b'{"payload": [')


def test_a_nan_costs_only_its_own_reading():
    spoilt = wrist(10)
    spoilt["values"]["accelerationX"] = float("nan")
    translation = translated(LOCATION | {"values": {"speed": float("inf")}}, wrist(0), spoilt)
    assert [each.index_in_batch for each in translation.refused] == [2]
    assert translation.accepted[0].record.body.times.tolist() == [T0]


def test_a_real_apple_watch():
    with need_data("senders/sensorlogger_apple_watch_export.csv").open() as file:
        rows = list(csv.DictReader(file))
    times = [int(row.pop("time")) for row in rows]
    rows = [{name: float(value) for name, value in row.items()} for row in rows]
    chunk = chunk_of(
        *(
            {"name": "wrist motion", "time": t, "values": v}
            for t, v in zip(times, rows, strict=True)
        )
    )
    total = [[row[f"acceleration{axis}"] + row[f"gravity{axis}"] for axis in "XYZ"] for row in rows]
    assert_allclose(chunk.values, total, rtol=0, atol=1e-6)
    assert_allclose(chunk.times, np.array(times) / 1e9, rtol=0, atol=1e-6)
