import numpy as np
import pytest
from numpy.testing import assert_allclose

from wristflow.features.protocol import Shape
from wristflow.features.sax import MAP_WORDS, Sax


def words_of(series, parts):
    method = Sax({"parts": parts}, Shape(len(series), 1, 1))
    shares = method.of_windows(np.array(series, dtype=float).reshape(1, -1, 1))[0]
    return {word: share for word, share in zip(MAP_WORDS, shares, strict=True) if share}


def test_ten_values_in_five_parts_worked_by_hand():
    # The parts' means are -3, -1, 1, 4, -1 and the deviation is 2.45: the letters a b c d b.
    series = [-4, -2, -1, -1, 1, 1, 4, 4, -1, -1]
    assert words_of(series, 5) == pytest.approx({"abc": 1 / 3, "bcd": 1 / 3, "cdb": 1 / 3})


def test_a_step_that_straddles_two_parts_is_shared():
    # Parts of 4/3 steps: (3·-3 + 5)/4 = -1, (5 - 4)/2 = 0.5, (-4 + 3·2)/4 = 0.5; deviation 3.67.
    assert words_of([-3, 5, -4, 2], 3) == {"bcc": 1}


def test_each_letter_picks_a_quadrant_of_what_is_left():
    grid = np.array(MAP_WORDS).reshape(8, 8)
    assert [grid[0, 0], grid[0, 7], grid[7, 0], grid[7, 7]] == ["aaa", "bbb", "ccc", "ddd"]
    assert grid[:2, :4].tolist() == [["aaa", "aab", "aba", "abb"], ["aac", "aad", "abc", "abd"]]
    assert {word[0] for word in grid[4:, :4].ravel()} == {"c"}


def test_gain_and_offset_do_not_matter():
    windows = np.random.default_rng(3).normal(size=(2, 160, 3))
    method = Sax({"parts": 80}, Shape(160, 3, 0.05))
    assert_allclose(method.of_windows(9.8 * windows + 4), method.of_windows(windows))


def test_a_constant_is_one_word_and_not_its_rounding_noise():
    assert words_of([0.1] * 70, 30) == {"ccc": 1}
