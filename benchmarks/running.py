"""What the benchmarks on the public sets share: their command line, progress and tables."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from wristflow.errors import WristflowError

_Item = TypeVar("_Item")
Parts = Mapping[str, Callable[[Path], None]]
_QUIET_S = 5


def progress(stage: str, items: Sequence[_Item]) -> Iterator[_Item]:
    """A line on standard error every few seconds, which suits a log as well as a terminal."""
    told = -float("inf")
    for done, item in enumerate(items):
        if time.monotonic() - told >= _QUIET_S:
            print(f"{stage}: {done} of {len(items)} done", file=sys.stderr, flush=True)
            told = time.monotonic()
        yield item


def print_table(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    """As Markdown, which is how the docs hold it."""
    lines: list[Iterable[object]] = [rows[0], ["---"] * len(rows[0])]
    lines += (row.values() for row in rows)
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    print(f"\n## {title}\n\n{table}", flush=True)


def run(description: str | None, usual: Parts, on_request: Parts | None = None) -> None:
    """Run the parts that the command line names, or else the usual ones, on one thread."""
    parts = {**usual, **(on_request or {})}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that holds the public sets")
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(parts)}; by default {', '.join(usual)}"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        sys.exit(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    try:
        for name in arguments.parts or usual:
            started_s = time.process_time()
            with threadpool_limits(1):
                parts[name](arguments.data)
            print(f"{name}: took {time.process_time() - started_s:.0f} s", file=sys.stderr)
    except WristflowError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
