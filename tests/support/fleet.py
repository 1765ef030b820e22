"""A seeded, unruly fleet of devices, and what the offline path makes of its records."""

import itertools
import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from wristflow.cluster.partitioning import home_partition
from wristflow.errors import Refusal
from wristflow.messages.binary import encode_binary
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.signal.chunks import Counts, Regular
from wristflow.windowing.replay import final_windows

MONDAY = 1_709_510_400  # 2024-03-04T00:00:00Z
SPRING_FORWARD = 1_711_846_800  # 2024-03-31T01:00:00Z, in Europe
FALL_BACK = 1_729_990_800  # 2024-10-27T01:00:00Z


def movement(random, start, seconds, rate_hz=30):
    """Gravity, and a swing of the arm whose strength differs from one chunk to the next."""
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    swing = random.choice([0.02, 0.1, 0.3, 0.8]) * np.sin(2 * np.pi * 1.3 * times)
    values = np.outer(swing, [1, 0.5, 0.2]) + np.array([0, 0, 1])
    return Regular(float(start), float(rate_hz), values.round(3))


def counts(random, start, minutes):
    values = random.lognormal(6, 1.5, (minutes, 1)).round().clip(0, 20_000)
    return Counts(float(start), 60.0, values)


def hours_of_counts(device, first, stop, seed=0, timezone="Europe/Madrid"):
    """A record for each half hour, counted from MONDAY. It is the same whatever the range."""
    return [
        (device.encode(), encode_chunk(device, chunk, timezone))
        for half in range(round(2 * first), round(2 * stop))
        for chunk in [counts(np.random.default_rng([seed, half]), MONDAY + 1_800 * half, 30)]
    ]


def control(device, kind):
    return device.encode(), encode_control(device, kind)


def device_on_each_partition(stem, partitions):
    found = {}
    for device in (f"{stem}{index}" for index in itertools.count()):
        found.setdefault(home_partition(device.encode(), partitions), device)
        if len(found) == partitions:
            return [found[partition] for partition in range(partitions)]
    raise AssertionError


def unruly(device, seed, raw):
    """One device's records without end: resent, swapped, lost, late, broken and ill-timed."""
    random, key, start = np.random.default_rng(seed), device.encode(), MONDAY + 60 * (seed % 60)
    held, lost = None, []
    while True:
        if raw:
            chunk = movement(random, start, 30 * random.integers(1, 5), rate_hz=10)
            encode = encode_binary if random.random() < 0.7 else encode_chunk
        else:
            chunk, encode = counts(random, start, int(random.integers(1, 12))), encode_chunk
        start, value = chunk.end, encode(device, chunk, "Europe/Madrid")
        luck = random.random()
        if luck < 0.02:
            lost.append(value)
        elif luck < 0.07 and held is None:
            held = value
        else:
            yield key, value
            if held is not None:
                yield key, held
                held = None
            if luck > 0.95:
                yield key, value
            elif luck > 0.94:
                yield key, value[: len(value) // 2]
            elif luck > 0.93 and lost:
                yield key, lost.pop()


@dataclass
class Expected:
    windows: dict = field(default_factory=dict)
    predictions: dict = field(default_factory=dict)
    refusals: Counter = field(default_factory=Counter)
    """By key and reason."""


def offline(model, records, received_at=None):
    """What `predict` gives for these records, sorted, if each device ends with a close."""
    expected, chunks = Expected(), defaultdict(list)
    for key, value, *_ in records:
        try:
            record = decode_sample(key, value, received_at)
        except Refusal as refusal:
            expected.refusals[key, refusal.reason.value] += 1
            continue
        if not isinstance(record.body, str):
            chunks[record.device_id, record.timezone].append(record.body)
    for (device, timezone), own in chunks.items():

        def note(refusal, key=device.encode()):  # noqa: B008
            expected.refusals[key, refusal.reason.value] += 1

        own.sort(key=lambda chunk: chunk.start)
        windows = list(final_windows(model.spec, device, own, timezone, note))
        for window, prediction in zip(windows, model.predict(windows), strict=True):
            published = json.loads(window.encode())
            expected.windows[device, published["window_start"]] = published
            expected.predictions[device, published["window_start"]] = json.loads(
                prediction.encode()
            )
    return expected
