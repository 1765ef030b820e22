"""The devices of one partition: active ones as objects, in front of their saved bytes."""

from collections.abc import Iterator
from itertools import islice, takewhile

from wristflow.agents.stored import (
    VERSION,
    Device,
    DiskShelf,
    decode_device,
    encode_device,
    is_forgotten,
    peek_device,
)
from wristflow.runtime.disk import DiskStore
from wristflow.windowing.machine import Windower


class DeviceCache:
    """A write-back cache whose snapshot can be written out while the stream goes on."""

    def __init__(self, machine: Windower, saved: dict[bytes, bytes], disk: DiskStore) -> None:
        self._machine, self._saved, self.disk = machine, saved, disk
        self.changed: dict[bytes, Device] = {}
        """Since the last snapshot. Only a device in here may be changed further."""

        self.active: dict[bytes, Device] = {}
        self.count = 0
        """Of the devices that have a state."""

        self.saved_bytes = 0
        self._left_open: dict[bytes, tuple[int, int]] = {}
        self._unencoded: dict[bytes, Device] = {}
        self._encoded: list[tuple[bytes, bytes]] = []

    def load(self, silent_until_ms: int) -> Iterator[None]:
        """Take stock of what is saved, yielding now and then."""
        left_open = []
        for index, (key, value) in enumerate(self._saved.items()):
            self.saved_bytes += len(value)
            is_open, device = peek_device(value)
            if is_forgotten(value):
                continue
            self.count += 1
            if device.arrived_ms >= silent_until_ms:
                self.wake(key, self._decode(key, value))
            elif is_open:
                left_open.append((device.arrived_ms, device.offset, key))
            if index % 100 == 0:
                yield
        self._left_open = {key: (arrived, offset) for arrived, offset, key in sorted(left_open)}

    def find(self, key: bytes) -> Device | None:
        """The device, which joins `changed`."""
        if (device := self.changed.get(key)) is not None:
            return device
        device = self._unencoded.pop(key, None)
        if device is not None:  # The snapshot needs it as it is now.
            self._encoded.append(self._encode(key, device))
        elif (device := self.active.get(key)) is None:
            if (value := self._saved.get(key)) is None:
                return None
            device = self._decode(key, value)
        self.changed[key] = device
        return device

    def _decode(self, key: bytes, value: bytes) -> Device:
        device = decode_device(value, self._machine, DiskShelf(self.disk, key))
        if value[0] < VERSION:  # Upgrading may have written to its shelf, so both are saved.
            self.changed[key] = device
        return device

    def start(self, key: bytes, device_id: str) -> Device:
        """One that is new, or was forgotten."""
        device = self.changed.setdefault(key, Device(None))
        device.state = self._machine.start(device_id, DiskShelf(self.disk, key))
        self.count += 1
        return device

    def forget(self, key: bytes, device: Device, offset: int) -> None:
        self.count -= device.state is not None
        device.state, device.arrived_ms = None, 0
        device.offset = device.forgotten_at = offset
        DiskShelf(self.disk, key).clear()
        self.put_to_sleep(key, device)

    def wake(self, key: bytes, device: Device) -> None:
        device.is_silent = False
        self.active[key] = device
        self._left_open.pop(key, None)

    def put_to_sleep(self, key: bytes, device: Device) -> None:
        """From the next snapshot on, only its bytes are held."""
        device.is_silent = True
        self.active.pop(key, None)
        if device.state is not None and device.state.is_open:
            self._left_open[key] = (device.arrived_ms, device.offset)
        else:
            self._left_open.pop(key, None)

    def is_left_open_since(self, moment_ms: float) -> bool:
        return any(arrived < moment_ms for arrived, _ in islice(self._left_open.values(), 1))

    def take_left_open(self, since_ms: float, most: int) -> list[tuple[bytes, int]]:
        """The key and last offset of devices that have been silent, and open, since then."""
        old = takewhile(lambda item: item[1][0] < since_ms, self._left_open.items())
        keys = [key for key, _ in islice(old, most)]
        return [(key, self._left_open.pop(key)[1]) for key in keys]

    def snapshot(self) -> Iterator[tuple[bytes, bytes]]:
        """The devices changed so far, as they are now, however late they are drawn."""
        self._unencoded, self.changed = self.changed, {}
        return self._draw()

    def _draw(self) -> Iterator[tuple[bytes, bytes]]:
        while self._encoded or self._unencoded:
            yield self._encoded.pop() if self._encoded else self._encode(*self._unencoded.popitem())

    def _encode(self, key: bytes, device: Device) -> tuple[bytes, bytes]:
        value = encode_device(device)
        self.saved_bytes += len(value) - len(self._saved.get(key, b""))
        self._saved[key] = value
        return key, value
