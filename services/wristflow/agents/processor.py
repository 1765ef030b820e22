"""The windower's work on one partition: each record is applied, dropped, forwarded or refused.

Nothing here waits or reads a clock. Finals and dead letters follow from the records alone.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from wristflow.agents.cache import DeviceCache
from wristflow.agents.settings import Settings
from wristflow.agents.stored import Device, Progress
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.settings import Topics
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_control
from wristflow.messages.fields import quoted
from wristflow.messages.limits import MAX_ID_BYTES, MAX_RECORD_BYTES
from wristflow.messages.records import Record
from wristflow.messages.results import Forgotten, Window
from wristflow.runtime import metrics
from wristflow.runtime.batches import Batch, Headers, KafkaRecord
from wristflow.runtime.headers import ARRIVED, SILENT_SINCE, number_in, origin_header, origin_in
from wristflow.runtime.outbox import Outbox
from wristflow.windowing.machine import Windower

log = logging.getLogger(__name__)

_SWEEP_DEVICES = 500
"""The results that one tick may cause. If more are due, another tick follows at once."""


@dataclass(frozen=True, slots=True)
class Job:
    """What all partitions share."""

    machine: Windower
    topics: Topics
    partitions: int
    settings: Settings

    @property
    def devices_per_partition(self) -> int:
        # A limit on the worker itself would make refusals depend on who owns what.
        return -(-self.settings.max_devices // self.partitions)


class Processor:
    def __init__(
        self, job: Job, number: int, progress: Progress, cache: DeviceCache, outbox: Outbox
    ) -> None:
        self._job, self._number, self._outbox = job, number, outbox
        self.progress, self.cache = progress, cache
        self.is_behind = False
        self._due: dict[bytes, Device] = {}
        self._samples = self._finals = 0
        self._has_logged_a_bug = False

    def process(self, batch: Batch) -> None:
        progress = self.progress
        duplicates, forwarded = progress.duplicates, progress.forwarded
        for record in batch.records:
            try:
                self._take(record)
            except Refusal as refusal:
                progress.refused += 1
                self._refuse(refusal, record)
            except (WristflowError, MemoryError):
                raise
            except Exception as error:
                progress.refused += 1
                self._refuse_for_a_bug(error, record)
        progress.next_offset = batch.end
        self.is_behind = batch.end < batch.log_end
        if self._due and not self.is_behind:
            self._report_due()
        for counter, count in (
            (metrics.SAMPLES, self._samples),
            (metrics.DUPLICATES, progress.duplicates - duplicates),
            (metrics.FORWARDED, progress.forwarded - forwarded),
        ):
            if count:
                counter.inc(count)
        if self._finals:
            metrics.WINDOWS.labels("true").inc(self._finals)
        self._samples = self._finals = 0

    def _take(self, record: KafkaRecord) -> None:
        progress, cache, key = self.progress, self.cache, record.key
        if record.headers and self._was_forwarded_before(record.headers):
            progress.duplicates += 1
            return
        message = None
        if not key:
            message = decode_sample(None, record.value, record.timestamp / 1000)
            key = message.device_id.encode()
        device = cache.changed.get(key) or cache.find(key)
        if device is None:
            if self._forward_if_astray(key, record):
                return
        elif record.offset <= device.offset:
            progress.duplicates += 1
            return
        message = message or decode_sample(key, record.value, record.timestamp / 1000)
        body = message.body
        if isinstance(body, str):
            self._control(key, device, message, record)
            return

        if device is None or (state := device.state) is None:
            self._admit(message.device_id)
            device = cache.changed.setdefault(key, Device(None))
            state = device.state = self._job.machine.start(message.device_id)
            cache.count += 1
        step = self._job.machine.apply(state, body, message.timezone)
        device.offset, device.arrived_ms = record.offset, record.timestamp
        if device.is_silent:
            cache.wake(key, device)
        if state.provisional_due:
            self._due[key] = device
        if step.windows:
            self._publish_finals(key, step.windows, record)
        if step.refusal is not None:
            self._refuse(step.refusal, record)
        if step.outcome == "applied":
            progress.applied += 1
            self._samples += len(body.values)
        elif step.outcome == "duplicate":
            progress.duplicates += 1
        else:
            progress.refused += 1

    def _admit(self, device_id: str) -> None:
        if self.cache.count >= self._job.devices_per_partition:
            raise Refusal(
                Reason.TOO_MANY_DEVICES,
                f"{quoted(device_id)} is new, and its partition already has {self.cache.count:,} "
                "devices; raise --max-devices or forget unused devices, then send it again",
            )

    def _control(
        self, key: bytes, device: Device | None, message: Record, record: KafkaRecord
    ) -> None:
        if message.body == "forget":
            marker = Forgotten(type="forgotten", device_id=message.device_id)
            self._outbox.add(self._job.topics.windows, self._number, key, marker.encode(), ())
            if device is not None:
                self.cache.count -= device.state is not None
                device.state, device.arrived_ms = None, 0
                device.offset = device.forgotten_at = record.offset
                self.cache.put_to_sleep(key, device)
        elif device is not None and device.state is not None:
            if number_in(record.headers, SILENT_SINCE) not in (None, device.offset):
                self.progress.duplicates += 1
                return
            self._publish_finals(key, self._job.machine.close(device.state), record)
            device.offset, device.arrived_ms = record.offset, record.timestamp
            self.cache.put_to_sleep(key, device)
        self._due.pop(key, None)
        self.progress.applied += 1

    # Records that land on another partition than their device's

    def _forward_if_astray(self, key: bytes, record: KafkaRecord) -> bool:
        job = self._job
        if len(key) > MAX_ID_BYTES or len(record.value or b"") > MAX_RECORD_BYTES:
            return False  # It will be refused, and its copy might not fit.
        home = home_partition(key, job.partitions)
        if home == self._number:
            return False
        if record.offset >= self.progress.forwarded_until:
            origin = origin_header(job.topics.samples, self._number, record.offset)
            self._outbox.add(job.topics.samples, home, key, record.value, [origin])
        self.progress.forwarded += 1
        return True

    def _origin_of(self, headers: Headers) -> tuple[int, int] | None:
        return origin_in(headers, self._job.topics.samples, self._job.partitions)

    def _was_forwarded_before(self, headers: Headers) -> bool:
        """Copies come in order and without gaps, and start again further back after a crash."""
        if (origin := self._origin_of(headers)) is None:
            return False
        partition, offset = origin
        if offset <= self.progress.origins.get(partition, -1):
            return True
        self.progress.origins[partition] = offset
        return False

    # Outputs

    def _refuse(self, refusal: Refusal, record: KafkaRecord) -> None:
        where = self._origin_of(record.headers) or (self._number, record.offset)
        self._outbox.refuse(refusal, record, (self._job.topics.samples, *where))

    def _refuse_for_a_bug(self, error: Exception, record: KafkaRecord) -> None:
        """Stopping would not help: the next worker would meet the same record."""
        if not self._has_logged_a_bug:
            self._has_logged_a_bug = True
            log.error("windower: a bug, at offset %d", record.offset, exc_info=error)
        detail = f"the windower failed on it with {quoted(error, 300)}; please report this"
        self._refuse(Refusal(Reason.INTERNAL_ERROR, detail), record)

    def _publish_finals(self, key: bytes, windows: Sequence[Window], record: KafkaRecord) -> None:
        headers = [(ARRIVED, b"%d" % record.timestamp)]
        for window in windows:
            self._outbox.add(self._job.topics.windows, self._number, key, window.encode(), headers)
        self._finals += len(windows)

    def _publish_provisional(self, key: bytes, device: Device) -> None:
        try:
            window = None if device.state is None else self._job.machine.provisional(device.state)
        except (ArithmeticError, ValueError):  # One device's preview must not stop the fleet.
            log.exception("windower: a bug, in a provisional result")
            return
        if window is not None:
            self._outbox.add(self._job.topics.windows, self._number, key, window.encode(), ())
            metrics.WINDOWS.labels("false").inc()

    def _report_due(self) -> None:
        for key in list(islice(self._due, _SWEEP_DEVICES)):
            device = self._due.pop(key)
            if device.state is not None and device.state.provisional_due:
                self._publish_provisional(key, device)

    # Ticks

    def needs_tick(self, now_ms: float) -> bool:
        if self.is_behind:  # Who is silent is not known until the log has been read.
            return False
        return bool(self.cache.active) or self.cache.is_left_open_since(self._close_before(now_ms))

    def _close_before(self, now_ms: float) -> float:
        return now_ms - self._job.settings.close_after_days * 86_400_000

    def tick(self, now_ms: int) -> bool:
        """Report devices that fell silent, and close those long gone. True if more is due."""
        if self.is_behind:
            return False
        cache, job = self.cache, self._job
        until_ms = now_ms - round(job.settings.silence_s * 1000)
        silent = (item for item in cache.active.items() if item[1].arrived_ms < until_ms)
        reported = list(islice(silent, _SWEEP_DEVICES))
        for key, device in reported:
            self._publish_provisional(key, device)
            self._due.pop(key, None)
            cache.put_to_sleep(key, device)
        if len(reported) < _SWEEP_DEVICES:
            self.progress.silent_until_ms = until_ms
        self._report_due()
        # The close goes through the log, so that a replay ends the window at the same record.
        gone = cache.take_left_open(self._close_before(now_ms), _SWEEP_DEVICES)
        for key, offset in gone:
            close, headers = encode_control(key.decode(), "close"), [(SILENT_SINCE, b"%d" % offset)]
            self._outbox.add(job.topics.samples, self._number, key, close, headers)
        return bool(self._due) or _SWEEP_DEVICES in (len(reported), len(gone))
