"""A data set: a folder of recordings, and the diary that labels them."""

import hashlib
from bisect import bisect_right
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions
from wristflow.recordings.diaries.reading import DIARY_ENDINGS, diary_files
from wristflow.recordings.diaries.spans import Zone
from wristflow.recordings.folders import (
    DIARY_FOLDERS,
    WearerFile,
    find_file,
    read_listing,
    recordings_in,
    some,
)
from wristflow.recordings.joining import JoinedRecording, open_joined
from wristflow.recordings.opening import default_device
from wristflow.recordings.time.clock import place_zone, spell_offset
from wristflow.text import printable
from wristflow.training.diary import Diary, against_the_rest, label_windows
from wristflow.training.labels import read_diary

_LAYOUT = "a data set is a folder with labels.csv, and recordings.csv or a recordings/ folder"


@dataclass(frozen=True)
class Participant:
    """One person's files, which are read as one recording."""

    person: str
    files: tuple[WearerFile, ...]

    @classmethod
    def of_file(cls, path: Path, options: ReadOptions) -> "Participant":
        return cls(options.device or default_device(path), (WearerFile(path, options),))

    @property
    def paths(self) -> list[Path]:
        return [file.path for file in self.files]

    @property
    def path(self) -> Path:
        return self.files[0].path

    def open(self) -> JoinedRecording:
        joined = open_joined(self.files)
        assert joined is not None
        return joined

    def digests(self) -> list[str]:
        return [_digest(path) for path in self.paths]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@dataclass(frozen=True)
class Dataset:
    """Every person in it has both a recording and labels."""

    sources: tuple[Participant, ...]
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
            raise WristflowError(f"--positive {positive!r} is no label; use one of: {some(names)}")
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
            self.notes.append(f"no class, as it never fills over half a window: {some(short)}")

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
    folders = (folder / name for name in DIARY_FOLDERS if (folder / name).is_dir())
    labels = labels or find_file(folder, "labels", DIARY_ENDINGS) or next(folders, None)
    if labels is None:
        raise WristflowError(f"{folder}: labels.csv is missing; {_LAYOUT}")
    notes: list[str] = []
    # The other flags describe the recordings' columns, which these tables do not share.
    of_tables = ReadOptions(date_order=options.date_order, encoding=options.encoding)
    options = replace(options, date_order=None, fallback_date_order=options.date_order)
    listing = find_file(folder, "recordings")
    if listing:
        files = read_listing(listing, options, notes.append, must_exist=True)
    else:
        files = _found(folder, options, notes)
    by_person: dict[str, list[WearerFile]] = {}
    for file in files:
        by_person.setdefault(file.options.device or "", []).append(file)
    people = {name: Participant(name, tuple(own)) for name, own in by_person.items()}
    recorded = set(people)
    zone_of = cache(lambda person: _diary_zone(people[person], notes))
    diary = read_diary(labels, recorded, zone_of, of_tables, notes)
    if not diary:
        raise WristflowError(
            f"{labels.name}: no row has a label; add rows of person,start,end,label"
        )
    if not recorded & diary.keys():
        raise WristflowError(
            f"{labels.name} names {some(diary)}, but the recordings are of {some(recorded)}; "
            "use the same names, or list each file's person in recordings.csv"
        )
    if unrecorded := diary.keys() - recorded:
        notes.append(f"left out, with labels but no recording: {some(unrecorded)}")
    if unlabelled := recorded - diary.keys():
        notes.append(f"left out, with a recording but no labels: {some(unlabelled)}")
    credit = find_file(folder, "credit", (".txt", ".md"))
    return Dataset(
        tuple(people[person] for person in people if person in diary),
        {person: spans for person, spans in diary.items() if person in recorded},
        credit.read_text("utf-8-sig", errors="replace").strip() if credit else "",
        notes,
        (*diary_files(labels), *filter(None, [listing]), *(file.path for file in files)),
    )


def _diary_zone(participant: Participant, notes: list[str]) -> Zone:
    """The zone that the user gave, else the one that their files state, else their offsets."""
    if given := next(filter(None, (file.options.timezone for file in participant.files)), None):
        return given
    joined = open_joined(participant.files, lambda _: None)  # A fault is told when it is read.
    recordings = joined.recordings if joined else []
    stated = {each.timezone for each in recordings if each.timezone}
    places = set(filter(None, map(place_zone, stated)))
    if len(places) > 1:
        raise WristflowError(
            f"its times have no offset, and the recordings of {participant.person} state different "
            f"time zones ({some(places)}); pass --timezone, or give it in recordings.csv"
        )
    if places:
        return places.pop()
    offsets: dict[float, float] = {}
    for each in recordings:
        if each.source.offsets and not each.timezone:
            with suppress(WristflowError):  # Where each row has an offset, it may change later.
                deque(each.as_stored(), maxlen=0)
        offsets |= each.source.offsets
    # Times in UTC say nothing of where the wearer is.
    if not any(offsets.values()):
        return stated.pop() if len(stated) == 1 else None
    spelled = some(set(map(spell_offset, offsets.values())))
    notes.append(
        f"the diary of {participant.person} is read at the offset of their recordings ({spelled}); "
        "pass --timezone if their clock differed from that, as after a change of summer time"
    )
    walls = sorted(offsets)
    return lambda wall: offsets[walls[max(bisect_right(walls, wall) - 1, 0)]]


def _found(folder: Path, options: ReadOptions, notes: list[str]) -> list[WearerFile]:
    """With no listing, a file is named after its person, or lies in a folder that is."""
    files = []
    for path in recordings_in(folder / "recordings", options, notes.append):
        parts = path.relative_to(folder / "recordings").parts
        person = printable(parts[0]) if len(parts) > 1 else default_device(path)
        files.append(WearerFile(path, replace(options, device=person)))
    if not files:
        raise WristflowError(f"{folder}: it has no recordings; {_LAYOUT}")
    return files
