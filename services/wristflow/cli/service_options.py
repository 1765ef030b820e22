"""The flags of a command that runs as a service: its log, and where its metrics are."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import typer

from wristflow.cli.flags import with_flags


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def _option(text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Metrics and log", **limits)


@dataclass(frozen=True, slots=True)
class Monitoring:
    metrics_host: Annotated[str, _option("Where /metrics, /healthz and /readyz listen.")] = (
        "127.0.0.1"
    )
    metrics_port: Annotated[
        int | None, _option("Default: the first free port from 9464. 0 is any.", min=0, max=65_535)
    ] = None
    log_format: Annotated[LogFormat, _option("Of the log on standard error.")] = LogFormat.TEXT
    log_level: Annotated[LogLevel, _option("debug adds the Kafka clients' own log.")] = (
        LogLevel.INFO
    )


with_monitoring = with_flags("monitoring", Monitoring)
"""Gives a command these flags in place of its parameter `monitoring: Monitoring`."""
