"""How far each partition has been read. It is saved in one transaction with what was read."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import bindparam, delete, select, update

from wristflow.dashboard.records import Offsets
from wristflow.dashboard.store.tables import positions
from wristflow.dashboard.store.transaction import Transaction


class PositionsMoved(Exception):
    """The database is no longer where its reader left it, so the reader must ask again."""


@dataclass(frozen=True, slots=True)
class Bookmark:
    generation: int
    offsets: Offsets
    topic_ids: Mapping[str, str | None]


def bookmark(tx: Transaction) -> Bookmark:
    rows = tx.rows(select(positions))
    return Bookmark(
        tx.state["generation"],
        {(row.topic, row.partition): row.next_offset for row in rows},
        {row.topic: row.topic_id for row in rows},
    )


def drop_topics(tx: Transaction, topics: list[str], generation: int) -> None:
    """For topics that were recreated, unless another dashboard has seen to it since."""
    if generation == tx.state["generation"]:
        tx.change(delete(positions).where(positions.c.topic.in_(topics)))
        tx.set_state(generation=generation + 1)


def begin_at(tx: Transaction, firsts: Offsets, topic_ids: Mapping[str, str | None]) -> None:
    """For the partitions that have no position yet."""
    tx.change_each(
        tx.database.insert(positions).on_conflict_do_nothing(),
        [
            {"topic": t, "partition": p, "topic_id": topic_ids.get(t), "next_offset": offset}
            for (t, p), offset in firsts.items()
        ],
    )


def advance(tx: Transaction, generation: int, starts: Offsets, ends: Offsets) -> Offsets:
    """Returns the positions as they were. Another dashboard has saved all that is before them."""
    saved = bookmark(tx)
    is_behind = any(saved.offsets.get(place, -1) < start for place, start in starts.items())
    if is_behind or generation != saved.generation:
        raise PositionsMoved
    tx.change_each(
        update(positions).where(
            positions.c.topic == bindparam("name"), positions.c.partition == bindparam("number")
        ),
        [
            {"name": topic, "number": partition, "next_offset": end}
            for (topic, partition), end in ends.items()
            if end > saved.offsets[topic, partition]
        ],
    )
    return saved.offsets
