"""What both agents share: owning partitions, consuming fetches, and checkpoints.

Each partition lives in a task of its own. Whatever goes wrong with one, be it a fence, a lost
broker or a position outside the log, the cure is the same: drop all that is held of it, and
open it again from what Kafka has.
"""

import asyncio
import contextlib
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterable, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import ClassVar, Generic, TypeVar

from aiokafka import TopicPartition, errors

from wristflow.cluster.aiokafka_patches import close_quietly
from wristflow.cluster.clients import async_producer
from wristflow.cluster.positions import Commit
from wristflow.cluster.probe import Unreachable
from wristflow.cluster.settings import Cluster
from wristflow.errors import Reason, WristflowError
from wristflow.runtime import metrics
from wristflow.runtime.batches import Batch
from wristflow.runtime.faust_patches import Fetch, GroupMember, Positions
from wristflow.runtime.outbox import Outbox
from wristflow.runtime.partition import Partition
from wristflow.runtime.tasks import first_of, set_or_timeout, without_stray_cancels

log = logging.getLogger(__name__)

HANDOVER_S = 5.0
"""How long a last checkpoint may take. If it takes longer, the next owner repeats the work."""

STUCK_S = 300.0
_MAX_CHECKPOINT_S = 60.0
_CHECKPOINT_SHARE = 0.05
_BURST_S = 0.25
"""A checkpoint that comes due this soon after a backlog was seen waits for one more turn."""

P = TypeVar("P", bound=Partition)

WILL_NOT_PASS = (
    errors.ClusterAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TopicAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.UnsupportedCodecError,
)
"""The errors that no retry cures."""


def refused(agent: str, error: BaseException) -> WristflowError:
    return WristflowError(
        f"Kafka refuses the {agent} ({error}); check the ACLs in docs/security.md, the topics' "
        "settings and --session-timeout-s, then start again: nothing is lost"
    )


class Agent(ABC, Generic[P]):
    name: ClassVar[str]

    def __init__(
        self, cluster: Cluster, partitions: int, checkpoint_s: float, session_timeout_s: float
    ) -> None:
        self.cluster, self.partitions, self._checkpoint_s = cluster, partitions, checkpoint_s
        self.app = GroupMember(cluster, self.name, session_timeout_s, self)
        # No transactions, so that any client can read the results at once. Repeats are harmless.
        self.producer = async_producer(cluster, self.name)
        self.open: dict[int, P] = {}
        self.failure: BaseException | None = None
        self.wants_topic_check = False
        self.topic_ids: Mapping[str, str] = {}
        """Of the topics as the worker last found them. See `follow_recreated`."""
        self._owners: dict[int, asyncio.Task[None]] = {}
        self._is_assigned = self._is_stopping = False
        self._in_hand: Fetch | None = None
        self._hands_free = asyncio.Event()
        self._moved_at, self._behind_at = time.monotonic(), float("-inf")
        self._records = metrics.RECORDS.labels(self.name)
        self._declare_metrics()

    @abstractmethod
    def open_partition(self, number: int, outbox: Outbox) -> AbstractAsyncContextManager[P]:
        """Find where a partition's last owner left off."""

    async def start(self) -> None:
        while True:
            try:
                await self.producer.start()
                break
            except errors.KafkaConnectionError:
                await asyncio.sleep(1)
        await self.app.start()

    async def stop(self) -> None:
        self._is_stopping = True
        await self.revoked()
        for number in list(self._owners):
            self._owners.pop(number).cancel()
        await close_quietly(self.app.leave())

    # The stream

    async def consume(
        self, stream: AsyncIterable[Fetch], process: Callable[[P, Batch], None]
    ) -> None:
        """Have each batch processed, once and in order, while its partition is ours."""
        async for fetch in stream:
            try:
                await self._consume(fetch, process)
            except Exception as error:  # Faust would restart the agent and carry on after it.
                self._fail(error)
            if self._in_hand is fetch:
                self._release_fetch()

    async def _consume(self, fetch: Fetch, process: Callable[[P, Batch], None]) -> None:
        for batch in fetch:
            partition = self.open.get(batch.partition)
            while partition is not None and partition.is_full() and self._in_hand is fetch:
                await asyncio.sleep(0.005)
                partition = self.open.get(batch.partition)
            if self._in_hand is not fetch:
                return
            if partition is not None and partition.positions[batch.topic] == batch.start:
                process(partition, batch)
                partition.positions[batch.topic] = batch.end
                if batch.topic == partition.source.topic:
                    self._records.inc(len(batch.records))
                self._moved_at = time.monotonic()
                if batch.end < batch.log_end:
                    self._behind_at = self._moved_at
                await asyncio.sleep(0)

    async def positions(self) -> Positions:
        while self._in_hand is not None:
            await self._hands_free.wait()
        self._moved_at = time.monotonic()
        return {
            TopicPartition(topic, number): position
            for number, partition in self.open.items()
            for topic, position in partition.positions.items()
        }

    def fetched(self, fetch: Fetch) -> None:
        if self._is_assigned and not self.failure:
            self._in_hand = fetch
            self._hands_free.clear()

    def _release_fetch(self) -> None:
        self._in_hand = None
        self._hands_free.set()

    def fetch_failed(self, where: TopicPartition | None, error: errors.KafkaError) -> None:
        if isinstance(error, WILL_NOT_PASS):
            self._fail(error)
        elif where is None:
            log.warning("%s: no word from its group (%s)", self.name, type(error).__name__)
        elif partition := self.open.pop(where.partition, None):
            partition.abort(error)

    def _fail(self, error: BaseException) -> None:
        """Stop the worker, and make nothing more durable: what is held may be half changed."""
        if isinstance(error, WILL_NOT_PASS):
            error = refused(self.name, error)
        self.failure = self.failure or error
        self._release_fetch()
        self.open.clear()
        for task in self._owners.values():
            task.cancel()

    # Owning partitions

    async def revoked(self) -> None:
        self._is_assigned = False
        self._release_fetch()
        for partition in self.open.values():
            partition.checkpoint_now.set()
        deadline = time.monotonic() + HANDOVER_S
        while self.app.is_trusted() and time.monotonic() < deadline:
            if all(partition.is_durable for partition in self.open.values()):
                break
            await asyncio.sleep(0.01)

    async def assigned(self, partitions: set[int], unbroken: bool) -> None:
        # After a missed generation another worker may have had a partition, and moved it on.
        kept = partitions if unbroken else set()
        for number in self._owners.keys() - kept:
            self._owners.pop(number).cancel()
            self.open.pop(number, None)
        if self._is_stopping or self.failure:
            return
        for number in partitions - self._owners.keys():
            if number < self.partitions:
                self._owners[number] = asyncio.create_task(self._own(number))
        self.wants_topic_check = not partitions or max(partitions) >= self.partitions
        self._is_assigned = True
        metrics.REBALANCES.labels(self.name).inc()
        log.info("%s: has partitions %s", self.name, sorted(partitions))

    def follow_recreated(self, topic_ids: Mapping[str, str]) -> None:
        """Open each partition again: what is held of it belongs to topics that are gone."""
        self.topic_ids = topic_ids
        for number, task in self._owners.items():
            task.cancel()
            self.open.pop(number, None)
            self._owners[number] = asyncio.create_task(self._own(number))

    async def _own(self, number: int) -> None:
        while True:
            try:
                with without_stray_cancels():
                    await self._hold(number)
            except (errors.KafkaError, TimeoutError, OSError, Unreachable) as error:
                if isinstance(error, WILL_NOT_PASS):
                    return self._fail(error)
                cause = type(error).__name__
                log.warning("%s: reloading partition %d (%s)", self.name, number, cause)
                metrics.RELOADS.labels(self.name).inc()
                self.wants_topic_check |= isinstance(error, errors.UnknownTopicOrPartitionError)
            except Exception as error:
                return self._fail(error)
            await asyncio.sleep(0.5)

    async def _hold(self, number: int) -> None:
        while not (self._is_assigned and self.app.is_trusted()):  # Or it would fence the owner.
            await asyncio.sleep(0.02)
        began = time.monotonic()
        outbox = Outbox(
            self.name, self.producer, self.cluster.topics.dead_letters, self.app.is_trusted
        )
        async with self.open_partition(number, outbox) as partition:
            metrics.RECOVERY.labels(self.name).observe(time.monotonic() - began)
            self.open[number] = partition
            try:
                await first_of(outbox.run(), partition.run(), self._checkpoints(partition))
            finally:
                if self.open.get(number) is partition:
                    del self.open[number]
                with contextlib.suppress(KeyError):
                    metrics.LAG.remove(self.name, str(number))

    async def _checkpoints(self, partition: P) -> None:
        """Outputs, then state, then offsets: a crash in between repeats work but loses none."""
        # The partitions take turns, so that their checkpoints do not all fall together.
        wait_s = self._checkpoint_s * (partition.source.partition + 1) / self.partitions
        while True:
            is_urgent = await set_or_timeout(partition.checkpoint_now, wait_s)
            if not is_urgent and time.monotonic() - self._behind_at < _BURST_S:
                await set_or_timeout(partition.checkpoint_now, self._checkpoint_s)  # Results first.
            wait_s = self._checkpoint_s
            if partition.is_durable:
                continue
            began, offset = time.monotonic(), partition.next_offset
            async with asyncio.timeout(STUCK_S / 2):
                busy_s = await partition.checkpoint()
                # Refused in a rebalance; the next checkpoint, or the next owner, makes up for it.
                with contextlib.suppress(errors.CommitFailedError, errors.IllegalStateError):
                    await self.commit(partition.source, offset)
                    partition.committed = offset
            metrics.CHECKPOINT.labels(self.name).observe(time.monotonic() - began)
            # A large fleet is saved less often, which keeps the cost per record level.
            fair_s = busy_s * len(self.open) / _CHECKPOINT_SHARE
            wait_s = max(wait_s, min(fair_s, _MAX_CHECKPOINT_S))

    async def commit(self, source: TopicPartition, offset: int) -> None:
        await self.app.commit_offset(source, Commit.of(offset, self.topic_ids.get(source.topic)))

    # Health and metrics

    def why_not_ready(self) -> str | None:
        if not self._is_assigned:
            return "is joining its group"
        if not self.app.is_trusted():
            return "has lost the broker"
        if recovering := len(self._owners) - len(self.open):
            return f"is recovering {recovering} of {len(self._owners)} partitions"
        return next(filter(None, (each.outbox.trouble for each in self.open.values())), None)

    def why_stuck(self) -> str | None:
        """A restart cannot bring a broker back, so waiting for one is not being stuck."""
        now = time.monotonic()
        if self.why_not_ready():
            self._moved_at = now
        waited_s = now - self._moved_at
        return f"has read nothing for {waited_s:.0f} s" if waited_s > STUCK_S else None

    def report(self) -> None:
        """Set the gauges."""
        metrics.READY.labels(self.name).set(self.why_not_ready() is None)
        metrics.PARTITIONS.labels(self.name).set(len(self._owners))
        for number, partition in self.open.items():
            end = self.app.log_end(partition.source)
            if end is not None:
                metrics.LAG.labels(self.name, str(number)).set(max(0, end - partition.next_offset))

    def _declare_metrics(self) -> None:
        # A series that first appears at 1 shows no increase, and would raise no alert.
        for reason in Reason:
            metrics.DEAD_LETTERS.labels(self.name, reason.value)
        for each in (metrics.EXPIRED, metrics.SEND_RETRIES, metrics.RELOADS, metrics.REBALANCES):
            each.labels(self.name)
        metrics.CHECKPOINT.labels(self.name)
        metrics.RECOVERY.labels(self.name)
