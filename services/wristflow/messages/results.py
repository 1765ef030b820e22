"""What the workers publish: windows, predictions, and the marker of a forgotten device."""

from datetime import UTC, datetime
from typing import Annotated, Literal

import orjson
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter

from wristflow.results.standing import Rank

UNKNOWN = "unknown"
UnknownReason = Literal["low_coverage", "not_worn"]


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC)


UtcTime = Annotated[AwareDatetime, AfterValidator(_in_utc)]


class Message(BaseModel):
    """What every outgoing message shares."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    schema_version: Literal[1] = 1

    def encode(self) -> bytes:
        """The record's value: compact JSON in UTF-8."""
        return self.__pydantic_serializer__.to_json(self)


class WindowResult(Message):
    """What a window and its prediction share."""

    device_id: str
    window_start: UtcTime
    window_end: UtcTime = Field(description="The first moment after the window.")
    timezone: str | None = Field(description="The device's IANA time zone, if it sent one.")
    final: bool = Field(description="False while the window can still change.")
    revision: int = Field(ge=0, description="Epochs in the window; samples, for raw models.")
    coverage: float = Field(ge=0, le=1, description="The share of the window's epochs present.")
    reason: UnknownReason | None = Field(description="Why no label can be given, if none can.")
    correction: int = Field(
        default=0,
        ge=0,
        description="0 on a final closed by in-order data. A higher one replaces a lower.",
    )
    sampled: float | None = Field(
        default=None, ge=0, le=1, description="The share of the window that samples really cover."
    )
    warnings: list[str] = Field(
        default_factory=list, description="Codes for signal that was used, but is suspect."
    )


class Scrts(BaseModel):
    """A window's states and transitions, unscaled."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    epoch_s: float
    cut_points: list[float] = Field(description="The n + 1 edges of the n states.")
    state_probabilities: list[float]
    transitions: list[list[float]] = Field(description="n rows, from-state first.")
    weights: list[float]


class Window(WindowResult):
    """The features of one device's window."""

    fingerprint: str = Field(description="Names the feature spec that made the vector.")
    features: list[float] = Field(description="One value for each column of the feature spec.")
    scrts: Scrts | None = None
    epochs: list[float | None] | None = Field(
        default=None,
        description="On a final of a counts model: each epoch's counts per minute, or null.",
    )

    def encode(self) -> bytes:
        # The same JSON in half the time, for it is nearly all floats.
        return orjson.dumps(self, default=vars, option=orjson.OPT_UTC_Z)


class Prediction(WindowResult):
    """The label of one device's window."""

    label: str = Field(description="One of the model's classes, or `unknown` with a reason.")
    probabilities: dict[str, float] = Field(description="By class; empty for `unknown`.")
    model: str = Field(description="The model, as name@hash.")

    def supersedes(self, earlier: "Prediction") -> bool:
        """Whether this replaces a result for the same window that was read before it."""
        return rank_of(self).supersedes(rank_of(earlier))


def rank_of(result: Window | Prediction) -> Rank:
    maker = result.model if isinstance(result, Prediction) else result.fingerprint
    return Rank(maker, result.final, result.revision, result.correction)


class Forgotten(Message):
    """Tells subscribers to drop all that they hold on a device."""

    type: Literal["forgotten"]
    device_id: str


WINDOW_MESSAGES: TypeAdapter[Window | Forgotten] = TypeAdapter(
    Annotated[Window | Forgotten, Field(union_mode="left_to_right")]
)
PREDICTION_MESSAGES: TypeAdapter[Prediction | Forgotten] = TypeAdapter(
    Annotated[Prediction | Forgotten, Field(union_mode="left_to_right")]
)
