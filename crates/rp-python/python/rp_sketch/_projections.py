"""The random projections, as scikit-learn transformers."""

import json
import math
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike
from sklearn.utils.validation import check_is_fitted

from ._arguments import Array, RandomState, count, optional_count
from ._circuit_projection import CircuitProjection  # noqa: F401  Older pickles look here.
from ._random import RandomProjection


class SparseSignProjection(RandomProjection):
    """Adds each feature to a few outputs, with random signs. The best default.

    It is as accurate as a Gaussian projection, and many times faster.

    Parameters
    ----------
    n_components : int or "auto"
        The outputs. "auto" takes `johnson_lindenstrauss_min_dim(n_samples, eps=eps)`.
    nonzeros : int, optional
        The outputs that each feature reaches. The default is 8, if they fit.
    eps : float
        The distortion of squared distances that "auto" allows.
    compute_inverse_components : bool
        Whether `inverse_components_` exists. `inverse_transform` does not need it.
    random_state : int, RandomState, Generator or None
        A number gives the matrix of `rp project --seed`, on every machine.
    dtype : float32 or float64, optional
        The type of the arithmetic and the result. By default it follows the input, so
        choose float32 for float16, int8 and uint8, which otherwise give float64.

    Attributes
    ----------
    n_components_ : int
    components_ : matrix of shape (n_components, n_features), built on first use
    """

    _method = "sparse-sign"
    _sparse_components = True

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        nonzeros: int | None = None,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        super().__init__(
            n_components,
            eps=eps,
            compute_inverse_components=compute_inverse_components,
            random_state=random_state,
            dtype=dtype,
        )
        self.nonzeros = nonzeros

    def _settings(self) -> dict[str, object]:
        return {"nonzeros": optional_count("nonzeros", self.nonzeros)}


class GaussianRandomProjection(RandomProjection):
    """Independent normal entries. For the parameters, see `SparseSignProjection`."""

    _method = "gaussian"


class SparseRandomProjection(RandomProjection):
    """Independent entries that are mostly zero, as in scikit-learn's class of this name.

    It can send a sparse point to zero, which `SparseSignProjection` cannot. See
    that class for the other parameters.

    Parameters
    ----------
    density : float or "auto"
        The share of nonzero entries. "auto" is 1 / sqrt(n_features).
    dense_output : bool
        Whether sparse input gives a dense result, which is faster.
    """

    _method = "very-sparse"
    _sparse_components = True

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        density: float | str = "auto",
        dense_output: bool = False,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        super().__init__(
            n_components,
            eps=eps,
            compute_inverse_components=compute_inverse_components,
            random_state=random_state,
            dtype=dtype,
        )
        self.density = density
        self.dense_output = dense_output

    def _settings(self) -> dict[str, object]:
        if isinstance(self.density, str) and self.density != "auto":
            raise ValueError(f"density is {self.density!r}, but must be 'auto' or a number")
        if isinstance(self.density, Real) and not math.isfinite(self.density):
            raise ValueError(f"density is {self.density}, but must be finite")
        return {"density": None if self.density == "auto" else self.density}

    def _project(self, X: Any, precision: np.dtype[Any], out: Array | None = None) -> Any:
        if out is None and not self.dense_output and scipy.sparse.issparse(X):
            return self._linear_sparse(X.astype(precision, copy=False))
        return super()._project(X, precision, out)

    @property
    def density_(self) -> float:
        """The density in use."""
        check_is_fitted(self)
        return float(json.loads(self._projector.to_json())["density"])


class HadamardProjection(RandomProjection):
    """Random signs, a Hadamard transform and a sample of its outputs (SRHT).

    Beyond the next power of two from n_features, independent transforms are stacked,
    which suits long sign codes. For the parameters, see `SparseSignProjection`.
    """

    _method = "srht"


class CountSketchProjection(RandomProjection):
    """Adds each feature to one output, with a random sign. The fastest.

    It is unreliable where a few features dominate. For the parameters, see
    `SparseSignProjection`.
    """

    _method = "ist"
    _sparse_components = True


class BinaryProjection(RandomProjection):
    """A matrix of zeros and ones, for `QuantizedProjection` of sparse features.

    It does not keep lengths. For the other parameters, see `SparseSignProjection`.

    Parameters
    ----------
    degree : int
        The ones in each column.
    """

    _method = "binary"
    _sparse_components = True

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        degree: int = 1,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        super().__init__(
            n_components,
            eps=eps,
            compute_inverse_components=compute_inverse_components,
            random_state=random_state,
            dtype=dtype,
        )
        self.degree = degree

    def _settings(self) -> dict[str, object]:
        return {"degree": count("degree", self.degree)}
