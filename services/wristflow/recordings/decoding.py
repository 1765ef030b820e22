"""Bytes to lines of text, whatever the encoding and the line ends."""

import codecs
from collections.abc import Iterator

from wristflow.errors import WristflowError
from wristflow.recordings.source import BLOCK_BYTES, Source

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


def text_blocks(source: Source, encoding: str | None, size: int = BLOCK_BYTES) -> Iterator[str]:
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
