"""Quantized projections, and search in their codes."""

import json
import math
from typing import NamedTuple

import numpy as np

from . import _native
from ._arguments import Array, Matrix, borrow, borrow_pair, count, optional_count
from ._native import Codes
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
    """

    def __init__(
        self,
        projection: Transformer,
        *,
        quantize: str = "sign",
        threshold: float = 0.0,
        threshold_rank: int | None = None,
        keep: int | None = None,
    ) -> None:
        self.projection = projection
        self.quantize = quantize
        self.threshold = threshold
        self.threshold_rank = threshold_rank
        self.keep = keep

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
        return self._projector.encode(borrow("X", X))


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
        return Neighbors(*_native.search(base, queries, top, metric, None))
    for name, matrix, codes in zip(("base", "query"), vectors, (base, queries), strict=True):
        if np.ndim(matrix) == 2 and (rows := np.shape(matrix)[0]) != len(codes):
            raise ValueError(f"there are {rows} {name} vectors, but {len(codes)} {name} codes")
    points = borrow_pair(("the base vectors", "the query vectors"), *vectors)
    wide = (
        max(top, min(10 * top, len(base)))
        if candidates is None
        else count("candidates", candidates)
    )
    return Neighbors(*_native.search(base, queries, wide, metric, (top, vector_metric, *points)))
