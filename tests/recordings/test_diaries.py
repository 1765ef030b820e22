"""Diaries as people type them and spreadsheets save them."""

import re
import unicodedata
from datetime import date, time

import openpyxl
import pytest

from tests.support.recordings import unix
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions
from wristflow.recordings.diaries.reading import diary_rows

TEXT = """person,start,end,label
218,2026-03-02T09:00:00+01:00,2026-03-02T10:00:00+01:00,büro
007,2026-03-02T10:00:00+01:00,2026-03-02T11:00:00+01:00,at home
"""
NINE, TEN, ELEVEN = (unix(f"2026-03-02T{hour:02}:00+01:00") for hour in (9, 10, 11))


def diary(tmp_path, content, name="labels.csv", zone="Europe/Berlin", recorded=None, **options):
    """The rows as tuples, and the notes."""
    path, notes = tmp_path / name, []
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    rows = diary_rows(path, recorded, lambda _: zone, ReadOptions(**options), notes)
    return [(row.person, row.start, row.end, row.label) for row in rows], "\n".join(notes)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace(",", "\t").encode("utf-16"),
        TEXT.encode("cp1252"),
        unicodedata.normalize("NFD", TEXT),
        "sep=;\r\n" + TEXT.replace(",", ";").replace("\n", ";\r\n") + ";;;;\r\n",
        "Diary, wave 2\n\n" + TEXT.replace("person", " Person ").replace(",", ", "),
        TEXT.replace("label\n", "label\n-,(local),(local),\n"),
        f"```\n{TEXT}Total,,,2\n```",
        TEXT.replace("218", "2.18E+02").replace("at home", '"at\nhome\0"'),
        TEXT.replace("218", "２１８.0").replace("büro", "\x1b[31mbüro\x1b[0m"),  # noqa: RUF001
        TEXT.replace(":00+01:00", "").replace("2026-03-02T", "02.03.26 "),
        TEXT.replace("2026-03-02T09:00:00+01:00", "46083.375"),
        TEXT.replace("2026-03-02T09:00:00+01:00", f"{NINE:.0f}"),
    ],
    ids=range(13),
)
def test_a_table_saved_again_reads_the_same(tmp_path, content):
    assert diary(tmp_path, content)[0] == [
        ("218", NINE, TEN, "büro"),
        ("007", TEN, ELEVEN, "at home"),
    ]


def test_a_code_page_is_never_guessed_in_silence(tmp_path):
    content = TEXT.replace("büro", "офис").encode("cp1251")
    assert "--encoding" in diary(tmp_path, content)[1]
    rows, said = diary(tmp_path, content, encoding="cp1251")
    assert (rows[0][3], said) == ("офис", "")


def test_day_or_month_first_needs_the_flag(tmp_path):
    text = TEXT.replace("2026-03-02T", "02/03/2026 ")
    with pytest.raises(WristflowError, match="2 March or 3 February; pass --date-order"):
        diary(tmp_path, text)
    assert diary(tmp_path, text, date_order="dmy")[0][0][1] == NINE


def test_times_with_no_zone_are_said_to_be_read_as_utc(tmp_path):
    rows, said = diary(tmp_path, TEXT.replace("+01:00", ""), zone=None)
    assert rows[0][1] == NINE + 3600
    assert "--timezone" in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("person,start,end,label\n", "no rows"),
        (TEXT.replace("end,", "later,"), "no column named end;"),
        (TEXT.replace("label", "label,Label"), "two columns are named label"),
        (TEXT.replace("at home", "home, mostly"), "line 3 has 5 cells"),
        (TEXT.replace("büro", '"büro'), "line 2: a quote is never closed"),
        (TEXT.replace("007", '"007'), "line 3: a quote is never closed"),
        (TEXT.replace("03-02T11", "02-30T11"), "line 3: end is '2026-02-30"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, cause):
    with pytest.raises(WristflowError, match=f"labels.csv: .*{cause}"):
        diary(tmp_path, content)


DAY = [("p1", NINE, NINE + 4 * 3600, "office"), ("p1", NINE + 4 * 3600, NINE + 8.5 * 3600, "away")]


@pytest.mark.parametrize(
    "times",
    [
        "9am|1pm|5:30pm",
        "9 a.m.|1 P.M.|5.30 pm",
        "0900|1300|1730",
        "900|1300|1730",
        "9h|13h00|17h30",
        "9 Uhr|13.00 Uhr|17.30",
        "9|13|17:30:00",
        f"0.375|{13 / 24}|{17.5 / 24}",
        "09:00 CET|13:00 CET|17:30 CET",
        "3:00 EST|noon Europe/London|16:30Z",
    ],
)
@pytest.mark.parametrize("together", [False, True], ids=["a date column", "dates in the cells"])
def test_the_usual_ways_to_write_a_time_of_day(tmp_path, times, together):
    a, b, c = (f"2026-03-02 {time}" if together else time for time in times.split("|"))
    text = (
        f"person,date,start,end,label\np1,2026-03-02,{a},{b},office\np1,2026-03-02,{b},{c},away\n"
    )
    assert diary(tmp_path, text)[0] == DAY


@pytest.mark.parametrize(
    "text",
    [
        "Participant ID,From,To,Activity\np1,D 09:00,D 13:00,office\np1,D 13:00,17:30,away",
        "subject,start_time,stop_time,state\np1,D 09:00,D 13:00,office\n,D 13:00,D 17:30,away",
        "start (UTC),end (UTC),label\nD 08:00,D 12:00,office\nD 12:00,D 16:30,away",
        "start,end,label,timezone\nD 08:00,D 12:00,office,Europe/London\n"
        "D 7:00,D 11:30,away,-05:00",
        "start,duration,label\nD 09:00,240,office\nD 13:00,270,away",
        "start,duration,label\nD 09:00,4,office\nD 13:00,4.5,away",
        "start,Duration (s),label\nD 09:00,14400,office\nD 13:00,16200,away",
        "start,duration,label\nD 09:00,4:00,office\nD 13:00,4 h 30 min,away",
        "date,start,end,label\nD,,,\n,9:00,13:00,office\n,13:00,17:30,away",
        "date,start,end,label\n46083,9:00,13:00,office\n,13:00,17:30,away",
        "Subject,Start Date,Start Time,End Date,End Time,All Day Event,Description\n"
        "Holiday,D,,D,,True,\noffice,D,9:00 AM,D,1:00 PM,False,\naway,D,1:00 PM,D,5:30 PM,False,x",
        "Subject,Start,End,Location\noffice,D 09:00,D 13:00,Room 2\naway,D 13:00,D 17:30,",
        "Datum,Uhrzeit,Tätigkeit\nD,9:00-13:00,office\n,13:00 bis 17:30,away",
        "date,time,activity\nD,9-1pm,office\nD,1pm – 5:30pm,away",
        "fecha,hora de inicio,fin,actividad\nD,9:00,13:00,office\nD,13:00,17:30,away",
        "Name,Date,Time in,Time out,Place\nP1,D,9:00,13:00,office\nP1,D,13:00,17:30,away",
        "id,onset,offset,label\n1,D 09:00,D 13:00,office\n2,D 13:00,D 17:30,away",
        "start,hours,minutes,label\nD 09:00,4,,office\nD 13:00,4,30,away",
        "start,duration (mm:ss),label\nD 09:00,240:00,office\nD 13:00,270:00,away",
        "start,duration_ms,label\nD 09:00,14400000,office\nD 13:00,16200000,away",
        "date,start,end,label\nD,8:00,12:00 UTC,office\nD,7:00,11:30 EST,away",
        "start (UTC+2),end (EST),label\nD 10:00,D 7:00,office\nD 14:00,D 11:30,away",
        "start,end,label,tz_name\nD 8:00,D 12:00,office,Europe/London\nD 15:00,D 19:30,away,3",
        "Time zone: Asia/Tokyo\nstart,end,label\nD 17:00,D 21:00,office\nD 21:00,1:30am,away",
    ],
    ids=range(24),
)
def test_diaries_as_people_keep_them(tmp_path, text):
    text = re.sub(r"\bD\b", "2026-03-02", text)
    assert diary(tmp_path, text, "P1 diary.csv", recorded={"p1", "p2", "p10"})[0] == DAY


def test_under_a_date_written_once_the_small_hours_are_the_next_days(tmp_path):
    text = (
        "date,start,end,label\n2026-03-01,22:00,06:30,bed\n,06:30,9:00,home\n"
        ",9:00,24:00,out\n,0:00,1:00,home"
    )
    rows, _ = diary(tmp_path, text, "p1.csv")
    assert [((a - NINE) / 3600, (b - NINE) / 3600) for _, a, b, _ in rows] == [
        (-11, -2.5),
        (-2.5, 0),
        (0, 15),
        (15, 16),
    ]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["9:00,5:00"], "line 2: 9:00 to 5:00 could be on a 12-hour clock"),
        (["09:00,05:00"], "12-hour clock"),
        (["17:00,22:00", "9:00,5:00"], "line 3: .*12-hour clock"),
        (["9:00,12:00", "1:00,5:00"], "line 3: 1:00 to 5:00"),
        (["1:00,5:00pm"], "line 2: 1:00 to 5:00pm"),
        (["9:00 IST,10:00 IST"], "line 2: IST names no single time zone"),
    ],
)
def test_times_that_could_mean_two_things_are_refused(tmp_path, rows, cause):
    text = "date,start,end,label\n" + "".join(f"2026-03-02,{row},office\n" for row in rows)
    with pytest.raises(WristflowError, match=cause):
        diary(tmp_path, text, "p1.csv")


def test_a_duration_whose_unit_is_in_doubt_is_refused(tmp_path):
    with pytest.raises(WristflowError, match="has no unit"):
        diary(tmp_path, "start,duration,label\n2026-03-02 09:00,4,office", "p1.csv")


def test_45_00_is_not_taken_for_two_days(tmp_path):
    with pytest.raises(WristflowError, match="the duration '45:00'"):
        diary(tmp_path, "start,duration,label\n2026-03-02 09:00,45:00,office", "p1.csv")


def test_a_night_that_may_be_an_afternoon_gets_a_note(tmp_path):
    text = "date,start,end,label\n2026-03-02,1:00,5:00,office"
    assert "line 2 is taken to be at night" in diary(tmp_path, text, "p1.csv")[1]


def test_a_column_of_wearers_under_another_heading_is_not_passed_over(tmp_path):
    rows, _ = diary(tmp_path, TEXT.replace("person", "name"), "218.csv", recorded={"218", "7"})
    assert [row[0] for row in rows] == ["218", "7"]


def test_a_diary_is_not_given_to_someone_else(tmp_path):
    text = "start,end,label\n2026-03-02 09:00,2026-03-02 10:00,office"
    assert diary(tmp_path, text, "mine.csv", recorded={"p1"})[0][0][0] == "p1"
    with pytest.raises(WristflowError, match="no column named person"):
        diary(tmp_path, text, "p2.csv", recorded={"p1"})


def test_a_workbook_may_have_a_sheet_for_each_person(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["How to fill this in"])
    for person in ("p1", "p2"):
        sheet = book.create_sheet(person)
        sheet.append(["Date", "Start", "End", "Activity"])
        sheet.append([date(2026, 3, 2), time(9), time(13), "office"])
        sheet.append([None, time(13), time(17, 30), "away"])
    book.save(tmp_path / "labels.xlsx")
    rows, said = diary(tmp_path, None, "labels.xlsx", recorded={"p1", "p2"})
    assert rows == DAY + [("p2", *row[1:]) for row in DAY]
    assert "'Sheet' is passed over" in said


def calendar(*events):
    body = "".join(f"BEGIN:VEVENT\n{event.replace(' ', chr(10))}\nEND:VEVENT\n" for event in events)
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{body}END:VCALENDAR\n"


def test_a_calendars_own_zone_holds_for_its_events(tmp_path):
    text = calendar(
        "SUMMARY:a DTSTART:20260302T080000 DURATION:PT1H",
        "SUMMARY:b DTSTART:20260328T090000Z DURATION:PT1H RRULE:FREQ=DAILY;COUNT=3 "
        "EXDATE:20260329T080000Z",
        "SUMMARY:c DTSTART:20260303T000000 DURATION:P1D X-MICROSOFT-CDO-ALLDAYEVENT:TRUE",
    ).replace("VERSION:2.0", "VERSION:2.0\nX-WR-TIMEZONE:Europe/London")
    starts = [unix(f"2026-03-{at}:00Z") for at in ("02T08", "28T09", "30T08")]
    assert [row[1] for row in diary(tmp_path, text, "p1.ics")[0]] == starts


def test_a_calendar_repeats_on_the_wearers_clock_with_its_exceptions(tmp_path):
    berlin = ";TZID=Europe/Berlin:202603"
    text = calendar(
        f"UID:1 SUMMARY:office DTSTART{berlin}27T090000 DURATION:PT1H "
        f"RRULE:FREQ=DAILY;UNTIL=20260330T070000Z EXDATE{berlin}28T090000",
        f"UID:1 SUMMARY:away RECURRENCE-ID{berlin}29T090000 "
        "DTSTART:20260329T120000Z DTEND:20260329T130000Z",
        "UID:2 SUMMARY:floating DTSTART:20260302T090000 DTEND:20260302T100000",
        "UID:3 SUMMARY:holiday DTSTART;VALUE=DATE:20260303",
        "UID:4 SUMMARY:off STATUS:CANCELLED DTSTART:20260304T090000 DTEND:20260304T100000",
    )
    rows, said = diary(tmp_path, text, "p1.ics")
    starts = {"27T08": "office", "30T07": "office", "29T12": "away", "02T08": "floating"}
    expected = [(unix(f"2026-03-{at}:00Z"), label) for at, label in starts.items()]
    assert rows == [("p1", start, start + 3600, label) for start, label in expected]
    assert "all-day" in said
