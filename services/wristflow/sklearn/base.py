"""What the transformers share: checking `X`, and running a feature method over it."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.features.batch import features_of
from wristflow.features.protocol import Method, Shape


class WindowTransformer(TransformerMixin, BaseEstimator, ABC):  # type: ignore[misc]
    rate_hz: float = 1.0

    @abstractmethod
    def _method(self, windows: FloatArray, shape: Shape) -> Method:
        """The feature method, with whatever it learns from the training windows."""

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn from `X`: (windows, steps, channels), or (windows, steps). `y` is not used."""
        windows = self._windows(X, reset=True)
        if np.isnan(windows).all():
            raise ValueError("every step of X is missing (NaN), so there is nothing to fit")
        self.n_channels_ = windows.shape[2]
        check_scalar(self.rate_hz, "rate_hz", Real, min_val=0, include_boundaries="neither")
        shape = Shape(windows.shape[1], self.n_channels_, 1 / self.rate_hz)
        try:
            self._fitted = self._method(windows, shape)
        except WristflowError as error:
            raise ValueError(str(error)) from None
        return self

    def transform(self, X: ArrayLike) -> FloatArray:
        """A row of finite features for each window."""
        check_is_fitted(self)
        windows = self._windows(X, reset=False)
        if windows.shape[2] != self.n_channels_:
            raise ValueError(
                f"X has {windows.shape[2]} channels, but {type(self).__name__} was fitted on "
                f"{self.n_channels_}; give X as (windows, steps, channels)"
            )
        return features_of(self._fitted, windows)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """The columns' names, which do not depend on the names of the steps."""
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            if not np.array_equal(given, getattr(self, "feature_names_in_", given)):
                raise ValueError("input_features is not equal to feature_names_in_")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}"
                )
        return np.array(self._fitted.columns, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    def _windows(self, X: ArrayLike, reset: bool) -> FloatArray:
        windows = validate_data(
            self, X, reset=reset, dtype=np.float64, allow_nd=True, ensure_all_finite="allow-nan"
        )
        if windows.ndim > 3 or windows.size == 0:
            raise ValueError(f"X has the shape {windows.shape}; give (windows, steps, channels)")
        windows = np.atleast_3d(windows)
        # A step is missing whole, as it is in a stream.
        gaps = np.isnan(windows).any(axis=2, keepdims=True)
        return np.ascontiguousarray(np.where(gaps, np.nan, windows))
