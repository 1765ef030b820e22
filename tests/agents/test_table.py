"""The table's fence and its snapshots, on a real changelog."""

import asyncio

import pytest
from aiokafka.errors import KafkaError

from tests.support.kafka import consume
from wristflow.cluster.topics import ensure_topics
from wristflow.cluster.worker_clients import group_settings
from wristflow.runtime.changelog import StateTable
from wristflow.runtime.faust_patches import Member


def table_of(cluster):
    app = Member(cluster.group("windower"), group_settings(cluster, "windower", 6), reader=None)
    return StateTable(app, cluster)


def test_a_former_owner_cannot_write_once_the_partition_is_claimed(cluster):
    async def scene():
        first, second, third = (table_of(cluster) for _ in range(3))
        async with first.claim(1) as former:
            await former.write([(b"a", b"1"), (b"b", b"1")])
            async with second.claim(1) as owner:
                assert dict(second) == {b"a": b"1", b"b": b"1"}
                await owner.write([(b"a", b"2"), (b"b", None)])
                with pytest.raises(KafkaError):
                    await former.write([(b"a", b"stale")])
        assert dict(second) == {}, "the keys of a lost partition are dropped"
        async with third.claim(1):
            assert dict(third) == {b"a": b"2"}

    ensure_topics(cluster)
    asyncio.run(scene())


def test_a_checkpoint_that_was_cut_short_leaves_nothing(cluster):
    def dying():
        yield from ((b"%d" % index, bytes(300_000)) for index in range(4))
        raise InterruptedError

    async def scene():
        async with table_of(cluster).claim(0) as shard:
            await shard.write([(b"0", b"whole")])
            with pytest.raises(InterruptedError):
                await shard.write(dying())
        async with table_of(cluster).claim(0) as shard:
            assert shard.values == {b"0": b"whole"}

    ensure_topics(cluster)
    asyncio.run(scene())
    assert len(consume(cluster, cluster.topics.changelog)) > 1, "a part had reached Kafka"


def test_the_table_cannot_be_written_past_the_fence(cluster):
    async def scene():
        with pytest.raises(RuntimeError, match="fenced"):
            table_of(cluster).send_changelog(0, b"a", b"1")

    asyncio.run(scene())
