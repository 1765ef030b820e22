"""Where Kafka is and what our topics are called: the source of every client's settings."""

import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from wristflow.cluster.security import Security
from wristflow.errors import WristflowError

DEFAULT_BROKERS = "127.0.0.1:9092"
DEFAULT_PREFIX = "wristflow"
DEFAULT_PARTITIONS = 12
MAX_PARTITIONS = 10_000

MAX_SAMPLES_BATCH_BYTES = 1_048_588
"""What the samples topic takes at once: Kafka's default."""

MAX_MESSAGE_BYTES = 8 * 1024 * 1024
"""What every other topic takes, and what clients must be able to send."""

MAX_ORIGINAL_BYTES = 4 * 1024 * 1024
"""The key and value that a dead letter has room for, as base64. Its own key fits beside them."""

_ADDRESS = re.compile(
    r"(?P<host>\[[0-9A-Fa-f:.]+\]|[\w-]{1,63}(\.[\w-]{1,63})*\.?)(:(?P<port>\d{1,5}))?", re.ASCII
)
_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")


class Topics(NamedTuple):
    samples: str
    windows: str
    predictions: str
    dead_letters: str
    ticks: str
    changelog: str
    diaries: str
    tokens: str

    def named(self, name: str) -> str:
        """The full name for a short one such as `dead-letters`. Any other is taken as full."""
        return str(self._asdict().get(name.replace("-", "_"), name))


@dataclass(frozen=True)
class Cluster:
    """One installation: its brokers, its topics, and how to sign in.

    `partitions` and `replication_factor` shape new topics. Left out, they follow the topics that
    exist, or else are 12 and the cluster's default (up to 3 if that is 1). `samples_from` is the
    prefix of another installation, whose samples the windower reads in place of our own.
    """

    brokers: str = DEFAULT_BROKERS
    prefix: str = DEFAULT_PREFIX
    partitions: int | None = None
    replication_factor: int | None = None
    security: Security = field(default_factory=Security)
    samples_from: str | None = None

    def __post_init__(self) -> None:
        _split_addresses(self.brokers)
        for prefix in (self.prefix, self.samples_from):
            if prefix is not None and not _PREFIX.fullmatch(prefix):
                raise WristflowError(
                    f"{prefix!r} cannot start a topic's name; "
                    "use up to 200 letters, digits, dots, dashes and underscores"
                )
        if self.samples_from == self.prefix:
            raise WristflowError(
                f"--samples-from and --prefix are both {self.prefix}; "
                "give this installation a --prefix of its own"
            )
        if self.partitions is not None and not 1 <= self.partitions <= MAX_PARTITIONS:
            raise WristflowError(f"--partitions must be from 1 to {MAX_PARTITIONS:,}")
        if self.replication_factor is not None and not 1 <= self.replication_factor <= 100:
            raise WristflowError("--replication-factor must be from 1 to 100")

    @classmethod
    def from_environment(cls) -> "Cluster":
        """What the WRISTFLOW_* variables say, as the commands read them."""
        from wristflow.cluster.variables import read_variables  # Slow to import, for `--help`.

        values = read_variables().model_dump(exclude_none=True)
        security = Security(**{each.name: values.pop(each.name, None) for each in fields(Security)})
        return cls(**values, security=security)

    def environment(self) -> dict[str, str]:
        """The variables that give a child process this cluster, whatever it inherits.

        A secret stays off the child's command line this way. An empty value means "not set".
        """
        values = vars(self) | vars(self.security)
        del values["security"], values["samples_from"]
        for name in ("tls_ca", "tls_cert", "tls_key", "sasl_password_file"):
            values[name] = values[name] and Path(values[name]).absolute()
        return {f"WRISTFLOW_{name.upper()}": str(value or "") for name, value in values.items()}

    @property
    def addresses(self) -> list[str]:
        return _split_addresses(self.brokers)

    @property
    def topics(self) -> Topics:
        return Topics(*(f"{self.prefix}.{name.replace('_', '-')}" for name in Topics._fields))

    @property
    def source_samples(self) -> str:
        """The samples topic that the windower reads. If it is another's, we never write to it."""
        return f"{self.samples_from or self.prefix}.samples"

    @property
    def source_note(self) -> str:
        """The topic that says whose samples we read. It exists only after `samples_from`."""
        return f"{self.prefix}.samples-from"

    def group(self, role: str) -> str:
        """The consumer group of a role, and the stem of its transactional ids."""
        return f"{self.prefix}-{role}"

    def client_settings(self) -> dict[str, Any]:
        """Address and security, as keyword arguments for any kafka-python or aiokafka client."""
        return {"bootstrap_servers": self.addresses, **self.security.client_settings()}


def _split_addresses(brokers: str) -> list[str]:
    addresses = []
    for entry in brokers.split(","):
        match = _ADDRESS.fullmatch(entry.strip().removeprefix("kafka://"))
        if not match or not 0 < int(match["port"] or 9092) < 65_536:
            # What comes before an @ is likely a password.
            shown = entry.rpartition("@")[2]
            raise WristflowError(
                f"{shown!r} is not a broker's address alone; write HOST:PORT, with commas between"
            )
        addresses.append(f"{match['host']}:{match['port'] or 9092}")
    return addresses
