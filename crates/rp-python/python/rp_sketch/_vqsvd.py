"""Variational quantum SVD."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from . import _native
from ._arguments import Array, Matrix, borrow, count, numeric, optional_count
from ._circuit import Circuit
from ._low_rank import AccuracyWarning


@dataclass(frozen=True, eq=False)
class VariationalSvd:
    """The leading singular triplets. It unpacks as `u, s, vh`.

    The matrix has a singular value within `residuals` of each value. `history` has the values
    at the start and after each step. The circuits `left` and `right` turn basis state j into
    vector j, up to a phase.
    """

    u: Array
    singular_values: Array
    vh: Array
    residuals: Array
    converged: bool
    history: Array = field(repr=False)
    left: Circuit
    right: Circuit

    def __iter__(self) -> Iterator[Array]:
        return iter((self.u, self.singular_values, self.vh))


def vqsvd(
    a: Matrix,
    rank: int,
    *,
    depth: int | None = None,
    blocks: int | None = None,
    learning_rate: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    seed: int = 0,
) -> VariationalSvd:
    """Trains two circuits until they give the `rank` leading singular vectors of `a`.

    This models the algorithm of Wang, Song and Wang (2021). For an answer, `svd` is far faster.

    Parameters
    ----------
    depth, blocks : int, optional
        Each circuit starts as `blocks` (2) identities, of `depth` layers and their inverse.
        The default depth is enough for the vectors.
    learning_rate : float, optional
        Adam's first step, in radians.
    tol : float, optional
        Stops once no residual exceeds this share (1e-4) of the largest value.
    max_iter : int, optional
        The most steps (3,000).
    """
    matrix = numeric("a", a, allow_complex=True)
    matrix = matrix.astype(np.result_type(matrix.dtype, np.float64), copy=False)
    job: dict[str, object] = {
        "rank": count("the rank", rank),
        "depth": optional_count("depth", depth),
        "blocks": optional_count("blocks", blocks),
        "learning_rate": learning_rate,
        "tol": tol,
        "max_iter": optional_count("max_iter", max_iter),
        "seed": count("seed", seed),
    }
    u, values, vh, residuals, converged, history, *circuits = _native.vqsvd(
        borrow("a", matrix), job
    )
    if not converged:
        message = "vqsvd did not converge, so the values are rough"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    left, right = map(Circuit._of, circuits)
    return VariationalSvd(u, values, vh, residuals, converged, history, left, right)
