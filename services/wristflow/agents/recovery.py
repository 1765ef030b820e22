"""Decides whether stored state may be built on, and what a reset keeps of it."""

import asyncio
import logging
import time

from aiokafka import TopicPartition

from wristflow.agents.stored import (
    PROGRESS_KEY,
    VERSION,
    Device,
    Progress,
    decode_progress,
    encode_device,
    encode_progress,
    is_forgotten,
    peek_device,
)
from wristflow.cluster.settings import Cluster
from wristflow.model.bundle import Model
from wristflow.runtime.changelog import ON_DISK, Changelog
from wristflow.runtime.partition import Bounds, UnusableState
from wristflow.runtime.reading import open_reader, read_range

log = logging.getLogger(__name__)

_TAIL = 8
"""A checkpoint ends in its progress record, its marker and at most a few markers of fencing."""


def _check_fits(progress: Progress, cluster: Cluster, model: Model) -> None:
    if progress.samples_from != cluster.samples_from:
        flag = f"with --samples-from {progress.samples_from}"
        raise UnusableState(
            f"the stored state was made from {progress.samples_from or cluster.prefix}.samples; "
            f"go on {flag if progress.samples_from else 'without --samples-from'}"
        )
    if progress.fingerprint != model.spec.fingerprint:
        raise UnusableState(
            f"the stored state was made for {progress.model}, and {model.identity} reads other "
            f"features; go on with --model {progress.model}"
        )


def _check_whole(changelog: Changelog, progress: Progress, partition: int) -> None:
    found = sum(not is_forgotten(value) for value in changelog.values.values())
    if found < progress.devices:
        raise UnusableState(
            f"partition {partition} of the changelog has {found:,} of its {progress.devices:,} "
            "devices, so records were deleted from it; restore the topic"
        )


async def check_before_joining(cluster: Cluster, partitions: int, model: Model) -> None:
    """Refuse unusable state without taking any partition from the workers that are running."""
    logs = [TopicPartition(cluster.topics.changelog, number) for number in range(partitions)]
    async with open_reader(cluster, *logs) as reader:

        async def check(where: TopicPartition) -> None:
            latest = None
            async for records in read_range(reader, where, last=_TAIL):
                for record in records:
                    if record.key == PROGRESS_KEY:
                        latest = record.value
                    elif record.value is not None and not (record.key or b"").startswith(ON_DISK):
                        peek_device(record.value)
            if latest is not None:
                _check_fits(decode_progress(latest), cluster, model)

        for outcome in await asyncio.gather(*map(check, logs), return_exceptions=True):
            if outcome is not None:
                raise outcome


async def recover(
    changelog: Changelog,
    cluster: Cluster,
    source: TopicPartition,
    model: Model,
    reset: bool,
    was_read: bool,
) -> tuple[Progress, Bounds]:
    """The progress that goes with a restored changelog, and what the samples' log now holds.

    `was_read`: the group has an offset, so there was state once.
    """
    stored, progress = changelog.values.pop(PROGRESS_KEY, None), None
    try:
        if stored is not None:
            progress = decode_progress(stored)
        elif changelog.values:
            raise UnusableState(
                f"partition {source.partition} of {cluster.topics.changelog} holds records that "
                "no windower wrote; check --prefix"
            )
        bounds = await _bounds(cluster, source, progress)
        if progress is not None:
            _check_fits(progress, cluster, model)
            bounds.check(progress.next_offset)
            _check_whole(changelog, progress, source.partition)
    except UnusableState:
        if not reset:
            raise
        bounds = await _bounds(cluster, source, progress)
        return await _reset(changelog, bounds, progress, _fresh(cluster, model, bounds)), bounds
    if progress is None:
        progress = _fresh(cluster, model, bounds)
        if was_read:
            progress.rebuilt_ms = _now_ms()
            await _change(changelog, {}, progress)
        return progress, bounds
    progress.next_offset = bounds.resume_from(progress.next_offset, "windower")
    progress.version, progress.model = VERSION, model.identity
    await _drop_needless_stubs(changelog, bounds, progress)
    return progress, bounds


def _fresh(cluster: Cluster, model: Model, bounds: Bounds) -> Progress:
    fingerprint, source = model.spec.fingerprint, cluster.samples_from
    return Progress(VERSION, fingerprint, model.identity, bounds.start, samples_from=source)


def _now_ms() -> int:
    return round(time.time() * 1000)


async def _bounds(cluster: Cluster, source: TopicPartition, progress: Progress | None) -> Bounds:
    async with open_reader(cluster, source) as reader:
        return await Bounds.of(reader, source, progress.next_offset if progress else 0)


async def _reset(
    changelog: Changelog, bounds: Bounds, old: Progress | None, progress: Progress
) -> Progress:
    """Start from the oldest sample kept. Whoever was forgotten stays so."""
    log.warning(
        "windower: discarding the state of partition %d, and reading it from offset %d",
        *(bounds.log.partition, bounds.start),
    )
    if (
        old is None or old.fingerprint == progress.fingerprint
    ):  # Another model's results win anyway.
        progress.rebuilt_ms = _now_ms()
    changes: dict[bytes, bytes | None]
    changes = dict.fromkeys([*changelog.values, *changelog.disk.keys(ON_DISK)])
    is_same_log = old is not None and old.samples_from == progress.samples_from
    if old is not None and is_same_log and old.next_offset <= bounds.end:
        progress.forwarded_until = max(old.next_offset, old.forwarded_until)
        for key, value in changelog.values.items():
            if (offset := peek_device(value)[1].forgotten_at) >= bounds.start:
                changes[key] = encode_device(Device(None, offset, offset))
    await _change(changelog, changes, progress)
    return progress


async def _drop_needless_stubs(changelog: Changelog, bounds: Bounds, progress: Progress) -> None:
    """Once Kafka has deleted a forgotten device's records, even its id can go."""
    changes: dict[bytes, bytes | None] = {
        key: None
        for key, value in changelog.values.items()
        if is_forgotten(value) and peek_device(value)[1].offset < bounds.start
    }
    if changes:
        await _change(changelog, changes, progress)


async def _change(
    changelog: Changelog, changes: dict[bytes, bytes | None], progress: Progress
) -> None:
    await changelog.write([*changes.items(), (PROGRESS_KEY, encode_progress(progress))])
    changelog.apply(changes.items())
