"""Joins the feed that writes to the web requests that read, round one store on one thread."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from wristflow.cluster.settings import Cluster
from wristflow.dashboard.api.events import EventHub
from wristflow.dashboard.api.responses import FeedState
from wristflow.dashboard.catalogue import ModelCatalogue
from wristflow.dashboard.records import FeedBatch
from wristflow.dashboard.store.database import DatabaseUnavailable
from wristflow.dashboard.store.store import Store
from wristflow.dashboard.store.transaction import Transaction
from wristflow.errors import WristflowError

T = TypeVar("T")

log = logging.getLogger(__name__)

_CATCH_UP_PATIENCE_S = 3.0
_JUNK_LOG_EVERY_S = 60.0
_FIRST_SUM_S = 2.0
_SUM_S = 0.25
_MOST_BETWEEN_SUMS_S = 5.0


class NotReady(WristflowError):
    """The request may succeed later."""


class DashboardService:
    """While Kafka answers, nothing is served until the topics are read to their end: a `forget`
    may lie in the part still to come. While it does not, a database serves what it has."""

    def __init__(self, store: Store, catalogue: ModelCatalogue, cluster: Cluster) -> None:
        self.catalogue, self.cluster, self.clock = catalogue, cluster, store.clock
        self.keeps_results = store.database.durable
        self.hub = EventHub()
        self.state: FeedState = "connecting"
        self.progress = 0.0
        self.lacks: list[str] = []
        self._store = store
        self._serving = asyncio.Event()
        self._junk_logged_at = float("-inf")
        self._next_sum = self._last_sum = 0.0
        # A slow query then holds up neither the streams nor the health checks.
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="store")

    @property
    def is_serving(self) -> bool:
        return self._serving.is_set()

    def close(self) -> None:
        self._thread.submit(self._store.close)
        self._thread.shutdown()

    async def run(self, job: Callable[[Store], T]) -> T:
        return await asyncio.wrap_future(self._thread.submit(job, self._store))

    async def read(self, query: Callable[[Transaction], T]) -> T:
        await self._wait_until_serving()
        return await self._read(query)

    async def peek(self, query: Callable[[Transaction], T]) -> T | None:
        """For what may be told at any time. None while the database does not answer."""
        if self.state != "no_database":
            with suppress(DatabaseUnavailable):
                return await self._read(query)
        return None

    async def sum_days(self, budget_s: float, device_ids: Collection[str] | None) -> None:
        await self._wait_until_serving()
        await self.run(lambda store: store.sum_days(budget_s, device_ids))

    async def apply(self, batch: FeedBatch) -> None:
        began = time.monotonic()
        applied = await self.run(lambda store: store.apply(batch))
        # Results go first: while saving them takes over half of the time, days are seldom summed.
        self._next_sum += 2 * (time.monotonic() - began)
        if applied.first_junk and self.clock() - self._junk_logged_at > _JUNK_LOG_EVERY_S:
            self._junk_logged_at = self.clock()
            topic = applied.first_junk.replace("_", "-")
            log.warning("skipped a record on the %s topic that is not one of our messages", topic)
        if self.is_serving and batch.records:
            self.hub.publish(applied.messages)

    async def tidy(self) -> None:
        """Between batches: sum stale days, for half of the time at most, and drop what is old."""
        began = time.monotonic()
        if self.is_serving and began >= min(self._next_sum, self._last_sum + _MOST_BETWEEN_SUMS_S):
            if await self.run(lambda store: store.expire() | store.sum_days(_SUM_S)):
                self.hub.publish()
            self._last_sum = time.monotonic()
            self._next_sum = 2 * self._last_sum - began

    async def note_position(self, share_read: float) -> None:
        """The broker has answered, and this much of what it held at the start has been read."""
        if not self.is_serving:
            self.progress = share_read
            if share_read >= 1:
                await self.run(Store.note_complete)
                await self.run(lambda store: store.expire() | store.sum_days(_FIRST_SUM_S))
                self._start_serving()
        self._enter("live" if self.is_serving else "rebuilding")

    async def note_broker_lost(self) -> None:
        if not self.is_serving and await self._read(lambda tx: tx.state["complete"]):
            self._start_serving()
        self._enter("disconnected" if self.is_serving else "connecting")
        await self.tidy()

    def note_database_lost(self) -> None:
        self._enter("no_database")

    def note_lacks(self, lacks: list[str]) -> None:
        if lacks != self.lacks:
            self.lacks = lacks
            self.hub.publish()
            for lack in lacks:
                log.warning("%s", lack)

    def stop_serving(self) -> None:
        """Until the topics have been read again."""
        self._serving.clear()
        self.progress = 0.0
        self._enter("rebuilding")

    def _start_serving(self) -> None:
        self._serving.set()
        self.hub.reset()

    def _enter(self, state: FeedState) -> None:
        if state != self.state:
            self.state = state
            self.hub.publish()

    async def _wait_until_serving(self) -> None:
        if self.state == "no_database":
            raise NotReady("the database does not answer; ask again in a moment")
        try:
            async with asyncio.timeout(_CATCH_UP_PATIENCE_S):
                await self._serving.wait()
        except TimeoutError:
            doing = "reading the topics" if self.state == "rebuilding" else "waiting for Kafka"
            raise NotReady(f"the dashboard is still {doing}; ask again in a moment") from None

    async def _read(self, query: Callable[[Transaction], T]) -> T:
        def job(store: Store) -> T:
            with store.reading() as tx:
                return query(tx)

        return await self.run(job)
