"""What every transformer does once it has a recipe."""

import json
from os import PathLike
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from . import _native
from ._arguments import Array, Matrix, borrow, sound
from ._frames import in_order

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))
# The native module looks for NaN while it works, which saves a pass.
CHECKS = {"accept_sparse": "csr", "dtype": FLOATS, "ensure_all_finite": False}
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

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Draws the projection for the shape of `X`. `y` is ignored."""
        X = validate_data(self, sound("X", in_order(X, self._recipe_columns())), **CHECKS)
        _native.validate(borrow("X", X))
        return self._adopt(self._recipe(*X.shape), X.dtype)

    def fit_transform(self, X: Matrix, y: object = None) -> Any:
        """`fit` and then `transform`, reading `X` once."""
        X = validate_data(self, sound("X", in_order(X, self._recipe_columns())), **CHECKS)
        return self._adopt(self._recipe(*X.shape), X.dtype)._project(X)

    def transform(self, X: Matrix) -> Any:
        """Projects each row. float32 stays float32, and other types become float64.

        A loaded recipe that names its columns finds those of a frame by name.
        """
        return self._project(self._checked(X))

    def _checked(self, X: Matrix) -> Any:
        # scikit-learn's checks take longer than projecting a row, so plain arrays skip them.
        state = self.__dict__
        if (
            type(X) is np.ndarray
            and X.ndim == 2
            and X.dtype in FLOATS
            and len(X) > 0
            and X.shape[1] == state.get("n_features_in_")
            and "_projector" in state
            and "feature_names_in_" not in state
        ):
            return X
        check_is_fitted(self)
        if self._has_stored_names:
            # As in the command. After `fit`, scikit-learn's contract refuses another order.
            return check_array(sound("X", in_order(X, self.feature_names_in_)), **CHECKS)
        return validate_data(self, sound("X", X), reset=False, **CHECKS)

    def _project(self, X: Any) -> Any:
        return self._projector.project(borrow("X", X))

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
        return self._projector.reconstruct(borrow("X", check_array(sound("X", X), **CHECKS)))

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
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
        return tags


class RecipeProjection(Transformer):
    """The projection of a recipe, whatever it is fitted to.

    `load` returns one for the methods `haar` and `pca`.

    Parameters
    ----------
    recipe : str
        The text of a recipe file.
    """

    def __init__(self, recipe: str) -> None:
        self.recipe = recipe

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
