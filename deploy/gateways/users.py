"""Adds, lists and removes the Kafka users of gateways. Each may write samples and nothing else."""

import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from kafka import admin

from wristflow.cluster.probe import explained, probe
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError

MECHANISM = admin.ScramMechanism.SCRAM_SHA_512

app = typer.Typer(help=__doc__, add_completion=False, pretty_exceptions_enable=False)


def _checked(name: str) -> str:
    # No capitals, so no user can be ANONYMOUS, who may do everything.
    if not re.fullmatch(r"[a-z0-9][a-z0-9._-]{0,63}", name):
        raise WristflowError(
            f"{name[:80]!r} cannot be a user's name; "
            "use up to 64 small letters, digits, dots, dashes and underscores"
        )
    return name


Name = Annotated[str, typer.Argument(callback=_checked)]


@app.command()
def add(name: Name) -> None:
    """Add a user, or give one a new password. Prints the password, which is not kept."""
    password = secrets.token_hex(24)
    with _connected() as (client, topic):
        if client.create_acls([_right(name, topic)])["failed"]:
            raise WristflowError("Kafka takes no ACLs; start it with deploy/gateways/compose.yml")
        _alter(client, name, admin.UserScramCredentialUpsertion(name, MECHANISM, password))
    print(password)


@app.command()
def remove(name: Name) -> None:
    """Remove a user. Its open connections lose the right to write at once."""
    with _connected() as (client, topic):
        if name not in client.describe_user_scram_credentials():
            raise WristflowError(f"there is no user {name!r}; see `list`")
        client.delete_acls([admin.ACLFilter(**vars(_right(name, topic)))])
        _alter(client, name, admin.UserScramCredentialDeletion(name, MECHANISM))


@app.command("list")
def list_users() -> None:
    """Print the users' names."""
    with _connected() as (client, _):
        for name in sorted(client.describe_user_scram_credentials()):
            print(name)


@contextmanager
def _connected() -> Iterator[tuple[admin.KafkaAdminClient, str]]:
    cluster = Cluster.from_environment()
    probe(cluster)
    with (
        explained(cluster, "manage users"),
        admin.KafkaAdminClient(**cluster.client_settings()) as client,
    ):
        yield client, cluster.topics.samples


def _right(name: str, topic: str) -> admin.ACL:
    samples = admin.ResourcePattern(admin.ResourceType.TOPIC, topic)
    write, allow = admin.ACLOperation.WRITE, admin.ACLPermissionType.ALLOW
    return admin.ACL(f"User:{name}", "*", write, allow, samples)


def _alter(client: admin.KafkaAdminClient, name: str, change: object) -> None:
    if problem := client.alter_user_scram_credentials([change])[name]:
        raise WristflowError(f"Kafka refused to change {name!r} ({problem}); see its log")


if __name__ == "__main__":
    try:
        app(prog_name="gateway-users")
    except WristflowError as error:
        sys.exit(f"gateway-users: {error}")
