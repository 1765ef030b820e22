"""The demo's workers, dashboard and ingest: the very commands that a user would run."""

import re
import sys

from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.localkafka.children import Children, Process

_STOP_S = 10.0


class Services:
    """They run in a scratch folder, so a model's path must be absolute."""

    def __init__(self, children: Children, cluster: Cluster) -> None:
        self._children = children
        self._folder = children.scratch()
        self._environment = cluster.environment() | {"WRISTFLOW_METRICS_PORT": "0"}
        self._processes: dict[str, Process] = {}

    def start(self, command: str, *arguments: object) -> None:
        self._processes[command] = self._children.spawn(
            [sys.executable, "-m", "wristflow", command, *map(str, arguments)],
            self._folder / f"{command}.log",
            self._environment,
        )

    def address(self, command: str) -> str | None:
        """None until it listens."""
        found = re.search(rf"^{command.title()}: (\S+)\n", self._log(command), re.MULTILINE)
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

    def _log(self, command: str) -> str:
        return (self._folder / f"{command}.log").read_text(errors="replace")
