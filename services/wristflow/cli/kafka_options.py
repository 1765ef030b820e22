"""The flags that every Kafka command takes."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wristflow.cli.flags import with_flags
from wristflow.cluster.security import MECHANISMS, PROTOCOLS, Security
from wristflow.cluster.settings import (
    DEFAULT_BROKERS,
    DEFAULT_PARTITIONS,
    DEFAULT_PREFIX,
    Cluster,
)


def _kafka(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Kafka")


def _secure(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Kafka security")


def _cluster(
    brokers: Annotated[str, _kafka("HOST:PORT, with commas between.")] = DEFAULT_BROKERS,
    prefix: Annotated[str, _kafka("Starts the names of topics and groups.")] = DEFAULT_PREFIX,
    partitions: Annotated[
        int | None, _kafka(f"Of new topics. Default: as they exist, or {DEFAULT_PARTITIONS}.")
    ] = None,
    replication_factor: Annotated[
        int | None, _kafka("Of new topics. Default: the cluster's, or up to 3.")
    ] = None,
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
) -> Cluster:
    security = Security(
        security_protocol=security_protocol,
        tls_ca=tls_ca,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_key_password=tls_key_password,
        sasl_mechanism=sasl_mechanism,
        sasl_username=sasl_username,
        sasl_password=sasl_password,
        sasl_password_file=sasl_password_file,
    )
    return Cluster(brokers, prefix, partitions, replication_factor, security)


with_cluster = with_flags("cluster", _cluster)
"""Gives a command these flags in place of its parameter `cluster: Cluster`."""
