"""Runs the checks in turn. One that cannot be made says so, and the others go on."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import aiokafka.errors
from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec

from wristflow.cluster.clients import admin_client
from wristflow.cluster.handshake import NoAnswer, ask_for_brokers
from wristflow.cluster.probe import explained, probe
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topic_settings import (
    COMPACTION_LAG,
    IN_SYNC,
    RETENTION,
    TIMESTAMPS,
    duration,
    shortfalls,
)
from wristflow.cluster.topics import agreed_partitions, noted_source, settings_of, weak_topics
from wristflow.doctor.findings import Finding
from wristflow.doctor.progress import check_lag, check_model, offsets_at
from wristflow.doctor.rights import check_rights
from wristflow.errors import WristflowError

MAX_SKEW_MS = 5_000

_NOT_ALLOWED = (
    errors.AuthorizationError,
    aiokafka.errors.TopicAuthorizationFailedError,
)


def examine(
    cluster: Cluster, model: str | None, roles: Sequence[str]
) -> Iterator[tuple[str, Finding]]:
    """Each finding, with the name of its check."""
    try:
        brokers = probe(cluster)
        with explained(cluster, "look at the cluster"), admin_client(cluster) as admin:
            for name, check in _Installation(admin, cluster, brokers).checks(model, roles):
                for finding in _guarded(check):
                    yield name, finding
    except WristflowError as error:
        yield "reach", Finding("failure", str(error))


def _guarded(check: Callable[[], Iterable[Finding]]) -> Iterator[Finding]:
    try:
        yield from check()
    except _NOT_ALLOWED:
        yield Finding("note", "not checked, as this user may not look; run it as a worker's user")
    except WristflowError as error:
        yield Finding("failure", str(error))
    except (errors.KafkaError, aiokafka.errors.KafkaError, TimeoutError) as error:
        text = f"could not be checked ({type(error).__name__}); check that Kafka is healthy"
        yield Finding("failure", text)


class _Installation:
    def __init__(self, admin: Any, cluster: Cluster, brokers: int) -> None:
        self._admin, self._brokers = admin, brokers
        with suppress(errors.AuthorizationError):
            cluster = replace(cluster, samples_from=noted_source(admin, cluster))
        self._cluster = cluster
        found = admin.describe_topics(list({cluster.source_samples, *cluster.topics}))
        self._partitions = {
            each["name"]: each["partitions"] for each in found if each["partitions"]
        }
        self._ours = [name for name in cluster.topics if name in self._partitions]
        denied = errors.TopicAuthorizationFailedError.errno
        self._hidden = {each["name"] for each in found if each["error_code"] == denied}

    def checks(
        self, model: str | None, roles: Sequence[str]
    ) -> Iterator[tuple[str, Callable[[], Iterable[Finding]]]]:
        admin, cluster = self._admin, self._cluster
        yield "reach", self._reach
        yield "rights", partial(check_rights, admin, cluster, roles)
        yield "topics", self._topics
        if self._ours:
            yield "replicas", self._replicas
            yield "retention", self._retention
        yield "clocks", self._clocks
        for role, topic in ("windower", cluster.source_samples), ("scorer", cluster.topics.windows):
            if count := len(self._partitions.get(topic, ())):
                yield "lag", partial(check_lag, admin, cluster, role, topic, count)
        yield "model", partial(self._model, model)

    def _reach(self) -> Iterator[Finding]:
        brokers, silent = self._admin.describe_cluster()["brokers"], 0
        for broker in brokers:
            address = f"{broker['host']}:{broker['port']}"
            try:
                ask_for_brokers(address, self._cluster.security)
            except (NoAnswer, WristflowError) as error:
                silent += 1
                yield Finding(
                    "warning" if broker.get("is_fenced") else "failure",
                    f"broker {broker['broker_id']} does not answer at {address} ({error}); "
                    "start it, or check the network and its advertised.listeners",
                )
        if not silent:
            count = "1 broker answers" if len(brokers) == 1 else f"{len(brokers)} brokers answer"
            yield Finding("ok", f"{count}, over {self._cluster.security.protocol}")

    def _topics(self) -> Iterator[Finding]:
        cluster, topics = self._cluster, self._cluster.topics
        optional = [topics.diaries, topics.tokens]
        alike = [name for name in (cluster.source_samples, *topics) if name not in optional]
        absent = sorted({*alike, *optional} - self._partitions.keys() - self._hidden)
        if absent:
            which = f"no topic of {cluster.prefix} exists" if len(absent) >= len(topics) else None
            yield Finding(
                "warning" if set(absent) <= set(optional) else "failure",
                f"{which or 'missing: ' + ', '.join(absent)}; `wristflow run` creates them. "
                "If it has run, check --prefix",
            )
        counts = {name: len(partitions) for name, partitions in self._partitions.items()}
        count = agreed_partitions(cluster, alike, counts)
        if self._hidden:
            yield Finding(
                "note", f"not checked, as this user may not see them: {_list(self._hidden)}"
            )
        elif not absent:
            yield Finding("ok", f"all exist, with {count} partition{'s' * (count > 1)}")

    def _settings(self) -> dict[str, dict[str, str]]:
        found = {
            name: {key: each["value"] for key, each in settings.items() if each["value"]}
            for name, settings in settings_of(self._admin, self._ours).items()
        }
        if not any(found.values()):
            raise errors.TopicAuthorizationFailedError
        return found

    def _replicas(self) -> Iterator[Finding]:
        settings, stopped, behind = self._settings(), set(), set()
        for name in self._ours:
            least = int(settings.get(name, {}).get(IN_SYNC, 1))
            for each in self._partitions[name]:
                replicas, in_sync = len(each["replica_nodes"]), len(each["isr_nodes"])
                if each["leader_id"] < 0 or in_sync < min(least, replicas):
                    stopped.add(name)
                elif in_sync < replicas:
                    behind.add(name)
        found = [
            Finding("warning", line)
            for line in weak_topics(self._admin, self._cluster, self._ours, self._brokers)
        ]
        cure = "start the brokers that are down, or check their disks"
        if stopped:
            found.append(Finding("failure", f"{_list(stopped)}: too few replicas to write; {cure}"))
        if behind:
            found.append(Finding("warning", f"{_list(behind)}: replicas are out of sync; {cure}"))
        fewest = min(len(p["replica_nodes"]) for name in self._ours for p in self._partitions[name])
        if fewest == 1 and not found:
            text = "each record has one copy, on one disk; use three brokers for a study"
            found.append(Finding("note", text))
        yield from found or [Finding("ok", f"{fewest} copies of each record, all in sync")]

    def _retention(self) -> Iterator[Finding]:
        settings, topics = self._settings(), self._cluster.topics
        found = [
            Finding(severity, text)
            for name in self._ours
            for severity, text, _ in shortfalls(self._cluster, name, settings.get(name, {}))
        ]
        if all(each.status == "note" for each in found):
            times = [
                f"{what} {'for good' if int(value) < 0 else f'{word} {duration(int(value))}'}"
                for what, word, name, key in (
                    ("samples are kept", "for", topics.samples, RETENTION),
                    ("labels", "for", topics.predictions, RETENTION),
                    ("state is compacted", "after", topics.changelog, COMPACTION_LAG),
                )
                if (value := settings.get(name, {}).get(key))
            ]
            yield Finding("ok", "; ".join(times) or "as it should be")
        yield from found

    def _clocks(self) -> Iterator[Finding]:
        """The brokers' clock decides which samples are from the future, and what is silence."""
        before_ms, kafka_ms, after_ms = _now_ms(), self._controllers_time(), _now_ms()
        newest_ms = self._newest_stamp()
        ahead_ms = max(newest_ms - _now_ms(), (kafka_ms or 0) - after_ms)
        behind_ms = before_ms - kafka_ms if kafka_ms else 0
        if (skew_ms := max(ahead_ms, behind_ms)) > MAX_SKEW_MS:
            way = "ahead of" if ahead_ms > behind_ms else "behind"
            yield Finding(
                "warning",
                f"Kafka's clock is {duration(skew_ms)} {way} this machine's, so good samples may "
                "be refused, and `forget` may cover the wrong time; run NTP on both",
            )
        elif kafka_ms:
            yield Finding("ok", f"Kafka's and this machine's agree within {duration(MAX_SKEW_MS)}")
        else:
            text = "no sample is from the future; to tell more takes Describe on the cluster"
            yield Finding("note", text)

    def _controllers_time(self) -> int | None:
        """The leader of the quorum is caught up with itself at the moment that it answers."""
        with suppress(errors.KafkaError, LookupError):
            quorum = self._admin.describe_metadata_quorum()["topics"][0]["partitions"][0]
            for voter in quorum["current_voters"]:
                if voter["replica_id"] == quorum["leader_id"]:
                    return max(0, int(voter["last_caught_up_timestamp"])) or None
        return None

    def _newest_stamp(self) -> int:
        topic = self._cluster.topics.samples
        with suppress(errors.KafkaError):
            if self._settings().get(topic, {}).get(TIMESTAMPS) == "LogAppendTime":
                logs = [TopicPartition(topic, each) for each in range(len(self._partitions[topic]))]
                found = offsets_at(self._admin, logs, OffsetSpec.MAX_TIMESTAMP)
                return max(int(each.timestamp) for each in found.values())
        return 0

    def _model(self, model: str | None) -> Iterator[Finding]:
        changelog = self._cluster.topics.changelog
        if changelog in self._hidden:
            raise errors.TopicAuthorizationFailedError
        return check_model(self._cluster, model, len(self._partitions.get(changelog, ())))


def _now_ms() -> int:
    return time.time_ns() // 10**6


def _list(names: Iterable[str]) -> str:
    return ", ".join(sorted(names))
