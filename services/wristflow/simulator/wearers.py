"""Simulated wearers, and the loop that sends their signal."""

import threading
import time
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.cluster.settings import Cluster
from wristflow.gateway.publisher import Publisher
from wristflow.messages.fields import SIMULATED_PREFIX
from wristflow.simulator import DEFAULT_TIMEZONE
from wristflow.simulator.routines import DAY_OFF, ROUTINES, minute_counts
from wristflow.simulator.wrist import RATE_HZ, minute_of_signal, postures

_PACKET_S = 10
_SATURDAY = 5


class Wearer:
    """Its signal depends on its number and the time alone, so a restart sends mere repeats."""

    def __init__(self, number: int, timezone: str = DEFAULT_TIMEZONE) -> None:
        copy, index = divmod(number, len(ROUTINES))
        self.routine = ROUTINES[index]
        self.device_id = f"{SIMULATED_PREFIX}{self.routine.name}" + (f"-{copy + 1}" if copy else "")
        self.zone = ZoneInfo(timezone)
        self._number = number
        self._day = range(0)

    def minute(self, start: int) -> FloatArray:
        """The signal of the minute that starts at this Unix time."""
        if start not in self._day:
            self._plan(datetime.fromtimestamp(start, self.zone).date())
        at = self._day.index(start)
        random = np.random.default_rng([self._number, start])
        before, after = self._postures[at : at + 2]
        return minute_of_signal(self._counts[at], before, after, random)

    def _plan(self, day: date) -> None:
        self._day = minutes_of(day, self.zone)
        random = np.random.default_rng([self._number, day.toordinal()])
        plan = self.routine.working_day if day.weekday() < _SATURDAY else DAY_OFF
        self._counts = minute_counts(plan, len(self._day), random)
        self._postures = postures(self._counts, random)


def minutes_of(day: date, zone: ZoneInfo) -> range:
    """The Unix time at which each minute of a local day starts."""
    midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
    return range(int(midnight.timestamp()), int((midnight + timedelta(days=1)).timestamp()), 60)


def last_working_day(today: date) -> date:
    day = today - timedelta(days=1)
    return day if day.weekday() < _SATURDAY else last_working_day(day)


def run_wearers(
    cluster: Cluster,
    wearers: list[Wearer],
    speed: float,
    stop: threading.Event,
    duration_s: float | None = None,
) -> None:
    """Send the last working day and today so far at `speed`, then go on in real time."""
    with Publisher(
        cluster.brokers, prefix=cluster.prefix, security=cluster.security, binary=True
    ) as publisher:
        if duration_s:
            timer = threading.Timer(duration_s, stop.set)
            timer.daemon = True
            timer.start()
        _send(publisher, wearers, speed, stop)


def _send(publisher: Publisher, wearers: list[Wearer], speed: float, stop: threading.Event) -> None:
    began = time.monotonic()
    for index, start in enumerate(_minutes_to_send(wearers[0].zone)):
        if stop.wait(began + 60 * index / speed - time.monotonic()):
            return
        signals = [wearer.minute(start) for wearer in wearers]
        length_s = 60 if start + 60 <= time.time() else _PACKET_S
        for offset_s in range(0, 60, length_s):
            if stop.wait(start + offset_s + length_s - time.time()):
                return
            rows = slice(offset_s * RATE_HZ, (offset_s + length_s) * RATE_HZ)
            for wearer, signal in zip(wearers, signals, strict=True):
                x, y, z = signal[rows].T
                publisher.send(
                    *(wearer.device_id, start + offset_s, x, y, z),
                    rate_hz=RATE_HZ,
                    timezone=wearer.zone.key,
                )


def _minutes_to_send(zone: ZoneInfo) -> Iterator[int]:
    day = datetime.now(zone).date()
    yield from minutes_of(last_working_day(day), zone)
    while True:
        yield from minutes_of(day, zone)
        day += timedelta(days=1)
