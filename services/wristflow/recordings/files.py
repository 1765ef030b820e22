"""A file's bytes or lines of text, unpacked on the way if it is gzipped or in a zip archive."""

import codecs
import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from io import BufferedReader
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, cast

from wristflow.errors import WristflowError
from wristflow.recordings.zips import ZipArchive

BLOCK_BYTES = 1 << 20
_DAMAGE = (EOFError, zlib.error, LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
_IS_DAMAGED = "its compressed data is damaged; copy it again"


@dataclass
class InputFile:
    """A file, or a member of an archive, with the notes and the progress of its reading."""

    path: Path
    members: tuple[str, ...] = ()
    """The way to it through archives, outermost first."""
    notes: list[str] = field(default_factory=list)
    share_read: float = 0.0
    cut_short: bool = False
    offsets: dict[float, float] = field(default_factory=dict)
    """The wearer's offset from UTC from each reading of their clock on, as far as it is read."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @property
    def name(self) -> str:
        return PurePosixPath(self.members[-1]).name if self.members else self.path.name

    @cached_property
    def magic(self) -> bytes:
        """The file's first bytes, unpacked."""
        if self.path.is_dir():
            raise WristflowError("it is a folder; pass the files in it")
        if self.path.exists() and not self.path.is_file():
            raise WristflowError("a recording is read twice, so save it to a file first")
        with self._open() as (stream, _):
            return stream.read(32)

    def has_rows(self) -> bool:
        """Whether there is more than a line of names."""
        with suppress(WristflowError, OSError):
            return len(next(self.blocks(4_096), b"").strip(b"\0\r\n").splitlines()) > 1
        return True  # Reading it will say what is wrong.

    def inside(self, member: str) -> "InputFile":
        return InputFile(self.path, (*self.members, member))

    def enter(self, member: str) -> None:
        """From now on, stand for this member of the archive."""
        self.members += (member,)
        vars(self).pop("magic", None)

    def member_names(self) -> list[str]:
        with self._archive() as archive:
            if archive.is_cut:
                self.note("the archive is cut off or damaged; read as far as it goes")
            return list(archive.members)

    def _outer(self) -> "InputFile":
        return InputFile(self.path, self.members[:-1])

    def beside(self, name: str) -> "InputFile":
        """A file in the same folder, on disk or in the archive."""
        if self.members:
            return self._outer().inside(str(PurePosixPath(self.members[-1]).parent / name))
        return InputFile(self.path.parent / name)

    def names_beside(self) -> list[str]:
        if not self.members:
            return [path.name for path in self.path.parent.iterdir()]
        paths = map(PurePosixPath, self._outer().member_names())
        folder = PurePosixPath(self.members[-1]).parent
        return [path.name for path in paths if path.parent == folder]

    @contextmanager
    def _archive(self) -> Iterator[ZipArchive]:
        with self.unpacked() as plain, plain.open("rb") as file:
            yield ZipArchive(file)

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
        """The content, and what tells the share of it that has been read."""
        try:
            with ExitStack() as stack:
                if self.members:
                    archive, name = stack.enter_context(self._outer()._archive()), self.members[-1]
                    if name not in archive.members:
                        raise FileNotFoundError(f"the archive has no {name}")
                    stored = stack.enter_context(archive.open(name))
                    self.cut_short |= name == archive.cut_member
                    share: Callable[[], float] = partial(archive.share_read, name)
                else:
                    stored = stack.enter_context(self.path.open("rb"))
                    size = max(self.path.stat().st_size, 1)

                    def share() -> float:
                        return stored.tell() / size

                gzipped = cast(BufferedReader, stored).peek(2)[:2] == b"\x1f\x8b"
                yield (cast(IO[bytes], gzip.GzipFile(fileobj=stored)) if gzipped else stored), share
        except _DAMAGE:
            raise WristflowError(_IS_DAMAGED) from None

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """A plain file, for formats that jump about in it."""
        with self._open() as (stream, _):
            is_plain = isinstance(stream, BufferedReader)
        if is_plain:
            yield self.path
            return
        with TemporaryDirectory(prefix="wristflow-") as folder:
            with (Path(folder) / "plain").open("wb") as copy:
                copy.writelines(self.blocks())
                if not copy.tell():
                    raise WristflowError(_IS_DAMAGED)
            yield Path(folder) / "plain"

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """The content, as far as it can be unpacked."""
        with self._open() as (stream, share):
            while block := self._read(stream, size):
                self.share_read = share()
                yield block
                if len(block) < size:
                    return

    def _read(self, stream: IO[bytes], size: int) -> bytes:
        # In small steps, so that what came before any damage is kept.
        parts = []
        try:
            while size and (part := cast(BufferedReader, stream).read1(size)):
                parts.append(part)
                size -= len(part)
        except _DAMAGE:
            self.cut_short = True
            self.note("the compressed data is cut off or damaged; read as far as it goes")
        return b"".join(parts)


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
