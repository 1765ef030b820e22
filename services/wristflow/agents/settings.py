"""What a worker can be told, besides its cluster and its model."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class WorkerSettings:
    """The flags of `run`, `windower` and `scorer`, which also explain them."""

    metrics_host: str = "127.0.0.1"
    metrics_port: int | None = None
    checkpoint_s: float = 5.0
    session_timeout_s: float = 6.0
    reset_state: bool = False
    grace_s: float = 60.0
    revise_days: float = 14.0
    provisional_every_s: float = 300.0
    silence_s: float = 20.0
    close_after_days: float = 30.0
    max_devices: int = 250_000
    state_dir: Path | None = None
