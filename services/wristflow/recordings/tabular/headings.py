"""What the names of columns and of files say about the numbers under them."""

import re
import unicodedata
from pathlib import PurePosixPath

from wristflow.errors import WristflowError
from wristflow.recordings.exports import sensor_key
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import SECONDS_PER_UNIT

ACCELERATION = r"a|acc|accl|accel|acceleration|accelerometer|gf"
AXIS = re.compile(rf"({ACCELERATION}|g|m|gyro?|magn?|axis)?([xyz])(acc\w*|axis|val\w*)?")
WEARER = re.compile(
    r"(device|subject|person|participant|patient|user|wearer)(id|code|no|number)?|pid"
)
ZONE_COLUMN = r"timezone|tz|zeitzone|(time)?zone(name|id)|tz(name|id)|(utc|tz|gmt|timezone)offset"
_ZONE = re.compile(
    r"(?i:utc|gmt) ?[-+] ?\d\d?(:?\d\d)?|[A-Z][a-z]+/[A-Z][a-z][\w/-]+"
    r"|(?<=[(\[])[A-Z]{1,3}[ESD]T(?=[)\]])"
)
_TIME = re.compile(
    r"\b(t|ts|time\w*|\w*time|stamp|date|unix\w*|epoch|utc|elapsed|sec|secs|seconds|millis\w*"
    r"|nanos\w*|zeit\w*|tiempo|temps|tempo|tijd)\b"
)
_TIME_UNITS = {"sec": "s", "second": "s", "milli": "ms", "micro": "us", "μs": "us", "nano": "ns"}
_SENSORS_OF_COLUMNS = {
    "gyroscope": r"g|w|gyr\w*|giro\w*|rot\w*|angular|ang|omega"
    r"|\[((rad|deg|degrees?|°)(/s(ec)?| ?s-1)|dps|rpm)\]",
    "magnetometer": r"m|b|mag(?!nitude)\w*|compass|\[([μun]t|m?gauss|gs|microtesla)\]",
    "orientation": r"orient\w*|angle\w*|euler|quat\w*|roll|pitch|yaw|\[(rad|deg|°)\]",
    "position": r"pos\w*|vel\w*|latitude|longitude",
    "gravity": r"gravity",
    "summary": r"sd|std|stdev|var|min|max|mims|mad|enmo",
}
_SENSORS_OF_FILES = {
    "gyroscope": r"gyr|(watch)?g[iy]ro(s[ck]op\w*)?|rotation(rate)?|angular\w*",
    "magnetometer": r"magn?|(watch)?magnet(o|ic)\w*|compass",
    "orientation": r"orientation|quaternions?|attitude|euler",
}


class OtherSensorError(WristflowError):
    """The axes are not acceleration. In a folder, such a file is passed over."""

    def __init__(self, sensor: str, sign: str) -> None:
        super().__init__(sensor, sign)
        self.sensor, self._sign = sensor, sign

    def __str__(self) -> str:
        return (
            f"its axes are another sensor's: {self.sensor} data, not acceleration ({self._sign}); "
            "pass the accelerometer's file, or --columns if this is it"
        )


def words(name: str) -> list[str]:
    """A name's words, without what is in brackets."""
    name = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", name)[:100])
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[xyz])[_ ](m?g|m.?s\^?2)$", "", name.lower()))


def key(name: str) -> str:
    return "".join(words(name))


def says_utc(name: str) -> bool:
    """Not for UTC+1."""
    return bool(
        re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?\d)", name.lower()) or name.endswith("UTC")
    )


def stated_zone(name: str) -> str:
    """The zone in a time's heading, as in `time_utc`, `start (UTC+2)` or `end [Europe/London]`."""
    if says_utc(name):
        return "UTC"
    found = _ZONE.search(name[:100])
    return found[0] if found else ""


def stated_unit(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).lower()
    if stated := re.search(r"[(\[]+\s*([^()\[\]]*?)\s*[)\]]", name):
        return stated[1]
    last = re.split(r"[_ ]", name.strip())[-1]
    return {"ms2": "m/s2", "mps2": "m/s2"}.get(last, last)


def names_a_time(name: str) -> bool:
    return bool(_TIME.search(" ".join(words(name))))


def time_unit(name: str) -> str | None:
    unit = stated_unit(name)
    known = (short for start, short in _TIME_UNITS.items() if unit.startswith(start))
    return unit if unit in SECONDS_PER_UNIT else next(known, None)


def _sensor(table: dict[str, str], terms: list[str]) -> str | None:
    found = (name for name, mark in table.items() for term in terms if re.fullmatch(mark, term))
    return next(found, None)


def sensor_of_columns(terms: list[str]) -> str | None:
    """From the words of a column's name, or its unit in square brackets."""
    return _sensor(_SENSORS_OF_COLUMNS, terms)


def _file_words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_acceleration(name: str) -> bool:
    return any(re.fullmatch(r"accl?|ac+el\w*|imu", word) for word in _file_words(name))


def sensor_of_name(name: str) -> str | None:
    """The other sensor that a file or folder is named after."""
    if re.fullmatch(r"(watch)?gravity", sensor_key(name)):
        return "gravity"
    return None if names_acceleration(name) else _sensor(_SENSORS_OF_FILES, _file_words(name))


def sensor_of_file(source: InputFile) -> str | None:
    """By its name, or by its folder's: some platforms keep a folder for each sensor."""
    path = PurePosixPath(source.path.as_posix(), *source.members)
    if names_acceleration(path.name):
        return None
    folder = re.fullmatch(r"(?i)(?:[a-z0-9]+[_ -])*?([a-z]+)(?:[_ -]field)?", path.parent.name[:60])
    return sensor_of_name(path.name) or (sensor_of_name(folder[1]) if folder else None)
