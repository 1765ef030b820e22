"""`wristflow ingest`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.service_options import Monitoring, with_monitoring
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.ingest import limits
from wristflow.messages.fields import check_timezone

if TYPE_CHECKING:
    from wristflow.ingest.link import KafkaLink
    from wristflow.ingest.service import WayIn

Timezone = Annotated[
    str | None,
    typer.Option(
        callback=lambda name: name and check_timezone(name),
        help="For data that names none, unless their device was enrolled with its own.",
    ),
]


@with_cluster
@with_monitoring
def ingest(
    cluster: Cluster,
    monitoring: Monitoring,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Beyond loopback, senders need tokens.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="0 picks a free one.")
    ] = limits.DEFAULT_PORT,
    require_token: Annotated[
        bool, typer.Option("--require-token", help="Even on loopback, as behind a proxy.")
    ] = False,
    requests_per_s: Annotated[
        float, typer.Option(help="What each token may make, on average.")
    ] = limits.DEFAULT_REQUESTS_PER_S,
    timezone: Timezone = None,
    https_cert: Annotated[
        Path | None, typer.Option(help="Serve TLS with this certificate chain, as PEM.")
    ] = None,
    https_key: Annotated[
        Path | None, typer.Option(help="Its key, if in a file of its own.")
    ] = None,
) -> None:
    """Take samples over HTTP: wristflow's own forms, and pushes of the Sensor Logger app."""
    if not requests_per_s >= 0.001:
        raise WristflowError("--requests-per-s must be 0.001 or more")

    def make(link: "KafkaLink") -> "WayIn":
        from wristflow.ingest.http import Ingest, IngestSettings

        return Ingest(
            link,
            IngestSettings(
                host, port, require_token, requests_per_s, timezone, https_cert, https_key
            ),
        )

    run_way_in("http", make, cluster, monitoring)


def run_way_in(
    via: str, make: Callable[["KafkaLink"], "WayIn"], cluster: Cluster, monitoring: Monitoring
) -> None:
    with until_stopped():
        from wristflow.ingest.link import KafkaLink
        from wristflow.ingest.service import serve
        from wristflow.runtime.http import run_until_signalled
        from wristflow.runtime.logs import set_up_logs

        set_up_logs(monitoring.log_format, monitoring.log_level)
        link = KafkaLink(cluster, via)
        run_until_signalled(
            serve(link, make(link), monitoring.metrics_host, monitoring.metrics_port)
        )
