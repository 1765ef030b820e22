"""Creates the topics, and checks those that exist."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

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
        topics.diaries: kept(400 * _DAY_MS),
        topics.tokens: {_CLEANUP: "compact", _SIZE: str(MAX_MESSAGE_BYTES)},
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
        found = _partition_counts(admin, [topic])
        if not found and topic in cluster.topics:
            try:
                return _ensure(admin, cluster, brokers)
            except errors.AuthorizationError:
                raise WristflowError(
                    f"{topic} does not exist, and this user may not create it; "
                    "start a worker first, or check --prefix"
                ) from None
        if not found:
            raise WristflowError(
                f"there is no topic {topic!r}; use samples, windows, predictions or dead-letters"
            )
        return found[topic]


@contextmanager
def _admin(cluster: Cluster, wait_s: float, doing: str) -> Iterator[tuple[Any, int]]:
    brokers = probe(cluster, wait_s)
    with explained(cluster, doing), KafkaAdminClient(**cluster.client_settings()) as admin:
        yield admin, brokers


def _ensure(admin: Any, cluster: Cluster, brokers: int) -> int:
    wanted = topic_settings(cluster)
    existing = _partition_counts(admin, list(wanted))
    partitions = _agreed_partitions(cluster, existing)
    missing = {name: settings for name, settings in wanted.items() if name not in existing}
    if missing:
        _create(admin, cluster, missing, partitions, brokers)
        # Another process may have been first, with another count.
        partitions = _agreed_partitions(cluster, _partition_counts(admin, list(wanted)))
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in wanted]
    for name, found in admin.describe_configs(resources, config_filter="all")["topic"].items():
        _check_settings(admin, cluster, name, wanted[name], found)
    return partitions


def _partition_counts(admin: Any, names: list[str]) -> dict[str, int]:
    counts = {}
    for topic in admin.describe_topics(names):
        error = errors.for_code(topic["error_code"])
        if issubclass(error, errors.AuthorizationError):
            raise error(topic["name"])
        if topic["partitions"]:
            counts[topic["name"]] = len(topic["partitions"])
    return counts


def _agreed_partitions(cluster: Cluster, existing: Mapping[str, int]) -> int:
    """A device has the same partition number on every topic, so all must be split alike."""
    alike = [name for name in cluster.topics if name in existing]
    if not alike:
        return cluster.partitions or DEFAULT_PARTITIONS
    first, count = alike[0], existing[alike[0]]
    for name in alike:
        if existing[name] != count:
            raise WristflowError(
                f"{first} has {count} partitions but {name} has {existing[name]}, and all "
                "must have the same; make the odd one anew, or start under another --prefix"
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
