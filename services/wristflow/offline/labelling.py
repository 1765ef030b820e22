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
from wristflow.offline.devices import DeviceFiles
from wristflow.recordings.joining import JoinedRecording, open_joined
from wristflow.results.intensity import EpochValues, epoch_values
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
    epochs: list[EpochValues | None] = field(default_factory=list)
    """Of each record's window."""
    notes: list[tuple[Path, str]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    activity: Activity | None = None

    def predictions(self) -> Iterator[Prediction]:
        return map(Prediction.model_validate_json, self.records)


def label_device(
    device: DeviceFiles, model: Model, with_activity: bool, progress: Callable[[float], None]
) -> Labelled:
    """A file that cannot be read is named in the result, and the others are still labelled."""
    try:
        return _label(device, model, with_activity, progress)
    except ModuleNotFoundError:
        raise  # An extra is missing, and the command says which.
    except Exception as error:  # Even a bug of ours must not cost a night's run its other files.
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        line = f"{device.files[0].path}: it could not be read ({cause}); please report this"
        return Labelled(device.device_id, errors=[line])


def _label(
    device: DeviceFiles, model: Model, with_activity: bool, progress: Callable[[float], None]
) -> Labelled:
    result = Labelled(device.device_id)

    def on_error(error: WristflowError) -> None:
        if str(error) not in result.errors:
            result.errors.append(str(error))

    if joined := open_joined(device.files, on_error):
        _Labelling(joined, result, progress, passes=1 + with_activity).label(model, with_activity)
    return result


class _Labelling:
    def __init__(
        self,
        joined: JoinedRecording,
        result: Labelled,
        progress: Callable[[float], None],
        passes: int,
    ) -> None:
        self._joined = joined
        self._result = result
        self._progress = progress
        self._passes, self._passes_done = passes, 0
        self._refusals: dict[tuple[Path, Reason], str] = {}

    def _chunks(self) -> Iterator[tuple[Chunk, str | None]]:
        for zoned in self._joined.zoned_chunks():
            yield zoned
            self._progress((self._passes_done + self._joined.share_read) / self._passes)
        self._passes_done += 1

    def _on_refusal(self, refusal: Refusal) -> None:
        self._refusals.setdefault((self._joined.current.path, refusal.reason), refusal.detail)

    def label(self, model: Model, with_activity: bool) -> None:
        result = self._result
        windows = final_windows(
            model.spec, result.device_id, self._chunks(), None, self._on_refusal
        )
        while batch := list(islice(windows, _BATCH_WINDOWS)):
            result.records += [prediction.encode() for prediction in model.predict(batch)]
            result.epochs += [
                None if window.epochs is None else epoch_values(window.epochs) for window in batch
            ]
        self._take_notes(model)
        if with_activity and result.records:
            result.activity = self._activity(model.spec)

    def _take_notes(self, model: Model) -> None:
        result = self._result
        result.notes += self._joined.remarks()
        for (path, reason), detail in self._refusals.items():
            if reason is Reason.LATE:
                result.notes.append((path, f"some data is left out: {detail}"))
            else:
                result.errors.append(f"{path}: {model.name} cannot use it: {detail}")
        if not result.records and not result.errors:
            result.errors.append(
                f"{self._joined.current.path}: it is shorter than one of {model.name}'s "
                f"{model.spec.step_s:g} s epochs, so it has no window to label"
            )

    def _activity(self, spec: FeatureSpec) -> Activity:
        epoch_s = spec.epoch_s if spec.epoch_s and 60 % spec.epoch_s else 60
        starts: list[FloatArray] = [np.empty(0)]
        values: list[FloatArray] = [np.empty(0)]
        chunks = (chunk for chunk, _ in self._chunks())
        for counts in count_epochs(chunks, epoch_s, on_refusal=self._on_refusal):
            starts.append(counts.start + np.arange(len(counts.values), dtype=float) * epoch_s)
            values.append(np.linalg.norm(counts.values, axis=1) * 60 / epoch_s)
        return Activity(epoch_s, np.concatenate(starts), np.concatenate(values))
