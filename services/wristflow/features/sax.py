"""SAX density maps: how often each three-letter word of an axis's shape occurs.

Philip, Cao and Li (2010), Sensor Based Time Series Classification of Body Movement.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from pydantic import Field

from wristflow.arrays import FloatArray, IntArray, compiled
from wristflow.features.buffered import (
    FLAT,
    MAX_BUFFERED_VALUES,
    BufferedMethod,
    Params,
    channel_names,
    read_params,
)
from wristflow.features.protocol import Shape

WORD_LENGTH = 3
MAP_SIDE = 8
_CELLS = MAP_SIDE * MAP_SIDE
_QUARTILE = 0.6744897501960817
"""Of the normal distribution. With 0 and its negative, it makes four equally likely letters."""


def _cell(letters: tuple[int, ...]) -> int:
    """Each letter picks a quadrant of what is left: a and b above, c and d below."""
    row = column = 0
    for letter in letters:
        row, column = 2 * row + letter // 2, 2 * column + letter % 2
    return row * MAP_SIDE + column


_WORDS = list(product(range(4), repeat=WORD_LENGTH))
_CELL_OF_WORD = np.array([_cell(word) for word in _WORDS])
MAP_WORDS = ["".join("abcd"[letter] for letter in word) for word in sorted(_WORDS, key=_cell)]
"""The word in each cell of a map, row by row."""


class SaxParams(Params):
    parts: int = Field(ge=WORD_LENGTH, le=MAX_BUFFERED_VALUES)
    """How many equal parts the window is averaged into: one letter each."""


class Sax(BufferedMethod):
    """Columns are each channel's 8×8 map, row by row, as shares of the window's words."""

    def __init__(self, params: Mapping[str, Any], shape: Shape) -> None:
        super().__init__(shape)
        self._parts = read_params(SaxParams, params).parts
        self.columns = [
            f"{name}_{word}" for name in channel_names(shape.channels) for word in MAP_WORDS
        ]

    def of_windows(self, windows: FloatArray) -> FloatArray:
        maps = np.zeros((len(windows), self.shape.channels, _CELLS))
        _count_words(windows, self._parts, _CELL_OF_WORD, maps)
        return maps.reshape(len(windows), len(self.columns)) / (self._parts - WORD_LENGTH + 1)


@compiled
def _part_mean(series: FloatArray, part: int, parts: int) -> float:
    """A step that straddles two parts is shared between them."""
    steps = len(series)
    start, stop = part * steps, (part + 1) * steps  # In units of 1/parts of a step.
    total = 0.0
    for step in range(start // parts, (stop + parts - 1) // parts):
        total += series[step] * (min(stop, (step + 1) * parts) - max(start, step * parts))
    return total / steps


@compiled
def _count_words(windows: FloatArray, parts: int, cell_of_word: IntArray, maps: FloatArray) -> None:
    steps = windows.shape[1]
    for window in range(len(windows)):
        for channel in range(windows.shape[2]):
            series = windows[window, :, channel]
            total = squares = 0.0
            for value in series:
                total += value
            mean = total / steps
            for value in series:
                squares += (value - mean) * (value - mean)
            deviation = np.sqrt(squares / steps)
            flat = deviation <= FLAT * max(abs(mean), FLAT)

            word = 0
            for part in range(parts):
                z = 0.0 if flat else (_part_mean(series, part, parts) - mean) / deviation
                letter = int(z >= -_QUARTILE) + int(z >= 0.0) + int(z >= _QUARTILE)
                word = (4 * word + letter) % _CELLS
                if part >= WORD_LENGTH - 1:
                    maps[window, channel, cell_of_word[word]] += 1.0
