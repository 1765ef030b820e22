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
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.fields import format_time, parse_time, quoted
from wristflow.text import printable

if TYPE_CHECKING:
    from wristflow.deadletters.letters import LetterFilter

_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}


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

    if list_each + resend + (export is not None) > 1:
        raise WristflowError("pass one of --list, --resend and --export")
    if resend and not (reason or device or at or since):
        raise WristflowError("choose what to resend with --reason, --device, --at or --since")
    for position in at or ():
        if not re.fullmatch(r"\d+:\d+", position):
            raise WristflowError(f"--at is {quoted(position)}; pass PARTITION:OFFSET, as 3:1200")
    reasons = reason or ([Reason.LATE] if export else [])
    choice = LetterFilter(
        reasons, device or (), at or (), None if since is None else _moment(since)
    )
    if resend:
        _resend(cluster, choice)
    elif export:
        _export(cluster, choice, export)
    elif list_each:
        _list(cluster, choice, format)
    else:
        _sum_up(cluster, choice, format)


def _moment(text: str) -> float:
    if ago := re.fullmatch(r"(\d{1,9})([smhd])", text):
        return time.time() - int(ago[1]) * _SECONDS[ago[2]]
    try:
        return parse_time(text)
    except Refusal:
        raise WristflowError(
            f"--since is {quoted(text)}; pass an age like 2h, or a time like 2026-03-02T09:00:00Z"
        ) from None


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
        print(f"Left out as empty, too large or not ours: {unsendable:,}", file=sys.stderr)
    if sent[Reason.LATE]:
        print("Late records will be late again; --export gets them labelled.", file=sys.stderr)


def _export(cluster: Cluster, choice: "LetterFilter", target: Path) -> None:
    from wristflow.deadletters.export import export
    from wristflow.deadletters.letters import not_forgotten

    for each in export(not_forgotten(cluster, choice), target):
        command = ["wristflow", "predict", str(each.path), f"--device={each.device_id}"]
        command += [f"--timezone={each.timezone}"] if each.timezone else []
        print(printable(f"{each.path}: {each.rows:,} rows. Label them: {shlex.join(command)}"))
