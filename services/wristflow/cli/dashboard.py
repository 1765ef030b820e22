"""`wristflow dashboard`."""

import logging
import secrets
from contextlib import closing
from functools import partial
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster
from wristflow.dashboard import limits


@with_cluster
def dashboard(
    cluster: Cluster,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 picks a free one.")] = 8050,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs --token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(help="Viewers must give it. Prefer the variable: other users can see a flag."),
    ] = None,
    make_token: Annotated[
        bool, typer.Option("--make-token", help="If no token is given, make one and log it.")
    ] = False,
    model: Annotated[
        str | None,
        typer.Option(help="The workers' model, for its typical pictures. Shipped ones are found."),
    ] = None,
    silent_after: Annotated[
        int,
        typer.Option(min=1, max=10**9, help="Seconds without a result until a device is silent."),
    ] = limits.DEFAULT_SILENT_AFTER_S,
    max_windows: Annotated[
        int,
        typer.Option(min=1, max=10**12, help="Kept on disk. The longest histories are cut first."),
    ] = limits.DEFAULT_MAX_WINDOWS,
    replay_days: Annotated[
        int | None,
        typer.Option(
            min=1, max=10**5, help="Start sooner: read only what was published in so many days."
        ),
    ] = None,
) -> None:
    """Serve the web page: the fleet, each device's days, and why each label was given."""
    with until_stopped():
        from wristflow.dashboard.access import Access

        _log_to_stderr()
        if make_token and not token:
            token = secrets.token_hex(24)
            logging.getLogger(__name__).info("token: %s", token)
        access = Access(host, token)  # Refuses before the slow imports.

        from wristflow.dashboard.catalogue import Catalogue
        from wristflow.dashboard.feed import Feed
        from wristflow.dashboard.server import run, serve
        from wristflow.dashboard.service import Service
        from wristflow.dashboard.store import Store
        from wristflow.model.bundle import load_model

        catalogue = Catalogue(load_model(model) if model else None)
        new_store = partial(Store, max_windows, silent_after)
        with closing(Service(new_store, catalogue, cluster.brokers, cluster.prefix)) as service:
            run(serve(Feed(cluster, service, replay_days), service, access, port, _announce))


def _announce(address: str) -> None:
    print(f"Dashboard: {address}", flush=True)


def _log_to_stderr() -> None:
    # The feed tells of an outage once; the clients would at every retry.
    logging.basicConfig(format="dashboard: %(message)s", level=logging.WARNING)
    logging.getLogger("wristflow").setLevel(logging.INFO)
    for library in ("aiokafka", "kafka"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
