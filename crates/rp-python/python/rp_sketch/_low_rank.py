"""Truncated SVD and linear systems."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._arguments import Array, Matrix, aligned, borrow, count, numeric
from ._operator import is_complex, multiplier, require_adjoint


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked, or is not unique."""


@dataclass(frozen=True, eq=False)
class Svd:
    """The leading singular triplets. It unpacks as `u, s, vh`.

    `method` is the route that was taken, and `estimated_error` the worst relative
    error of a value. `errors` bounds the absolute error of each.
    """

    u: Any
    singular_values: Array
    vh: Array
    method: str
    estimated_error: float
    errors: Array = field(default_factory=lambda: np.empty(0), repr=False)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.u, self.singular_values, self.vh))


@dataclass(frozen=True, eq=False)
class Solution:
    """`x`, its relative `residual`, the route, and the estimated relative error of `x`."""

    x: Array
    residual: float
    method: str
    estimated_error: float


def job(rank: object, method: str, tol: float | None, seed: int) -> dict[str, object]:
    return {
        "rank": count("the rank", rank),
        "method": method,
        "tol": tol,
        "seed": count("seed", seed),
    }


def heeded(report: tuple[str, float, list[str]]) -> tuple[str, float]:
    """Passes on the warnings, and returns the route and the error."""
    for message in report[2]:
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return report[:2]


def svd(
    a: Matrix, rank: int, *, method: str = "auto", tol: float | None = None, seed: int = 0
) -> Svd:
    """The `rank` largest singular values of a matrix, with their vectors, in double precision.

    Parameters
    ----------
    a : array, sparse matrix or LinearOperator, real or complex
    method : {"auto", "exact", "randomized", "fkv"}
        "auto" is accurate, by the cheapest route. "fkv" samples a stored real matrix,
        and is rough.
    tol : float, optional
        Iterates until each residual is below this share of its own singular value.
        The default is 1e-6.
    """
    settings = job(rank, method, tol, seed)
    if isinstance(a, LinearOperator):
        require_adjoint("a", a)
        shape = (int(a.shape[0]), int(a.shape[1]))
        found = _native.svd_of_operator(multiplier(a), shape, is_complex(a), settings)
    else:
        found = _native.svd(borrow("a", numeric("a", a, allow_complex=True)), settings)
    u, values, vh, errors, report = found
    return Svd(u, values, vh, *heeded(report), errors)


def solve(
    a: Matrix,
    b: ArrayLike,
    rank: int,
    *,
    method: str = "auto",
    tol: float | None = None,
    seed: int = 0,
) -> Solution:
    """The shortest x that minimises |ax - b| once `a` is cut to `rank`. See `svd`."""
    a, vector = numeric("a", a), numeric("b", b)
    if not isinstance(vector, np.ndarray) or vector.shape not in [(vector.size,), (vector.size, 1)]:
        raise ValueError(f"b has the shape {vector.shape}, but must be one dense vector")
    vector = aligned(vector.ravel().astype(np.float64, copy=False))
    x, residual, report = _native.solve(borrow("a", a), vector, job(rank, method, tol, seed))
    return Solution(x, residual, *heeded(report))
