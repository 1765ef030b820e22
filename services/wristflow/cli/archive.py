"""`wristflow archive`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.service_options import Monitoring, with_monitoring
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.runtime.memory import use_one_heap
from wristflow.windowing.defaults import DEFAULT_REVISE_DAYS


@with_cluster
@with_monitoring
def archive(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is created if need be.")],
    cluster: Cluster,
    monitoring: Monitoring,
    revise_days: Annotated[
        float, typer.Option(min=0, help="As the windower's. Older data is set aside in DIR/late.")
    ] = DEFAULT_REVISE_DAYS,
) -> None:
    """Keep samples and diaries in a folder that predict, train, pandas and DuckDB read."""
    if not revise_days >= 0:
        raise WristflowError("--revise-days must be a number")
    use_one_heap()
    with until_stopped():
        from wristflow.archive import metrics
        from wristflow.archive.archiver import Archiver
        from wristflow.archive.service import ArchiveService
        from wristflow.runtime.endpoint import serve
        from wristflow.runtime.logs import set_up_logs

        set_up_logs(monitoring.log_format, monitoring.log_level)
        service = ArchiveService(cluster, Archiver(folder, cluster.topics, revise_days))
        endpoint = serve(
            monitoring.metrics_host,
            monitoring.metrics_port,
            service.why_stuck,
            service.why_not_ready,
            registry=metrics.REGISTRY,
        )
        log = logging.getLogger("wristflow.archive")
        log.info("archiving to %s; metrics at %s/metrics", folder, endpoint.url)
        service.run()
        log.info("stopped")
