"""The recordings in a folder: those that its recordings.csv lists, or else all that it holds."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.recordings.exports import WATCH_SENSORS, best_sensors, is_document, sensor_key
from wristflow.recordings.files import InputFile
from wristflow.recordings.formats import sensor_logger
from wristflow.recordings.opening import archived_device, other_sensor
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import naming
from wristflow.recordings.tabular.typed_table import as_name, read_tables

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz", ".xlsx")
DIARY_FOLDERS = ("labels", "diaries")
_HEADINGS = {
    "file": "file|filename|path",
    "person": "person|participant|subject",
    "timezone": "timezone|tz",
}
_EXPORT_MARKS = {"metadata.csv", "bvp.csv", "eda.csv", "gyroscope.csv"}

Note = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class WearerFile:
    """`options.device` is the wearer, where that is known before the file is read."""

    path: Path
    options: ReadOptions

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.is_file() else 0


def some(names: Iterable[str]) -> str:
    listed = sorted(names)
    return ", ".join(listed[:5]) + (f" and {len(listed) - 5} more" if len(listed) > 5 else "")


def find_file(folder: Path, stem: str, endings: tuple[str, ...] = TABLE_ENDINGS) -> Path | None:
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    return next((files[stem + ending] for ending in endings if stem + ending in files), None)


def read_listing(
    listing: Path, options: ReadOptions, note: Note, must_exist: bool = False
) -> list[WearerFile]:
    """A listed time zone wins over the one in `options`."""
    with naming(listing):
        table = read_tables(
            InputFile(listing), _HEADINGS, [["file"], ["person"]], options.encoding
        )[0]
    for text in table.notes:
        note(f"{listing.name}: {text}")
    files: dict[Path, WearerFile] = {}
    for row in table.rows:
        name = row["file"].replace("\\", "/")
        places = (listing.parent / name, listing.parent / "recordings" / name)
        path = next((path for path in places if name.isprintable() and path.is_file()), places[1])
        try:
            if must_exist and not (name.isprintable() and path.is_file()):
                raise WristflowError(
                    f"there is no file {row['file']!r}; give its path within the folder"
                )
            # A table cannot hold every id as it is, but the archive's files do.
            person, exact = row.name("person"), archived_device(path)
            if exact is not None and as_name(exact) == person:
                person = exact
            if not person:
                raise WristflowError("the person is empty; fill it in, or delete the row")
            zone = check_timezone(row["timezone"]) if row["timezone"] else options.timezone
            file = WearerFile(path, replace(options, device=check_device_id(person), timezone=zone))
            if files.setdefault(path.resolve(), file).options.device != person:
                raise WristflowError(
                    f"{row['file']!r} is listed for two people; a recording has one wearer"
                )
        except WristflowError as error:
            raise WristflowError(f"{listing}: line {row.line}: {error}") from None
    return list(files.values())


def recordings_in(folder: Path, options: ReadOptions, note: Note) -> list[Path]:
    """The files under a folder. An unpacked export gives one, as its archive would."""
    by_folder: defaultdict[Path, list[str]] = defaultdict(list)
    for path in folder.rglob("*"):
        if path.is_file() and path.relative_to(folder).parts[0].lower() not in DIARY_FOLDERS:
            by_folder[path.parent].append(path.name)
    found = []
    passed_over: defaultdict[str, list[str]] = defaultdict(list)
    for parent, everything in by_folder.items():
        if parent.name == "meta" and best_sensors(by_folder.get(parent.parent, [])):
            continue
        within = {name: (parent / name).relative_to(folder).as_posix() for name in everything}
        names = [name for name in everything if _may_be_recording(parent / name, within[name])]
        best = best_sensors(names, partial(_has_rows, parent))
        if best and (
            parent / "meta" in by_folder
            or _EXPORT_MARKS & {name.lower().removesuffix(".gz") for name in everything}
            or sensor_key(best[0]) in WATCH_SENSORS
        ):
            # An export has no archives or databases, so those are recordings of their own.
            rest = {name for name in names if name.lower().endswith(TABLE_ENDINGS)} - set(best)
            passed_over["the other files of an export"] += [within[name] for name in rest]
            names = [name for name in names if name not in rest]
        for name in names:
            if name.lower().endswith(".xlsx"):
                passed_over["workbooks (save a recording as CSV)"].append(within[name])
            elif sensor := other_sensor(parent / name, options):
                passed_over[f"{sensor} data and not acceleration"].append(within[name])
            else:
                found.append(parent / name)
    for what, names in passed_over.items():
        if names:
            note(f"{folder}: passed over, as {what}: {some(names)}")
    return sorted(found)


def _may_be_recording(path: Path, name: str) -> bool:
    if is_document(name):
        return False
    return not name.lower().endswith(".json") or sensor_logger.is_json_export(InputFile(path))


def _has_rows(folder: Path, name: str) -> bool:
    return InputFile(folder / name).has_rows()
