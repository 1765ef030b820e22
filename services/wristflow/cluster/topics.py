"""Creates the topics, and checks those that exist."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from wristflow.cluster.clients import admin_client, blocking_consumer, blocking_producer
from wristflow.cluster.probe import DEFAULT_WAIT_S, explained, probe
from wristflow.cluster.settings import (
    DEFAULT_PARTITIONS,
    MAX_MESSAGE_BYTES,
    MAX_ORIGINAL_BYTES,
    MAX_SAMPLES_BATCH_BYTES,
    Cluster,
)
from wristflow.errors import WristflowError

log = logging.getLogger(__name__)

_HOUR_MS = 3_600_000
_DAY_MS = 24 * _HOUR_MS
_TIMESTAMPS = "message.timestamp.type"
_SIZE = "max.message.bytes"
_CLEANUP = "cleanup.policy"
_RETENTION = "retention.ms"
_NOTE_KEY = b"samples_from"
_NOTE_TIMEOUT_S = 30


def topic_settings(cluster: Cluster) -> dict[str, dict[str, str]]:
    """What each topic is created with."""

    def kept(milliseconds: int, size: int = MAX_MESSAGE_BYTES) -> dict[str, str]:
        return {_CLEANUP: "delete", _RETENTION: str(milliseconds), _SIZE: str(size)}

    topics = cluster.topics
    return {
        # The broker's clock stamps samples, so that a gateway's cannot vouch for a device's.
        topics.samples: kept(14 * _DAY_MS, MAX_SAMPLES_BATCH_BYTES)
        | {_TIMESTAMPS: "LogAppendTime"},
        topics.windows: kept(400 * _DAY_MS),
        topics.predictions: kept(400 * _DAY_MS),
        topics.dead_letters: kept(14 * _DAY_MS),
        topics.ticks: kept(_HOUR_MS) | {_TIMESTAMPS: "LogAppendTime", "segment.ms": str(_HOUR_MS)},
        # The later entry wins, also between partitions, so one clock must stamp them all.
        topics.diaries: kept(400 * _DAY_MS) | {_TIMESTAMPS: "LogAppendTime"},
        topics.tokens: {
            _CLEANUP: "compact",
            _TIMESTAMPS: "LogAppendTime",
            _SIZE: str(MAX_MESSAGE_BYTES),
        },
        # The open segment is never compacted and recovery reads all of it, so it is kept small.
        topics.changelog: {
            _CLEANUP: "compact",
            _SIZE: str(MAX_MESSAGE_BYTES),
            "segment.bytes": str(32 * 1024 * 1024),
            "segment.ms": str(_HOUR_MS),
        },
    }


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
        if topic == cluster.topics.samples and (source := _noted_source(admin, cluster)):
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


def topic_ids(cluster: Cluster, names: list[str], wait_s: float = 0) -> dict[str, str]:
    """Of those that exist. A topic that was deleted and recreated has another id."""
    with _admin(cluster, wait_s, "look for the topics") as (admin, _):
        found = admin.describe_topics(names)
    return {topic["name"]: str(topic.get("topic_id")) for topic in found if topic["partitions"]}


def note_source(cluster: Cluster, wait_s: float = DEFAULT_WAIT_S) -> None:
    """For a windower at its start: put on record whose samples it reads.

    From then on `require_topic` turns away whoever would send to a topic that nobody reads.
    """
    topic = cluster.source_note
    with _admin(cluster, wait_s, f"write to {topic}") as (admin, brokers):
        if _noted_source(admin, cluster) == cluster.samples_from:
            return
        if not _partition_counts(admin, [topic]):
            _create(admin, cluster, {topic: {_CLEANUP: "compact"}}, 1, brokers)
        note = json.dumps({"schema_version": 1, "samples_from": cluster.samples_from}).encode()
        with closing(blocking_producer(cluster)) as producer:
            producer.send(topic, note, _NOTE_KEY, partition=0).get(_NOTE_TIMEOUT_S)


def _noted_source(admin: Any, cluster: Cluster) -> str | None:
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
    partitions = _agreed_partitions(cluster, alike, existing)
    if missing := {name: wanted[name] for name in needed if name not in existing}:
        _create(admin, cluster, missing, partitions, brokers)
        # Another process may have been first, with another count.
        partitions = _agreed_partitions(cluster, alike, _partition_counts(admin, alike))
    _check(admin, cluster, needed)
    for name in _optional(cluster):
        try:
            if not _partition_counts(admin, [name]):
                _create(admin, cluster, {name: wanted[name]}, partitions, brokers)
            _check(admin, cluster, [name])
        except (errors.AuthorizationError, errors.PolicyViolationError):
            log.warning("this user may not create or check %s; see docs/security.md", name)
        except WristflowError as error:
            log.warning("%s", error)
    return partitions


def _check(admin: Any, cluster: Cluster, names: list[str]) -> None:
    wanted = topic_settings(cluster)
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    for name, found in admin.describe_configs(resources, config_filter="all")["topic"].items():
        _check_settings(admin, cluster, name, wanted[name], found)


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


def _agreed_partitions(cluster: Cluster, names: list[str], existing: Mapping[str, int]) -> int:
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


def _create(
    admin: Any, cluster: Cluster, topics: dict[str, dict[str, str]], partitions: int, brokers: int
) -> None:
    replicas = cluster.replication_factor or min(3, brokers)
    if replicas > brokers:
        raise WristflowError(
            f"--replication-factor {replicas} needs as many brokers, and the cluster has {brokers}"
        )
    # With three copies, a write is safe on two, and one broker can be down.
    in_sync = {"min.insync.replicas": "2" if replicas >= 3 else "1"}
    shape = {"num_partitions": partitions, "replication_factor": replicas}
    answer = admin.create_topics(
        {name: shape | {"configs": settings | in_sync} for name, settings in topics.items()},
        raise_errors=False,
    )
    for topic in answer["topics"]:
        error = errors.for_code(topic["error_code"])
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"{topic['name']}: {topic['error_message']}")
    admin.wait_for_topics(list(topics), timeout_ms=60_000)


def _check_settings(
    admin: Any, cluster: Cluster, name: str, wanted: dict[str, str], found: dict[str, Any]
) -> None:
    """Complete a topic that a client made by using it. What an operator chose stays as it is."""
    values = {key: found[key]["value"] for key in wanted if key in found}
    short = [key for key, value in values.items() if _falls_short(key, value, wanted[key])]
    unchosen = {
        key: wanted[key] for key in short if found[key]["config_source"] != "DYNAMIC_TOPIC_CONFIG"
    }
    if unchosen and _alter(admin, name, unchosen):
        log.info("set %s on %s", unchosen, name)
        values |= unchosen
        short = [key for key in short if key not in unchosen]
    for key in short:
        line = f"{name} has {key}={values[key]}"
        if key == _RETENTION:
            log.info("%s, less than the usual %s", line, wanted[key])
        else:
            raise WristflowError(f"{line}, with which data would be lost; set it to {wanted[key]}")
    if name == cluster.topics.samples and int(values.get(_SIZE, 0)) > MAX_ORIGINAL_BYTES:
        log.warning(
            "%s takes records of %s bytes; a dead letter keeps the original only up to %d",
            *(name, values[_SIZE], MAX_ORIGINAL_BYTES),
        )


def _falls_short(key: str, value: str, wanted: str) -> bool:
    if key in (_RETENTION, _SIZE):
        return 0 <= int(value) < int(wanted)  # A retention of -1 is for ever.
    return key in (_CLEANUP, _TIMESTAMPS) and value != wanted


def _alter(admin: Any, name: str, settings: dict[str, str]) -> bool:
    try:
        answer = admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, settings)])
    except errors.AuthorizationError:
        return False
    return bool(answer["topic"][name] == "OK")
