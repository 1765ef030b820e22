"""A recording, whatever its file's format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.recordings.source import Source
from wristflow.signal.chunks import Chunk
from wristflow.text import printable


@dataclass(slots=True)
class Signal:
    """What a format's reader gives."""

    description: str
    read: Callable[[], Iterator[Chunk]]
    timezone: str | None
    has_clock: bool = True
    """False when the file says nothing of when it was recorded."""
    lfe: bool | None = None
    """For counts: whether they were made with the low-frequency extension, where known."""
    is_counts: bool = False


class Recording:
    """One device's data in a file. Nothing but the file's first rows is held in memory."""

    def __init__(self, source: Source, device_id: str, signal: Signal) -> None:
        self._source = source
        self._signal = signal
        self.path = source.path
        self.device_id = device_id
        self.timezone = signal.timezone
        self.description = signal.description
        self.has_clock = signal.has_clock
        self.is_counts = signal.is_counts
        self.lfe = signal.lfe

    @property
    def notes(self) -> list[str]:
        """What was assumed, mended or left out. It grows while `chunks` runs."""
        return self._source.notes

    @property
    def share_read(self) -> float:
        """How far `chunks` has come, from 0 to 1."""
        return self._source.share_read

    def chunks(self) -> Iterator[Chunk]:
        """The data, oldest first. Each call reads the file anew."""
        with naming(self.path):
            empty = True
            for chunk in self._signal.read():
                empty = False
                yield chunk
            if empty:
                raise WristflowError("it holds no usable samples; export it again")
            self._source.share_read = 1.0


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong with it."""
    try:
        yield
    except WristflowError as error:
        raise WristflowError(printable(f"{path}: {error}")) from None
    except OSError as error:
        raise WristflowError(printable(f"{path}: {error.strerror or error}")) from None
