"""Runs a way in beside its link to Kafka, with metrics and health checks."""

import asyncio
import logging
import time
from typing import Protocol

from wristflow.ingest import metrics
from wristflow.ingest.link import KafkaLink
from wristflow.runtime import endpoint
from wristflow.runtime.memory import keep_memory_level

log = logging.getLogger(__name__)

_STUCK_S = 120.0


class WayIn(Protocol):
    def readiness(self) -> str | None:
        """What keeps it from taking data, or None."""

    async def run(self) -> None: ...


async def serve(
    link: KafkaLink, way_in: WayIn, metrics_host: str, metrics_port: int | None
) -> None:
    """Until cancelled. The link outlasts the way in, so that requests under way are answered."""
    turned_at = time.monotonic()

    def health() -> str | None:
        return "the event loop is stuck" if time.monotonic() - turned_at > _STUCK_S else None

    served = endpoint.serve(metrics_host, metrics_port, health, way_in.readiness, metrics.REGISTRY)
    log.info("metrics at %s/metrics", served.url)
    keep_memory_level()
    tasks = [asyncio.create_task(way_in.run()), asyncio.create_task(link.run())]
    try:
        while not (done := [task for task in tasks if task.done()]):
            turned_at = time.monotonic()
            await asyncio.wait(tasks, timeout=1, return_when=asyncio.FIRST_COMPLETED)
        done[0].result()
    finally:
        for task in tasks:
            task.cancel()
            await asyncio.wait([task], timeout=10)
