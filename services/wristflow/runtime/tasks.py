"""Small ways of waiting that the agents share."""

import asyncio
import contextlib
from collections.abc import Coroutine, Iterator
from typing import Any


async def first_of(*calls: Coroutine[Any, Any, object]) -> None:
    """Run them side by side until one returns or raises."""
    tasks = [asyncio.create_task(call) for call in calls]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()


async def set_or_timeout(event: asyncio.Event, timeout_s: float) -> None:
    """Wait for the event or the time, whichever is first, and clear the event."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    event.clear()


@contextlib.contextmanager
def without_stray_cancels() -> Iterator[None]:
    """aiokafka can pass on the cancellation of a task of its own, which would end ours unseen."""
    try:
        yield
    except asyncio.CancelledError:
        task = asyncio.current_task()
        if task is None or task.cancelling():
            raise
        raise ConnectionAbortedError("the Kafka client gave up a call") from None
