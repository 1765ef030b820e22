"""The steps that a feature spec asks for."""

import math

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.features.spec import FeatureSpec
from wristflow.signal.steps import EpochStepper, SampleStepper, Stepper


def stepper_for(spec: FeatureSpec) -> Stepper:
    return SampleStepper(spec.rate_hz) if spec.rate_hz else EpochStepper(spec.epoch_s or 1)


def as_steps(spec: FeatureSpec, values: FloatArray) -> FloatArray:
    """What a method sees of a stepper's values: counts become a magnitude per minute."""
    return values if spec.epoch_s is None else _magnitudes(values.copy(), 60 / spec.epoch_s)


@compiled
def _magnitudes(counts: FloatArray, scale: float) -> FloatArray:
    magnitudes = np.empty((len(counts), 1))
    for row in range(len(counts)):
        x, y, z = counts[row, 0], counts[row, 1], counts[row, 2]
        magnitudes[row, 0] = math.sqrt(x * x + y * y + z * z) * scale
    return magnitudes
