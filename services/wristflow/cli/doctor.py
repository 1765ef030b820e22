"""`wristflow doctor`."""

import json
import logging
import shutil
import textwrap
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.text import printable

_COLOURS = {"ok": "green", "note": "blue", "warning": "yellow", "failure": "red"}
_MARGIN = 19


@with_cluster
def doctor(
    cluster: Cluster,
    model: Annotated[
        str | None,
        typer.Option(help="The model that the workers run, or are to run. Default: office."),
    ] = None,
    role: Annotated[
        list[str] | None,
        typer.Option(help="Fail unless this user has the role's rights: windower, gateway, ..."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Check an installation and say what to do. The exit status is 1 if a check fails."""
    from wristflow.doctor.examination import examine
    from wristflow.doctor.rights import ROLES

    if unknown := [each for each in role or () if each not in ROLES]:
        raise WristflowError(f"there is no role {unknown[0]!r}; use {', '.join(ROLES)}")
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # A refusal is a finding here.
    findings = []
    for check, (status, text) in examine(cluster, model, role or ()):
        findings.append({"check": check, "status": status, "text": text})
        if not as_json:
            mark = typer.style(f"{status:<8}", fg=_COLOURS[status])
            typer.echo(f"{mark}{check:<11}{_wrapped(text)}")
    is_well = all(each["status"] != "failure" for each in findings)
    if as_json:
        print(json.dumps({"schema_version": 1, "ok": is_well, "findings": findings}))
    raise typer.Exit(0 if is_well else 1)


def _wrapped(text: str) -> str:
    """For a terminal. Elsewhere a finding is one line."""
    width = max(40, shutil.get_terminal_size((10_000, 0)).columns - _MARGIN)
    lines = textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)
    return f"\n{'':{_MARGIN}}".join(lines)
