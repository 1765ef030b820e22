"""`wristflow enrol`."""

from wristflow.errors import WristflowError


def enrol() -> None:
    """Not built yet."""
    raise WristflowError("this command is not built yet")
