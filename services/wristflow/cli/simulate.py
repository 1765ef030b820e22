"""`wristflow simulate`."""

import sys
import threading
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster
from wristflow.messages.fields import SIMULATED_PREFIX, check_timezone
from wristflow.simulator import DEFAULT_SPEED, DEFAULT_TIMEZONE, DEFAULT_WEARERS

Duration = Annotated[
    int | None, typer.Option(min=1, max=10**8, help="End after so many seconds. Default: Ctrl-C.")
]


@with_cluster
def simulate(
    cluster: Cluster,
    wearers: Annotated[int, typer.Option(min=1, max=2_000, help="How many.")] = DEFAULT_WEARERS,
    timezone: Annotated[str, typer.Option(help="Where they live.")] = DEFAULT_TIMEZONE,
    speed: Annotated[
        int, typer.Option(min=1, max=10**9, help="Seconds of the past sent in each second.")
    ] = DEFAULT_SPEED,
    duration: Duration = None,
) -> None:
    """Send simulated wearers' raw signal: the last working day, today so far, and then live."""
    with until_stopped():
        from wristflow.cluster.topics import require_topic
        from wristflow.simulator.wearers import Wearer, run_wearers

        fleet = [Wearer(number, check_timezone(timezone)) for number in range(wearers)]
        require_topic(cluster, cluster.topics.samples)
        print(
            f"Sending {wearers:,} simulated wearers ({SIMULATED_PREFIX}*) "
            f"to {cluster.topics.samples}. Ctrl-C stops.",
            file=sys.stderr,
        )
        run_wearers(cluster, fleet, speed, threading.Event(), duration)
