"""What the JSON API answers. The OpenAPI document is generated from these."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from wristflow.messages.results import Prediction, Scrts, UnknownReason, UtcTime

DeviceStatus = Literal["labelled", "not_worn", "low_coverage", "silent"]
FeedState = Literal["connecting", "rebuilding", "live", "disconnected"]


class Problem(BaseModel):
    """Why a request was refused."""

    error: str


class ModelInfo(BaseModel):
    """The model whose classes the page follows."""

    identity: str
    classes: list[str]
    focus: str | None = Field(description="X, where the classes are X and not_X.")
    signal: Literal["counts", "raw"] | None = Field(description="Null if its file is not at hand.")
    threshold: float | None = Field(description="The first class wins from this probability up.")
    method: str | None
    context: list[str] = Field(description="What it reads besides the window itself.")


class Status(BaseModel):
    """The state of the dashboard itself."""

    state: FeedState
    progress: float = Field(description="The share of the topics read while rebuilding.")
    now: UtcTime
    brokers: str
    prefix: str
    model: ModelInfo
    dead_letters: int
    skipped_records: int = Field(description="Records on the topics that were not our messages.")


class Glance(BaseModel):
    """A window, in short."""

    window_start: UtcTime
    window_end: UtcTime
    label: str
    reason: UnknownReason | None
    final: bool


class Device(BaseModel):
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
    recent: list[Glance] = Field(description="Its newest windows, oldest first.")


class Census(BaseModel):
    """The whole fleet by status, whatever the search."""

    devices: int
    simulated: int
    labels: dict[str, int] = Field(description="Devices that have each label now.")
    not_worn: int
    low_coverage: int
    silent: int


class Fleet(BaseModel):
    """One page of devices."""

    census: Census
    matches: int
    offset: int = Field(description="Of this page: the last page's, if asked for one beyond it.")
    devices: list[Device]


class Cell(Glance):
    """A stretch of a local day: one window, or a quarter hour of shorter ones."""

    from_minute: int = Field(description="On the wall clock, from midnight.")
    to_minute: int
    repeated: bool = Field(description="In the second run of an hour, after clocks went back.")
    windows: int = Field(description="If several, the rest describes the commonest label's first.")


class Day(BaseModel):
    """One day in the device's time zone."""

    date: date
    hours: dict[str, float] = Field(description="By label, from final windows.")
    provisional_hours: dict[str, float] = Field(description="By label: data in open windows.")
    not_worn_hours: float
    low_coverage_hours: float
    cells: list[Cell]


class DeviceDays(BaseModel):
    """A device and a run of its days, newest first."""

    device: Device
    zone: str = Field(description="The zone of the days: the device's newest, or UTC.")
    days: list[Day]
    earlier: date | None = Field(description="`until` for the days before these, if any.")
    later: date | None = Field(description="`until` for the days after these, if any.")
    dead_letters: int


class History(BaseModel):
    """A page of a device's winning results, oldest first."""

    predictions: list[Prediction]
    next: int | None = Field(description="`since` for the next page, if there is one.")


class Likeness(BaseModel):
    """A class's typical window, and how near another is to it."""

    label: str
    scrts: Scrts
    overlap: float = Field(description="The share of time that both spend in the same states.")


class Explanation(BaseModel):
    """One window, beside each class's typical one."""

    prediction: Prediction
    simulated: bool
    zone: str
    model: ModelInfo
    scrts: Scrts | None = Field(description="Null for other methods, or until the window is read.")
    typical: list[Likeness] = Field(description="Empty if the model's file is not at hand.")
    around: list[Glance] = Field(description="This window among its neighbours, oldest first.")


class Refusal(BaseModel):
    """A dead letter, without the record that it carries."""

    reason: str
    device_id: str | None
    detail: str
    topic: str
    partition: int
    offset: int


class DatedRefusal(Refusal):
    """A dead letter and its Kafka timestamp."""

    time: UtcTime


class RefusalGroup(BaseModel):
    """The dead letters of one reason."""

    reason: str
    remedy: str
    count: int
    more: bool = Field(description="True if older ones were dropped, and are not in the count.")
    devices: int
    newest: list[DatedRefusal]


class DeadLetters(BaseModel):
    """The dead letters of the last 14 days, commonest reason first."""

    total: int
    reasons: list[RefusalGroup]
