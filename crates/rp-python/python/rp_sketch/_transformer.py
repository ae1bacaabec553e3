"""What every transformer does once it has a recipe."""

import json
import warnings
from os import PathLike
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from . import _native
from ._arguments import Array, Matrix, borrow, sound
from ._frames import in_order
from ._points import (
    DOUBLE,
    IN_PLACE,
    SINGLE,
    as_bfloat16,
    borrow_points,
    check_out,
    working_precision,
)

FLOATS = (DOUBLE, SINGLE)
# The native module looks for NaN while it works, which saves a pass.
CHECKS = {"accept_sparse": "csr", "dtype": FLOATS, "ensure_all_finite": False}
POINT_CHECKS = CHECKS | {"dtype": IN_PLACE}
# The numbers in one dense piece of a result that is sparse in the end.
PIECE = 2**22


def _as_configured(matrix: Any) -> Any:
    """CSR of the class that scikit-learn's `sparse_interface` names, where it has that setting."""
    classes = {"spmatrix": scipy.sparse.csr_matrix, "sparray": scipy.sparse.csr_array}
    return classes.get(get_config().get("sparse_interface"), type(matrix))(matrix)


class _Matrices(dict[str, Any]):
    """Matrices that were built on demand. They stay out of a pickle."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Matrices, ()


class Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    _sparse_components: ClassVar[bool] = False
    # `out` is no metadata, for a pipeline to route.
    __metadata_request__transform: ClassVar[dict[str, object]] = {"out": UNUSED}
    # For a subclass whose constructor lacks the parameter.
    dtype: DTypeLike | None = None

    def _recipe(self, rows: int, cols: int) -> str:
        raise NotImplementedError

    def _recipe_columns(self) -> list[str] | None:
        """The names in a recipe that is given, and not drawn by `fit`."""
        return None

    def _adopt(self, recipe: str, dtype: np.dtype[Any]) -> Self:
        projector = _native.Projector(recipe)
        projector.prepare(dtype == np.float32)
        sizes = json.loads(recipe)
        self._projector, self._dtype, self._matrices = projector, dtype, _Matrices()
        self.n_features_in_: int = sizes["input_dim"]
        self.n_components_: int = sizes["output_dim"]
        self._has_stored_names = "columns" in sizes
        if self._has_stored_names:
            self.feature_names_in_ = np.array(sizes["columns"], dtype=object)
        self._n_features_out = self.n_components_
        return self

    def _drawn_for(self, X: Any, precision: np.dtype[Any]) -> Self:
        self._adopt(self._recipe(*X.shape), precision)
        if message := self._growth(X):
            warnings.warn(message, DataDimensionalityWarning, stacklevel=3)
        return self

    def _growth(self, X: Any) -> str | None:
        """What to say if the result will be larger than `X`."""
        return None

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Draws the projection for the shape of `X`. `y` is ignored."""
        X = self._validated(in_order(X, self._recipe_columns()), reset=True)
        precision = self._precision(X)
        _native.validate(borrow_points("X", X, precision))
        return self._drawn_for(X, precision)

    def fit_transform(self, X: Matrix, y: object = None) -> Any:
        """`fit` and then `transform`, reading `X` once."""
        X = self._validated(in_order(X, self._recipe_columns()), reset=True)
        precision = self._precision(X)
        return self._drawn_for(X, precision)._project(X, precision)

    def transform(self, X: Matrix, *, out: Array | None = None) -> Any:
        """Projects each row.

        The result has the transformer's `dtype`. By default float32 and bfloat16 give
        float32, and other types float64. Dense float16, bfloat16, int8 and uint8 are read
        in place. A loaded recipe that names its columns finds those of a frame by name.

        Parameters
        ----------
        out : float32 or float64 array of shape (n_samples, n_components), optional
            Is filled and returned, in place of a new array. After an error it may be
            partly written.
        """
        X = self._checked(X)
        if out is None:
            return self._project(X, self._precision(X))
        out = check_out(out, X, self.n_components_, self._chosen_precision())
        return self._project(X, out.dtype, out)

    def _chosen_precision(self) -> np.dtype[Any] | None:
        return working_precision(self.dtype)

    def _precision(self, X: Any) -> np.dtype[Any]:
        chosen = self._chosen_precision()
        return (SINGLE if X.dtype == SINGLE else DOUBLE) if chosen is None else chosen

    def _validated(self, X: Matrix, *, reset: bool) -> Any:
        if (halves := as_bfloat16(X)) is not None:
            validate_data(self, halves.bits, reset=reset, skip_check_array=True)
            return halves
        return validate_data(self, sound("X", X), reset=reset, **POINT_CHECKS)

    def _checked(self, X: Matrix) -> Any:
        # scikit-learn's checks take longer than projecting a row, so plain arrays skip them.
        state = self.__dict__
        if (
            type(X) is np.ndarray
            and X.ndim == 2
            and X.dtype in IN_PLACE
            and len(X) > 0
            and X.shape[1] == state.get("n_features_in_")
            and "_projector" in state
            and "feature_names_in_" not in state
        ):
            return X
        check_is_fitted(self)
        if self._has_stored_names:
            # As in the command. After `fit`, scikit-learn's contract refuses another order.
            X = in_order(X, self.feature_names_in_)
            return as_bfloat16(X) or check_array(sound("X", X), **POINT_CHECKS)
        return self._validated(X, reset=False)

    def _project(self, X: Any, precision: np.dtype[Any], out: Array | None = None) -> Any:
        return self._projector.project(borrow_points("X", X, precision), precision == SINGLE, out)

    def _linear_sparse(self, X: Any) -> Any:
        """The linear map of sparse rows as CSR, never dense as a whole."""
        _native.validate(borrow("X", X))
        step = max(1, PIECE // self.n_components_)
        pieces = (X[first : first + step] for first in range(0, X.shape[0], step))
        found = (self._projector.linear(borrow("X", piece)) for piece in pieces)
        whole = scipy.sparse.vstack([type(X)(piece) for piece in found], format="csr")
        return _as_configured(whole)

    def inverse_transform(self, X: Matrix) -> Array:
        """For each row, the shortest point that projects to it."""
        check_is_fitted(self)
        X = check_array(sound("X", X), **CHECKS)
        return self._projector.reconstruct(borrow("X", X.astype(self._precision(X), copy=False)))

    @property
    def components_(self) -> Any:
        """The matrix, of shape (n_components, n_features). It is built on first use."""
        check_is_fitted(self)
        if "components" not in self._matrices:
            units = scipy.sparse.identity(self.n_features_in_, self._dtype, format="csr")
            self._matrices["components"] = (
                self._linear_sparse(units).T.tocsr()
                if self._sparse_components
                else self._projector.linear(borrow("the identity", units)).T
            )
        return self._matrices["components"]

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the recipe, for `rp_sketch.load` or `rp project --recipe`."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", None)
        self._projector.save(path, None if names is None else list(names))

    def __dir__(self) -> list[str]:
        # scikit-learn reads all that is listed for its HTML view, which would build the matrices.
        lazy = ("components_", "inverse_components_")
        return [name for name in object.__dir__(self) if name not in lazy and hasattr(self, name)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_projector")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        try:
            chosen = self._chosen_precision()
        except ValueError:
            chosen = None  # `fit` will say what is wrong.
        tags.transformer_tags.preserves_dtype = [
            kind.name for kind in FLOATS if chosen is None or kind == chosen
        ]
        tags.input_tags.sparse = True
        return tags


class RecipeProjection(Transformer):
    """The projection of a recipe, whatever it is fitted to.

    `load` returns one for the methods `haar` and `pca`.

    Parameters
    ----------
    recipe : str
        The text of a recipe file.
    dtype : float32 or float64, optional
        The type of the result. By default it follows the input.
    """

    def __init__(self, recipe: str, *, dtype: DTypeLike | None = None) -> None:
        self.recipe = recipe
        self.dtype = dtype

    def _recipe_columns(self) -> list[str] | None:
        names: list[str] | None = json.loads(_native.Projector(self.recipe).to_json()).get(
            "columns"
        )
        return names

    def _recipe(self, rows: int, cols: int) -> str:
        recipe = _native.Projector(self.recipe).to_json()
        if (expected := json.loads(recipe)["input_dim"]) != cols:
            raise ValueError(f"X has {cols} features, but the recipe is for {expected}")
        return recipe
