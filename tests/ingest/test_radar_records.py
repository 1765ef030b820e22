import csv
import gzip
import json
from itertools import islice, pairwise

import fastavro
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.ingest.senders import AXES, KEY, NOW, PHONE, PLACE, POLAR, T0, TIMES, avro_record, framed
from tests.support.needs import need_data
from wristflow.errors import Refusal
from wristflow.ingest.senders.radar import AvroSchema, schema_id
from wristflow.ingest.sorting import UPLOAD_RECORDS, UPLOAD_S, Sorter

SAMPLE = {"time": T0 + 0.125, "x": 0.1, "y": -0.6, "z": 0.8}
USUAL = "Phone EmpaticaE4 BittiumFaros BiovotionVsm1 Pebble2 Axivity"


def schema(description):
    return AvroSchema(json.dumps(description))


def test_the_bytes_of_confluents_framing():
    key = bytes.fromhex("00 00000001 02 0270 047531 047331")
    value = bytes.fromhex(
        "00 00000002 000000e05069da41 000000e05069da41 00000000 00000000 0000803f"
    )
    assert (schema_id(key, "key"), schema_id(value, "value")) == (1, 2)
    assert schema(KEY).device_id(key) == "p:u1:s1"
    rows, faults = schema(PHONE).samples([value], NOW)
    assert (rows.tolist(), faults) == ([[1_772_438_400, 0, 0, 1]], {})


@pytest.mark.parametrize(
    ("description", "fields"),
    [
        *((avro_record(f"{name}Acceleration", **TIMES, **AXES), {}) for name in USUAL.split()),
        (POLAR, {"deviceName": "H10", "x": 100, "y": -600, "z": 800}),
        (POLAR, {"deviceName": "", "x": 100, "y": -600, "z": 800, "time": SAMPLE["time"] * 1e9}),
        (avro_record("TicwatchAcceleration", **TIMES, **AXES), {"time": SAMPLE["time"] * 1e3}),
        (avro_record("TicwatchAcceleration", **TIMES, **AXES), {}),
        (avro_record("SensorKitAcceleration", **TIMES, device="string", **AXES), {"device": "w"}),
        (
            avro_record("GarminGenericAccelerometer", **TIMES, **AXES, samplingRate="int"),
            {"samplingRate": 25},
        ),
    ],
)
def test_every_topic_gives_seconds_and_g(description, fields):
    rows, faults = schema(description).samples([framed(2, description, **SAMPLE | fields)], NOW)
    assert not faults
    assert_allclose(rows, [[T0 + 0.125, 0.1, -0.6, 0.8]], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "description",
    [
        PLACE,
        avro_record("PhoneGyroscope", **TIMES, **AXES),
        avro_record("OtherAcceleration", **TIMES, **dict.fromkeys("xyz", "int")),
    ],
)
def test_what_is_not_acceleration_in_a_known_unit_is_refused(description):
    with pytest.raises(Refusal) as raised:
        schema(description).samples([framed(2, PHONE, **SAMPLE)], NOW)
    assert raised.value.reason == "no_acceleration"


@pytest.mark.parametrize("with_wrong_lengths", [False, True])
def test_a_bad_value_spoils_no_other(with_wrong_lengths):
    changes = [{}, {"x": float("nan")}, {"time": 0}, {"time": NOW + 3_600}, {"z": 1e30}, {}]
    values = [framed(2, PHONE, **SAMPLE | change) for change in changes]
    expected = {1: "implausible_values", 2: "bad_time", 3: "bad_time", 4: "implausible_values"}
    if with_wrong_lengths:
        values += [values[0][:-1], values[0] + b"\0"]
        expected |= {6: "bad_avro", 7: "bad_avro"}
    rows, faults = schema(PHONE).samples(values, NOW)
    assert {row: refusal.reason for row, refusal in faults.items()} == expected
    assert rows[[0, 5]].tolist() == [list(SAMPLE.values())] * 2


def test_no_two_keys_share_a_device():
    keys = [(None, "u", "s"), ("p", "u:s", "t"), ("p", "u", "s:t"), ("p", "u%3As", "t")]
    ids = [
        schema(KEY).device_id(framed(1, KEY, projectId=project, userId=user, sourceId=source))
        for project, user, source in keys
    ]
    assert ids == [":u:s", "p:u%3As:t", "p:u:s%3At", "p:u%253As:t"]


def test_a_real_topic_with_its_own_schemas():
    with need_data("senders/radar_phone_topic_partition0.avro").open("rb") as file:
        reader = fastavro.reader(file)
        key, value = (each["type"] for each in json.loads(reader.metadata["avro.schema"])["fields"])
        records = list(reader)
    device_id = schema(key).device_id(framed(1, key, **records[0]["key"]))
    assert device_id == ":".join(records[0]["key"].values())
    rows, faults = schema(value).samples([framed(2, value, **r["value"]) for r in records], NOW)
    expected = [[each["value"][name] for name in ("time", "x", "y", "z")] for each in records]
    assert not faults
    assert_allclose(rows, expected, rtol=0, atol=1e-6)


def sort_in_polls(rows, poll, is_live=False):
    """The chunks that one device's rows give, and after each poll what a crash would lose."""
    sorter, chunks, now = Sorter(0), [], 0.0
    for first in range(0, len(rows), poll):
        now += 0.001
        stop = min(first + poll, len(rows))
        sorter.add("d", rows[first:stop], np.arange(first, stop, dtype=float), now)
        sorter.position = stop
        chunks += [chunk for _, chunk in sorter.release(now, is_live)]
        released = np.concatenate([chunk.times for chunk in chunks] or [[]])
        assert np.isin(rows[: sorter.safe_offset, 0], released).all()
    assert sorter.release(now + 3_600, is_at_end=False) == []
    chunks += [chunk for _, chunk in sorter.release(now + UPLOAD_S + 0.1, is_at_end=True)]
    assert sorter.safe_offset == len(rows)
    return chunks


def shuffled_uploads(rows, size, seed=0):
    random = np.random.default_rng(seed)
    return np.concatenate(
        [random.permutation(rows[at : at + size]) for at in range(0, len(rows), size)]
    )


@settings(max_examples=20)
@given(st.integers(10, UPLOAD_RECORDS), st.integers(300, 5_000), st.booleans())
def test_shuffled_uploads_come_out_in_order_wherever_a_poll_ends(size, poll, is_live):
    rows = np.zeros((9_000, 4))
    rows[:, 0] = T0 + np.arange(len(rows)) / 32
    chunks = sort_in_polls(shuffled_uploads(rows, size), poll, is_live)
    assert len(chunks) > 1
    assert np.concatenate([chunk.times for chunk in chunks]).tolist() == rows[:, 0].tolist()


def test_wild_times_do_not_make_it_hold_on_for_ever():
    rows = np.zeros((30_000, 4))
    rows[:, 0] = T0 + np.arange(len(rows)) / 32
    rows[::500, 0] -= 86_400
    chunks = sort_in_polls(rows, 1_000)
    assert max(len(chunk.times) for chunk in chunks) <= 5_000
    assert sum(len(chunk.times) for chunk in chunks) == len(rows)


def test_a_sender_that_never_pauses_is_not_held_for_long():
    sorter, released = Sorter(0), 0
    for offset in range(300):
        now = offset / 5
        sorter.add("d", np.array([[T0 + now, 0, 0, 1]]), np.array([float(offset)]), now)
        sorter.position += 1
        released += sum(len(chunk.times) for _, chunk in sorter.release(now, is_at_end=True))
        assert offset - released < 5 * 20


def test_a_real_phone_keeps_its_shared_stamps_together_and_a_resent_upload_counts_once():
    with gzip.open(
        need_data("senders/radar_phone_shared_stamps_20191026_0900.csv.gz"), "rt"
    ) as file:
        rows = np.array([[row[3], *row[5:]] for row in islice(csv.reader(file), 1, 20_001)], float)
    uploads = shuffled_uploads(rows, 500)
    chunks = sort_in_polls(np.concatenate([uploads, uploads[-500:]]), 777)
    assert all(a.end < b.start for a, b in pairwise(chunks))
    found = np.concatenate([np.column_stack((chunk.times, chunk.values)) for chunk in chunks])
    assert sorted(found.tolist()) == sorted(rows.tolist())
