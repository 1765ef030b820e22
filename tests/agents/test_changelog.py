"""The fence and the checkpoints of a partition's state, on a real changelog."""

import asyncio
from pathlib import Path

import pytest
from aiokafka.errors import KafkaError

from tests.support.kafka import consume
from wristflow.cluster.topics import ensure_topics
from wristflow.errors import WristflowError
from wristflow.runtime.changelog import ON_DISK, claim
from wristflow.runtime.disk import DiskStore, usable_folder


def test_a_former_owner_cannot_write_once_the_partition_is_claimed(cluster, tmp_path):
    large, gone = ON_DISK + b"large", ON_DISK + b"gone"

    async def scene():
        async with claim(cluster, "windower", 1, tmp_path) as former:
            await former.write([(b"a", b"1"), (b"b", b"1"), (large, b"1"), (gone, b"1")])
            async with claim(cluster, "windower", 1, tmp_path) as owner:
                assert owner.values == {b"a": b"1", b"b": b"1"}
                await owner.write([(b"a", b"2"), (b"b", None), (large, b"2"), (gone, None)])
                with pytest.raises(KafkaError):
                    await former.write([(b"a", b"stale")])
        async with claim(cluster, "windower", 1, None) as third:
            assert third.values == {b"a": b"2"}
            assert (third.disk.get(large), third.disk.get(gone)) == (b"2", None)

    ensure_topics(cluster)
    asyncio.run(scene())


def test_a_checkpoint_that_was_cut_short_leaves_nothing(cluster):
    def dying():
        yield from ((b"%d" % index, bytes(300_000)) for index in range(4))
        raise InterruptedError

    async def scene():
        async with claim(cluster, "windower", 0, None) as changelog:
            await changelog.write([(b"0", b"whole")])
            with pytest.raises(InterruptedError):
                await changelog.write(dying())
        async with claim(cluster, "windower", 0, None) as changelog:
            assert changelog.values == {b"0": b"whole"}

    ensure_topics(cluster)
    asyncio.run(scene())
    assert len(consume(cluster, cluster.topics.changelog)) > 1, "a part had reached Kafka"


def test_what_is_on_disk_is_in_the_chosen_folder_under_no_name(tmp_path):
    disk = DiskStore(usable_folder(tmp_path / "it's new"))
    disk.write({b"%d" % index: bytes(10_000) for index in range(1_000)})
    files = [path.readlink() for path in Path("/proc/self/fd").glob("*") if path.is_symlink()]
    assert any(path.parent == tmp_path / "it's new" for path in files)
    assert list((tmp_path / "it's new").iterdir()) == []
    assert disk.size > 10_000_000
    disk.close()


def test_a_folder_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(WristflowError, match="--state-dir"):
        usable_folder(tmp_path / "file" / "state")
