"""Saves dead letters, without the records that they carry."""

from collections.abc import Sequence

from sqlalchemy import bindparam, select

from wristflow.dashboard.limits import MAX_REASONS
from wristflow.dashboard.records import ShortDeadLetter
from wristflow.dashboard.store import tables
from wristflow.dashboard.store.tables import dead_letters, erasures
from wristflow.dashboard.store.transaction import Transaction

_ERASED_AT = select(*erasures.c["device", "arrived"]).where(
    erasures.c.device.in_(bindparam("keys", expanding=True))
)


def still_held(tx: Transaction, letters: Sequence[ShortDeadLetter]) -> list[bool]:
    """For letters that another dashboard has already saved or passed over."""
    place = dead_letters.c["topic", "partition", "offset"]
    query = select(*place).where(
        dead_letters.c.offset.in_({letter.offset for letter in letters}),
        dead_letters.c.generation == tx.state["generation"],
    )
    held = set(map(tuple, tx.rows(query)))
    return [(letter.topic, letter.partition, letter.offset) in held for letter in letters]


def save_dead_letters(
    tx: Transaction, arrivals: Sequence[tuple[ShortDeadLetter, float]]
) -> list[bool]:
    """Returns which are new. One that was delivered twice counts once."""
    names = {name for each, _ in arrivals for name in (each.keyed_device, each.named_device)}
    keys = {name: tx.key_of(name) for name in names if name is not None}
    erased_at = {row.device: row.arrived for row in tx.rows(_ERASED_AT, keys=list(keys.values()))}
    reasons = {row.reason for row in tx.rows(select(dead_letters.c.reason).distinct())}
    insert = tx.database.insert(dead_letters).on_conflict_do_nothing(
        index_elements=tables.DEAD_LETTER_KEY
    )

    def save(letter: ShortDeadLetter, arrived: float) -> bool:
        owners = [name and keys[name] for name in (letter.keyed_device, letter.named_device)]
        # No marker comes on this topic, and it may be read after the others: go by the time.
        if any(erased_at.get(owner, -1) >= arrived for owner in owners):
            return False
        reason = (
            letter.reason if letter.reason in reasons or len(reasons) < MAX_REASONS else "other"
        )
        reasons.add(reason)
        row = {
            "reason": reason,
            "topic": letter.topic,
            "partition": letter.partition,
            "offset": letter.offset,
            "generation": tx.state["generation"],
            "arrived": arrived,
            "detail": letter.detail,
            "device_id": letter.keyed_device or letter.named_device,
            "device": owners[0],
            "named_device": owners[1],
        }
        return tx.change(insert, **row) > 0

    return [save(letter, arrived) for letter, arrived in arrivals]
