"""Least squares."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from . import _native
from ._arguments import Array, Matrix, aligned, borrow, count, numeric, optional_count
from ._low_rank import AccuracyWarning


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The result of `lstsq`.

    Attributes
    ----------
    x : array
        It has a column for each right-hand side if `b` is a matrix.
    residual : float, or an array with one for each right-hand side
        |ax - b| / |b|.
    rank : int or None
        That of `a`, which a ridge makes full. None where iteration alone cannot tell.
    backward_error : float
        `x` is exact for an `a` and `b` that differ from the given ones by about this share.
    estimated_error : float or None
        What that allows the relative error of `x` to be. It errs high.
    method : str
        The route: "cholesky", "sketch", "qr" or "iterative".
    passes : int
        How often `a` was read.
    """

    x: Array
    residual: Any
    rank: int | None
    backward_error: float
    estimated_error: float | None
    method: str
    passes: int


def lstsq(
    a: Matrix,
    b: Matrix,
    ridge: float = 0,
    *,
    rcond: float | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_passes: int | None = None,
    seed: int = 0,
) -> LeastSquares:
    """The shortest x that minimises |ax - b|² + ridge |x|², as accurately as LAPACK finds it.

    Parameters
    ----------
    a : real array or sparse matrix of shape (m, n)
    b : array of shape (m,) or (m, k)
    rcond : float, optional
        Takes singular values below this share of the largest for zero, as NumPy does. By
        default the columns are first brought to one length, so their units do not matter.
    method : {"auto", "cholesky", "sketch", "qr", "iterative"}
        The route to try first. One that falls short hands over to the next.
    tol : float, optional
        The backward error to stop at. The default is the rounding level.
    max_passes : int, optional
        The most reads of `a`.
    """
    a, b = numeric("a", a), numeric("b", b)
    b = b.toarray() if scipy.sparse.issparse(b) else b
    borrowed = borrow("a", a)
    check_shapes(a.shape, b.shape)
    columns = aligned((b[:, None] if b.ndim == 1 else b).astype(np.float64, copy=False))
    found = _native.lstsq(borrowed, columns, settings(ridge, rcond, method, tol, max_passes, seed))
    return solution(found, b.ndim)


def check_shapes(a: tuple[int, ...], b: tuple[int, ...]) -> None:
    if len(b) not in (1, 2) or b[0] != a[0]:
        raise ValueError(f"b has the shape {b}, but must have ({a[0]},) or ({a[0]}, k)")


def settings(
    ridge: float = 0,
    rcond: float | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_passes: int | None = None,
    seed: int = 0,
) -> dict[str, object]:
    return {
        "ridge": ridge,
        "rcond": rcond,
        "method": method,
        "tol": tol,
        "max_passes": optional_count("max_passes", max_passes),
        "seed": count("seed", seed),
    }


def solution(found: Mapping[str, Any], dimensions: int) -> LeastSquares:
    """The native result for a `b` of so many dimensions. It passes on the warning."""
    if found["warning"]:
        warnings.warn(found["warning"], AccuracyWarning, stacklevel=3)
    x, residual = found["x"], found["residuals"]
    if dimensions == 1:
        x, residual = x[:, 0], float(residual[0])
    rest = ("rank", "backward_error", "error", "method", "passes")
    return LeastSquares(x, residual, *(found[key] for key in rest))
