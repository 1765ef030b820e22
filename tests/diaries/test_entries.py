import asyncio
import json
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from tests.support.kafka import consume, produce
from wristflow.cli.main import app
from wristflow.cluster.topics import ensure_topics
from wristflow.errors import Refusal, WristflowError
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.diaries import decode_diary
from wristflow.operations.diaries import refuse_bad_entries
from wristflow.results.diaries import LoggedEntry, standing_spans

ENTRY = {
    "device_id": "w1",
    "start": "2026-03-02T09:00:00+01:00",
    "end": "2026-03-02T12:30:00+01:00",
    "label": "office",
}


def entry(**changes):
    return json.dumps(ENTRY | changes).encode()


def test_the_entry_of_the_contract_is_read():
    read = LoggedEntry.of(decode_diary(b"w1", entry()), 7)
    assert read == (7, 1_772_438_400, 1_772_451_000, "office")
    assert decode_diary(None, entry(label=None)).label is None
    assert decode_diary(b"w1", b'{"type":"forgotten","device_id":"w1"}').type == "forgotten"


@pytest.mark.parametrize(
    ("value", "reason", "line"),
    [
        (None, "empty", "no value"),
        (b"\xff", "not_utf8", "UTF-8"),
        (b"{", "not_json", "not JSON"),
        (b"[]", "invalid_message", "no object"),
        (b'{"device_id":"w1"}', "invalid_message", "start is missing"),
        (entry(device_id="w2"), "key_mismatch", "the key is 'w1'"),
        (entry(device_id=""), "invalid_message", "1 to 256 bytes"),
        (entry(start="2026-03-02T09:00:00"), "bad_time", "with an offset"),
        (entry(start="0001-01-01T00:00:00+14:00"), "bad_time", "from 2000"),
        (entry(end=ENTRY["start"]), "invalid_message", "end is not after start"),
        (entry(end="2062-03-02T12:30:00Z"), "invalid_message", "check the years"),
        (entry(label=" "), "invalid_message", "blank"),
        (entry(label="a\x1b[2J"), "invalid_message", "control characters"),
        (entry(label=3), "invalid_message", "label is 3"),
        (entry(label="x" * 101), "invalid_message", "100"),
        (entry(note="x" * 10_000), "too_large", "10,000"),
        (entry(schema_version=2), "unsupported_version", "send 1"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_entry_is_refused_with_its_cause(value, reason, line):
    with pytest.raises(Refusal, match=line) as raised:
        decode_diary(b"w1", value)
    assert raised.value.reason == reason


@given(
    st.lists(
        st.tuples(
            st.integers(0, 3),
            st.integers(0, 20),
            st.integers(1, 10),
            st.sampled_from(["a", "b", None]),
        )
    )
)
def test_a_later_entry_wins_and_null_clears(drawn):
    entries = [LoggedEntry(ms, start, start + length, label) for ms, start, length, label in drawn]
    painted = {}
    for logged_ms in range(4):
        for each in entries:
            if each.logged_ms == logged_ms:
                painted |= dict.fromkeys(range(each.start, each.end), each.label)
    spans = standing_spans(entries)
    found = [(second, span.label) for span in spans for second in range(span.start, span.end)]
    assert found == sorted((second, label) for second, label in painted.items() if label)
    assert not any(a.end == b.start and a.label == b.label for a, b in pairwise(spans))


def test_only_bad_entries_become_dead_letters(cluster):
    ensure_topics(cluster)
    bad = entry(end="never")
    produce(cluster, cluster.topics.diaries, [(b"w1", entry()), (b"w1", bad)])

    async def run():
        checking = asyncio.create_task(refuse_bad_entries(cluster))
        try:
            return await asyncio.to_thread(consume, cluster, cluster.topics.dead_letters, len)
        finally:
            checking.cancel()

    [record] = asyncio.run(run())
    letter = DeadLetter.model_validate_json(record.value)
    assert (letter.reason, letter.topic, letter.offset) == ("bad_time", cluster.topics.diaries, 1)
    assert (record.key, letter.value) == (b"w1", bad)


def test_a_fault_in_one_file_sends_nothing_of_any(cluster, tmp_path):
    ensure_topics(cluster)
    good, bad = tmp_path / "good.csv", tmp_path / "bad.csv"
    good.write_text("start,end,label\n2026-03-02 09:00,2026-03-02 12:30,office\n")
    bad.write_text("start,end,label\n2026-03-02 09:00,2062-03-02 12:30,office\n")

    def send(*files):
        arguments = ["diary", *map(str, files), "--device=w1", "--timezone=Europe/Madrid"]
        return CliRunner().invoke(app, arguments, env=cluster.environment(), catch_exceptions=False)

    with pytest.raises(WristflowError, match=r"bad\.csv, line 2: .*check the years"):
        send(good, bad)
    send(good)
    [record] = consume(cluster, cluster.topics.diaries)
    assert decode_diary(record.key, record.value) == decode_diary(b"w1", entry())
