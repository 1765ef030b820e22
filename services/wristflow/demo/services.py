"""The demo's workers and dashboard: the very commands that a user would run."""

import re
import sys

from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.localkafka.children import Children, Process

_STOP_S = 10.0


class Services:
    """They run in a scratch folder, so a model's path must be absolute."""

    def __init__(self, children: Children, cluster: Cluster, model: str, port: int) -> None:
        self._children = children
        self._folder = children.scratch()
        self._environment = cluster.environment()
        self._processes: dict[str, Process] = {}
        self._start("run", "--model", model, "--metrics-port", "0")
        self._start("dashboard", "--model", model, "--port", str(port))

    def dashboard_address(self) -> str | None:
        """None until it listens."""
        found = re.search(r"^Dashboard: (\S+)\n", self._log("dashboard"), re.MULTILINE)
        return found[1] if found else None

    def check(self) -> None:
        for command, process in self._processes.items():
            if process.poll() is not None:
                lines = self._log(command).splitlines()
                said = [line for line in lines if line.startswith("wristflow: ")]
                ended = f"it was killed by signal {-process.returncode}; start the demo again"
                cause = (said or lines or [""])[-1] if process.returncode >= 0 else ended
                raise WristflowError(
                    f"`wristflow {command}` stopped: {cause.removeprefix('wristflow: ')}"
                )

    def stop(self) -> None:
        """In good order, for a cluster that outlasts the demo."""
        for process in self._processes.values():
            self._children.stop(process, _STOP_S)

    def _start(self, command: str, *arguments: str) -> None:
        self._processes[command] = self._children.spawn(
            [sys.executable, "-m", "wristflow", command, *arguments],
            self._folder / f"{command}.log",
            self._environment,
        )

    def _log(self, command: str) -> str:
        return (self._folder / f"{command}.log").read_text(errors="replace")
