"""The only ways in which stored data goes: `forget`, age, and a limit on rows."""

from datetime import timedelta
from itertools import islice
from typing import Any

from sqlalchemy import Column, Table, delete, func, select, update

from wristflow.dashboard import limits
from wristflow.dashboard.records import FeedRecord
from wristflow.dashboard.store.results import mark_stale
from wristflow.dashboard.store.tables import (
    day_classes,
    days,
    dead_letters,
    devices,
    diary_entries,
    erasures,
    predictions,
    windows,
)
from wristflow.dashboard.store.transaction import Transaction, as_json
from wristflow.results.days import local_date, midnight
from wristflow.results.decoding import MAX_WINDOW_S


def forget(tx: Transaction, device_id: str, marker: FeedRecord, follows_diaries: bool) -> None:
    """Each marker erases what came before it on its own topic: the device may come back."""
    key, arrived = tx.key_of(device_id), marker.arrived(tx.now)
    known = tx.first(select(erasures).where(erasures.c.device == key))
    erasure = known._asdict() if known else dict.fromkeys(erasures.c.keys())
    erasure.update(device=key, arrived=max(erasure["arrived"] or 0, arrived))
    diary_until_ms = None
    if marker.source == "windows":
        erasure["seen_in_windows"] = True
        _drop(tx, key, windows)
    elif marker.source == "diaries":
        diary_until_ms = marker.forget_ms or marker.timestamp_ms
        erasure["diary_forgotten_ms"] = max(erasure["diary_forgotten_ms"] or 0, diary_until_ms)
    else:
        _drop(tx, key, predictions, days, day_classes, devices)
        # Until another topic's own marker has been read, all that was read there precedes it.
        if not erasure["seen_in_windows"]:
            _drop(tx, key, windows)
        if erasure["diary_forgotten_ms"] is None or not follows_diaries:
            diary_until_ms = marker.forget_ms or marker.timestamp_ms
    if diary_until_ms is not None:
        logged_before = diary_entries.c.logged_ms <= diary_until_ms
        tx.change(delete(diary_entries).where(diary_entries.c.device == key, logged_before))
    is_theirs = (dead_letters.c.device == key) | (dead_letters.c.named_device == key)
    tx.change(delete(dead_letters).where(is_theirs, dead_letters.c.arrived <= arrived))
    tx.put(erasures, [erasure])


def expire_dead_letters(tx: Transaction) -> bool:
    """Drop those that Kafka no longer keeps, and the erasures that only held them back."""
    oldest = tx.now - limits.DEAD_LETTER_AGE_S
    tx.change(delete(erasures).where(erasures.c.arrived < oldest))
    expired = delete(dead_letters).where(dead_letters.c.arrived < oldest)
    reasons = {row.reason for row in tx.rows(expired.returning(dead_letters.c.reason))}
    # Those dropped for room were older still, so these counts are exact again.
    tx.set_state(trimmed_reasons=as_json(sorted(tx.trimmed_reasons - reasons)))
    return bool(reasons)


def expire_days(tx: Transaction, keep_days: int, most_devices: int) -> bool:
    """Keep today and so many whole days before it, in each device's zone. True if any went."""

    def cutoff(zone: str | None) -> int:
        return int(midnight(local_date(tx.now, zone) - timedelta(days=keep_days), zone))

    candidates = select(*devices.c["device", "timezone", "first_start"]).where(
        devices.c.first_start < tx.now - keep_days * 86_400
    )
    # A window across midnight belongs to the first day that is kept, too.
    expired = (
        row
        for row in tx.rows(candidates)
        if row.first_start < (edge := cutoff(row.timezone)) and _first_stop(tx, row.device) <= edge
    )
    due = list(islice(expired, most_devices))
    for row in due:
        for table in predictions, windows:
            edge = cutoff(row.timezone)
            old = table.c.start < edge, table.c.stop <= edge
            tx.change(delete(table).where(table.c.device == row.device, *old))
        follow_oldest(tx, row.device)
    if not due:
        # By now no zone keeps them. This also takes what belongs to no device with a result.
        edge = cutoff(None) - 2 * 86_400
        tx.change(delete(diary_entries).where(diary_entries.c.stop <= edge))
    return bool(due)


def drop_unlabelled_windows(tx: Transaction, keep_days: int) -> None:
    """Old windows whose prediction never came. It reads the whole table, so run it seldom."""
    tx.change(delete(windows).where(windows.c.stop <= tx.now - (keep_days + 2) * 86_400))


def _first_stop(tx: Transaction, key: int) -> int:
    oldest = select(predictions.c.stop).where(predictions.c.device == key)
    return int(tx.value(oldest.order_by(predictions.c.start).limit(1)))


def follow_oldest(tx: Transaction, key: int) -> None:
    """After a device has lost its oldest predictions, take their days away too."""
    own = select(*predictions.c["start", "timezone"]).where(predictions.c.device == key)
    oldest = tx.first(own.order_by(predictions.c.start).limit(1))
    if oldest is None:
        _drop(tx, key, windows, days, day_classes, devices)
        return
    first_day = local_date(oldest.start, oldest.timezone)
    for table in days, day_classes:
        tx.change(delete(table).where(table.c.device == key, table.c.date < first_day))
    [row] = tx.rows(select(devices).where(devices.c.device == key))
    device = row._asdict() | {"first_start": oldest.start}
    mark_stale(device, oldest.start, oldest.start + MAX_WINDOW_S, tx.now)
    tx.change(update(devices).where(devices.c.device == key).values(device))


def _drop(tx: Transaction, key: int, *tables: Table) -> None:
    for table in tables:
        tx.change(delete(table).where(table.c.device == key))


class RowLimit:
    """Holds a table to a number of rows, by dropping the oldest rows of its largest groups.

    A busy group never pushes out a quiet one, and no group loses its newest row.
    """

    def __init__(self, limit: int | None, group: Column[Any], age: Column[Any]) -> None:
        self._limit, self._group, self._age = limit, group, age
        self._room = 0

    def wrote(self, tx: Transaction, rows: int) -> list[Any]:
        """Note rows written, new or not. Returns the groups that lost rows to make room."""
        self._room -= rows
        if self._limit is None or self._room >= 0:
            return []
        group, age = self._group, self._age
        # Counting reads the whole table, so leave room for a twentieth before the next count.
        slack = self._limit // 20
        sizes = {row[0]: row[1] for row in tx.rows(select(group, func.count()).group_by(group))}
        total = sum(sizes.values())
        cut = []
        if total > self._limit:
            share = _fair_share(list(sizes.values()), self._limit - slack)
            cut = [name for name, size in sizes.items() if size > share]
            total = sum(min(size, share) for size in sizes.values())
            for name in cut:
                kept = select(age).where(group == name).order_by(age.desc()).offset(share - 1)
                oldest_kept = tx.value(kept.limit(1))
                tx.change(delete(group.table).where(group == name, age < oldest_kept))
        self._room = max(slack, self._limit - total)
        return cut


def _fair_share(sizes: list[int], total: int) -> int:
    """The largest cap on a group's size that keeps the sum within the total; at least 1."""
    for done, size in enumerate(sorted(sizes)):
        share = total // (len(sizes) - done)
        if size > share:
            return max(share, 1)
        total -= size
    return max(sizes, default=1)
