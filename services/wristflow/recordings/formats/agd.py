"""ActiLife's .agd files: counts per epoch in an SQLite database."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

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


class AgdSheet:
    def __init__(self, source: InputFile) -> None:
        self.source = source
        self.headings = [list(_NAMES)]
        self.sample: list[list[str]] = []
        with self._open() as database:
            query = "SELECT settingName, settingValue FROM settings"
            settings = {str(name).lower(): str(value) for name, value in database.execute(query)}
            (self._rows,) = database.execute("SELECT count(*) FROM data").fetchone()
        epoch_s = number(settings.get("epochlength", ""))
        filtering = settings.get("filter", "").lower()
        self.hints = FormatHints(
            "ActiLife .agd",
            Columns((0,), (1, 2, 3), is_counts=True, names=_NAMES),
            epoch_s=epoch_s if epoch_s > 0 else None,
            lfe=filtering.startswith("low") if filtering else None,
        )

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            with self.source.unpacked() as path:
                # Immutable, so that SQLite writes no journal beside the user's file.
                address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
                with closing(sqlite3.connect(address, uri=True)) as database:
                    database.text_factory = lambda text: text.decode(errors="replace")
                    yield database
        except sqlite3.Error as error:
            raise WristflowError(
                f"this database is damaged, or no three-axis .agd file ({error}); export it again"
            ) from None

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        axes = ", ".join(f"CAST({name} AS REAL)" for name in _NAMES[1:])
        milliseconds = f"(dataTimestamp - {TICKS_AT_1970}) / {TICKS_PER_S // 1000}"
        done = 0
        with self._open() as database:
            cursor = database.execute(f"SELECT {milliseconds}, {axes} FROM data ORDER BY 1")
            while rows := cursor.fetchmany(BATCH_ROWS):
                done += len(rows)
                self.source.share_read = done / self._rows
                table = np.array(rows, dtype=float)
                times = pa.array(np.nan_to_num(table[:, 0]).astype(np.int64), pa.timestamp("ms"))
                yield [pa.array(table[:, place]) if place else times for place in columns]
