"""`wristflow broker`."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.stopping import until_stopped


def broker(
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="On loopback. 0 picks a free one.")
    ] = 9092,
    data_dir: Annotated[
        Path | None, typer.Option(help="Keep the data here. Default: it is removed at the end.")
    ] = None,
) -> None:
    """Run a local Apache Kafka until Ctrl-C. It needs neither Docker nor Java."""
    from wristflow.localkafka import LocalKafka

    with until_stopped(), LocalKafka(port, data_dir) as kafka:
        print(f"Kafka is ready at {kafka.brokers}", flush=True)
        kept = f"is kept in {data_dir}" if data_dir else "is removed then; --data-dir keeps it"
        print(f"Ctrl-C stops it. Its data {kept}.", file=sys.stderr)
        while True:
            kafka.check()
            time.sleep(0.5)
