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


def test_state_stored_in_version_1_carries_on_and_keeps_its_rules_for_the_time_before():
    stored, unbroken = midway(), midway()
    stored.state = decode_state(STORED.read_bytes(), stored.windower)
    assert stored.state.is_open
    stored.outcomes.clear()
    stored.send(even(5, start=NINE + 22), even(20), even(92.4, 50, NINE + 30))
    assert (stored.refusals, stored.outcomes) == (["late"], {"refused": 1, "duplicate": 2})
    [got], [right] = (each.send(even(7.6, 50, NINE + 122.4)).close() for each in (stored, unbroken))
    assert got.features == pytest.approx(right.features)
    assert (got.revision, got.timezone, got.sampled) == (right.revision, "Europe/Madrid", None)
    assert got.epochs == [None] * 24 + right.epochs[24:]


def test_the_window_that_was_open_in_version_1_can_be_corrected_after_the_upgrade():
    stored, unbroken = midway(), midway()
    stored.state = decode_state(STORED.read_bytes(), stored.windower)
    for device in (stored, unbroken):
        device.close()
        device.send(even(7.6, 50, NINE + 122.4), even(100, start=NINE + 200))
    assert stored.standing()[0].features == pytest.approx(unbroken.standing()[0].features)


def test_state_from_a_newer_release_is_refused():
    device = midway()
    with pytest.raises(WristflowError, match="format version 3"):
        decode_state(b"\x03" + encode_state(device.state)[1:], device.windower)


@pytest.mark.parametrize("length", [0, 1, 100])
def test_damaged_state_is_refused(length):
    device = midway()
    for whole in (STORED.read_bytes(), encode_state(device.state)):
        with pytest.raises(WristflowError, match="damaged"):
            decode_state(whole[:length], device.windower)
