"""Zip archives, also those that are cut off before the index at their end."""

import mmap
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, cast

from wristflow.errors import WristflowError

MAGIC = b"PK\x03\x04"
_LOCAL_HEADER = struct.Struct("<4s2xHH8xI4xHH")
_SIZES_FOLLOW = 0b1000
_MOST_SALVAGED = 10_000


class ZipArchive:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.cut_member: str | None = None
        self._index: zipfile.ZipFile | None
        try:
            self._index = zipfile.ZipFile(file)
            members = self._index.infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            self._index, members = None, list(self._salvaged())
            if not members:
                raise WristflowError("the archive is cut off or damaged; copy it again") from None
        self.members = {
            member.filename: member for member in members if member.filename[-1:] not in "/"
        }
        self.is_cut = self._index is None

    def _salvaged(self) -> Iterator[zipfile.ZipInfo]:
        """Each member has a header of its own. Here `header_offset` is where its data starts."""
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            at = 0
            for _ in range(_MOST_SALVAGED):
                if at < 0 or at + _LOCAL_HEADER.size > len(data):
                    return
                _, flags, method, size, name_size, extra = _LOCAL_HEADER.unpack_from(data, at)
                name = data[at + _LOCAL_HEADER.size : at + _LOCAL_HEADER.size + name_size]
                start = at + _LOCAL_HEADER.size + name_size + extra
                known = not flags & _SIZES_FOLLOW and size != 0xFFFFFFFF
                at = data.find(MAGIC, start + size * known)
                if name.strip(b"\0") and start < len(data) and method in (0, 8) and not flags & 1:
                    member = zipfile.ZipInfo(name.decode(errors="replace"))
                    member.header_offset, member.compress_type = start, method
                    member.compress_size = min(size if known else len(data), len(data) - start)
                    member.file_size = member.compress_size if method == 0 else 2**62
                    if at < 0 and not (known and start + size <= len(data)):
                        self.cut_member = member.filename
                    yield member

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        member = self.members[name]
        if self._index is None:
            self._file.seek(member.header_offset)
            yield cast(IO[bytes], zipfile.ZipExtFile(self._file, "r", member))
            return
        try:
            stream = self._index.open(member)
        except (RuntimeError, ValueError):
            raise WristflowError(
                "the archive is encrypted, or packed in an unusual way; unpack it first"
            ) from None
        with stream:
            yield stream

    def share_read(self, name: str) -> float:
        member = self.members[name]
        size = member.compress_size
        return min(max(self._file.tell() - member.header_offset, 0) / max(size, 1), 1.0)
