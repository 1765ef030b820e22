"""Exports with one file for each sensor, zipped or unpacked, and the one to read of them."""

import re
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath

WATCH_SENSORS = (
    "watchtotalacceleration",
    "wristmotion",
    "watchaccelerometeruncalibrated",
    "watchaccelerometer",
)
PHONE_SENSORS = ("totalacceleration", "accelerometeruncalibrated", "accelerometer")
_BEST_SENSORS = (
    *WATCH_SENSORS,
    *PHONE_SENSORS,
    *("acc", "rawdata", "linearacceleration", "linearaccelerometer"),
)
"""In Sensor Logger's, Empatica's and phyphox's exports. Those with gravity come first."""

WATCH_IS_READ = "it holds a phone's signal and a watch's; the watch is read"

_DOCUMENT = re.compile(
    r"(^|/)(\.|~\$|__MACOSX/|(read.?me|licen[cs]e|credit|metadata|labels|notes?)(\.[^/]*)?$)"
    r"|(^|/)(thumbs\.db|desktop\.ini)$"
    r"|\.(md|rtf|docx?|pdf|png|jpe?g|svg|html?|onnx|jsonl|ics)$",
    re.IGNORECASE,
)


def is_watch(name: str) -> bool:
    """Whether a file, a column or a cell is named after something on the wrist."""
    return bool(re.search("watch(?!ing)|wrist", name, re.IGNORECASE))


def is_phone(name: str) -> bool:
    return "phone" in name.lower() and not is_watch(name)


def without_phone(names: list[str]) -> list[str]:
    """Of one wearer's files, those that are not a phone's, if any is a watch's."""
    parts = {name: set(name.split("/")) for name in names}
    # A folder that holds them all, such as wrist-study, says nothing of any.
    shared = set.intersection(*parts.values()) if names else set()
    shared -= {PurePosixPath(name).name for name in names}
    own = {name: " ".join(parts[name] - shared) for name in names}
    if not any(map(is_watch, own.values())):
        return names
    return [
        name
        for name, text in own.items()
        if is_watch(text) or not (is_phone(text) or sensor_key(name) in PHONE_SENSORS)
    ]


def is_document(name: str) -> bool:
    """Whether a file in a folder or archive is plainly no recording."""
    return bool(_DOCUMENT.search(name))


def sensor_key(name: str) -> str:
    """Wrist Motion, or export/WristMotion.csv.gz, as wristmotion."""
    return re.sub(r"\.\w{3,7}(\.gz)?$|[ _]", "", PurePosixPath(name).name.lower())


def best_sensors(names: Iterable[str], has_rows: Callable[[str], bool] = bool) -> list[str]:
    """Those of the best kind. An app leaves an empty file for a sensor that gave nothing."""
    keyed = {name: sensor_key(name) for name in names}
    kinds = [[name for name in keyed if keyed[name] == sensor] for sensor in _BEST_SENSORS]
    filled = ([name for name in kind if has_rows(name)] for kind in kinds)
    return next(filter(None, filled), None) or next(filter(None, kinds), [])
