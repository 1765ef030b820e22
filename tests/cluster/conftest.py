from tests.support.secured import secured  # noqa: F401
