"""`wristflow publish`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.progress_bar import Bar
from wristflow.cli.reading import report, tell, with_reading
from wristflow.cluster.settings import Cluster
from wristflow.messages.fields import format_time
from wristflow.recordings import ReadOptions, Recording, open_recording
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
    from wristflow.operations.publish import last_of_each_device, send_recording

    recordings = open_all(files, reading)
    closing = last_of_each_device(recordings) if close else set()
    with Delivery(cluster, cluster.topics.samples, compression=compression) as delivery:
        for recording in recordings:
            with report(recording), Bar("Sending") as bar:
                steps = send_recording(
                    delivery, recording, close=recording in closing, binary=binary
                )
                for sent in steps:  # noqa: B007
                    bar.show(recording.share_read)
                delivery.flush()
            if sent.refused:
                tell(
                    recording.path, f"{sent.refused:,} records will be dead letters: {sent.refusal}"
                )
            what = "epochs" if recording.is_counts else "samples"
            span = f"from {format_time(sent.start)} to {format_time(sent.end)}"
            print(printable(f"{recording.device_id}: sent {sent.rows:,} {what} {span}"), flush=True)


def open_all(paths: list[Path], reading: ReadOptions) -> list[Recording]:
    """Under the device ids that `predict` gives them, oldest first."""
    from wristflow.offline.devices import find_devices
    from wristflow.operations.publish import in_sending_order

    return in_sending_order(
        open_recording(file.path, replace(file.options, device=device.device_id))
        for device in find_devices(paths, reading)
        for file in device.files
    )
