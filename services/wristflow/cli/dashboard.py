"""`wristflow dashboard`."""

import logging
import secrets
from contextlib import closing
from typing import Annotated

import typer

from wristflow.cli.cut_points import InactiveBelow, MvpaFrom
from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.service_options import LogFormat
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster
from wristflow.dashboard import limits
from wristflow.runtime.logs import set_up_logs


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
    database: Annotated[
        str | None,
        typer.Option(help="Keep results in sqlite:///FILE or postgresql://USER@HOST/NAME."),
    ] = None,
    keep_days: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, help="Erase results and diaries of days before so many."),
    ] = None,
    max_windows: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10**12,
            help="Kept on disk. The longest histories are cut first. "
            f"Default: {limits.DEFAULT_MAX_WINDOWS:,}, or with --database no limit.",
        ),
    ] = None,
    inactive_below: InactiveBelow = None,
    mvpa_from: MvpaFrom = None,
    replay_days: Annotated[
        int | None,
        typer.Option(
            min=1, max=10**5, help="Start sooner: read only what was published in so many days."
        ),
    ] = None,
    log_format: Annotated[
        LogFormat, typer.Option(help="Of the log on standard error.")
    ] = LogFormat.TEXT,
) -> None:
    """Serve the web page, and keep a study's results: the fleet, days, wear and diaries."""
    with until_stopped():
        from wristflow.dashboard.api.access import DashboardAccess

        _log_to_stderr(log_format)
        if make_token and not token:
            token = secrets.token_hex(24)
            logging.getLogger(__name__).info("token: %s", token)
        access = DashboardAccess(host, token)  # Refuses before the slow imports.

        from wristflow.dashboard.catalogue import ModelCatalogue
        from wristflow.dashboard.server import serve
        from wristflow.dashboard.service import DashboardService
        from wristflow.dashboard.store.store import Store, StoreSettings
        from wristflow.model.bundle import load_model
        from wristflow.runtime.http import run_until_signalled

        settings = StoreSettings(
            url=database or None,
            max_windows=max_windows or (None if database else limits.DEFAULT_MAX_WINDOWS),
            keep_days=keep_days,
            silent_after_s=silent_after,
            inactive_below=inactive_below,
            mvpa_from=mvpa_from,
        )
        catalogue = ModelCatalogue(load_model(model) if model else None)
        with closing(DashboardService(Store(settings), catalogue, cluster)) as service:
            run_until_signalled(serve(service, access, port, replay_days, _announce))


def _announce(address: str) -> None:
    print(f"Dashboard: {address}", flush=True)


def _log_to_stderr(log_format: LogFormat) -> None:
    if log_format is LogFormat.JSON:
        set_up_logs(log_format, "warning")
    else:
        logging.basicConfig(format="dashboard: %(message)s", level=logging.WARNING)
    logging.getLogger("wristflow").setLevel(logging.INFO)
    logging.getLogger("asyncio").setLevel(logging.WARNING)  # It tells of a task that died.
    # The feed tells of an outage once; the clients would at every retry.
    for library in ("aiokafka", "kafka"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
