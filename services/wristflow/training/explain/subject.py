"""Finds the one window that is set against the classes."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.features.spec import FeatureSpec
from wristflow.messages.fields import quoted
from wristflow.messages.results import Window
from wristflow.recordings.time.moments import parse_moment
from wristflow.training.dataset import Participant
from wristflow.training.diary import Span
from wristflow.training.steps import Steps


@dataclass(frozen=True)
class Subject:
    window: Window
    values: FloatArray
    """(steps, channels), with NaN in the gaps."""
    source: Participant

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


def subject_at(source: Participant, spec: FeatureSpec, at: str, notes: list[str]) -> Subject:
    """The window that holds this moment, labelled or not."""
    recording = source.open()
    start = int(parse_moment(at, "--at", recording.timezone) // spec.window_s * spec.window_s)
    steps = Steps(source, spec, [Span(start, start + spec.window_s, "")])
    subject = subject_in(steps, spec, start)
    if subject is None:
        begins = datetime.fromtimestamp(recording.current.start, ZoneInfo(steps.timezone or "UTC"))
        raise WristflowError(
            f"--at {quoted(at)}: {source.person} has no data in that window; give a time "
            f"within the recording, which starts at {begins.isoformat(timespec='seconds')}"
        )
    notes.extend(f"{source.path.name}: {line}" for line in (steps.description, *steps.notes))
    return subject
