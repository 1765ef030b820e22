"""Finds the one window that is set against the classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.features.spec import FeatureSpec
from wristflow.messages.fields import parse_time, quoted
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.messages.results import Window
from wristflow.training.dataset import Source
from wristflow.training.labels import Span
from wristflow.training.steps import Steps

_LATEST_TIME = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


@dataclass(frozen=True)
class Subject:
    window: Window
    values: FloatArray
    """(steps, channels), with NaN in the gaps."""
    source: Source

    @property
    def title(self) -> str:
        start, end = self.window.window_start, self.window.window_end
        zone = ZoneInfo(self.window.timezone or "UTC")
        clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
        return (
            f"{self.window.device_id}, {start.astimezone(zone):%a %Y-%m-%d {clock}} to "
            f"{end.astimezone(zone):{clock}} ({zone.key})"
        )


def subject_in(steps: Steps, spec: FeatureSpec, start: int) -> Subject | None:
    """With the history that the stream would have had by then."""
    for window in steps.windows(spec):
        if window.window_start.timestamp() >= start:
            found = window.window_start.timestamp() == start and window.revision > 0
            return Subject(window, steps.values(start), steps.source) if found else None
    return None


def subject_at(sources: Sequence[Source], spec: FeatureSpec, at: str, notes: list[str]) -> Subject:
    """The window that holds this moment, labelled or not, in the recording that has most of it."""
    found = []
    for source in sources:
        start = int(moment_of(at, source.open().timezone) // spec.window_s * spec.window_s)
        steps = Steps(source, spec, [Span(start, start + spec.window_s, "", 0)])
        if subject := subject_in(steps, spec, start):
            found.append((subject, steps))
    if not found:
        first = next(iter(sources[0].open().chunks()), None)
        if first is None:
            raise WristflowError(f"{sources[0].path.name}: it holds no data; give another file")
        begins = datetime.fromtimestamp(first.start, ZoneInfo(steps.timezone or "UTC"))
        raise WristflowError(
            f"--at {quoted(at)}: {sources[0].person} has no data in that window; give a time "
            f"within the recording, which starts at {begins.isoformat(timespec='seconds')}"
        )
    subject, steps = found[int(np.argmax([one.window.coverage for one, _ in found]))]
    notes.extend(f"{steps.source.path.name}: {line}" for line in (steps.description, *steps.notes))
    return subject


def moment_of(text: str, timezone: str | None) -> float:
    """Unix seconds. A time with no offset is the wearer's own."""
    try:
        written = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        written = None
    if written is None or written.tzinfo is not None:
        try:
            moment = parse_time(text)
        except WristflowError:
            raise WristflowError(
                f"--at {quoted(text)} cannot be read; write it as 2026-03-02T11:00"
            ) from None
    elif timezone is None:
        raise WristflowError(
            f"--at {quoted(text)}: the recording has no time zone; add an offset such as Z or "
            "+01:00, or pass --timezone"
        )
    else:
        local = written.replace(tzinfo=ZoneInfo(timezone))
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise WristflowError(
                f"--at {quoted(text)}: the clocks change then in {timezone}; add an offset, as "
                f"in {local.isoformat(timespec='minutes')}"
            )
        moment = local.timestamp()
    if not EARLIEST_TIME <= moment < _LATEST_TIME:
        raise WristflowError(f"--at {quoted(text)}: no recording is from then; check the year")
    return moment
