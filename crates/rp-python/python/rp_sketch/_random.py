"""What the random projections share: sizing, seeding and scikit-learn's arguments."""

import json
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils.validation import check_is_fitted

from . import _native
from ._arguments import Array, RandomState, count, draw_seed
from ._transformer import Transformer


def johnson_lindenstrauss_min_dim(n_samples: ArrayLike, *, eps: ArrayLike = 0.1) -> Any:
    """The dimension that keeps all squared distances of `n_samples` points within 1 ± `eps`.

    It covers the worst pair, and is far more than most uses need. Arrays broadcast.
    """

    def one(points: float, eps: float) -> int:
        if not 0 <= points < 2**63:
            raise ValueError(f"n_samples is {points}, but must be from 1 to 2**63")
        return min(_native.johnson_lindenstrauss_dim(int(points), eps), 2**63 - 1)

    return np.vectorize(one, otypes=[np.int64])(n_samples, eps)[()]


def _real(setting: object) -> float:
    """A setting that JSON lacks a form for, such as NumPy's float32."""
    if not isinstance(setting, Real):
        raise TypeError(f"a setting is {setting!r}, but must be a number")
    return float(setting)


class RandomProjection(Transformer):
    _method: ClassVar[str]

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.compute_inverse_components = compute_inverse_components
        self.random_state = random_state
        self.dtype = dtype

    def _settings(self) -> dict[str, object]:
        """The method's own settings, under their names in a recipe."""
        return {}

    def _output_dim(self, rows: int, cols: int) -> int | None:
        if self.n_components == "auto":
            needed = _native.johnson_lindenstrauss_dim(rows, self.eps)
            if not 0 < needed <= cols:
                raise ValueError(
                    f"eps={self.eps} and n_samples={rows} lead to a target dimension of {needed}, "
                    f"which must be from 1 to n_features={cols}; raise eps, or set n_components"
                )
            return needed
        if isinstance(self.n_components, str):
            raise ValueError(
                f"n_components is {self.n_components!r}, but must be 'auto' or a number"
            )
        return count("n_components", self.n_components)

    def _growth(self, X: Any) -> str | None:
        wanted, cols = self.n_components_, self.n_features_in_
        message = f"n_components={wanted} exceeds n_features={cols}, so nothing is reduced"
        return message if wanted > cols and self.n_components != "auto" else None

    def _recipe(self, rows: int, cols: int) -> str:
        output_dim, seed = self._output_dim(rows, cols), draw_seed(self.random_state)
        settings = json.dumps(self._settings(), default=_real)
        return _native.Projector.recipe(self._method, cols, output_dim, seed, settings)

    @property
    def inverse_components_(self) -> Array:
        """The pseudo-inverse of `components_`, if `compute_inverse_components` is set."""
        check_is_fitted(self)
        if not self.compute_inverse_components:
            raise AttributeError("inverse_components_ needs compute_inverse_components=True")
        if "inverse" not in self._matrices:
            units = np.eye(self.n_components_, dtype=self._dtype)
            self._matrices["inverse"] = self._projector.reconstruct(units).T
        inverse: Array = self._matrices["inverse"]
        return inverse
