"""Whether well-formed data can be true: its times, and its values in their stated unit."""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import format_time
from wristflow.messages.limits import EARLIEST_TIME, MAX_CLOCK_LEAD_S, MAX_RECORD_SPAN_S
from wristflow.signal.chunks import G_PER_UNIT, Chunk, Counts, Irregular

MAX_PEAK_G = 400.0
"""Beyond the range of impact sensors, and well under the 1,000 of a band at rest in mg."""

MAX_SUSTAINED_G = 6.0
"""The most that a wrist can average over a second. Sprinting gives about half of it."""

MAX_COUNTS_PER_S = 10_000
"""Several times the 1,280 at which ActiGraph's counts saturate."""

_MOST_HELD_S = 86_400
_LATEST_TIME = 253_370_764_800.0
"""The year 9999: the limit where no Kafka timestamp gives a nearer one."""


def check_times(chunk: Chunk, received_at: float | None) -> None:
    start, end = chunk.start, chunk.end
    if not start >= EARLIEST_TIME:
        raise Refusal(
            Reason.BAD_TIME, f"time is {format_time(start)}, before 2000; set the device's clock"
        )
    if isinstance(chunk, Irregular):
        last = end
        if len(chunk.times) > 1 and (chunk.times[1:] < chunk.times[:-1]).any():
            raise Refusal(Reason.BAD_TIME, "offsets_s steps back; send the samples oldest first")
    else:
        last = start + (len(chunk.values) - 1) * chunk.step_s
    if not last <= (_LATEST_TIME if received_at is None else received_at + MAX_CLOCK_LEAD_S):
        raise Refusal(
            Reason.BAD_TIME,
            f"the data reaches {format_time(last)}, over {MAX_CLOCK_LEAD_S / 60:g} minutes after "
            "it was sent; set the device's clock",
        )
    if isinstance(chunk, Irregular) and chunk.on_change and last - start > _MOST_HELD_S:
        raise Refusal(
            Reason.TOO_LARGE,
            f"the record spans {(last - start) / 3_600:,.0f} hours; with on_change, send at most "
            "a day in one",
        )
    if last - start > MAX_RECORD_SPAN_S:
        raise Refusal(
            Reason.TOO_LARGE,
            f"the record spans {(last - start) / 86_400:,.0f} days; "
            f"send at most {MAX_RECORD_SPAN_S // 86_400} days in one",
        )


def check_values(chunk: Chunk, unit: str) -> None:
    if isinstance(chunk, Counts):
        lowest, highest = chunk.values.min(), chunk.values.max()
        if lowest < 0 or highest > MAX_COUNTS_PER_S * chunk.epoch_s:
            raise Refusal(
                Reason.IMPLAUSIBLE_VALUES,
                f"{lowest if lowest < 0 else highest:g} cannot be the counts of "
                f"{chunk.epoch_s:g} s; send ActiGraph counts, and leave out missing epochs",
            )
        return
    if unit == "g" and are_small(chunk.values):
        return
    least, mean, most, steady = _magnitudes(chunk.values)
    g_per_unit = G_PER_UNIT[unit]
    # A moment of 6 g may be a knock. A short record must keep it up, and a sample be just 9.8.
    span_s = chunk.end - chunk.start
    lasting = span_s >= 0.9
    sustained = mean if lasting else least if span_s >= 0.15 else 0.0
    if most > MAX_PEAK_G:
        found = f"a sample of {most:.3g} g"
    elif sustained > MAX_SUSTAINED_G or (least > 9.5 and most < 10.1):
        found = f"{mean:.3g} g on average, where a band at rest gives 1 g"
    elif unit != "g" and lasting and 0.9 < steady / g_per_unit <= mean / g_per_unit < 1.1:
        found = f"a steady {mean:.2g} g, where a band at rest gives 1 g"
    else:
        return
    stated = mean / g_per_unit
    likely = "g" if stated < 4 else "m/s2" if stated < 100 else "mg"
    advice = "leave out faulty samples" if likely == unit else f'send "unit": "{likely}"'
    raise Refusal(Reason.IMPLAUSIBLE_VALUES, f"read as {unit}, the values give {found}; {advice}")


@compiled
def are_small(values: FloatArray) -> bool:
    """Whether no magnitude can reach what is too much to sustain. It takes no square roots."""
    flat, large = values.ravel(), 0
    for index in range(len(flat)):
        large += not abs(flat[index]) < MAX_SUSTAINED_G / 2
    return large == 0


@compiled
def _magnitudes(values: FloatArray) -> tuple[float, float, float, float]:
    """The least, mean and greatest magnitude, and the magnitude of the mean."""
    least, total, most = np.inf, 0.0, 0.0
    sum_x = sum_y = sum_z = 0.0
    for row in range(len(values)):
        x, y, z = values[row, 0], values[row, 1], values[row, 2]
        magnitude = math.sqrt(x * x + y * y + z * z)
        least, total, most = min(least, magnitude), total + magnitude, max(most, magnitude)
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
    steady = min(total, math.sqrt(sum_x * sum_x + sum_y * sum_y + sum_z * sum_z))
    return least, total / len(values), most, steady / len(values)
