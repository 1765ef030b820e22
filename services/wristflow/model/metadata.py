"""What a model file says about itself: one JSON document in the ONNX metadata."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import UNKNOWN, Scrts

METADATA_KEY = "wristflow"
FORMAT_VERSION = 1
NAME = re.compile(r"\w[\w.-]{0,63}")


class _Part(BaseModel):
    # Unknown fields are ignored, so adding one that scoring does not need takes no new version.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Training(_Part):
    """How the model was made: enough to fit it again on other people."""

    settings: dict[str, JsonValue]
    people: int
    windows: dict[str, int]
    """Labelled windows of each class."""
    recordings: tuple[str, ...] = ()
    """A digest of each recording's signal, by which `evaluate` knows data the model has seen."""


class Metadata(_Part):
    format_version: Literal[1] = 1
    name: str = Field(pattern=f"^{NAME.pattern}$")
    spec: FeatureSpec
    columns: tuple[str, ...] = Field(min_length=1)
    classes: tuple[str, ...] = Field(min_length=2)
    """In the order of the graph's output."""
    threshold: float | None = Field(default=None, ge=0, le=1)
    """With two classes, the first is the label from this probability up. None: the likeliest."""
    credit: str = ""
    scores: dict[str, JsonValue] = Field(default_factory=dict)
    """On people whom the model had not seen. Empty if it was not measured."""
    typical: dict[str, Scrts] = Field(default_factory=dict)
    """Each class's mean SCRTS picture. Empty for other methods."""
    state_distribution: tuple[float, ...] | None = None
    """Mean SCRTS state probabilities of all training windows that could be given a label."""
    training: Training | None = None
    graph_sha256: str | None = None
    """A changed weight is still valid ONNX; this shows it."""

    @model_validator(mode="after")
    def _classes_fit(self) -> Self:
        if len(set(self.classes)) < len(self.classes) or UNKNOWN in self.classes:
            raise ValueError(f"classes must differ from each other and from {UNKNOWN!r}")
        if self.threshold is not None and len(self.classes) != 2:
            raise ValueError("a threshold needs exactly two classes")
        return self
