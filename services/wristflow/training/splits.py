"""Ways to hold windows out. Each fold is the mask of the rows that it tests."""

import numpy as np

from wristflow.arrays import Mask
from wristflow.errors import WristflowError
from wristflow.training.corpus import Rows

SHUFFLES = 20
TEST_SHARE = 0.25
TIME_BLOCKS = 5


def make_folds(rows: Rows, split: str, count: int | None, seed: int) -> tuple[list[Mask], str]:
    """The folds, and the protocol in words."""
    if count is not None and count < (1 if split == "shuffle" else 2):
        raise WristflowError(f"--folds {count} leaves nothing to train on; give 2 or more")
    random = np.random.default_rng(seed)
    if split == "person":
        return _by_person(rows, count, random)
    if split == "shuffle":
        count = count or SHUFFLES
        folds = [_quarter(rows, random) for _ in range(count)]
        return folds, f"the same people shuffled 75/25, {count} times"
    count = count or TIME_BLOCKS
    return _by_time(rows, count), f"the same people, one of {count} stretches of time left out"


def _by_person(
    rows: Rows, count: int | None, random: np.random.Generator
) -> tuple[list[Mask], str]:
    people = np.unique(rows.people)
    if len(people) < 2:
        raise WristflowError("leaving a person out takes two people or more; use --split time")
    if count is None or count >= len(people):
        return [rows.people == person for person in people], "one person left out"
    groups = np.array_split(random.permutation(people), count)
    folds = [np.isin(rows.people, group) for group in groups]
    return folds, f"one of {count} groups of people left out"


def _quarter(rows: Rows, random: np.random.Generator) -> Mask:
    """A quarter of each class."""
    test = np.zeros(len(rows.labels), dtype=bool)
    for label in np.unique(rows.labels):
        own = random.permutation(np.flatnonzero(rows.labels == label))
        test[own[: max(round(len(own) * TEST_SHARE), 1)]] = True
    return test


def _by_time(rows: Rows, count: int) -> list[Mask]:
    """Each person's windows of each class, in order, cut into stretches.

    By class, because a protocol of one activity after another would otherwise test each
    class in the one fold that cannot learn it.
    """
    block = np.zeros(len(rows.labels), dtype=np.int64)
    for person, label in set(zip(rows.people.tolist(), rows.labels.tolist(), strict=True)):
        own = np.flatnonzero((rows.people == person) & (rows.labels == label))
        block[own] = np.arange(len(own)) * count // len(own)
    return [block == index for index in np.unique(block)]
