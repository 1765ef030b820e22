"""From a wearer's HTTP request to the row of its label, with every service running."""

import asyncio
import time

from loadtest.checking import check, offline_windows
from loadtest.fleet import HOUR, RECORD_S, device_of
from loadtest.rig import Rig, Row, say
from loadtest.schedule import Schedule
from loadtest.senders import Poster
from loadtest.steady import TURNS_BEFORE_THE_HOUR, around_the_hour, latencies, listen
from loadtest.system import System, whole_system
from loadtest.topics import fill, read_all
from wristflow.errors import WristflowError

_LOOK_EVERY_S = 0.1
_FINALS = "SELECT device_id, label FROM predictions WHERE final"


def request_to_row(rig: Rig) -> tuple[list[Row], list[Row]]:
    """The time from when a window's last request was due to each stage; and each service's cost."""
    fleet = around_the_hour(rig.devices(5_000), "json")
    say(f"{fleet.devices:,} wearers in real time, over HTTP to a database")
    with whole_system(rig, range(fleet.devices)) as system:
        cluster, services = system.cluster, system.services
        system.wait_until_labelled(fill(cluster, cluster.topics.samples, fleet.records(range(1))))
        before = {name: each.cpu_s() for name, each in services.items()}
        schedule = Schedule(fleet, range(1, fleet.turns))
        stages = asyncio.run(_play(system, schedule))
        took_s = time.monotonic() - schedule.began_s
        costs: list[Row] = [
            {"service": name, "cores": (each.cpu_s() - before[name]) / took_s, "MB": each.peak_mb()}
            for name, each in services.items()
        ]
        labels = dict(system.rows(_FINALS))
        published = read_all(cluster, cluster.topics.predictions)
    expected = rig.model.predict(offline_windows(fleet, rig.model))
    check("the service", fleet, expected, published)
    for device_id, label in labels.items():
        if label != expected[device_of(device_id)[0] % len(expected)].label:
            raise WristflowError(f"the database is wrong: it has {label} for {device_id}")
    return [{"until": name, **latencies(schedule, at)} for name, at in stages.items()], costs


async def _play(system: System, schedule: Schedule) -> dict[str, dict[str, float]]:
    poster, answered, heard = Poster(system.http_port), dict[str, float](), dict[str, float]()
    last = b'"time":%d,' % (HOUR - RECORD_S)

    async def post(key: bytes, value: bytes) -> None:
        await poster.post(key, value)
        if last in value[:100]:
            answered[key.decode()] = time.monotonic()

    async with asyncio.TaskGroup() as tasks:
        looking = tasks.create_task(asyncio.to_thread(_look, system, schedule))
        listening = tasks.create_task(listen(system.cluster, heard))
        async for records in schedule.batches():
            for record in records:
                tasks.create_task(post(*record))
        found = await looking
        await asyncio.sleep(1)
        listening.cancel()
    poster.close()
    return {"ingest answers": answered, "a subscriber has the label": heard, "its row": found}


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
