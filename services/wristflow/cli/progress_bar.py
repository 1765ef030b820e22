"""A progress bar on standard error, shown only on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class Bar:
    def __init__(self, title: str, wanted: bool = True) -> None:
        from rich.console import Console
        from rich.progress import Progress

        self._progress = Progress(
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not (wanted and sys.stderr.isatty()),
        )
        self._task = self._progress.add_task(title, total=1.0)

    def show(self, share: float) -> None:
        self._progress.update(self._task, completed=share)

    def __enter__(self) -> "Bar":
        if not self._progress.disable:
            self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Clear the bar's line while something else is printed."""
        self.__exit__()
        yield
        self.__enter__()
