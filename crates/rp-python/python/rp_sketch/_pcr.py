"""Principal component regression, as a scikit-learn regressor."""

from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._arguments import Array, Matrix, RandomState, aligned, borrow, draw_seed, sound
from ._frames import in_order
from ._low_rank import heeded, job
from ._transformer import CHECKS


class PrincipalComponentRegression(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Least squares on the leading principal components. Sparse input stays sparse.

    Parameters
    ----------
    n_components : int, optional
        By default all, which is ordinary least squares.
    method : {"auto", "exact", "randomized", "fkv"}
        "auto" is accurate, by the cheapest route. "fkv" samples, and is rough.
    scale : bool
        Divides each feature by its standard deviation first.
    fit_intercept : bool
        Centres the features and the target. `scale` needs it.
    tol : float, optional
        The relative residual to iterate to. The default is 1e-6.
    random_state : int, RandomState, Generator or None

    Attributes
    ----------
    coef_ : array of shape (n_features,)
    intercept_ : float
    n_components_ : int
    method_ : str
        The route that `fit` took.
    estimated_error_ : float
        The relative error of the coefficients.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = "auto",
        scale: bool = False,
        fit_intercept: bool = True,
        tol: float | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.scale = scale
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Matrix, y: ArrayLike) -> Self:
        """Fits one target."""
        if self.scale and not self.fit_intercept:
            raise ValueError("scale=True needs fit_intercept=True")
        X, target = validate_data(self, sound("X", X), sound("y", y), y_numeric=True, **CHECKS)
        rank = min(X.shape) if self.n_components is None else self.n_components
        settings = job(rank, self.method, self.tol, draw_seed(self.random_state))
        target = aligned(target.astype(np.float64, copy=False))
        model, report = _native.pcr(
            borrow("X", X), target, bool(self.fit_intercept), bool(self.scale), settings
        )
        self.method_, self.estimated_error_ = heeded(report)
        return self._adopt(model)

    def _adopt(self, model: _native.PcrModel) -> Self:
        self._model = model
        self.coef_, self.intercept_, self.n_components_, columns = model.parts()
        self.n_features_in_ = len(self.coef_)
        if columns is not None:
            self.feature_names_in_ = np.array(columns, dtype=object)
        return self

    @classmethod
    def _from_model(cls, model: _native.PcrModel) -> Self:
        return cls(model.parts()[2])._adopt(model)

    def predict(self, X: Matrix) -> Array:
        """The prediction for each row, in float64.

        A loaded model that names its columns finds those of a frame by name.
        """
        check_is_fitted(self)
        X = in_order(X, self._model.parts()[3])
        return self._model.predict(
            borrow("X", validate_data(self, sound("X", X), reset=False, **CHECKS))
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model, for `rp_sketch.load` or `rp predict`."""
        check_is_fitted(self)
        self._model.save(
            path, list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        # Components are chosen without the target, so a few of them may miss it.
        tags.regressor_tags.poor_score = self.n_components is not None
        return tags
