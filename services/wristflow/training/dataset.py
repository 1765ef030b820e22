"""A data set: a folder of recordings, and the diary that labels them."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.fields import check_timezone
from wristflow.recordings import ReadOptions, Recording, open_recording
from wristflow.recordings.exports import recordings_in
from wristflow.recordings.tabular.typed_table import read_table
from wristflow.training.labels import Diary, against_the_rest, check_name, label_windows, read_diary

_LAYOUT = "a data set is a folder with labels.csv, and recordings.csv or a recordings/ folder"
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz")


@dataclass(frozen=True)
class Source:
    """One recording of one person."""

    path: Path
    person: str
    options: ReadOptions

    def open(self) -> Recording:
        return open_recording(self.path, self.options)

    def digest(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@dataclass(frozen=True)
class Dataset:
    """Every person in it has both a recording and labels."""

    sources: tuple[Source, ...]
    diary: Diary
    credit: str
    notes: list[str]
    """What was assumed or left out, for the user to read. It grows as recordings are read."""
    files: tuple[Path, ...] = ()
    """Its tables and all its recordings."""

    def check_not_own(self, output: Path) -> None:
        if output.exists() and any(map(output.samefile, self.files)):
            raise WristflowError(f"{output}: this is one of the data set's files; write elsewhere")

    @property
    def people(self) -> list[str]:
        return sorted(self.diary, key=lambda name: (len(name) if name.isdigit() else 0, name))

    @property
    def labels(self) -> list[str]:
        return sorted({span.label for spans in self.diary.values() for span in spans})

    def classes(self, window_s: int, positive: str | None = None) -> tuple[str, ...]:
        """The labels that some window takes, by name; but of two, the one looked for first."""
        names = self.labels
        if positive is not None and positive not in names:
            raise WristflowError(f"--positive {positive!r} is no label; use one of: {_some(names)}")
        if len(names) < 2:
            raise WristflowError(
                f"every label is {names[0]!r}; label some other time too, for time with no row "
                "is unlabelled and is not learned from"
            )
        if positive is not None:
            others = [name for name in names if name != positive]
            return (positive, *others) if len(others) == 1 else against_the_rest(positive)
        windows: Counter[str] = Counter()
        for spans in self.diary.values():
            windows.update(names[index] for index in label_windows(spans, names, window_s)[1])
        if len(windows) < 2:
            raise WristflowError(
                f"fewer than two labels cover more than half of any {window_s} s window; "
                "use a shorter --window"
            )
        if short := set(names) - set(windows):
            self.notes.append(f"no class, as it never fills over half a window: {_some(short)}")

        def rank(name: str) -> tuple[bool, bool, int]:
            is_rest = name.lower().startswith(("not_", "not ", "not-", "non_", "non-", "other"))
            return name.lower() != "office", is_rest, windows[name]

        return tuple(sorted(sorted(windows), key=rank if len(windows) == 2 else str))


def load_dataset(
    folder: Path, options: ReadOptions | None = None, labels: Path | None = None
) -> Dataset:
    """Reads the tables, and a recording's first rows if the diary needs its time zone.

    `options` apply to every recording; but a listed time zone wins, as does a file's own order
    of day and month.
    """
    options = options or ReadOptions()
    if not folder.is_dir():
        cause = "this is a file" if folder.exists() else "there is no such folder"
        raise WristflowError(f"{folder}: {cause}; {_LAYOUT}")
    labels = labels or _find(folder, "labels", _TABLE_ENDINGS)
    if labels is None:
        raise WristflowError(f"{folder}: labels.csv is missing; {_LAYOUT}")
    notes: list[str] = []
    # The other flags describe the recordings' columns, which these tables do not share.
    of_tables = ReadOptions(date_order=options.date_order, encoding=options.encoding)
    options = replace(options, date_order=None, fallback_date_order=options.date_order)
    listing = _find(folder, "recordings", _TABLE_ENDINGS)
    sources = _listed(listing, options, of_tables, notes) if listing else _found(folder, options)
    recorded = {source.person for source in sources}
    zone_of = cache(lambda person: _zone([each for each in sources if each.person == person]))
    diary = read_diary(labels, recorded, zone_of, of_tables, notes)
    if not diary:
        raise WristflowError(
            f"{labels.name}: no row has a label; add rows of person,start,end,label"
        )
    if not recorded & diary.keys():
        raise WristflowError(
            f"{labels.name} names {_some(diary)}, but the recordings are of {_some(recorded)}; "
            "use the same names, or list each file's person in recordings.csv"
        )
    if unrecorded := diary.keys() - recorded:
        notes.append(f"left out, with labels but no recording: {_some(unrecorded)}")
    if unlabelled := recorded - diary.keys():
        notes.append(f"left out, with a recording but no labels: {_some(unlabelled)}")
    credit = _find(folder, "credit", (".txt", ".md"))
    return Dataset(
        tuple(source for source in sources if source.person in diary),
        {person: spans for person, spans in diary.items() if person in recorded},
        credit.read_text("utf-8-sig", errors="replace").strip() if credit else "",
        notes,
        (labels, listing or labels, *(source.path for source in sources)),
    )


def _zone(sources: list[Source]) -> str | None:
    """Of one person's diary: the zone that the user gave, or else the one their files state."""
    if given := next(filter(None, (source.options.timezone for source in sources)), None):
        return given
    stated = set()
    for source in sources:
        with suppress(WristflowError):  # It is told under the file's name when that is read.
            if zone := source.open().timezone:
                stated.add(zone)
    if len(stated) > 1:
        raise WristflowError(
            f"its times have no offset, and the recordings of {sources[0].person} state different "
            f"time zones ({_some(stated)}); pass --timezone, or give it in recordings.csv"
        )
    return next(iter(stated), None)


def _some(names: Iterable[str]) -> str:
    listed = sorted(names)
    return ", ".join(listed[:5]) + (f" and {len(listed) - 5} more" if len(listed) > 5 else "")


def _find(folder: Path, stem: str, endings: tuple[str, ...]) -> Path | None:
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    return next((files[stem + ending] for ending in endings if stem + ending in files), None)


def _listed(
    listing: Path, options: ReadOptions, of_tables: ReadOptions, notes: list[str]
) -> list[Source]:
    table = read_table(listing, ("file", "person"), optional=("timezone",), options=of_tables)
    notes += [f"{listing.name}: {note}" for note in table.notes]
    sources: dict[Path, Source] = {}
    for row in table.rows:
        place = f"{listing.name}, line {row.line}"
        name = row["file"].replace("\\", "/")
        places = (listing.parent / name, listing.parent / "recordings" / name)
        path = next((path for path in places if name.isprintable() and path.is_file()), None)
        if path is None:
            raise WristflowError(
                f"{place}: there is no file {row['file']!r}; give its path within the folder"
            )
        try:
            zone = check_timezone(row["timezone"]) if row["timezone"] else options.timezone
        except (ValueError, WristflowError) as error:
            raise WristflowError(f"{place}: {error}") from None
        person = check_name(row.name("person"), "person", place)
        source = Source(path, person, replace(options, timezone=zone))
        if sources.setdefault(path.resolve(), source).person != person:
            raise WristflowError(
                f"{place}: {row['file']!r} is listed for two people; a recording has one wearer"
            )
    if not sources:
        raise WristflowError(f"{listing.name}: it lists no file; add rows of file,person,timezone")
    return list(sources.values())


def _found(folder: Path, options: ReadOptions) -> list[Source]:
    """With no listing, a file is named after its person, or lies in a folder that is."""
    sources = []
    for path in recordings_in(folder / "recordings"):
        parts = path.relative_to(folder / "recordings").parts
        person = parts[0] if len(parts) > 1 else Path(path.name.removesuffix(".gz")).stem
        sources.append(Source(path, check_name(person, "person", "recordings/"), options))
    if not sources:
        raise WristflowError(f"{folder}: it has no recordings; {_LAYOUT}")
    return sources
