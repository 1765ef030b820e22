"""A small sound file of each format, ways to damage it, and what must hold when it is read."""

import io
import json
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing
from datetime import datetime, time
from itertools import islice
from typing import NamedTuple

import numpy as np
import openpyxl
import pyarrow.parquet as pq

from tests.support import loggers
from tests.support.recordings import START, lines, log_record, signal, ticks, zipped
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions, open_recording
from wristflow.recordings.formats.archive import SignalForm
from wristflow.signal.chunks import Irregular, Regular
from wristflow.training.labels import read_diary

_TOKENS = (
    b'0|-1|9999999999999999999|1e308|nan|,|;|\n|"|:|.| |\0|\xff\xff|{|}|24:00|pm|\xc2\xb2'.split(
        b"|"
    )
)


class Seed(NamedTuple):
    content: bytes
    pack: Callable[[bytes], bytes] = bytes
    """Puts damaged content into a sound wrapper, so that the damage gets past checksums."""


def _with_checksums(blocks):
    words = np.frombuffer(blocks, "<u2", len(blocks) // 512 * 256).reshape(-1, 256).copy()
    words[:, 255] -= words.sum(axis=1, dtype=np.uint16)
    return loggers.cwa_header() + words.tobytes()


def sound_files():
    """By name. Those whose name starts with "diary" are diaries."""
    times, values = signal(2)
    steps = np.rint(np.resize(values, (900, 3)) * 256)
    table = "\n".join(["time,x,y,z", *lines(times, values)]).encode()
    log = b"".join(log_record(26, START + n, steps[:30].astype("<i2").tobytes()) for n in range(3))
    info = f"Sample Rate: 30\nStart Date: {ticks(START)}\nTimeZone: 01:00:00".encode()
    readings = [
        {
            "sensor": sensor,
            "time": f"{at * 1e9:.0f}",
            **dict(zip("xyz", map(str, row * 9.8), strict=True)),
        }
        for sensor, rows in (
            ("Accelerometer", values - [0, -1, 0]),
            ("Gravity", 0 * values + [0, -1, 0]),
        )
        for at, row in zip(times[:15], rows, strict=False)
    ]
    parquet, workbook, book = io.BytesIO(), io.BytesIO(), openpyxl.Workbook()
    pq.write_table(SignalForm("samples").table("w1", [Regular(START, 30, values)]), parquet)
    book.active.append(["person", "date", "start", "end", "label"])
    book.active.append(["p1", datetime(2026, 3, 2), time(9), time(17), "office"])
    book.save(workbook)
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("PRAGMA page_size = 512")
        database.execute("CREATE TABLE settings (settingName, settingValue)")
        database.execute("CREATE TABLE data (dataTimestamp, axis1, axis2, axis3)")
        rows = [(ticks(START + 60 * n), n, 2 * n, 5) for n in range(100)]
        database.executemany("INSERT INTO data VALUES (?, ?, ?, ?)", rows)
        agd = database.serialize()
    return {
        "w.csv": Seed(table),
        "w.zip": Seed(zipped(w_csv=table, notes_txt=b"Left wrist")),
        "w.cwa": Seed(loggers.cwa_header() + loggers.cwa_blocks(steps, START, 98.7)),
        "blocks.cwa": Seed(
            loggers.cwa_blocks(steps[:240], START, 98.7, "six axes"), _with_checksums
        ),
        "w.bin": Seed(loggers.bin_header() + loggers.bin_pages(steps, START)),
        "w.avro": Seed(loggers.avro(steps[:60] * 8)),
        "log.gt3x": Seed(log, lambda log: zipped(log_bin=log)),
        "info.gt3x": Seed(info, lambda info: zipped(log_bin=log, info_txt=info)),
        "w.agd": Seed(agd),
        "w.json": Seed(json.dumps(readings).encode()),
        "w.parquet": Seed(parquet.getvalue()),
        "diary.xlsx": Seed(workbook.getvalue()),
        "diary.csv": Seed(
            b"person,date,start,end,label,timezone\np1,16/03/2026,7am,0900,a,Europe/London\n"
            b",,22:00 CET,6:30,b,\n"
        ),
        "diary2.csv": Seed(b"start,duration,label\n2026-03-16 09:00,90,a\n46097.5,1h30,b\n"),
        "diary.ics": Seed(
            b"BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:a\nDTSTART;TZID=Europe/Berlin:20260302T090000\n"
            b"DURATION:PT1H\nRRULE:FREQ=WEEKLY;COUNT=3\nEXDATE:20260309T080000Z\nEND:VEVENT\n"
            b"END:VCALENDAR\n"
        ),
    }


def damaged(seed, chance):
    content = bytearray(seed.content)
    for _ in range(chance.randint(1, 3)):
        # Headers are short, and hold most of what can go wrong.
        at = chance.randrange(min(len(content), chance.choice([40, 1_500, 10**9])) + 1)
        number = re.compile(rb"\d+").search(content, at)
        match chance.randrange(6):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + chance.choice([1, 4, 60])]
            case 2:
                content[at:at] = chance.choice([*_TOKENS, content[max(at - 200, 0) : at]])
            case 3 if number:
                content[slice(*number.span())] = chance.choice(_TOKENS)
            case _:
                content[at : at + 1] = chance.randbytes(1)
    return seed.pack(bytes(content))


def check(path, content):
    """True if it was read, and False if it was refused as it should be."""
    path.write_bytes(content)
    try:
        if path.name.startswith("diary"):
            diary = read_diary(path, None, lambda _: "Europe/Berlin", ReadOptions(device="p1"), [])
            assert all(span.start < span.end < np.inf for own in diary.values() for span in own)
            return True
        recording, last = open_recording(path), -np.inf
        for chunk in islice(recording.chunks(), 20):
            assert len(chunk.values)
            assert np.isfinite(chunk.values).all()
            assert last <= chunk.start <= chunk.end < 5e9 or recording.signal.as_sent
            assert not isinstance(chunk, Irregular) or (np.diff(chunk.times) >= 0).all()
            last = chunk.start
    except WristflowError as error:
        assert path.name in str(error)
        assert "\n" not in str(error)
        return False
    return True
