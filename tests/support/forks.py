"""Starts `wristflow` commands by forking a process that has already imported them.

They are real, separate processes, less the seconds of imports that many restarts would pay.
"""

import multiprocessing
import os
import subprocess
import sys

from tests.support.cli import COMMAND
from wristflow.localkafka.children import Children

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


def _run(arguments, log, environment):
    from wristflow.cli.main import main

    with log.open("ab") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    os.chdir(log.parent)
    os.environ.update(environment)
    sys.argv[1:] = arguments
    main()


class _Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, command, log, environment):
        log.touch()
        self.args = command
        self._process = _CONTEXT.Process(
            target=_run, args=(command[len(COMMAND) :], log, environment)
        )
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill
        self.terminate = self._process.terminate

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


class Forks(Children):
    def spawn(self, command, log, environment=None):
        if command[: len(COMMAND)] != COMMAND:
            return super().spawn(command, log, environment)
        self._running.append(_Fork(command, log, environment or {}))
        self._tell("add", self._running[-1].pid)
        return self._running[-1]
