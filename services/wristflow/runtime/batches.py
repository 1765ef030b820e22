"""Records as the agents get them: many at a time, and undecoded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

T = TypeVar("T")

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


def in_groups(items: Sequence[T], size: int = 32) -> Iterator[Sequence[T]]:
    """Enough windows to share each step's cost, and few enough to stay in the processor's cache."""
    return (items[first : first + size] for first in range(0, len(items), size))
