import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest
from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from tests.support.kafka import consume, produce
from tests.support.workers import wait_until
from wristflow.cluster.settings import MAX_ORIGINAL_BYTES
from wristflow.cluster.topics import ensure_topics, note_source, optional_topics, require_topic
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.dead_letters import DeadLetter

DAY_MS = 86_400_000


@pytest.fixture
def admin(cluster):
    with KafkaAdminClient(**cluster.client_settings()) as client:
        yield client


def create(admin, name, partitions=3, **settings):
    configs = {key.replace("_", "."): str(value) for key, value in settings.items()}
    topic = {"num_partitions": partitions, "replication_factor": 1, "configs": configs}
    admin.create_topics({name: topic}, wait_for_metadata=True)


def setting(admin, name, key):
    found = admin.describe_configs([ConfigResource("topic", name)], config_filter="all")
    return found["topic"][name][key]["value"]


def test_workers_that_start_together_make_the_topics_of_the_contract(cluster, admin):
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(ensure_topics, [replace(cluster, partitions=None)] * 3)) == [12] * 3
    days = {"samples": 14, "dead-letters": 14, "windows": 400, "predictions": 400, "diaries": 400}
    for name, kept in days.items():
        assert setting(admin, f"{cluster.prefix}.{name}", "retention.ms") == str(kept * DAY_MS)
    assert setting(admin, cluster.topics.samples, "message.timestamp.type") == "LogAppendTime"
    compacted = [
        name for name in cluster.topics if "compact" in setting(admin, name, "cleanup.policy")
    ]
    assert compacted == [cluster.topics.changelog, cluster.topics.tokens]
    assert {setting(admin, name, "max.compaction.lag.ms") for name in compacted} == {"21600000"}
    assert setting(admin, cluster.topics.samples, "segment.ms") == "21600000"


def test_a_topic_made_in_passing_is_completed_and_sets_the_partition_count(cluster, admin):
    create(admin, cluster.topics.samples, partitions=2)
    create(admin, cluster.topics.predictions, partitions=2, retention_ms=DAY_MS)
    assert ensure_topics(replace(cluster, partitions=None)) == 2
    assert require_topic(cluster, cluster.topics.changelog) == 2
    stamps = partial(setting, admin, cluster.topics.samples, "message.timestamp.type")
    wait_until(lambda: stamps() == "LogAppendTime")  # A broker hears of a change a moment later.
    assert setting(admin, cluster.topics.predictions, "retention.ms") == str(DAY_MS)
    with pytest.raises(WristflowError, match="has 2 partitions, not 3; pass --partitions 2"):
        ensure_topics(cluster)


def test_topics_that_are_split_differently_stop_the_start(cluster, admin):
    create(admin, cluster.topics.samples, partitions=3)
    create(admin, cluster.topics.changelog, partitions=2)
    with pytest.raises(WristflowError, match=r"samples has 3 partitions but .*changelog has 2"):
        ensure_topics(cluster)


def test_a_changelog_that_would_expire_stops_the_start(cluster, admin):
    create(admin, cluster.topics.changelog, cleanup_policy="compact,delete")
    with pytest.raises(WristflowError, match=r"cleanup\.policy=compact,delete.*set it to compact"):
        ensure_topics(cluster)


def test_diaries_and_tokens_that_were_made_by_hand_never_stop_the_start(cluster, admin, caplog):
    create(admin, cluster.topics.diaries, partitions=1)
    create(admin, cluster.topics.tokens, partitions=5, cleanup_policy="delete")
    assert ensure_topics(cluster) == 3
    assert optional_topics(cluster) == {cluster.topics.diaries: 1, cluster.topics.tokens: 5}
    wait_until(lambda: setting(admin, cluster.topics.diaries, "retention.ms") == str(400 * DAY_MS))
    assert "tokens has cleanup.policy=delete" in caplog.text


def test_another_installations_samples_are_neither_created_nor_altered(cluster, admin):
    second = replace(cluster, prefix=f"{cluster.prefix}-b", partitions=None)
    follower = replace(second, samples_from=cluster.prefix)
    with pytest.raises(WristflowError, match=r"no topic .*samples; start that installation first"):
        ensure_topics(follower)
    create(admin, cluster.topics.samples, partitions=2)
    assert ensure_topics(follower) == 2
    assert setting(admin, cluster.topics.samples, "message.timestamp.type") == "CreateTime"
    assert cluster.topics.windows not in admin.list_topics()

    note_source(follower)
    with pytest.raises(WristflowError, match=f"pass --prefix {cluster.prefix}, which reaches both"):
        require_topic(second, second.topics.samples)
    note_source(second)
    assert require_topic(second, second.topics.samples) == 2


def test_more_copies_than_brokers_are_refused(cluster):
    with pytest.raises(WristflowError, match="--replication-factor 50 needs as many brokers"):
        ensure_topics(replace(cluster, replication_factor=50))


def test_the_dead_letter_of_the_largest_record_fits(cluster):
    ensure_topics(cluster)
    largest = os.urandom(1_048_500)
    produce(cluster, cluster.topics.samples, [(b"w1", largest)])
    with pytest.raises(errors.MessageSizeTooLargeError):
        produce(cluster, cluster.topics.samples, [(b"w1", largest + bytes(100))])

    originals = [largest, bytes(MAX_ORIGINAL_BYTES - 2)]
    refusal = Refusal(Reason.TOO_LARGE, "\x00" * 5_000)
    letters = [DeadLetter.of(refusal, cluster.topics.samples, 0, 0, b"w1", v) for v in originals]
    produce(cluster, cluster.topics.dead_letters, [(b"w1", each.encode()) for each in letters])
    stored = consume(cluster, cluster.topics.dead_letters)
    assert [DeadLetter.model_validate_json(each.value).value for each in stored] == originals
