"""What the archive has read but not yet written, with its place in Kafka, in one SQLite file.

Records wait here, and not in memory, so that a large fleet's files can be written seldom.
A batch and its positions are one transaction, so a crash loses nothing and repeats nothing.
"""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import msgspec

from wristflow.errors import WristflowError
from wristflow.results.diaries import LoggedEntry
from wristflow.windowing.horizon import Horizon

VERSION = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE positions (topic TEXT, number INTEGER, position BLOB, PRIMARY KEY (topic, number));
CREATE TABLE waiting (
    id INTEGER PRIMARY KEY, device BLOB, logged_ms INTEGER, is_late INTEGER, value BLOB
);
CREATE INDEX waiting_by_device ON waiting (device, id);
CREATE TABLE diary (
    id INTEGER PRIMARY KEY, device BLOB, logged_ms INTEGER, start REAL, stop REAL, label TEXT
);
CREATE INDEX diary_by_device ON diary (device, id);
CREATE TABLE horizons (device BLOB PRIMARY KEY, horizon BLOB) WITHOUT ROWID;
CREATE TABLE forgotten (digest BLOB PRIMARY KEY, forgotten_ms INTEGER) WITHOUT ROWID;
CREATE TABLE erasing (device BLOB PRIMARY KEY) WITHOUT ROWID;
PRAGMA user_version = {VERSION};
COMMIT;
"""


class LogPosition(msgspec.Struct):
    """How far one partition has been read."""

    topic_id: str
    next_offset: int
    origins: dict[int, int] = {}
    """Of the copies that a windower forwarded here: the last offset from each other partition."""


class WaitingRecord(NamedTuple):
    id: int
    is_late: bool
    value: bytes


class Spool:
    """It holds its file's lock until it is closed, or its process ends."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=2, isolation_level=None, check_same_thread=False)
        try:
            self._prepare(path)
        except BaseException:
            self._db.close()
            raise

    def _prepare(self, path: Path) -> None:
        # A commit that a power cut undoes is read again from Kafka, so none needs a sync.
        self._db.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA auto_vacuum = INCREMENTAL;"
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON;"
            "PRAGMA cache_size = -16000; BEGIN EXCLUSIVE; COMMIT;"
        )
        if not (version := self._number("PRAGMA user_version")):
            self._db.executescript(_SCHEMA)
        elif version != VERSION:
            raise WristflowError(f"{path} is of archive version {version}; upgrade wristflow")

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._db:
            self._db.execute("BEGIN")
            yield

    @property
    def size_bytes(self) -> int:
        pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
        return pages * self._number("PRAGMA page_size")

    def shrink(self) -> None:
        self._db.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE);")

    def _number(self, query: str, *values: object) -> int:
        row = self._db.execute(query, values).fetchone()
        return int(row[0] or 0) if row else 0

    # Positions

    def positions(self) -> dict[tuple[str, int], LogPosition]:
        return {
            (topic, number): msgspec.json.decode(position, type=LogPosition)
            for topic, number, position in self._db.execute("SELECT * FROM positions")
        }

    def save_position(self, topic: str, number: int, position: LogPosition) -> None:
        row = topic, number, msgspec.json.encode(position)
        self._db.execute("REPLACE INTO positions VALUES (?, ?, ?)", row)

    # Samples

    def add(self, device_id: str, logged_ms: int, is_late: bool, value: bytes) -> None:
        row = device_id.encode(), logged_ms, is_late, value
        self._db.execute("INSERT INTO waiting VALUES (NULL, ?, ?, ?, ?)", row)

    def waiting_devices(self) -> list[str]:
        return [row[0].decode() for row in self._db.execute("SELECT DISTINCT device FROM waiting")]

    def waiting(self, device_id: str, most_records: int, most_bytes: int) -> list[WaitingRecord]:
        """The oldest, and at least one if there is any."""
        query = "SELECT id, is_late, value FROM waiting WHERE device = ? ORDER BY id LIMIT ?"
        records = []
        with closing(self._db.execute(query, (device_id.encode(), most_records))) as rows:
            for row in rows:
                records.append(WaitingRecord(*row))
                if (most_bytes := most_bytes - len(row[2])) <= 0:
                    break
        return records

    def release(self, device_id: str, last_id: int) -> bool:
        """Drop records that are now in files. True if the device has more."""
        key = device_id.encode()
        self._db.execute("DELETE FROM waiting WHERE device = ? AND id <= ?", (key, last_id))
        return bool(self._number("SELECT 1 FROM waiting WHERE device = ? LIMIT 1", key))

    def horizon(self, device_id: str) -> Horizon:
        query = "SELECT horizon FROM horizons WHERE device = ?"
        row = self._db.execute(query, (device_id.encode(),)).fetchone()
        return msgspec.msgpack.decode(row[0], type=Horizon) if row else Horizon()

    def save_horizon(self, device_id: str, horizon: Horizon) -> None:
        row = device_id.encode(), msgspec.msgpack.encode(horizon)
        self._db.execute("REPLACE INTO horizons VALUES (?, ?)", row)

    # Diaries

    def add_entry(self, device_id: str, entry: LoggedEntry) -> None:
        row = device_id.encode(), *entry
        self._db.execute("INSERT INTO diary VALUES (NULL, ?, ?, ?, ?, ?)", row)

    def diaries(self) -> Iterator[tuple[str, list[LoggedEntry]]]:
        query = "SELECT device, logged_ms, start, stop, label FROM diary ORDER BY device, id"
        for device, rows in groupby(self._db.execute(query), key=lambda row: row[0]):
            yield device.decode(), [LoggedEntry(*row[1:]) for row in rows]

    # Forgetting

    def forgotten_ms(self, device_id: str) -> int:
        """When it was last forgotten, or 0."""
        query = "SELECT forgotten_ms FROM forgotten WHERE digest = ?"
        return self._number(query, _digest(device_id))

    def forget(self, device_id: str, forgotten_ms: int) -> None:
        """Drop what it sent up to then, and note that its files are still to be erased."""
        key, execute = device_id.encode(), self._db.execute
        execute("DELETE FROM waiting WHERE device = ? AND logged_ms <= ?", (key, forgotten_ms))
        execute("DELETE FROM diary WHERE device = ? AND logged_ms <= ?", (key, forgotten_ms))
        execute("DELETE FROM horizons WHERE device = ?", (key,))
        execute("REPLACE INTO forgotten VALUES (?, ?)", (_digest(device_id), forgotten_ms))
        execute("REPLACE INTO erasing VALUES (?)", (key,))

    def to_erase(self) -> list[str]:
        return [row[0].decode() for row in self._db.execute("SELECT device FROM erasing")]

    def note_erased(self) -> None:
        # The write-ahead log holds earlier copies of the pages that were just overwritten.
        self._db.executescript("DELETE FROM erasing; PRAGMA wal_checkpoint(TRUNCATE);")


def _digest(device_id: str) -> bytes:
    return hashlib.sha256(device_id.encode()).digest()
