"""`wristflow publish`."""

from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.reading import report, tell, with_reading
from wristflow.cluster.settings import Cluster
from wristflow.messages.fields import format_time
from wristflow.recordings import ReadOptions, open_recording
from wristflow.recordings.recording import printable


@with_cluster
@with_reading
def publish(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings.")],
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
    from rich.console import Console
    from rich.progress import Progress

    from wristflow.gateway.delivery import Delivery
    from wristflow.gateway.files import in_sending_order, send_recording
    from wristflow.messages.encode import encode_control

    recordings = in_sending_order(open_recording(path, reading) for path in files)
    last_of_device = {recording.device_id: recording for recording in recordings}
    console = Console(stderr=True)
    with Delivery(cluster, cluster.topics.samples, compression=compression) as delivery:
        for recording in recordings:
            device_id = recording.device_id
            bar = Progress(console=console, transient=True, disable=not console.is_terminal)
            with report(recording), bar:
                task = bar.add_task("Sending", total=1)
                for sent in send_recording(delivery, recording, binary):  # noqa: B007
                    bar.update(task, completed=recording.share_read)
                if close and recording is last_of_device[device_id]:
                    delivery.send(device_id.encode(), encode_control(device_id, "close"))
                delivery.flush()
            if sent.refused:
                tell(
                    recording.path,
                    f"{sent.refused:,} of its records will be dead letters: {sent.refusal}",
                )
            line = (
                f"{device_id}: sent {sent.rows:,} {'epochs' if recording.is_counts else 'samples'}"
                f" from {format_time(sent.start)} to {format_time(sent.end)}"
            )
            print(printable(line), flush=True)
