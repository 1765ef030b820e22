"""Diaries as people type them and spreadsheets save them."""

import unicodedata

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
        (TEXT.replace("03-02T11", "02-30T11"), "line 3: end is '2026-02-30"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, cause):
    with pytest.raises(WristflowError, match=f"labels.csv: .*{cause}"):
        diary(tmp_path, content)
