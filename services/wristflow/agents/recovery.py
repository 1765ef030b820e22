"""Decides whether stored state may be built on, and what a reset keeps of it."""

import asyncio
import logging
import time
from contextlib import suppress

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
from wristflow.cluster.aiokafka_patches import partitions_of
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.probe import topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.errors import Refusal
from wristflow.messages.decode import decode_sample
from wristflow.model.bundle import Model
from wristflow.runtime.batches import KafkaRecord
from wristflow.runtime.changelog import ON_DISK, Changelog
from wristflow.runtime.partition import Bounds, UnusableState
from wristflow.runtime.reading import open_reader, read_range
from wristflow.runtime.tasks import in_background

log = logging.getLogger(__name__)

_Changes = dict[bytes, bytes | None]

_TAILS = (8, 512, 32_768)
"""A checkpoint ends in its progress record. Markers follow it, and on a quiet log tombstones."""


def check_fits(progress: Progress, cluster: Cluster, model: Model) -> None:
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


def check_same_topic(progress: Progress, topic: str, topic_id: str | None) -> None:
    if not _is_of(progress, topic_id):
        raise UnusableState(
            f"{topic} was deleted and recreated since the stored state was made from it; "
            "check --brokers and --prefix"
        )


def _is_of(progress: Progress, topic_id: str | None) -> bool:
    """Release 0.1 stored no id."""
    return None in (progress.topic_id, topic_id) or progress.topic_id == topic_id


def _check_whole(changelog: Changelog, progress: Progress, partition: int) -> None:
    found = sum(not is_forgotten(value) for value in changelog.values.values())
    if found < progress.devices:
        raise UnusableState(
            f"partition {partition} of the changelog has {found:,} of its {progress.devices:,} "
            "devices, so records were deleted from it; restore the topic"
        )


async def check_before_joining(cluster: Cluster, partitions: int, model: Model) -> None:
    """Refuse unusable state without taking any partition from the workers that are running."""
    for progress in await stored_progress(cluster, partitions):
        if progress is not None:
            check_fits(progress, cluster, model)


async def stored_progress(cluster: Cluster, partitions: int) -> list[Progress | None]:
    """Of each partition, from the end of its changelog."""
    logs = [TopicPartition(cluster.topics.changelog, number) for number in range(partitions)]
    async with open_reader(cluster, *logs) as reader:

        async def latest(where: TopicPartition) -> Progress | None:
            _, start, end = await Bounds.of(reader, where)
            for tail in _TAILS:
                value = None
                async for records in read_range(reader, where, tail, end=end):
                    for record in records:
                        if record.key == PROGRESS_KEY:
                            value = record.value
                        elif record.value and not (record.key or b"").startswith(ON_DISK):
                            peek_device(record.value)
                if value is not None or end - tail <= start:
                    break
            return None if value is None else decode_progress(value)

        found = []
        for outcome in await asyncio.gather(*map(latest, logs), return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome
            found.append(outcome)
        return found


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
    topic_id = (await in_background(lambda: topic_ids(cluster, [source.topic]))).get(source.topic)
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
            check_fits(progress, cluster, model)
            check_same_topic(progress, source.topic, topic_id)
            bounds.check(progress.next_offset)
            _check_whole(changelog, progress, source.partition)
    except UnusableState:
        if not reset:
            raise
        bounds = await _bounds(cluster, source, progress)
        fresh = _fresh(cluster, model, bounds, topic_id)
        await _reset(changelog, bounds, progress, fresh, await _stubs_for_replay(cluster, bounds))
        return fresh, bounds
    if progress is None:
        progress, stubs = _fresh(cluster, model, bounds, topic_id), {}
        if was_read:
            progress.rebuilt_ms = _now_ms()
        if was_read or cluster.samples_from or await _has_windows(cluster, source.partition):
            stubs = await _stubs_for_replay(cluster, bounds)
        if was_read or stubs:
            await _change(changelog, stubs, progress)
        return progress, bounds
    progress.next_offset = bounds.resume_from(progress.next_offset, "windower")
    progress.version, progress.model = VERSION, model.identity
    progress.topic_id = progress.topic_id or topic_id
    await _drop_needless_stubs(changelog, bounds, progress)
    return progress, bounds


def _fresh(cluster: Cluster, model: Model, bounds: Bounds, topic_id: str | None) -> Progress:
    fingerprint, source = model.spec.fingerprint, cluster.samples_from
    return Progress(
        VERSION, fingerprint, model.identity, bounds.start, samples_from=source, topic_id=topic_id
    )


def _now_ms() -> int:
    return round(time.time() * 1000)


async def _bounds(cluster: Cluster, source: TopicPartition, progress: Progress | None) -> Bounds:
    async with open_reader(cluster, source) as reader:
        return await Bounds.of(reader, source, progress.next_offset if progress else 0)


async def _has_windows(cluster: Cluster, number: int) -> bool:
    """A sign of earlier state that outlasts the group's offsets."""
    windows = TopicPartition(cluster.topics.windows, number)
    async with open_reader(cluster) as reader:
        return bool((await reader.end_offsets([windows]))[windows])


async def _stubs_for_replay(cluster: Cluster, bounds: Bounds) -> _Changes:
    """With these, a replay passes over all that came before a device's last `forget`."""
    stubs: _Changes = {}
    async with open_reader(cluster, bounds.log) as reader:
        partitions = len(await partitions_of(reader, [bounds.log.topic]))
        async for records in read_range(reader, bounds.log, end=bounds.end):
            for record in records:
                key = _asks_to_forget(record)
                if key and home_partition(key, partitions) == bounds.log.partition:
                    # The request itself is obeyed again, as its marker may never have been sent.
                    stubs[key] = encode_device(Device(None, record.offset - 1, record.offset - 1))
    return stubs


def _asks_to_forget(record: KafkaRecord) -> bytes | None:
    if record.value and b'"forget"' in record.value:
        with suppress(Refusal):
            message = decode_sample(record.key, record.value, record.timestamp / 1000)
            if isinstance(message.body, str) and message.body == "forget":
                return message.device_id.encode()
    return None


async def _reset(
    changelog: Changelog, bounds: Bounds, old: Progress | None, progress: Progress, stubs: _Changes
) -> None:
    """Start from the oldest sample kept. Whoever was forgotten stays so."""
    log.warning(
        "windower: discarding the state of partition %d, and reading it from offset %d",
        *(bounds.log.partition, bounds.start),
    )
    if (
        old is None or old.fingerprint == progress.fingerprint
    ):  # Another model's results win anyway.
        progress.rebuilt_ms = _now_ms()
    changes = dict.fromkeys([*changelog.values, *changelog.disk.keys(ON_DISK)]) | stubs
    is_same_log = (
        old and old.samples_from == progress.samples_from and _is_of(old, progress.topic_id)
    )
    if old is not None and is_same_log and old.next_offset <= bounds.end:
        progress.forwarded_until = max(old.next_offset, old.forwarded_until)
        for key, value in changelog.values.items():
            asked_at = peek_device(stub)[1].offset if (stub := stubs.get(key)) else bounds.start - 1
            if (offset := peek_device(value)[1].forgotten_at) > asked_at:  # It was obeyed.
                changes[key] = encode_device(Device(None, offset, offset))
    await _change(changelog, changes, progress)


async def _drop_needless_stubs(changelog: Changelog, bounds: Bounds, progress: Progress) -> None:
    """Once Kafka has deleted a forgotten device's records, even its id can go."""
    changes: _Changes = {
        key: None
        for key, value in changelog.values.items()
        if is_forgotten(value) and peek_device(value)[1].offset < bounds.start
    }
    if changes:
        await _change(changelog, changes, progress)


async def _change(changelog: Changelog, changes: _Changes, progress: Progress) -> None:
    await changelog.write([*changes.items(), (PROGRESS_KEY, encode_progress(progress))])
    changelog.apply(changes.items())
