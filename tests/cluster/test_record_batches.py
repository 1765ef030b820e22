"""Batches that are small in Kafka and huge once unpacked, through every kind of consumer."""

import re
import socket
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import zstandard
from aiokafka.errors import CorruptRecordException
from crc32c import crc32c
from kafka.protocol.parser import KafkaProtocol
from kafka.protocol.producer import ProduceRequest
from kafka.record import MemoryRecords, MemoryRecordsBuilder
from kafka.record.util import encode_varint

from tests.support.dashboard import running_dashboard
from tests.support.fleet import MONDAY, hours_of_counts
from tests.support.kafka import fresh_cluster
from tests.support.workers import messages, wait_until
from wristflow.cluster.aiokafka_patches import FetchedBytes
from wristflow.cluster.consumer import TopicReader
from wristflow.cluster.record_batches import UnpackedBatches
from wristflow.cluster.topics import ensure_topics

MB = 1_000_000


@pytest.fixture
def cluster(broker):
    ensure_topics(cluster := fresh_cluster(broker, partitions=1))
    return cluster


def varint(number):
    encoded = bytearray()
    encode_varint(number, encoded.append)
    return bytes(encoded)


def batch_of(records):
    """One zstd batch, never whole in memory. A record is (key, value), with MB of zeros as an int.

    Each has a header whose name is not UTF-8.
    """
    packer, packed, zeros = zstandard.ZstdCompressor().compressobj(), [], bytes(MB)
    for delta, (key, value) in enumerate(records):
        parts = [zeros] * value if isinstance(value, int) else [value]
        head = b"\0\0" + varint(delta) + varint(len(key)) + key + varint(sum(map(len, parts)))
        parts = [head, *parts, varint(1) + varint(1) + b"\xff" + varint(0)]
        packed += map(packer.compress, [varint(sum(map(len, parts))), *parts])
    now_ms, count = MONDAY * 1_000, len(records)
    checked = struct.pack(">hiqqqhii", 4, count - 1, int(now_ms), int(now_ms), -1, -1, -1, count)
    checked += b"".join(packed) + packer.flush()
    return struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, crc32c(checked)) + checked


def send_batch(cluster, topic, batch):
    protocol, (host, port) = KafkaProtocol(client_id="test"), cluster.addresses[0].split(":")
    data = [(topic, [(0, batch)])]
    protocol.send_request(ProduceRequest(None, -1, 60_000, data, version=7))
    with socket.create_connection((host, int(port))) as connection:
        connection.sendall(protocol.send_bytes())
        while not (answers := protocol.receive_bytes(connection.recv(4_096))):
            pass
    assert answers[0][1].responses[0].partition_responses[0].error_code == 0


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1_000


@pytest.mark.parametrize("codec", [1, 2, 3, 4], ids=["gzip", "snappy", "lz4", "zstd"])
@pytest.mark.parametrize("position", [0, 17])
def test_pieces_hold_the_records_that_the_client_finds_in_the_whole(codec, position):
    random = np.random.default_rng(codec)
    builder = MemoryRecordsBuilder(2, codec, 2**30)
    for number, size in enumerate(random.integers(0, 200_000, 40)):
        key = b"k%d" % number if number % 3 else None
        builder.append(1_000 + number, key, bytes([number]) * size, [("h", b"%d" % number)])
    builder.close()

    def records(batches):
        found = [record for each in batches if each.validate_crc() for record in each]
        return [(r.offset, r.timestamp, r.key, r.value, r.headers) for r in found]

    whole = bytes(builder.buffer())
    pieces = list(UnpackedBatches(whole + whole[:-1], position))
    assert max(map(len, pieces)) < 500_000
    assert records(MemoryRecords(b"".join(pieces))) == records(MemoryRecords(whole))[position:]


@pytest.mark.parametrize("codec", [0, 4], ids=["plain", "zstd"])
def test_a_batch_with_a_changed_bit_is_not_read(codec):
    builder = MemoryRecordsBuilder(2, codec, 2**20)
    builder.append(1_000, b"key", b"value" * 100)
    builder.close()
    whole = bytes(builder.buffer())
    fetched = FetchedBytes(whole + whole[:-2] + bytes([whole[-2] ^ 1, whole[-1]]))
    fetched.read_from(0)
    assert fetched.has_next()
    assert [each.value for each in fetched.next_batch()] == [b"value" * 100]
    assert fetched.has_next()
    with pytest.raises(CorruptRecordException):
        fetched.next_batch()


def test_the_blocking_reader_hands_a_huge_batch_on_in_turns(cluster):
    records = [(b"a", b"first"), *[(b"b", 1)] * 60, (b"c", 100), (b"d", b"last")]
    send_batch(cluster, cluster.topics.samples, batch_of(records))
    found = []
    with TopicReader(cluster, cluster.topics.samples, from_start=True) as reader:
        while len(found) < len(records):
            polled = reader.poll(1)
            assert sum(len(each.value) for each in polled) < 20 * MB
            found += [(each.offset, each.key, each.value[:5]) for each in polled]
    expected = [(key, bytes(5) if isinstance(value, int) else value) for key, value in records]
    assert found == [(offset, *each) for offset, each in enumerate(expected)]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_every_service_goes_past_900_mb_in_one_batch_and_keeps_the_good_records(
    cluster, workers, tmp_path
):
    topics, good = cluster.topics, hours_of_counts("w1", 0, 1)
    huge = [(b"one", 900), *[(b"many", 6)] * 20]
    send_batch(cluster, topics.samples, batch_of([good[0], *huge, *good[1:]]))
    batch = batch_of(huge)
    for topic in (topics.windows, topics.diaries, topics.tokens):
        send_batch(cluster, topic, batch)
    commands = [("run",), ("archive", tmp_path / "study"), ("ingest", "--port", 0)]
    started = [workers.spawn(cluster, *each) for each in commands]
    with running_dashboard(cluster) as dashboard:
        wait_until(lambda: "w1" in dashboard.device_ids(), "the dashboard to list w1")
        wait_until((tmp_path / "study/counts/w1").exists, "the archive to hold w1")
        letters = messages(cluster, topics.dead_letters, lambda all_: len(all_) >= 3 * len(huge))
        peaks = [peak_mb(each) for each in (dashboard, *(w.ready().process for w in started))]
    print(peaks)
    assert max(peaks) < 600
    assert {each["reason"] for each in letters} == {"too_large"}
    assert sum("unpacks to over" in each["detail"] for each in letters) >= 2
