"""`wristflow diary`."""

from wristflow.errors import WristflowError


def diary() -> None:
    """Not built yet."""
    raise WristflowError("this command is not built yet")
