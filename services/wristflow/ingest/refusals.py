"""Counts refusals, and writes their dead letters. None keeps a body: it could hold a location."""

import itertools
import time
from collections import OrderedDict
from collections.abc import Sequence

from wristflow.errors import Reason, Refusal
from wristflow.ingest import metrics
from wristflow.ingest.senders.translation import Refused
from wristflow.messages.dead_letters import DeadLetter

_REPEAT_ADVICE_S = 60.0


class Refusals:
    def __init__(self, via: str) -> None:
        self._via = via
        self._advised_at: OrderedDict[str | None, float] = OrderedDict()
        # Readers tell letters apart by their origin, so each gets an offset of its own.
        self._numbers = itertools.count(time.time_ns() // 1_000)
        for reason in Reason:  # Prometheus sees no increase in a series that has just appeared.
            metrics.REFUSED.labels(via, reason.value)

    def of_record(
        self, refusal: Refusal, device_id: str | None, topic: str, partition: int, offset: int
    ) -> DeadLetter:
        metrics.REFUSED.labels(self._via, refusal.reason.value).inc()
        key = device_id.encode() if device_id else None
        return DeadLetter.of(refusal, topic, partition, offset, key, None)

    def of_body(self, refused: Sequence[Refused]) -> list[DeadLetter]:
        """One letter for each device and reason in a request or an MQTT message."""
        groups: dict[tuple[str | None, Reason], list[Refusal]] = {}
        for _, device_id, refusal in refused:
            groups.setdefault((device_id, refusal.reason), []).append(refusal)
        letters = []
        for (device_id, reason), (first, *others) in groups.items():
            unwritten = len(others)
            if reason is Reason.NO_ACCELERATION and not self._is_time_to_advise(device_id):
                unwritten += 1
            else:
                more = f" (and {len(others):,} more in the same batch)" if others else ""
                refusal = Refusal(reason, first.detail + more)
                letters.append(
                    self.of_record(refusal, device_id, self._via, -1, next(self._numbers))
                )
            metrics.REFUSED.labels(self._via, reason.value).inc(unwritten)
        return letters

    def _is_time_to_advise(self, device_id: str | None) -> bool:
        """A phone with the wrong sensor on pushes every second, and one letter says it all."""
        now = time.monotonic()
        while self._advised_at and now - next(iter(self._advised_at.values())) > _REPEAT_ADVICE_S:
            self._advised_at.popitem(last=False)
        if device_id in self._advised_at:
            return False
        self._advised_at[device_id] = now
        return True
