"""Everything that decides a window's feature vector."""

import hashlib
import json
from functools import cached_property
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from wristflow.signal.posture import POSTURE_CHANNELS

Signal = Literal["counts", "posture", "raw"]


class FeatureSpec(BaseModel):
    """Stored in the model file, so that training and serving cannot drift.

    A window is a whole number of steps. For `counts` a step is an epoch, whose one value is
    the vector magnitude per minute. For `posture` it is an epoch too, and POSTURE_CHANNELS follow
    that value. For `raw` it is a sample: x, y and z in g, resampled.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    signal: Signal
    epoch_s: int | None = Field(default=None, ge=1, le=3_600)
    rate_hz: int | None = Field(default=None, ge=1, le=200)
    window_s: int = Field(ge=1, le=86_400)
    method: str
    params: dict[str, JsonValue] = Field(default_factory=dict)
    context: tuple[str, ...] = ()
    """Names of the contexts whose columns follow the method's."""

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        if self.signal == "raw":
            if self.rate_hz is None or self.epoch_s is not None:
                raise ValueError("raw signal needs a rate_hz and no epoch_s")
        elif self.epoch_s is None or self.rate_hz is not None:
            raise ValueError("counts need an epoch_s and no rate_hz")
        elif self.window_s % self.epoch_s:
            raise ValueError(
                f"a window of {self.window_s} s is no whole number of {self.epoch_s} s epochs"
            )
        return self

    @property
    def steps_per_window(self) -> int:
        return self.window_s * (self.rate_hz or 1) // (self.epoch_s or 1)

    @property
    def step_s(self) -> float:
        return (self.epoch_s or 1) / (self.rate_hz or 1)

    @property
    def channels(self) -> int:
        return {"counts": 1, "posture": 1 + len(POSTURE_CHANNELS), "raw": 3}[self.signal]

    @cached_property
    def fingerprint(self) -> str:
        # Defaults are left out, so that a field added later keeps older fingerprints valid.
        text = json.dumps(self.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]
