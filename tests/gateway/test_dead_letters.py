import json

import numpy as np
import pytest

from tests.support.kafka import consume, produce
from tests.support.needs import ROOT
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.binary import encode_binary
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.encode import encode_chunk
from wristflow.recordings import open_recording
from wristflow.signal.chunks import Counts, Irregular, Regular

START = 1_772_438_400.0


def refuse(cluster, *letters, topic=None):
    """Each is (offset, reason, key, value)."""
    records = [
        (
            key,
            DeadLetter.of(refusal, topic or cluster.topics.samples, 0, offset, key, value).encode(),
            0,
        )
        for offset, reason, key, value in letters
        for refusal in [Refusal(Reason(reason), f"fault {offset} \x1b[31m")]
    ]
    produce(cluster, cluster.topics.dead_letters, records)


def test_sums_count_each_refusal_once_by_reason_and_device(cluster, command):
    assert command("dead-letters").stdout.startswith("No dead letters")
    twice = (1, "late", b"w1", b"a")
    refuse(cluster, twice, twice, (2, "late", b"w1", b"b"), (3, "late", b"\x1bw2", b"c"))
    refuse(cluster, (4, "not_json", None, b"{"))
    produce(cluster, cluster.topics.dead_letters, [(b"x", b"no dead letter")])
    rows = map(json.loads, command("dead-letters", "--format", "jsonl").stdout.splitlines())
    assert [tuple(row.values()) for row in rows] == [
        ("late", "w1", 2),
        ("late", "\x1bw2", 1),
        ("not_json", None, 1),
    ]
    text = command("dead-letters").stdout + command("dead-letters", "--list").stdout
    assert text.startswith("late: 3\n         2  w1\n")
    assert "Send one complete JSON object per record." in text
    assert "\x1b" not in text
    assert command("dead-letters", "--list", "--at", "0:2", "--since", "1h").stdout.count("\n") == 1
    assert command("dead-letters", "--since", "2999-01-01T00:00:00Z").stdout.startswith(
        "No dead letters"
    )


def test_chosen_records_are_resent_unchanged_in_order_and_once(cluster, command):
    full = "too_many_devices"
    refuse(cluster, (1, full, b"w1", b"\x89a"), (2, full, b"w1", b"b"), (3, full, b"w2", b"c"))
    refuse(cluster, (4, "late", b"w1", b"d"), (5, full, b"w1", b"b"), (6, full, b"w1", None))
    refuse(cluster, (7, full, b"w1", b"state"), topic=cluster.topics.changelog)
    with pytest.raises(WristflowError, match="choose what to resend"):
        command("dead-letters", "--resend")
    done = command("dead-letters", "--resend", "--reason", full, "--device", "w1")
    assert (done.stdout, done.stderr.split()[-1]) == ("Records sent again: 2\n", "2")
    resent = [(record.key, record.value) for record in consume(cluster, cluster.topics.samples)]
    assert resent == [(b"w1", b"\x89a"), (b"w1", b"b")]
    assert consume(cluster, cluster.topics.changelog) == []


def test_every_form_is_exported_inside_the_folder_and_reads_back(cluster, command, tmp_path):
    random = np.random.default_rng(0)
    signal = (random.normal(0, 0.2, (900, 3)) + np.array([0, 0, 1])).round(3)
    even = Regular(START, 30, signal)
    uneven = Irregular(START + np.cumsum(random.uniform(0.01, 0.06, 900)).round(3), signal)
    counts = Counts(START, 10, random.integers(0, 300, (90, 3)).astype(float))
    values = [
        encode_binary("../even", even.rows(300)),
        encode_chunk("../even", even.rows(0, 450)),
        encode_chunk("/..even", uneven),
        encode_chunk("counts", counts),
    ]
    refuse(cluster, *((offset, "late", None, value) for offset, value in enumerate(values)))
    with pytest.raises(WristflowError, match="make 3 recordings"):
        command("dead-letters", "--export", tmp_path / "one.csv")
    command("dead-letters", "--export", tmp_path / "late")
    files = {path.name: path for path in tmp_path.rglob("*.csv") if path.parent.name == "late"}
    expected = {"___even.csv": even, "___even-2.csv": uneven, "counts.csv": counts}
    assert files.keys() == expected.keys()
    for name, chunk in expected.items():
        (read,) = open_recording(files[name]).chunks()
        assert type(read) is type(chunk)
        assert (read.start, read.end) == pytest.approx((chunk.start, chunk.end), abs=1e-5, rel=0)
        assert np.array_equal(read.values, chunk.values)
    with pytest.raises(WristflowError, match="exists already"):
        command("dead-letters", "--export", tmp_path / "late")


def test_the_docs_name_every_reason():
    page = (ROOT / "docs" / "dead-letters.md").read_text()
    assert [reason for reason in Reason if f"`{reason}`" not in page] == []


def test_forget_with_no_worker_stores_the_request_and_revokes_the_tokens(cluster, command):
    assert "No worker has confirmed it yet" in command("forget", "w1", "--wait", 0.1).stdout
    (record,) = consume(cluster, cluster.topics.samples)
    assert (record.key, json.loads(record.value)["type"]) == (b"w1", "forget")
    (marker,) = consume(cluster, cluster.topics.tokens)
    assert (marker.key, json.loads(marker.value)["type"]) == (b"w1", "forgotten")
    assert marker.timestamp <= record.timestamp
