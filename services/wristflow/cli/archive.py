"""`wristflow archive`."""

from wristflow.errors import WristflowError


def archive() -> None:
    """Not built yet."""
    raise WristflowError("this command is not built yet")
