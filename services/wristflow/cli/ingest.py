"""`wristflow ingest`."""

from wristflow.errors import WristflowError


def ingest() -> None:
    """Not built yet."""
    raise WristflowError("this command is not built yet")
