"""`wristflow dead-letters`."""

import json
import re
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cli.tail import PrintFormat
from wristflow.cluster.settings import Cluster
from wristflow.errors import Reason, WristflowError
from wristflow.messages.fields import format_time, quoted
from wristflow.text import printable

if TYPE_CHECKING:
    from wristflow.deadletters.letters import LetterFilter


def _choose(text: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Which dead letters (default: all)", **settings)


@with_cluster
def dead_letters(
    cluster: Cluster,
    reason: Annotated[
        list[Reason] | None, _choose("Such as late. May be repeated.", metavar="CODE")
    ] = None,
    device: Annotated[list[str] | None, _choose("May be repeated.")] = None,
    at: Annotated[list[str] | None, _choose("PARTITION:OFFSET, as --list shows it.")] = None,
    since: Annotated[str | None, _choose("Refused since then: 30m, 2h, 7d, or RFC 3339.")] = None,
    list_each: Annotated[
        bool, typer.Option("--list", envvar="WRISTFLOW_LIST", help="Print each, not the sums.")
    ] = False,
    resend: Annotated[bool, typer.Option(help="Send the chosen records again.")] = False,
    export: Annotated[
        Path | None,
        typer.Option(help="Write the late ones to this .csv file or folder, for `predict`."),
    ] = None,
    format: Annotated[
        PrintFormat, typer.Option(help="Of the sums and the list.")
    ] = PrintFormat.TABLE,
) -> None:
    """Sum up the records that were refused, send some again, or export them."""
    from wristflow.deadletters.letters import LetterFilter
    from wristflow.recordings.time.moments import parse_moment

    if list_each + resend + (export is not None) > 1:
        raise WristflowError("pass one of --list, --resend and --export")
    if resend and not (reason or device or at or since):
        raise WristflowError("choose what to resend with --reason, --device, --at or --since")
    for position in at or ():
        if not re.fullmatch(r"\d+:\d+", position):
            raise WristflowError(f"--at is {quoted(position)}; pass PARTITION:OFFSET, as 3:1200")
    reasons = reason or ([Reason.LATE] if export else [])
    moment = None if since is None else parse_moment(since, "--since", now=time.time())
    choice = LetterFilter(reasons, device or (), at or (), moment)
    if resend:
        _resend(cluster, choice)
    elif export:
        _export(cluster, choice, export)
    elif list_each:
        _list(cluster, choice, format)
    else:
        _sum_up(cluster, choice, format)


def _sum_up(cluster: Cluster, choice: "LetterFilter", format: PrintFormat) -> None:
    from wristflow.deadletters.letters import chosen_letters
    from wristflow.deadletters.summary import sum_up, summary_lines

    tallies = sum_up(chosen_letters(cluster, choice))
    if format == PrintFormat.JSONL:
        for reason, tally in tallies.items():
            for device, count in tally.devices.most_common():
                print(json.dumps({"reason": reason, "device_id": device or None, "count": count}))
    else:
        print(
            "\n".join(summary_lines(tallies))
            or f"No dead letters in {cluster.topics.dead_letters}."
        )


def _list(cluster: Cluster, choice: "LetterFilter", format: PrintFormat) -> None:
    from wristflow.deadletters.letters import chosen_letters
    from wristflow.deadletters.summary import letter_line

    for refused in chosen_letters(cluster, choice):
        if format == PrintFormat.JSONL:
            found = {"device_id": refused.device or None, "time": format_time(refused.time)}
            print(json.dumps(found | refused.letter.model_dump()))
        else:
            print(letter_line(refused))


def _resend(cluster: Cluster, choice: "LetterFilter") -> None:
    from wristflow.deadletters.letters import not_forgotten, resend

    sent, unsendable = resend(cluster, not_forgotten(cluster, choice))
    print(f"Records sent again: {sent.total():,}")
    if unsendable:
        why = "as they hold no record of our samples or windows (ingest and the bridges keep none)"
        print(f"Left out, {why}: {unsendable:,}", file=sys.stderr)
    if sent[Reason.LATE]:
        print(
            "Late records are late again unless --revise-days was raised; see --export.",
            file=sys.stderr,
        )


def _export(cluster: Cluster, choice: "LetterFilter", target: Path) -> None:
    from wristflow.deadletters.export import export
    from wristflow.deadletters.letters import not_forgotten

    for path, rows, flags in export(not_forgotten(cluster, choice), target):
        command = shlex.join(["wristflow", "predict", str(path), *flags])
        print(printable(f"{path}: {rows:,} rows. Label them: {command}"))
