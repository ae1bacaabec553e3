"""Quantized projections, and search in their codes."""

import json
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from . import _native
from ._arguments import Array, Matrix, borrow, count, numeric, optional_count, sound
from ._native import Codes
from ._points import (
    IN_PLACE,
    SINGLE,
    Bfloat16,
    as_bfloat16,
    borrow_points,
    working_precision,
)
from ._transformer import Transformer


class QuantizedProjection(Transformer):
    """A projection whose outputs take one or two bits each.

    `encode` gives packed `Codes` for `search`, and `transform` their values.

    Parameters
    ----------
    projection : a transformer of this package
        It is not changed.
    quantize : {"sign", "binary", "ternary"}
    threshold : float
        Outputs count as positive above this; a ternary one is 0 within ± this.
    threshold_rank : int, optional
        Instead, each point's threshold lies below its entry of this rank by magnitude.
    keep : int, optional
        First zeroes all but this many of each point's largest entries.
    dtype : float32 or float64, optional
        The type of the arithmetic, and of `transform`'s result. The default is `projection`'s.
    """

    def __init__(
        self,
        projection: Transformer,
        *,
        quantize: str = "sign",
        threshold: float = 0.0,
        threshold_rank: int | None = None,
        keep: int | None = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        self.projection = projection
        self.quantize = quantize
        self.threshold = threshold
        self.threshold_rank = threshold_rank
        self.keep = keep
        self.dtype = dtype

    def _chosen_precision(self) -> np.dtype[Any] | None:
        inner = getattr(self.projection, "dtype", None)
        return working_precision(inner if self.dtype is None else self.dtype)

    def _growth(self, X: Any) -> str | None:
        size = (self.n_components_ + 7) // 8 * (2 if self.quantize == "ternary" else 1)
        before = self.n_features_in_ * (X.bits if isinstance(X, Bfloat16) else X).dtype.itemsize
        message = f"a code takes {size} bytes and a row of X {before}, so nothing is reduced"
        return message if size > before else None

    def _recipe_columns(self) -> list[str] | None:
        inner = self.projection
        return inner._recipe_columns() if isinstance(inner, Transformer) else None

    def _recipe(self, rows: int, cols: int) -> str:
        if not isinstance(self.projection, Transformer):
            raise TypeError(f"projection is {self.projection!r}, but must be one of rp_sketch's")
        if not math.isfinite(self.threshold):
            raise ValueError(f"threshold is {self.threshold}, but must be finite")
        rank = optional_count("threshold_rank", self.threshold_rank)
        if rank is not None and self.threshold != 0:
            raise ValueError("set either threshold or threshold_rank")
        quantizer = {
            "alphabet": self.quantize,
            "threshold": {"fixed": float(self.threshold)} if rank is None else {"rank": rank},
            "keep": optional_count("keep", self.keep),
        }
        return json.dumps(
            json.loads(self.projection._recipe(rows, cols)) | {"quantizer": quantizer}
        )

    def encode(self, X: Matrix) -> Codes:
        """The packed code of each row. No matrix of floats is made on the way."""
        X = self._checked(X)
        precision = self._precision(X)
        codes = self._projector.encode(borrow_points("X", X, precision), precision == SINGLE)
        if codes.alphabet == "ternary":
            self._check_zeros(codes._unset_positions(), len(codes) * codes.length, stacklevel=3)
        return codes

    def _project(self, X: Any, precision: np.dtype[Any], out: Array | None = None) -> Any:
        values = super()._project(X, precision, out)
        if self.quantize == "ternary":
            # The caller is beyond `transform`, and scikit-learn's wrapper of that.
            self._check_zeros(values.size - np.count_nonzero(values), values.size, stacklevel=5)
        return values

    def _check_zeros(self, zeros: int, positions: int, stacklevel: int) -> None:
        if self._projector.lacks_zeros(zeros, positions):
            message = (
                "these ternary codes have almost no zeros, so they are sign codes at twice the "
                "size; raise threshold, or use quantize='sign'"
            )
            warnings.warn(message, UserWarning, stacklevel=stacklevel)


class Neighbors(NamedTuple):
    """One row for each query, best first. Ties go to the lower index."""

    indices: Array
    scores: Array


def search(
    base: Codes,
    queries: Codes,
    top: int = 10,
    *,
    metric: str | None = None,
    vectors: tuple[Matrix, Matrix] | None = None,
    candidates: int | None = None,
    vector_metric: str = "euclidean",
) -> Neighbors:
    """The `top` codes of `base` that are nearest to each query.

    Parameters
    ----------
    metric : {"hamming", "inner-product", "cosine"}, optional
        The default is Hamming distance.
    vectors : (matrix, matrix), optional
        The points behind `base` and `queries`. With them, the best `candidates`
        (by default ten times `top`) are ranked again by `vector_metric`:
        "euclidean", "inner-product" or "cosine".
    """
    top = count("top", top)
    if vectors is None:
        if candidates is not None:
            raise ValueError("candidates needs vectors to rank them by")
        return Neighbors(*_native.search(base, queries, top, metric))
    for name, matrix, codes in zip(("base", "query"), vectors, (base, queries), strict=True):
        if np.ndim(matrix) == 2 and (rows := np.shape(matrix)[0]) != len(codes):
            raise ValueError(f"there are {rows} {name} vectors, but {len(codes)} {name} codes")
    wide = (
        max(top, min(10 * top, len(base)))
        if candidates is None
        else count("candidates", candidates)
    )
    return _reranked(_native.search(base, queries, wide, metric)[0], top, vector_metric, *vectors)


def _reranked(candidates: Array, top: int, metric: str, base: Matrix, queries: Matrix) -> Neighbors:
    """Converts no more of `base` than the candidates' rows."""
    name, rows = "the base vectors", None
    points: Any = as_bfloat16(base)
    if points is None:
        points = sound(name, base)
        points = points.tocsr() if scipy.sparse.issparse(points) else np.asarray(points)
        readable = IN_PLACE if isinstance(points, np.ndarray) else IN_PLACE[:2]
        if points.dtype not in readable and points.ndim == 2:
            rows, places = np.unique(candidates, return_inverse=True)
            points, candidates = numeric(name, points[rows]), places.reshape(candidates.shape)
    precision = numeric(name, np.zeros(0, points.dtype)).dtype
    wanted = numeric("the query vectors", queries).astype(precision, copy=False)
    stored = borrow_points(name, points, precision)
    indices, scores = _native.rerank(
        candidates, top, metric, stored, borrow("the query vectors", wanted)
    )
    return Neighbors(indices if rows is None else rows[indices], scores)
