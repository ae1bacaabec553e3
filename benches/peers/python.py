"""The projections through the Python package, in the same process as their peers."""

import timeit
from functools import partial
from typing import Any

import classical
import numpy as np
import sklearn.random_projection as theirs
from harness import best_of, main, row
from sklearn import config_context

import rp_sketch as rs

CLASSES = {
    "sparse-sign": rs.SparseSignProjection,
    "ist": rs.CountSketchProjection,
    "srht": rs.HadamardProjection,
    "gaussian": rs.GaussianRandomProjection,
}


def dense(rows: int, d: int, k: int) -> None:
    """`fit_transform`, against the same projections called from Rust."""
    points, methods = classical.random_points(rows, d), ["sparse-sign", "srht", "ist"]
    rust = classical.through_rust(points, k, 40, "floor", *methods)
    for method in methods:
        fit_transform = CLASSES[method](k, random_state=0).fit_transform
        seconds = best_of(40, partial(fit_transform, points))
        work = f"{classical.METHODS[method]}, {rows:,} × {d:,} → {k:,}"
        row(work, seconds, "Rust", rust[method], limit=rust["floor"])


def one_row() -> None:
    point = np.random.default_rng(0).random((1, 768), np.float32)

    def seconds(kind: Any) -> float:
        transform = kind(128, random_state=0).fit(point).transform
        with config_context(assume_finite=True):
            return min(timeit.repeat(lambda: transform(point), number=500, repeat=9)) / 500

    peer = min(seconds(theirs.GaussianRandomProjection), seconds(theirs.SparseRandomProjection))
    for method, kind in CLASSES.items():
        work = f"one row, 768 → 128, {classical.METHODS[method]}"
        row(work, seconds(kind), "scikit-learn", peer, job="python")


def rerank() -> None:
    """One query, which must cost the same whatever type the base is stored in."""
    base = classical.random_points(41_000, 384)
    encoder = rs.QuantizedProjection(rs.HadamardProjection(384, random_state=0)).fit(base)
    search = partial(rs.search, encoder.encode(base), encoder.encode(base[:1]))
    single, half = (
        best_of(200, partial(search, vectors=(stored, base[:1])))
        for stored in (base, base.astype(np.float16))
    )
    work = "one query in 41,000 × 384, reranked from `float16`"
    row(work, half, job="python", remark=f"{half / single:.2f} times the time from f32")


if __name__ == "__main__":
    shapes = {name: partial(dense, *shape) for name, shape in classical.SHAPES.items()}
    main({**shapes, "row": one_row, "rerank": rerank}, classical.PACKAGES)
