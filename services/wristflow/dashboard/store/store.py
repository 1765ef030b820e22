"""All that the dashboard knows, and the transactions that change it."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from sqlalchemy import select

from wristflow.dashboard import limits
from wristflow.dashboard.records import (
    FeedBatch,
    FeedMessage,
    FeedRecord,
    Offsets,
    ResultTopic,
    ShortDeadLetter,
    read_batch,
)
from wristflow.dashboard.store import days, erasing, positions, results, tables
from wristflow.dashboard.store.database import Database
from wristflow.dashboard.store.dead_letters import save_dead_letters, still_held
from wristflow.dashboard.store.diaries import save_entries
from wristflow.dashboard.store.erasing import RowLimit
from wristflow.dashboard.store.positions import Bookmark
from wristflow.dashboard.store.transaction import Transaction, as_json
from wristflow.messages.diaries import DiaryEntry
from wristflow.messages.results import Forgotten, Prediction, Window

_DEVICES_AT_ONCE = 200
_EXPIRE_EVERY_S = 60
_SWEEP_EVERY_S = 86_400


@dataclass(frozen=True, slots=True)
class StoreSettings:
    url: str | None = None
    max_windows: int | None = None
    keep_days: int | None = None
    silent_after_s: float = limits.DEFAULT_SILENT_AFTER_S
    inactive_below: float | None = None
    """None leaves a cut point as the database has it."""
    mvpa_from: float | None = None
    max_dead_letters: int = limits.MAX_DEAD_LETTERS


@dataclass(slots=True)
class AppliedBatch:
    messages: list[Prediction | Forgotten | ShortDeadLetter] = field(default_factory=list)
    """Those that took effect, in order."""
    first_junk: ResultTopic | None = None


class Store:
    """Use it from one thread. Several stores may share a database."""

    def __init__(self, settings: StoreSettings, clock: Callable[[], float] = time.time) -> None:
        self.database = Database(settings.url)
        self.clock = clock
        self._settings = settings
        self._is_open = False
        self._needs_scrub = True
        self._next_expiry = self._next_sweep = 0.0
        predictions, windows, letters = (
            tables.predictions.c,
            tables.windows.c,
            tables.dead_letters.c,
        )
        self._predictions = RowLimit(settings.max_windows, predictions.device, predictions.start)
        self._windows = RowLimit(settings.max_windows, windows.device, windows.start)
        self._dead_letters = RowLimit(settings.max_dead_letters, letters.reason, letters.id)

    def open(self) -> None:
        """Create or upgrade the tables, and take up the cut points that were asked for."""
        self.database.migrate()
        with self._transaction(writing=True) as tx:
            given = self._settings
            days.set_cut_points(tx, tx.cut_points.changed(given.inactive_below, given.mvpa_from))
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        self.database.close()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        if not self._is_open:
            self.open()
        with self._transaction(writing=False) as tx:
            yield tx

    def bookmark(self) -> Bookmark:
        with self.reading() as tx:
            return positions.bookmark(tx)

    def note_recreated(self, topics: list[str], generation: int) -> None:
        """They will be read from their start. Only a temporary file is emptied."""
        if not self.database.durable:
            self.close()
            self.open()
            return
        with self._transaction(writing=True) as tx:
            positions.drop_topics(tx, topics, generation)

    def begin_at(self, firsts: Offsets, topic_ids: Mapping[str, str | None]) -> Bookmark:
        with self._transaction(writing=True) as tx:
            positions.begin_at(tx, firsts, topic_ids)
            return positions.bookmark(tx)

    def note_complete(self) -> None:
        with self._transaction(writing=True) as tx:
            tx.set_state(complete=True)

    def apply(self, batch: FeedBatch) -> AppliedBatch:
        """Each topic must come in order for each device; the topics may interleave in any way."""
        applied = AppliedBatch()
        messages = read_batch(batch.records, self.clock())
        with self._transaction(writing=True) as tx:
            saved = positions.advance(tx, batch.generation, batch.starts, batch.ends)

            def kind(pair: tuple[FeedRecord, FeedMessage | None]) -> tuple[type, bool]:
                return type(pair[1]), pair[0].offset >= saved[pair[0].place]

            for (message_type, is_new), run in groupby(messages, kind):
                if is_new:
                    self._save(tx, message_type, list(run), batch, applied)
                else:
                    applied.messages += _as_saved_by_another(tx, message_type, list(run))
        self._scrub()
        return applied

    def sum_days(self, budget_s: float, device_ids: Collection[str] | None = None) -> bool:
        """Bring stale days up to date for about this long. True if there were any."""
        deadline = time.monotonic() + budget_s
        with self.reading() as tx:
            only = None if device_ids is None else [tx.key_of(name) for name in device_ids]
            if not days.stale_devices(tx, only, 1):
                return False
        while True:
            with self._transaction(writing=True) as tx:
                stale = days.stale_devices(tx, only, _DEVICES_AT_ONCE)
                for device in stale:
                    days.sum_again(tx, device)
                    if time.monotonic() >= deadline:
                        return True
            if not stale:
                return True

    def expire(self) -> bool:
        """Drop some of what is too old, if it is time to look. True if anything went."""
        self._scrub()
        now, keep_days = time.monotonic(), self._settings.keep_days
        if now < self._next_expiry:
            return False
        with self._transaction(writing=True) as tx:
            dropped = erasing.expire_dead_letters(tx)
            has_more = keep_days is not None and erasing.expire_days(
                tx, keep_days, _DEVICES_AT_ONCE
            )
            if keep_days is not None and not has_more and now >= self._next_sweep:
                erasing.drop_unlabelled_windows(tx, keep_days)
                self._next_sweep = now + _SWEEP_EVERY_S
        self._next_expiry = now + (0 if has_more else _EXPIRE_EVERY_S)
        return dropped or has_more

    def _save(
        self,
        tx: Transaction,
        message_type: type,
        run: list[tuple[FeedRecord, Any]],
        batch: FeedBatch,
        applied: AppliedBatch,
    ) -> None:
        messages = [message for _, message in run]
        took_effect = [False] * len(run)
        if message_type is Prediction:
            arrivals = [(each, min(record.arrived(tx.now), tx.now)) for record, each in run]
            took_effect = results.save_predictions(tx, arrivals, self._settings.silent_after_s)
            for device in self._predictions.wrote(tx, sum(took_effect)):
                erasing.follow_oldest(tx, device)
        elif message_type is Window:
            self._windows.wrote(tx, results.save_windows(tx, messages))
        elif message_type is DiaryEntry:
            save_entries(tx, [(each, record.timestamp_ms) for record, each in run])
        elif message_type is ShortDeadLetter:
            took_effect = save_dead_letters(tx, [(each, r.arrived(tx.now)) for r, each in run])
            if trimmed := self._dead_letters.wrote(tx, sum(took_effect)):
                tx.set_state(trimmed_reasons=as_json(sorted(tx.trimmed_reasons.union(trimmed))))
        elif message_type is Forgotten:
            for record, marker in run:
                erasing.forget(tx, marker.device_id, record, batch.follows_diaries)
            took_effect = [record.source == "predictions" for record, _ in run]
            self._needs_scrub = True
        else:
            tx.set_state(skipped=tx.state["skipped"] + len(run))
            applied.first_junk = applied.first_junk or run[0][0].source
        applied.messages += [each for each, did in zip(messages, took_effect, strict=True) if did]

    def _scrub(self) -> None:
        self._needs_scrub = self._needs_scrub and not self.database.scrub()

    @contextmanager
    def _transaction(self, writing: bool) -> Iterator[Transaction]:
        with self.database.transaction(writing) as connection:
            query = select(tables.state)
            state = connection.execute(query.with_for_update() if writing else query).one()
            yield Transaction(self.database, connection, state._asdict(), self.clock())


def _as_saved_by_another(
    tx: Transaction, message_type: type, run: list[tuple[FeedRecord, Any]]
) -> list[Prediction | Forgotten | ShortDeadLetter]:
    """What this dashboard's own listeners must hear of records that another got to first."""
    messages = [message for _, message in run]
    if message_type is Prediction:
        heard = results.still_standing(tx, messages)
    elif message_type is ShortDeadLetter:
        heard = still_held(tx, messages)
    else:
        heard = [message_type is Forgotten and each.source == "predictions" for each, _ in run]
    return [message for message, is_heard in zip(messages, heard, strict=True) if is_heard]
