"""The part of a partition's state that is too large for memory. Kafka holds the lasting copy."""

import logging
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from wristflow.errors import WristflowError

log = logging.getLogger(__name__)

Changes = Mapping[bytes, bytes | None]
"""None removes a key."""

_ENTRY_BYTES = 150
"""What a dictionary spends on an entry, besides its value."""


def usable_folder(chosen: Path | None) -> Path | None:
    """The chosen folder, or else the temporary one. None if that cannot be written."""
    try:
        folder = chosen or Path(tempfile.gettempdir())
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if chosen is not None:
            raise WristflowError(
                f"{chosen}: {error.strerror}; give --state-dir a folder that can be written"
            ) from None
        log.warning(
            "no temporary folder can be written, so all state is in memory; pass --state-dir"
        )
        return None
    return folder


class DiskStore:
    """Bytes by key, in a file with no name: it goes with the process, however that ends.

    Changes stay in memory until the checkpoint that logs them.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._unsaved: dict[bytes, bytes | None] = {}
        self._saving: Changes = {}
        self.unsaved_bytes = 0
        self._database = sqlite3.connect("" if folder else ":memory:", isolation_level=None)
        if folder:
            quoted = str(folder.absolute()).replace("'", "''")
            self._database.execute(f"PRAGMA temp_store_directory = '{quoted}'")
        self._database.executescript(
            """
            PRAGMA page_size = 8192; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
            PRAGMA secure_delete = ON; PRAGMA cache_size = -512;
            CREATE TABLE entries (key BLOB PRIMARY KEY, value BLOB NOT NULL);
            """
        )

    def get(self, key: bytes) -> bytes | None:
        for changes in (self._unsaved, self._saving):
            if key in changes:
                return changes[key]
        rows = self._rows("SELECT value FROM entries WHERE key = ?", key)
        return rows[0] if rows else None

    def put(self, key: bytes, value: bytes | None) -> None:
        if key in self._unsaved:
            self.unsaved_bytes -= len(self._unsaved[key] or b"") + _ENTRY_BYTES
        self._unsaved[key] = value
        self.unsaved_bytes += len(value or b"") + _ENTRY_BYTES

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        """Those that start so, and go on with a byte below 0xff. Some may have been removed."""
        yield from self._rows(
            "SELECT key FROM entries WHERE key >= ? AND key < ?", prefix, prefix + b"\xff"
        )
        yield from [key for key in (*self._saving, *self._unsaved) if key.startswith(prefix)]

    def begin_saving(self) -> Changes:
        """The changes so far. Pass them to `write` once they are logged."""
        self._saving, self._unsaved, self.unsaved_bytes = self._unsaved, {}, 0
        return self._saving

    def write(self, changes: Changes) -> None:
        kept = [(key, value) for key, value in changes.items() if value is not None]
        gone = [(key,) for key, value in changes.items() if value is None]
        try:
            self._database.execute("BEGIN")
            self._database.executemany("DELETE FROM entries WHERE key = ?", gone)
            self._database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", kept)
            self._database.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise self._failed(error) from None
        self._saving = {}

    @property
    def size(self) -> int:
        """Of the file, in bytes."""
        return int(self._database.execute("PRAGMA page_count").fetchone()[0]) * 8192

    def close(self) -> None:
        self._database.close()

    def _rows(self, query: str, *values: bytes) -> list[bytes]:
        try:
            return [row[0] for row in self._database.execute(query, values)]
        except sqlite3.OperationalError as error:
            raise self._failed(error) from None

    def _failed(self, error: Exception) -> WristflowError:
        return WristflowError(
            f"cannot keep state in {self._folder} ({error}); make room there or pass another "
            "--state-dir, then start again: nothing is lost"
        )
