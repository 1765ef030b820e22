"""From a wearer's HTTP request to the row of its label, with every service running."""

import asyncio
import time

import numpy as np

from loadtest.checking import check, offline_windows
from loadtest.fleet import device_of
from loadtest.rig import Rig, Row, say
from loadtest.schedule import Schedule
from loadtest.senders import Poster
from loadtest.steady import TURNS_BEFORE_THE_HOUR, around_the_hour
from loadtest.system import System, whole_system
from loadtest.topics import fill, read_all
from wristflow.errors import WristflowError

_LOOK_EVERY_S = 0.1
_FINALS = "SELECT device_id, label FROM predictions WHERE final"


def request_to_row(rig: Rig) -> list[Row]:
    """Timed from when a window's last request was due, to when a query first finds its final."""
    fleet = around_the_hour(rig.devices(5_000), "json")
    say(f"{fleet.devices:,} wearers in real time, over HTTP to a database")
    with whole_system(rig, range(fleet.devices)) as system:
        cluster, services = system.cluster, system.services
        system.wait_until_labelled(fill(cluster, cluster.topics.samples, fleet.records(range(1))))
        before = {name: each.cpu_s() for name, each in services.items()}
        schedule = Schedule(fleet, range(1, fleet.turns))
        found_at = asyncio.run(_play(system, schedule))
        took_s = time.monotonic() - schedule.began_s
        cores = {name: (each.cpu_s() - before[name]) / took_s for name, each in services.items()}
        labels = dict(system.rows(_FINALS))
        published = read_all(cluster, cluster.topics.predictions)
    expected = rig.model.predict(offline_windows(fleet, rig.model))
    check("the service", fleet, expected, published)
    for device_id, label in labels.items():
        if label != expected[device_of(device_id)[0] % len(expected)].label:
            raise WristflowError(f"the database is wrong: it has {label} for {device_id}")
    latencies = [
        at - schedule.due_at(device_of(device_id)[0], TURNS_BEFORE_THE_HOUR)
        for device_id, at in found_at.items()
    ]
    row: Row = {
        "wearers": fleet.devices,
        "p50 s": float(np.percentile(latencies, 50)),
        "p99 s": float(np.percentile(latencies, 99)),
        "most s": max(latencies),
    }
    return [row | {f"{name} cores": share for name, share in cores.items()}]


async def _play(system: System, schedule: Schedule) -> dict[str, float]:
    poster = Poster(system.http_port)
    async with asyncio.TaskGroup() as tasks:
        looking = tasks.create_task(asyncio.to_thread(_look, system, schedule))
        async for records in schedule.batches():
            for record in records:
                tasks.create_task(poster.post(*record))
    poster.close()
    return looking.result()


def _look(system: System, schedule: Schedule) -> dict[str, float]:
    found_at: dict[str, float] = {}

    def has_all() -> bool:
        rows, now = system.rows(_FINALS), time.monotonic()
        for device_id, _ in rows:
            found_at.setdefault(device_id, now)
        return len(found_at) == schedule.fleet.devices

    time.sleep(max(0, schedule.due_at(0, TURNS_BEFORE_THE_HOUR) - time.monotonic()))
    system.rig.wait_until(has_all, _LOOK_EVERY_S)
    return found_at
