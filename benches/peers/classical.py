"""The classical projections against scikit-learn, SciPy and fht_cpu, in f32."""

import math
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import fht_cpu
import numpy as np
import scipy.linalg
import scipy.sparse
from harness import THREADS, best_of, main, ours, row
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

Points = NDArray[np.float32]
# Our seconds for each method, from the points, k, the runs and the methods.
Timer = Callable[..., dict[str, float]]

PACKAGES = ["numpy", "scipy", "scikit-learn", "fht_cpu"]
SHAPES = {
    "square": (20_000, 4096, 256),
    "wide": (2000, 65_536, 1024),
    "tall": (200_000, 768, 128),
}
sparse_sign_ratios: list[float] = []


def scikit_learn(projection: type, points: object, k: int, runs: int, **options: bool) -> float:
    """With its check for NaN switched off, which ours keeps."""
    with config_context(assume_finite=True):
        return best_of(runs, lambda: projection(k, random_state=0, **options).fit_transform(points))


def count_sketch(points: Points, k: int) -> float:
    """SciPy sketches rows, so it gets the transpose, laid out beforehand as suits it."""
    transposed = np.ascontiguousarray(points.T)
    return best_of(3, lambda: scipy.linalg.clarkson_woodruff_transform(transposed, k, rng=0))


def hadamard(points: Points, k: int) -> Points:
    rng = np.random.default_rng(0)
    d = points.shape[1]
    signed = points * (rng.choice([-1, 1], d) / math.sqrt(k)).astype(np.float32)
    fht_cpu.fht(signed, inplace=True, num_threads=THREADS)
    return np.take(signed, np.sort(rng.choice(d, k, replace=False)), axis=1)


def through_rust(points: Any, k: int, runs: int, *methods: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        if scipy.sparse.issparse(points):
            scipy.sparse.save_npz(file := Path(folder, "points.npz"), points, compressed=False)
        else:
            np.save(file := Path(folder, "points.npy"), points)
        return ours(file, k, runs, *methods)


def dense(timer: Timer, rows: int, d: int, k: int) -> None:
    points = np.random.default_rng(0).random((rows, d), np.float32) - np.float32(0.5)
    times = timer(points, k, 15, "read", "sparse-sign", "ist", "srht")
    times |= timer(points, k, 3, "gaussian", "arithmetic")
    shape = f"{rows:,} × {d:,} → {k:,}"

    gaussian = scikit_learn(GaussianRandomProjection, points, k, 2 if d > 10_000 else 3)
    sparse = scikit_learn(SparseRandomProjection, points, k, 2)
    faster = "scikit-learn " + ("Gaussian" if gaussian < sparse else "sparse")
    ratio = row(f"sparse sign, {shape}", times["sparse-sign"], faster, min(gaussian, sparse))
    sparse_sign_ratios.append(ratio)

    read = times.get("read")
    reads = f"{times['ist'] / read:.2f} times one read ({read:.4f} s)" if read else ""
    row(f"IST, {shape}", times["ist"], "SciPy", count_sketch(points, k), reads)
    if d & (d - 1) == 0:
        row(f"SRHT, {shape}", times["srht"], "fht_cpu", best_of(3, lambda: hadamard(points, k)))
    least = times.get("arithmetic")
    limit = f"limit {least:.3g} s, at {rows * d * k / least:.3g} multiply-adds/s" if least else ""
    row(f"Gaussian, {shape}", times["gaussian"], "scikit-learn Gaussian", gaussian, limit)
    if len(sparse_sign_ratios) == len(SHAPES):
        mean = math.prod(sparse_sign_ratios) ** (1 / len(SHAPES))
        print(f"| sparse sign, geometric mean | | | | {mean:.3g} | |")


def csr(timer: Timer) -> None:
    rows, d, per_row, k = 200_000, 2**20, 100, 256
    rng = np.random.default_rng(0)
    # One column from each of 100 equal ranges, so that none repeats.
    columns = rng.integers(d // per_row, size=(rows, per_row)) + np.arange(per_row) * (d // per_row)
    starts = np.arange(rows + 1, dtype=np.int32) * per_row
    values = rng.random(rows * per_row, np.float32)
    points = scipy.sparse.csr_matrix((values, columns.ravel().astype(np.int32), starts), (rows, d))
    seconds = timer(points, k, 9, "sparse-sign")["sparse-sign"]
    peer = scikit_learn(SparseRandomProjection, points, k, 3, dense_output=True)
    row("sparse sign, CSR 200,000 × 2²⁰ → 256", seconds, "scikit-learn sparse", peer)


def cases(timer: Timer) -> dict[str, Callable[[], None]]:
    shapes = {name: partial(dense, timer, *shape) for name, shape in SHAPES.items()}
    return {**shapes, "csr": partial(csr, timer)}


if __name__ == "__main__":
    main(cases(through_rust), PACKAGES)
