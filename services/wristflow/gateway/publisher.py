"""The publisher that a gateway's author imports."""

import atexit
import threading
import time as clock
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from numpy.typing import ArrayLike

from wristflow.cluster.producer import DEFAULT_TIMEOUT_S, Delivery, DeliveryError
from wristflow.cluster.security import Security
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.gateway import arguments
from wristflow.gateway.arguments import Time
from wristflow.gateway.batching import PacketRun, encode, fills_a_record, pieces
from wristflow.messages.encode import encode_control
from wristflow.messages.fields import check_device_id, check_timezone, quoted
from wristflow.messages.plausibility import check_times, check_values
from wristflow.messages.records import Control
from wristflow.signal.chunks import Chunk


class Publisher:
    """Sends devices' data to Kafka, batched and keyed. Threads may share one.

    Packets may be sent in any order, and go out in the order in which they were sent.

    Data that the workers would refuse raises `Refusal`; none of it is sent, and the publisher
    can go on. If Kafka does not confirm a record within `timeout_s`, the next call raises
    `DeliveryError`; open a new publisher then, and send again all since the last `flush`.

    Short packets wait up to `linger_s` to be joined. `binary` sends evenly spaced samples in the
    compact form, rounded to 1 mg. Settings that are left out come from WRISTFLOW_* variables.
    """

    def __init__(
        self,
        brokers: str | None = None,
        *,
        prefix: str | None = None,
        security: Security | None = None,
        binary: bool = False,
        compression: str | None = None,
        linger_s: float = 1.0,
        timeout_s: float = DEFAULT_TIMEOUT_S,
    ) -> None:
        if not 0 <= linger_s <= 3_600:
            raise WristflowError("linger_s must be from 0 to 3,600")
        cluster = arguments.cluster_of(brokers, prefix, security)
        self._delivery = Delivery(cluster, cluster.topics.samples, timeout_s, compression)
        self._binary = binary
        self._linger_s = linger_s
        self._lock = threading.Lock()
        self._runs: dict[str, PacketRun] = {}  # In the order in which they fall due.
        self._closed = threading.Event()
        threading.Thread(target=self._send_when_due, name="wristflow-linger", daemon=True).start()
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            # What was accepted is still delivered, but the first error is the one to show.
            with suppress(DeliveryError):
                self.close()

    def send(
        self,
        device_id: str,
        time: Time,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        *,
        rate_hz: float | None = None,
        offsets_s: ArrayLike | None = None,
        unit: str = "g",
        timezone: str | None = None,
        on_change: bool = False,
    ) -> None:
        """Send raw samples: lists of any length with `rate_hz` or `offsets_s`, or one sample.

        `time` is that of the first: Unix time, RFC 3339, or a datetime with a time zone.
        `on_change` says that the device leaves out samples that repeat the one before.
        """
        unit = arguments.unit_named(unit)
        chunk = arguments.samples(
            time, {"x": x, "y": y, "z": z}, rate_hz, offsets_s, unit, on_change
        )
        self._accept(device_id, chunk, unit, timezone)

    def send_counts(
        self,
        device_id: str,
        time: Time,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        vm: ArrayLike | None = None,
        epoch_s: float,
        timezone: str | None = None,
    ) -> None:
        """Send ActiGraph counts per epoch, on each axis or as the vector magnitude."""
        chunk = arguments.counts(time, epoch_s, {"x": x, "y": y, "z": z, "vm": vm})
        self._accept(device_id, chunk, "counts", timezone)

    def end_recording(self, device_id: str) -> None:
        """Say that no more data follows for now, so that the open window gets its final label."""
        self._send_control(device_id, "close")

    def forget(self, device_id: str) -> None:
        """Have the workers and subscribers erase what they hold on a device."""
        self._send_control(device_id, "forget")

    def flush(self) -> None:
        """Return once Kafka has confirmed all that was sent. Then it is safe to delete."""
        with self._lock:
            for device_id in list(self._runs):
                self._release(device_id)
            self._delivery.flush()

    def close(self) -> None:
        """Flush and disconnect."""
        if self._closed.is_set():
            return
        self._closed.set()
        atexit.unregister(self.close)
        try:
            self.flush()
        finally:
            self._delivery.abandon()

    def _accept(self, device_id: str, chunk: Chunk, unit: str, timezone: str | None) -> None:
        _check_id(device_id)
        if timezone is not None:
            timezone = check_timezone(str(timezone))  # A ZoneInfo prints as its name.
        cut = list(pieces(chunk))
        for piece in cut:
            check_times(piece, clock.time())
            check_values(piece, unit)
        with self._lock:
            self._delivery.check()
            run = self._runs.get(device_id)
            if run and run.take(chunk, timezone):
                if run.is_full:
                    self._release(device_id)
                return
            self._release(device_id)
            if not self._linger_s or fills_a_record(chunk.end - chunk.start, len(chunk.values)):
                self._send_pieces(device_id, cut, timezone)
            else:
                due = clock.monotonic() + self._linger_s
                self._runs[device_id] = PacketRun(chunk, timezone, due)

    def _send_control(self, device_id: str, control: Control) -> None:
        _check_id(device_id)
        with self._lock:
            self._release(device_id)
            self._delivery.send(device_id.encode(), encode_control(device_id, control))

    def _release(self, device_id: str) -> None:
        if run := self._runs.pop(device_id, None):
            self._send_pieces(device_id, pieces(run.joined()), run.timezone)

    def _send_pieces(self, device_id: str, cut: Iterable[Chunk], timezone: str | None) -> None:
        for piece in cut:
            value = encode(device_id, piece, timezone, self._binary)
            self._delivery.send(device_id.encode(), value)

    def _send_when_due(self) -> None:
        with suppress(DeliveryError):  # The caller's next call raises it.
            while not self._closed.wait(min(max(self._linger_s / 4, 0.01), 1.0)):
                with self._lock:
                    now = clock.monotonic()
                    for device_id, run in list(self._runs.items()):
                        if run.due > now:
                            break
                        self._release(device_id)


def _check_id(device_id: object) -> None:
    if not isinstance(device_id, str):
        raise Refusal(Reason.INVALID_MESSAGE, f"device_id is {quoted(device_id)}; pass text")
    check_device_id(device_id)
