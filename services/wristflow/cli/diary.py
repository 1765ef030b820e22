"""`wristflow diary`."""

import sys
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cluster.settings import Cluster
from wristflow.errors import Refusal, WristflowError
from wristflow.messages.fields import format_time
from wristflow.recordings import ReadOptions
from wristflow.text import printable

if TYPE_CHECKING:
    from wristflow.messages.diaries import DiaryEntry


@with_cluster
def diary(
    files: Annotated[list[Path], typer.Argument(help="Tables of person, start, end and label.")],
    cluster: Cluster,
    device: Annotated[
        str | None, typer.Option(help="The device id, for a file with no person column.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Of times with no offset, such as Europe/Madrid.")
    ] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of text that is not Unicode, as cp1251.")
    ] = None,
) -> None:
    """Send diaries, as `train` reads them, to the dashboard and the archive."""
    from wristflow.cluster.producer import Delivery

    options = ReadOptions(
        device=device, timezone=timezone, date_order=date_order, encoding=encoding
    )
    # All are read first, so that a fault in one file sends nothing.
    entries = [entry for path in files for entry in _entries_in(path, options)]
    by_device = defaultdict(list)
    with Delivery(cluster, cluster.topics.diaries) as delivery:
        for entry in entries:
            delivery.send(entry.device_id.encode(), entry.encode())
            by_device[entry.device_id].append(entry)
    for device_id, own in by_device.items():
        first = format_time(min(entry.start for entry in own).timestamp())
        last = format_time(max(entry.end for entry in own).timestamp())
        count = "1 entry" if len(own) == 1 else f"{len(own):,} entries"
        print(printable(f"{device_id}: sent {count} from {first} to {last}"))


def _entries_in(path: Path, options: ReadOptions) -> list["DiaryEntry"]:
    from wristflow.messages.diaries import DiaryEntry, diary_message
    from wristflow.training.labels import read_diary

    notes: list[str] = []
    spans = read_diary(path, None, lambda _: options.timezone, options, notes)
    for note in notes:
        print(printable(note), file=sys.stderr)
    entries = []
    for person, own in spans.items():
        for span in own:
            start, end = (datetime.fromtimestamp(edge, UTC) for edge in (span.start, span.end))
            fields = {"device_id": person, "start": start, "end": end, "label": span.label}
            try:
                entry = diary_message(dict(fields))
            except Refusal as refusal:
                raise WristflowError(f"{path.name}, line {span.line}: {refusal}") from None
            assert isinstance(entry, DiaryEntry)
            entries.append(entry)
    if not entries:
        raise WristflowError(f"{path.name}: no row has a label; add rows of person,start,end,label")
    return entries
