"""What the windower holds for one partition: its devices, its outputs, and their checkpoint."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from itertools import chain

from aiokafka import TopicPartition

from wristflow.agents.devices import DeviceCache
from wristflow.agents.recovery import recover
from wristflow.agents.routing import Router
from wristflow.agents.settings import WorkerSettings
from wristflow.agents.stored import PROGRESS_KEY, Device, Progress, encode_progress
from wristflow.agents.timers import Timers
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.settings import Cluster
from wristflow.errors import Reason, Refusal
from wristflow.messages.encode import encode_control
from wristflow.messages.fields import quoted
from wristflow.messages.results import Forgotten, Window
from wristflow.model.bundle import Model
from wristflow.runtime import metrics
from wristflow.runtime.batches import Batch, KafkaRecord
from wristflow.runtime.changelog import Changelog, claim
from wristflow.runtime.disk import usable_folder
from wristflow.runtime.headers import ARRIVED, SILENT_SINCE
from wristflow.runtime.outbox import Outbox
from wristflow.runtime.partition import Bounds, Partition
from wristflow.runtime.reading import open_reader
from wristflow.runtime.tasks import first_of, set_or_timeout
from wristflow.windowing.machine import Step, Windower

MAX_UNSAVED_BYTES = 2**23
"""Reading pauses while a partition has more ledger than this to log. Half starts a checkpoint."""

_MAX_TICK_S = 5.0


class Job:
    """What all partitions share."""

    def __init__(
        self, cluster: Cluster, partitions: int, model: Model, settings: WorkerSettings
    ) -> None:
        self.cluster, self.topics, self.partitions = cluster, cluster.topics, partitions
        self.model, self.settings = model, settings
        self.machine = Windower(
            model.spec, settings.grace_s, settings.provisional_every_s, settings.revise_days
        )
        self.folder = usable_folder(settings.state_dir)
        # A limit on the worker itself would make refusals depend on who owns what.
        self.devices_per_partition = -(-settings.max_devices // partitions)
        self.marker_topics: dict[str, int] = {}
        """The optional topics that a `forget` must reach, with their partitions."""


class DevicePartition(Partition):
    def __init__(
        self,
        job: Job,
        number: int,
        progress: Progress,
        devices: DeviceCache,
        changelog: Changelog,
        outbox: Outbox,
    ) -> None:
        cluster = job.cluster
        super().__init__(
            TopicPartition(cluster.source_samples, number), progress.next_offset, outbox
        )
        self._job, self._number, self._changelog = job, number, changelog
        self.machine, self.progress, self.devices = job.machine, progress, devices
        self.router = Router(cluster, job.partitions, number, progress, outbox)
        close = None if cluster.samples_from else self._close_for_silence
        self.timers = Timers(job.machine, job.settings, progress, devices, self.emit, close)
        self.has_logged_a_bug = False
        self._saved = progress.next_offset, progress.unread_offset
        self._counted = progress.duplicates, progress.forwarded
        self._samples = 0
        self._tick_now = asyncio.Event()

    # A record's outcome

    def admit(self, key: bytes, device_id: str) -> Device:
        if self.devices.count >= self._job.devices_per_partition:
            raise Refusal(
                Reason.TOO_MANY_DEVICES,
                f"{quoted(device_id)} is new, and its partition already has "
                f"{self.devices.count:,} devices; raise --max-devices or forget unused devices, "
                "then send it again",
            )
        return self.devices.start(key, device_id)

    def stamp(self, record: KafkaRecord) -> int:
        """The least number for its corrections. Unlike offsets, time outlasts a topic."""
        return max(record.timestamp, self.progress.rebuilt_ms + 1) * 1_000

    def note_applied(
        self, key: bytes, device: Device, step: Step, record: KafkaRecord, rows: int
    ) -> None:
        device.offset, device.arrived_ms = record.offset, record.timestamp
        if device.is_silent:
            self.devices.wake(key, device)
        self.timers.note(key, device)
        if step.outcome == "applied":
            self.count_applied(1, rows)
        elif step.outcome == "duplicate":
            self.progress.duplicates += 1
        if step.refusal is not None:
            self.refuse(step.refusal, record, is_whole=step.outcome == "refused")

    def count_applied(self, records: int, rows: int) -> None:
        self.progress.applied += records
        self._samples += rows

    def refuse(self, refusal: Refusal, record: KafkaRecord, is_whole: bool = True) -> None:
        self.progress.refused += is_whole
        self.outbox.refuse(refusal, record, self.router.first_sent_to(record))

    def finish(self, batch: Batch) -> None:
        progress, timers = self.progress, self.timers
        progress.next_offset, timers.is_behind = batch.end, batch.end < batch.log_end
        if timers.provisional and not timers.is_behind:
            timers.report_provisional()
        for counter, count in (
            (metrics.SAMPLES, self._samples),
            (metrics.DUPLICATES, progress.duplicates - self._counted[0]),
            (metrics.FORWARDED, progress.forwarded - self._counted[1]),
        ):
            if count:
                counter.inc(count)
        self._samples, self._counted = 0, (progress.duplicates, progress.forwarded)

    def take_other(self, batch: Batch) -> None:
        """Ticks, or what was sent to our own samples topic while we read another's."""
        if batch.topic == self._job.topics.ticks:
            if batch.records and self.timers.tick(batch.records[-1].timestamp):
                self._tick_now.set()
            return
        refusal = Refusal(
            Reason.NOT_ALLOWED,
            f"this installation reads {self.source.topic}; send it there, which reaches both",
        )
        for record in batch.records:
            self.outbox.refuse(refusal, record, (batch.topic, batch.partition, record.offset))
        self.progress.unread_offset = batch.end

    # Outputs

    def emit(
        self, key: bytes, windows: Sequence[Window], record: KafkaRecord | None = None
    ) -> None:
        arrived = () if record is None else [(ARRIVED, b"%d" % record.timestamp)]
        rebuilt_ms = self.progress.rebuilt_ms
        for window in windows:
            headers = () if window.correction else arrived
            if window.correction:
                metrics.CORRECTIONS.inc()
            elif rebuilt_ms and window.final and window.window_start.timestamp() < rebuilt_ms / 1e3:
                # It must be able to replace what was published from the state that is gone.
                window = window.model_copy(update={"correction": rebuilt_ms * 1_000})
            self.outbox.add(self._job.topics.windows, self._number, key, window.encode(), headers)
            (_FINAL if window.final else _PROVISIONAL).inc()
            for code in window.warnings if window.final else ():
                metrics.WARNINGS.labels(code).inc()

    def emit_marker(self, key: bytes, device_id: str, record: KafkaRecord) -> None:
        marker = Forgotten(type="forgotten", device_id=device_id).encode()
        headers = [(ARRIVED, b"%d" % record.timestamp)]
        self.outbox.add(self._job.topics.windows, self._number, key, marker, headers)
        for topic, partitions in self._job.marker_topics.items():
            self.outbox.optional.add(topic)
            self.outbox.add(topic, home_partition(key, partitions), key, marker, headers)

    def _close_for_silence(self, key: bytes, offset: int) -> None:
        """It goes through the log, so that a replay ends the window at the same record."""
        close, headers = encode_control(key.decode(), "close"), [(SILENT_SINCE, b"%d" % offset)]
        self.outbox.add(self._job.topics.samples, self._number, key, close, headers)

    # Ticks and checkpoints

    async def run(self) -> None:
        await first_of(super().run(), self._send_ticks())

    async def _send_ticks(self) -> None:
        """The broker stamps each, so silence is measured by the clock that stamped the samples."""
        every_s = min(_MAX_TICK_S, self._job.settings.silence_s / 4)
        while True:
            await set_or_timeout(self._tick_now, every_s)
            if self.timers.needs_tick(time.time() * 1000):
                self.outbox.add(self._job.topics.ticks, self._number, None, b"{}", ())
                await self.outbox.delivered()

    @property
    def _is_saved(self) -> bool:
        reached = self.progress.next_offset, self.progress.unread_offset
        return self._saved == reached and not self.devices.changed

    @property
    def is_durable(self) -> bool:
        return super().is_durable and self._is_saved

    def is_full(self) -> bool:
        if (unsaved := self.devices.disk.unsaved_bytes) > MAX_UNSAVED_BYTES / 2:
            self.checkpoint_now.set()
        return unsaved > MAX_UNSAVED_BYTES or super().is_full()

    async def checkpoint(self) -> float:
        if self._is_saved:
            return 0
        reached = self.progress.next_offset, self.progress.unread_offset
        ledger, devices = self.devices.disk.begin_saving(), self.devices.snapshot()
        self.progress.devices, self._saved = self.devices.count, (-1, -1)
        progress = [(PROGRESS_KEY, encode_progress(self.progress))]
        await self.outbox.delivered()
        busy_s = await self._changelog.write(chain(ledger.items(), devices, progress))
        self.devices.disk.write(ledger)
        self._saved = reached
        return busy_s


_FINAL, _PROVISIONAL = metrics.WINDOWS.labels("true"), metrics.WINDOWS.labels("false")


@asynccontextmanager
async def open_device_partition(
    job: Job,
    number: int,
    outbox: Outbox,
    committed: Callable[[TopicPartition], Awaitable[int | None]],
) -> AsyncIterator[DevicePartition]:
    """The offset to go on from is the one saved with the state. The group's only shows the lag."""
    cluster, topics = job.cluster, job.topics
    source = TopicPartition(cluster.source_samples, number)
    async with claim(cluster, "windower", number, job.folder) as changelog:
        group_offset = await committed(source) or 0
        progress, bounds = await recover(
            changelog, cluster, source, job.model, job.settings.reset_state, group_offset > 0
        )
        devices = DeviceCache(job.machine, changelog.values, changelog.disk)
        for _ in devices.load(progress.silent_until_ms):
            await asyncio.sleep(0)
        partition = DevicePartition(job, number, progress, devices, changelog, outbox)
        partition.timers.is_behind = progress.next_offset < bounds.end
        partition.committed = group_offset
        ticks, own = TopicPartition(topics.ticks, number), TopicPartition(topics.samples, number)
        async with open_reader(cluster, ticks, own) as reader:
            partition.positions[topics.ticks] = (await Bounds.of(reader, ticks)).end
            if cluster.samples_from:
                _, start, end = await Bounds.of(reader, own)
                partition.positions[own.topic] = min(max(progress.unread_offset, start), end)
        yield partition
