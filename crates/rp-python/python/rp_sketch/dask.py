"""Projections, indexes, PCA, SVD, regression, entropy and spectral sums on a Dask cluster.

Work runs on the current `dask.distributed.Client`, or else on Dask's local threads.
Every task is a pure function of its input, so a lost worker's tasks are run again.
"""

import dataclasses
import functools
import math
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

try:
    import dask
    import dask.array as da
except ImportError as cause:
    raise ImportError("rp_sketch.dask needs the extra: pip install 'rp-sketch[dask]'") from cause

from . import (
    _blocks,
    _directions,
    _entropy,
    _index,
    _least_squares,
    _low_rank,
    _native,
    _pca,
    _shards,
)
from ._adapters import is_dask_frame
from ._arguments import Array, Matrix, numeric
from ._blocks import by_rows, representatives
from ._entropy import Entropy
from ._frames import dask_array, has_names, in_order
from ._ids import Ids
from ._index import Index
from ._least_squares import LeastSquares
from ._low_rank import Svd
from ._pcr import PrincipalComponentRegression
from ._points import SINGLE, borrow_points, readable
from ._probe_sharing import (
    cross_entropy,
    entropy,
    jensen_shannon,
    logdet,
    relative_entropy,
    spectral_sum,
    thermal,
)
from ._transformer import Transformer

__all__ = [
    "PCA",
    "build_index",
    "entropy",
    "gram_entropy",
    "lstsq",
    "pcr",
    "project",
    "svd",
    "cross_entropy",
    "jensen_shannon",
    "logdet",
    "relative_entropy",
    "spectral_sum",
    "thermal",
]


def project(transformer: Transformer, X: Any) -> Any:
    """The projection of a Dask array or DataFrame, lazily. Workers get only the recipe.

    A `transformer` that is not fitted yet is fitted to the shape of `X`, unread.
    """
    if not isinstance(transformer, Transformer):
        raise TypeError(f"transformer is {transformer!r}, but must be one of rp_sketch's")
    X = in_order(X, getattr(transformer, "feature_names_in_", transformer._recipe_columns()))
    names, X = _names(X), by_rows(X)
    numeric("X", np.empty(0, X.dtype))
    dtype = transformer._precision(X)
    if not transformer.__sklearn_is_fitted__():
        transformer._drawn_for(X, dtype)
        _name_features(transformer, names)
    if X.shape[1] != transformer.n_features_in_:
        raise ValueError(
            f"X has {X.shape[1]} features, but the transformer takes {transformer.n_features_in_}"
        )
    width, recipe = transformer.n_components_, transformer._projector.to_json()
    meta = np.empty((0, 0), dtype)
    return X.map_blocks(
        _project_block, recipe, width, dtype, chunks=(X.chunks[0], (width,)), meta=meta
    )


def build_index(
    X: Any,
    ids: Ids | None = None,
    bits: float | None = None,
    metric: str = "euclidean",
    *,
    recall: float | None = None,
    queries: Matrix | None = None,
    plain: bool = False,
    seed: int = 0,
) -> Index:
    """`Index.build` of a Dask array or DataFrame, with the same result to the byte.

    One pass takes the sample. In the next, each block becomes a shard, and the shards are merged
    here, so their codes must fit in memory. `ids` may be a Dask array or Series too.
    """
    frame, X = X, by_rows(X)
    if ids is not None and is_dask_frame(ids):
        ids = ids.to_dask_array(lengths=True)
    columns = _index.column_names(frame, X.shape[1])
    settings = _index.settings(bits, recall, metric, queries, plain, seed, columns)
    return Index._built(_shards.build(X, ids, settings))


class PCA(_pca.PCA):
    """`rp_sketch.PCA` of a Dask array or DataFrame, whose blocks may be sparse.

    Up to 4,096 columns it takes one pass, and is as accurate as in memory. A wider table takes
    a pass for each step of block Lanczos, about ten, so persist it if it is costly to make.
    `transform` is lazy. Other input is treated as `rp_sketch.PCA` does.

    Attributes
    ----------
    n_passes_ : int
        How often `fit` read a Dask array.
    """

    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the directions of `X`. `y` is ignored."""
        if not dask.is_dask_collection(X):
            return super().fit(X)
        self._validate_params()
        names, X = _names(X), by_rows(X)
        precision = _directions.precision_of(X)
        found, summary, self.n_passes_ = _principal(X, self._settings(X.shape, precision))
        self._finish(found, precision, summary)
        self.n_features_in_ = X.shape[1]
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        _name_features(self, names)
        return self

    def transform(self, X: Any) -> Any:
        """The rows of `X` on the directions."""
        if not dask.is_dask_collection(X):
            return super().transform(X)
        check_is_fitted(self)
        X = by_rows(in_order(X, getattr(self, "feature_names_in_", None)))
        if X.shape[1] != self.n_features_in_:
            raise ValueError(f"X has {X.shape[1]} features, but PCA takes {self.n_features_in_}")
        parts = dask.delayed((self.components_, self._mean(), *self._scales()), traverse=False)
        precision, chunks = _directions.precision_of(X), (X.chunks[0], (self.n_components_,))
        meta = np.empty((0, 0), precision)
        return X.map_blocks(_on_directions, parts, precision, chunks=chunks, meta=meta)

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """`fit` and then `transform`."""
        return self.fit(X).transform(X)


def _principal(
    X: Any, settings: dict[str, object]
) -> tuple[_directions.Found, _directions.Summary | None, int]:
    """The directions, the summary if there is one, and the passes."""
    if _blocks.has_triangle(X):
        summary = _blocks.summary(X)
        return _native.principal_of_summary(summary, settings), summary, 1
    read = _blocks.Residuals(X)
    found = _native.principal_of_passes(read, _blocks.column_moments(X), settings)
    return found, None, 1 + read.passes


def lstsq(a: Any, b: Any, ridge: float = 0, **options: Any) -> LeastSquares:
    """`rp_sketch.lstsq` of a Dask array, whose blocks may be sparse.

    Up to 4,096 columns it takes one pass, and is as accurate as in memory. A wider matrix takes
    a pass for each step of conjugate gradients, at most `max_passes`, which is 500 by default.
    """
    a, b = by_rows(a, "a"), da.asarray(dask_array("b", b))
    _least_squares.check_shapes(a.shape, b.shape)
    settings, columns = _least_squares.settings(ridge, **options), _blocks.beside(a, b)
    if not _blocks.has_triangle(a):
        if settings["rcond"] is not None:
            raise ValueError("rcond needs a matrix of at most 4,096 columns; use a ridge")
        moments = _blocks.column_moments(a), _blocks.column_moments(columns)
        found = _native.lstsq_of_passes(_blocks.Residuals(a, columns), *moments, settings)
        return _least_squares.solution(found, b.ndim)
    rows, mean, factor = _blocks.triangle(a, columns)
    # Rows of zeros change nothing, but that the rank is judged as for all the rows.
    zeros = np.zeros((max(min(rows, 1024) - len(factor), 0), len(mean)))
    few, cols = np.vstack([factor, math.sqrt(rows) * mean, zeros]), a.shape[1]
    found = _native.lstsq(few[:, :cols], few[:, cols:], settings)
    # The pass has a backward error of its own, which the small system cannot show.
    own = found["backward_error"]
    total = own + np.finfo(float).eps * math.log2(2 * rows)
    if found["error"] is not None:
        found["error"] = min(found["error"] * total / max(own, np.finfo(float).eps), 1.0)
    return _least_squares.solution(found | {"backward_error": total, "passes": 1}, b.ndim)


def svd(X: Any, rank: int, **options: Any) -> Svd:
    """`rp_sketch.svd` of a Dask array, in the passes of `PCA`. `u` is a lazy Dask array."""
    X = by_rows(X)
    found = (_tall_svd if X.shape[1] <= 4096 else _wide_svd)(X, rank, **options)
    values = found.singular_values
    scaled = np.divide(found.vh.T, values, out=np.zeros_like(found.vh.T), where=values > 0)
    u = X.map_blocks(_times, scaled, chunks=(X.chunks[0], (len(values),)), meta=np.empty((0, 0)))
    return dataclasses.replace(found, u=u)


def _wide_svd(
    X: Any, rank: int, *, method: str = "auto", tol: float | None = None, seed: int = 0
) -> Svd:
    plain = {"share": None, "center": False, "scale": False, "single": False, "gram": False}
    found = _principal(X, plain | {"job": _low_rank.job(rank, method, tol, seed)})[0]
    report = _low_rank.heeded((*found["report"][:2], found["all_warnings"]))
    return Svd(None, found["values"], found["components"], *report, found["errors"])


def _tall_svd(X: Any, rank: int, **options: Any) -> Svd:
    few = representatives(X)
    few *= math.sqrt(X.shape[0] / len(few))
    found = _low_rank.svd(few, rank, **options)
    values, lengths = found.singular_values, np.hypot.reduce(few, axis=0)
    # The pass has rounded each column in proportion to its length and to the root of the rows.
    rounding = (
        np.finfo(float).eps * math.sqrt(X.shape[0]) * np.hypot.reduce(found.vh * lengths, axis=1)
    )
    errors = found.errors + np.where(values > 0, 1, 16) * rounding
    worst = np.max(errors[values > 0] / values[values > 0], initial=found.estimated_error)
    return dataclasses.replace(found, estimated_error=float(worst), errors=errors)


def pcr(
    X: Any, y: Any, n_components: int | None = None, **options: Any
) -> PrincipalComponentRegression:
    """A `PrincipalComponentRegression` with these `options`, fitted to a tall array in one pass."""
    names, X, y = _names(X), by_rows(X), da.asarray(dask_array("y", y))
    if y.ndim not in (1, 2) or y.shape[0] != X.shape[0]:
        raise ValueError(f"y has the shape {y.shape}, but must have {X.shape[:1]} or its columns")
    if isinstance(n_components, str) or options.get("cv") is not None:
        raise ValueError("cross-validation needs the rows in memory, or in a file for `rp pcr`")
    few, cols = representatives(X, _blocks.beside(X, y)), X.shape[1]
    targets = few[:, cols] if y.ndim == 1 else few[:, cols:]
    model = PrincipalComponentRegression(n_components, **options).fit(few[:, :cols], targets)
    _name_features(model, names)
    return model


def gram_entropy(X: Any, **options: Any) -> Entropy:
    """`rp_sketch.entropy(X, gram=True)` of a tall Dask array, in one pass."""
    return _entropy.entropy(representatives(by_rows(X)), gram=True, **options)


def _names(X: Any) -> list[str]:
    return list(X.columns) if has_names(X) else []


def _name_features(fitted: Any, names: list[str]) -> None:
    """Keeps a frame's names as `fit` does. A column of vectors has too few."""
    if len(names) == fitted.n_features_in_:
        fitted.feature_names_in_ = np.array(names, dtype=object)


@functools.lru_cache(maxsize=4)
def _projector(recipe: str) -> _native.Projector:
    return _native.Projector(recipe)


def _project_block(
    block: Matrix, recipe: str, width: int, precision: np.dtype[Any], block_info: Any = None
) -> Array:
    block = readable(block)
    if block.shape[0] == 0:
        return np.empty((0, width), precision)
    with _blocks.in_block(block_info[0]["array-location"][0][0]):
        return _projector(recipe).project(borrow_points("X", block, precision), precision == SINGLE)


def _on_directions(
    block: Matrix, parts: Any, precision: np.dtype[Any], block_info: Any = None
) -> Array:
    with _blocks.in_block(block_info[0]["array-location"][0][0]):
        return _directions.project(numeric("X", block).astype(precision, copy=False), *parts)


def _times(block: Matrix, columns: Array) -> Array:
    """The product of a dense or sparse block, which Dask's own takes to be dense."""
    return np.asarray(block @ columns)
