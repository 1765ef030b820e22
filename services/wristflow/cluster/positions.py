"""Where a consumer group goes on, and what it must be told about that.

A commit carries the topic's id, since a topic that was recreated has the same name and may soon
have the same offsets.
"""

import logging
from typing import NamedTuple

log = logging.getLogger(__name__)

RECREATION_CHECK_S = 10.0
"""How often a reader asks whether its topics are still the same."""

_STAMP = "topic-id:"


class Commit(NamedTuple):
    offset: int
    metadata: str

    @classmethod
    def of(cls, offset: int, topic_id: str | None) -> "Commit":
        return cls(offset, f"{_STAMP}{topic_id}" if topic_id else "")

    def is_of_another_topic(self, topic_id: str | None) -> bool:
        """Release 0.1 and Kafka's own tools commit no id, and are believed."""
        stamped = self.metadata.startswith(_STAMP)
        return bool(topic_id) and stamped and self != Commit.of(self.offset, topic_id)


def resume_at(
    where: tuple[str, int], commit: Commit, topic_id: str | None, start: int, end: int
) -> int:
    """The offset to read next, in a log that holds [start, end). It warns if that is a jump."""
    if commit.is_of_another_topic(topic_id) or commit.offset > end:
        log.warning("%s:%d was deleted and recreated; reading it from its start", *where)
        return start
    warn_of_expiry(where, start - commit.offset)
    return max(commit.offset, start)


def warn_of_expiry(where: tuple[str, int], lost: int) -> None:
    if lost > 0:
        log.warning("Kafka deleted %d records of %s:%d before they were read", lost, *where)


def warn_of_no_offset(group: str, topic: str, consequence: str) -> None:
    log.warning(
        "the group %s has no offset in %s: it is new, or was away for longer than Kafka keeps "
        "offsets (7 days by default). %s",
        *(group, topic, consequence),
    )
