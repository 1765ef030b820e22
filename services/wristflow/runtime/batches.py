"""Records as the agents get them: many at a time, and undecoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

Headers = Sequence[tuple[str, bytes | None]]


class KafkaRecord(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int:
        """Milliseconds since 1970."""

    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


@dataclass(slots=True)
class Batch:
    """All the records of one partition in [start, end). Transaction markers leave gaps."""

    topic: str
    partition: int
    start: int
    end: int
    records: Sequence[KafkaRecord]
    log_end: int
    """Where the log ended when they were fetched."""
