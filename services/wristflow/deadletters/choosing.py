"""Reads the dead letters that a user asks for, each once."""

import logging
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from wristflow.cluster.consumer import RawRecord, TopicReader
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.messages.dead_letters import DeadLetter
from wristflow.operations.forget import forgotten_in

log = logging.getLogger(__name__)


class Refused(NamedTuple):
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
class Choice:
    """An empty field chooses all."""

    reasons: Collection[str] = ()
    devices: Collection[str] = ()
    positions: Collection[str] = ()
    since: float | None = None

    def takes(self, refused: Refused) -> bool:
        return (
            (not self.reasons or refused.letter.reason in self.reasons)
            and (not self.devices or refused.device in self.devices)
            and (not self.positions or refused.position in self.positions)
            and (self.since is None or refused.time >= self.since)
        )


def chosen_letters(cluster: Cluster, choice: Choice) -> Iterator[Refused]:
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


def not_forgotten(cluster: Cluster, choice: Choice) -> Iterator[Refused]:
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


def _decode(record: RawRecord) -> Refused | None:
    with suppress(ValueError):
        letter = DeadLetter.model_validate_json(record.value or b"")
        device = (record.key or letter.key or b"")[:1_000].decode(errors="replace")
        return Refused(letter, record.time, device, letter.key, letter.value)
    return None
