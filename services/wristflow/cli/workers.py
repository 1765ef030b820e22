"""`run`, `windower` and `scorer`: the Faust agents, together or apart."""

import logging
import math
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from wristflow.agents.settings import WorkerSettings
from wristflow.cli.flags import with_flags
from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.service_options import LogFormat, Monitoring, with_monitoring
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.text import printable

Flags = dict[str, Any]

_DEFAULT = WorkerSettings()


def _a_number(value: float) -> float:
    if math.isnan(value):
        raise typer.BadParameter("give a number")
    return value


def _between(low: float, high: float, text: str, panel: str = "Windows") -> Any:
    return typer.Option(min=low, max=high, callback=_a_number, help=text, rich_help_panel=panel)


def _worker_flags(
    model: Annotated[
        str, typer.Option(help="An .onnx file, or the name of a shipped model.")
    ] = "office",
    checkpoint_s: Annotated[
        float, _between(0.05, 600, "How often work is made durable.", "Delivery")
    ] = _DEFAULT.checkpoint_s,
    session_timeout_s: Annotated[
        float, _between(1, 600, "How long a dead worker keeps its partitions.", "Delivery")
    ] = _DEFAULT.session_timeout_s,
    reset_state: Annotated[
        bool,
        typer.Option(
            "--reset-state",
            help="Discard stored state that cannot be used, and start from the oldest record kept.",
            rich_help_panel="Delivery",
        ),
    ] = False,
) -> Flags:
    return locals()


def _window_flags(
    grace_s: Annotated[
        float,
        _between(0, 3_600, "How far a device's data may run past a hole before a result is final."),
    ] = _DEFAULT.grace_s,
    revise_days: Annotated[
        float, _between(0, 400, "How old data may be and still correct results. 0: never.")
    ] = _DEFAULT.revise_days,
    provisional_every_s: Annotated[
        float, _between(1, 86_400, "Seconds of data between provisional results.")
    ] = _DEFAULT.provisional_every_s,
    silence_s: Annotated[
        float, _between(0.2, 86_400, "Silence that brings a provisional result.")
    ] = _DEFAULT.silence_s,
    close_after_days: Annotated[
        float, _between(1e-6, 3_650, "Silence that ends a recording, as a close does.")
    ] = _DEFAULT.close_after_days,
    max_devices: Annotated[
        int, _between(1, 10**9, "In all partitions together; each takes an equal share.")
    ] = _DEFAULT.max_devices,
    state_dir: Annotated[
        Path | None,
        typer.Option(
            help="For the ledger, which is rebuilt at each start. Default: the temporary folder.",
            rich_help_panel="Windows",
        ),
    ] = None,
    samples_from: Annotated[
        str | None,
        typer.Option(
            metavar="PREFIX",
            help="Read another installation's samples, and write only under --prefix.",
            rich_help_panel="Windows",
        ),
    ] = None,
) -> Flags:
    return locals()


Threshold = Annotated[
    float | None,
    typer.Option(
        help="The probability from which the first class is the label. Default: the model's."
    ),
]


@with_cluster
@with_monitoring
@with_flags("windows", _window_flags)
@with_flags("worker", _worker_flags)
def run(
    cluster: Cluster,
    monitoring: Monitoring,
    worker: Flags,
    windows: Flags,
    threshold: Threshold = None,
) -> None:
    """Run the windower and the scorer in one process."""
    _work(["windower", "scorer"], cluster, monitoring, threshold, **worker, **windows)


@with_cluster
@with_monitoring
@with_flags("windows", _window_flags)
@with_flags("worker", _worker_flags)
def windower(cluster: Cluster, monitoring: Monitoring, worker: Flags, windows: Flags) -> None:
    """Run the agent that turns samples into windows of features."""
    _work(["windower"], cluster, monitoring, None, **worker, **windows)


@with_cluster
@with_monitoring
@with_flags("worker", _worker_flags)
def scorer(
    cluster: Cluster, monitoring: Monitoring, worker: Flags, threshold: Threshold = None
) -> None:
    """Run the agent that turns windows into labels."""
    _work(["scorer"], cluster, monitoring, threshold, **worker)


def _work(
    agents: list[str],
    cluster: Cluster,
    monitoring: Monitoring,
    threshold: float | None,
    model: str,
    samples_from: str | None = None,
    **flags: Any,
) -> NoReturn:
    from wristflow.runtime.logs import set_up_logs

    set_up_logs(monitoring.log_format, monitoring.log_level)
    # Idle maths threads would spin on the cores that other workers need.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    log, status = logging.getLogger("wristflow"), 1
    try:
        with until_stopped():
            import asyncio

            from wristflow.agents.worker import Worker
            from wristflow.model.bundle import load_model

            settings = WorkerSettings(monitoring.metrics_host, monitoring.metrics_port, **flags)
            cluster = replace(cluster, samples_from=samples_from)
            worker = Worker(agents, cluster, load_model(model, threshold), settings)
            asyncio.new_event_loop().run_until_complete(worker.run())
        status = 0
    except (WristflowError, OSError) as error:
        if monitoring.log_format == LogFormat.JSON:
            log.error("%s", error)
        else:
            print(printable(f"wristflow: {error}"), file=sys.stderr)
    except MemoryError:
        log.error("out of memory; give the worker more, run more workers, or lower --max-devices")
    except BaseException:
        log.exception("stopped by a bug; nothing is lost, and a restart carries on")
    # The work is durable, or must not become so, and Faust's threads can take minutes to end.
    sys.stderr.flush()
    os._exit(status)
