"""The rows of a diary file, or of a folder with one for each person."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.recordings.diaries.spans import Zone, read_spans
from wristflow.recordings.files import InputFile
from wristflow.recordings.folders import TABLE_ENDINGS, some
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import naming
from wristflow.recordings.tabular.headings import WEARER, ZONE_COLUMN
from wristflow.recordings.tabular.typed_table import (
    TypedRow,
    TypedTable,
    as_name,
    read_tables,
    whole_text,
)
from wristflow.recordings.time.moments import time_of_day

DIARY_ENDINGS = (*TABLE_ENDINGS, ".ics")

_STARTS = "start|begin|beginn|beginnt|from|von|onset|started|inicio|início|début|debut|inizio"
_ENDS = "end|stop|finish|to|until|ende|endet|bis|ended|finished|fin|fim|fine"
_TIMES = "(time|datetime|timestamp|ts|dt|at|um|zeit)?(utc|gmt|local)?"
_HEADINGS = {
    # A calendar's "subject" is what was done, unless another column says that.
    "label": "label|class|activity|activitytype|activityname|activitylabel|behaviour|behavior|state"
    "|category|task|summary|title|event|aktivität|tätigkeit|actividad|activité|atividade|attività"
    "|annotation|subject|betreff|status|context|project|location|place|description",
    "person": f"person|personid|participant|participantid|subject|subjectid|{WEARER.pattern}"
    "|teilnehmer|proband|participante",
    "id": "id|recordid|studyid|code|name",
    "start date": f"({_STARTS})(date|datum|am)|date({_STARTS})",
    "end date": f"({_ENDS})(date|datum|am)|date({_ENDS})",
    "start": f"({_STARTS}){_TIMES}|(time|hora|heure)(de)?({_STARTS}|in)|time|times|uhrzeit",
    "end": f"({_ENDS}){_TIMES}|(time|hora|heure)(de)?({_ENDS}|out)|offset{_TIMES}",
    "duration": r"(duration|length|dauer)(in)?(m|min\w*|h|hrs?|hours?|s|sec\w*|ms|days?)?"
    "|hours|minutes|mins?|seconds",
    "minutes": "minutes|mins?",
    "date": "date|datum|fecha|data|day",
    "timezone": rf"{ZONE_COLUMN}|\w*timezone|zone|offset",
    "all day": "alldayevent|allday|ganztägigesereignis",
}
_REQUIRED = (("start", "start date"), ("end", "end date", "duration", "start"), ("label",))
"""The start's column may hold the end too."""
_RANGE = re.compile(r"(.*?\w\.?) ?(?:[-–—]| to | bis ) ?([^-–—]+)")


@dataclass(frozen=True, slots=True)
class DiaryRow:
    person: str
    start: float
    end: float
    label: str
    file: str
    line: int

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


def diary_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.name.lower().endswith(DIARY_ENDINGS)
        and not re.match(r"(?i)\.|~\$|read.?me", file.name)
    ]
    if not files:
        raise WristflowError(f"{path}: this folder holds no diary (.csv, .xlsx or .ics)")
    return files


def diary_rows(
    path: Path,
    recorded: Collection[str] | None,
    zone_of: Callable[[str], Zone],
    options: ReadOptions,
    notes: list[str],
) -> Iterator[DiaryRow]:
    """People are named as in `recorded`, where they match. None stands for anyone."""

    def zone(person: str) -> Zone:
        # Someone with no recording is left out later; meanwhile any zone lets their times be read.
        known = recorded is None or person in recorded
        return (zone_of(person) if known else "UTC") or options.timezone

    for file in diary_files(path):
        with naming(file):
            tables = _tables(InputFile(file), options)
            for table in tables:
                name = f"{file.name} ({table.sheet})" if len(tables) > 1 else file.name
                table = _with_people(table, recorded)
                if "person" in table.headings:
                    table = _filled_down(table, "person")
                table = _timed_rows(_with_ends(table))
                if "person" in table.headings:
                    people = _as_recorded([row.raw("person") for row in table.rows], recorded)
                else:
                    names = [table.sheet] * (len(tables) > 1) + [file.name, file.parent.name]
                    people = [_owner(table, names, recorded, options, file == path)] * len(
                        table.rows
                    )
                spans: list[list[float]] = (
                    read_spans(table, people, zone, options).tolist() if table.rows else []
                )
                notes += [f"{name}: {note}" for note in table.notes]
                for row, person, (start, end) in zip(table.rows, people, spans, strict=True):
                    yield DiaryRow(person, start, end, row.name("label"), name, row.line)


def _tables(source: InputFile, options: ReadOptions) -> list[TypedTable]:
    if re.match(rb"(?i)\W*BEGIN:VCAL", source.magic):
        from wristflow.recordings.diaries.calendar import calendar_rows

        rows = calendar_rows(whole_text(source, options.encoding))
        return [TypedTable(rows, {"start": "start", "end": "end"}, source.notes)]
    return read_tables(source, _HEADINGS, _REQUIRED, options.encoding, unsaid=["id", "minutes"])


def _with_people(table: TypedTable, recorded: Collection[str] | None) -> TypedTable:
    """A column such as `id` or `name` may be the wearer's, or only the row's."""
    if "person" in table.headings or "id" not in table.headings:
        return table
    cells = [row.raw("id") for row in table.rows if row["id"]]
    known = [name in (recorded or ()) for name in _as_recorded(cells, recorded)]
    counts_rows = len(set(cells)) == len(table.rows) > 1 and not all(known)
    if counts_rows or not (any(known) or (recorded is None and cells)):
        return table
    rows = [TypedRow(row.line, {**row.cells, "person": row.raw("id")}) for row in table.rows]
    table.note(f"reading the column {table.headings['id']!r} as person")
    return replace(table, rows=rows, headings={**table.headings, "person": table.headings["id"]})


def _with_ends(table: TypedTable) -> TypedTable:
    """Where no column has the end, the start's may hold both times: 9:00-12:30."""
    if table.headings.keys() & {"end", "end date", "duration"}:
        return table
    rows = []
    for row in table.rows:
        found = _RANGE.fullmatch(row["start"][:100])
        # 09:00:00-05:00 after a date is one time, with its offset.
        if found and time_of_day(found[2]) and (time_of_day(found[1]) or " - " in row["start"]):
            row = TypedRow(row.line, {**row.cells, "start": found[1], "end": found[2]})
        rows.append(row)
    if not any(row["end"] for row in rows):
        raise WristflowError("it has no column named end; it needs start,end,label")
    return replace(table, rows=rows, headings={**table.headings, "end": table.headings["start"]})


def _filled_down(table: TypedTable, column: str) -> TypedTable:
    rows, above = [], ""
    for row in table.rows:
        if above and not row.raw(column):
            table.note(f"a row with no {column} takes the one above it")
        above = row.raw(column) or above
        rows.append(TypedRow(row.line, {**row.cells, column: above}))
    return replace(table, rows=rows)


def _timed_rows(table: TypedTable) -> TypedTable:
    """Without all-day events, and without rows that only give the date of those below."""
    rows, passed_down, all_day = [], {}, 0
    previous: TypedRow | None = None
    for row in table.rows:
        if row["all day"].lower() in ("true", "yes", "1", "wahr"):
            all_day += 1
        elif not any(row[name] for name in ("label", "start", "end", "end date", "duration")):
            passed_down = {name: row[name] for name in ("date", "start date") if row[name]}
        else:
            # A zone is written once too, beside the date or the person.
            if previous and not row["date"] and "date" in table.headings:
                passed_down["timezone"] = previous["timezone"]
            own = {name: cell for name, cell in row.cells.items() if cell}
            previous, passed_down = TypedRow(row.line, passed_down | own), {}
            rows.append(previous)
    if all_day:
        table.note(f"all-day events are left out, as they would label the night too ({all_day:,})")
    return replace(table, rows=rows)


def _key(name: str) -> str:
    return as_name(name).casefold().lstrip("0")


def _as_recorded(cells: list[str], recorded: Collection[str] | None) -> list[str]:
    """A spreadsheet turns 007 into 7, and a typist P1 into p1. Only a sole match is taken."""
    known = set(recorded or ())
    keys = Counter(map(_key, known))
    sole = {_key(name): name for name in known if keys[_key(name)] == 1}
    names = {
        cell: cell if cell in known else sole.get(_key(cell), as_name(cell)) for cell in {*cells}
    }
    return [cell and names[cell] for cell in cells]


def _owner(
    table: TypedTable,
    names: list[str],
    recorded: Collection[str] | None,
    options: ReadOptions,
    is_only_file: bool,
) -> str:
    """Whose diary it is, from the names of its sheet, its file and its folder."""
    if options.device:
        return options.device
    stem = re.sub(r"(?i)\.(csv|tsv|txt|xlsx|ics)(\.gz)?$", "", names[0])
    for name in names:
        found = [
            person
            for person in recorded or ()
            if re.search(
                rf"(?<![^\W_])0*{re.escape(_key(person) or '0')}(?![^\W_])", name.casefold()
            )
        ]
        # A number in a longer name may be part of a date.
        exact = [person for person in found if _key(person) == _key(stem)]
        found = exact or [
            each for each in found if not (each.isdigit() and re.search(r"\d\D+\d", name))
        ]
        longest = max(found, key=len, default="")
        if found and all(person in longest for person in found):
            table.note(f"it names no person, so by its name it is taken to be {longest}'s")
            return longest
    if recorded is None and not re.fullmatch(r"(?i)labels?|diary|diaries|calendar", stem):
        table.note(f"it names no person, so by its name it is taken to be {stem}'s")
        return stem
    if recorded is not None and (not is_only_file or len(names) > 2):
        return stem  # It is reported as having no recording.
    if recorded is not None and len(recorded) == 1:
        (person,) = recorded
        if re.sub(r"\d+", "", _key(person)) != re.sub(r"\d.*", "", _key(stem)):
            table.note(f"it names no person, so it is taken to be the only one's, {person}'s")
            return person
    whom = f" ({some(recorded)})" if recorded else ", or pass --device"
    raise WristflowError(
        f"it has no column named person; add one, or name the file after one{whom}"
    )
