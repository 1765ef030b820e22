"""A worker process: waits for Kafka, runs its agents, answers probes, and stops in good order."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from aiokafka.errors import KafkaError

from wristflow.agents.erasing import keep_erasing
from wristflow.agents.recovery import check_before_joining
from wristflow.agents.scorer import ScoringAgent
from wristflow.agents.settings import WorkerSettings
from wristflow.agents.windower import WindowingAgent, warm_up
from wristflow.cluster.positions import RECREATION_CHECK_S
from wristflow.cluster.probe import Unreachable, topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics, note_source, optional_topics
from wristflow.errors import WristflowError
from wristflow.model.bundle import Model
from wristflow.operations.diaries import refuse_bad_entries
from wristflow.runtime import metrics
from wristflow.runtime.agent import WILL_NOT_PASS, Agent, refused
from wristflow.runtime.endpoint import serve
from wristflow.runtime.memory import keep_memory_level, reuse_large_buffers
from wristflow.runtime.tasks import first_of, in_background, on_stop_signals, without_stray_cancels

log = logging.getLogger(__name__)

AGENTS: dict[str, type[WindowingAgent | ScoringAgent]] = {
    "windower": WindowingAgent,
    "scorer": ScoringAgent,
}

BLOCKED_S = 60.0
"""`/healthz` fails when the event loop has not turned for this long."""

_REPORT_S = 0.2
_LOADING_S = 3.0
"""Code that is compiled already loads within this."""


class Worker:
    def __init__(
        self, names: Sequence[str], cluster: Cluster, model: Model, settings: WorkerSettings
    ) -> None:
        self._names, self._cluster, self._model, self._settings = names, cluster, model, settings
        self._agents: list[Agent[Any]] = []
        self._not_ready: str | None = "starting"
        self._stuck: str | None = None
        self._optional_topics: dict[str, int] = {}
        self._turned_at = time.monotonic()

    def why_not_ready(self) -> str | None:
        return self.why_stuck() or self._not_ready

    def why_stuck(self) -> str | None:
        blocked_s = time.monotonic() - self._turned_at
        return f"blocked for {blocked_s:.0f} s" if blocked_s > BLOCKED_S else self._stuck

    async def run(self) -> None:
        """Until a signal comes. Faust's threads outlive this, so the process must end after it."""
        stop = asyncio.Event()
        on_stop_signals(stop.set)
        settings = self._settings
        endpoint = serve(
            settings.metrics_host, settings.metrics_port, self.why_stuck, self.why_not_ready
        )
        log.info(
            "%s with %s; metrics at %s/metrics",
            *(" and ".join(self._names), self._model.identity, endpoint.url),
        )
        try:
            await first_of(stop.wait(), self._work(), self._watch())
        finally:
            self._not_ready = "stopping"
            await asyncio.gather(*(agent.stop() for agent in self._agents))
        log.info("stopped")

    async def _work(self) -> None:
        partitions, ids = await self._wait_for_kafka()
        self._not_ready = "starting"
        if "windower" in self._names:
            await self._warm_up()
        self._agents = [
            AGENTS[name](self._cluster, partitions, self._model, self._settings)
            for name in self._names
        ]
        for agent in self._agents:
            metrics.MODEL.labels(
                agent.name, self._model.identity, self._model.spec.fingerprint
            ).set(1)
            agent.topic_ids = ids
            if isinstance(agent, WindowingAgent):
                agent.job.marker_topics = self._optional_topics
        keep_memory_level()
        reuse_large_buffers()
        await asyncio.gather(*(agent.start() for agent in self._agents))
        chores = (refuse_bad_entries, keep_erasing) if "windower" in self._names else ()
        await first_of(self._watch_topics(partitions, ids), *(run(self._cluster) for run in chores))

    async def _warm_up(self) -> None:
        """In the background: the first time takes long, and a signal must be heard."""
        news = "compiling the signal code (a minute or so, unless an earlier start has done it)"
        telling = asyncio.get_running_loop().call_later(_LOADING_S, log.info, news)
        try:
            await in_background(lambda: warm_up(self._model.spec))
        finally:
            telling.cancel()

    async def _watch_topics(self, partitions: int, known: dict[str, str]) -> None:
        while True:
            await asyncio.sleep(RECREATION_CHECK_S)
            with suppress(Unreachable):
                found = await in_background(self._topic_ids)
                recreated = [name for name in known if found.get(name, known[name]) != known[name]]
                if recreated or any(agent.wants_topic_check for agent in self._agents):
                    await self._check_topics_again(partitions)
                if recreated:
                    log.warning("deleted and recreated: %s", ", ".join(recreated))
                    known = known | found
                    for agent in self._agents:
                        agent.follow_recreated(known)

    def _topic_ids(self) -> dict[str, str]:
        topics = self._cluster.topics
        read = [self._cluster.source_samples, topics.ticks, topics.changelog, topics.windows]
        return topic_ids(self._cluster, read)

    async def _wait_for_kafka(self) -> tuple[int, dict[str, str]]:
        told = None
        while True:
            try:
                partitions = await in_background(lambda: ensure_topics(self._cluster, 0))
                if "windower" in self._names and not self._settings.reset_state:
                    with without_stray_cancels():
                        await check_before_joining(self._cluster, partitions, self._model)
                if "windower" in self._names:
                    await in_background(lambda: note_source(self._cluster, 0))
                    found = await in_background(lambda: optional_topics(self._cluster, 0))
                    self._optional_topics.update(found)
                return partitions, await in_background(self._topic_ids)
            except WILL_NOT_PASS as error:
                raise refused("windower", error) from error
            except (Unreachable, KafkaError, OSError) as error:
                self._not_ready = "waiting for Kafka"
                if told != (told := str(error) or type(error).__name__):
                    log.warning("waiting for Kafka: %s", told)
                await asyncio.sleep(1)

    async def _check_topics_again(self, partitions: int) -> None:
        """Topics may have been deleted or split while we ran."""
        found = await in_background(lambda: ensure_topics(self._cluster, 0))
        if found != partitions:
            raise WristflowError(
                f"the topics went from {partitions} partitions to {found}, which moves devices "
                "away from their state; start again under another --prefix"
            )
        for agent in self._agents:
            agent.wants_topic_check = False

    async def _watch(self) -> None:
        while True:
            self._turned_at = time.monotonic()
            for agent in self._agents:
                if failure := agent.failure or agent.app.failure():
                    raise failure
                agent.report()
            if self._agents:
                not_ready = self._first(Agent.why_not_ready)
                if not_ready is None and self._not_ready is not None:
                    log.info("ready")
                elif not_ready is not None and self._not_ready is None:
                    log.info("not ready: %s", not_ready)
                self._not_ready, self._stuck = not_ready, self._first(Agent.why_stuck)
            await asyncio.sleep(_REPORT_S)

    def _first(self, check: Callable[[Agent[Any]], str | None]) -> str | None:
        problems = [f"{agent.name} {why}" for agent in self._agents if (why := check(agent))]
        return problems[0] if problems else None
