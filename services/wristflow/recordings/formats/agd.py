"""ActiLife's .agd files: counts per epoch in an SQLite database."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import PurePath
from urllib.parse import quote

import numpy as np
import pyarrow as pa

from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile
from wristflow.recordings.tabular.columns import Columns, FormatHints
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.time.clock import TICKS_AT_1970, TICKS_PER_S
from wristflow.recordings.time.order import BATCH_ROWS

# ActiGraph's first axis is the vertical one, which its raw files call y.
_NAMES = ("dataTimestamp", "axis2", "axis1", "axis3")


def read_only_address(path: PurePath) -> str:
    """Immutable, so that SQLite writes no journal beside the user's file.

    `as_uri` would make a network drive's server the URI's host, which SQLite refuses.
    """
    place = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{place if place.startswith('/') else f'/{place}'}?mode=ro&immutable=1"


class AgdSheet:
    def __init__(self, source: InputFile) -> None:
        self.source = source
        self.headings = [list(_NAMES)]
        self.sample: list[list[str]] = []
        with self._open() as database:
            query = "SELECT settingName, settingValue FROM settings"
            settings = {str(name).lower(): str(value) for name, value in database.execute(query)}
        epoch_s = number(settings.get("epochlength", ""))
        filtering = settings.get("filter", "").lower()
        self.hints = FormatHints(
            "ActiLife .agd",
            Columns((0,), (1, 2, 3), is_counts=True, names=_NAMES),
            hardware=f"ActiGraph {settings.get('deviceserial', '')[:30]}".strip(),
            epoch_s=epoch_s if epoch_s > 0 else None,
            lfe=filtering.startswith("low") if filtering else None,
        )

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            with self.source.unpacked() as path:
                address = read_only_address(path.absolute())
                page = int.from_bytes(self.source.magic[16:18]) or 1
                extra = path.stat().st_size % page
                with closing(
                    sqlite3.connect(":memory:" if extra else address, uri=True)
                ) as database:
                    if extra:  # SQLite would fill the rest of a cut page with zeros, and read them.
                        database.deserialize(path.read_bytes()[:-extra] or b"?")
                    database.text_factory = lambda text: text.decode(errors="replace")
                    # Lets SQLite open a file that is shorter than its header says.
                    database.execute("PRAGMA writable_schema = ON")
                    yield database
        except (sqlite3.Error, UnicodeError) as error:
            raise WristflowError(
                f"this database is damaged, or no three-axis .agd file ({str(error)[:100]}); "
                "export it again"
            ) from None

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        axes = ", ".join(f"CAST({name} AS REAL)" for name in _NAMES[1:])
        milliseconds = f"(dataTimestamp - {TICKS_AT_1970}) / {TICKS_PER_S // 1000}"
        with self._open() as database:
            rows = self._sound_rows(database, f"SELECT {milliseconds}, {axes} FROM data")
            while batch := list(islice(rows, BATCH_ROWS)):
                table = np.array(batch, dtype=float)
                stamps = np.nan_to_num(table[:, 0]).clip(0, 1e15).astype(np.int64)
                times = pa.array(stamps, pa.timestamp("ms"))
                yield [pa.array(table[:, place]) if place else times for place in columns]

    def _sound_rows(self, database: sqlite3.Connection, query: str) -> Iterator[tuple[float, ...]]:
        """In time order. If the file is damaged, as they are stored and up to the damage."""
        try:
            (count,) = database.execute("SELECT count(*) FROM data NOT INDEXED").fetchone()
            rows = database.execute(f"{query} ORDER BY 1")
        except sqlite3.DatabaseError:
            count, rows = 0, database.execute(f"{query} NOT INDEXED")
        try:
            for done, row in enumerate(rows):
                self.source.share_read = done / count if count else 0.0
                yield row
        except sqlite3.DatabaseError:
            self.source.note("this database is cut off or damaged; read as far as it goes")
