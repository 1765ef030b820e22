"""What was understood of a recording, from one pass over all of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from heapq import nlargest
from zoneinfo import ZoneInfo

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WARNING_REMEDIES, Refusal, SignalWarning
from wristflow.features.spec import FeatureSpec
from wristflow.recordings import Recording
from wristflow.recordings.calibration import Calibration, StillPeriods, error_g
from wristflow.signal.chunks import MAX_STEP_S, Chunk, Irregular
from wristflow.signal.wear import NON_WEAR_S
from wristflow.windowing.replay import final_windows

_LISTED_GAPS = 5


@dataclass(frozen=True, slots=True)
class RecordingGap:
    start: str
    seconds: float


@dataclass(frozen=True, slots=True)
class Inspection:
    """The fields of `inspect --json`. One that does not apply, or is not known, is None."""

    file: str
    format: str
    device: str | None
    device_id: str
    columns: tuple[str, ...]
    unit: str
    times: str | None
    stated_rate_hz: float | None
    real_rate_hz: float | None
    epoch_s: float | None
    rows: int
    start: str
    end: str
    span_s: float
    timezone: str | None
    gaps: int
    gap_s: float
    longest_gaps: list[RecordingGap]
    wear_s: float | None
    gravity_g: float | None
    """At rest; or, where `still_periods` is 0, the usual length of a sample."""
    gravity_error_g: float | None
    still_periods: int | None
    calibration: Calibration | None
    warnings: list[str]


class _Survey:
    """Watches the chunks go by."""

    def __init__(self) -> None:
        self.rows, self.steps, self.start, self.end = 0, 0, np.inf, -np.inf
        self.gaps, self.gap_s = 0, 0.0
        self.longest: list[tuple[float, float]] = []
        self.still = StillPeriods()
        self.lengths: list[float] = []
        self.stepped_s = 0.0

    def add(self, chunk: Chunk) -> Chunk:
        edges = chunk.times if isinstance(chunk, Irregular) else np.array([chunk.start])
        steps = np.diff(edges, prepend=self.end if self.rows else chunk.start)
        is_gap = steps > MAX_STEP_S
        if not isinstance(chunk, Irregular):
            is_gap = steps > min(chunk.step_s * 2, MAX_STEP_S)
            self.steps += len(chunk.values)
            self.stepped_s += chunk.end - chunk.start
        else:
            self.steps += int((~is_gap).sum()) - (not self.rows)
            self.stepped_s += float(steps[~is_gap].clip(0).sum())
            is_gap &= not chunk.on_change
        self.gaps, self.gap_s = self.gaps + int(is_gap.sum()), self.gap_s + steps[is_gap].sum()
        found = zip(steps[is_gap].tolist(), (edges - steps)[is_gap].tolist(), strict=True)
        self.longest = nlargest(_LISTED_GAPS, [*self.longest, *found])
        self.rows += len(chunk.values)
        self.start, self.end = min(self.start, chunk.start), max(self.end, chunk.end)
        self.still.add(chunk)
        self.lengths += np.linalg.norm(chunk.values[::97], axis=1)[:100].tolist()
        return chunk


def inspect_recording(recording: Recording, spec: FeatureSpec) -> Inspection:
    """`spec` is a model of counts, through which the stream's own warnings are found."""
    survey, signal = _Survey(), recording.signal
    codes: dict[str, None] = {}
    refusals: list[Refusal] = []
    epochs: list[float | None] = []
    chunks: Iterator[Chunk] = map(survey.add, recording.chunks())
    for window in final_windows(spec, recording.device_id, chunks, None, refusals.append):
        codes |= dict.fromkeys(window.warnings)
        epochs += window.epochs or []
    warnings = [*recording.notes, *{each.reason: each.detail for each in refusals}.values()]
    warnings += [f"{code}: {WARNING_REMEDIES[SignalWarning(code)]}" for code in codes]

    def spelled(moment: float) -> str:
        zone = ZoneInfo(recording.timezone) if recording.timezone else UTC
        return datetime.fromtimestamp(round(moment, 3), zone).isoformat(timespec="milliseconds")

    is_raw, means = not recording.is_counts, survey.still.means()
    lengths = np.linalg.norm(means, axis=1) if len(means) else survey.lengths
    rate_hz = survey.steps / survey.stepped_s if is_raw and survey.stepped_s else None
    counts = np.array([count for count in epochs if count is not None])
    return Inspection(
        file=str(recording.path),
        format=signal.format,
        device=signal.hardware,
        device_id=recording.device_id,
        columns=signal.columns,
        unit=signal.unit,
        times=signal.times or None,
        stated_rate_hz=signal.stated_rate_hz and round(signal.stated_rate_hz, 3),
        real_rate_hz=rate_hz and round(rate_hz, 3),
        epoch_s=signal.epoch_s,
        rows=survey.rows,
        start=spelled(survey.start),
        end=spelled(survey.end),
        span_s=round(survey.end - survey.start, 3),
        timezone=recording.timezone,
        gaps=survey.gaps,
        gap_s=round(float(survey.gap_s), 3),
        longest_gaps=[RecordingGap(spelled(at), round(size, 3)) for size, at in survey.longest],
        wear_s=_wear_s(counts, spec.step_s, survey) if len(counts) else None,
        gravity_g=round(float(np.median(lengths)), 3) if is_raw else None,
        gravity_error_g=round(error_g(means), 4) if len(means) else None,
        still_periods=len(means) if is_raw else None,
        calibration=recording.calibration() if recording.calibration else None,
        warnings=warnings,
    )


def _wear_s(counts: FloatArray, epoch_s: float, survey: _Survey) -> float:
    """The time with data, less the long runs of zero counts."""
    runs_s = (np.diff(np.flatnonzero(np.r_[1, counts, 1])) - 1) * epoch_s
    with_data_s = survey.end - survey.start - survey.gap_s
    return round(max(float(with_data_s - runs_s[runs_s >= NON_WEAR_S].sum()), 0.0), 3)
