"""A worker's log on standard error: one line for each event, as text or as JSON."""

import json
import logging
from datetime import UTC, datetime

_LIBRARIES = ("aiokafka", "asyncio", "faust", "kafka", "mode")
_SUBCLASSES = ("wristflow.runtime.faust_patches",)
"""Faust logs under the name of the module that subclasses it."""


def _time_of(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A message may quote a record, which must not forge a line or steer a terminal.
        message = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in record.getMessage())
        line = f"{_time_of(record)} {record.levelname.lower():7} {message}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": _time_of(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def set_up_logs(log_format: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if log_format == "json" else _Text())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # The clients report every retry, many times a second. The agents report each outage once.
    # Their own debug level prints whole requests, and with them samples and secrets.
    for name in _LIBRARIES + _SUBCLASSES:
        logging.getLogger(name).setLevel(logging.INFO if level == "debug" else logging.CRITICAL + 1)
