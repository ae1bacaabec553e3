"""The classical projections against scikit-learn, SciPy and fht_cpu, in f32."""

import math
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import fht_cpu
import numpy as np
import scipy.linalg
import scipy.sparse
from harness import THREADS, arithmetic_seconds, best_of, main, ours, program, row
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

Points = NDArray[np.float32]

PACKAGES = ["numpy", "scipy", "scikit-learn", "fht_cpu"]
SHAPES = {
    "square": (20_000, 4096, 256),
    "wide": (2000, 65_536, 1024),
    "tall": (200_000, 768, 128),
    "short": (400_000, 384, 64),
}
METHODS = {"sparse-sign": "sparse sign", "srht": "SRHT", "ist": "IST", "gaussian": "Gaussian"}
FORMS = {
    "float16": "`float16`",
    "bfloat16": "`bfloat16`",
    "int8": "`int8`",
    "uint8": "`uint8`",
    "fortran": "f32 in Fortran order",
}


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
    signs = (rng.choice([-1, 1], d) / math.sqrt(k)).astype(np.float32)
    signed = np.zeros((len(points), 1 << (d - 1).bit_length()), np.float32)
    np.multiply(points, signs, out=signed[:, :d])
    fht_cpu.fht(signed, inplace=True, num_threads=THREADS)
    return np.take(signed, np.sort(rng.choice(signed.shape[1], k, replace=False)), axis=1)


def through_rust(points: Any, k: int, runs: int, *methods: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        if scipy.sparse.issparse(points):
            scipy.sparse.save_npz(path := Path(folder, "points.npz"), points, compressed=False)
        else:
            np.save(path := Path(folder, "points.npy"), points)
        return ours(path, k, runs, *methods, timer=program("time-classical"))


def random_points(rows: int, d: int) -> Points:
    return np.random.default_rng(0).random((rows, d), np.float32) - np.float32(0.5)


def dense(rows: int, d: int, k: int) -> None:
    points = random_points(rows, d)
    times = through_rust(points, k, 40, "floor", "sparse-sign", "ist", "srht")
    times |= through_rust(points, k, 5, "gaussian")
    shape = f"{rows:,} × {d:,} → {k:,}"

    gaussian = scikit_learn(GaussianRandomProjection, points, k, 2 if d > 10_000 else 5)
    sparse = scikit_learn(SparseRandomProjection, points, k, 2)
    peers = [
        ("sparse-sign", "scikit-learn Gaussian", gaussian),
        ("sparse-sign", "scikit-learn sparse", sparse),
        ("ist", "SciPy", count_sketch(points, k)),
        ("srht", "fht_cpu", best_of(3, lambda: hadamard(points, k))),
        ("srht", "scikit-learn Gaussian", gaussian),
        ("gaussian", "scikit-learn", gaussian),
    ]
    for method, peer, seconds in peers:
        limit = arithmetic_seconds(rows * d * k) if method == "gaussian" else times["floor"]
        row(shape, times[method], peer, seconds, METHODS[method], job=method, limit=limit)


def forms(rows: int, d: int, k: int) -> None:
    """Other number types and Fortran order, against f32 in C order."""
    points = random_points(rows, d)
    for runs, methods in ((20, ["sparse-sign", "srht", "ist"]), (3, ["gaussian"])):
        names = [method + form for method in methods for form in ["", *(f":{f}" for f in FORMS)]]
        times = through_rust(points, k, runs, *names)
        for method in methods:
            for form, work in FORMS.items():
                case = f"{METHODS[method]}, {rows:,} × {d:,}"
                row(work, times[f"{method}:{form}"], job="forms", limit=times[method], remark=case)


def file() -> None:
    """`rp project` on 4 GB in the page cache, against reading it and writing the output."""
    rows, d, k = 1_302_000, 768, 128
    with tempfile.TemporaryDirectory(dir=program("rp").parent) as folder:
        source, result = Path(folder, "points.npy"), Path(folder, "projected.npy")
        block = random_points(rows // 100, d)
        with source.open("wb") as out:
            header = {"descr": "<f4", "fortran_order": False, "shape": (rows, d)}
            np.lib.format.write_array_header_1_0(out, header)
            out.writelines([block.data] * 100)
            os.fsync(out.fileno())
        command = [str(program("rp")), "project", str(source), "-o", str(result), "-k", str(k)]
        buffer = block.data.cast("B")[: 1 << 19]

        def copy() -> None:
            with source.open("rb", buffering=0) as whole:
                while whole.readinto(buffer):
                    pass
            with result.open("wb", buffering=0) as out:
                out.writelines([buffer] * (rows * k * 4 // len(buffer)))
                os.fsync(out.fileno())

        def afresh(work: Callable[[], object]) -> float:
            result.unlink(missing_ok=True)
            os.sync()
            return best_of(1, work)

        project = partial(subprocess.run, command, check=True, capture_output=True)
        seconds, limit = map(
            min, zip(*((afresh(project), afresh(copy)) for _ in range(5)), strict=True)
        )
    row(f"{rows:,} × {d} → {k}, 4 GB", seconds, job="file", limit=limit)


def csr() -> None:
    rows, d, per_row, k = 200_000, 2**20, 100, 256
    rng = np.random.default_rng(0)
    # One column from each of 100 equal ranges, so that none repeats.
    columns = rng.integers(d // per_row, size=(rows, per_row)) + np.arange(per_row) * (d // per_row)
    starts = np.arange(rows + 1, dtype=np.int32) * per_row
    values = rng.random(rows * per_row, np.float32)
    points = scipy.sparse.csr_matrix((values, columns.ravel().astype(np.int32), starts), (rows, d))
    seconds = through_rust(points, k, 9, "sparse-sign")["sparse-sign"]
    peer = scikit_learn(SparseRandomProjection, points, k, 3, dense_output=True)
    row("CSR, 200,000 × 2²⁰ → 256", seconds, "scikit-learn sparse", peer, job="sparse-sign")


if __name__ == "__main__":
    cases = {name: partial(dense, *shape) for name, shape in SHAPES.items()}
    cases |= {f"forms-{name}": partial(forms, *shape) for name, shape in SHAPES.items()}
    main({**cases, "csr": csr, "file": file}, PACKAGES)
