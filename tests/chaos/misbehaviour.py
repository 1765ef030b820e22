"""Four hours of a simulated desk worker, as each kind of misbehaving sender delivers them."""

import json
import random
from functools import cache

import numpy as np

from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.signal.chunks import G_PER_UNIT, Irregular, Regular
from wristflow.simulator.wearers import Wearer

START, SECONDS = 1_772_442_000, 4 * 3_600  # Monday 2026-03-02, from 10:00 in Madrid.
ZONE, RATE_HZ = "Europe/Madrid", 30


@cache
def signal():
    wearer = Wearer(0, ZONE)
    return np.vstack([wearer.minute(start) for start in range(START, START + SECONDS, 60)])


def sampled_at(seconds):
    known = np.arange(len(signal())) / RATE_HZ
    return np.column_stack([np.interp(seconds, known, axis) for axis in signal().T]).round(3)


def packets(values=None, declared_hz=RATE_HZ):
    """One for each 10 s."""
    parts = np.array_split(signal() if values is None else values, SECONDS // 10)
    return [Regular(START + 10.0 * at, float(declared_hz), part) for at, part in enumerate(parts)]


def stamped(seconds, values, record_s=10, on_change=False):
    edges = np.flatnonzero(np.diff(seconds // record_s)) + 1
    parts = zip(np.split(START + seconds, edges), np.split(values, edges), strict=True)
    return [Irregular(times, rows, on_change) for times, rows in parts]


def _files(items):
    return [items[at : at + 60] for at in range(0, len(items), 60)]


def _joined(parts):
    return [each for part in parts for each in part]


def out_of_reach():
    sent = packets()
    stored, live = sent[180:900], sent[900:]
    mixed = _joined([now, *stored[2 * at : 2 * at + 2]] for at, now in enumerate(live))
    return sent[:180] + mixed


def newest_first():
    return _joined(reversed(_files(packets())))


def shuffled():
    sent, luck = packets(), random.Random(1)
    return _joined(luck.sample(sent[at : at + 20], 20) for at in range(0, len(sent), 20))


def one_file_late():
    files = _files(packets())
    files.insert(10, files.pop(3))
    return _joined(files)


def one_dated_ahead():
    sent = packets()
    sent[400].start += 86_400
    return sent


def displaced_singles():
    """Only the six minutes around an hour's end are single samples, which are slow to send."""
    seconds = np.arange(32 * SECONDS) / 32
    records = stamped(seconds, sampled_at(seconds))
    singles = [each.rows(row, row + 1) for each in records[342:378] for row in range(320)]
    places = np.arange(len(singles)) + np.random.default_rng(1).uniform(0, 64, len(singles))
    return records[:342] + [singles[at] for at in np.argsort(places)] + records[378:]


def in_turns_with_a_rate():
    return packets()[::2]


def in_turns_with_times():
    return stamped(np.arange(len(signal())) / RATE_HZ, signal())[::2]


def no_gravity():
    """And in m/s², which it does not say."""
    minutes = signal().reshape(-1, 2 * RATE_HZ * 2, 3)
    moving = (minutes - minutes.mean(axis=1, keepdims=True)).reshape(-1, 3)
    return packets((moving / G_PER_UNIT["m/s2"]).round(3))


def stamped_on_arrival():
    second, place = np.divmod(np.arange(len(signal())), RATE_HZ)
    return stamped(second + 0.001 * place, signal())


def since_boot():
    """Nanoseconds, two weeks after the device was started."""
    return [
        {"time": round((14 * 86_400 + each.start - START) * 1e9), "rate_hz": RATE_HZ}
        | dict(zip("xyz", each.values.T.tolist(), strict=True))
        for each in packets()
    ]


def rate_overstated():
    return packets(sampled_at(np.arange(55 * SECONDS) / 55), declared_hz=135)


def rate_understated():
    return packets(sampled_at(np.arange(100 * SECONDS) / 100), declared_hz=50)


def on_change(declared=True):
    kept, last = [], np.full(3, np.inf).tolist()
    for row, now in enumerate(signal().tolist()):
        if max(abs(new - old) for new, old in zip(now, last, strict=True)) > 0.02:
            kept.append(row)
            last = now
    return stamped(np.array(kept) / RATE_HZ, signal()[kept], on_change=declared)


def on_change_undeclared():
    return on_change(declared=False)


def slow_phone(record_s=10):
    steps = np.random.default_rng(1).integers(200, 334, 4 * SECONDS) / 1_000
    seconds = np.cumsum(steps).round(3)
    seconds = seconds[seconds < SECONDS]
    return stamped(seconds, sampled_at(seconds), record_s)


def slow_phone_in_short_records():
    return slow_phone(record_s=1)


def encoded(device, item):
    if isinstance(item, dict):
        return json.dumps({"device_id": device, "timezone": ZONE} | item).encode()
    return (encode_binary if isinstance(item, Regular) else encode_chunk)(device, item, ZONE)
