"""The load that runs all through the faults."""

import threading
from collections import defaultdict
from itertools import cycle

from tests.chaos.senders import COUNTS_FORMS, RAW_FORMS, Wearer, gateway

ORDERLY = "orderly"
"""In the ids of devices whose data never comes late, and so must never be corrected."""


def forms_for(spec):
    return RAW_FORMS if spec.signal == "raw" else COUNTS_FORMS + RAW_FORMS


def wearers_for(way, spec, seed):
    """An unruly one for each form that the way can carry, and some orderly ones."""
    forms = ["phone"] * 2 if way == "radar" else forms_for(spec)
    kinds = [("unruly", form) for form in forms]
    kinds += [(ORDERLY, form) for form in (forms if way == "kafka" else forms[-1:])]
    first_seed = 100 * seed + 20 * ("kafka", "http", "mqtt", "radar").index(way)
    name = "p:{}:s" if way == "radar" else "{}"
    return [
        Wearer(name.format(f"{way}-{kind}-{form}-{index}"), form, first_seed + index)
        for index, (kind, form) in enumerate(kinds)
    ]


class Load:
    """`ways` has a sender for each way in. On Kafka, a third miss their home partition."""

    def __init__(self, ways, spec, seed, records_per_s=16):
        self._ways, self._spec = ways, spec
        self._wearers = {way: wearers_for(way, spec, seed) for way in ways}
        self._streams = {
            way: [gateway(each, spec.window_s, ORDERLY in each.device) for each in wearers]
            for way, wearers in self._wearers.items()
        }
        ways["kafka"].astray = {each.device for each in self._wearers["kafka"][::3]}
        self._pause_s = 1 / records_per_s
        self.sent = defaultdict(list)
        """The values sent by each way. After `drain`, all have been acknowledged."""
        self._lock, self._done = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        for way, stream in cycle((way, s) for way, own in self._streams.items() for s in own):
            if self._done.wait(self._pause_s):
                return
            with self._lock:
                self._send([next(stream)], way)

    def send_turns(self, way, turns):
        """The next records of the way's wearers."""
        with self._lock:
            self._send([next(each) for _ in range(turns) for each in self._streams[way]], way)

    def _send(self, records, way="kafka"):
        with self._lock:
            for key, value in records:
                self.sent[way].append(value)
                self._ways[way].send(key, value)

    def send_windows(self, device, first, stop):
        """A device's signal from the start of one window to that of another."""
        wearer = Wearer(device, forms_for(self._spec)[0])
        rows = [wearer.rows_in(each * self._spec.window_s) for each in (first, stop)]
        self._send([wearer.record(*rows)])

    def send_control(self, device, kind):
        self._send([Wearer(device, "even").control(kind)])

    def leave(self, device):
        """A wearer who withdraws while a correction is due."""
        for span in ((0, 0.5), (1.5, 12.5), (0.5, 1.5)):
            self.send_windows(device, *span)
        self.send_control(device, "forget")

    def drain(self):
        self._done.set()
        self._thread.join()
        for way in self._ways.values():
            way.flush()

    def close_devices(self):
        self._send(each.control("close") for own in self._wearers.values() for each in own)
        self._ways["kafka"].flush()

    def close(self):
        self._done.set()
        for way in self._ways.values():
            way.close()
