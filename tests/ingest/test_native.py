import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.senders import LATITUDE, NOW, T0, as_bytes, even, single
from wristflow.errors import Refusal
from wristflow.ingest import limits
from wristflow.ingest.joining import after, kafka_values
from wristflow.ingest.senders import bodies, native
from wristflow.messages.binary import encode_binary
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Regular
from wristflow.signal.clock import all_ticks

A, B = (json.dumps(even(name)) for name in "ab")
BINARY = [encode_binary(name, Regular(T0, 30, np.array([[0.1, 0, 0.98]] * 2))) for name in "ab"]


def sent(body, **options):
    translation = native.translate(bodies.unpacked(as_bytes(body)), NOW, **options)
    values = [value for _, value in kafka_values(translation.accepted)]
    refused = [(index, refusal.reason) for index, _, refusal in translation.refused]
    return [decode_sample(None, value, NOW) for value in values], refused, b"".join(values)


@pytest.mark.parametrize(
    "body",
    [
        f"[{A},{B}]".encode(),
        f"\ufeff [\r\n{A},\r\n{B},\r\n]\r\n".encode(),
        f"{A}\n{B}".encode(),
        f"{A}\r\n\r\n{B}\r\n".encode(),
        f"{A}{B}".encode(),
        "\n".join(json.dumps(even(name), indent=2) for name in "ab").encode(),
        gzip.compress(f"{A}\n".encode()) + gzip.compress(B.encode()),
        b"".join(BINARY),
        gzip.compress(b"".join(BINARY)),
    ],
)
def test_every_framing_gives_the_same_messages(body):
    records, refused, _ = sent(body)
    assert not refused
    found = [(each.device_id, each.body.start, each.body.values[0].tolist()) for each in records]
    assert found == [("a", T0, [0.1, 0, 0.98]), ("b", T0, [0.1, 0, 0.98])]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (f"[{A},7,{B}]", "invalid_message"),
        (f"[{A},{json.dumps(even(x=[float('nan'), 0]))},{B}]", "invalid_message"),
        (f"[{A},{json.dumps(even(time=NOW + 3600))},{B}]", "bad_time"),
        (f'[{A},{{"device_id":"a","type":"forget"}},{B}]', "not_allowed"),
        (f'[{A},{{"device_id":"a","type":"\\u0066orget"}},{B}]', "not_allowed"),
        (f"{A}\n{A[:30]}\n{B}\n", "not_json"),
        (f"{A}\nnot, JSON\n{B}\n", "not_json"),
    ],
)
def test_a_bad_message_is_named_by_its_index_and_spoils_no_other(body, reason):
    records, refused, _ = sent(body.encode())
    assert ([each.device_id for each in records], refused) == (["a", "b"], [(1, reason)])


TEXT = st.text('[]{},"\\\n é')
VALUES = (
    st.none() | TEXT | st.lists(TEXT, max_size=2) | st.dictionaries(TEXT, st.just([{}]), max_size=2)
)


@given(st.lists(VALUES, max_size=5), st.sampled_from([None, 1]))
def test_an_array_splits_as_a_json_parser_splits_it(elements, indent):
    text = json.dumps(elements, indent=indent, ensure_ascii=False).encode()
    assert list(map(json.loads, bodies.elements_of(text))) == elements


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: b" \n", "empty"),
        (lambda: f"[{A},{B}".encode(), "not_json"),
        (lambda: gzip.compress(A.encode())[:-9], "invalid_message"),
        (lambda: gzip.compress(b" " * (limits.MAX_UNPACKED_BYTES + 1), 1), "too_large"),
        (lambda: b"[" + b"0," * limits.MAX_MESSAGES + b"0]", "too_large"),
        (lambda: b"{}\n" * (limits.MAX_MESSAGES + 1), "too_large"),
        (lambda: BINARY[0] * (limits.MAX_MESSAGES + 1), "too_large"),
    ],
)
def test_a_body_that_cannot_be_split_is_refused_whole(make, reason):
    with pytest.raises(Refusal) as raised:
        sent(make())
    assert raised.value.reason == reason


@pytest.mark.parametrize(
    "message",
    [
        even(gps={"lat": float(LATITUDE)}),
        even(lat=float(LATITUDE), speed=float("nan")),
        even(type=f"at {LATITUDE}"),
        even(epoch_s=LATITUDE, offsets_s=None, on_change=LATITUDE, vm=[float(LATITUDE)]),
        single(lat=LATITUDE),
        {"device_id": "w1", "type": "close", "lat": LATITUDE},
    ],
)
def test_fields_that_are_not_ours_are_left_behind(message):
    records, refused, values = sent(message)
    assert len(records) == 1 and not refused
    assert LATITUDE.encode() not in values


def test_a_token_names_the_device_and_the_zone_where_a_message_does_not():
    zones = {"a": "Europe/Madrid"}
    batch = [even(None), even("a", timezone="Asia/Tokyo"), even("b")]
    records, refused, _ = sent(batch, only_device="a", timezone_of=zones.get)
    assert [(each.device_id, each.timezone) for each in records] == [
        ("a", "Europe/Madrid"),
        ("a", "Asia/Tokyo"),
    ]
    assert refused == [(2, "not_allowed")]
    [record], refused, _ = sent(b"".join(BINARY), only_device="a", timezone_of=zones.get)
    assert (record.timezone, record.body.values.tolist()) == ("Europe/Madrid", [[0.1, 0, 0.98]] * 2)
    assert refused == [(1, "not_allowed")]


def test_single_samples_are_sorted_and_joined_but_not_across_a_close():
    close = {"device_id": "w1", "type": "close"}
    batch = [single(time=T0 + at) for at in (0.2, 0, 0.1, 0)] + [close, single(time=T0 + 9)]
    first, second, third = sent(batch)[0]
    assert first.body.times.tolist() == [T0, T0 + 0.1, T0 + 0.2]
    assert (second.body, third.body.start) == ("close", T0 + 9)


def test_a_sender_of_changes_stays_one_when_joined():
    records, _, _ = sent([single(time=T0 + at, on_change=True) for at in (0, 5)])
    assert [(len(each.body.times), each.body.on_change) for each in records] == [(2, True)]


@given(st.lists(st.integers(0, 10**9), min_size=2, max_size=30, unique=True), st.integers(1, 29))
def test_a_time_does_not_depend_on_the_batch_that_it_came_in(microseconds, cut):
    # Those that end in 49 lie on the very edge between two of the workers' steps.
    times = sorted({T0 + (each // 100 * 100 + 49) / 1e6 for each in microseconds})
    batches = [[single(time=at) for at in part] for part in (times[:cut], times[cut:]) if part]
    found = np.concatenate([record.body.times for part in batches for record in sent(part)[0]])
    assert found.tolist() == times
    assert all_ticks(found).tolist() == all_ticks(np.array(times)).tolist()


@pytest.mark.parametrize("stamps", [{}, {"rate_hz": None, "offsets_s": [0, 1 / 30]}])
def test_only_the_rows_after_a_forget_are_kept(stamps):
    [message] = native.translate(as_bytes(even(**stamps)), NOW).accepted
    assert after(message, T0) == (message, 0)
    assert after(message, T0 + 1) == (None, 2)
    later, dropped = after(message, T0 + 0.01)
    assert (later.record.body.values.tolist(), later.encoded, dropped) == (
        [[0.2, 0, 1.01]],
        None,
        1,
    )
