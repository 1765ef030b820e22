"""A fleet in real time, open loop: a record is due when it is due, however the service copes."""

import asyncio
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from loadtest.checking import check, offline_windows
from loadtest.fleet import HOUR, RECORD_S, ComingAndGoing, Fleet, Form, Underway, device_of
from loadtest.rig import Contender, Rig, Row, ours, say
from loadtest.topics import fill, partitions_of, producer_for, read_all, scratch_topics, send
from wristflow.cluster.settings import Cluster
from wristflow.runtime.reading import open_reader

_SEND_EVERY_S = 0.02
_TURNS_BEFORE_THE_HOUR = 6


class Moment(NamedTuple):
    seconds: float
    lag_records: int
    """Due, but not yet taken by the windower."""
    windower_mb: float
    scorer_mb: float


@dataclass
class _Run:
    """Within a turn the devices take their places evenly, or in `lockstep` all at once."""

    rig: Rig
    cluster: Cluster
    fleet: Fleet
    turns: range
    windower: Contender
    scorer: Contender
    lockstep: bool = False
    began_s: float = 0.0
    due: int = 0
    moments: list[Moment] = field(default_factory=list)
    heard: list[tuple[float, bytes]] = field(default_factory=list)

    def due_at(self, device: int, turn: int) -> float:
        place = 0 if self.lockstep else device / self.fleet.devices
        return self.began_s + (turn - self.turns.start + place) * RECORD_S

    async def play(self, listen: bool) -> None:
        self.due, self.began_s = self.windower.records(), time.monotonic() + 1
        beside = [asyncio.create_task(self._watch())]
        if listen:
            beside.append(asyncio.create_task(self._listen()))
        await self._send()
        await asyncio.to_thread(_wait_until_drained, self.rig, self.windower, self.scorer, self.due)
        await asyncio.sleep(0.5)
        for task in beside:
            if task.done():
                task.result()
            task.cancel()
        await asyncio.wait(beside)

    async def _send(self) -> None:
        fleet, samples = self.fleet, self.cluster.topics.samples
        async with producer_for(self.cluster) as producer:
            for turn in self.turns:
                self.rig.check_time()
                device = 0
                while device < fleet.devices:
                    now, records = time.monotonic(), []
                    while device < fleet.devices and self.due_at(device, turn) <= now:
                        records.append(fleet.record(device, turn))
                        device += 1
                    self.due += sum(map(bool, records))
                    for first in range(0, len(records), 1_000):
                        part = filter(None, records[first : first + 1_000])
                        await send(producer, self.cluster, samples, part)
                    await asyncio.sleep(now + _SEND_EVERY_S - time.monotonic())

    async def _listen(self) -> None:
        logs = partitions_of(self.cluster, self.cluster.topics.predictions)
        async with open_reader(self.cluster, *logs) as reader:
            await reader.seek_to_end()
            while True:
                fetched, now = await reader.getmany(timeout_ms=1_000), time.monotonic()
                self.heard += [(now, each.value) for part in fetched.values() for each in part]

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(1)
            due, seconds = self.due, time.monotonic() - self.began_s
            lag = max(0, due - await asyncio.to_thread(self.windower.records))
            memory = self.windower.memory_mb(), self.scorer.memory_mb()
            self.moments.append(Moment(seconds, lag, *memory))
            if len(self.moments) % 60 == 0:
                say(f"{seconds:.0f} s: lag {lag:,} records, windower {memory[0]:.0f} MB")


def _wait_until_drained(rig: Rig, windower: Contender, scorer: Contender, records: int) -> None:
    rig.wait_until(lambda: windower.records() >= records)
    rig.wait_until(lambda: scorer.records() >= windower.metric("windows_total"))


def _play(rig: Rig, fleet: Fleet, first_turn: int, lockstep: bool = False) -> tuple[_Run, Row]:
    """The turns before `first_turn` are worked off beforehand, as a backlog."""
    with scratch_topics(rig.cluster) as cluster:
        with (
            rig.running(cluster, ours("windower")) as windower,
            rig.running(cluster, ours("scorer")) as scorer,
        ):
            rig.wait_until(lambda: windower.is_ready() and scorer.is_ready())
            earlier = fill(cluster, cluster.topics.samples, fleet.records(range(first_turn)))
            _wait_until_drained(rig, windower, scorer, earlier)
            turns = range(first_turn, fleet.turns)
            run = _Run(rig, cluster, fleet, turns, windower, scorer, lockstep)
            before = windower.cpu_s(), scorer.cpu_s()
            asyncio.run(run.play(listen=isinstance(fleet, Underway)))
            took_s = len(turns) * RECORD_S
            usage: Row = {
                "records/s": (run.due - earlier) / took_s,
                "windower cores": (windower.cpu_s() - before[0]) / took_s,
                "scorer cores": (scorer.cpu_s() - before[1]) / took_s,
            }
        expected = rig.model.predict(offline_windows(fleet, rig.model))
        check("the service", fleet, expected, read_all(cluster, cluster.topics.predictions))
    return run, usage


def steady_fleet(rig: Rig, form: Form, lockstep: bool = False) -> tuple[Row, list[Moment]]:
    """A minute before the hour, on which every window ends, and the time after it."""
    before = _TURNS_BEFORE_THE_HOUR
    fleet = Underway(rig.devices(20_000), 1 + before + 3, HOUR - before * RECORD_S, form)
    say(f"{fleet.devices:,} wearers in real time, {form}{', in lockstep' * lockstep}")
    run, usage = _play(rig, fleet, 1, lockstep)
    latencies = [
        heard_s - run.due_at(device_of(message["device_id"])[0], before)
        for heard_s, message in ((heard_s, json.loads(value)) for heard_s, value in run.heard)
        if message["final"]
    ]
    lags = [moment.lag_records for moment in run.moments]
    third = len(lags) // 3
    row: Row = {
        "wearers": fleet.devices,
        "form": f"{form}, in lockstep" if lockstep else form,
        "labels": len(latencies),
        "p50 s": float(np.percentile(latencies, 50)),
        "p99 s": float(np.percentile(latencies, 99)),
        "lag early": round(np.median(lags[:third])),
        "lag late": round(np.median(lags[-third:])),
        "lag most": max(lags),
        **usage,
        "windower MB": max(moment.windower_mb for moment in run.moments),
        "scorer MB": max(moment.scorer_mb for moment in run.moments),
    }
    return row, run.moments


def soak(rig: Rig, minutes: int) -> tuple[list[Row], list[Moment]]:
    fleet = ComingAndGoing(rig.devices(10_000), minutes * 60 // RECORD_S, HOUR - 60, "binary")
    say(f"{fleet.devices:,} devices come and go for {minutes} minutes")
    run, _ = _play(rig, fleet, 0)
    quarters: Sequence[np.ndarray] = np.array_split(np.array(run.moments), 4)
    rows: list[Row] = [
        {
            "minutes": f"{part[0, 0] / 60:.0f} to {part[-1, 0] / 60:.0f}",
            "lag most": int(part[:, 1].max()),
            "windower MB": float(part[:, 2].max()),
            "scorer MB": float(part[:, 3].max()),
        }
        for part in quarters
    ]
    return rows, run.moments
