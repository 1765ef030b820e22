"""The windower: a Faust agent that takes samples, keeps each device's tumbling windows and SCRTS
counts, and emits windows.

Nothing here waits or reads a clock, so finals and dead letters follow from the records alone.
"""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import faust
import numpy as np

from wristflow.agents.partition import DevicePartition, Job, open_device_partition
from wristflow.agents.settings import WorkerSettings
from wristflow.agents.steady import take_steady
from wristflow.agents.stored import Device
from wristflow.cluster.settings import Cluster
from wristflow.errors import Reason, Refusal, SignalWarning, WristflowError
from wristflow.features.spec import FeatureSpec
from wristflow.messages.alike import form_of, read_alike
from wristflow.messages.binary import encode_binary
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_chunk
from wristflow.messages.fields import quoted
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.messages.records import Record
from wristflow.model.bundle import Model
from wristflow.runtime import metrics
from wristflow.runtime.agent import Agent
from wristflow.runtime.batches import Batch, KafkaRecord
from wristflow.runtime.faust_patches import Fetch
from wristflow.runtime.headers import SILENT_SINCE, number_in
from wristflow.runtime.outbox import Outbox
from wristflow.signal.chunks import Regular
from wristflow.windowing.machine import Windower

log = logging.getLogger(__name__)


def declare(agent: "WindowingAgent", *topics: str) -> None:
    @agent.app.agent(agent.app.fetches(*topics), name=agent.name)
    async def windower(stream: faust.StreamT[Fetch]) -> None:
        await agent.consume(stream, process)


def process(partition: DevicePartition, batch: Batch) -> None:
    if batch.topic != partition.source.topic:
        partition.take_other(batch)
        return
    # Most records only carry on their device's signal. Those are applied together, the rest singly.
    for record in take_steady(partition, batch.records):
        try:
            take(partition, record)
        except Refusal as refusal:
            partition.refuse(refusal, record)
        except (WristflowError, MemoryError):
            raise
        except Exception as error:  # Stopping would not help: the next worker would meet it too.
            partition.refuse(_bug(partition, error, record), record)
    partition.finish(batch)


def take(partition: DevicePartition, record: KafkaRecord) -> None:
    """Apply a record to its device, unless it is a repeat or belongs to another partition."""
    if (found := _find_device(partition, record)) is None:
        return
    key, device, message = found
    if isinstance(message.body, str):
        _control(partition, key, device, message, record)
        return
    if device is None or device.state is None:
        device = partition.admit(key, message.device_id)
    assert device.state is not None

    # Samples become counts, and counts the open window's SCRTS tallies. Late ones revise the past.
    chunk, rows = message.body, len(message.body.values)
    form = partial(form_of, record.value or b"", rows)
    step = partition.machine.apply(
        device.state, chunk, message.timezone, partition.stamp(record), form
    )

    if step.windows:
        partition.emit(key, step.windows, record)
    partition.note_applied(key, device, step, record, rows)


def _find_device(
    partition: DevicePartition, record: KafkaRecord
) -> tuple[bytes, Device | None, Record] | None:
    progress, devices, key, message = partition.progress, partition.devices, record.key, None
    if record.headers and partition.router.was_forwarded_before(record):
        progress.duplicates += 1
        return None
    if not key:
        message = decode_sample(None, record.value, record.timestamp / 1000)
        key = message.device_id.encode()
    device = devices.find(key)
    if device is None:
        if partition.router.forward_if_astray(key, record):
            return None
    elif record.offset <= device.offset:
        progress.duplicates += 1
        return None
    return key, device, message or decode_sample(key, record.value, record.timestamp / 1000)


def _control(
    partition: DevicePartition,
    key: bytes,
    device: Device | None,
    message: Record,
    record: KafkaRecord,
) -> None:
    if message.body == "forget":
        partition.emit_marker(key, message.device_id, record)
        if device is not None:
            partition.devices.forget(key, device, record.offset)
    elif device is not None and device.state is not None:
        if number_in(record.headers, SILENT_SINCE) not in (None, device.offset):
            partition.progress.duplicates += 1  # It was for silence, and the device spoke first.
            return
        partition.emit(key, partition.machine.close(device.state, partition.stamp(record)), record)
        device.offset, device.arrived_ms = record.offset, record.timestamp
        partition.devices.put_to_sleep(key, device)
    partition.timers.cancel(key)
    partition.progress.applied += 1


def _bug(partition: DevicePartition, error: Exception, record: KafkaRecord) -> Refusal:
    if not partition.has_logged_a_bug:
        partition.has_logged_a_bug = True
        log.error("windower: a bug, at offset %d", record.offset, exc_info=error)
    detail = f"the windower failed on it with {quoted(error, 300)}; please report this"
    return Refusal(Reason.INTERNAL_ERROR, detail)


class WindowingAgent(Agent[DevicePartition]):
    name = "windower"

    def __init__(
        self, cluster: Cluster, partitions: int, model: Model, settings: WorkerSettings
    ) -> None:
        super().__init__(cluster, partitions, settings.checkpoint_s, settings.session_timeout_s)
        self.job = Job(cluster, partitions, model, settings)
        for final in ("true", "false"):
            metrics.WINDOWS.labels(final)
        for warning in SignalWarning:
            metrics.WARNINGS.labels(warning.value)
        declare(self, *{cluster.source_samples, cluster.topics.samples, cluster.topics.ticks})

    @asynccontextmanager
    async def open_partition(self, number: int, outbox: Outbox) -> AsyncIterator[DevicePartition]:
        async with open_device_partition(self.job, number, outbox, self.app.committed) as partition:
            yield partition

    def report(self) -> None:
        super().report()
        caches = [partition.devices for partition in self.open.values()]
        active = sum(len(cache.active) for cache in caches)
        metrics.DEVICES.labels("active").set(active)
        metrics.DEVICES.labels("silent").set(sum(cache.count for cache in caches) - active)
        fullest = max((cache.count for cache in caches), default=0)
        metrics.DEVICE_LIMIT.set(fullest / self.job.devices_per_partition)
        metrics.STATE_BYTES.set(sum(cache.saved_bytes for cache in caches))
        metrics.LEDGER_BYTES.set(sum(cache.disk.size for cache in caches))


def warm_up(spec: FeatureSpec) -> None:
    """Compile the signal loops now, and not while a partition waits."""
    Windower(spec).warm_up()
    read_alike([b""], [b""], [0])
    lying_still = Regular(EARLIEST_TIME, 30.0, np.tile([0.0, 0.0, 1.0], (300, 1)))
    for encode in (encode_chunk, encode_binary):
        decode_sample(None, encode("warm-up", lying_still), None)
