"""What the JSON API answers. The OpenAPI document is generated from these."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from wristflow.messages.results import Prediction, Scrts, UnknownReason, UtcTime
from wristflow.training.agreement import Agreement

DeviceStatus = Literal["labelled", "not_worn", "low_coverage", "silent"]
FeedState = Literal["connecting", "rebuilding", "live", "disconnected", "no_database"]
AttentionKind = Literal["silent", "not_worn", "warning", "refusal"]


class ErrorResponse(BaseModel):
    """Why a request was refused."""

    error: str


class ModelInfo(BaseModel):
    """The model whose classes the page follows."""

    identity: str
    classes: list[str]
    focus: str | None = Field(description="X, where the classes are X and not_X.")
    signal: str | None = Field(
        description="Such as counts or raw. Null if its file is not at hand."
    )
    threshold: float | None = Field(description="The first class wins from this probability up.")
    method: str | None
    context: list[str] = Field(description="What it reads besides the window itself.")


class DashboardStatus(BaseModel):
    """The state of the dashboard itself."""

    state: FeedState
    progress: float = Field(description="The share of the topics read while rebuilding.")
    now: UtcTime
    brokers: str
    prefix: str
    model: ModelInfo
    dead_letters: int
    skipped_records: int = Field(description="Records on the topics that were not our messages.")
    keeps_results: bool = Field(description="Whether it has a database.")
    inactive_below: float | None = Field(description="A cut point, in counts per minute.")
    mvpa_from: float | None
    lacks: list[str] = Field(description="What it runs without, and how to mend that.")


class ExplainedWarning(BaseModel):
    """A code for signal that was used, but is suspect."""

    code: str
    remedy: str


class WindowSummary(BaseModel):
    """A window, in short."""

    window_start: UtcTime
    window_end: UtcTime
    label: str
    reason: UnknownReason | None
    final: bool
    probability: float | None = Field(description="Of the label.")


class DeviceSummary(BaseModel):
    """A device, as it is now."""

    device_id: str
    simulated: bool
    timezone: str | None
    status: DeviceStatus
    label: str = Field(description="The newest label. It holds now only if `status` is labelled.")
    reason: UnknownReason | None
    probability: float | None = Field(description="Of that label.")
    window_start: UtcTime = Field(description="Of the window that has that label.")
    last_data: UtcTime = Field(description="Its newest window's end, or arrival if earlier.")
    recent: list[WindowSummary] = Field(description="Its newest windows, oldest first.")
    warnings: list[str] = Field(description="Of the window that has that label.")


class FleetCounts(BaseModel):
    """The whole fleet by status, whatever the search."""

    devices: int
    simulated: int
    labels: dict[str, int] = Field(description="Devices that have each label now.")
    not_worn: int
    low_coverage: int
    silent: int


class FleetPage(BaseModel):
    """One page of devices."""

    census: FleetCounts
    matches: int
    offset: int = Field(description="Of this page: the last page's, if asked for one beyond it.")
    devices: list[DeviceSummary]


class DayCell(WindowSummary):
    """A stretch of a local day: one window, or a quarter hour of shorter ones."""

    from_minute: int = Field(description="On the wall clock, from midnight.")
    to_minute: int
    repeated: bool = Field(description="In the second run of an hour, after clocks went back.")
    windows: int = Field(description="If several, the rest describes the commonest label's first.")


class DiaryCell(BaseModel):
    """What the diary says of a stretch of a local day."""

    label: str
    from_minute: float
    to_minute: float


class DeviceDay(BaseModel):
    """One local day. Its other fields are the day measures, such as `office_inactive_minutes`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    date: date
    hours: dict[str, float] = Field(description="By label: the length of final windows.")
    provisional_hours: dict[str, float] = Field(description="By label: data in open windows.")
    not_worn_hours: float
    low_coverage_hours: float
    cells: list[DayCell]
    timezone: str = Field(description="That of its first window.")
    hours_expected: dict[str, float] = Field(
        description="By class: final windows times their probability. Use this for totals."
    )
    provisional_hours_expected: dict[str, float]
    wear_hours: float
    valid: bool = Field(description="Worn for 16 hours or more.")
    coverage: float = Field(description="The share of the day with epochs.")
    sampled: float | None = Field(description="The share of the day that samples really cover.")
    warnings: list[str]
    movement: list[int | None] | None = Field(description="Counts in each wall-clock minute.")
    diary: list[DiaryCell]


class DeviceDays(BaseModel):
    """A device and a run of its days, newest first."""

    device: DeviceSummary
    zone: str = Field(description="The device's newest zone, or UTC.")
    days: list[DeviceDay]
    earlier: date | None = Field(description="`until` for the days before these, if any.")
    later: date | None = Field(description="`until` for the days after these, if any.")
    dead_letters: int
    warnings: list[ExplainedWarning] = Field(description="Those of these days.")


class PredictionPage(BaseModel):
    """A page of a device's standing results, oldest first."""

    predictions: list[Prediction]
    next: int | None = Field(description="`since` for the next page, if there is one.")


class TypicalWindow(BaseModel):
    """A class's typical window, and how near another is to it."""

    label: str
    scrts: Scrts
    overlap: float = Field(description="The share of time that both spend in the same states.")


class WindowDetail(BaseModel):
    """One window, beside each class's typical one."""

    prediction: Prediction
    simulated: bool
    zone: str
    model: ModelInfo
    scrts: Scrts | None = Field(description="Null for other methods, or until the window is read.")
    typical: list[TypicalWindow] = Field(description="Empty if the model's file is not at hand.")
    around: list[WindowSummary] = Field(
        description="This window among its neighbours, oldest first."
    )
    warnings: list[ExplainedWarning]


class DeadLetterSummary(BaseModel):
    """A dead letter, without the record that it carries."""

    reason: str
    device_id: str | None
    detail: str
    topic: str
    partition: int
    offset: int


class DatedDeadLetter(DeadLetterSummary):
    """A dead letter and its Kafka timestamp."""

    time: UtcTime


class DeadLetterGroup(BaseModel):
    """The dead letters of one reason."""

    reason: str
    remedy: str
    count: int
    more: bool = Field(description="True if older ones were dropped, and are not in the count.")
    devices: int
    newest: list[DatedDeadLetter]


class DeadLetters(BaseModel):
    """The dead letters of the last 14 days, commonest reason first."""

    total: int
    reasons: list[DeadLetterGroup]


class WearDay(BaseModel):
    """How long a device was worn on one day."""

    wear_hours: float
    valid: bool
    in_progress: bool = Field(description="The day is not over on the wearer's clock.")
    warnings: list[str]


class StudyDevice(BaseModel):
    """A row of the study. Its counts are of all its days, not only those shown."""

    device_id: str
    simulated: bool
    valid_days: int
    recorded_days: int
    days: list[WearDay | None] = Field(description="One for each of `dates`; null with no data.")


class StudyPage(BaseModel):
    """A page of devices by a run of days, with counts for the whole study."""

    device_count: int
    simulated: int
    valid_days: int
    recorded_days: int
    valid_from_hours: float
    stale_devices: int = Field(description="Those whose days are waiting to be summed again.")
    dates: list[date] = Field(description="Oldest first.")
    earlier: date | None = Field(description="`until` for the days before these, if any.")
    later: date | None
    matches: int
    offset: int
    devices: list[StudyDevice]


class AttentionDevice(BaseModel):
    """A device that needs attention."""

    device_id: str
    time: UtcTime = Field(description="Of its last data; for a refusal, of its last dead letter.")


class AttentionGroup(BaseModel):
    """The devices that need attention for one cause."""

    kind: AttentionKind
    code: str = Field(description="The warning's code, the dead letters' reason, or the kind.")
    remedy: str
    count: int
    devices: list[AttentionDevice] = Field(description="A page of them, most recent first.")


class AttentionList(BaseModel):
    """Silent or unworn now, warned of in its last two days, or refused in the last two days."""

    devices: int = Field(description="In any group.")
    groups: list[AttentionGroup]


class ModelAccuracy(BaseModel):
    """One model's final labels against the diaries."""

    model: ModelInfo
    other_models: list[str] = Field(description="Those that also labelled these people.")
    diaries: int = Field(description="Devices with results and a diary.")
    is_sample: bool = Field(description="True if there was too much, and a part was scored.")
    simulated: int
    hours_expected: list[float] = Field(description="By class, in the windows that were scored.")
    agreement: Agreement | None = Field(description="Null until a diary covers a final window.")
