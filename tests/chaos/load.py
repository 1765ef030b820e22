"""The load that runs all through the faults."""

import contextlib
import threading

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError

from tests.chaos.senders import COUNTS_FORMS, RAW_FORMS, Wearer, gateway
from wristflow.cluster.partitioning import home_partition

ORDERLY = "orderly"
"""Starts the ids of devices whose data never comes late, and so must never be corrected."""


def forms_for(spec):
    return RAW_FORMS if spec.signal == "raw" else COUNTS_FORMS + RAW_FORMS


class Load:
    """Four gateways for each form. One is orderly, and a third miss their home partition."""

    def __init__(self, cluster, spec, seed, records_per_s=60):
        self._cluster, self._spec = cluster, spec
        self._wearers = [
            Wearer(f"{'unruly' if index % 4 else ORDERLY}-{form}-{index}", form, 100 * seed + index)
            for index, form in enumerate(form for form in forms_for(spec) for _ in range(4))
        ]
        self._streams = {
            each.device: gateway(each, spec.window_s, each.device.startswith(ORDERLY))
            for each in self._wearers
        }
        self._pause_s = len(self._wearers) / records_per_s
        self._astray = set(list(self._streams)[::3])
        self._producer = KafkaProducer(
            **cluster.client_settings(),
            acks="all",
            delivery_timeout_ms=600_000,
            max_block_ms=600_000,
            request_timeout_ms=5_000,
            reconnect_backoff_max_ms=500,
        )
        self._lock, self._done = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while not self._done.wait(self._pause_s):
            self.send([next(stream) for stream in self._streams.values()])

    def send(self, records):
        count = self._cluster.partitions
        with self._lock:
            for key, value in records:
                partition = (home_partition(key, count) + (key.decode() in self._astray)) % count
                self._producer.send(self._cluster.topics.samples, value, key, partition=partition)

    def send_windows(self, device, first, stop):
        """A device's signal from the start of one window to that of another."""
        wearer = Wearer(device, forms_for(self._spec)[0])
        rows = [wearer.rows_in(each * self._spec.window_s) for each in (first, stop)]
        self.send([wearer.record(*rows)])

    def send_control(self, device, kind):
        self.send([Wearer(device, "even").control(kind)])

    def leave(self, device):
        """A wearer who withdraws while a correction is due."""
        for span in ((0, 0.5), (1.5, 12.5), (0.5, 1.5)):
            self.send_windows(device, *span)
        self.send_control(device, "forget")

    def finish(self):
        self._done.set()
        self._thread.join()
        self.send(each.control("close") for each in self._wearers)
        self._producer.flush()

    def close(self):
        self._done.set()
        with contextlib.suppress(KafkaTimeoutError):
            self._producer.close(timeout=5)
