"""What the archive does with each record, and when it writes. It knows nothing of connections."""

import logging
import shutil
import sqlite3
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from wristflow.archive import metrics
from wristflow.archive.folder import LABELS, LISTING, ArchiveFolder
from wristflow.archive.spool import LogPosition, Spool
from wristflow.cluster.settings import MAX_PARTITIONS, Topics
from wristflow.errors import Refusal, WristflowError
from wristflow.messages.decode import decode_sample
from wristflow.messages.diaries import decode_diary
from wristflow.messages.fields import quoted
from wristflow.messages.results import Forgotten
from wristflow.results.diaries import LoggedEntry, is_forgotten, standing_spans
from wristflow.runtime.batches import KafkaRecord
from wristflow.runtime.headers import ARRIVED, number_in, origin_in
from wristflow.signal.chunks import Chunk, Counts
from wristflow.signal.rates import check_rate
from wristflow.windowing.horizon import Horizon

log = logging.getLogger(__name__)

STATE_FOLDER = ".wristflow"
LATE_FOLDER = "late"

PAUSE_PER_DEVICE_S = 0.25
LEAST_PAUSE_S, LONGEST_PAUSE_S = 5.0, 900.0
"""Between two rounds of writing. A file is rewritten whole, so a large fleet's wait longer."""

MAX_SPOOL_BYTES = 8 * 2**30

_LEAST_REVISE_S = 3_600.0
"""The longest grace period: what a windower takes even if it revises nothing."""

_SHORTEST_EPOCH_S = 0.001
_PORTION_RECORDS, _PORTION_BYTES = 20_000, 2**22
_TABLE_DUTY = 0.1
"""The share of the time that writing the two tables may take."""

PartitionKey = tuple[str, int]


class StorageError(WristflowError):
    """The folder cannot be used. Waiting does not help, and Kafka still has what was not saved."""


class Archiver:
    """For one thread at a time."""

    def __init__(
        self,
        root: Path,
        topics: Topics,
        revise_days: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._root, self._topics, self._clock = root, topics, clock
        self._revise_s = max(revise_days * 86_400, _LEAST_REVISE_S)
        state = root / STATE_FOLDER
        self._folder = ArchiveFolder(root, state / "scratch")
        # Under another suffix, so that no pattern for the data set's files matches these.
        self._late = ArchiveFolder(root / LATE_FOLDER, state / "scratch", ".pq")
        self._late.is_listed = not self._late.root.exists()
        self._labels_are_stale = True
        self._round: deque[str] = deque()
        self._round_ended_at = self._tables_due_at = -LONGEST_PAUSE_S + clock()
        self._round_since = self._waiting_since = clock()
        self._horizons: dict[str, Horizon] = {}
        self._forgotten: dict[str, int] = {}
        self._has_told_of_late = False
        self._spool_bytes = 0
        with self._explained():
            if not (state / "spool.sqlite").exists():
                _check_unused(root)
            state.mkdir(parents=True, exist_ok=True)
            self._spool = Spool(state / "spool.sqlite")
            self.positions = self._spool.positions()
            self._erase()
            self._waiting = dict.fromkeys(self._spool.waiting_devices())
            self._write_tables()

    def close(self, within_s: float = 0) -> None:
        """Write for so long. What is left stays in the spool for the next start."""
        deadline = time.monotonic() + within_s
        with closing(self._spool), self._explained():
            while (self._round or self._waiting) and time.monotonic() < deadline:
                self._write_portion()
            if within_s:
                self._write_tables()

    @property
    def is_full(self) -> bool:
        """As of the last `write`. Any thread may ask."""
        return bool(self._round or self._waiting) and self._spool_bytes > MAX_SPOOL_BYTES

    # Reading

    def take(self, fetched: Mapping[PartitionKey, Sequence[KafkaRecord]]) -> None:
        """The records follow `positions`, which move past them."""
        outcomes: Counter[str] = Counter()
        self._horizons, self._forgotten = {}, {}
        with self._explained():
            with self._spool.transaction():
                for (topic, number), records in fetched.items():
                    position = self.positions[topic, number]
                    take = self._take_sample if topic == self._topics.samples else self._take_diary
                    for record in records:
                        try:
                            outcomes[take(record, position)] += 1
                        except Refusal:  # Its dead letter is the windower's to write.
                            outcomes["refused"] += 1
                        position.next_offset = record.offset + 1
                    self._spool.save_position(topic, number, position)
                for device_id, horizon in self._horizons.items():
                    self._spool.save_horizon(device_id, horizon)
            self._erase()
        for outcome, count in outcomes.items():
            metrics.RECORDS.labels(outcome).inc(count)

    def _take_sample(self, record: KafkaRecord, position: LogPosition) -> str:
        """A record on a stray partition is taken at once, and its forwarded copy is a repeat."""
        if origin := origin_in(record.headers, self._topics.samples, MAX_PARTITIONS):
            # A windower that crashed forwards again, and a second `forget` would erase too much.
            if origin[1] <= position.origins.get(origin[0], -1):
                return "kept"
            position.origins[origin[0]] = origin[1]
        message = decode_sample(record.key, record.value, record.timestamp / 1000)
        device_id, body = message.device_id, message.body
        if self._predates_forget(device_id, record):
            return "forgotten"
        if isinstance(body, str):
            if body == "forget":
                self._forget(device_id, record.timestamp)
            return "kept"
        check_rate(body)
        if isinstance(body, Counts) and body.epoch_s < _SHORTEST_EPOCH_S:
            return "refused"
        is_late = self._is_late(device_id, body)
        self._spool.add(device_id, record.timestamp, is_late, record.value or b"")
        if not self._waiting:
            self._waiting_since = self._clock()
        self._waiting[device_id] = None
        return "late" if is_late else "kept"

    def _is_late(self, device_id: str, chunk: Chunk) -> bool:
        if (horizon := self._horizons.get(device_id)) is None:
            horizon = self._horizons[device_id] = self._spool.horizon(device_id)
        if chunk.start >= horizon.newest - self._revise_s:
            horizon.note(chunk.start, chunk.end)
            return False
        if not self._has_told_of_late:
            self._has_told_of_late = True
            log.warning(
                "%s sent data older than --revise-days; such data is set aside in %s",
                *(quoted(device_id), self._late.root),
            )
        return True

    def _take_diary(self, record: KafkaRecord, _: LogPosition) -> str:
        message = decode_diary(record.key, record.value)
        if isinstance(message, Forgotten):
            asked_ms = min(number_in(record.headers, ARRIVED) or record.timestamp, record.timestamp)
            if asked_ms > self._forgotten_ms(message.device_id):  # Else we have obeyed already.
                self._forget(message.device_id, asked_ms)
        elif self._predates_forget(message.device_id, record):
            return "forgotten"
        else:
            self._spool.add_entry(message.device_id, LoggedEntry.of(message, record.timestamp))
            self._labels_are_stale = True
        return "kept"

    # Forgetting

    def _forgotten_ms(self, device_id: str) -> int:
        if device_id not in self._forgotten:
            self._forgotten[device_id] = self._spool.forgotten_ms(device_id)
        return self._forgotten[device_id]

    def _predates_forget(self, device_id: str, record: KafkaRecord) -> bool:
        forgotten_ms = self._forgotten_ms(device_id)
        return is_forgotten(record.timestamp, forgotten_ms, read_before_marker=False)

    def _forget(self, device_id: str, forgotten_ms: int) -> None:
        self._spool.forget(device_id, forgotten_ms)
        self._forgotten[device_id] = forgotten_ms
        self._horizons.pop(device_id, None)

    def _erase(self) -> None:
        """Before any more is written, also after a crash, so that it takes nothing newer."""
        if device_ids := self._spool.to_erase():
            for folder in (self._folder, self._late):
                folder.erase(device_ids)
            self._write_labels()
            self._spool.note_erased()
            log.info("erased %d forgotten devices", len(device_ids))

    # Writing

    def write(self, for_s: float) -> bool:
        """Write what is due, for about so long. True if more is due."""
        deadline = time.monotonic() + for_s
        with self._explained():
            while self._is_due() and time.monotonic() < deadline:
                self._write_portion()
            if self._clock() >= self._tables_due_at:
                self._write_tables()
            since = self._round_since if self._round else self._waiting_since
            metrics.OLDEST_WAITING.set(self._clock() - since if self._round or self._waiting else 0)
            self._spool_bytes = self._spool.size_bytes
            metrics.SPOOL_BYTES.set(self._spool_bytes)
            metrics.FREE_BYTES.set(shutil.disk_usage(self._root).free)
            return self._is_due()

    def _is_due(self) -> bool:
        if self._round or not self._waiting:
            return bool(self._round)
        pause_s = min(max(PAUSE_PER_DEVICE_S * len(self._waiting), LEAST_PAUSE_S), LONGEST_PAUSE_S)
        return self._clock() >= self._round_ended_at + pause_s or self.is_full

    def _write_portion(self) -> None:
        """Files first, then the spool: a crash in between writes the same samples, to no effect."""
        if not self._round:
            self._round, self._round_since = deque(self._waiting), self._waiting_since
            self._waiting = {}
        device_id = self._round.popleft()
        if records := self._spool.waiting(device_id, _PORTION_RECORDS, _PORTION_BYTES):
            self._folder.add(device_id, _chunks_of(r.value for r in records if not r.is_late))
            late = _chunks_of(r.value for r in records if r.is_late)
            self._late.add(device_id, late, unless_in=self._folder)
            if self._spool.release(device_id, records[-1].id):
                self._round.append(device_id)
        self._waiting.pop(device_id, None)
        if not self._round:
            self._round_ended_at = self._clock()
            if not self._waiting:
                self._spool.shrink()

    def _write_tables(self) -> None:
        began = self._clock()
        for folder in (self._folder, self._late):
            if not folder.is_listed:
                folder.write_listing()
        if self._labels_are_stale:
            self._write_labels()
        self._tables_due_at = began + (self._clock() - began) / _TABLE_DUTY

    def _write_labels(self) -> None:
        diaries = self._spool.diaries()
        self._folder.write_labels((device, standing_spans(entries)) for device, entries in diaries)
        self._labels_are_stale = False

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except WristflowError as error:
            raise StorageError(str(error)) from error
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise StorageError(
                    f"another archive is writing to {self._root}; stop it, or name another folder"
                ) from error
            raise StorageError(
                f"cannot write to {self._root} ({getattr(error, 'strerror', None) or error}); "
                "check its disk's room and rights, and start again: nothing is lost"
            ) from error


def _check_unused(root: Path) -> None:
    for name in (LISTING, LABELS):
        if (root / name).exists():
            raise WristflowError(
                f"{root / name} exists, and the archive would replace it; "
                "name an empty folder, or move that file away"
            )


def _chunks_of(values: Iterable[bytes]) -> Iterator[tuple[Chunk, str | None]]:
    for value in values:
        try:
            message = decode_sample(None, value, None)
        except Refusal as refusal:  # It was taken by an earlier release, with other rules.
            log.warning("left out a record that waited in the spool: %s", refusal)
            continue
        assert not isinstance(message.body, str)
        yield message.body, message.timezone
