"""Joins the feed that writes to the web requests that read, round one store on one thread."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from wristflow.dashboard import answers, days, fleet, questions, refusals, windows
from wristflow.dashboard.catalogue import Catalogue
from wristflow.dashboard.events import Hub
from wristflow.dashboard.records import Record
from wristflow.dashboard.rows import moment
from wristflow.dashboard.store import Store
from wristflow.errors import WristflowError

T = TypeVar("T")

log = logging.getLogger(__name__)

_REBUILD_PATIENCE_S = 3.0
_JUNK_LOG_EVERY_S = 60.0


class NotReady(WristflowError):
    """The topics have not been read to their end yet."""


class Service:
    """Nothing is served until the topics are read: a `forget` may lie in the part still to come."""

    def __init__(
        self,
        new_store: Callable[[], Store],
        catalogue: Catalogue,
        brokers: str,
        prefix: str,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.hub = Hub()
        self.state: answers.FeedState = "connecting"
        self.progress = 0.0
        self._new_store = new_store
        self._catalogue = catalogue
        self._brokers, self._prefix = brokers, prefix
        self._clock = clock
        self._rebuilt = asyncio.Event()
        self._junk_logged_at = float("-inf")
        # A slow query then holds up neither the streams nor the health checks.
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="store")
        self._store = self._thread.submit(new_store).result()

    def close(self) -> None:
        self._thread.submit(self._store.database.close)
        self._thread.shutdown()

    async def apply(self, records: list[Record]) -> None:
        changes = await self._run(lambda store: store.apply(records, self._clock()))
        if changes.first_junk and self._clock() - self._junk_logged_at > _JUNK_LOG_EVERY_S:
            self._junk_logged_at = self._clock()
            log.warning(
                "skipped a record on the %s topic that is not one of our messages (%d so far)",
                changes.first_junk.replace("_", "-"),
                self._store.skipped,
            )
        if self._rebuilt.is_set():
            self.hub.publish(changes.messages)

    async def expire(self) -> None:
        if await self._run(lambda store: store.expire(self._clock())):
            self.hub.publish()

    def note_position(self, share_read: float) -> None:
        """The broker has answered, and this much of what it held at the start has been read."""
        if not self._rebuilt.is_set():
            self.progress = share_read
            if share_read >= 1:
                self._rebuilt.set()
                self.hub.reset()
        self._enter("live" if self._rebuilt.is_set() else "rebuilding")

    def note_broker_lost(self) -> None:
        self._enter("disconnected" if self._rebuilt.is_set() else "connecting")

    async def start_over(self) -> None:
        def replace(store: Store) -> None:
            store.database.close()
            self._store = self._new_store()

        self._rebuilt.clear()
        self.note_position(0.0)
        await self._run(replace)

    async def ping(self) -> None:
        await self._run(lambda _: None)

    async def status(self) -> answers.Status:
        def describe(store: Store) -> answers.Status:
            catalogue = self._catalogue
            return answers.Status(
                state=self.state,
                progress=self.progress,
                now=moment(self._clock()),
                brokers=self._brokers,
                prefix=self._prefix,
                model=catalogue.describe(*store.serving) if store.serving else catalogue.expected(),
                dead_letters=refusals.count_dead_letters(store) if self._rebuilt.is_set() else 0,
                skipped_records=store.skipped,
            )

        return await self._run(describe)

    async def fleet(self, question: questions.FleetQuestion) -> answers.Fleet:
        return await self._ask(lambda store: fleet.fleet(store, question, self._clock()))

    async def days(self, question: questions.DaysQuestion) -> answers.DeviceDays:
        return await self._ask(lambda store: days.device_days(store, question, self._clock()))

    async def history(self, question: questions.HistoryQuestion) -> answers.History:
        return await self._ask(lambda store: windows.history(store, question))

    async def window(self, question: questions.WindowQuestion) -> answers.Explanation:
        return await self._ask(lambda store: windows.explain(store, self._catalogue, question))

    async def dead_letters(self, question: questions.DeadLetterQuestion) -> answers.DeadLetters:
        return await self._ask(lambda store: refusals.dead_letters(store, question))

    def _enter(self, state: answers.FeedState) -> None:
        if state != self.state:
            self.state = state
            self.hub.publish()

    async def _ask(self, query: Callable[[Store], T]) -> T:
        try:
            async with asyncio.timeout(_REBUILD_PATIENCE_S):
                await self._rebuilt.wait()
        except TimeoutError:
            doing = "reading the topics" if self.state == "rebuilding" else "waiting for Kafka"
            raise NotReady(f"the dashboard is still {doing}; ask again in a moment") from None
        return await self._run(query)

    async def _run(self, job: Callable[[Store], T]) -> T:
        return await asyncio.wrap_future(self._thread.submit(lambda: job(self._store)))
