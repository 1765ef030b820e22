"""Keeps track of a service that we depend on, for the log, the metrics and `/readyz`."""

import logging

from wristflow.ingest import metrics

log = logging.getLogger(__name__)


class Outage:
    """Whether another service answers. An outage is logged once, however often we try again."""

    def __init__(self, via: str, to: str, name: str) -> None:
        self.problem: str | None = f"connecting to {name}"
        self._name = name
        self._gauge = metrics.CONNECTED.labels(via, to)
        self._told = False

    def begin(self, cause: object) -> None:
        self.problem = f"waiting for {self._name}"
        self._gauge.set(0)
        if not self._told:
            log.warning("%s: %s", self.problem, str(cause) or "no answer in time")
        self._told = True

    def end(self) -> None:
        if self._told:
            log.warning("%s is back", self._name)
        self.problem, self._told = None, False
        self._gauge.set(1)
