"""What the changelog holds: a record for each device and each entry of its ledger, and one for the
partition itself.

A partition's records are written in one transaction, so together they are its state at one offset.
"""

import struct
from dataclasses import dataclass

import msgspec

from wristflow.errors import WristflowError
from wristflow.runtime.changelog import ON_DISK
from wristflow.runtime.disk import DiskStore
from wristflow.runtime.partition import UnusableState
from wristflow.windowing.codec import decode_state, encode_state
from wristflow.windowing.machine import Windower
from wristflow.windowing.shelf import Shelf
from wristflow.windowing.state import DeviceState

VERSION = 2
PROGRESS_KEY = b"\xffprogress"
"""Not UTF-8, so it is no device's id."""

_PREFIX = bytes([VERSION])
_HEADER = struct.Struct("<B?qqq")


class Progress(msgspec.Struct):
    """How far a partition has been read, and what became of its records."""

    version: int
    fingerprint: str
    model: str
    next_offset: int
    devices: int = 0
    """That have a state. Fewer in the changelog mean that it has lost some."""

    applied: int = 0
    duplicates: int = 0
    refused: int = 0
    forwarded: int = 0
    origins: dict[int, int] = {}
    """For each other partition, the offset there of the last record that came from it."""

    forwarded_until: int = 0
    """Set by a reset: the records before this offset have been forwarded already."""

    silent_until_ms: int = 0
    """Devices last heard before this have had their provisional result for falling silent."""

    rebuilt_ms: int = 0
    """When earlier state for the same features was lost or discarded."""

    samples_from: str | None = None
    unread_offset: int = 0
    """With `samples_from`: how far the records of our own samples topic have been refused."""

    topic_id: str | None = None
    """Of the samples topic that the offsets belong to."""


@dataclass(slots=True)
class Device:
    state: DeviceState | None
    """None for a device that was forgotten."""

    offset: int = -1
    """Of the last record applied."""

    forgotten_at: int = -1
    """The offset of the last `forget`, before which a reset must not read."""

    arrived_ms: int = 0
    is_silent: bool = True


def _check_version(version: int) -> None:
    if version > VERSION:
        raise WristflowError(
            f"the stored state has format {version}, and this release reads up to {VERSION}; "
            "run the newer wristflow that wrote it"
        )


def _damaged(error: Exception) -> UnusableState:
    return UnusableState(f"the stored state is damaged ({error}); restore the changelog topic")


def encode_progress(progress: Progress) -> bytes:
    return msgspec.json.encode(progress)


def decode_progress(value: bytes) -> Progress:
    try:
        _check_version(msgspec.json.decode(value)["version"])
        return msgspec.json.decode(value, type=Progress)
    except (msgspec.DecodeError, KeyError, TypeError) as error:
        raise _damaged(error) from None


def encode_device(device: Device) -> bytes:
    state = device.state
    is_open = state is not None and state.is_open
    header = _HEADER.pack(VERSION, is_open, device.offset, device.forgotten_at, device.arrived_ms)
    return header if state is None else header + encode_state(state)


def peek_device(value: bytes) -> tuple[bool, Device]:
    """Whether its recording is open, and all of a device but its state."""
    try:
        _check_version(value[0])
        _, is_open, *fields = _HEADER.unpack_from(value)
    except (struct.error, IndexError) as error:
        raise _damaged(error) from None
    return is_open, Device(None, *fields)


def is_forgotten(value: bytes) -> bool:
    return len(value) == _HEADER.size


class DiskShelf(Shelf):
    """A device's entries among all of its partition's. Each value starts with the version."""

    def __init__(self, disk: DiskStore, key: bytes) -> None:
        self._disk, self._prefix = disk, ON_DISK + len(key).to_bytes(2) + key

    def get(self, name: bytes) -> bytes | None:
        value = self._disk.get(self._prefix + name)
        return value and value[1:]

    def put(self, name: bytes, value: bytes | None) -> None:
        self._disk.put(self._prefix + name, value and _PREFIX + value)

    def clear(self) -> None:
        for key in self._disk.keys(self._prefix):
            self._disk.put(key, None)


def decode_device(value: bytes, machine: Windower, shelf: Shelf) -> Device:
    _, device = peek_device(value)
    if not is_forgotten(value):
        device.state = decode_state(value[_HEADER.size :], machine, shelf)
    return device
