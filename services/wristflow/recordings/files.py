"""A file's bytes or lines of text, unpacked on the way if it is gzipped or in a zip archive."""

import codecs
import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryDirectory
from typing import IO, cast

from wristflow.errors import WristflowError

BLOCK_BYTES = 1 << 20
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)


@dataclass
class InputFile:
    """A file, or one member of it, with the notes and the progress of its reading."""

    path: Path
    member: str | None = None
    notes: list[str] = field(default_factory=list)
    share_read: float = 0.0
    cut_short: bool = False

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @cached_property
    def magic(self) -> bytes:
        """The file's first bytes, unpacked."""
        if self.member is not None:
            return next(self.blocks(32), b"")
        if self.path.is_dir():
            raise WristflowError("it is a folder; pass the files in it")
        if self.path.exists() and not self.path.is_file():
            raise WristflowError("a recording is read twice, so save it to a file first")
        try:
            with self._open() as (stream, _):
                return stream.read(32)
        except _DAMAGE:
            raise WristflowError("its compressed data is damaged; copy it again") from None

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        with self.path.open("rb") as stored:
            gzipped = stored.peek(2)[:2] == b"\x1f\x8b"
            yield (cast(IO[bytes], gzip.GzipFile(fileobj=stored)) if gzipped else stored), stored

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """A plain file, for formats that jump about in it."""
        with self._open() as (stream, stored), ExitStack() as stack:
            if stream is stored:
                yield self.path
                return
            plain = Path(stack.enter_context(TemporaryDirectory(prefix="wristflow-"))) / "plain"
            try:
                with plain.open("wb") as copy:
                    copyfileobj(stream, copy)
            except _DAMAGE:
                raise WristflowError("its compressed data is damaged; copy it again") from None
            yield plain

    @contextmanager
    def archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with self.unpacked() as plain, zipfile.ZipFile(plain) as archive:
                yield archive
        except _DAMAGE:
            raise WristflowError("the archive is cut off or damaged; copy it again") from None

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """The content, as far as it can be unpacked."""
        with ExitStack() as stack:
            if self.member is None:
                stream, gauge = stack.enter_context(self._open())
                total = self.path.stat().st_size
            else:
                archive = stack.enter_context(self.archive())
                try:
                    stream = gauge = stack.enter_context(archive.open(self.member))
                except (RuntimeError, NotImplementedError):
                    raise WristflowError(
                        "the archive is encrypted, or packed in an unusual way; unpack it first"
                    ) from None
                total = archive.getinfo(self.member).file_size
            while block := self._read(stream, size):
                self.share_read = gauge.tell() / max(total, 1)
                yield block
                if len(block) < size:
                    return

    def _read(self, stream: IO[bytes], size: int) -> bytes:
        # In small steps, so that what came before any damage is kept.
        block = bytearray()
        try:
            while len(block) < size and (part := stream.read1(size - len(block))):  # type: ignore[attr-defined]
                block += part
        except _DAMAGE:
            self.cut_short = True
            self.note("the compressed data is cut off or damaged; read as far as it goes")
        return bytes(block)


MAX_LINE_CHARS = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("wristflow-cp1252", _as_cp1252)


def marked_encoding(magic: bytes) -> str | None:
    """The encoding that a byte-order mark, or every second byte being zero, gives away."""
    for mark, encoding in _MARKS:
        if magic.startswith(mark):
            return encoding
    if len(magic) >= 4:
        even, odd = magic[::2], magic[1::2]
        if all(even) and not any(odd):
            return "utf-16-le"
        if all(odd) and not any(even):
            return "utf-16-be"
    return None


def text_blocks(source: InputFile, encoding: str | None, size: int = BLOCK_BYTES) -> Iterator[str]:
    """Blocks of whole lines ending in \\n. Only the file's last line may lack one.

    Bytes that are no UTF-8 are read as Windows' Western code page, which cannot harm a number.
    """
    encoding = marked_encoding(source.magic) or encoding
    errors = "replace" if encoding else "wristflow-cp1252"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
    rest = ""
    for block in source.blocks(size):
        try:
            text = rest + decoder.decode(block)
        except UnicodeError:
            raise WristflowError(f"it is not {encoding} text; pass another --encoding") from None
        # A \r at the very end may be the first half of \r\n.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        text, rest = text[:end], text[end:]
        if len(rest) > MAX_LINE_CHARS:
            raise WristflowError("it has a line of over a million characters, so it is no table")
        if text:
            yield _plain(text)
    if rest and not source.cut_short:
        yield _plain(rest)


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\0", "").replace("\x1a", "")
