"""Shows the demo: a live table on a terminal, and a line for each label anywhere else."""

import time
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from wristflow.demo.board import Board
from wristflow.messages.results import Forgotten, Prediction
from wristflow.operations.tail import describe

_REFRESH_S = 0.25
_FILE_WIDTH = 110


class Screen:
    def __init__(self, classes: list[str], stories: dict[str, str], title: str) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = _FILE_WIDTH
        self._board = Board(classes, stories, plain=self._console.options.ascii_only)
        self._title = Text(title, "bold")
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._drawn_at = 0.0

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        else:
            self.say(self._title.plain)
        return self

    def __exit__(self, *_: object) -> None:
        """Leave the whole table behind, however tall it is."""
        self._live.stop()
        if not self._board.is_empty:
            self._console.print(self._picture(most_rows=None))

    def say(self, line: str) -> None:
        encoding = self._console.encoding
        self._console.print(line.encode(encoding, "replace").decode(encoding), soft_wrap=True)

    def add(self, message: Prediction | Forgotten) -> None:
        if self._console.is_interactive or isinstance(message, Forgotten):
            self._board.add(message)
        # A file has no underlining to tell provisional labels by.
        elif message.final and self._board.add(message):
            self.say(describe(message))

    def refresh(self) -> None:
        if self._console.is_interactive and time.monotonic() - self._drawn_at > _REFRESH_S:
            self._live.update(self._picture(max(1, self._console.height - 10)), refresh=True)
            self._drawn_at = time.monotonic()

    def _picture(self, most_rows: int | None) -> Group:
        if self._board.is_empty:
            return Group("", self._title, Text("Waiting for the first labels", "dim"))
        table = self._board.table(self._console.width, most_rows)
        return Group("", self._title, table, self._board.legend())
