"""What each topic should be set to, and what it costs where one is not."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from wristflow.cluster.settings import (
    MAX_MESSAGE_BYTES,
    MAX_ORIGINAL_BYTES,
    MAX_SAMPLES_BATCH_BYTES,
    Cluster,
)

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS

CLEANUP = "cleanup.policy"
COMPACTION_LAG = "max.compaction.lag.ms"
IN_SYNC = "min.insync.replicas"
RETENTION = "retention.ms"
SEGMENT_BYTES = "segment.bytes"
SEGMENT_TIME = "segment.ms"
SIZE = "max.message.bytes"
TIMESTAMPS = "message.timestamp.type"

DISPENSABLE = (COMPACTION_LAG, SEGMENT_TIME, SEGMENT_BYTES, IN_SYNC)
"""Managed clusters refuse some of these, and labelling goes on without."""


class Shortfall(NamedTuple):
    severity: Literal["note", "warning", "failure"]
    text: str
    """What is so, what it costs, and what to do."""

    key: str | None = None
    """The setting that mends it, if one does."""


def topic_settings(cluster: Cluster) -> dict[str, dict[str, str]]:
    """What each topic is created with."""

    def kept(retention_ms: int, segment_ms: int, size: int = MAX_MESSAGE_BYTES) -> dict[str, str]:
        # Kafka deletes a segment when its newest record expires, so the oldest stays longer.
        times = {RETENTION: str(retention_ms), SEGMENT_TIME: str(segment_ms)}
        return {CLEANUP: "delete", SIZE: str(size), **times}

    # Without a limit on the lag, Kafka compacts only once half of a log is new.
    compacted = {
        CLEANUP: "compact",
        SIZE: str(MAX_MESSAGE_BYTES),
        COMPACTION_LAG: str(6 * HOUR_MS),
    }
    brokers_clock, topics = {TIMESTAMPS: "LogAppendTime"}, cluster.topics
    return {
        # The broker's clock stamps samples, so that a gateway's cannot vouch for a device's.
        topics.samples: kept(14 * DAY_MS, 6 * HOUR_MS, MAX_SAMPLES_BATCH_BYTES) | brokers_clock,
        topics.windows: kept(400 * DAY_MS, 7 * DAY_MS),
        topics.predictions: kept(400 * DAY_MS, 7 * DAY_MS),
        topics.dead_letters: kept(14 * DAY_MS, 6 * HOUR_MS),
        topics.ticks: kept(HOUR_MS, 6 * HOUR_MS) | brokers_clock,
        # The later entry wins, also between partitions, so one clock must stamp them all.
        topics.diaries: kept(400 * DAY_MS, 7 * DAY_MS) | brokers_clock,
        topics.tokens: compacted | brokers_clock,
        # The open segment is never compacted and recovery reads all of it, so it is kept small.
        topics.changelog: compacted | {SEGMENT_BYTES: str(50 * 2**20), SEGMENT_TIME: str(HOUR_MS)},
    }


def shortfalls(cluster: Cluster, name: str, found: Mapping[str, str]) -> Iterator[Shortfall]:
    """Where a topic's settings, as `found`, give less than ours would."""
    wanted = topic_settings(cluster)[name]
    for key, value in wanted.items():
        if key in found and _falls_short(key, found[key], value):
            line = f"{name} has {key}={found[key]}"
            if key == RETENTION:
                yield Shortfall("note", f"{line}, less than the usual {value}", key)
            elif key not in DISPENSABLE:
                text = f"{line}, with which data would be lost; set it to {value}"
                yield Shortfall("failure", text, key)
            else:
                severity, cost = _cost(cluster, name, key, int(found[key]))
                text = f"{line}, so {cost}; set it to {value} if the cluster allows"
                yield Shortfall(severity, text, key)
    if wanted[CLEANUP] == "delete" and int(found.get("retention.bytes", -1)) >= 0:
        yield Shortfall(
            "note",
            f"{name} has retention.bytes={found['retention.bytes']}, so a partition that grows "
            "past it loses records before their time",
        )
    if name == cluster.topics.samples and int(found.get(SIZE, 0)) > MAX_ORIGINAL_BYTES:
        yield Shortfall(
            "warning",
            f"{name} takes records of {found[SIZE]} bytes; a dead letter keeps the original only "
            f"up to {MAX_ORIGINAL_BYTES}",
        )


def _falls_short(key: str, value: str, wanted: str) -> bool:
    if key in (RETENTION, SIZE):
        return 0 <= int(value) < int(wanted)  # A retention of -1 is for ever.
    return int(value) > int(wanted) if key in DISPENSABLE else value != wanted


def _cost(
    cluster: Cluster, name: str, key: str, value: int
) -> tuple[Literal["note", "warning"], str]:
    if key == COMPACTION_LAG:
        when = "for good" if value > 3_650 * DAY_MS else f"for {duration(value)}"
        return "warning", f"what `forget` erases can stay in its log {when}"
    if name == cluster.topics.changelog:
        return "note", "recovery reads more, and takes longer"
    severity: Literal["note", "warning"] = "note" if name == cluster.topics.ticks else "warning"
    return severity, f"records stay up to {duration(value)} past their retention"


def weakness(cluster: Cluster, brokers: int, replicas: int, in_sync: int | None) -> str | None:
    """Why a topic is less safe than it was asked to be, or than so many brokers allow."""
    wanted = cluster.replication_factor or min(3, brokers)
    if replicas < wanted:
        asked = "--replication-factor asks for" if cluster.replication_factor else "there could be"
        return (
            f"a replication factor of {replicas}, where {asked} {wanted}; "
            "add replicas with kafka-reassign-partitions.sh, as it applies only to new topics"
        )
    if replicas > 1 and in_sync == 1:
        cure = "set it to 2" if replicas > 2 else "keep three replicas, and set it to 2"
        return f"{IN_SYNC}=1, so one broker's death can lose acknowledged records; {cure}"
    return None


def duration(milliseconds: float) -> str:
    for unit, length in (("day", DAY_MS), ("hour", HOUR_MS), ("minute", 60_000), ("second", 1_000)):
        if (count := round(milliseconds / length, 1)) >= 1 or unit == "second":
            break
    return f"{count:,g} {unit}{'' if count == 1 else 's'}"
