"""A recording, whatever its file's format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.recordings.calibration import Calibration, StillPeriods, calibrate_gravity
from wristflow.recordings.files import InputFile
from wristflow.signal.chunks import Chunk
from wristflow.text import printable


class NoSamplesError(WristflowError):
    """A sound file with nothing in it. Among a wearer's other files, that is no fault."""


@dataclass(frozen=True, slots=True)
class Signal:
    """What a format's reader gives: how to read the data, and what it understood."""

    format: str
    read: Callable[[], Iterator[Chunk]]
    timezone: str | None
    unit: str = "g"
    """Of the values in the file, or "counts". Samples are always given in g."""
    columns: tuple[str, ...] = ("x", "y", "z")
    rate_hz: float | None = None
    """Of the first samples."""
    is_even: bool = True
    stated_rate_hz: float | None = None
    epoch_s: float | None = None
    times: str = ""
    """How the times are written."""
    date_order: str | None = None
    hardware: str | None = None
    """The device's model and serial number, where the file has them."""
    device_id: str | None = None
    has_clock: bool = True
    """False when the file says nothing of when it was recorded."""
    lfe: bool | None = None
    """For counts: whether they were made with the low-frequency extension, where known."""
    as_sent: bool = False
    """The chunks are a stream's records, which may overlap and need no mending."""

    @property
    def description(self) -> str:
        if self.unit == "counts":
            what = f"counts per {self.epoch_s:g} s" + " (low-frequency extension)" * bool(self.lfe)
        elif self.rate_hz is None:
            what = f"timed samples in {self.unit}"
        elif self.is_even:
            what = f"{self.rate_hz:g} Hz in {self.unit}"
        else:
            what = f"about {self.rate_hz:.1f} Hz (uneven) in {self.unit}"
        return ", ".join(filter(None, (self.format, what, self.times)))


class Recording:
    """One device's data in a file. None of it is held in memory."""

    def __init__(
        self, source: InputFile, device_id: str, signal: Signal, calibrate: bool = False
    ) -> None:
        self.source = source
        self.signal = signal
        self.path = source.path
        self.device_id = device_id
        self.timezone = signal.timezone
        self.description = signal.description
        self.has_clock = signal.has_clock
        self.is_counts = signal.unit == "counts"
        self.lfe = signal.lfe
        self.calibration: Callable[[], Calibration] | None = None
        """Gives the calibration that was asked for. Its first call reads the data once more."""
        if calibrate and self.is_counts:
            source.note("it holds counts already, so --calibrate changes nothing")
        elif calibrate:
            self.calibration = cache(lambda: calibrate_gravity(self.as_stored()))

    @property
    def notes(self) -> list[str]:
        """What was assumed, mended or left out. It grows while `chunks` runs."""
        return self.source.notes

    @property
    def share_read(self) -> float:
        """How far `chunks` has come, from 0 to 1."""
        return self.source.share_read

    @cached_property
    def start(self) -> float:
        """The time of the first data, in Unix seconds."""
        first = next(self.as_stored()).start
        self.source.share_read = 0.0
        return first

    def chunks(self) -> Iterator[Chunk]:
        """The data, oldest first. Each call reads the file anew."""
        if self.calibration:
            calibration = self.calibration()
            self.notes[:] = [note for note in self.notes if "pass --calibrate" not in note]
            self.source.note(str(calibration))
            yield from map(calibration.apply, self.as_stored())
            return
        still = StillPeriods(glance=True)
        for chunk in self.as_stored():
            still.add(chunk)
            yield chunk
        if (note := still.note()) and not any("--calibrate" in each for each in self.notes):
            self.source.note(note)

    def as_stored(self) -> Iterator[Chunk]:
        """The data with no calibration of ours."""
        with naming(self.path):
            empty = True
            for chunk in self.signal.read():
                empty = False
                yield chunk
            if empty:
                raise WristflowError("it holds no usable samples; export it again")
            self.source.share_read = 1.0


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong with it."""
    try:
        yield
    except WristflowError as error:
        kind = NoSamplesError if isinstance(error, NoSamplesError) else WristflowError
        raise kind(printable(f"{path}: {error}")) from None
    except OSError as error:
        raise WristflowError(printable(f"{path}: {error.strerror or error}")) from None
