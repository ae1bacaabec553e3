"""Passes over the blocks of a Dask array, each of which sums something small."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse

from . import _native
from ._arguments import Array, Matrix, aligned, borrow, numeric
from ._directions import Moments, Summary
from ._frames import dask_array

# The summaries that one task adds up.
FAN_IN = 4
# The most numbers in a triangle. A larger table is read again and again instead.
LARGEST_TRIANGLE = 4096**2


def by_rows(X: Any, name: str = "X") -> Any:
    """`X` in blocks of whole rows."""
    X = dask_array(name, X)
    if not isinstance(X, da.Array) or X.ndim != 2:
        raise TypeError(
            f"{name} is {X!r}, but must be a Dask array with two dimensions, or a DataFrame"
        )
    if math.isnan(X.size):
        raise ValueError(
            f"the shape of {name} is not known; call {name}.compute_chunk_sizes() first"
        )
    if X.size == 0:
        raise ValueError(f"{name} is empty: its shape is {X.shape}")
    return X if X.numblocks[1] == 1 else X.rechunk({0: "auto", 1: -1})


def delayed_blocks(array: Any) -> list[Any]:
    """Unoptimised, since Dask 2025.1 would turn each block of a persisted array into its key."""
    return list(array.to_delayed(optimize_graph=False).ravel())


def beside(X: Any, targets: Any) -> Any:
    """A Dask vector or matrix as columns, in the blocks of `X`."""
    return (targets[:, None] if targets.ndim == 1 else targets).rechunk((X.chunks[0], -1))


def has_triangle(X: Any) -> bool:
    """Whether one pass can sum all there is to know of the columns."""
    return bool(min(X.shape) * X.shape[1] <= LARGEST_TRIANGLE)


@contextmanager
def quiet_graph() -> Iterator[None]:
    """For a graph that holds an array on purpose, so that it is not lost with a worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


@contextmanager
def in_block(start: int) -> Iterator[None]:
    """Says where a fault of the data lies."""
    try:
        yield
    except ValueError as cause:
        raise ValueError(f"in the block from row {start}: {cause}") from None


def triangle(*arrays: Any) -> tuple[int, Array, Array]:
    """The rows, the mean and the R of the centred columns, for arrays side by side."""
    found: tuple[int, Array, Array] = _summed(_triangle, _add_triangles, arrays)
    return found


def representatives(*arrays: Any) -> Array:
    """A few rows with the mean and covariance of all."""
    return _native.representatives(triangle(*arrays))


def summary(X: Any) -> Summary:
    rows, mean, factor = triangle(X)
    return (rows, mean, np.hypot.reduce(factor, axis=0)), factor, 0.0


def column_moments(X: Any) -> Moments:
    found: Moments = _summed(_column_moments, _native.merge_column_moments, [X])
    return found


class Residuals:
    """A pass for each call, which sums `_native.residual` over the blocks."""

    def __init__(self, *arrays: Any) -> None:
        """`arrays` are the matrix, and any targets beside it."""
        self.arrays, self.passes = arrays, 0

    def __call__(self, x: Array, vector: Array) -> tuple[Array, Array, Array]:
        self.passes += 1
        # Each worker gets the vectors once, and they stay in the graph in case it is lost.
        shared = dask.delayed((x, vector), traverse=False)
        with quiet_graph():
            found: tuple[Array, Array, Array] = _summed(_residual, _add_parts, self.arrays, shared)
        return found


def _summed(of_block: Callable[..., Any], add: Callable[..., Any], arrays: Any, *rest: Any) -> Any:
    heights = arrays[0].chunks[0]
    starts = np.cumsum([0, *heights]).tolist()
    blocks = zip(heights, starts, *map(delayed_blocks, arrays), strict=False)
    task = dask.delayed(_placed)
    sums = [task(of_block, start, *rest, *own) for height, start, *own in blocks if height]
    while len(sums) > 1:
        groups = (sums[first : first + FAN_IN] for first in range(0, len(sums), FAN_IN))
        sums = [dask.delayed(add)(group) for group in groups]
    return sums[0].compute()


def _placed(of_block: Callable[..., Any], start: int, *arguments: Any) -> Any:
    with in_block(start):
        return of_block(*arguments)


def _triangle(*blocks: Matrix) -> tuple[int, Array, Array]:
    parts = [numeric("X", block) for block in blocks]
    if len(parts) > 1 and any(map(scipy.sparse.issparse, parts)):
        parts = [scipy.sparse.hstack([scipy.sparse.csr_array(part) for part in parts], "csr")]
    rows = parts[0] if len(parts) == 1 else np.hstack(parts)
    return _native.moments(rows.shape[1], [], borrow("X", rows))


def _add_triangles(parts: list[tuple[int, Array, Array]]) -> tuple[int, Array, Array]:
    return _native.moments(len(parts[0][1]), parts, None)


def _column_moments(block: Matrix) -> Moments:
    return _native.column_moments(borrow("X", numeric("X", block)))


def _residual(
    vectors: tuple[Array, Array], block: Matrix, targets: Matrix = None
) -> tuple[Array, Array, Array]:
    if targets is not None:
        targets = aligned(np.asarray(targets, np.float64))
    return _native.residual(borrow("X", numeric("X", block)), targets, *vectors)


def _add_parts(parts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    return tuple(sum(own[1:], own[0]) for own in zip(*parts, strict=True))
