import json

import numpy as np
import pytest
from kafka import KafkaAdminClient, TopicPartition

from tests.support.dashboard import HOUR, forgotten, prediction, send
from tests.support.kafka import expire_offsets, produce, recreate
from wristflow import Forgotten, Subscriber, WristflowError
from wristflow.cluster.partitioning import home_partition
from wristflow.messages.binary import encode_binary
from wristflow.signal.chunks import Regular

START = 1_772_438_400


def subscriber_on(cluster, **settings):
    return Subscriber(cluster.brokers, prefix=cluster.prefix, **settings)


def hours(*numbers):
    return [prediction("w1", START + number * HOUR) for number in numbers]


def next_hour(subscriber):
    return (subscriber.receive(120).window_start.timestamp() - START) / HOUR


def test_repeats_outdated_results_and_rubbish_are_left_out(cluster):
    early, later = (prediction("w1", START, final=False, revision=count) for count in (5, 10))
    final = prediction("w1", START)
    produce(cluster, cluster.topics.predictions, [(b"w1", b"not json"), (b"w1", None)])
    send(cluster, "predictions", [early, later, early, final, later, final, forgotten("w1"), final])
    with subscriber_on(cluster, from_start=True) as subscriber:
        seen = [subscriber.receive(120) for _ in range(5)]
        assert subscriber.receive(0.3) is None
    assert [getattr(each, "revision", None) for each in seen] == [5, 10, 60, None, 60]
    assert isinstance(seen[3], Forgotten)


def test_all_from_the_moment_of_opening_comes_and_nothing_older(cluster):
    send(cluster, "predictions", hours(0))
    with subscriber_on(cluster, final_only=True) as subscriber:
        send(cluster, "predictions", [prediction("w1", START + HOUR, final=False), *hours(2)])
        assert next(iter(subscriber)).window_start.timestamp() == START + 2 * HOUR


def test_a_group_carries_on_with_the_message_that_it_failed_on(cluster):
    send(cluster, "predictions", hours(0, 1, 2))
    settings = {"group": f"{cluster.prefix}-app", "from_start": True}
    with pytest.raises(ZeroDivisionError), subscriber_on(cluster, **settings) as subscriber:
        assert [next_hour(subscriber), next_hour(subscriber)] == [0, 1]
        raise ZeroDivisionError
    with subscriber_on(cluster, **settings) as subscriber:
        assert next_hour(subscriber) == 1
    with subscriber_on(cluster, **settings) as subscriber:
        assert next_hour(subscriber) == 2


def test_a_group_with_no_offset_is_warned_and_told_of_from_start(cluster, caplog):
    group = f"{cluster.prefix}-app"
    for has_offset in (False, True, False):
        caplog.clear()
        with subscriber_on(cluster, group=group) as subscriber:
            send(cluster, "predictions", hours(0))
            assert next_hour(subscriber) == 0
        assert ("pass from_start=True" in caplog.text) != has_offset
        if has_offset:
            expire_offsets(cluster, group)


def test_a_group_whose_place_has_expired_gets_all_that_is_left(cluster, caplog):
    group = f"{cluster.prefix}-app"
    with subscriber_on(cluster, group=group) as subscriber:
        send(cluster, "predictions", hours(0))
        assert next_hour(subscriber) == 0
    send(cluster, "predictions", hours(1, 2, 3))
    home = TopicPartition(cluster.topics.predictions, home_partition(b"w1", 3))
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        admin.delete_records({home: 3})
    with subscriber_on(cluster, group=group) as subscriber:
        assert next_hour(subscriber) == 3
    assert "Kafka deleted 2 records" in caplog.text


@pytest.mark.parametrize("group", [None, "app"])
def test_a_recreated_topic_that_has_grown_past_our_offset_is_read_whole(
    cluster, caplog, monkeypatch, group
):
    monkeypatch.setattr("wristflow.cluster.consumer.RECREATION_CHECK_S", 0.1)
    with subscriber_on(cluster, group=group and f"{cluster.prefix}-{group}") as subscriber:
        send(cluster, "predictions", hours(0))
        assert next_hour(subscriber) == 0
        recreate(cluster, cluster.topics.predictions)
        send(cluster, "predictions", hours(1, 2, 3))
        assert [next_hour(subscriber) for _ in range(3)] == [1, 2, 3]
    assert "deleted and recreated" in caplog.text


def corrected(number, correction):
    return prediction("w1", START + number * HOUR) | {"correction": correction}


def received(subscriber, count):
    found = [subscriber.receive(120) for _ in range(count)]
    assert subscriber.receive(0.3) is None
    return [((each.window_start.timestamp() - START) / HOUR, each.correction) for each in found]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"final_only": True}, [(1, 0), (0, 7)]),
        ({"final_only": True, "corrections": True}, [(1, 0), (1, 7), (0, 7), (0, 9)]),
        ({}, [(1, 0), (1, 7), (0, 7), (0, 9)]),
    ],
)
def test_final_only_gives_each_window_once_unless_corrections_are_asked_for(
    cluster, settings, expected
):
    results = [(1, 0), (1, 7), (0, 7), (0, 9), (0, 7), (1, 0)]
    send(cluster, "predictions", [corrected(*each) for each in results])
    with subscriber_on(cluster, from_start=True, **settings) as subscriber:
        assert received(subscriber, len(expected)) == expected


def test_a_restart_does_not_take_a_correction_for_a_first_result(cluster):
    settings = {"group": f"{cluster.prefix}-app", "from_start": True, "final_only": True}
    send(cluster, "predictions", hours(1, 2))
    with subscriber_on(cluster, **settings) as subscriber:
        assert received(subscriber, 2) == [(1, 0), (2, 0)]
    send(cluster, "predictions", [corrected(2, 7), corrected(0, 7), corrected(1, 7), *hours(3)])
    with subscriber_on(cluster, **settings) as subscriber:
        assert received(subscriber, 2) == [(0, 7), (3, 0)]


def test_tail_explains_a_low_probability_a_correction_and_each_warning_once(cluster, command):
    doubtful = {"probabilities": {"office": 0.33, "not_office": 0.67}}
    warned = {"warnings": ["low_rate", "of_a_later_release"]}
    send(cluster, "predictions", [corrected(0, 0) | doubtful | warned, corrected(0, 7) | warned])
    first, remedy, second = command("tail", "--no-follow", "--format", "table").stdout.splitlines()
    assert "office     33% likely, which passes the model's threshold; warning: low_rate" in first
    assert remedy.startswith("    low_rate: The signal has")
    assert second.endswith("corrected by late data; warning: low_rate, of_a_later_release")


def test_tail_prints_json_lines_or_words_in_the_wearers_time(cluster, command):
    hostile = prediction("\x1b[2J[bold]\x9b", START, "not_worn")
    labels = [prediction("w1", START, timezone="Europe/Madrid"), hostile]
    send(cluster, "predictions", labels)
    lines = command("tail", "--no-follow").stdout.splitlines()
    assert sorted(map(json.loads, lines), key=lambda each: each["label"]) == labels
    words = command("tail", "--no-follow", "--format", "table").stdout
    assert "Mon 2026-03-02 09:00-10:00 CET  office     83% likely\n" in words
    assert "[bold]" in words
    assert all(line.isprintable() for line in [*lines, *words.splitlines()])


def test_tail_shows_binary_compressed_and_broken_samples_as_json(cluster, command):
    binary = encode_binary("w1", Regular(START, 30, np.array([[0.01, -0.98, 0.12]])))
    values = [binary, b"\xff\x00", b"[" * 100_000, b'{"a":\n1}']
    for codec, value in zip(("gzip", "snappy", "lz4", "zstd"), values, strict=True):
        produce(cluster, cluster.topics.samples, [(b"w1", value)], compression_type=codec)
    produce(cluster, cluster.topics.samples, [(b"w2", b"{}")])
    lines = command("tail", "--topic", "samples", "--device", "w1", "--no-follow").stdout
    decoded, broken, nested, spread = map(json.loads, lines.splitlines())
    assert (decoded["y"], broken["value_base64"], spread) == ([-0.98], "/wA=", {"a": 1})
    assert nested["value_base64"].startswith("W1tb")
    with pytest.raises(WristflowError, match="there is no topic 'sample s'"):
        command("tail", "--topic", "sample s")
