"""A running system, and the faults that can be done to it."""

import json
import random
import shutil
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from tests.chaos import services
from tests.chaos.evidence import gather, saved_progress, wait_until_arrived
from tests.chaos.load import Load
from tests.chaos.senders import START
from tests.chaos.ways import ByKafka
from tests.support.fleet import device_on_each_partition
from tests.support.forks import Forks
from tests.support.kafka import consume, fresh_cluster
from tests.support.workers import Workers, wait_until
from wristflow.cluster.topics import ensure_topics
from wristflow.localkafka import LocalKafka
from wristflow.model.bundle import SHIPPED, load_model

ROLES = ("windower", "scorer")

# So that compaction, and the choice of a new leader, happen within seconds.
_BROKER = {
    "log.cleaner.backoff.ms": 1_000,
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4_000,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1_000,
}
_EAGER_COMPACTION = {"segment.ms": "5000", "min.cleanable.dirty.ratio": "0.01"}


class Rig:
    """Kafka, `each` workers of both roles, and a load. Every fault leaves it at that strength.

    If `whole`, the ways in, the archive and the database run too.
    """

    def __init__(
        self, seed, *, nodes, each, session_timeout_s, whole=True, partitions=4, model="office"
    ):
        self.services = services.Services(self, each) if whole else None
        self.random = random.Random(seed)
        self._nodes, self._each, self._partitions, self._seed = nodes, each, partitions, seed
        self._flags = ("--session-timeout-s", session_timeout_s, "--checkpoint-s", 1)
        self.alive = {role: [] for role in ROLES}
        self.stop_times_s, self.resume_times_s = [], []
        self._probes = device_on_each_partition("probe", partitions)
        self._model_name, self._round = model, 0

    def __enter__(self):
        with ExitStack() as stack:
            self.kafka = stack.enter_context(LocalKafka(nodes=self._nodes, settings=_BROKER))
            self.workers = stack.enter_context(Workers(forks := Forks()))
            # A copy, so that training a model meanwhile does not spoil a long run.
            self._model_path = shutil.copy(SHIPPED / f"{self._model_name}.onnx", forks.scratch())
            self.model = load_model(self._model_path)
            self.cluster = cluster = fresh_cluster(self.kafka.brokers, self._partitions)
            ensure_topics(cluster, wait_s=60)
            with KafkaAdminClient(**cluster.client_settings()) as admin:
                topic = ConfigResourceType.TOPIC, cluster.topics.changelog
                admin.alter_configs([ConfigResource(*topic, _EAGER_COMPACTION)])
            self._refill_workers()
            ways = {"kafka": ByKafka(cluster)}
            if self.services:
                ways |= stack.enter_context(self.services).ways(self._seed)
            self.load = Load(ways, self.model.spec, self._seed)
            stack.callback(self.load.close)
            self._labels = KafkaConsumer(
                **cluster.client_settings(), fetch_max_wait_ms=100, reconnect_backoff_max_ms=500
            )
            stack.callback(self._labels.close)
            topic = cluster.topics.predictions
            self._labels.assign([TopicPartition(topic, each) for each in range(self._partitions)])
            self._labels.seek_to_beginning()
            self.labels_flow()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def suffer(self, fault):
        """Do one fault at a random moment, and wait until labels flow on every partition."""
        self.load.leave(f"leaver{self._round}")
        time.sleep(self.random.random())
        if fault in services.FAULTS:
            services.FAULTS[fault](self.services)
        else:
            WORKER_FAULTS[fault](self)
        self._refill()
        self.labels_flow()

    def labels_flow(self):
        self._round += 1
        for device in self._probes:
            self.load.send_windows(device, self._round - 0.5, self._round + 0.5)
        waiting = set(self._probes)

        def labelled():
            others = self.services.running.values() if self.services else ()
            for worker in (*self.alive["windower"], *self.alive["scorer"], *others):
                worker.check_alive()
            for batch in self._labels.poll(timeout_ms=100).values():
                for label in (json.loads(each.value) for each in batch):
                    if label["device_id"] in waiting and label["final"]:
                        end = datetime.fromisoformat(label["window_end"]).timestamp()
                        if end == START + self.model.spec.window_s * self._round:
                            waiting.remove(label["device_id"])
            return not waiting

        wait_until(labelled, "labels on every partition", timeout_s=300)

    def finish(self):
        """Close every device, and gather what was sent and published."""
        self._refill()
        self.load.drain()
        wait_until_arrived(self.cluster, self.load.sent)
        for device in self._probes:
            self.load.send_control(device, "close")
        self.load.close_devices()
        evidence = gather(self.cluster, self.load.sent)
        if not self.services:
            return evidence
        rows = self.services.database_rows()
        self.services.stop_archive()
        self.kill_all()
        self.kafka.stop(kill=True)
        archived = self.services.archive_predictions(self._model_path)
        return replace(evidence, database=rows, archive=archived)

    def _spawn(self, role):
        self.alive[role].append(
            self.workers.spawn(self.cluster, role, "--model", self._model_path, *self._flags)
        )
        return self.alive[role][-1]

    def _refill(self):
        self._refill_workers()
        if self.services:
            self.services.refill()

    def _refill_workers(self):
        for role in ROLES:
            while len(self.alive[role]) < self._each:
                self._spawn(role)

    def _victim(self, role):
        """A worker that has partitions. It no longer counts as alive."""

        def working():
            return [each for each in self.alive[role] if each.metric("partitions")]

        victim = self.random.choice(wait_until(working, f"a {role} at work", timeout_s=300))
        self.alive[role].remove(victim)
        return victim

    def _take_all(self):
        taken = [worker for role in ROLES for worker in self.alive[role]]
        self.alive = {role: [] for role in ROLES}
        return taken + (self.services.take_all() if self.services else [])

    def kill(self, role):
        victim = self._victim(role)
        has_standby = any(each.get("/readyz")[0] == 200 for each in self.alive[role])
        victim.kill()
        began = time.monotonic()
        self._refill()
        self.labels_flow()
        if has_standby:
            self.resume_times_s.append(time.monotonic() - began)

    def terminate(self, role):
        victim, began = self._victim(role), time.monotonic()
        victim.stop()
        self.stop_times_s.append(time.monotonic() - began)

    def join_and_leave(self):
        guest = self._spawn("windower").ready()
        self.labels_flow()
        self.alive["windower"].remove(guest)
        guest.stop()

    def freeze(self, role):
        """Frozen until evicted, and woken once its successor has moved on and saved."""
        victim = self._victim(role)
        victim.freeze()
        stand_in = None if self.alive[role] else self._spawn(role)
        self.load.leave(f"leaver{self._round}-while-frozen")
        self.labels_flow()
        time.sleep(1.5)
        victim.wake()
        self.alive[role].append(victim)
        if stand_in:
            self.labels_flow()
            self.alive[role].remove(stand_in)
            stand_in.stop()
        victim.ready()

    def freeze_then_kill_all(self):
        """Had the woken worker written anything, the restart would build on it."""
        self.freeze("windower")
        self.labels_flow()
        self.kill_all()

    def kill_all(self):
        for worker in self._take_all():
            worker.kill()

    def restart_brokers(self):
        self.kafka.stop(kill=self._nodes > 1 or self.random.random() < 0.5)
        for role in ROLES:
            worker = self.alive[role][0]
            wait_until(lambda: worker.get("/readyz")[0] == 503, "/readyz to fail")  # noqa: B023
            assert worker.get("/healthz")[0] == 200
        self.kafka.start()

    def start_without_brokers(self):
        self.kafka.stop(kill=True)
        for worker in self._take_all():
            began = time.monotonic()
            worker.stop()
            self.stop_times_s.append(time.monotonic() - began)
        self._refill()
        for role in ROLES:
            worker = self.alive[role][0]
            wait_until(lambda: "waiting for Kafka" in worker.get("/readyz")[1], "a wait")  # noqa: B023
        self.kafka.start()

    def kill_leader(self):
        topics = self.cluster.topics
        topic = self.random.choice([topics.samples, topics.changelog, "__consumer_offsets"])
        with KafkaAdminClient(**self.cluster.client_settings()) as admin:
            leader = admin.describe_topics([topic])[0]["partitions"][0]["leader_id"]
            self.kafka.stop(leader, kill=True)
        self.labels_flow()
        self.kafka.start(leader)
        wait_until(self._all_in_sync, "the replicas to catch up", timeout_s=300)

    def _all_in_sync(self):
        time.sleep(0.5)
        with KafkaAdminClient(**self.cluster.client_settings()) as admin:
            return all(
                len(partition["isr_nodes"]) == self._nodes
                for topic in admin.describe_topics()
                for partition in topic["partitions"]
            )

    def recover_from_compacted(self):
        def compacted():
            # Markers leave gaps of one or two. The first record may stay: a leaver's never changes.
            last, gapped = {}, set()
            for record in consume(self.cluster, self.cluster.topics.changelog):
                if record.offset - last.get(record.partition, 0) > 5:
                    gapped.add(record.partition)
                last[record.partition] = record.offset
            return len(gapped) == self._partitions

        wait_until(compacted, "Kafka to compact the changelog", timeout_s=300)
        assert saved_progress(self.cluster)
        while self.alive["windower"]:
            self.alive["windower"].pop().kill()


WORKER_FAULTS = {
    "kill -9 a windower": lambda rig: rig.kill("windower"),
    "kill -9 a scorer": lambda rig: rig.kill("scorer"),
    "SIGTERM a windower": lambda rig: rig.terminate("windower"),
    "SIGTERM a scorer": lambda rig: rig.terminate("scorer"),
    "a worker joins and leaves": Rig.join_and_leave,
    "freeze a windower": lambda rig: rig.freeze("windower"),
    "freeze a scorer": lambda rig: rig.freeze("scorer"),
    "freeze, wake, kill all": Rig.freeze_then_kill_all,
    "recover from a compacted changelog": Rig.recover_from_compacted,
    "restart the brokers": Rig.restart_brokers,
    "start with no broker": Rig.start_without_brokers,
    "kill a leader of three": Rig.kill_leader,
}
FAULTS = (*WORKER_FAULTS, *services.FAULTS)
