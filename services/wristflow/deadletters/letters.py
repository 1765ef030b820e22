"""Reads the dead letters that a user asks for, each once, and sends them again."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from hashlib import blake2b
from typing import NamedTuple

from wristflow.cluster.consumer import RawRecord, TopicReader
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.limits import MAX_ID_BYTES, MAX_RECORD_BYTES
from wristflow.operations.forget import forgotten_in

log = logging.getLogger(__name__)

_LARGEST = MAX_RECORD_BYTES + MAX_ID_BYTES


class StoredLetter(NamedTuple):
    """A dead letter, with its original decoded."""

    letter: DeadLetter
    time: float
    device: str
    """Empty where the record named none."""
    key: bytes | None
    value: bytes | None

    @property
    def position(self) -> str:
        return f"{self.letter.partition}:{self.letter.offset}"


@dataclass(frozen=True, slots=True)
class LetterFilter:
    """An empty field chooses all."""

    reasons: Collection[str] = ()
    devices: Collection[str] = ()
    positions: Collection[str] = ()
    since: float | None = None

    def takes(self, refused: StoredLetter) -> bool:
        return (
            (not self.reasons or refused.letter.reason in self.reasons)
            and (not self.devices or refused.device in self.devices)
            and (not self.positions or refused.position in self.positions)
            and (self.since is None or refused.time >= self.since)
        )


def chosen_letters(cluster: Cluster, choice: LetterFilter) -> Iterator[StoredLetter]:
    """Delivery is at least once, so the topic may hold one refusal several times."""
    seen: set[tuple[str, int, int]] = set()
    unreadable = 0
    with TopicReader(cluster, cluster.topics.dead_letters, from_start=True) as reader:
        if choice.since is not None:
            reader.skip_to(choice.since)
        for record in reader.to_end():
            if (refused := _decode(record)) is None:
                unreadable += 1
            elif choice.takes(refused):
                origin = (refused.letter.topic, refused.letter.partition, refused.letter.offset)
                if origin not in seen:
                    seen.add(origin)
                    yield refused
    if unreadable:
        log.warning("left out %d records that are no dead letters", unreadable)


def not_forgotten(cluster: Cluster, choice: LetterFilter) -> Iterator[StoredLetter]:
    """The chosen letters, but none from before its device was forgotten."""
    oldest: dict[str, float] = {}
    for refused in chosen_letters(cluster, choice):
        oldest[refused.device] = min(refused.time, oldest.get(refused.device, refused.time))
    if not oldest:
        return
    topic = cluster.topics.predictions
    count = require_topic(cluster, topic)
    homes = {home_partition(device.encode(), count) for device in oldest}
    with TopicReader(cluster, topic, from_start=True, partitions=homes) as reader:
        reader.skip_to(min(oldest.values()))
        forgotten_at = {
            device: record.time for record in reader.to_end() if (device := forgotten_in(record))
        }
    left_out = 0
    for refused in chosen_letters(cluster, choice):
        if refused.time > forgotten_at.get(refused.device, -1.0):
            yield refused
        else:
            left_out += 1
    if left_out:
        log.warning("left out %d dead letters of forgotten devices", left_out)


def resend(cluster: Cluster, letters: Iterable[StoredLetter]) -> tuple[Counter[str], int]:
    """How many were sent for each reason, and how many cannot be.

    A record that was resent and refused again has two dead letters, and is sent once.
    """
    sent: Counter[str] = Counter()
    unsendable = 0
    contents: set[bytes] = set()
    deliveries: dict[str, Delivery] = {}
    with ExitStack() as stack:
        for refused in letters:
            topic, key, value = refused.letter.topic, refused.key, refused.value
            # Whoever can write a dead letter must not get to write elsewhere through us.
            ours = topic in (cluster.topics.samples, cluster.topics.windows)
            if not (ours and value) or len(value) + len(key or b"") > _LARGEST:
                unsendable += 1
                continue
            content = blake2b(repr((topic, key)).encode() + value, digest_size=16).digest()
            if content not in contents:
                contents.add(content)
                if topic not in deliveries:
                    deliveries[topic] = stack.enter_context(Delivery(cluster, topic))
                deliveries[topic].send(key, value)
                sent[refused.letter.reason] += 1
    return sent, unsendable


def _decode(record: RawRecord) -> StoredLetter | None:
    with suppress(ValueError):
        letter = DeadLetter.model_validate_json(record.value or b"")
        device = (record.key or letter.key or b"")[:1_000].decode(errors="replace")
        return StoredLetter(letter, record.time, device, letter.key, letter.value)
    return None
