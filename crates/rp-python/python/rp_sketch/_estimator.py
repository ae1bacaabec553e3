"""What entropies and spectral sums share: the estimator's settings, and the matrices."""

import warnings
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._adapters import is_graph
from ._arguments import borrow, count, optional_count
from ._low_rank import AccuracyWarning
from ._operator import is_complex, multiplier

Laplacian: TypeAlias = bool | Literal["normalized"]


def settings(
    tol: float | None,
    seed: int,
    *,
    method: str = "auto",
    abs_tol: float | None = None,
    max_matvecs: int | None = None,
    degree: int | None = None,
    probes: int | range | None = None,
    probe: str | None = None,
    deflate: int | None = None,
    bound: float | None = None,
    width: int | None = None,
    rank: int | None = None,
    rescale: bool = False,
    **unknown: object,
) -> dict[str, object]:
    if unknown:
        raise TypeError(f"this function has no option {next(iter(unknown))!r}")
    return {
        "method": method,
        "tol": tol,
        "abs_tol": abs_tol,
        "seed": count("seed", seed),
        "max_matvecs": optional_count("max_matvecs", max_matvecs),
        "degree": optional_count("degree", degree),
        "probes": None if probes is None else _ends(probes),
        "probe": probe,
        "deflate": optional_count("deflate", deflate),
        "bound": bound,
        "width": optional_count("width", width),
        "rank": optional_count("rank", rank),
        "rescale": bool(rescale),
    }


def _ends(probes: int | range) -> tuple[int, int]:
    if not isinstance(probes, range):
        return 0, count("probes", probes)
    if probes.step != 1:
        raise ValueError(f"probes is {probes}, but must have the step 1")
    return count("the first probe", probes.start), count("the end of the probes", probes.stop)


def graph_form(matrix: object, laplacian: Laplacian, symmetrize: str | None) -> str | None:
    """The kind of Laplacian to take, if any. A NetworkX graph implies the plain one."""
    if isinstance(laplacian, str):
        if laplacian not in ("normalized", "normalised"):
            raise ValueError(f"laplacian is {laplacian!r}, but must be True, False or 'normalized'")
        return "normalized_laplacian"
    if laplacian or is_graph(matrix):
        return "laplacian"
    if symmetrize is not None:
        raise ValueError("symmetrize is for a graph; set laplacian=True")
    return None


def dtype_of(matrix: Any) -> np.dtype[Any]:
    """That of a result of `numeric`, or the one that a LinearOperator is called with."""
    if isinstance(matrix, LinearOperator):
        return np.dtype(np.complex128 if is_complex(matrix) else np.float64)
    own: np.dtype[Any] = matrix.dtype
    return own


def source(
    name: str,
    matrix: Any,
    form: str,
    dtype: np.dtype[Any],
    symmetrize: str | None = None,
    trace: float | None = None,
) -> dict[str, object]:
    """A result of `numeric` or a LinearOperator, as the native module takes it."""
    common = {"form": form, "symmetrize": symmetrize}
    if not isinstance(matrix, LinearOperator):
        return common | {"data": borrow(name, matrix.astype(dtype, copy=False)), "operator": None}
    if form not in ("density", "normalize"):
        raise ValueError(f"{form} needs a stored matrix, not a LinearOperator")
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has the shape {matrix.shape}, but must be square")
    return common | {"data": multiplier(matrix), "operator": (int(matrix.shape[0]), trace)}


def heed(warning: str | None, probes: object = None, depth: int = 0) -> None:
    """Warns the caller of a public function, which is `depth` calls above this one's caller.

    A range of `probes` is part of a whole, and `merge` judges that.
    """
    if warning is not None and not isinstance(probes, range):
        warnings.warn(warning, AccuracyWarning, stacklevel=3 + depth)


def unbounded(ends: Any) -> Any:
    """The ends of intervals, with infinity for the largest float, which stands for it in JSON."""
    ends = np.array(ends, dtype=float)
    return np.where(np.abs(ends) == np.finfo(float).max, np.copysign(np.inf, ends), ends)
