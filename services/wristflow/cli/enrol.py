"""`wristflow enrol`."""

import sys
from typing import Annotated

import typer

from wristflow.cli.kafka_options import with_cluster
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.ingest.limits import DEFAULT_PORT
from wristflow.messages.fields import format_time, quoted
from wristflow.text import printable


@with_cluster
def enrol(
    cluster: Cluster,
    device: Annotated[str | None, typer.Argument(help="The device id.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The wearer's, as Europe/Madrid, for data that names none.")
    ] = None,
    ingest_url: Annotated[
        str, typer.Option(help="Where phones reach `wristflow ingest`, for the printed steps.")
    ] = f"http://INGEST-HOST:{DEFAULT_PORT}",
    revoke: Annotated[
        bool,
        typer.Option(
            "--revoke", allow_from_autoenv=False, help="Revoke the device's tokens. Its data stays."
        ),
    ] = False,
    listing: Annotated[
        bool,
        typer.Option(
            "--list", allow_from_autoenv=False, help="List the enrolments that are valid."
        ),
    ] = False,
) -> None:
    """Make a token that can write only this device, and say what to enter in the app.

    Only the token goes to standard output. It is shown this once: Kafka keeps just its hash.
    """
    from wristflow.ingest import enrolling

    if listing and revoke:
        raise WristflowError("pass --list or --revoke, not both")
    if listing:
        found = enrolling.enrolments(cluster, device)
        print(f"{'enrolled':20}  {'time zone':24}  device" if found else "No token is valid.")
        for each in found:
            since = format_time(each.enrolled_ms / 1000)
            print(f"{since}  {each.timezone or '-':24}  {printable(each.device_id)}")
    elif device is None:
        raise WristflowError("name the device, as in `wristflow enrol w1`, or pass --list")
    elif revoke:
        if not (count := enrolling.revoke(cluster, device)):
            raise WristflowError(
                f"{quoted(device)} has no valid token; see `wristflow enrol --list`"
            )
        print(f"Revoked {count} token{'s' * (count > 1)} of {printable(device)}. Its data stays.")
    else:
        token = enrolling.enrol(cluster, device, timezone)
        print(token, flush=True)
        notes = [f"\nThis token writes only {printable(device)}, and is not shown again."]
        if not timezone:
            notes.append(
                "It has no --timezone, which models need to know the wearer's time of day."
            )
        print(
            *notes, "", *enrolling.steps_for_a_phone(ingest_url, token), sep="\n", file=sys.stderr
        )
