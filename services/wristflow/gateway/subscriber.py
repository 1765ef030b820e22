"""The subscriber that a dashboard's author imports."""

import logging
import math
import time
from collections import OrderedDict, deque
from collections.abc import Iterator
from datetime import datetime
from typing import Self

from wristflow.cluster.consumer import RawRecord, TopicReader
from wristflow.cluster.probe import Unreachable
from wristflow.cluster.security import Security
from wristflow.errors import Refusal
from wristflow.gateway.arguments import cluster_of
from wristflow.gateway.finals import FinalsSeen
from wristflow.messages.results import Forgotten, Prediction
from wristflow.results.decoding import decode_prediction

log = logging.getLogger(__name__)

REMEMBERED_WINDOWS = 50_000


class Subscriber:
    """Iterates over predictions, and over the markers of forgotten devices.

    Each prediction replaces any earlier one for its device and window: repeats and outdated
    results are left out, among the 50,000 windows last seen. `final_only` gives each
    window's first final result, and with `corrections` also those that replace it when late data
    comes.

    With a `group`, subscribers share the devices, and a restart carries on after the last message
    that was dealt with. Settings that are left out come from WRISTFLOW_* variables.
    """

    def __init__(
        self,
        brokers: str | None = None,
        *,
        prefix: str | None = None,
        security: Security | None = None,
        from_start: bool = False,
        final_only: bool = False,
        corrections: bool = False,
        group: str | None = None,
    ) -> None:
        cluster = cluster_of(brokers, prefix, security)
        topic = cluster.topics.predictions
        self._reader = TopicReader(cluster, topic, from_start=from_start, group=group)
        self._final_only = final_only
        self._finals = FinalsSeen(cluster) if final_only and not corrections else None
        self._fetched: deque[RawRecord] = deque()
        self._in_hand: RawRecord | None = None
        self._shown: OrderedDict[tuple[str, datetime], Prediction] = OrderedDict()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self._in_hand = None  # It was not dealt with, so the group gets it again.
        self.close()

    def __iter__(self) -> Iterator[Prediction | Forgotten]:
        while True:
            if message := self.receive():
                yield message

    def receive(self, timeout_s: float | None = None) -> Prediction | Forgotten | None:
        """The next message, or None if none comes in time. The one before counts as dealt with."""
        deadline = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            self._put_down()
            if not self._fetched:
                wait_s = min(1.0, max(0.0, deadline - time.monotonic()))
                self._fetched.extend(self._reader.poll(wait_s))
            if self._fetched:
                try:
                    message = self._wanted(self._fetched[0])
                except Unreachable as error:
                    log.warning("waiting for Kafka: %s", error)
                    if time.monotonic() >= deadline:
                        return None
                    continue
                self._in_hand = self._fetched.popleft()
                if message:
                    return message
            if not self._fetched and time.monotonic() >= deadline:
                return None

    def close(self) -> None:
        self._put_down()
        self._reader.close()

    def _put_down(self) -> None:
        if self._in_hand:
            self._reader.done(self._in_hand)
            self._in_hand = None

    def _wanted(self, record: RawRecord) -> Prediction | Forgotten | None:
        message = _decode(record)
        if self._finals and self._finals.is_correction(record, message):
            return None
        return message if message and self._is_news(message) else None

    def _is_news(self, message: Prediction | Forgotten) -> bool:
        if isinstance(message, Forgotten):
            for key in [key for key in self._shown if key[0] == message.device_id]:
                del self._shown[key]
            return True
        if self._final_only and not message.final:
            return False
        key = (message.device_id, message.window_start)
        earlier = self._shown.get(key)
        if earlier and (message == earlier or not message.supersedes(earlier)):
            return False
        self._shown[key] = message
        self._shown.move_to_end(key)
        if len(self._shown) > REMEMBERED_WINDOWS:
            self._shown.popitem(last=False)
        return True


def _decode(record: RawRecord) -> Prediction | Forgotten | None:
    try:
        return decode_prediction(record.value)
    except Refusal:
        log.warning(
            "skipped the record at %d:%d, which is no prediction of schema version 1",
            *(record.partition, record.offset),
        )
        return None
