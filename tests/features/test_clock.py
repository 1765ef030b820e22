from datetime import datetime

import pytest

from wristflow.features.clock import ClockContext
from wristflow.features.protocol import Shape

CLOCK = ClockContext(Shape(steps=60, channels=1, step_s=60))


def read(start, timezone):
    moment = int(datetime.fromisoformat(start).timestamp())
    return dict(zip(CLOCK.columns, CLOCK.finish(CLOCK.start(), moment, timezone), strict=True))


@pytest.mark.parametrize(
    ("start", "timezone", "hour", "weekend", "nine_to_six"),
    [
        ("2026-03-27T07:00Z", "Europe/Madrid", 8.5, 0, 0),
        ("2026-03-30T07:00Z", "Europe/Madrid", 9.5, 0, 1),  # Summer time began in between.
        ("2026-03-30T16:00Z", "Europe/Madrid", 18.5, 0, 0),
        ("2026-03-03T05:00Z", "Asia/Kathmandu", 11.25, 0, 1),
        ("2026-03-06T22:00Z", "Pacific/Auckland", 11.5, 1, 0),  # Friday in UTC.
        ("2026-03-07T00:00Z", "America/Los_Angeles", 16.5, 0, 1),  # Saturday in UTC.
    ],
)
def test_the_clock_is_the_wearers_own(start, timezone, hour, weekend, nine_to_six):
    columns = read(start, timezone)
    assert columns["clock_known"] == 1
    assert columns["clock_hour"] == hour
    assert columns["clock_weekend"] == weekend
    assert columns["clock_nine_to_six"] == nine_to_six


def test_with_no_time_zone_the_clock_says_nothing():
    assert set(read("2026-03-03T11:00Z", None).values()) == {0}
