"""The one validation of results."""

import json

import pytest

from tests.support.dashboard import NOW, prediction, window
from wristflow.errors import Reason, Refusal
from wristflow.results.decoding import decode_prediction, decode_window


def encoded(fields):
    return json.dumps(fields).encode()


@pytest.mark.parametrize(
    ("decode", "value", "reason", "named"),
    [
        (decode_window, None, Reason.EMPTY, "windower"),
        (decode_window, b" " * 5_000_000, Reason.TOO_LARGE, "5,000,000"),
        (decode_prediction, b"{", Reason.NOT_JSON, "scorer"),
        *(
            (decode_window, encoded(window("w1", NOW, **fault)), Reason.INVALID_MESSAGE, named)
            for fault, named in [
                ({"timezone": "Mars/Olympus"}, "not known"),
                ({"epochs": []}, "epochs"),
                ({"correction": 2**53 + 1}, "correction"),
                ({"warnings": ["a\0"]}, "warnings"),
            ]
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_has_its_reason_and_names_the_fault(decode, value, reason, named):
    with pytest.raises(Refusal, match=named) as raised:
        decode(value)
    assert raised.value.reason == reason


def test_a_reader_takes_what_newer_workers_may_add():
    newer = prediction("w1", NOW, timezone="Mars/Olympus", warnings=["new_code"], new_field=1)
    assert decode_prediction(encoded(newer)).warnings == ["new_code"]
