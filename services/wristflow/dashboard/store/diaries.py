"""Diary entries, kept as they were logged. `results.diaries` says what they come to."""

from collections.abc import Sequence

from sqlalchemy import insert, select

from wristflow.dashboard.store.tables import diary_entries, erasures
from wristflow.dashboard.store.transaction import Transaction
from wristflow.messages.diaries import DiaryEntry
from wristflow.results.diaries import DiarySpan, LoggedEntry, is_forgotten, standing_spans


def save_entries(tx: Transaction, arrivals: Sequence[tuple[DiaryEntry, int]]) -> None:
    """Each with its Kafka timestamp in milliseconds."""
    keys = [tx.key_of(entry.device_id) for entry, _ in arrivals]
    query = select(*erasures.c["device", "diary_forgotten_ms"]).where(erasures.c.device.in_(keys))
    forgotten_ms = {device: moment for device, moment in tx.rows(query) if moment is not None}
    rows = [
        {"device": key, "logged_ms": logged_ms, "start": start, "stop": end, "label": label}
        for key, arrival in zip(keys, arrivals, strict=True)
        for logged_ms, start, end, label in [LoggedEntry.of(*arrival)]
        if not is_forgotten(logged_ms, forgotten_ms.get(key, -1), read_before_marker=False)
    ]
    tx.change_each(insert(diary_entries), rows)


def diary_of(tx: Transaction, key: int, start: float, end: float) -> list[DiarySpan]:
    """What stands of a device's diary, cut to a time."""
    rows = tx.rows(
        select(*diary_entries.c["logged_ms", "start", "stop", "label"])
        .where(diary_entries.c.device == key)
        .where(diary_entries.c.start < end, diary_entries.c.stop > start)
        .order_by(diary_entries.c.id)
    )
    return standing_spans(
        LoggedEntry(row.logged_ms, max(row.start, start), min(row.stop, end), row.label)
        for row in rows
    )
