"""Decides whether stored state may be built on, and what a reset keeps of it."""

import asyncio
import logging

from aiokafka import TopicPartition

from wristflow.agents.stored import (
    PROGRESS_KEY,
    VERSION,
    Device,
    Progress,
    UnusableState,
    decode_device,
    decode_progress,
    encode_device,
    encode_progress,
    is_forgotten,
    peek_device,
)
from wristflow.cluster.settings import Cluster
from wristflow.cluster.worker_clients import open_reader, read_range
from wristflow.model.bundle import Model
from wristflow.runtime.changelog import Shard
from wristflow.runtime.partition import Bounds

log = logging.getLogger(__name__)

_TAIL = 8
"""A checkpoint ends in its progress record, its marker and at most a few markers of fencing."""


def _check_features(progress: Progress, model: Model) -> None:
    if progress.fingerprint != model.spec.fingerprint:
        raise UnusableState(
            f"the stored state was made for {progress.model}, and {model.identity} reads other "
            f"features; go on with --model {progress.model}"
        )


def _check_whole(shard: Shard, progress: Progress, partition: int) -> None:
    found = sum(not is_forgotten(value) for value in shard.values.values())
    if found < progress.devices:
        raise UnusableState(
            f"partition {partition} of the changelog has {found:,} of its {progress.devices:,} "
            "devices, so records were deleted from it; restore the topic"
        )


async def check_before_joining(cluster: Cluster, partitions: int, model: Model) -> None:
    """Refuse unusable state without taking any partition from the workers that are running."""
    logs = [TopicPartition(cluster.topics.changelog, number) for number in range(partitions)]
    async with open_reader(cluster, *logs) as reader:

        async def check(changelog: TopicPartition) -> None:
            latest = None
            async for records in read_range(reader, changelog, last=_TAIL):
                for record in records:
                    if record.key == PROGRESS_KEY:
                        latest = record.value
                    elif record.value is not None:
                        decode_device(record.value)
            if latest is not None:
                _check_features(decode_progress(latest), model)

        for outcome in await asyncio.gather(*map(check, logs), return_exceptions=True):
            if outcome is not None:
                raise outcome


async def recover(
    shard: Shard, cluster: Cluster, source: TopicPartition, model: Model, reset: bool
) -> tuple[Progress, Bounds]:
    """The progress that goes with a restored shard, and what the samples' log now holds."""
    stored, progress = shard.values.pop(PROGRESS_KEY, None), None
    try:
        if stored is not None:
            progress = decode_progress(stored)
        elif shard.values:
            raise UnusableState(
                f"partition {source.partition} of {cluster.topics.changelog} holds records that "
                "no windower wrote; check --prefix"
            )
        bounds = await _bounds(cluster, source, progress)
        if progress is not None:
            _check_features(progress, model)
            bounds.check(progress.next_offset)
            _check_whole(shard, progress, source.partition)
    except UnusableState:
        if not reset:
            raise
        bounds = await _bounds(cluster, source, progress)
        return await _reset(shard, bounds, progress, model), bounds
    start = bounds.resume_from(progress.next_offset if progress else None, "windower")
    progress = progress or Progress(VERSION, model.spec.fingerprint, model.identity, start)
    progress.version, progress.model, progress.next_offset = VERSION, model.identity, start
    await _drop_needless_stubs(shard, bounds, progress)
    return progress, bounds


async def _bounds(cluster: Cluster, source: TopicPartition, progress: Progress | None) -> Bounds:
    async with open_reader(cluster, source) as reader:
        return await Bounds.of(reader, source, progress.next_offset if progress else 0)


async def _reset(shard: Shard, bounds: Bounds, old: Progress | None, model: Model) -> Progress:
    """Start from the oldest sample kept. Whoever was forgotten stays so."""
    log.warning(
        "windower: discarding the state of partition %d, and reading it from offset %d",
        *(bounds.log.partition, bounds.start),
    )
    progress = Progress(VERSION, model.spec.fingerprint, model.identity, bounds.start)
    changes: dict[bytes, bytes | None] = dict.fromkeys(shard.values)
    if old is not None and old.next_offset <= bounds.end:  # The offsets still mean the same.
        progress.forwarded_until = max(old.next_offset, old.forwarded_until)
        for key, value in shard.values.items():
            if (offset := peek_device(value)[1].forgotten_at) >= bounds.start:
                changes[key] = encode_device(Device(None, offset, offset))
    await _change(shard, changes, progress)
    return progress


async def _drop_needless_stubs(shard: Shard, bounds: Bounds, progress: Progress) -> None:
    """Once Kafka has deleted a forgotten device's records, even its id can go."""
    changes: dict[bytes, bytes | None] = {
        key: None
        for key, value in shard.values.items()
        if is_forgotten(value) and peek_device(value)[1].offset < bounds.start
    }
    if changes:
        await _change(shard, changes, progress)


async def _change(shard: Shard, changes: dict[bytes, bytes | None], progress: Progress) -> None:
    await shard.write([*changes.items(), (PROGRESS_KEY, encode_progress(progress))])
    for key, value in changes.items():
        if value is None:
            del shard.values[key]
        else:
            shard.values[key] = value
