"""Load test wristflow, on a local broker or on your own. Its topics are removed at the end."""

import argparse
import logging
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from loadtest import backlog, earlier, end_to_end, memory, soak, steady, ways_in
from loadtest.fleet import Form
from loadtest.report import Report
from loadtest.rig import Rig, say
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.children import Children
from wristflow.model.bundle import load_model

USUAL = ("peers", "lockstep", "end-to-end", "ingest", "radar")
PARTS = (*USUAL, "steady", "devices", "shapes", "history", "holes", "soak")


def _positive(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise argparse.ArgumentTypeError("give a number above 0")
    return float(text)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m loadtest", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"of {', '.join(PARTS)}, or all; by default {', '.join(USUAL)}")
    add("--brokers", help="HOST:PORT; security is read from the WRISTFLOW_* variables")
    add("--against", metavar="REV", help="compare with this commit; alone, no other part runs")
    add("--size", type=_positive, default=1.0, help="scales the number of devices")
    add(
        "--rounds",
        type=int,
        choices=range(1, 100),
        metavar="N",
        default=5,
        help="of peers, devices and --against",
    )
    add("--soak-minutes", type=int, choices=range(2, 1_441), metavar="N", default=60)
    add("--limit-minutes", type=_positive, default=180, help="when the run is given up")
    add("--out", type=Path, default=Path("build/loadtest"), help="for the JSON and the plot")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, "all"}:
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(PARTS)}, or all")
    usual = () if arguments.against else USUAL
    arguments.parts = PARTS if "all" in arguments.parts else arguments.parts or usual
    return arguments


def _run_part(part: str, rig: Rig, report: Report, arguments: argparse.Namespace) -> None:
    if part == "history":
        rows = memory.long_history(rig)
    elif part == "holes":
        rows = memory.behind_holes(rig)
    elif part == "peers":
        rows = backlog.against_peers(rig, arguments.rounds)
    elif part == "devices":
        rows = backlog.many_devices(rig, arguments.rounds)
    elif part == "shapes":
        rows = backlog.other_shapes(rig)
    elif part == "ingest":
        rows = ways_in.ingest(rig, arguments.rounds)
    elif part == "radar":
        rows = ways_in.radar(rig, arguments.rounds)
    elif part == "end-to-end":
        rows, costs = end_to_end.request_to_row(rig)
        report.add(f"{part}, each service", costs)
    elif part == "soak":
        rows, report.series[part] = soak.soak(rig, arguments.soak_minutes)
    else:
        lockstep = part == "lockstep"
        form: Form = "binary" if lockstep else "json"
        rows, report.series[part] = steady.steady_fleet(rig, form, lockstep)
    report.add(part, rows)


def main() -> None:
    arguments = _arguments()
    logging.disable(logging.ERROR)  # The clients remark on every topic that comes or goes.
    deadline = time.monotonic() + arguments.limit_minutes * 60
    report = Report(arguments.out)
    with ExitStack() as stack:
        if arguments.brokers:
            cluster = replace(Cluster.from_environment(), brokers=arguments.brokers)
        else:
            cluster = Cluster(stack.enter_context(LocalKafka()).brokers)
        rig = Rig(cluster, load_model(), stack.enter_context(Children()), deadline, arguments.size)
        if arguments.against:
            for table in earlier.against_revision(rig, arguments.against, arguments.rounds):
                report.add(*table)
        for part in arguments.parts:
            _run_part(part, rig, report, arguments)
    say(f"All output equals the offline path's. The figures are in {arguments.out}.")


if __name__ == "__main__":
    try:
        main()
    except WristflowError as error:
        sys.exit(f"loadtest: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
