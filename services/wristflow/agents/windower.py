"""The windowing agent: samples in, windows out, with each device's state in a Faust table."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

import faust
import numpy as np
from aiokafka import TopicPartition

from wristflow.agents.cache import DeviceCache
from wristflow.agents.processor import Job, Processor
from wristflow.agents.recovery import recover
from wristflow.agents.settings import Settings
from wristflow.agents.stored import PROGRESS_KEY, encode_progress
from wristflow.cluster.settings import Cluster
from wristflow.cluster.worker_clients import open_reader
from wristflow.features.spec import FeatureSpec
from wristflow.messages.binary import encode_binary
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_chunk
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.model.bundle import Model
from wristflow.runtime import metrics
from wristflow.runtime.agent import Agent
from wristflow.runtime.batches import Batch
from wristflow.runtime.changelog import Shard, StateTable
from wristflow.runtime.faust_patches import Fetch
from wristflow.runtime.outbox import Outbox
from wristflow.runtime.partition import Bounds, Partition
from wristflow.runtime.tasks import first_of, set_or_timeout
from wristflow.signal.chunks import Regular
from wristflow.windowing.machine import Windower

_MAX_TICK_S = 5.0


class _Samples(Partition):
    def __init__(
        self, job: Job, processor: Processor, shard: Shard, ticks: Bounds, outbox: Outbox
    ) -> None:
        source = TopicPartition(job.topics.samples, ticks.log.partition)
        super().__init__(source, processor.progress.next_offset, outbox)
        self._job, self.processor, self._shard = job, processor, shard
        self._saved_offset = self.next_offset
        self._tick_now = asyncio.Event()
        self.positions[job.topics.ticks] = ticks.end

    @property
    def is_durable(self) -> bool:
        return super().is_durable and self._saved_offset == self.next_offset

    def process(self, batch: Batch) -> None:
        if batch.topic == self.source.topic:
            self.processor.process(batch)
        elif batch.records and self.processor.tick(batch.records[-1].timestamp):
            self._tick_now.set()

    async def run(self) -> None:
        await first_of(super().run(), self._send_ticks())

    async def _send_ticks(self) -> None:
        """The broker stamps each, so silence is measured by the clock that stamped the samples."""
        every_s = min(_MAX_TICK_S, self._job.settings.silence_s / 4)
        while True:
            await set_or_timeout(self._tick_now, every_s)
            if self.processor.needs_tick(time.time() * 1000):
                self.outbox.add(self._job.topics.ticks, self.source.partition, None, b"{}", ())
                await self.outbox.delivered()

    async def checkpoint(self) -> float:
        offset = self.next_offset
        if offset == self._saved_offset:
            return 0
        devices = self.processor.cache.snapshot()
        self.processor.progress.devices = self.processor.cache.count
        progress = encode_progress(self.processor.progress)

        def changes() -> Iterator[tuple[bytes, bytes]]:
            yield from devices
            yield PROGRESS_KEY, progress

        await self.outbox.delivered()
        busy_s = await self._shard.write(changes())
        self._saved_offset = offset
        return busy_s


class WindowingAgent(Agent[_Samples]):
    name = "windower"

    def __init__(self, cluster: Cluster, partitions: int, model: Model, settings: Settings) -> None:
        super().__init__(cluster, partitions, model, settings)
        machine = Windower(
            model.spec, grace_s=settings.grace_s, provisional_every_s=settings.provisional_every_s
        )
        self._job = Job(machine, cluster.topics, partitions, settings)
        self.table = StateTable(self.app, cluster)
        for final in ("true", "false"):
            metrics.WINDOWS.labels(final)

        @self.app.agent(
            self.app.fetches(cluster.topics.samples, cluster.topics.ticks), name=self.name
        )
        async def windower(stream: faust.StreamT[Fetch]) -> None:
            await self.work_off(stream)

    @asynccontextmanager
    async def take_up(self, number: int, outbox: Outbox) -> AsyncIterator[_Samples]:
        source = TopicPartition(self.cluster.topics.samples, number)
        ticks = TopicPartition(self.cluster.topics.ticks, number)
        async with self.table.claim(number) as shard:
            # The offset is the one saved with the state. The group's only shows others the lag.
            progress, bounds = await recover(
                shard, self.cluster, source, self.model, self.settings.reset_state
            )
            cache = DeviceCache(shard.values)
            for _ in cache.load(progress.silent_until_ms):
                await asyncio.sleep(0)
            processor = Processor(self._job, number, progress, cache, outbox)
            processor.is_behind = progress.next_offset < bounds.end
            async with open_reader(self.cluster, ticks) as reader:
                tick_bounds = await Bounds.of(reader, ticks)
            partition = _Samples(self._job, processor, shard, tick_bounds, outbox)
            partition.committed = await self.app.committed(source) or 0
            yield partition

    def report(self) -> None:
        super().report()
        caches = [partition.processor.cache for partition in self.open.values()]
        active = sum(len(cache.active) for cache in caches)
        metrics.DEVICES.labels("active").set(active)
        metrics.DEVICES.labels("silent").set(sum(cache.count for cache in caches) - active)
        fullest = max((cache.count for cache in caches), default=0)
        metrics.DEVICE_LIMIT.set(fullest / self._job.devices_per_partition)
        metrics.STATE_BYTES.set(sum(cache.saved_bytes for cache in caches))


def warm_up(spec: FeatureSpec) -> None:
    """Compile the signal loops now, and not while a partition waits."""
    Windower(spec).warm_up()
    lying_still = Regular(EARLIEST_TIME, 30.0, np.tile([0.0, 0.0, 1.0], (300, 1)))
    for encode in (encode_chunk, encode_binary):
        decode_sample(None, encode("warm-up", lying_still), None)
