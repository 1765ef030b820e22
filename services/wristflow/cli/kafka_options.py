"""The flags that every Kafka command takes."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from wristflow.cli.flags import Command, with_flags
from wristflow.cluster.security import MECHANISMS, PROTOCOLS, Security
from wristflow.cluster.settings import (
    DEFAULT_BROKERS,
    DEFAULT_PARTITIONS,
    DEFAULT_PREFIX,
    Cluster,
)
from wristflow.errors import WristflowError


def _kafka(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Kafka")


def _secure(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Kafka security")


def _security(
    security_protocol: Annotated[
        str | None, _secure(f"{', '.join(PROTOCOLS)}. Default: TLS if any option below is set.")
    ] = None,
    tls_ca: Annotated[Path | None, _secure("The brokers' authority, as PEM.")] = None,
    tls_cert: Annotated[Path | None, _secure("Our certificate, for mutual TLS.")] = None,
    tls_key: Annotated[Path | None, _secure("Its key, if in a file of its own.")] = None,
    tls_key_password: Annotated[str | None, _secure("Of an encrypted key.")] = None,
    sasl_mechanism: Annotated[
        str | None, _secure(f"{', '.join(MECHANISMS)}. Default: PLAIN.")
    ] = None,
    sasl_username: Annotated[str | None, _secure("Turns SASL on.")] = None,
    sasl_password: Annotated[
        str | None, _secure("Prefer the variable or a file: other users can see a flag.")
    ] = None,
    sasl_password_file: Annotated[Path | None, _secure("Holds the password.")] = None,
) -> Security:
    return Security(**locals())


@with_flags("security", _security)
def _cluster(
    security: Security,
    brokers: Annotated[str, _kafka("HOST:PORT, with commas between.")] = DEFAULT_BROKERS,
    prefix: Annotated[str, _kafka("Starts the names of topics and groups.")] = DEFAULT_PREFIX,
    partitions: Annotated[
        int | None, _kafka(f"Of new topics. Default: as they exist, or {DEFAULT_PARTITIONS}.")
    ] = None,
    replication_factor: Annotated[
        int | None, _kafka("Of new topics. Default: the cluster's, or up to 3.")
    ] = None,
) -> Cluster:
    return Cluster(brokers, prefix, partitions, replication_factor, security)


with_cluster = with_flags("cluster", _cluster)
"""Gives a command these flags in place of its parameter `cluster: Cluster`."""


def with_source_security(option: Callable[[str], Any]) -> Callable[[Command], Command]:
    """The security flags again as `--source-*`, in place of `source_security: Security`.

    `option` makes a flag from its help.
    """

    def build(**values: Any) -> Security:
        try:
            return _security(**{name.removeprefix("source_"): values[name] for name in values})
        except WristflowError as error:
            line = str(error).replace("--", "--source-").replace("WRISTFLOW_", "WRISTFLOW_SOURCE_")
            raise WristflowError(line) from None

    flags = []
    for name, flag in inspect.signature(_security).parameters.items():
        kind, described = get_args(flag.annotation)[0], option(f"As --{name.replace('_', '-')}.")
        flags.append(flag.replace(name=f"source_{name}", annotation=Annotated[kind, described]))
    build.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    return with_flags("source_security", build)
