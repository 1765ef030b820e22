"""Child processes and scratch folders that never outlive their parent."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

Process = subprocess.Popen[bytes]


class Children:
    """Whatever is still there when this closes, or when our process dies, is killed or removed."""

    def __init__(self) -> None:
        self._running: list[Process] = []
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("guard.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def scratch(self) -> Path:
        folder = tempfile.mkdtemp(prefix="wristflow-")
        self._tell("add", folder)
        return Path(folder)

    def spawn(
        self, command: Sequence[str | Path], log: Path, environment: Mapping[str, str] | None = None
    ) -> Process:
        """Start a process in the folder of `log`, to which its output is added."""
        with log.open("ab") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env={**os.environ, **(environment or {})},
                # Ctrl-C then reaches only us, and we stop the children in order.
                start_new_session=True,
            )
        self._tell("add", process.pid)
        self._running.append(process)
        return process

    def stop(self, process: Process, grace_s: float = 0) -> None:
        """Give a process `grace_s` to end by itself, then kill it."""
        if grace_s:
            process.terminate()
        try:
            process.wait(grace_s)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        if process in self._running:
            self._running.remove(process)
            self._tell("drop", process.pid)

    def close(self) -> None:
        for process in reversed(self._running[:]):
            self.stop(process)
        assert self._guard.stdin
        self._guard.stdin.close()
        self._guard.wait()

    def _tell(self, action: str, item: int | str) -> None:
        assert self._guard.stdin
        self._guard.stdin.write(json.dumps([action, item]).encode() + b"\n")
