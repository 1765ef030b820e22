"""Cleans up after a process, however it ends. Run as a script, with the standard library only.

It reads `["add" | "drop", pid or folder]` lines. Its input closes when its parent dies, even by
SIGKILL, and then it kills the processes and removes the folders that are still listed.
"""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import suppress


def main() -> None:
    listed: set[int | str] = set()
    for line in sys.stdin:
        action, item = json.loads(line)
        (listed.add if action == "add" else listed.discard)(item)
    processes = [item for item in listed if isinstance(item, int)]
    for pid in processes:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    if processes:
        time.sleep(0.5)  # A dying process may still be writing to its folder.
    for item in listed:
        if isinstance(item, str):
            shutil.rmtree(item, ignore_errors=True)


if __name__ == "__main__":
    main()
