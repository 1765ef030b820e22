"""`wristflow tail`."""

import sys
from enum import StrEnum
from itertools import chain, repeat
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.stopping import until_stopped
from wristflow.cluster.settings import Cluster


class PrintFormat(StrEnum):
    JSONL = "jsonl"
    TABLE = "table"


@with_cluster
def tail(
    cluster: Cluster,
    from_start: Annotated[bool, typer.Option(help="Begin with the oldest record kept.")] = False,
    topic: Annotated[
        str,
        typer.Option(help="predictions, windows, samples, diaries, dead-letters, or a full name."),
    ] = "predictions",
    device: Annotated[str | None, typer.Option(help="Only the records with this key.")] = None,
    follow: Annotated[
        bool, typer.Option(help="Wait for more. --no-follow prints all there is, and ends.")
    ] = True,
    format: Annotated[
        PrintFormat | None, typer.Option(help="Default: table on a terminal, jsonl elsewhere.")
    ] = None,
) -> None:
    """Print predictions, or another topic's records, as they come."""
    from wristflow.cluster.consumer import TopicReader
    from wristflow.operations.tail import InWords, as_json

    name = cluster.topics.named(topic)
    in_words = format == PrintFormat.TABLE if format else sys.stdout.isatty()
    show = InWords() if in_words else as_json
    key = None if device is None else device.encode(errors="surrogateescape")
    with until_stopped(), TopicReader(cluster, name, from_start=from_start or not follow) as reader:
        if follow:
            print(f"Reading {name}. Ctrl-C stops.", file=sys.stderr, flush=True)
        records = chain.from_iterable(map(reader.poll, repeat(1.0))) if follow else reader.to_end()
        for record in records:
            if key in (None, record.key):
                print(show(record), flush=True)
