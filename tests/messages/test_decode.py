import json
import struct
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.needs import ROOT
from tests.support.signals import NINE, Device, counts_spec, epochs, even, jittery, records_of
from wristflow.errors import Refusal
from wristflow.messages.binary import HEADER, MAGIC, encode_binary
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.messages.json_forms import decode_json
from wristflow.messages.limits import MAX_RECORD_BYTES
from wristflow.messages.plain_json import decode_plain
from wristflow.messages.results import PREDICTION_MESSAGES
from wristflow.signal.chunks import Counts, Irregular, Regular

NOW = NINE + 86_400
GOOD = {"device_id": "w1", "time": NINE, "rate_hz": 30, "x": [0.01], "y": [-0.98], "z": [0.12]}
BINARY = encode_binary("w1", even(1), "Europe/Madrid")


def message(*without, **changes):
    fields = {name: value for name, value in {**GOOD, **changes}.items() if name not in without}
    return json.dumps(fields, ensure_ascii=False).encode()


def at_rest(z, samples=60, **changes):
    return message(x=[0] * samples, y=[0] * samples, z=[z] * samples, **changes)


def counts(**changes):
    return message(
        "rate_hz", *(set("xyz") - set(changes)), **{"epoch_s": 60, "unit": "counts", **changes}
    )


def decode(value, key=b"w1"):
    return decode_sample(key, value, NOW)


def test_each_form_gives_its_chunk():
    record = decode(message(time="2026-03-02T10:00:00+01:00", timezone="Europe/Madrid"))
    assert (record.device_id, record.timezone) == ("w1", "Europe/Madrid")
    assert (type(record.body), record.body.start, record.body.rate_hz) == (Regular, NINE, 30)
    assert record.body.values.tolist() == [[0.01, -0.98, 0.12]]

    timed = decode(at_rest(9.80665, 2, rate_hz=None, offsets_s=[0, 0.25], unit="m/s2")).body
    assert timed.times.tolist() == [NINE, NINE + 0.25]
    assert_allclose(timed.values, [[0, 0, 1], [0, 0, 1]])

    single = decode(message("rate_hz", x=10, y=-980, z=120, unit="mg")).body
    assert (type(single), single.start) == (Irregular, NINE)
    assert_allclose(single.values, [[0.01, -0.98, 0.12]])

    axes = decode(counts(epoch_s=10, x=[12, 0], y=[40, 0], z=[7, 0])).body
    assert (type(axes), axes.end, axes.values[0].tolist()) == (Counts, NINE + 20, [12, 40, 7])
    assert decode(counts(vm=[310, 0])).body.values.tolist() == [[310], [0]]

    assert decode(b'{"device_id":"w1","type":"close"}').body == "close"
    assert decode(encode_control("w1", "forget")).body == "forget"


@pytest.mark.parametrize(
    "value",
    [
        message(time=int(NINE) * 1_000),
        message(time=int(NINE) * 1_000_000),
        message(time=int(NINE) * 1_000_000_000),
        message(time=str(int(NINE) * 1_000)),
        message(time="2026-03-02t09:00:00.000000000z"),
        message(time="2026-03-02 04:00:00-0500"),
        b"\xef\xbb\xbf" + message(),
        message(rate_hz="30", x=["0.01"], y=["-0.98"], z=["1.2e-1"], schema_version="1"),
        message(unit="m/s²", x=[0.0980665], y=[-9.610517], z=[1.176798]),
        message(unit="m/s^2", x=[0.0980665], y=[-9.610517], z=[1.176798]),
        message(battery=0.8, type="accelerometer", firmware={"build": [1]}),
        message(timezone=None, unit=None),
        message(vm=[0.987]),
        json.dumps(GOOD, indent=2).encode() + b"\r\n",
    ],
)
def test_forms_that_gateways_really_send_are_accepted(value):
    chunk = decode(value).body
    assert (chunk.start, chunk.rate_hz) == (NINE, 30)
    assert_allclose(chunk.values, [[0.01, -0.98, 0.12]])


def test_a_record_needs_no_key_and_its_id_may_be_any_text():
    assert decode(message(device_id="<b>=ü\n"), key=None).device_id == "<b>=ü\n"
    assert decode(message(device_id=17), key=b"17").device_id == "17"


BAD = [
    (None, "empty", "no value"),
    (b"", "empty", "no value"),
    (b"null", "empty", "one JSON object"),
    (b"hello", "not_json", "one JSON object"),
    (message()[:-9], "not_json", "EOF"),
    (b"[" * 200_000, "not_json", "recursion"),
    (message(x="@").replace(b'"@"', b"[" * 50_000 + b"]" * 50_000), "not_json", "recursion"),
    (message(device_id="\\").replace(b"\\\\", b"\\ud800"), "not_json", "one JSON object"),
    (b'{"device_id":"\xff"}', "not_utf8", "byte 14"),
    (message().decode().encode("utf-16"), "not_utf8", "UTF-8"),
    (b"[1]", "invalid_message", "one JSON object"),
    (b" " * (MAX_RECORD_BYTES + 1), "too_large", "split"),
    (counts(vm=[0] * 46_000, time=NINE - 40 * 86_400), "too_large", "31 days"),
    (message(schema_version=2), "unsupported_version", "send 1"),
    (message(device_id="w2"), "key_mismatch", "'w1' but device_id is 'w2'"),
    (message("device_id"), "invalid_message", "device_id is missing"),
    (message(device_id=""), "invalid_message", "1 to 256 bytes"),
    (message(device_id="w" * 257), "invalid_message", "1 to 256 bytes"),
    (message(z=[0, 1]), "invalid_message", "w1: x has 1 values but z has 2"),
    (message(offsets_s=[0, 1]), "invalid_message", "offsets_s has 2"),
    (message(x=[float("nan")]), "invalid_message", "x[0] is nan; send finite"),
    (message(y=[float("-inf")]), "invalid_message", "y[0] is -inf; send finite"),
    (message(y=["NaN"]), "invalid_message", "finite"),
    (message(y="@").replace(b'"@"', b"[1e999]"), "invalid_message", "finite"),
    (message(y=[10**400]), "invalid_message", "finite"),
    (message(z=[None]), "invalid_message", "z[0] is null"),
    (message(z=[True]), "invalid_message", "not numbers"),
    (message(z=["0,12"]), "invalid_message", "point for decimals"),
    (message(x=[], y=[], z=[]), "invalid_message", "at least one"),
    (message("rate_hz"), "invalid_message", "rate_hz or offsets_s"),
    (message(rate_hz=0), "invalid_message", "greater than 0"),
    (message(unit="furlong"), "invalid_message", "'g', 'mg' or 'm/s2'"),
    (message(timezone="../etc/passwd"), "invalid_message", "IANA"),
    (message("rate_hz", epoch_s=60), "invalid_message", '"unit": "counts"'),
    (b'{"device_id":"w1","type":"stop"}', "invalid_message", "'close' or 'forget'"),
    (message(type="close"), "invalid_message", "the close alone"),
    (message(time="2026-03-02T09:00:00"), "bad_time", "no offset"),
    (message(time="yesterday"), "bad_time", "RFC 3339"),
    (message(time=None), "bad_time", "RFC 3339"),
    (message(time=10**400), "bad_time", "RFC 3339"),
    (message(time=12.5), "bad_time", "before 2000"),
    (message(time=NOW + 601), "bad_time", "10 minutes"),
    (at_rest(1, 2, offsets_s=[0, 1e9]), "bad_time", "10 minutes"),
    (at_rest(1, 2, offsets_s=[1, 0]), "bad_time", "steps back"),
    (at_rest(9.8), "implausible_values", 'send "unit": "m/s2"'),
    (message("rate_hz", x=0, y=0, z=9.8), "implausible_values", 'send "unit": "m/s2"'),
    (at_rest(10.3, 6), "implausible_values", 'send "unit": "m/s2"'),
    (at_rest(1_000), "implausible_values", 'send "unit": "mg"'),
    (at_rest(1_000, unit="m/s2"), "implausible_values", 'send "unit": "mg"'),
    (at_rest(1, unit="m/s2"), "implausible_values", 'send "unit": "g"'),
    (at_rest(1, unit="mg"), "implausible_values", 'send "unit": "g"'),
    (at_rest(1e300), "implausible_values", "read as g"),
    (counts(vm=[-1]), "implausible_values", "missing epochs"),
    (BINARY[:-1], "bad_binary", "send it whole"),
    (BINARY[:20], "bad_binary", "send it whole"),
    (MAGIC + b"\x02" + BINARY[5:], "unsupported_version", "version 1"),
]


@pytest.mark.parametrize(("value", "reason", "advice"), BAD, ids=range(len(BAD)))
def test_bad_input_is_refused_with_what_to_send_instead(value, reason, advice):
    with pytest.raises(Refusal) as caught:
        decode(value)
    assert caught.value.reason == reason
    assert advice in caught.value.detail
    assert len(caught.value.detail) < 300


def test_a_knock_and_signal_without_gravity_are_not_taken_for_a_wrong_unit():
    knocked = even(2)
    knocked.values[30] = [15, -9, 12]
    assert decode(encode_chunk("w1", knocked)).body.values.max() == 15
    assert decode(message(x=[0], y=[0], z=[8])).body.values.max() == 8
    swing = (1.5 * np.sin(np.arange(90))).tolist()
    assert decode(message(x=swing, y=[0] * 90, z=[0] * 90, unit="m/s2")).body.end == NINE + 3


@pytest.mark.parametrize("jump_to", [5.0, NINE + 5 * 365 * 86_400])
def test_a_clock_that_jumps_is_refused_and_spoils_no_later_data(jump_to):
    records, spec = records_of(even(60), 300), counts_spec(5, 60)
    device = Device(spec).send(*records[:3])
    with pytest.raises(Refusal, match="set the device's clock"):
        device.send(decode(encode_chunk("w1", even(10, start=jump_to))).body)
    assert device.send(*records[3:]).finals == Device(spec).send(*records).finals != []


def test_a_change_of_unit_in_mid_stream_changes_nothing():
    records, spec = records_of(even(60), 300), counts_spec(5, 60)
    device = Device(spec)
    for record, (unit, per_g) in zip(
        records, [("g", 1), ("mg", 1_000), ("m/s2", 9.80665)] * 2, strict=True
    ):
        x, y, z = (record.values * per_g).T.tolist()
        device.send(decode(message(time=record.start, unit=unit, x=x, y=y, z=z)).body)
    assert device.finals == Device(spec).send(*records).finals != []


@pytest.mark.parametrize("chunk", [even(3, 85.7, NINE + 0.1), jittery(3), epochs([1.5, 0])])
def test_json_is_lossless(chunk):
    record = decode(encode_chunk("w1", chunk, "Asia/Tokyo"))
    assert (type(record.body), record.timezone) == (type(chunk), "Asia/Tokyo")
    for name in chunk.__slots__:
        assert_array_equal(getattr(record.body, name), getattr(chunk, name))


def test_the_binary_layout_is_as_documented():
    header = struct.pack("<4sBBHdddI", b"\x89WFB", 1, 3, 2, NINE, 30.0, 0.001, 2)
    value = header + b"w1UTC" + struct.pack("<6h", 10, -980, 120, 0, 0, 1_000)
    record = decode(value)
    assert (record.device_id, record.timezone, record.body.start) == ("w1", "UTC", NINE)
    assert record.body.values.tolist() == [[0.01, -0.98, 0.12], [0, 0, 1]]
    assert encode_binary("w1", record.body, "UTC") == value


def test_the_binary_scale_grows_to_fit_and_never_clips():
    knock = Regular(NINE, 30.0, np.array([[0.5, -100.0, 1.0]]))
    assert_allclose(decode(encode_binary("w1", knock)).body.values, knock.values, atol=0.002)
    with pytest.raises(Refusal, match="larger scale"):
        encode_binary("w1", knock, scale_g=0.001)


def refused_or_usable(value):
    try:
        record = decode(value, key=None)
    except Refusal as refusal:
        assert ";" in refusal.detail
        return
    if not isinstance(record.body, str):
        for window in Device(counts_spec()).send(record.body, timezone=record.timezone).close():
            assert np.isfinite(window.features).all()


@settings(max_examples=600)
@given(
    edits=st.lists(st.tuples(st.integers(4, HEADER.size + 20), st.integers(0, 255)), max_size=4),
    length=st.just(len(BINARY)) | st.integers(0, len(BINARY) + 9),
)
def test_a_damaged_binary_record_is_refused_or_usable(edits, length):
    value = bytearray(BINARY + bytes(9))
    for at, byte in edits:
        value[at] = byte
    refused_or_usable(bytes(value[:length]))


@settings(max_examples=200)
@given(numbers=st.tuples(*[st.floats() | st.just(good) for good in (NINE, 30.0, 0.001)]))
def test_any_numbers_in_a_binary_header_are_refused_or_usable(numbers):
    refused_or_usable(HEADER.pack(MAGIC, 1, 0, 1, *numbers, 2) + b"w" + bytes(range(12)))


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("a"), inner),
    max_leaves=3,
)
NAMES = [*GOOD, "unit", "timezone", "offsets_s", "epoch_s", "vm", "type", "schema_version"]


@settings(max_examples=400)
@given(
    base=st.sampled_from([message(), counts(vm=[3]), message("rate_hz", x=0, y=0, z=1)]),
    changes=st.dictionaries(st.sampled_from(NAMES), anything, max_size=2),
)
def test_any_value_in_any_field_is_refused_or_usable(base, changes):
    refused_or_usable(json.dumps({**json.loads(base), **changes}).encode())


spellings = st.one_of(
    st.from_regex(r"-?(0|[1-9][0-9]{0,9})(\.[0-9]{1,9})?", fullmatch=True),
    st.floats(-16, 16).map(repr),
    st.sampled_from(["1e2", "-0", "null", '"1"', "[1]", '"a,b"', "{}", "true"]),
)


@settings(max_examples=300)
@given(
    axes=st.lists(st.lists(spellings, min_size=2, max_size=3), min_size=3, max_size=3),
    comma=st.sampled_from([",", ", ", " ,\n"]),
    unit=st.sampled_from(["g", "mg"]),
)
def test_the_quick_json_path_gives_only_what_the_models_give(axes, comma, unit):
    value = message(x="@", y="@", z="@", unit=unit)
    for axis in axes:
        value = value.replace(b'"@"', f"[{comma.join(axis)}]".encode(), 1)
    try:
        expected = decode_json(value)[0].body.values.tolist()
    except Refusal:
        expected = None
    quick = decode_plain(value)
    assert quick is None or quick[0].body.values.tolist() == expected
    if expected is not None and b'"1"' not in value:
        assert quick is not None


PIECES = [*'[]{}",.-0 1e\\', '"x":', '"x":[1],', '"y":[],', '"z":5,', '"\\u0078":[2],', "\n"]


@settings(max_examples=1_000)
@given(
    value=st.sampled_from(
        [
            message(device_id='x"', x=[0.01, 10], y=[-0.98, 0], z=[0.12, 1.5]),
            message("rate_hz", x=10, y=-980, z=120.5, unit="mg", on_change=True),
        ]
    ),
    edits=st.lists(st.tuples(st.integers(0, 120), st.integers(0, 2), st.sampled_from(PIECES))),
)
def test_the_quick_json_path_takes_no_damaged_text_that_the_models_read_otherwise(value, edits):
    assert decode_plain(value) is not None
    for at, cut, piece in edits[:3]:
        value = value[:at] + piece.encode() + value[at + cut :]
    if (quick := decode_plain(value)) is not None:
        record = decode_json(value)[0]
        assert quick[0].device_id == record.device_id
        np.testing.assert_equal(astuple(quick[0].body), astuple(record.body))


def test_every_example_in_the_manual_is_valid():
    page = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    examples = [line.encode() for line in page.splitlines() if line.startswith('{"')]
    *samples, prediction, marker = examples
    assert [decode(sample).device_id for sample in samples] == ["w1"] * 7
    for result in (prediction, marker):
        assert PREDICTION_MESSAGES.validate_json(result).encode() == result


@pytest.mark.parametrize("device_id", ["w", "w1"])
def test_binary_rows_may_start_at_an_odd_byte(device_id):
    chunk = Regular(NINE, 30.0, np.array([[0.01, -0.98, 0.12]]))
    assert (decode(encode_binary(device_id, chunk), None).body.values == chunk.values).all()
