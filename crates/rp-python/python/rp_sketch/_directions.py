"""What `PCA` and `TruncatedSVD` share: finding directions, and projecting on them."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._arguments import Array, Matrix, RandomState, aligned, borrow, draw_seed, sound
from ._low_rank import AccuracyWarning, job
from ._points import DOUBLE, SINGLE, as_bfloat16, borrow_points
from ._transformer import POINT_CHECKS

Found: TypeAlias = Mapping[str, Any]
# The rows, and each column's mean and length about it.
Moments: TypeAlias = tuple[int, Array, Array]
# With them a matrix that has the centred rows' Gram matrix, and the most that it lacks.
Summary: TypeAlias = tuple[Moments, Array, float]


class Directions(TransformerMixin):  # type: ignore[misc]
    """A mixin for a scikit-learn decomposition, whose own `fit` and `transform` it replaces.

    `set_output` reaches only the methods of a `TransformerMixin`.
    """

    _centres: ClassVar[bool]
    tol: float
    random_state: RandomState
    components_: Array
    singular_values_: Array
    explained_variance_ratio_: Array

    def _wanted(self, rows: int, cols: int) -> dict[str, Any]:
        """The `rank`, the `solver`, and any other settings, for a table of this shape."""
        raise NotImplementedError

    def _adopt(self, found: Found, precision: np.dtype[Any]) -> None:
        """Sets the attributes that do not depend on `_moments`."""
        raise NotImplementedError

    def _scales(self) -> tuple[Array | None, Array | None]:
        """What the inputs and the outputs are divided by."""
        return None, None

    def _mean(self) -> Array | None:
        """What is subtracted from the inputs."""
        return None

    def _settings(self, shape: tuple[int, int], given: np.dtype[Any]) -> dict[str, object]:
        """For a table whose numbers have the `given` type."""
        wanted: dict[str, Any] = {"share": None, "scale": False}
        wanted |= self._wanted(*shape)
        # The answer does not depend on the seed beyond its error, so the default is repeatable.
        seed = 0 if self.random_state is None else draw_seed(self.random_state)
        usual = 1e-5 if given.kind == "f" and given.itemsize <= 4 else 1e-6
        solver = wanted.pop("solver")
        tol = self.tol or (usual**2 / 10 if solver == "arpack" else usual)
        wanted["gram"] = solver == "covariance_eigh"
        task = job(wanted.pop("rank"), "exact" if solver == "full" else "auto", tol, seed)
        return wanted | {"job": task, "center": self._centres, "single": given == SINGLE}

    def _validated(self, X: Matrix, *, reset: bool) -> Any:
        if reset:
            self._validate_params()
        if (halves := as_bfloat16(X)) is not None:
            validate_data(self, halves.bits, reset=reset, skip_check_array=True)
            return (halves.bits.astype(np.uint32) << 16).view(SINGLE)
        return validate_data(self, sound("X", X), reset=reset, **POINT_CHECKS)

    def _fit_to(self, X: Any) -> None:
        found = _native.principal(borrow("X", exactly(X)), self._settings(X.shape, X.dtype))
        self._finish(found, precision_of(X), None)

    def _finish(self, found: Found, precision: np.dtype[Any], summary: Summary | None) -> None:
        self.method_, self.estimated_error_, messages = found["report"]
        self._summary, self._moments = summary, summary[0] if summary else found["moments"]
        self._values, self.components_ = found["values"], found["components"]
        self._adopt(found, precision)
        self.n_samples_seen_: int = self._moments[0]
        for message in messages:
            warnings.warn(message, AccuracyWarning, stacklevel=4)

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Finds the directions of `X`, which is not copied or changed. `y` is ignored."""
        self._fit_to(self._validated(X, reset=True))
        return self

    def fit_transform(self, X: Matrix, y: object = None) -> Array:
        """`fit` and then `transform`."""
        X = self._validated(X, reset=True)
        self._fit_to(X)
        return self._project(X)

    def partial_fit(self, X: Matrix, y: object = None) -> Self:
        """Adds rows to those so far. The first call needs as many rows as components.

        Up to 2,048 columns the result is that of one `fit` to all the rows. With more, or
        after a `fit`, only leading directions are kept, and `estimated_error_` allows for that.
        """
        is_first = not hasattr(self, "_summary")
        self._validate_params()
        X = self._validated(X, reset=is_first)
        cols, precision = X.shape[1], precision_of(X) if is_first else self.components_.dtype
        empty = ((0, np.zeros(cols), np.zeros(cols)), np.zeros((0, cols)), 0.0)
        summary = empty if is_first else self._summary or self._summary_of_fit()
        shape = (summary[0][0] + X.shape[0], cols)
        settings = self._settings(shape, precision)
        summary = _native.add_rows(summary, borrow("X", exactly(X)), self._kept(settings, shape))
        self._finish(_native.principal_of_summary(summary, settings), precision, summary)
        return self

    def _kept(self, settings: dict[str, Any], shape: tuple[int, int]) -> dict[str, object]:
        """The settings for the summary. A share does not say how many directions it will take."""
        if settings["share"] is None:
            return settings
        rank = min(*shape, max(256, len(getattr(self, "components_", ()))))
        return settings | {"job": settings["job"] | {"rank": rank}}

    def _summary_of_fit(self) -> Summary:
        """The summary that the directions alone give."""
        rows, mean, lengths = self._moments
        factor = self._values[:, None] * self.components_.astype(DOUBLE)
        is_whole = len(factor) >= min(rows, factor.shape[1])
        rounding = max(np.finfo(self.components_.dtype).eps, self.estimated_error_)
        dropped = (0 if is_whole else self._values[-1]) + np.sqrt(rounding) * self._values[0]
        if (inputs := self._scales()[0]) is not None:
            factor, dropped = factor * inputs, dropped * inputs.max()
        return (rows, mean, lengths), factor, float(dropped)

    def transform(self, X: Matrix) -> Array:
        """The rows of `X` on the directions, in float32 for float32 and otherwise in float64."""
        check_is_fitted(self)
        return self._project(self._validated(X, reset=False))

    def _project(self, X: Any) -> Array:
        return project(X, self.components_, self._mean(), *self._scales())

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a recipe, for `rp_sketch.load` or `rp project --recipe`."""
        check_is_fitted(self)
        (inputs, outputs), (count, cols) = self._scales(), self.components_.shape
        scales = None
        if inputs is not None or outputs is not None:
            scales = (
                np.ones(cols) if inputs is None else inputs,
                np.ones(count) if outputs is None else outputs,
            )
        explained = float(np.clip(self.explained_variance_ratio_.sum(), 0, 1))
        recipe = _native.pca_recipe(
            self.components_.astype(DOUBLE), self._mean(), scales, explained
        )
        names = getattr(self, "feature_names_in_", None)
        _native.Projector(recipe).save(path, None if names is None else list(names))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags


def precision_of(X: Any) -> np.dtype[Any]:
    return SINGLE if X.dtype == SINGLE else DOUBLE


def exactly(X: Any) -> Any:
    """`X` in float64, or in float32 if that holds every number of its type."""
    if isinstance(X, np.ndarray) and X.dtype.itemsize < 4:
        return _native.widened(borrow_points("X", X, SINGLE))
    return X.astype(SINGLE if X.dtype.itemsize <= 4 else DOUBLE, copy=False)


def project(
    X: Any, components: Array, mean: Array | None, inputs: Array | None, outputs: Array | None
) -> Array:
    """For a sparse matrix, or an array of a type that is read in place."""
    precision = precision_of(X)
    if not len(components) or not X.shape[0]:
        return np.empty((X.shape[0], len(components)), precision)
    components = aligned(components.astype(precision_of(components), copy=False))
    points = borrow_points("X", X, precision)
    found = _native.project_on(points, components, mean, inputs, precision == SINGLE)
    if outputs is not None:
        found /= outputs.astype(precision)
    return found
