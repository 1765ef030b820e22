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
    r"(^|/)(\.|__MACOSX/|(read.?me|licen[cs]e|credit|metadata|labels)(\.[^/]*)?$)"
    r"|\.(md|rtf|docx?|pdf|png|jpe?g|svg|html?|onnx|jsonl|ics)$",
    re.IGNORECASE,
)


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
