"""The benchmarks' readers and splits: a fault here would flatter every published figure."""

from collections import Counter

import numpy as np
import pytest

from benchmarks import public_sets
from benchmarks.public_sets import Bout
from benchmarks.published_scrts import in_thirds, quarter
from benchmarks.published_swem import thirds
from tests.support.needs import need_data
from wristflow.errors import WristflowError


def test_copies_of_an_arem_series_stay_on_one_side_of_every_split():
    series = public_sets.arem(need_data())
    assert {one.values.shape[1] for one in series} == {6}
    assert (len(series), len({one.person for one in series})) == (88, 82)
    for seed in range(20):
        sides = {True: set(), False: set()}
        for one, is_test in zip(series, quarter(series, seed), strict=True):
            sides[is_test].add(one.values.tobytes())
        assert not sides[True] & sides[False]
        assert 0.2 < len(sides[True]) / 82 < 0.3


def test_thirds_part_the_people_and_leave_no_row_out():
    people = np.arange(70) % 7
    parts = thirds(people, np.arange(70) % 2, seed=0)
    assert sorted(np.concatenate(parts)) == list(range(70))
    assert [len(set(people[rows])) for rows in parts] == [3, 2, 2]


def test_an_activity_done_twice_is_joined_and_then_cut_in_three():
    values = np.arange(6.0)[:, np.newaxis]
    bouts = [Bout("p", "stand", 1, values[:1]), Bout("p", "stand", 1, values[1:])]
    assert [one.values.ravel().tolist() for one in in_thirds(bouts)] == [[0, 1], [2, 3], [4, 5]]


def test_windows_are_centred_in_a_bout_and_never_overlap():
    bouts = [Bout("p", "a", 1, np.arange(11.0)[:, None]), Bout("q", "b", 1, np.zeros((2, 1)))]
    assert public_sets.cut(bouts, 3).values[..., 0].tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert public_sets.cut(bouts, 3, 2).values[..., 0].tolist() == [[1, 2, 3], [7, 8, 9]]


def test_wisdm_is_read_in_g_with_or_without_its_timestamps_and_repeats(tmp_path):
    (tmp_path / "wisdm").mkdir()
    for person, stamp in (("1600", "90426708196641,"), ("1637", "")):
        lines = [f"{person},{code},{stamp}0,9.80665,0;" for code in "AAFBAA"]
        (tmp_path / f"wisdm/data_{person}_accel_watch.txt").write_text("\n".join(lines))
    bouts = public_sets.wisdm(tmp_path)
    assert Counter((one.label, one.rate_hz, len(one.values)) for one in bouts) == Counter(
        [("walking", 20, 2), ("jogging", 20, 1), ("walking", 50, 2), ("jogging", 50, 1)]
    )
    assert bouts[0].values[0] == pytest.approx([0, 1, 0])


def test_a_missing_set_is_named(tmp_path):
    with pytest.raises(WristflowError, match=r"holds no chest/.*docs/reproduction.md"):
        public_sets.chest(tmp_path)
