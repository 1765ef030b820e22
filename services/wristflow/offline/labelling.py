"""One device's files through the windower's own code and a model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Prediction
from wristflow.model.bundle import Model
from wristflow.offline.devices import Device
from wristflow.recordings import Recording, open_recording
from wristflow.signal.chunks import Chunk
from wristflow.windowing.replay import count_epochs, final_windows

_BATCH_WINDOWS = 256


@dataclass(frozen=True, slots=True)
class Activity:
    """Counts per minute, for a picture."""

    epoch_s: int
    starts: FloatArray
    values: FloatArray


@dataclass(slots=True)
class Labelled:
    """What came of one device. It travels between processes."""

    device_id: str
    records: list[bytes] = field(default_factory=list)
    """The predictions as JSON, which takes a fifth of their memory as objects."""
    notes: list[tuple[Path, str]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    activity: Activity | None = None

    def predictions(self) -> Iterator[Prediction]:
        return map(Prediction.model_validate_json, self.records)


def label_device(
    device: Device, model: Model, with_activity: bool, progress: Callable[[float], None]
) -> Labelled:
    """A file that cannot be read is named in the result, and the others are still labelled."""
    try:
        return _label(device, model, with_activity, progress)
    except Exception as error:  # Even a bug of ours must not cost a night's run its other files.
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        line = f"{device.files[0].path}: it could not be read ({cause}); please report this"
        return Labelled(device.device_id, errors=[line])


def _label(
    device: Device, model: Model, with_activity: bool, progress: Callable[[float], None]
) -> Labelled:
    result = Labelled(device.device_id)
    recordings = []
    for file in device.files:
        try:
            recording = open_recording(file.path, file.options)
            recordings.append((next(recording.chunks()).start, recording))
        except WristflowError as error:
            result.errors.append(str(error))
    if recordings:
        ordered = [recording for _, recording in sorted(recordings, key=lambda pair: pair[0])]
        _Run(ordered, result, progress, passes=1 + with_activity).label(model, with_activity)
    return result


class _Run:
    def __init__(
        self,
        recordings: list[Recording],
        result: Labelled,
        progress: Callable[[float], None],
        passes: int,
    ) -> None:
        self._recordings = recordings
        self._result = result
        self._progress = progress
        self._readings, self._read = passes * len(recordings), 0
        self._current = recordings[0]
        self._refusals: dict[tuple[Path, Reason], str] = {}

    def _chunks(self) -> Iterator[Chunk]:
        end = -np.inf
        for recording in self._recordings:
            self._current, previous_end = recording, end
            try:
                for chunk in recording.chunks():
                    if chunk.start < previous_end - 1:
                        note = (
                            "it overlaps an earlier file of this device, whose data is used there"
                        )
                        if note not in recording.notes:
                            recording.notes.append(note)
                    end = max(end, chunk.end)
                    yield chunk
                    self._progress((self._read + recording.share_read) / self._readings)
            except WristflowError as error:
                if str(error) not in self._result.errors:
                    self._result.errors.append(str(error))
            self._read += 1

    def _on_refusal(self, refusal: Refusal) -> None:
        self._refusals.setdefault((self._current.path, refusal.reason), refusal.detail)

    def label(self, model: Model, with_activity: bool) -> None:
        result = self._result
        zone = next((each.timezone for each in self._recordings if each.timezone), None)
        windows = final_windows(
            model.spec, result.device_id, self._chunks(), zone, self._on_refusal
        )
        while batch := list(islice(windows, _BATCH_WINDOWS)):
            result.records += [prediction.encode() for prediction in model.predict(batch)]
        self._take_notes(model)
        if with_activity and result.records:
            result.activity = self._activity(model.spec)

    def _take_notes(self, model: Model) -> None:
        result = self._result
        for recording in self._recordings:
            result.notes += [(recording.path, recording.description)]
            result.notes += [(recording.path, note) for note in recording.notes]
        for (path, reason), detail in self._refusals.items():
            if reason is Reason.LATE:
                result.notes.append((path, f"some data is left out: {detail}"))
            else:
                result.errors.append(f"{path}: {model.name} cannot use it: {detail}")
        if not result.records and not result.errors:
            result.errors.append(
                f"{self._current.path}: it is shorter than one of {model.name}'s "
                f"{model.spec.step_s:g} s epochs, so it has no window to label"
            )

    def _activity(self, spec: FeatureSpec) -> Activity:
        epoch_s = spec.epoch_s if spec.epoch_s and 60 % spec.epoch_s else 60
        starts: list[FloatArray] = [np.empty(0)]
        values: list[FloatArray] = [np.empty(0)]
        for counts in count_epochs(self._chunks(), epoch_s, on_refusal=self._on_refusal):
            starts.append(counts.start + np.arange(len(counts.values), dtype=float) * epoch_s)
            values.append(np.linalg.norm(counts.values, axis=1) * 60 / epoch_s)
        return Activity(epoch_s, np.concatenate(starts), np.concatenate(values))
