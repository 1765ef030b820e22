"""The event stream's fan-out: each client has its own bounded backlog, and nobody waits for it."""

import asyncio
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from pydantic import BaseModel

from wristflow.dashboard.api.responses import DeadLetterSummary
from wristflow.dashboard.limits import STREAM_BACKLOG_BYTES
from wristflow.dashboard.records import ShortDeadLetter
from wristflow.messages.results import Forgotten, Prediction

EVENTS: dict[str, type[BaseModel]] = {
    "prediction": Prediction,
    "forgotten": Forgotten,
    "dead_letter": DeadLetterSummary,
}

RESET = b"event: reset\ndata: {}\n\n"
CHANGED = b"event: changed\ndata: {}\n\n"


def _frame(message: Prediction | Forgotten | ShortDeadLetter) -> bytes:
    body: BaseModel
    if isinstance(message, ShortDeadLetter):
        body = DeadLetterSummary(
            reason=message.reason,
            device_id=message.keyed_device or message.named_device,
            detail=message.detail,
            topic=message.topic,
            partition=message.partition,
            offset=message.offset,
        )
    else:
        body = message
    name = next(name for name, model in EVENTS.items() if isinstance(body, model))
    return f"event: {name}\ndata: {body.model_dump_json()}\n\n".encode()


class EventListener:
    """One client's backlog. If it overflows, it is replaced by one `reset`."""

    def __init__(self, wants_data: bool) -> None:
        self.wants_data = wants_data
        self.closed = False
        # A batch's frames are one object, shared by all listeners.
        self._backlog: deque[bytes] = deque()
        self._ready = asyncio.Event()

    def put(self, frames: bytes) -> None:
        if not self.wants_data:
            self._backlog = deque([CHANGED])
        elif sum(map(len, self._backlog)) > STREAM_BACKLOG_BYTES:
            self._backlog = deque([RESET])
        elif frames:
            self._backlog.append(frames)
        if self._backlog:
            self._ready.set()

    def close(self) -> None:
        self.closed = True
        self._ready.set()

    async def take(self, timeout_s: float) -> bytes:
        """The oldest frames; nothing, if none come in time."""
        if not self._backlog:
            self._ready.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ready.wait(), timeout_s)
        return self._backlog.popleft() if self._backlog else b""


class EventHub:
    """Hands each change to every listener."""

    def __init__(self) -> None:
        self.listeners: set[EventListener] = set()

    @contextmanager
    def listen(self, wants_data: bool) -> Iterator[EventListener]:
        listener = EventListener(wants_data)
        self.listeners.add(listener)
        try:
            yield listener
        finally:
            self.listeners.discard(listener)

    def publish(self, messages: Sequence[Prediction | Forgotten | ShortDeadLetter] = ()) -> None:
        """Tell of a change: these messages, or something that has no event of its own."""
        wanted = any(listener.wants_data for listener in self.listeners)
        self._send(b"".join(map(_frame, messages)) if wanted else b"")

    def reset(self) -> None:
        self._send(RESET)

    def close(self) -> None:
        for listener in self.listeners:
            listener.close()

    def _send(self, frames: bytes) -> None:
        for listener in self.listeners:
            listener.put(frames)
