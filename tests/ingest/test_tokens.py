from itertools import permutations

from wristflow.ingest.tokens import Tokens, encode_enrolment, key_of
from wristflow.messages.results import Forgotten

MARKER = Forgotten(type="forgotten", device_id="w1").encode()


def test_a_marker_revokes_what_was_enrolled_before_the_forget_in_any_order():
    records = [
        (key_of("before"), encode_enrolment("w1", "Asia/Tokyo"), 100),
        (key_of("other"), encode_enrolment("w2", None), 100),
        (key_of("after"), encode_enrolment("w1", "Europe/Madrid"), 300),
        # The workers reached the request of time 200 late, or repeated its marker.
        (b"w1", MARKER, 400, [("wristflow-arrived", b"200")]),
    ]
    for order in permutations(records):
        tokens = Tokens()
        for record in order:
            tokens.apply(*record)
        valid = [name for name in ("before", "other", "after") if tokens.find(key_of(name))]
        assert valid == ["other", "after"]
        assert (tokens.timezone_of("w1"), tokens.forgotten_ms("w1")) == ("Europe/Madrid", 200)


def test_a_record_that_cannot_be_read_admits_nobody():
    tokens = Tokens()
    for value in (None, b"\xff", b"[]", b"{}", b'{"schema_version":2,"device_id":"w1"}'):
        tokens.apply(key_of("t"), encode_enrolment("w1", None), 1)
        tokens.apply(key_of("t"), value, 2)
        assert tokens.valid() == []


def test_the_stored_form_of_version_1_is_read():
    tokens = Tokens()
    key = b"token:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    value = b'{"schema_version":1,"type":"enrolled","device_id":"w1","timezone":"Asia/Tokyo"}'
    tokens.apply(key, value, 5)
    assert tokens.find(key_of("abc")) == (key, "w1", "Asia/Tokyo", 5)
