"""Fails when the insides of Faust and of the Kafka clients that we lean on have moved.

After reading what changed in a named function, and running `make chaos`, put in its new digest.
"""

import hashlib
import inspect
import pkgutil
import re

import pytest

from tests.support.needs import ROOT

DIGESTS = {
    "faust.app.base:App._create_directories": "a9f571c3",
    "faust.app.base:App._new_transport": "42db5313",
    "faust.app.base:App._on_partitions_assigned": "de932b79",
    "faust.app.base:App._on_partitions_revoked": "d5c895bb",
    "faust.app.base:BootStrategy": "ecc05db1",
    "faust.tables.manager:TableManager": "f6eed128",
    "faust.transport.consumer:Consumer._drain_messages": "44a25003",
    "faust.transport.consumer:Consumer.getmany": "4b168d84",
    "faust.transport.consumer:Fetcher": "c922e4ab",
    "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread._create_consumer": "a4dc6ba0",
    "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread.on_start": "38b4e8bd",
    "faust.transport.drivers.aiokafka:Consumer": "959f899e",
    "faust.transport.drivers.aiokafka:ConsumerRebalanceListener": "f3d04f29",
    "aiokafka.consumer.fetcher:FetchError": "10966ad4",
    "aiokafka.consumer.fetcher:FetchResult": "d7db13f0",
    "aiokafka.consumer.fetcher:Fetcher._proc_fetch_request": "59bf948f",
    "aiokafka.consumer.fetcher:Fetcher.fetched_records": "be434889",
    "aiokafka.consumer.fetcher:PartitionRecords": "94aa0da0",
    "aiokafka.consumer.group_coordinator:GroupCoordinator._do_heartbeat": "dc1d6632",
    "aiokafka.consumer.group_coordinator:GroupCoordinator._heartbeat_routine": "61d01028",
    "aiokafka.consumer.group_coordinator:GroupCoordinator.check_errors": "ba6ca51a",
    "aiokafka.consumer.consumer:AIOKafkaConsumer.stop": "bc5da9c9",
    "aiokafka.producer.producer:AIOKafkaProducer.stop": "43ef9714",
    "aiokafka.record.default_records:_DefaultRecordBatchPy": "f63fbb5a",
    "aiokafka.consumer.consumer:AIOKafkaConsumer.topics": "adb0d6bf",
    "kafka.consumer.fetcher:Fetcher.PartitionRecords": "cf2214c6",
    "kafka.consumer.fetcher:Fetcher._append": "341c09c7",
    "kafka.consumer.fetcher:Fetcher.fetched_records": "3d1170fa",
    "kafka.record.default_records:DefaultRecordBatch._read_msg": "b203a6ee",
    "kafka.producer.kafka:KafkaProducer.close": "431699b8",
}


@pytest.mark.parametrize("name", DIGESTS)
def test_what_we_override_or_reach_into_is_as_it_was(name):
    found = inspect.unwrap(pkgutil.resolve_name(name))
    if found.__module__.startswith("wristflow."):  # Ours has taken its place, and extends it.
        found = found.__base__
    source = inspect.getsource(found)
    assert hashlib.sha256(source.encode()).hexdigest()[:8] == DIGESTS[name]


def test_no_other_module_reaches_into_a_library():
    private = re.compile(
        r"(?<!\bself)(?<!\bcls)\._(?!fields\b|(?:exit|replace|asdict|make)\()([a-z]\w*)"
    )
    package = ROOT / "services/wristflow"
    reaching = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for text in [path.read_text(encoding="utf-8")]
        if any(f"def _{name}(" not in text for name in private.findall(text))
    }
    assert reaching == {
        "arrays.py",  # tests/signal/test_compiled.py fails if that stops working.
        "runtime/faust_patches.py",
        "runtime/unpacking.py",
        "cluster/aiokafka_patches.py",
        "cluster/kafka_python_patches.py",
        "training/classifiers/boosted.py",  # Each export is checked against scikit-learn's answers.
    }
