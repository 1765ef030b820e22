"""A record of the windows or predictions topic to its message, or to a `Refusal` that says why not.

Anyone may write to those topics, so nothing is assumed of a record.
"""

from collections.abc import Callable, Iterable, Sized
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.messages.results import (
    PREDICTION_MESSAGES,
    UNKNOWN,
    WINDOW_MESSAGES,
    Forgotten,
    Prediction,
    Scrts,
    Window,
)

MAX_RESULT_BYTES = 2**22
MAX_NAME_CHARS = 256
MAX_WINDOW_S = 86_400
MAX_INTEGER = 2**53
"""The largest that every JSON reader holds exactly."""

_MAX_WARNINGS = 64
_LATEST_TIME = 2**33

_Result = TypeVar("_Result", Window, Prediction)


def decode_window(value: bytes | None) -> Window | Forgotten:
    return _decode(value, WINDOW_MESSAGES, _check_features, "window", "windower")


def decode_prediction(value: bytes | None) -> Prediction | Forgotten:
    """An unknown time zone passes here: the workers' list of zones may be newer than a reader's."""
    return _decode(value, PREDICTION_MESSAGES, _check_label, "prediction", "scorer")


def _decode(
    value: bytes | None,
    messages: TypeAdapter[_Result | Forgotten],
    check: Callable[[_Result], None],
    kind: str,
    writer: str,
) -> _Result | Forgotten:
    way_out = f"only the {writer} should write to this topic; send samples to the samples topic"
    if not value:
        raise Refusal(Reason.EMPTY, f"the record has no value; {way_out}")
    if len(value) > MAX_RESULT_BYTES:
        raise Refusal(Reason.TOO_LARGE, f"no {kind} has {len(value):,} bytes; {way_out}")
    try:
        message = messages.validate_json(value)
        check_device_id(message.device_id)
        if not isinstance(message, Forgotten):
            _check_result(message)
            check(message)
    except ValidationError as error:
        first = error.errors()[0]
        reason = Reason.NOT_JSON if first["type"] == "json_invalid" else Reason.INVALID_MESSAGE
        cause = f"{first['loc'][-1]}: {first['msg']}" if first["loc"] else first["msg"]
        raise Refusal(reason, f"this is no {kind} ({cause}); {way_out}") from None
    except (OverflowError, ValueError) as error:
        raise Refusal(Reason.INVALID_MESSAGE, f"this is no {kind} ({error}); {way_out}") from None
    return message


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _are_names(names: Iterable[str]) -> bool:
    return all(0 < len(name) <= MAX_NAME_CHARS and "\0" not in name for name in names)


def _check_result(result: Window | Prediction) -> None:
    start, end = result.window_start.timestamp(), result.window_end.timestamp()
    _require(EARLIEST_TIME - MAX_WINDOW_S <= start <= _LATEST_TIME, "an impossible start")
    _require(1 <= end - start <= MAX_WINDOW_S, "an impossible length")
    _require(result.revision <= MAX_INTEGER, "an impossible revision")
    _require(result.correction <= MAX_INTEGER, "an impossible correction")
    _require(len(result.timezone or "") <= MAX_NAME_CHARS, "an overlong time zone")
    _require(
        len(result.warnings) <= _MAX_WARNINGS and _are_names(result.warnings), "unusable warnings"
    )


def _check_features(window: Window) -> None:
    if window.timezone is not None:
        check_timezone(window.timezone)
    _require(_are_names([window.fingerprint]), "an unusable fingerprint")
    _require(window.scrts is None or _is_square(window.scrts), "a misshapen SCRTS block")
    if window.epochs is not None:
        length_s = (window.window_end - window.window_start).total_seconds()
        _require(0 < len(window.epochs) <= length_s, "an impossible number of epochs")


def _check_label(prediction: Prediction) -> None:
    shares = prediction.probabilities
    _require(_are_names([prediction.label, prediction.model, *shares]), "an unusable name")
    _require(all(0 <= share <= 1.001 for share in shares.values()), "an impossible probability")
    _require(
        (prediction.label == UNKNOWN) == (prediction.reason is not None),
        "a label with a reason, or `unknown` with none",
    )


def _is_square(scrts: Scrts) -> bool:
    states = len(scrts.state_probabilities)
    rows: list[Sized] = [scrts.weights, scrts.transitions, scrts.cut_points[1:], *scrts.transitions]
    return states > 0 and all(len(row) == states for row in rows)
