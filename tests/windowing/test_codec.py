from pathlib import Path

import pytest

from tests.support.signals import NINE, Device, counts_spec, epochs, even, jittery
from wristflow.errors import WristflowError
from wristflow.windowing.codec import decode_state, encode_state

STORED = Path(__file__).with_name("state-v1.bin")
"""Written by the release that began version 1, from `midway()`. Never write it again."""


def midway():
    """A device with a given-up hole, a running filter, and a chunk of each kind waiting."""
    device = Device(counts_spec(5, 600)).send(even(20), timezone="Europe/Madrid")
    device.send(even(92.4, 50, NINE + 30))
    return device.send(
        even(1, start=NINE + 130), jittery(1, start=NINE + 131), epochs([9], 5, NINE + 135)
    )


def test_state_stored_in_version_1_carries_on_as_if_never_stored():
    stored, unbroken = midway(), midway()
    stored.state = decode_state(STORED.read_bytes())
    assert len(stored.state.order.waiting) == 3
    for device in (stored, unbroken):
        device.send(even(7.6, 50, NINE + 122.4), even(5, start=NINE + 22)).close()
    assert stored.refusals == ["late"]
    assert stored.finals[0].features == pytest.approx(unbroken.finals[0].features)
    assert (stored.finals[0].revision, stored.finals[0].timezone) == (25, "Europe/Madrid")


def test_state_from_a_newer_release_is_refused():
    with pytest.raises(WristflowError, match="format version 2"):
        decode_state(b"\x02" + encode_state(midway().state)[1:])


@pytest.mark.parametrize("length", [0, 1, 100])
def test_damaged_state_is_refused(length):
    with pytest.raises(WristflowError, match="damaged"):
        decode_state(STORED.read_bytes()[:length])
