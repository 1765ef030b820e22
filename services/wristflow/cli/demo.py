"""`wristflow demo`."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.reading import report, with_reading
from wristflow.cli.simulate import Duration
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import DEFAULT_PREFIX, Cluster
from wristflow.recordings import ReadOptions


@with_cluster
@with_reading
def demo(
    context: typer.Context,
    reading: ReadOptions,
    cluster: Cluster,
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Recordings, or folders of them. Default: simulated wearers."),
    ] = None,
    duration: Duration = None,
    model: Annotated[str, typer.Option(help="A shipped model's name, or a path.")] = "office",
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="The dashboard's. 0 picks a free one.")
    ] = 0,
    lan: Annotated[
        bool, typer.Option("--lan", help="Let a phone on your network send, and print its steps.")
    ] = False,
    ingest_port: Annotated[
        int, typer.Option(min=0, max=65_535, help="Where phones send to. 0 picks a free one.")
    ] = 0,
) -> None:
    """Run it all on this machine: Kafka, the agents, ingest and the dashboard, with live labels.

    It starts a Kafka of its own, unless you pass --brokers.
    """
    with until_stopped(), ExitStack() as reports:
        from wristflow.demo.running import Demo
        from wristflow.operations.publish import open_devices

        source = context.get_parameter_source("brokers")
        own_kafka = source is None or source.name == "DEFAULT"
        if not own_kafka and cluster.prefix == DEFAULT_PREFIX:
            # WRISTFLOW_BROKERS may well name a live system, whose workers we must not join.
            cluster = replace(cluster, prefix=f"{DEFAULT_PREFIX}-demo")
        devices = open_devices(files, reading) if files else []
        for device in devices:
            for recording in device.recordings:
                reports.enter_context(report(recording))
        Demo(
            devices, model, reading.timezone, cluster, own_kafka, port, duration, ingest_port, lan
        ).run()
