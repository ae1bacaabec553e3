"""Projections, SVD, regression and entropy on a Dask cluster.

Work runs on the current `dask.distributed.Client`, or else on Dask's local threads.
Every task is a pure function of its input, so a lost worker's tasks are run again.
"""

import dataclasses
import functools
import math
from itertools import pairwise
from typing import Any

import numpy as np

try:
    import dask
    import dask.array as da
except ImportError as cause:
    raise ImportError("rp_sketch.dask needs the extra: pip install 'rp-sketch[dask]'") from cause

from . import _entropy, _low_rank, _native
from ._arguments import Array, Matrix, borrow, count, numeric
from ._entropy import Entropy
from ._frames import dask_array, has_names, in_order
from ._low_rank import Svd
from ._pcr import PrincipalComponentRegression
from ._points import IN_PLACE, SINGLE, as_bfloat16, borrow_points
from ._transformer import Transformer

__all__ = ["entropy", "gram_entropy", "pcr", "project", "svd"]

# The summaries that one task adds up.
_FAN_IN = 4


def project(transformer: Transformer, X: Any) -> Any:
    """The projection of a Dask array or DataFrame, lazily. Workers get only the recipe.

    A `transformer` that is not fitted yet is fitted to the shape of `X`, unread.
    """
    if not isinstance(transformer, Transformer):
        raise TypeError(f"transformer is {transformer!r}, but must be one of rp_sketch's")
    X = in_order(X, getattr(transformer, "feature_names_in_", transformer._recipe_columns()))
    names, X = _names(X), _by_rows(X)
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


def svd(X: Any, rank: int, **options: Any) -> Svd:
    """`rp_sketch.svd` of a tall Dask array, in one pass. `u` is a lazy Dask array.

    The blocks' QR decompositions are merged, so it is as accurate as in memory.
    """
    X = _by_rows(X)
    few = _representatives(X)
    few *= math.sqrt(X.shape[0] / len(few))
    found = _low_rank.svd(few, rank, **options)
    values, lengths = found.singular_values, np.hypot.reduce(few, axis=0)
    # The pass has rounded each column in proportion to its length and to the root of the rows.
    rounding = (
        np.finfo(float).eps * math.sqrt(X.shape[0]) * np.hypot.reduce(found.vh * lengths, axis=1)
    )
    errors = found.errors + np.where(values > 0, 1, 16) * rounding
    worst = np.max(errors[values > 0] / values[values > 0], initial=found.estimated_error)
    scaled = np.divide(found.vh.T, values, out=np.zeros_like(found.vh.T), where=values > 0)
    u = X.map_blocks(_times, scaled, chunks=(X.chunks[0], (len(values),)), meta=np.empty((0, 0)))
    return dataclasses.replace(found, u=u, estimated_error=float(worst), errors=errors)


def pcr(
    X: Any, y: Any, n_components: int | None = None, **options: Any
) -> PrincipalComponentRegression:
    """A `PrincipalComponentRegression` with these `options`, fitted to a tall array in one pass."""
    names, X, y = _names(X), _by_rows(X), da.asarray(dask_array("y", y))
    if y.shape != X.shape[:1]:
        raise ValueError(f"y has the shape {y.shape}, but must have {X.shape[:1]}")
    joined = da.concatenate([X, y.rechunk(X.chunks[:1])[:, None]], axis=1)
    few = _representatives(joined.rechunk({1: -1}))
    model = PrincipalComponentRegression(n_components, **options).fit(few[:, :-1], few[:, -1])
    _name_features(model, names)
    return model


def gram_entropy(X: Any, **options: Any) -> Entropy:
    """`rp_sketch.entropy(X, gram=True)` of a tall Dask array, in one pass."""
    return _entropy.entropy(_representatives(_by_rows(X)), gram=True, **options)


def entropy(rho: Matrix, probes: int, *, parts: int = 8, **options: Any) -> Entropy:
    """`rp_sketch.entropy(rho, probes=probes)`, with the probes shared among `parts` tasks.

    Each worker gets `rho` once. Fix `degree` too, or each task first spends a few
    probes on choosing it.
    """
    probes, parts = count("probes", probes), count("parts", parts)
    if parts == 0:
        raise ValueError("parts is 0, but must be at least 1")
    parts = max(1, min(parts, probes // 2))
    ends = [probes * part // parts for part in range(parts + 1)]
    shared, estimate = dask.delayed(rho, traverse=False), dask.delayed(_entropy_part)
    first, *others = dask.compute(*(estimate(shared, *span, options) for span in pairwise(ends)))
    merged: Entropy = first.merge(*others)
    return merged


def _names(X: Any) -> list[str]:
    return list(X.columns) if has_names(X) else []


def _name_features(fitted: Any, names: list[str]) -> None:
    """Keeps a frame's names as `fit` does. A column of vectors has too few."""
    if len(names) == fitted.n_features_in_:
        fitted.feature_names_in_ = np.array(names, dtype=object)


def _by_rows(X: Any) -> Any:
    """`X` in blocks of whole rows."""
    X = dask_array("X", X)
    if not isinstance(X, da.Array) or X.ndim != 2:
        raise TypeError(f"X is {X!r}, but must be a Dask array with two dimensions, or a DataFrame")
    if math.isnan(X.size):
        raise ValueError("the shape of X is not known; call X.compute_chunk_sizes() first")
    if X.size == 0:
        raise ValueError(f"X is empty: its shape is {X.shape}")
    return X if X.numblocks[1] == 1 else X.rechunk({0: "auto", 1: -1})


def _representatives(X: Any) -> Array:
    """A few rows with the mean and covariance of all, from a sum over the blocks."""
    dim, starts = X.shape[1], np.cumsum([0, *X.chunks[0]]).tolist()
    blocks = zip(X.to_delayed().ravel(), starts, strict=False)
    sums = [dask.delayed(_block_moments)(block, start) for block, start in blocks]
    while len(sums) > 1:
        groups = (sums[first : first + _FAN_IN] for first in range(0, len(sums), _FAN_IN))
        sums = [dask.delayed(_add_moments)(dim, group) for group in groups]
    return _native.representatives(sums[0].compute())


@functools.lru_cache(maxsize=4)
def _projector(recipe: str) -> _native.Projector:
    return _native.Projector(recipe)


def _readable(block: Matrix) -> Any:
    """`block` in a type that the projections read, without a copy if it has one."""
    if (halves := as_bfloat16(block)) is not None:
        return halves
    return block if type(block) is np.ndarray and block.dtype in IN_PLACE else numeric("X", block)


def _project_block(
    block: Matrix, recipe: str, width: int, precision: np.dtype[Any], block_info: Any = None
) -> Array:
    block = _readable(block)
    if block.shape[0] == 0:
        return np.empty((0, width), precision)
    try:
        return _projector(recipe).project(borrow_points("X", block, precision), precision == SINGLE)
    except ValueError as cause:
        raise ValueError(
            f"in the block from row {block_info[0]['array-location'][0][0]}: {cause}"
        ) from None


def _times(block: Matrix, columns: Array) -> Array:
    """The product of a dense or sparse block, which Dask's own takes to be dense."""
    return np.asarray(block @ columns)


def _block_moments(block: Matrix, start: int) -> tuple[int, Array, Array]:
    rows = borrow("X", numeric("X", block)) if block.shape[0] else None
    try:
        return _native.moments(block.shape[1], [], rows)
    except ValueError as cause:
        raise ValueError(f"in the block from row {start}: {cause}") from None


def _add_moments(dim: int, parts: list[tuple[int, Array, Array]]) -> tuple[int, Array, Array]:
    return _native.moments(dim, parts, None)


def _entropy_part(rho: Matrix, first: int, end: int, options: dict[str, Any]) -> Entropy:
    return _entropy.entropy(rho, probes=range(first, end), **options)
