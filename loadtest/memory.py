"""A windower's memory where it has most to keep: two weeks of history, and data behind holes."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from loadtest.checking import check
from loadtest.fleet import HOUR, KINDS, ZONE, Fleet, Keyed, device_of, key_of
from loadtest.rig import Rig, Row, ours, say
from loadtest.topics import end_offsets, fill, read_all, read_keyed, scratch_topics
from wristflow.agents.stored import PROGRESS_KEY, decode_device, encode_device
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.messages.results import Window
from wristflow.runtime.changelog import ON_DISK
from wristflow.signal.chunks import Counts
from wristflow.windowing.machine import Windower
from wristflow.windowing.replay import final_windows
from wristflow.windowing.shelf import Shelf

_DAYS = 14
_HOURS = [
    *((0, 10), (11, 24), *((24 * day, 24 * day + 24) for day in range(1, _DAYS))),
    *((24 * _DAYS, 24 * _DAYS + 1), (10, 11)),
]
"""What each turn sends. The last two follow a restart: one more hour, and one that was missing."""

_COPIES = 20


@cache
def _counts(kind: int, turn: int) -> bytes:
    first, stop = _HOURS[turn]
    minutes = np.arange(60 * first, 60 * stop)[:, None]
    values = (minutes + 97 * kind) ** 2 % 2_311 * (1.0 + minutes // 180 % 4)
    return encode_chunk("DEVICE", Counts(HOUR - 36_000 + 3_600.0 * first, 60, values), ZONE)


class Fortnight(Fleet):
    """Counts for each minute, a day to a record, and then a `close`."""

    def record(self, device: int, turn: int) -> Keyed:
        key = key_of(device)
        if turn == len(_HOURS):
            return key, encode_control(key.decode(), "close")
        return key, _counts(device % KINDS, turn).replace(b"DEVICE", key)


class BehindAHole(Fleet):
    """The second record comes after 50 s of later ones, and then a `close`."""

    ORDER = (0, 2, 3, 4, 5, 6, 1)

    def record(self, device: int, turn: int) -> Keyed | None:
        if turn == len(self.ORDER):
            return key_of(device), encode_control(key_of(device).decode(), "close")
        return super().record(device, self.ORDER[turn])


def _predicted(rig: Rig, fleet: Fleet, turns: int) -> list[Window]:
    """The offline windows of each kind of device, for its first turns, sorted."""
    windows: list[Window] = []
    for device in range(min(KINDS, fleet.devices)):
        records = filter(None, (fleet.record(device, turn) for turn in range(turns)))
        bodies = (decode_sample(*record, None).body for record in records)
        chunks = sorted((b for b in bodies if not isinstance(b, str)), key=lambda b: b.start)
        windows += final_windows(rig.model.spec, key_of(device).decode(), chunks, ZONE)
    return windows


def long_history(rig: Rig) -> list[Row]:
    """One device in twenty lives through the days, and the others get copies of the saved state.

    After a restart all send again. Some copies also send stored data for their first day, and the
    corrections show that the whole history came back.
    """
    fleet = Fortnight(max(KINDS, rig.devices(10_000)), len(_HOURS) + 1, HOUR)
    originals = range(fleet.devices)[-KINDS * max(1, fleet.devices // KINDS // _COPIES) :]
    in_order, few = len(_HOURS) - 2, replace(fleet, devices=KINDS)
    row: Row = {"devices": fleet.devices, "originals": len(originals)}
    with scratch_topics(rig.cluster) as cluster:
        samples, sent = cluster.topics.samples, 0
        with rig.running(cluster, ours("windower")) as windower:
            for turn in range(in_order):
                sent += fill(cluster, samples, (fleet.record(each, turn) for each in originals))
                rig.wait_until(lambda: windower.records() >= sent, every_s=0.5)  # noqa: B023
                say(f"{_HOURS[turn][1]} hours: at most {windower.peak_mb():.0f} MB")
                if turn in (2, _DAYS):
                    row[f"their most MB by day {turn}"] = windower.peak_mb()
        saved = dict(read_keyed(cluster, cluster.topics.changelog))
        fill(cluster, cluster.topics.changelog, _copies(rig, saved, originals), _device_in)
        began_s, before = time.monotonic(), end_offsets(cluster, cluster.topics.windows)
        with rig.running(cluster, ours("windower")) as windower:
            rig.wait_until(windower.is_ready, every_s=0.5)
            row |= {"restart s": time.monotonic() - began_s, "restart CPU s": windower.cpu_s()}
            sent = fill(cluster, samples, fleet.records(range(in_order, in_order + 1)))
            sent += fill(cluster, samples, few.records(range(in_order + 1, fleet.turns)))
            rig.wait_until(lambda: windower.records() >= sent)
            time.sleep(10)  # Checkpoints take memory too.
            row["most MB"] = windower.peak_mb()
            row["MB on disk"] = windower.metric("ledger_bytes") / 1e6
        published = read_keyed(cluster, cluster.topics.windows, before)
    found = [window.encode() for window in _predicted(rig, few, in_order)]
    found += [value for key, value in published if key < key_of(few.devices)]
    check("the windower", few, _predicted(rig, few, fleet.turns), found)
    return [row]


def _device_in(key: bytes) -> bytes:
    """A ledger entry's key has a mark and a length before the device's."""
    return key[3 : 3 + int.from_bytes(key[1:3])] if key.startswith(ON_DISK) else key


def _copies(rig: Rig, saved: dict[bytes, bytes], originals: range) -> Iterator[Keyed]:
    """The changelog's records, as they are once compacted, for all the devices before these."""
    machine = Windower(rig.model.spec)
    del saved[PROGRESS_KEY]
    for key, value in saved.items():
        original = _device_in(key)
        numbers = range(device_of(original.decode())[0] - len(originals), -1, -len(originals))
        for copy in map(key_of, numbers):
            if key == original:
                device = decode_device(value, machine, Shelf())
                assert device.state is not None
                device.state.device_id, device.offset = copy.decode(), -1
                yield copy, encode_device(device)
            elif value is not None:
                yield key.replace(original, copy), value


def behind_holes(rig: Rig) -> list[Row]:
    turns = len(BehindAHole.ORDER)
    fleet = BehindAHole(rig.devices(4_000), turns + 1, HOUR, "binary", rate_hz=400)
    with scratch_topics(rig.cluster) as cluster:
        with rig.running(cluster, ours("windower")) as windower:
            sent = fill(cluster, cluster.topics.samples, fleet.records(range(turns - 1)))
            rig.wait_until(lambda: windower.records() >= sent)
            time.sleep(10)  # Checkpoints take memory too.
            row: Row = {"devices": fleet.devices, "most MB while waiting": windower.peak_mb()}
            sent += fill(
                cluster, cluster.topics.samples, fleet.records(range(turns - 1, turns + 1))
            )
            rig.wait_until(lambda: windower.records() >= sent)
            row["most MB in all"] = windower.peak_mb()
        found = read_all(cluster, cluster.topics.windows)
    check("the windower", fleet, _predicted(rig, fleet, turns), found)
    return [row]
