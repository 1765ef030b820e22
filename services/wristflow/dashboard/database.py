"""Where the dashboard keeps what it has read: a private SQLite file with a small cache.

Kafka is the record, so the file has no name, no journal and no version, and ends with the process.
"""

import sqlite3

from wristflow.dashboard.limits import CACHE_BYTES

# `device` is a keyed hash of the id, so that `erasures` can outlive a wearer's name.
# `start`, `stop` and `arrived` are Unix seconds.
_SCHEMA = f"""
PRAGMA journal_mode = OFF;
PRAGMA secure_delete = ON;
PRAGMA cache_size = -{CACHE_BYTES // 1024};

CREATE TABLE predictions (
    device INTEGER, start INTEGER, stop INTEGER, timezone TEXT, final INTEGER, revision INTEGER,
    coverage REAL, label TEXT, reason TEXT, probabilities TEXT, model TEXT, arrived REAL,
    PRIMARY KEY (device, start)
) WITHOUT ROWID;

CREATE TABLE pictures (
    device INTEGER, start INTEGER, stop INTEGER, final INTEGER, revision INTEGER,
    fingerprint TEXT, scrts BLOB,
    PRIMARY KEY (device, start)
) WITHOUT ROWID;

CREATE TABLE devices (
    device INTEGER PRIMARY KEY, device_id TEXT, folded TEXT, sort_key TEXT, timezone TEXT,
    start INTEGER, label TEXT, reason TEXT, probability REAL, last_data REAL, silent_from REAL
);

CREATE TABLE dead_letters (
    reason TEXT, topic TEXT, partition INTEGER, offset INTEGER, arrived REAL,
    detail TEXT, device_id TEXT, device INTEGER, named_device INTEGER,
    PRIMARY KEY (topic, partition, offset, reason)
);
CREATE INDEX dead_letters_by_reason ON dead_letters (reason, arrived);
CREATE INDEX dead_letters_by_device ON dead_letters (device);
CREATE INDEX dead_letters_by_named_device ON dead_letters (named_device);

CREATE TABLE erasures (device INTEGER PRIMARY KEY, arrived REAL, seen_in_windows INTEGER);
"""


def open_database() -> sqlite3.Connection:
    database = sqlite3.connect("")
    database.row_factory = sqlite3.Row
    database.executescript(_SCHEMA)
    return database


class Quota:
    """Holds a table to a number of rows, by dropping the oldest rows of its largest groups.

    A busy group never pushes out a quiet one, and no group loses its newest row.
    """

    def __init__(
        self, database: sqlite3.Connection, table: str, limit: int, group: str, age: str, key: str
    ) -> None:
        """The last three name columns; `key` tells apart the rows of one group."""
        self._database = database
        self._limit = limit
        self._count = f"SELECT {group}, count(*) FROM {table} GROUP BY {group}"
        self._drop = f"""
            DELETE FROM {table} WHERE {group} = :group AND {key} IN (
                SELECT {key} FROM {table} WHERE {group} = :group ORDER BY {age} LIMIT :excess
            )"""
        self._room = limit

    def wrote(self, rows: int) -> list[int | str]:
        """Note rows written, new or not. Returns the groups that lost rows to make room."""
        self._room -= rows
        if self._room >= 0:
            return []
        # Counting reads the whole table, so leave room for a twentieth before the next count.
        slack = self._limit // 20
        sizes = dict(self._database.execute(self._count).fetchall())
        share = _fair_share(list(sizes.values()), self._limit - slack)
        cut = [group for group, size in sizes.items() if size > share]
        self._database.executemany(
            self._drop, [{"group": group, "excess": sizes[group] - share} for group in cut]
        )
        self._room = max(slack, self._limit - sum(min(size, share) for size in sizes.values()))
        return cut


def _fair_share(sizes: list[int], total: int) -> int:
    """The largest cap on a group's size that keeps the sum within the total; at least 1."""
    for done, size in enumerate(sorted(sizes)):
        share = total // (len(sizes) - done)
        if size > share:
            return max(share, 1)
        total -= size
    return max(sizes, default=1)
