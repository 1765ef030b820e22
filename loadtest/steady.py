"""A fleet in real time, on Kafka, from a minute before the hour on which every window ends."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from loadtest.checking import check, has_equal_fields, is_equal, offline_windows
from loadtest.fleet import HOUR, RECORD_S, Fleet, Form, Underway, device_of
from loadtest.rig import Contender, Rig, Row, Series, ours, say
from loadtest.schedule import Schedule
from loadtest.system import wait_until_labelled
from loadtest.topics import fill, partitions_of, producer_for, read_all, scratch_topics, send
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.runtime.reading import open_reader

TURNS_BEFORE_THE_HOUR = 6


def around_the_hour(devices: int, form: Form) -> Fleet:
    """Turn 0 brings the devices up to date, and is to be worked off beforehand."""
    before = TURNS_BEFORE_THE_HOUR
    return Underway(devices, 1 + before + 3, HOUR - before * RECORD_S, form)


async def listen(cluster: Cluster, heard: dict[str, float]) -> None:
    """Notes when a subscriber first has each device's final label."""
    logs = partitions_of(cluster, cluster.topics.predictions)
    async with open_reader(cluster, *logs) as reader:
        await reader.seek_to_end()
        while True:
            fetched, now = await reader.getmany(timeout_ms=1_000), time.monotonic()
            for record in chain.from_iterable(fetched.values()):
                if b'"final":true' in record.value:
                    heard.setdefault(record.key.decode(), now)


def latencies(schedule: Schedule, moments: Mapping[str, float]) -> Row:
    """Of each device's moment, from when the last record of its window was due."""
    if len(moments) != schedule.fleet.devices:
        raise WristflowError(f"{len(moments):,} of {schedule.fleet.devices:,} labels were timed")
    seconds = [
        at - schedule.due_at(device_of(device_id)[0], TURNS_BEFORE_THE_HOUR)
        for device_id, at in moments.items()
    ]
    return {
        "p50 s": float(np.percentile(seconds, 50)),
        "p99 s": float(np.percentile(seconds, 99)),
        "most s": max(seconds),
    }


@dataclass
class _Run:
    rig: Rig
    cluster: Cluster
    schedule: Schedule
    windower: Contender
    scorer: Contender
    lag: Series = field(default_factory=lambda: {"seconds": [], "records": []})
    """Due, but not yet taken by the windower."""
    heard: dict[str, float] = field(default_factory=dict)

    async def play(self) -> None:
        cluster, schedule = self.cluster, self.schedule
        async with asyncio.TaskGroup() as tasks, producer_for(cluster) as producer:
            beside = [
                tasks.create_task(self._watch()),
                tasks.create_task(listen(cluster, self.heard)),
            ]
            async for records in schedule.batches():
                self.rig.check_time()
                await send(producer, cluster, cluster.topics.samples, records)
            workers = self.windower, self.scorer
            await asyncio.to_thread(wait_until_labelled, self.rig, *workers, schedule.due)
            await asyncio.sleep(0.5)
            for task in beside:
                task.cancel()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(1)
            due, seconds = self.schedule.due, time.monotonic() - self.schedule.began_s
            taken = await asyncio.to_thread(self.windower.records)
            self.lag["seconds"].append(seconds)
            self.lag["records"].append(max(0, due - taken))


def steady_fleet(rig: Rig, form: Form, lockstep: bool = False) -> tuple[list[Row], Series]:
    fleet = around_the_hour(rig.devices(20_000), form)
    say(f"{fleet.devices:,} wearers in real time, {form}{', in lockstep' * lockstep}")
    with scratch_topics(rig.cluster) as cluster:
        with (
            rig.running(cluster, ours("windower")) as windower,
            rig.running(cluster, ours("scorer")) as scorer,
        ):
            rig.wait_until(lambda: windower.is_ready() and scorer.is_ready())
            earlier = fill(cluster, cluster.topics.samples, fleet.records(range(1)))
            wait_until_labelled(rig, windower, scorer, earlier)
            schedule = Schedule(fleet, range(1, fleet.turns), lockstep, due=earlier)
            run = _Run(rig, cluster, schedule, windower, scorer)
            before = windower.cpu_s(), scorer.cpu_s()
            asyncio.run(run.play())
            took_s = len(schedule.turns) * RECORD_S
            usage: Row = {
                "windower cores": (windower.cpu_s() - before[0]) / took_s,
                "scorer cores": (scorer.cpu_s() - before[1]) / took_s,
                "windower MB": windower.peak_mb(),
                "scorer MB": scorer.peak_mb(),
            }
        expected = rig.model.predict(offline_windows(fleet, rig.model))
        found = read_all(cluster, cluster.topics.predictions)
        check("the service", fleet, expected, found, has_equal_fields if rig.source else is_equal)
    lags = run.lag["records"]
    third = len(lags) // 3
    row: Row = {
        "wearers": fleet.devices,
        "form": f"{form}, in lockstep" if lockstep else form,
        **latencies(schedule, run.heard),
        "lag early": round(np.median(lags[:third])),
        "lag late": round(np.median(lags[-third:])),
        "lag most": max(lags),
    }
    return [row | usage], run.lag
