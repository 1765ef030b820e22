"""Creates the topics, and checks those that exist."""

import json
import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from wristflow.cluster.clients import admin_client, blocking_consumer, blocking_producer
from wristflow.cluster.creating import create_topics
from wristflow.cluster.probe import DEFAULT_WAIT_S, explained, probe
from wristflow.cluster.settings import DEFAULT_PARTITIONS, Cluster
from wristflow.cluster.topic_settings import CLEANUP, IN_SYNC, shortfalls, topic_settings, weakness
from wristflow.errors import WristflowError

log = logging.getLogger(__name__)

_NOTE_KEY = b"samples_from"
_NOTE_TIMEOUT_S = 30
_SPREADING_S = 5.0


def ensure_topics(cluster: Cluster, wait_s: float = DEFAULT_WAIT_S) -> int:
    """Create the topics that are missing and check the rest. Returns the partition count.

    Raises `Unreachable` if no broker answers within `wait_s`. Workers may call it at once.
    """
    with _admin(cluster, wait_s, "create and check the topics") as (admin, brokers):
        return _ensure(admin, cluster, brokers)


def require_topic(cluster: Cluster, topic: str, wait_s: float = DEFAULT_WAIT_S) -> int:
    """The partition count of one topic. It needs no right but to see it, if it exists.

    On a cluster where no worker has run yet, all our topics are created.
    """
    with _admin(cluster, wait_s, f"use {topic}") as (admin, brokers):
        if topic == cluster.topics.samples and (source := noted_source(admin, cluster)):
            raise WristflowError(
                f"the installation {cluster.prefix} reads the samples of {source}, and none of its "
                f"own; pass --prefix {source}, which reaches both"
            )
        found = _partition_counts(admin, [topic])
        if not found and topic in cluster.topics:
            with suppress(errors.AuthorizationError):
                _ensure(admin, cluster, brokers)
            if not (found := _partition_counts(admin, [topic])):
                raise WristflowError(
                    f"{topic} does not exist, and this user may not create it; "
                    "start a worker first, or check --prefix"
                )
        if not found:
            raise WristflowError(
                f"there is no topic {topic!r}; "
                "use samples, windows, predictions, diaries or dead-letters"
            )
        return found[topic]


def optional_topics(cluster: Cluster, wait_s: float = DEFAULT_WAIT_S) -> dict[str, int]:
    """Those of diaries and tokens that exist and that this user may see, with their partitions.

    Labelling needs neither, so an installation may lack them, or have them split in another way.
    """
    with _admin(cluster, wait_s, "look for the topics") as (admin, _):
        return _visible(admin, _optional(cluster))


def note_source(cluster: Cluster, wait_s: float = DEFAULT_WAIT_S) -> None:
    """For a windower at its start: put on record whose samples it reads.

    From then on `require_topic` turns away whoever would send to a topic that nobody reads.
    """
    topic = cluster.source_note
    with _admin(cluster, wait_s, f"write to {topic}") as (admin, _):
        if noted_source(admin, cluster) == cluster.samples_from:
            return
        if not _partition_counts(admin, [topic]):
            create_topics(admin, cluster, {topic: {CLEANUP: "compact"}}, 1)
        note = json.dumps({"schema_version": 1, "samples_from": cluster.samples_from}).encode()
        with closing(blocking_producer(cluster)) as producer:
            producer.send(topic, note, _NOTE_KEY, partition=0).get(_NOTE_TIMEOUT_S)


def noted_source(admin: Any, cluster: Cluster) -> str | None:
    if not _visible(admin, [cluster.source_note]):
        return None
    log_of_notes = TopicPartition(cluster.source_note, 0)
    with closing(blocking_consumer(cluster)) as consumer:
        consumer.assign([log_of_notes])
        if not (end := consumer.end_offsets([log_of_notes])[log_of_notes]):
            return None
        consumer.seek(log_of_notes, end - 1)
        if not (fetched := consumer.poll(timeout_ms=_NOTE_TIMEOUT_S * 1000)):
            raise errors.KafkaTimeoutError(f"{cluster.source_note} gave no record")
    try:
        source = json.loads(fetched[log_of_notes][-1].value)["samples_from"]
    except (ValueError, TypeError, KeyError):
        return None
    return None if source is None else str(source)


@contextmanager
def _admin(cluster: Cluster, wait_s: float, doing: str) -> Iterator[tuple[Any, int]]:
    brokers = probe(cluster, wait_s)
    with explained(cluster, doing), admin_client(cluster) as admin:
        yield admin, brokers


def _optional(cluster: Cluster) -> list[str]:
    return [cluster.topics.diaries, cluster.topics.tokens]


def _ensure(admin: Any, cluster: Cluster, brokers: int) -> int:
    wanted = topic_settings(cluster)
    needed = [name for name in wanted if name not in _optional(cluster)]
    alike = list(dict.fromkeys([cluster.source_samples, *needed]))
    existing = _partition_counts(admin, alike)
    if cluster.samples_from and cluster.source_samples not in existing:
        raise WristflowError(
            f"there is no topic {cluster.source_samples}; "
            "start that installation first, or correct --samples-from"
        )
    partitions = agreed_partitions(cluster, alike, existing)
    if missing := {name: wanted[name] for name in needed if name not in existing}:
        create_topics(admin, cluster, missing, partitions)
        # Another process may have been first, with another count.
        partitions = agreed_partitions(cluster, alike, _partition_counts(admin, alike))
    _check(admin, cluster, needed, is_new=bool(missing))
    checked = list(needed)
    for name in _optional(cluster):
        try:
            if is_new := not _partition_counts(admin, [name]):
                create_topics(admin, cluster, {name: wanted[name]}, partitions)
            _check(admin, cluster, [name], is_new)
            checked.append(name)
        except (errors.AuthorizationError, errors.PolicyViolationError):
            log.warning("this user may not create or check %s; see docs/security.md", name)
        except WristflowError as error:
            log.warning("%s", error)
    for line in weak_topics(admin, cluster, checked, brokers):
        log.warning("%s", line)
    return partitions


def settings_of(admin: Any, names: list[str]) -> dict[str, dict[str, Any]]:
    """For each topic and setting: its `value`, and its `config_source`."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    return dict(admin.describe_configs(resources, config_filter="all")["topic"]) if names else {}


def weak_topics(admin: Any, cluster: Cluster, names: list[str], brokers: int) -> list[str]:
    """A line for each way in which these topics could lose acknowledged records."""
    settings, by_weakness = settings_of(admin, names), defaultdict(list)
    for topic in admin.describe_topics(names):
        replicas = min((len(each["replica_nodes"]) for each in topic["partitions"]), default=0)
        in_sync = settings.get(topic["name"], {}).get(IN_SYNC, {}).get("value")
        if replicas and (why := weakness(cluster, brokers, replicas, in_sync and int(in_sync))):
            by_weakness[why].append(topic["name"])
    return [f"{', '.join(sorted(topics))}: {why}" for why, topics in by_weakness.items()]


def _check(admin: Any, cluster: Cluster, names: list[str], is_new: bool) -> None:
    """Complete a topic that a client made by using it. What an operator chose stays as it is."""
    wanted, settings = topic_settings(cluster), settings_of(admin, names)
    deadline = time.monotonic() + _SPREADING_S
    while is_new and not all(map(settings.get, names)) and time.monotonic() < deadline:
        time.sleep(0.1)  # The broker that was asked has not heard of them yet.
        settings = settings_of(admin, names)
    for name, found in settings.items():
        values = {key: each["value"] for key, each in found.items() if each["value"] is not None}
        for severity, text, key in shortfalls(cluster, name, values):
            is_unchosen = key and found[key]["config_source"] != "DYNAMIC_TOPIC_CONFIG"
            if key and is_unchosen and _alter(admin, name, {key: wanted[name][key]}):
                log.info("set %s=%s on %s", key, wanted[name][key], name)
            elif severity == "failure":
                raise WristflowError(text)
            else:
                log.log(logging.INFO if severity == "note" else logging.WARNING, "%s", text)


def _visible(admin: Any, names: list[str]) -> dict[str, int]:
    topics = admin.describe_topics(names)
    return {topic["name"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}


def _partition_counts(admin: Any, names: list[str]) -> dict[str, int]:
    counts = {}
    for topic in admin.describe_topics(names):
        error = errors.for_code(topic["error_code"])
        if issubclass(error, errors.AuthorizationError):
            raise error(topic["name"])
        if topic["partitions"]:
            counts[topic["name"]] = len(topic["partitions"])
    return counts


def agreed_partitions(cluster: Cluster, names: list[str], existing: Mapping[str, int]) -> int:
    """A device has the same partition number on every topic, so all must be split alike."""
    alike = [name for name in names if name in existing]
    if not alike:
        return cluster.partitions or DEFAULT_PARTITIONS
    first, count = alike[0], existing[alike[0]]
    for name in alike:
        if existing[name] != count:
            raise WristflowError(
                f"{first} has {count} partitions but {name} has {existing[name]}, and all "
                "must have the same; recreate the odd one, or start under another --prefix"
            )
    if cluster.partitions not in (None, count):
        raise WristflowError(
            f"{first} has {count} partitions, not {cluster.partitions}; "
            f"pass --partitions {count}, or start anew under another --prefix"
        )
    return count


def _alter(admin: Any, name: str, settings: dict[str, str]) -> bool:
    try:
        answer = admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, settings)])
    except errors.AuthorizationError:
        return False
    return bool(answer["topic"][name] == "OK")
