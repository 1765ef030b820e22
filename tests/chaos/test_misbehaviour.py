"""Each way in which real senders misbehave ends in the right labels, or says why not."""

from collections import defaultdict
from types import SimpleNamespace

import pytest

from tests.chaos import misbehaviour
from tests.chaos.judge import differences, predicted
from tests.release.installation import wait_until_read
from tests.support.forks import Forks
from tests.support.kafka import fresh_cluster, produce
from tests.support.workers import Workers, messages
from wristflow.messages.decode import decode_sample
from wristflow.messages.encode import encode_control
from wristflow.model.bundle import load_model

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

DISORDERLY = (
    *("packets", "out_of_reach", "newest_first", "shuffled", "one_file_late", "one_dated_ahead"),
    "displaced_singles",
)
WARNED_OF = {
    "in_turns_with_a_rate": "sparse_samples",
    "in_turns_with_times": "sparse_samples",
    "rate_overstated": "sparse_samples",
    "on_change_undeclared": "sparse_samples",
    "no_gravity": "no_gravity",
    "stamped_on_arrival": "bursts",
    "since_boot": "suspect_clock",
    "rate_understated": "rate_understated",
    "slow_phone": "low_rate",
    "slow_phone_in_short_records": "low_rate",
}
SENDERS = (*DISORDERLY, *WARNED_OF, "on_change")


@pytest.fixture(scope="module")
def run(broker):
    """All senders through one real worker, each as a device named after it."""
    cluster, sent = fresh_cluster(broker, 2), {}
    with Workers(Forks()) as workers:
        workers.start(cluster, "run", "--checkpoint-s", 0.5)
        for name in SENDERS:
            sent[name] = [
                misbehaviour.encoded(name, each) for each in getattr(misbehaviour, name)()
            ]
            values = [*sent[name], encode_control(name, "close")]
            records = [(name.encode(), value) for value in values]
            produce(cluster, cluster.topics.samples, records, linger_ms=20, batch_size=500_000)
        wait_until_read(cluster)
    finals = [each for each in messages(cluster, cluster.topics.predictions) if each["final"]]
    standing = defaultdict(dict)
    for each in sorted(finals, key=lambda each: (each["revision"], each["correction"])):
        standing[each["device_id"]][each["window_start"]] = each
    letters = messages(cluster, cluster.topics.dead_letters)
    standing = {name: [own[start] for start in sorted(own)] for name, own in standing.items()}
    return SimpleNamespace(sent=sent, standing=standing, letters=letters)


def field(run, sender, name):
    return [each[name] for each in run.standing[sender]]


def test_nothing_is_refused(run):
    assert [(each["reason"], each["detail"]) for each in run.letters[:5]] == []


@pytest.mark.parametrize("sender", DISORDERLY)
def test_disorder_ends_in_what_predict_gives(run, sender):
    chunks = [decode_sample(None, value, None).body for value in run.sent[sender]]
    _, wanted = predicted(load_model("office"), {sender: chunks})
    pairs = zip(run.standing[sender], wanted.values(), strict=True)
    assert [found for pair in pairs for found in differences(*pair)] == []
    assert field(run, sender, "label")[:4] == field(run, "packets", "label")
    assert field(run, sender, "warnings")[:4] == [[]] * 4


@pytest.mark.parametrize(("sender", "code"), WARNED_OF.items())
def test_suspect_signal_is_warned_of_in_every_window(run, sender, code):
    # A rate that is understated stretches the last packet a few seconds into a fifth window.
    assert [code in warnings for warnings in field(run, sender, "warnings")[:4]] == [True] * 4


@pytest.mark.parametrize(
    "sender", ["in_turns_with_a_rate", "in_turns_with_times", "on_change", "slow_phone"]
)
def test_thin_signal_gets_labels(run, sender):
    assert field(run, sender, "reason") == [None] * 4


@pytest.mark.parametrize("sender", ["in_turns_with_a_rate", "in_turns_with_times"])
def test_sampled_says_how_much_there_was(run, sender):
    assert field(run, sender, "sampled") == pytest.approx([0.5] * 4, abs=0.01)


def test_the_size_of_records_changes_nothing(run):
    for name in ("probabilities", "revision", "sampled", "warnings"):
        assert field(run, "slow_phone", name) == field(run, "slow_phone_in_short_records", name)
