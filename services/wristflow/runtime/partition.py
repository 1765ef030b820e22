"""What an agent holds for a partition, from opening it until it is dropped."""

import asyncio
import logging
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition

from wristflow.errors import WristflowError
from wristflow.runtime import metrics
from wristflow.runtime.outbox import Outbox

log = logging.getLogger(__name__)


class UnusableState(WristflowError):
    """Stored state that this worker must not build on, and that `--reset-state` discards."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"{cause}, or stop all workers and start with --reset-state to rebuild it from the "
            "samples that Kafka still has (docs/upgrading.md)"
        )


class Partition:
    def __init__(self, source: TopicPartition, start: int, outbox: Outbox) -> None:
        self.source, self.outbox = source, outbox
        self.positions: dict[str, int] = {source.topic: start}
        """For each topic that it reads, the offset to read next."""

        self.committed = start
        self.checkpoint_now = asyncio.Event()
        self._aborted: asyncio.Queue[Exception] = asyncio.Queue()

    @property
    def next_offset(self) -> int:
        return self.positions[self.source.topic]

    @property
    def is_durable(self) -> bool:
        """Whether a new owner would have nothing to repeat."""
        return self.committed == self.next_offset

    def is_full(self) -> bool:
        """Whether reading has to pause."""
        return self.outbox.is_full

    async def checkpoint(self) -> float:
        """Make all that is done so far durable. Returns the processor time that it took."""
        await self.outbox.delivered()
        return 0

    def abort(self, error: Exception) -> None:
        self._aborted.put_nowait(error)

    async def run(self) -> None:
        raise await self._aborted.get()


class Bounds(NamedTuple):
    """The offsets that a log holds."""

    log: TopicPartition
    start: int
    end: int

    @classmethod
    async def of(cls, reader: AIOKafkaConsumer, log: TopicPartition, stored: int = 0) -> "Bounds":
        start = (await reader.beginning_offsets([log]))[log]
        end = (await reader.end_offsets([log]))[log]
        if end < stored:  # A broker that has just become the leader can be behind for a moment.
            await asyncio.sleep(2)
            end = (await reader.end_offsets([log]))[log]
        return cls(log, start, end)

    def check(self, stored: int) -> None:
        if stored > self.end:
            raise UnusableState(
                f"partition {self.log.partition} of {self.log.topic} ends at offset {self.end} "
                f"but had been read up to {stored}, so the topic was deleted and recreated; "
                "check --brokers and --prefix"
            )

    def resume_from(self, stored: int | None, agent: str) -> int:
        """Where to read on, given where the last owner stopped."""
        if stored is not None and stored < self.start:
            metrics.EXPIRED.labels(agent).inc(self.start - stored)
            log.warning(
                "%s: Kafka deleted %d records of partition %d of %s before they were read",
                *(agent, self.start - stored, self.log.partition, self.log.topic),
            )
        return max(stored or 0, self.start)
