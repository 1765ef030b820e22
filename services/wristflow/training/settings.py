"""Everything that decides a training run, and the choices made where the user makes none."""

from collections.abc import Mapping
from statistics import median
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError

from wristflow.errors import WristflowError
from wristflow.features.protocol import Shape
from wristflow.features.spec import FeatureSpec, Signal
from wristflow.model.metadata import Metadata
from wristflow.recordings import Recording
from wristflow.recordings.time.order import row_times
from wristflow.training.dataset import Dataset
from wristflow.training.recipe import Recipe
from wristflow.training.recipes.registry import DEFAULT_RECIPES, recipe_type

RAW_BELOW_S = 300
"""On raw recordings, a shorter window holds too few epochs, and reads the signal itself."""

_WINDOWS_S = (3_600, 1_800, 900, 600, 300, 120, 60)
_EPOCHS_S = (60, 30, 15, 10, 5, 2, 1)
_ENOUGH_EPOCHS = 30
_FLAGS = {"window_s": "--window", "epoch_s": "--epoch", "rate_hz": "--model-rate"}
_SHORT_LABEL_S = 1_800

_USE_ACTIVITY = (
    "Try --method activity: the default reads only the magnitude of raw signal, and on public "
    "data of short activities it scores 71% where activity scores 88%"
)
_USE_POSTURE = (
    "Try --method posture: these recordings hold raw signal, and the default reads neither the "
    "forearm's angle nor quick hand movement"
)
_MIND_THE_SCRIPT = (
    "These labels are short. If everyone followed one script, the history and the clock learn its "
    "order and flatter the scores; then add --set history=none --set clock=false"
)


class TrainingSettings(BaseModel):
    """Stored in the model, so that `evaluate` can fit it again."""

    model_config = ConfigDict(frozen=True)

    method: str
    """A recipe's name."""
    signal: Signal
    window_s: int
    epoch_s: int | None = None
    rate_hz: int | None = None
    overlap: int = Field(default=1, ge=1, le=60)
    options: dict[str, JsonValue] = Field(default_factory=dict)
    classes: tuple[str, ...]
    seed: int = Field(default=0, ge=0, lt=2**31)

    @classmethod
    def of_model(cls, metadata: Metadata) -> "TrainingSettings":
        stored = metadata.training.settings if metadata.training else {}
        grid = metadata.spec.model_dump(exclude={"params", "context"})
        try:
            return cls.model_validate(grid | stored | {"classes": metadata.classes})
        except ValidationError:
            raise WristflowError(
                f"{metadata.name}: this release cannot read its recipe; upgrade wristflow"
            ) from None

    @property
    def grid(self) -> FeatureSpec:
        """A spec that says only how the signal is cut into steps and windows."""
        return FeatureSpec(
            signal=self.signal,
            epoch_s=self.epoch_s,
            rate_hz=self.rate_hz,
            window_s=self.window_s,
            method=self.method,
        )

    @property
    def offsets_s(self) -> list[int]:
        """Where training windows start, from the start of a tumbling one: at 0, and between."""
        unit_s = self.epoch_s or 1
        units = self.window_s // unit_s
        return sorted({part * units // self.overlap * unit_s for part in range(self.overlap)})

    def recipe(self) -> Recipe[Any]:
        grid = self.grid
        shape = Shape(grid.steps_per_window, grid.channels, grid.step_s)
        return recipe_type(self.method)(self.options, shape, self.signal)

    def __str__(self) -> str:
        step = f"raw signal at {self.rate_hz} Hz" if self.rate_hz else f"{self.epoch_s} s epochs"
        chosen = "".join(f", {name} {value}" for name, value in self.options.items() if value)
        return f"method {self.method}, {self.window_s} s windows of {step}{chosen}"


def choose_settings(
    dataset: Dataset,
    *,
    method: str | None = None,
    signal: Signal | None = None,
    window_s: int | None = None,
    epoch_s: int | None = None,
    rate_hz: int | None = None,
    overlap: int | None = None,
    options: Mapping[str, Any] | None = None,
    positive: str | None = None,
    seed: int = 0,
) -> TrainingSettings:
    """Fills in what is not given, from the kind of the recordings and the length of the labels."""
    named = recipe_type(method) if method else None
    recordings = [each for source in dataset.sources for each in source.open().recordings]
    epochs_s = {each.path.name: each.signal.epoch_s for each in recordings if each.signal.epoch_s}
    possible = named.signals if named else Recipe.signals
    if "posture" in possible:
        if signal or rate_hz:
            raise WristflowError(
                "posture makes its own epochs; leave out --signal and --model-rate"
            )
        signal = "posture"
    signal = signal or ("raw" if rate_hz else "counts" if epoch_s else None)
    if signal is None and (epochs_s or len(possible) == 1):
        # Where the data or the method leaves no choice, the window follows from the signal.
        signal = "counts" if epochs_s else possible[0]
    if signal != "counts" and epochs_s:
        way_out = (
            "use --method office" if signal == "posture" else "leave out --signal and --model-rate"
        )
        raise WristflowError(f"{next(iter(epochs_s))} holds counts, not raw signal; {way_out}")
    usual_s = _usual_label_s(dataset)
    if window_s is None:
        window_s = _window_s(usual_s, signal, (named or Recipe).raw_window_s)
    signal = signal or ("raw" if window_s < RAW_BELOW_S else "counts")
    if signal not in possible:
        raise WristflowError(f"the method {method} reads {possible[0]} only; choose another")
    if method is None and not epochs_s:
        dataset.notes.append(_USE_POSTURE if window_s >= 60 else _USE_ACTIVITY)
    method = method or DEFAULT_RECIPES[signal]
    if signal != "raw":
        epoch_s = _epoch_s(epoch_s, window_s, epochs_s)
    elif rate_hz is None:
        usual_hz = round(median(each.signal.rate_hz or _rate_hz(each) for each in recordings))
        rate_hz = min(usual_hz, recipe_type(method).most_rate_hz)
    try:
        settings = TrainingSettings(
            method=method,
            signal=signal,
            window_s=window_s,
            epoch_s=epoch_s,
            rate_hz=rate_hz,
            overlap=1 if overlap is None else overlap,
            options=dict(options or {}),
            classes=(),
            seed=seed,
        )
        recipe = settings.recipe()
    except ValidationError as error:
        first = error.errors()[0]
        flags = "".join(f"{_FLAGS.get(str(name), f'--{name}')}: " for name in first["loc"][:1])
        raise WristflowError(flags + first["msg"].removeprefix("Value error, ")) from None
    if signal == "posture" and recipe.reads_order and usual_s < _SHORT_LABEL_S:
        dataset.notes.append(_MIND_THE_SCRIPT)
    resolved = {
        # Defaults are written out, so that the stored settings outlive a change to them.
        "options": recipe.options.model_dump(mode="json"),
        "overlap": overlap or recipe.overlap,
        "classes": dataset.classes(window_s, positive),
    }
    return settings.model_copy(update=resolved)


def _rate_hz(recording: Recording) -> float:
    """For a file that states none."""
    steps_s = np.diff(row_times(next(recording.as_stored())))
    return 1 / float(np.median(steps_s[steps_s > 0])) if steps_s.any() else 30.0


def _usual_label_s(dataset: Dataset) -> float:
    runs_s = []
    for spans in dataset.diary.values():
        for before, span in zip([None, *spans], spans, strict=False):
            if before is None or (before.end, before.label) != (span.start, span.label):
                runs_s.append(0.0)
            runs_s[-1] += span.end - span.start
    return median(runs_s)


def _window_s(usual_s: float, signal: Signal | None, raw_window_s: int) -> int:
    """An hour for a diary of hours; less where a usual label would not fill half of one."""
    if signal == "raw" or (signal != "counts" and usual_s < _SHORT_LABEL_S):
        return raw_window_s
    return next((length for length in _WINDOWS_S if length <= usual_s), _WINDOWS_S[-1])


def _epoch_s(wanted: int | None, window_s: int, recorded_s: Mapping[str, float]) -> int:
    """The longest usual epoch that leaves a window enough of them, or else the shortest."""
    own = {round(length) for length in recorded_s.values() if length >= 1}
    candidates = [wanted] if wanted is not None else sorted({*_EPOCHS_S, *own}, reverse=True)
    for name, length in recorded_s.items():
        candidates = [epoch for epoch in candidates if abs(epoch / length % 1) < 1e-9]
        if not candidates:
            raise WristflowError(
                f"{name} has epochs of {length:g} s, which cannot be split; "
                f"use an --epoch that is a multiple of {length:g}"
            )
    fitting = [epoch for epoch in candidates if epoch > 0 and window_s % epoch == 0]
    enough = [epoch for epoch in fitting if window_s // epoch >= _ENOUGH_EPOCHS]
    return enough[0] if enough else (fitting or candidates)[-1]
