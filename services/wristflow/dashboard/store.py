"""Applies records to the database, by the subscriber's rules of which result wins."""

import hashlib
import json
import re
import secrets
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from wristflow.dashboard import limits
from wristflow.dashboard.database import Quota, open_database
from wristflow.dashboard.records import Record, Refused, Source, read_batch
from wristflow.messages.results import Forgotten, Prediction, Window

# Final beats provisional; then, between models the later record wins, and within one
# the higher revision. An exact repeat changes nothing, not even the time of arrival.
_SAVE_PREDICTION = """
    INSERT INTO predictions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET
        stop = excluded.stop, timezone = excluded.timezone, final = excluded.final,
        revision = excluded.revision, coverage = excluded.coverage, label = excluded.label,
        reason = excluded.reason, probabilities = excluded.probabilities, model = excluded.model,
        arrived = iif(excluded.revision = revision, arrived, excluded.arrived)
    WHERE (excluded.final, excluded.model != model, excluded.revision) >= (final, 0, revision)
"""
_SAVE_PICTURE = """
    INSERT INTO pictures VALUES (?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET
        stop = excluded.stop, final = excluded.final, revision = excluded.revision,
        fingerprint = excluded.fingerprint, scrts = excluded.scrts
    WHERE (excluded.final, excluded.fingerprint != fingerprint, excluded.revision)
        >= (final, 0, revision)
"""


@dataclass(slots=True)
class Changes:
    """What a batch of records did."""

    messages: list[Prediction | Forgotten | Refused] = field(default_factory=list)
    """Those that took effect, in order."""

    first_junk: Source | None = None


class Store:
    """All that the dashboard knows. Use it from the thread that made it."""

    def __init__(
        self,
        max_windows: int = limits.DEFAULT_MAX_WINDOWS,
        silent_after_s: float = limits.DEFAULT_SILENT_AFTER_S,
        max_dead_letters: int = limits.MAX_DEAD_LETTERS,
    ) -> None:
        self.database = database = open_database()
        self.silent_after_s = silent_after_s
        self.skipped = 0
        self.serving: tuple[str, list[str]] | None = None
        """The model behind the prediction that arrived last, and its classes if it named them."""
        self.trimmed_reasons: set[int | str] = set()
        self._serving_since = 0.0
        self._reasons: set[str] = set()
        self._secret = secrets.token_bytes(16)
        self._predictions = Quota(database, "predictions", max_windows, "device", "start", "start")
        self._pictures = Quota(database, "pictures", max_windows, "device", "start", "start")
        self._dead_letters = Quota(
            database, "dead_letters", max_dead_letters, "reason", "arrived", "rowid"
        )

    def key_of(self, device_id: str) -> int:
        digest = hashlib.blake2b(device_id.encode(), digest_size=8, key=self._secret).digest()
        return int.from_bytes(digest, signed=True)

    def apply(self, records: Sequence[Record], now: float) -> Changes:
        """Each topic must come in order for each device; the topics may interleave in any way."""
        changes = Changes()
        touched: set[str] = set()
        with self.database:
            for record, message in read_batch(records, now):
                if message is None:
                    self.skipped += 1
                    changes.first_junk = changes.first_junk or record.source
                    continue
                # The timestamp is its writer's word, and may be -1 or centuries ahead.
                arrived = min(max(record.arrived, 0), now + limits.MAX_WINDOW_S)
                if isinstance(message, Window):
                    self._save_picture(message)
                elif isinstance(message, Prediction):
                    if self._save_prediction(message, min(arrived, now)):
                        touched.add(message.device_id)
                        changes.messages.append(message)
                elif isinstance(message, Refused):
                    if self._save_dead_letter(message, arrived):
                        changes.messages.append(message)
                else:
                    self._forget(message.device_id, record.source, arrived)
                    if record.source == "predictions":
                        changes.messages.append(message)
            for device_id in touched:
                self._summarise(device_id)
        return changes

    def expire(self, now: float) -> int:
        """Drop the dead letters that Kafka no longer keeps, and so cannot be sent again."""
        dropped = 0
        with self.database:
            for reason in list(self._reasons):
                expired = self.database.execute(
                    "DELETE FROM dead_letters WHERE reason = ? AND arrived < ?",
                    (reason, now - limits.DEAD_LETTER_AGE_S),
                ).rowcount
                if expired:
                    # Those dropped for room were older still, so the count is exact again.
                    self.trimmed_reasons.discard(reason)
                dropped += expired
        return dropped

    def _save_prediction(self, prediction: Prediction, arrived: float) -> bool:
        row = (
            self.key_of(prediction.device_id),
            int(prediction.window_start.timestamp()),
            int(prediction.window_end.timestamp()),
            prediction.timezone,
            prediction.final,
            prediction.revision,
            prediction.coverage,
            prediction.label,
            prediction.reason,
            msgspec.json.encode(prediction.probabilities).decode(),
            prediction.model,
            arrived,
        )
        if not self.database.execute(_SAVE_PREDICTION, row).rowcount:
            return False
        is_news = prediction.probabilities or not self.serving
        if is_news and arrived >= self._serving_since:
            self.serving = (prediction.model, list(prediction.probabilities))
            self._serving_since = arrived if prediction.probabilities else 0.0
        self._predictions.wrote(1)
        return True

    def _save_picture(self, window: Window) -> None:
        if window.scrts is None:
            return
        row = (
            self.key_of(window.device_id),
            int(window.window_start.timestamp()),
            int(window.window_end.timestamp()),
            window.final,
            window.revision,
            window.fingerprint,
            msgspec.msgpack.encode([value for _, value in window.scrts]),
        )
        self._pictures.wrote(self.database.execute(_SAVE_PICTURE, row).rowcount)

    def _save_dead_letter(self, letter: Refused, arrived: float) -> bool:
        owners = [
            None if name is None else self.key_of(name)
            for name in (letter.keyed_device, letter.named_device)
        ]
        # No marker comes on this topic, and it may be read after the others: go by the time.
        erased = "SELECT 1 FROM erasures WHERE device IN (?, ?) AND arrived >= ?"
        if self.database.execute(erased, (*owners, arrived)).fetchone():
            return False
        known = letter.reason in self._reasons or len(self._reasons) < limits.MAX_REASONS
        reason = letter.reason if known else "other"
        self._reasons.add(reason)
        place = (letter.topic, letter.partition, letter.offset)
        shown_id = letter.keyed_device or letter.named_device
        saved = self.database.execute(
            "INSERT OR IGNORE INTO dead_letters VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (reason, *place, arrived, letter.detail, shown_id, *owners),
        ).rowcount
        self.trimmed_reasons.update(self._dead_letters.wrote(saved))
        return bool(saved)

    def _forget(self, device_id: str, source: Source, arrived: float) -> None:
        """Each marker erases what came before it on its own topic: the device may come back."""
        run = self.database.execute
        values = {
            "device": self.key_of(device_id),
            "arrived": arrived,
            "in_windows": source == "windows",
        }
        [(seen_in_windows,)] = run(
            """INSERT INTO erasures VALUES (:device, :arrived, :in_windows)
            ON CONFLICT DO UPDATE SET
                arrived = max(arrived, :arrived), seen_in_windows = seen_in_windows OR :in_windows
            RETURNING seen_in_windows""",
            values,
        )
        run(
            """DELETE FROM dead_letters
            WHERE (device = :device OR named_device = :device) AND arrived <= :arrived""",
            values,
        )
        if source == "predictions":
            run("DELETE FROM predictions WHERE device = :device", values)
            run("DELETE FROM devices WHERE device = :device", values)
        # Until the windows' own marker has been read, all that was read there precedes it.
        if source == "windows" or not seen_in_windows:
            run("DELETE FROM pictures WHERE device = :device", values)

    def _summarise(self, device_id: str) -> None:
        """Bring the device's row in the fleet up to date."""
        device = self.key_of(device_id)
        rows = self.database.execute(
            "SELECT * FROM predictions WHERE device = ? ORDER BY start DESC LIMIT 2", (device,)
        ).fetchall()
        if not rows:
            return
        newest = rows[0]
        shown = rows[-1] if _has_only_just_begun(newest, rows[-1]) else newest
        # A backlog that has just arrived says nothing of now, so its own time counts too.
        patience_s = max(self.silent_after_s, newest["stop"] - newest["start"])
        silent_from = min(newest["arrived"] + self.silent_after_s, newest["stop"] + patience_s)
        folded = device_id.casefold()
        self.database.execute(
            "INSERT OR REPLACE INTO devices VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                device,
                device_id,
                folded,
                re.sub(r"\d+", lambda digits: digits[0].zfill(12), folded),  # w2 before w10
                newest["timezone"],
                shown["start"],
                shown["label"],
                shown["reason"],
                json.loads(shown["probabilities"]).get(shown["label"]),
                min(newest["stop"], max(newest["arrived"], newest["start"])),
                silent_from,
            ),
        )


def _has_only_just_begun(newest: sqlite3.Row, before: sqlite3.Row) -> bool:
    """Without this, the whole fleet would show as unknown at the top of every hour."""
    too_early = newest["reason"] == "low_coverage" and not newest["final"]
    return bool(too_early and before["stop"] == newest["start"])
