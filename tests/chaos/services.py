"""All that runs beside the workers, on real servers, and the faults that can be done to it."""

import json
import signal
import time
from contextlib import ExitStack, closing

import psycopg
from psycopg.rows import dict_row

from tests.chaos.evidence import end_offsets
from tests.chaos.load import wearers_for
from tests.chaos.senders import ZONE
from tests.chaos.ways import MQTT_TOPIC, ByHttp, ByMqtt, ByRadar
from tests.ingest.apicurio import Apicurio
from tests.ingest.mosquitto import Mosquitto
from tests.support.cli import wristflow
from tests.support.postgres import Postgres
from tests.support.workers import wait_until
from wristflow.cluster.clients import admin_client
from wristflow.localkafka.children import Children
from wristflow.localkafka.ports import free_ports

_ROWS = """SELECT device_id, timezone, final, revision, label, reason, coverage, sampled, model,
    to_char(window_start AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS window_start,
    to_char(window_end AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS window_end,
    probabilities::json, warnings::json FROM predictions"""


class Services:
    """`each` ingests, RADAR bridges and dashboards; an MQTT bridge and an archive."""

    def __init__(self, rig, each):
        self._rig, self._each, self.running = rig, each, {}

    def __enter__(self):
        cluster = self._rig.cluster
        with ExitStack() as stack:
            children = stack.enter_context(Children())
            self._mosquitto, self._registry = Mosquitto(children), Apicurio(children)
            self._postgres = stack.enter_context(Postgres())
            self._database, self._folder = self._postgres.new_database(), children.scratch()
            self._ports, self._topic = free_ports(self._each), f"{cluster.prefix}_phone"
            with closing(admin_client(cluster)) as admin:
                replicas = len(cluster.brokers.split(","))
                shape = {"num_partitions": 2, "replication_factor": replicas}
                admin.create_topics({self._topic: shape})
                admin.wait_for_topics([self._topic], timeout_ms=60_000)
            self._commands = self._make_commands()
            self.refill()
            self.running["mqtt", 0].ready()  # Until it has subscribed, Mosquitto keeps nothing.
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _make_commands(self):
        mqtt = "--url", f"mqtt://127.0.0.1:{self._mosquitto.port}", "--topic", MQTT_TOPIC
        radar = "--registry", self._registry.url, "--topic", self._topic, "--timezone", ZONE
        commands = {
            ("mqtt", 0): ("bridge", "mqtt", *mqtt),
            ("archive", 0): ("archive", self._folder),
        }
        for index, port in enumerate(self._ports):
            commands["http", index] = "ingest", "--require-token", "--port", port
            commands["radar", index] = "bridge", "radar", *radar
            commands["dashboard", index] = "dashboard", "--port", 0, "--database", self._database
        return commands

    def ways(self, seed):
        cluster = self._rig.cluster
        devices = [each.device for each in wearers_for("http", self._rig.model.spec, seed)]
        return {
            "http": ByHttp(cluster, self._ports, devices),
            "mqtt": ByMqtt(self._mosquitto.port),
            "radar": ByRadar(cluster, self._topic, self._registry),
        }

    def refill(self):
        for slot, command in self._commands.items():
            if slot not in self.running:
                self.running[slot] = self._rig.workers.spawn(self._rig.cluster, *command)

    def take_all(self, role=None):
        return [self.running.pop(slot) for slot in list(self.running) if role in (None, slot[0])]

    def _busy(self, role):
        """The slot of one that is at work, at a moment when it has more than usual in hand."""

        def is_working(service):
            if role == "dashboard":
                return service.check_alive() or "reading test-" in service.log
            name = "archive_files_written_total" if role == "archive" else "ingest_samples_total"
            return service.metric(name)

        def working():
            return [s for s, each in self.running.items() if s[0] == role and is_working(each)]

        rig = self._rig
        slot = rig.random.choice(wait_until(working, f"{role} to be at work", timeout_s=180))
        rig.load.send_turns(role if role in ("http", "mqtt", "radar") else "kafka", 3)
        time.sleep(rig.random.uniform(0, 0.15))
        return slot

    def kill(self, role):
        self.running.pop(self._busy(role)).kill()

    def kill_archive(self):
        """The second time in the round of writing with which it starts."""
        for _ in range(2):
            self.kill("archive")
            self.refill()

    def terminate(self):
        role, _ = self._rig.random.choice(sorted(self._commands))
        self.running.pop(self._busy(role)).stop()

    def freeze(self, role, for_s):
        """For long enough that another takes its work over."""
        victim = self.running[self._busy(role)]
        victim.freeze()
        time.sleep(for_s)
        victim.wake()

    def restart_mosquitto(self):
        """Not a crash, in which Mosquitto itself loses what it has not saved."""
        self._busy("mqtt")
        self._mosquitto.stop()
        self._mosquitto.start()

    def start_without_registry(self):
        """A bridge asks for a schema only once, so only a new one misses the registry."""
        self._registry.process.send_signal(signal.SIGSTOP)
        for bridge in self.take_all("radar"):
            bridge.kill()
        self.refill()
        bridges = [each for slot, each in self.running.items() if slot[0] == "radar"]
        wait_until(lambda: any("schema registry" in each.log for each in bridges), "a stall")
        self._registry.process.send_signal(signal.SIGCONT)

    def crash_database(self):
        self._busy("dashboard")
        self._postgres.stop()
        self._rig.labels_flow()
        self._postgres.start()

    def database_rows(self):
        """The view that users read, once the dashboards have read all the predictions."""
        cluster = self._rig.cluster
        topic = cluster.topics.predictions
        ends = end_offsets(cluster, topic)
        query = "SELECT partition, next_offset FROM stored_positions WHERE topic = %s"
        with psycopg.connect(self._database, autocommit=True) as connection:

            def has_all():
                saved = dict(connection.execute(query, [topic]).fetchall())
                return all(saved.get(number, 0) >= end for number, end in ends.items())

            wait_until(has_all, "the database to catch up", timeout_s=180)
            return connection.cursor(row_factory=dict_row).execute(_ROWS).fetchall()

    def stop_archive(self):
        """Once all is written."""
        archive, names = (
            self.running["archive", 0].ready(),
            ("lag_records", "oldest_waiting_seconds"),
        )

        def has_all():
            return not any(time.sleep(0.5) or archive.metric(f"archive_{n}") for n in names * 2)

        wait_until(has_all, "the archive to catch up", timeout_s=180)
        self.running.pop(("archive", 0)).stop()

    def archive_predictions(self, model_path):
        flags = "--model", model_path, "--jobs", 1
        said = wristflow("predict", self._folder, *flags, timeout=900).stdout
        return [json.loads(line) for line in said.splitlines()]


FAULTS = {
    "kill -9 an ingest": lambda services: services.kill("http"),
    "kill -9 the MQTT bridge": lambda services: services.kill("mqtt"),
    "kill -9 a RADAR bridge": lambda services: services.kill("radar"),
    "kill -9 the archive": Services.kill_archive,
    "kill -9 a dashboard": lambda services: services.kill("dashboard"),
    "SIGTERM one of these": Services.terminate,
    "freeze a RADAR bridge": lambda services: services.freeze("radar", 9),
    "freeze a dashboard": lambda services: services.freeze("dashboard", 3),
    "restart Mosquitto": Services.restart_mosquitto,
    "start with no schema registry": Services.start_without_registry,
    "crash PostgreSQL": Services.crash_database,
}
