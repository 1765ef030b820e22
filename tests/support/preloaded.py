"""What every forked worker starts with: its imports done, and its compiled loops loaded."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # Threads do not survive a fork.

import onnxruntime  # noqa: F401

import wristflow.agents.worker
import wristflow.cli.main  # noqa: F401
from wristflow.agents.windower import warm_up
from wristflow.features.spec import FeatureSpec

_SPEC = {"signal": "counts", "epoch_s": 60, "window_s": 3_600, "method": "scrts"}
warm_up(FeatureSpec(**_SPEC, params={"cut_points": [0, 100, 200]}))
