"""Simulated records on both sides of an upgrade, in every form that release 0.1 took.

They are made without the package, so that they stay the same whatever happens to it.
"""

import json
import math
import struct
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from kafka.partitioner.default import murmur2

MONDAY = 1_772_409_600  # 2026-03-02T00:00:00Z
ZONE = "Europe/Madrid"
PARTITIONS = 2
MINUTE, HOUR = 60, 3_600


def acceleration(at_s):
    swing = 0.6 * math.sin(at_s / 47) ** 4 + 0.03
    x, y, z = (swing * math.sin(8.2 * at_s + phase) for phase in (0, 1, 2.5))
    return round(x, 3), round(y - 0.6, 3), round(z + 0.8, 3)


def count(minute):
    return minute**2 % 2_311 * (minute % 7 > 1) * (1 + minute // 60 % 4)


def _json(device, **fields):
    return json.dumps({"device_id": device, **fields}).encode()


def _axes(times, scale=1):
    columns = zip(*map(acceleration, times), strict=True)
    return {
        name: [round(g * scale, 4) for g in axis] for name, axis in zip("xyz", columns, strict=True)
    }


def _times(start, stop, rate_hz):
    return [start + row / rate_hz for row in range(round((stop - start) * rate_hz))]


def magnitudes(device, start, stop):
    vm = [count(minute) for minute in range(start // MINUTE, stop // MINUTE)]
    return [_json(device, time=MONDAY + start, timezone=ZONE, epoch_s=60, unit="counts", vm=vm)]


def axis_counts(device, start, stop):
    axes = {
        name: [count(tenth + shift) // 9 for tenth in range(start // 10, stop // 10)]
        for shift, name in enumerate("xyz")
    }
    return [_json(device, time=(MONDAY + start) * 1_000, epoch_s=10, unit="counts", **axes)]


def even(device, start, stop):
    time = datetime.fromtimestamp(MONDAY + start, ZoneInfo(ZONE)).isoformat()
    axes = _axes(_times(start, stop, 25))
    return [_json(device, schema_version=1, time=time, timezone=ZONE, rate_hz=25, **axes)]


def binary(device, start, stop):
    rows = [round(1_000 * g) for at in _times(start, stop, 25) for g in acceleration(at)]
    name, zone = device.encode(), ZONE.encode()
    fields = 1, len(zone), len(name), MONDAY + start, 25, 0.001, len(rows) // 3
    header = b"\x89WFB" + struct.pack("<BBHdddI", *fields)
    return [header + name + zone + struct.pack(f"<{len(rows)}h", *rows)]


def offsets(device, start, stop):
    times = [at + 0.008 * math.sin(at * 31) ** 2 for at in _times(start, stop, 25)]
    after = [round(at - start, 4) for at in times]
    axes = _axes(times, 9.80665)
    return [_json(device, time=MONDAY + start, offsets_s=after, unit="m/s2", **axes)]


def singles(device, start, stop):
    return [
        _json(device, time=MONDAY + at, unit="mg", **{k: v for k, [v] in _axes([at], 1e3).items()})
        for at in _times(start, stop, 25)
    ]


@dataclass
class Traffic:
    """`before` is for release 0.1 and `after` for its successor: (key, value, partition)."""

    model: str
    before: list = field(default_factory=list)
    after: list = field(default_factory=list)

    def add(self, device, form, record_s, before, after, astray=False):
        """Each side lists (start, stop) spans in seconds, controls, and values to send as is."""
        key = device.encode()
        partition = ((murmur2(key) & 0x7FFFFFFF) + astray) % PARTITIONS
        for records, parts in ((self.before, before), (self.after, [*after, "close"])):
            for part in parts:
                if isinstance(part, tuple):
                    starts = range(*part, record_s)
                    spans = [(start, min(start + record_s, part[1])) for start in starts]
                    values = [value for span in spans for value in form(device, *span)]
                else:
                    values = [part if isinstance(part, bytes) else _json(device, type=part)]
                records += [(key, value, partition) for value in values]


def _minutes(*spans):
    return [(start * MINUTE, stop * MINUTE) for start, stop in spans]


def for_counts_model():
    """Each `after` first resends what was counted, whole and overlapping, and then goes on."""
    traffic = Traffic("office@3867d366")
    add, m = traffic.add, _minutes
    add("history", magnitudes, 1_800, m((0, 1_520)), m((1_380, 1_520), (1_500, 1_620)))
    add("axes", axis_counts, 70, [(0, 4_970)], [(4_200, 7_200)])
    add("even", even, 50, [(1_200, 3_250)], [(3_100, 3_700)])
    add("binary", binary, 50, [(1_200, 3_250)], [(3_125, 3_700)])
    add("offsets", offsets, 50, [(1_500, 3_250)], [(3_100, 3_700)])
    add("waiting", binary, 10, [(1_200, 3_210), (3_220, 3_250)], [(3_230, 3_240), (3_210, 3_700)])
    holes = m((0, 20), (25, 70), (75, 90))
    add("holes", magnitudes, 300, holes, m((0, 20), (20, 25), (70, 75), (75, 180)))
    add("closed", magnitudes, 600, [*m((0, 100)), "close"], m((0, 100), (100, 110), (120, 200)))
    add("forgotten", magnitudes, 600, [*m((0, 150)), "forget"], m((180, 260)))
    add("astray", magnitudes, 600, m((0, 90)), m((60, 140)), astray=True)
    uneven = _json("refused", time=MONDAY, rate_hz=25, x=[0, 0], y=[0, 0], z=[1])
    add("refused", magnitudes, 600, [b"{", *m((0, 30))], [uneven, *m((30, 60))])
    return traffic


def for_raw_model():
    traffic = Traffic("activity@37718cf1")
    add = traffic.add
    add("even", even, 2, [(0, 14)], [(8, 14), (11, 30)])
    add("offsets", offsets, 2, [(0, 14)], [(8, 30)])
    add("singles", singles, 1, [(0, 14)], [(13, 21)])
    add("waiting", binary, 2, [(0, 14), (16, 24)], [(18, 20), (14, 30)])
    add("holes", binary, 2, [(0, 4), (6, 12), (60, 126)], [(0, 4), (4, 6), (120, 140)])
    add("closed", binary, 2, [(0, 16), "close"], [(0, 16), (16, 18), (20, 30)])
    add("forgotten", binary, 2, [(0, 16), "forget"], [(20, 30)])
    return traffic


TRAFFIC = {"counts": for_counts_model, "raw": for_raw_model}
