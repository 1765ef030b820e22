"""The memory of every service, while devices come and go at ten times the pace of real ones."""

import asyncio
import time
from collections.abc import Sequence
from itertools import cycle
from statistics import median

from loadtest.checking import check, offline_windows
from loadtest.fleet import HOUR, RECORD_S, ComingAndGoing, device_of
from loadtest.rig import Rig, Row, Series, say
from loadtest.schedule import Schedule
from loadtest.senders import Poster, mqtt_client, radar_upload
from loadtest.system import MQTT_TOPIC, System, whole_system
from loadtest.topics import producer_for, read_all, send

PACE = 10

_BY_MQTT, _BY_HTTP, _BY_KAFKA = range(3)
"""In the order of the fleet's thirds. Only an operator, on Kafka, may ask to forget."""

_WATCH_EVERY_S = 5
_PAGES = ("/api/v1/devices", "/api/v1/days?device_id=sim-0000001", "/api/v1/study")


def soak(rig: Rig, minutes: int) -> tuple[list[Row], Series]:
    fleet = ComingAndGoing(rig.devices(240), minutes * 60 * PACE // RECORD_S, HOUR - 60, "binary")
    say(f"{fleet.devices:,} devices come and go for {minutes} minutes, at {PACE} times the pace")
    # Silence must be noticed within the nine seconds for which a device is away.
    with whole_system(rig, range(_BY_HTTP, fleet.devices, 3), ["--silence-s", "8"]) as system:
        before = {name: each.cpu_s() for name, each in system.services.items()}
        schedule = Schedule(fleet, range(fleet.turns), turn_s=RECORD_S / PACE)
        series = asyncio.run(_play(system, schedule))
        rows: list[Row] = [
            {
                "service": name,
                **level(series["seconds"], series[name]),
                "cores": (each.cpu_s() - before[name]) / (minutes * 60),
            }
            for name, each in system.services.items()
        ]
        time.sleep(20)  # What the bridges hold, and the corrections that are being gathered.
        system.wait_until_labelled(schedule.due)
        found = read_all(system.cluster, system.cluster.topics.predictions)
    expected = rig.model.predict(offline_windows(fleet, rig.model))
    check("the service", fleet, expected, (each for each in found if b'"load:' not in each))
    return rows, series


def level(seconds: Sequence[float], memory_mb: Sequence[float]) -> Row:
    """Compares the twentieth of the run before its middle with the twentieth before its end."""

    def before(share: float) -> float:
        stop = share * seconds[-1]
        start = stop - max(seconds[-1] / 20, 2 * _WATCH_EVERY_S)
        return median(mb for at, mb in zip(seconds, memory_mb, strict=True) if start < at <= stop)

    return {
        "MB at half time": before(0.5),
        "MB at the end": before(1),
        "change %": 100 * (before(1) / before(0.5) - 1),
        "most MB": max(memory_mb),
    }


async def _play(system: System, schedule: Schedule) -> Series:
    series: Series = {name: [] for name in ("seconds", *system.services)}
    async with asyncio.TaskGroup() as tasks:
        watching = tasks.create_task(_watch(system, schedule, series))
        await asyncio.gather(_send(system, schedule), _upload(system, schedule))
        watching.cancel()
    return series


async def _send(system: System, schedule: Schedule) -> None:
    cluster, poster = system.cluster, Poster(system.http_port)
    with mqtt_client(system.mqtt_port) as mqtt:
        async with producer_for(cluster) as producer:
            async for records in schedule.batches(every_s=0.25):
                system.rig.check_time()
                ways = [
                    [each for each in records if device_of(each[0].decode())[0] % 3 == way]
                    for way in range(3)
                ]
                for _, value in ways[_BY_MQTT]:
                    mqtt.publish(MQTT_TOPIC, value, qos=1)
                await asyncio.gather(
                    *(poster.post(*record) for record in ways[_BY_HTTP]),
                    send(producer, cluster, cluster.topics.samples, ways[_BY_KAFKA]),
                )
    poster.close()


async def _upload(system: System, schedule: Schedule) -> None:
    """RADAR's wearers are few, since each of their samples is a record. They never leave."""
    wearers = range(system.rig.devices(2))
    async with producer_for(system.cluster) as producer:
        for turn in schedule.turns:
            await asyncio.sleep(schedule.due_at(0, turn) - time.monotonic())
            records = (record for wearer in wearers for record in radar_upload(wearer, turn))
            await send(producer, system.cluster, system.radar_topic, records)


async def _watch(system: System, schedule: Schedule, series: Series) -> None:
    """As Prometheus and an open page would, too."""
    pages = cycle(_PAGES)

    def look() -> dict[str, float]:
        system.services["dashboard"].read(next(pages))
        for each in system.services.values():
            each.read("/metrics")
        return {name: each.own_mb() for name, each in system.services.items()}

    while True:
        await asyncio.sleep(_WATCH_EVERY_S)
        memory = await asyncio.to_thread(look)
        for name, value in (memory | {"seconds": time.monotonic() - schedule.began_s}).items():
            series[name].append(value)
        if len(series["seconds"]) % 12 == 0:
            sizes = ", ".join(f"{name} {mb:.1f}" for name, mb in memory.items())
            say(f"{series['seconds'][-1]:.0f} s, MB: {sizes}")
