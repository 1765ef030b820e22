"""What differs on Windows: the services do not run there, and output is not UTF-8 by itself."""

import io
import signal
import sys
from importlib.util import find_spec

from wristflow.errors import WristflowError

SERVICES = frozenset(
    {"archive", "bridge", "broker", "dashboard", "demo", "ingest", "run", "scorer", "windower"}
)
"""They stop in good order on POSIX signals, lock files, and flush folders to disk."""


def prepare_platform(command: str | None) -> None:
    """Called before every command."""
    is_posix = hasattr(signal, "SIGHUP") and find_spec("fcntl") is not None
    if command in SERVICES and not is_posix and "--help" not in sys.argv:
        raise WristflowError(
            f"{command} needs Linux or macOS; on Windows, start it in WSL or Docker "
            "(predict, train and the other commands for files work here)"
        )
    # A pipe or a file would get the machine's code page, which cannot hold every wearer's name.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
