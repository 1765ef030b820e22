"""What the windower does when time passes: provisional results, corrections, and closing.

Time is the broker's, as it stamps a tick that the windower sends itself.
"""

import logging
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

from wristflow.agents.devices import DeviceCache
from wristflow.agents.settings import WorkerSettings
from wristflow.agents.stored import Device, Progress
from wristflow.errors import WristflowError
from wristflow.messages.results import Window
from wristflow.windowing.machine import Windower

log = logging.getLogger(__name__)

S = TypeVar("S")
T = TypeVar("T")

_SWEEP = 500
"""The results that one tick may cause. If more are due, another tick follows at once."""

_GATHER_S = 15.0
"""How long late data is gathered, so that a backlog causes few corrections."""


class Timers:
    def __init__(
        self,
        machine: Windower,
        settings: WorkerSettings,
        progress: Progress,
        devices: DeviceCache,
        emit: Callable[[bytes, Sequence[Window]], None],
        close: Callable[[bytes, int], None] | None,
    ) -> None:
        self._machine, self._progress, self._devices = machine, progress, devices
        self._emit, self._close = emit, close
        self._silence_ms = round(settings.silence_s * 1000)
        self._gather_ms = min(_GATHER_S * 1000, self._silence_ms * 3 / 4)
        self._close_after_ms = settings.close_after_days * 86_400_000
        self._ticked_ms = 0
        self.is_behind = False
        self.provisional: dict[bytes, Device] = {}
        """The devices that are due a provisional result."""
        self._changed_since: dict[bytes, int] = {}
        for key, device in devices.active.items():
            if device.state is not None and device.state.corrections_due:
                self._expect_corrections(key, device)

    def note(self, key: bytes, device: Device) -> None:
        """See to what the device's last record has made due."""
        assert device.state is not None
        if device.state.provisional_due:
            self.provisional[key] = device
        if device.state.order.ledger.changed.edges:
            self._expect_corrections(key, device)

    def _expect_corrections(self, key: bytes, device: Device) -> None:
        self._changed_since.setdefault(key, max(device.arrived_ms, self._ticked_ms))

    def cancel(self, key: bytes) -> None:
        self.provisional.pop(key, None)
        self._changed_since.pop(key, None)

    def needs_tick(self, now_ms: float) -> bool:
        if self._changed_since:
            return True
        if self.is_behind:  # Who is silent is not known until the log has been read.
            return False
        is_gone = self._devices.is_left_open_since(now_ms - self._close_after_ms)
        return bool(self._devices.active) or (is_gone and self._close is not None)

    def tick(self, now_ms: int) -> bool:
        """True if more is due."""
        self._ticked_ms, until_ms, devices = now_ms, now_ms - self._silence_ms, self._devices
        if self._correct(now_ms, until_ms):
            return True
        if self.is_behind:
            return False
        silent = (item for item in devices.active.items() if item[1].arrived_ms < until_ms)
        reported = list(islice(silent, _SWEEP))
        for key, device in reported:
            devices.find(key)  # So that a checkpoint notes it.
            self._emit_provisional(key, device)
            self.provisional.pop(key, None)
            devices.put_to_sleep(key, device)
        if len(reported) < _SWEEP:
            self._progress.silent_until_ms = until_ms
        self.report_provisional()
        gone = devices.take_left_open(now_ms - self._close_after_ms, _SWEEP) if self._close else []
        for key, offset in gone:
            self._close(key, offset)  # type: ignore[misc]
        return bool(self.provisional) or _SWEEP in (len(reported), len(gone))

    def report_provisional(self) -> None:
        for key in list(islice(self.provisional, _SWEEP)):
            device = self.provisional.pop(key)
            if device.state is not None and device.state.provisional_due:
                self._emit_provisional(key, device)

    def _correct(self, now_ms: int, silent_until_ms: int) -> bool:
        """True if more is due. No device falls silent with corrections still to be made."""
        devices, emitted = self._devices, 0
        for key, since_ms in list(self._changed_since.items()):
            is_silent = not self.is_behind and devices.active[key].arrived_ms < silent_until_ms
            if now_ms - since_ms < self._gather_ms and not is_silent:
                continue
            if emitted >= 2 * _SWEEP:
                return True
            del self._changed_since[key]
            device = devices.find(key)
            if device is not None and device.state is not None:
                windows = guarded(self._machine.corrections, device.state) or []
                self._emit(key, windows)
                emitted += len(windows)
        return False

    def _emit_provisional(self, key: bytes, device: Device) -> None:
        if device.state and (window := guarded(self._machine.provisional, device.state)):
            self._emit(key, [window])


def guarded(call: Callable[[S], T], state: S) -> T | None:
    """A bug that one device meets must not stop the fleet. Its next final meets it again."""
    try:
        return call(state)
    except (WristflowError, MemoryError):
        raise
    except Exception:
        log.exception("windower: a bug, in making a result")
        return None
