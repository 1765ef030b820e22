"""The group member, built on the insides of Faust and of its client, whose versions are pinned.

Faust keeps the group, the co-partitioned assignment, the streams and the agents. Three things
are taken from it, as docs/architecture.md explains: a fetch is one event, not one per record; the
agent says where to read and what to commit; and each partition restores its own state.
"""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Mapping
from typing import Any, Protocol

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from wristflow.cluster.aiokafka_patches import close_quietly, commits_of
from wristflow.cluster.clients import async_group_consumer
from wristflow.cluster.positions import Commit
from wristflow.cluster.settings import Cluster
from wristflow.runtime.batches import Batch
from wristflow.runtime.unpacking import BATCH_RECORDS, unpack

_LINGER_S = 0.02
"""The least time between two fetches when there is no backlog: their cost is per fetch."""

_CALL_TIMEOUT_S = 120

Positions = Mapping[TopicPartition, int]
Fetch = list[Batch]


class FetchListener(Protocol):
    """The agent's side of a `GroupMember`."""

    async def positions(self) -> Positions:
        """Where to read next. Waits until the last fetch has been consumed."""

    def fetched(self, fetch: Fetch) -> None: ...
    def fetch_failed(self, where: TopicPartition | None, error: KafkaError) -> None: ...
    async def revoked(self) -> None: ...
    async def assigned(self, partitions: set[int], unbroken: bool) -> None:
        """`unbroken`: no generation of the group has passed without this member."""


class _Thread(driver.AIOKafkaConsumerThread):
    """Faust's consumer thread, whose heartbeats go on while an agent computes."""

    app: "GroupMember"

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        app = self.app
        return async_group_consumer(
            app.cluster, app.role, session_timeout_s=app.session_timeout_s, assignors=[app.assignor]
        )

    async def on_start(self) -> None:
        while True:
            try:
                await super().on_start()
                break
            except KafkaError as error:
                self.parent_loop.call_soon_threadsafe(self.app.listener.fetch_failed, None, error)
                await close_quietly(self._ensure_consumer().stop())
                await asyncio.sleep(1)
        coordinator = self._ensure_consumer()._coordinator
        send_heartbeat = coordinator._do_heartbeat

        async def heartbeat() -> bool:
            sent_at = time.monotonic()
            if answered := bool(await send_heartbeat()):
                self.app.heard_at = sent_at
            return answered

        coordinator._do_heartbeat = heartbeat

    async def take(self, positions: Positions) -> tuple[Fetch, list[tuple[Any, KafkaError]]]:
        """What has come for these positions, after a short wait if nothing has."""
        consumer = self._ensure_consumer()
        fetcher, subscription = consumer._fetcher, consumer._subscription
        for task in (fetcher._fetch_task, consumer._coordinator._coordination_task):
            if task.done() and not consumer._closed:
                raise RuntimeError("the Kafka client has stopped") from task.exception()
        try:
            consumer._coordinator.check_errors()
        except KafkaError as error:
            return [], [(None, error)]
        with subscription.fetch_context():
            fetch, errors = self._take_now(positions)
            if not (fetch or errors):
                waiter = fetcher._create_fetch_waiter()
                await asyncio.wait([waiter], timeout=0.2)
                if not waiter.cancel():
                    waiter.exception()
                fetch, errors = self._take_now(positions)
        return fetch, errors

    def _take_now(self, positions: Positions) -> tuple[Fetch, list[tuple[Any, KafkaError]]]:
        consumer = self._ensure_consumer()
        fetcher, subscription = consumer._fetcher, consumer._subscription
        parts, errors = [], []
        for where, position in positions.items():
            if subscription.reassignment_in_progress or not subscription.is_assigned(where):
                continue
            state = subscription.subscription.assignment.state_value(where)
            if not state.has_valid_position or state.position != position:
                consumer.seek(where, position)
            elif result := fetcher._records.pop(where, None):
                try:
                    if hasattr(result, "check_raise"):
                        result.check_raise()
                    if result.check_assignment(where):
                        parts.append(unpack(where, position, state.lso, result))
                    if result.has_more():
                        fetcher._records[where] = result
                except KafkaError as error:
                    errors.append((where, error))
                fetcher._notify(fetcher._wait_consume_future)
        # Alternately, so that one partition's backlog does not hold up the others.
        return [batch for turn in itertools.zip_longest(*parts) for batch in turn if batch], errors


class _Consumer(driver.Consumer):
    app: "GroupMember"
    _thread: _Thread
    _sequence = 0

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        began, generation = time.monotonic(), self.app.consumer_generation_id
        # It asks even with nothing to read: the client stands still until its errors are heard.
        positions = await self.app.listener.positions() if self.flow_active else {}
        fetch, errors = await self._thread.call_thread(self._thread.take, positions)
        for where, error in errors:
            self.app.listener.fetch_failed(where, error)
        # A fetch that is dropped, here or by Faust, is read again: the positions have not moved.
        if fetch and self.flow_active and generation == self.app.consumer_generation_id:
            self.app.listener.fetched(fetch)
            self._sequence += 1
            tp = TP(fetch[0].topic, fetch[0].partition)
            value: Any = fetch
            yield tp, Message(
                *tp, self._sequence, 0, 0, None, None, value, None, generation_id=generation
            )  # fmt: skip
        if all(len(batch.records) < BATCH_RECORDS // 4 for batch in fetch):
            await asyncio.sleep(_LINGER_S - (time.monotonic() - began))

    def verify_event_path(self, now: float, tp: TP) -> None:
        """It looks for Faust's own commits; `/healthz` does its job."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Tables(TableManager):
    """Lets the streams flow at once: a partition is not read until it has restored itself."""

    app: "GroupMember"

    async def on_start(self) -> None:
        self._tables_registered.set()
        await self.app._fetcher.maybe_start()

    async def on_rebalance(self, *_: Any, **__: Any) -> None:
        self.app.flow_control.resume()
        self.app.consumer.resume_flow()
        self.app.on_rebalance_end()


class _Undecoded(faust.Schema[Any, Any]):
    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class GroupMember(faust.App):
    """A Faust app whose streams yield a `Fetch` at a time, from where its listener says."""

    heard_at = float("-inf")
    """When the last heartbeat that the group accepted was sent."""

    _membership: tuple[str, int] | None = None

    def __init__(
        self, cluster: Cluster, role: str, session_timeout_s: float, listener: FetchListener
    ) -> None:
        self.cluster, self.role, self.listener = cluster, role, listener
        self.session_timeout_s = session_timeout_s
        super().__init__(
            cluster.group(role),
            loop=asyncio.get_running_loop(),
            # Never dialled: the consumer's settings name the brokers, and Faust's producer is off.
            broker="kafka://",
            TableManager=_Tables,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            # Else variables such as BROKER_URL or APP_WEB_PORT, meant for others, would count.
            env={},
        )
        self.boot_strategy.enable_kafka_producer = False

    def fetches(self, *topics: str) -> faust.TopicT:
        """The channel for an agent."""
        return self.topic(*topics, schema=_Undecoded(), acks=False)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """Nothing is kept on disk."""

    @property
    def _thread(self) -> Any:
        return self.consumer._thread  # type: ignore[attr-defined]

    async def _on_partitions_revoked(self, revoked: set[TP]) -> None:
        await super()._on_partitions_revoked(revoked)
        await self.listener.revoked()

    async def _on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.heard_at = time.monotonic()
        member = self._thread._consumer._coordinator.member_id
        unbroken = self._membership == (member, generation_id - 1)
        self._membership = (member, generation_id)
        await super()._on_partitions_assigned(assigned, generation_id)
        # Only now: Faust empties the streams as it resumes them, and would drop a fetch in hand.
        await self.listener.assigned({tp.partition for tp in assigned}, unbroken)

    def is_trusted(self) -> bool:
        """Whether it is too soon for the group to have given our partitions to another."""
        return time.monotonic() - self.heard_at < self.session_timeout_s

    def log_end(self, where: TopicPartition) -> int | None:
        """The end of what can be read, as of the last fetch."""
        try:
            end: int | None = self._thread._consumer.last_stable_offset(where)
        except (AssertionError, AttributeError):  # It is being revoked in the other thread.
            return None
        return end

    async def last_commit(self, where: TopicPartition) -> Commit | None:
        commits = await self._in_thread(commits_of(self._thread._consumer, [where]))
        commit: Commit | None = commits.get(where)
        return commit

    async def committed(self, where: TopicPartition) -> int | None:
        commit = await self.last_commit(where)
        return commit.offset if commit else None

    async def commit_offset(self, where: TopicPartition, commit: Commit) -> None:
        await self._in_thread(self._thread._consumer.commit({where: commit}))

    async def leave(self) -> None:
        """Leave the group now, so that the others need not wait for the session to end."""
        if self._consumer is not None and self._thread._consumer is not None:
            await self._in_thread(self._thread._consumer.stop())

    async def _in_thread(self, call: Any) -> Any:
        # Faust's own way runs two calls at a time, and cannot cancel one.
        future = asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop)
        return await asyncio.wait_for(asyncio.wrap_future(future), _CALL_TIMEOUT_S)

    def failure(self) -> BaseException | None:
        """What stopped Faust, if anything has."""
        return self.crash_reason or self._fetcher.crash_reason
