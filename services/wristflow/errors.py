"""The errors that a user can put right, and the reasons for which a record is refused."""

from enum import StrEnum


class WristflowError(Exception):
    """A mistake or an outside failure, told in one line that names the cause and the way out."""


class Reason(StrEnum):
    """The fixed code on a dead letter."""

    EMPTY = "empty"
    TOO_LARGE = "too_large"
    NOT_UTF8 = "not_utf8"
    NOT_JSON = "not_json"
    BAD_BINARY = "bad_binary"
    INVALID_MESSAGE = "invalid_message"
    UNSUPPORTED_VERSION = "unsupported_version"
    KEY_MISMATCH = "key_mismatch"
    BAD_TIME = "bad_time"
    IMPLAUSIBLE_VALUES = "implausible_values"
    RATE_TOO_LOW = "rate_too_low"
    INCOMPATIBLE_SIGNAL = "incompatible_signal"
    LATE = "late"
    TOO_MANY_DEVICES = "too_many_devices"
    SPEC_MISMATCH = "spec_mismatch"
    INTERNAL_ERROR = "internal_error"
    NOT_ALLOWED = "not_allowed"
    NO_ACCELERATION = "no_acceleration"
    BAD_AVRO = "bad_avro"


REMEDIES: dict[Reason, str] = {
    Reason.EMPTY: "Send a JSON object or a binary record as the value.",
    Reason.TOO_LARGE: "Split the samples over several smaller records.",
    Reason.NOT_UTF8: "Encode the key and the JSON as UTF-8.",
    Reason.NOT_JSON: "Send one complete JSON object per record.",
    Reason.BAD_BINARY: "Check the record against the binary layout, and that it is sent whole.",
    Reason.INVALID_MESSAGE: "Correct the field that the detail names.",
    Reason.UNSUPPORTED_VERSION: "Send version 1, or upgrade the workers.",
    Reason.KEY_MISMATCH: "Use the device id, in UTF-8, as the record's key.",
    Reason.BAD_TIME: "Set the device's clock; send RFC 3339 with an offset, or Unix seconds.",
    Reason.IMPLAUSIBLE_VALUES: "State the unit that the values are really in: g, mg or m/s2.",
    Reason.RATE_TOO_LOW: "Sample at 3 Hz or more, or send counts per epoch.",
    Reason.INCOMPATIBLE_SIGNAL: "Send raw samples, or counts whose epoch divides the model's.",
    Reason.LATE: "Upload sooner, or raise --revise-days. Export these records to label them.",
    Reason.TOO_MANY_DEVICES: "Raise the device limit, or forget unused devices; then resend.",
    Reason.SPEC_MISMATCH: "Give the windower and the scorer models with the same features.",
    Reason.INTERNAL_ERROR: "Report the detail as a bug; resend the record once it is fixed.",
    Reason.NOT_ALLOWED: "Send only the data that the token, or the prefix, is for.",
    Reason.NO_ACCELERATION: "Switch on the sensor that the detail names.",
    Reason.BAD_AVRO: "Write Avro in the Confluent framing, with a schema that the registry has.",
}


class SignalWarning(StrEnum):
    """The fixed code on a result whose signal was used, but is suspect."""

    SPARSE_SAMPLES = "sparse_samples"
    LOW_RATE = "low_rate"
    BURSTS = "bursts"
    NO_GRAVITY = "no_gravity"
    RATE_UNDERSTATED = "rate_understated"
    SUSPECT_CLOCK = "suspect_clock"


WARNING_REMEDIES: dict[SignalWarning, str] = {
    SignalWarning.SPARSE_SAMPLES: (
        "Samples cover only part of the time: the device records in turns or only on change, or "
        "rate_hz is far above the real rate. Record without pauses, send on_change, or correct "
        "rate_hz."
    ),
    SignalWarning.LOW_RATE: (
        "The signal has under 6 sample times a second, so quick movement is missed. Sample faster."
    ),
    SignalWarning.BURSTS: (
        "Samples are stamped in bursts, as they arrive. Send the sensor's own times, or rate_hz."
    ),
    SignalWarning.NO_GRAVITY: (
        "The signal holds no gravity, so its unit cannot be checked. Send the total acceleration, "
        "with its unit."
    ),
    SignalWarning.RATE_UNDERSTATED: (
        "Records overlap with other values, so rate_hz is far below the real rate. Correct rate_hz."
    ),
    SignalWarning.SUSPECT_CLOCK: (
        "The times are unlikely to be wall-clock times; they may count from the device's boot. "
        "Send Unix time."
    ),
}


class Refusal(WristflowError):
    """A record that cannot be used. In a worker it becomes a dead letter."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return self.detail
