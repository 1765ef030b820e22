"""Parquet tables, read a batch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile
from wristflow.recordings.time.order import BATCH_ROWS


class ParquetSheet:
    def __init__(self, source: InputFile) -> None:
        self.source = source
        with self._open() as file:
            self.metadata: dict[bytes, bytes] = file.schema_arrow.metadata or {}
            self._names = [field.name for field in file.schema_arrow if _is_flat(field.type)]
            first = next(file.iter_batches(200, columns=self._names), None)
            if first is None or not first.num_rows or not self._names:
                raise WristflowError("it has no rows; export it again")
            columns = [_as_text(_plain(first[name])) for name in self._names]
        self.headings = [self._names]
        self.sample = [list(row) for row in zip(*columns, strict=True)]

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        try:
            with (
                self.source.unpacked() as path,
                path.open("rb") as stream,
                pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False) as file,
            ):
                yield file
        except (pa.ArrowException, KeyError, UnicodeError):
            raise WristflowError("this Parquet file is cut off or damaged; copy it again") from None

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        names, done = [self._names[place] for place in columns], 0
        with self._open() as file:
            for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                done += batch.num_rows
                self.source.share_read = done / file.metadata.num_rows
                yield [_plain(batch[name]) for name in names]


def _is_flat(kind: pa.DataType) -> bool:
    binary = pa.types.is_binary(kind) or pa.types.is_large_binary(kind)
    return not (pa.types.is_nested(kind) or binary or pa.types.is_fixed_size_binary(kind))


def _plain(cells: pa.Array) -> pa.Array:
    """Numbers, timestamps or text."""
    kind = cells.type
    if pa.types.is_duration(kind):
        return pc.cast(pc.cast(cells, pa.duration("ns")), pa.int64())
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return cells
    return pc.cast(cells, pa.string())


def _as_text(cells: pa.Array) -> list[str]:
    if pa.types.is_timestamp(cells.type):
        cells = pc.cast(cells, pa.timestamp(cells.type.unit))
    return [cell or "" for cell in pc.cast(cells, pa.string()).to_pylist()]
