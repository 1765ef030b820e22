"""What a worker can be told, besides its cluster and its model."""

from dataclasses import dataclass
from pathlib import Path

from wristflow.windowing import defaults


@dataclass(frozen=True, slots=True)
class WorkerSettings:
    """The flags of `run`, `windower` and `scorer`, which also explain them."""

    metrics_host: str = "127.0.0.1"
    metrics_port: int | None = None
    checkpoint_s: float = 5.0
    session_timeout_s: float = 6.0
    reset_state: bool = False
    grace_s: float = defaults.DEFAULT_GRACE_S
    revise_days: float = defaults.DEFAULT_REVISE_DAYS
    provisional_every_s: float = defaults.DEFAULT_PROVISIONAL_EVERY_S
    silence_s: float = 20.0
    close_after_days: float = 30.0
    max_devices: int = 250_000
    state_dir: Path | None = None
