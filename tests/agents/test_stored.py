"""Version 1 of the changelog, written out by hand. Every later release must still read it."""

from tests.support.needs import ROOT
from tests.support.signals import counts_spec
from wristflow.agents.stored import decode_device, decode_progress, encode_device, peek_device
from wristflow.windowing.machine import Windower
from wristflow.windowing.shelf import Shelf

MACHINE = Windower(counts_spec(5, 600))
STATE = (ROOT / "tests/windowing/state-v1.bin").read_bytes()
DEVICE = bytes.fromhex("01 01 2a00000000000000 ffffffffffffffff 00dc207497010000") + STATE
FORGOTTEN = bytes.fromhex("01 00 0700000000000000 0700000000000000 0000000000000000")
PROGRESS = (
    b'{"version":1,"fingerprint":"0123456789abcdef","model":"office@3fa9c1d2","next_offset":43,'
    b'"devices":1,"applied":30,"duplicates":8,"refused":3,"forwarded":2,"origins":{"5":17},'
    b'"forwarded_until":0,"silent_until_ms":1749999980000}'
)


def test_a_device_stored_in_version_1_is_read():
    device = decode_device(DEVICE, MACHINE, Shelf())
    assert (device.offset, device.forgotten_at, device.arrived_ms) == (42, -1, 1_750_000_000_000)
    assert peek_device(DEVICE)[0] and device.state.is_open
    assert device.state.timeline.timezone == "Europe/Madrid"


def test_a_forgotten_device_is_its_offset_alone():
    device = decode_device(FORGOTTEN, MACHINE, Shelf())
    assert (device.state, device.offset, device.forgotten_at) == (None, 7, 7)
    assert encode_device(device) == b"\x02" + FORGOTTEN[1:]


def test_progress_stored_in_version_1_is_read():
    progress = decode_progress(PROGRESS)
    assert (progress.next_offset, progress.origins, progress.duplicates) == (43, {5: 17}, 8)
    assert (progress.fingerprint, progress.silent_until_ms) == ("0123456789abcdef", 1749999980000)
