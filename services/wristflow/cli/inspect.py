"""`wristflow inspect`."""

from wristflow.errors import WristflowError


def inspect() -> None:
    """Not built yet."""
    raise WristflowError("this command is not built yet")
