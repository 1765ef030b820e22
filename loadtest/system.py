"""Every service at once, each a process of its own, as a study runs them."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loadtest.rig import Contender, Rig, ours
from loadtest.senders import enrol, start_mosquitto, start_registry
from loadtest.topics import create_topic, scratch_topics
from wristflow.cluster.settings import Cluster
from wristflow.localkafka.ports import HOST, free_ports

MQTT_TOPIC = "study"


@dataclass(frozen=True)
class System:
    rig: Rig
    cluster: Cluster
    services: dict[str, Contender]
    http_port: int
    mqtt_port: int
    radar_topic: str
    database: Path

    def rows(self, query: str) -> list[Any]:
        with closing(sqlite3.connect(self.database, timeout=60)) as connection:
            return connection.execute(query).fetchall()

    def wait_until_labelled(self, records: int) -> None:
        wait_until_labelled(self.rig, self.services["windower"], self.services["scorer"], records)


def wait_until_labelled(rig: Rig, windower: Contender, scorer: Contender, records: int) -> None:
    rig.wait_until(lambda: windower.records() >= records)
    rig.wait_until(lambda: scorer.records() >= windower.metric("windows_total"))


@contextmanager
def whole_system(
    rig: Rig, enrolled: Iterable[int], windower_flags: Sequence[str] = ()
) -> Iterator[System]:
    folder, mqtt_port = rig.children.scratch(), start_mosquitto(rig)
    database, (http_port, page_port) = folder / "study.db", free_ports(2)
    with ExitStack() as stack:
        cluster = stack.enter_context(scratch_topics(rig.cluster))
        enrol(cluster, enrolled)
        radar_topic = create_topic(cluster, "radar")
        mqtt = ["--url", f"mqtt://{HOST}:{mqtt_port}", "--topic", MQTT_TOPIC]
        radar = ["--registry", start_registry(rig), "--topic", radar_topic]
        commands = {
            "windower": ours("windower", *windower_flags),
            "scorer": ours("scorer"),
            "ingest": ours("ingest", "--require-token", "--port", http_port),
            "MQTT bridge": ours("bridge", "mqtt", *mqtt),
            "RADAR bridge": ours("bridge", "radar", *radar),
            "archive": ours("archive", folder / "archive"),
        }
        services = {
            name: stack.enter_context(rig.running(cluster, command))
            for name, command in commands.items()
        }
        dashboard = ours("dashboard", "--port", page_port, "--database", f"sqlite:///{database}")
        services["dashboard"] = stack.enter_context(rig.running(cluster, dashboard, page_port))
        rig.wait_until(lambda: all(each.is_ready() for each in services.values()), every_s=0.5)
        yield System(rig, cluster, services, http_port, mqtt_port, radar_topic, database)
