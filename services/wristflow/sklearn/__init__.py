"""The feature methods as scikit-learn transformers, computed by the code that the workers run.

`X` is (windows, steps, channels), or (windows, steps) for one channel. NaN is a missing step.
"""

try:
    from wristflow.sklearn.transformers import (
        HistogramFeatures,
        SaxFeatures,
        ScrtsFeatures,
        SubwindowFeatures,
        TimeDomainFeatures,
    )
except ModuleNotFoundError as error:
    if (error.name or "").split(".")[0] != "sklearn":
        raise
    raise ModuleNotFoundError(
        "wristflow.sklearn needs scikit-learn; install wristflow with the extra `train`",
        name=error.name,
    ) from None

__all__ = [
    "HistogramFeatures",
    "SaxFeatures",
    "ScrtsFeatures",
    "SubwindowFeatures",
    "TimeDomainFeatures",
]
