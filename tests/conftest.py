from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.kafka", "tests.support.workers"]

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_make_parametrize_id(val):
    """Packed bytes can hold the time, and parallel workers must all name a test alike."""
    return "bytes" if isinstance(val, bytes) else None
