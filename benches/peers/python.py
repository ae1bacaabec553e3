"""The projections through the Python package, in the same process as their peers."""

import time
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


def through_python(points: Any, k: int, runs: int, *methods: str) -> dict[str, float]:
    # A peer's worker threads spin for a while after their last job.
    time.sleep(0.3)

    def fit_transform(method: str) -> object:
        return CLASSES[method](k, random_state=0).fit_transform(points)

    known = (method for method in methods if method in CLASSES)
    return {method: best_of(runs, partial(fit_transform, method)) for method in known}


def one_row() -> None:
    point = np.random.default_rng(0).random((1, 768), np.float32)

    def seconds(kind: Any) -> float:
        transform = kind(128, random_state=0).fit(point).transform
        with config_context(assume_finite=True):
            return min(timeit.repeat(lambda: transform(point), number=500, repeat=9)) / 500

    peer = min(seconds(theirs.GaussianRandomProjection), seconds(theirs.SparseRandomProjection))
    for method, kind in CLASSES.items():
        row(f"one row, 768 → 128, {method}", seconds(kind), "scikit-learn, the faster", peer)


if __name__ == "__main__":
    main({**classical.cases(through_python), "row": one_row}, classical.PACKAGES)
