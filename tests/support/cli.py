"""Runs the `wristflow` command as a user would."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "wristflow"]


def wristflow(*arguments, check=True, timeout=240, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    if check:
        assert done.returncode == 0, done.stderr
    return done
