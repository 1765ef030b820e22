"""`wristflow publish`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.progress_bar import Bar
from wristflow.cli.reading import report, tell, with_reading
from wristflow.cluster.settings import Cluster
from wristflow.messages.fields import format_time
from wristflow.recordings import ReadOptions
from wristflow.text import printable


@with_cluster
@with_reading
def publish(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    reading: ReadOptions,
    cluster: Cluster,
    close: Annotated[
        bool, typer.Option(help="End each device's recording, so that its last window is final.")
    ] = False,
    binary: Annotated[
        bool, typer.Option(help="Send even raw samples in the compact form, rounded to 1 mg.")
    ] = False,
    compression: Annotated[str | None, typer.Option(help="gzip, snappy, lz4 or zstd.")] = None,
) -> None:
    """Send recordings to Kafka as a gateway would."""
    from wristflow.cluster.producer import Delivery
    from wristflow.operations.publish import open_devices, send_device

    devices = open_devices(files, reading)
    with Delivery(cluster, cluster.topics.samples, compression=compression) as delivery:
        for device in devices:
            with ExitStack() as reports:
                for recording in device.recordings:
                    reports.enter_context(report(recording))
                with Bar("Sending") as bar:
                    for sent in send_device(delivery, device, close=close, binary=binary):  # noqa: B007
                        bar.show(device.share_read)
                    delivery.flush()
            name = device.device_id
            if sent.refused:
                tell(name, f"{sent.refused:,} records will be dead letters: {sent.refusal}")
            what = "epochs" if device.current.is_counts else "samples"
            span = f"from {format_time(sent.start)} to {format_time(sent.end)}"
            print(printable(f"{name}: sent {sent.rows:,} {what} {span}"), flush=True)
