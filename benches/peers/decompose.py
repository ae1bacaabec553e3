"""PCA, the SVD and least squares from Python, against scikit-learn, SciPy, NumPy and scranpy.

Needs 10 GB of memory, and 5 GB of disk for the case `files`.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import sklearn
from dequant import regression_table
from grids import entropy_grid, svd_grid
from harness import THREADS, data, in_turns, main, program, row
from scipy.sparse.linalg import svds
from sklearn.datasets import load_svmlight_file
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import rp_sketch as rs

# A peer's singular values count if they are right to this share.
ACCURACY = 1e-6

Values = Callable[[], Any]


def resnet() -> Any:
    return np.load(data("cifar10/resnet18-features.npz"))["X"].astype(np.float32)


def ngrams() -> Any:
    return scipy.sparse.load_npz(data("embeddings/ngrams.npz"))


def fitted(model: Any, x: Any) -> Any:
    model.fit_transform(x)
    return model.singular_values_


def by_svds(x: Any, rank: int, **settings: Any) -> Any:
    u, values, _ = svds(x, rank, random_state=0, **settings)
    u *= values
    return values[::-1]


def race(work: str, ours: Values, peers: Mapping[str, Values], exact: Any, runs: int) -> None:
    """Against the fastest peer that is accurate, or else the most accurate."""

    def error(run: Values) -> float:
        try:
            return float(np.max(np.abs(np.sort(run())[::-1] / exact - 1)))
        except np.linalg.LinAlgError:
            return np.inf

    own, errors = error(ours), {name: error(run) for name, run in peers.items()}
    assert own < ACCURACY, own
    good = [name for name in peers if errors[name] <= max(ACCURACY, min(errors.values()))]
    name = min(zip(in_turns(1, *(peers[name] for name in good)), good, strict=True))[1]
    mine, theirs = in_turns(runs, ours, peers[name])
    remark = f"error {own:.0e}, and the peer's {errors[name]:.0e}"
    row(work, mine, name.split(",")[0], theirs, name, job="decompose", remark=remark)


def tall() -> None:
    """PCA of embeddings and of images, in f32."""
    parts = [np.load(data(f"embeddings/{name}.npy")) for name in ("base", "queries")]
    pixels = gzip.decompress(data("mnist/t10k-images-idx3-ubyte.gz").read_bytes())
    images = np.frombuffer(pixels, np.uint8, offset=16).reshape(-1, 784)
    for name, table, ranks in (
        ("embeddings", np.vstack(parts), (64, 128)),
        ("MNIST", images, (50,)),
    ):
        x = table.astype(np.float32)
        exact = np.linalg.svd(x - x.mean(axis=0, dtype=np.float64), compute_uv=False)
        for rank in ranks:
            peers = {"scikit-learn": partial(fitted, PCA(rank), x)}
            work = f"PCA of {name}, {x.shape[0]:,} × {x.shape[1]}, {rank} components"
            race(work, partial(fitted, rs.PCA(rank), x), peers, exact[:rank], 25)


def truncated() -> None:
    """The SVD of wide features and of sparse text."""
    reuters = load_svmlight_file(data("reuters/reuters.tst.svm"), multilabel=True)[0]
    cases = ("ResNet features", resnet(), 50), ("Reuters", reuters, 100), ("n-grams", ngrams(), 100)
    for name, x, rank in cases:
        double = x.astype(np.float64)
        exact = by_svds(double, rank, solver="propack")
        peers = {
            f"PROPACK, {matrix.dtype}, tol={tol:g}": partial(
                by_svds, matrix, rank, solver="propack", tol=tol
            )
            for matrix in {x.dtype: x, double.dtype: double}.values()
            for tol in (0, 1e-2)
        }
        work = f"SVD of {name}, {x.shape[0]:,} × {x.shape[1]:,}, rank {rank}"
        race(work, partial(fitted, rs.TruncatedSVD(rank), x), peers, exact, 4)


def centred() -> None:
    """PCA of sparse text."""
    import scranpy

    x, rank = ngrams(), 50
    features = x.T.astype(np.float64)

    def by_scranpy() -> Any:
        found = scranpy.run_pca(features, number=rank, num_threads=THREADS)
        return np.sqrt(np.asarray(found["variance_explained"]) * (x.shape[0] - 1))

    exact = fitted(PCA(rank, random_state=0), x.astype(np.float64))
    peers: dict[str, Values] = {
        "scranpy": by_scranpy,
        "scikit-learn": partial(fitted, PCA(rank, random_state=0), x),
    }
    ours = partial(fitted, rs.PCA(rank), x)
    race(f"centred PCA of the n-grams, {rank} components", ours, peers, exact, 2)


def squares() -> None:
    """Least squares, with singular values that fall evenly in their logarithm."""
    random = np.random.default_rng(0)
    for rows, cols, condition in ((50_000, 500, 1e6), (50_000, 500, 1e12), (200_000, 1_000, 1e6)):
        turn = np.linalg.qr(random.standard_normal((cols, cols)))[0]
        a = random.standard_normal((rows, cols)) @ (np.geomspace(1, 1 / condition, cols) * turn).T
        b = a @ random.standard_normal(cols) + 1e-3 * random.standard_normal(rows)
        found, peer = rs.lstsq(a, b), partial(np.linalg.lstsq, a, b, rcond=1e-15)
        mine, theirs = in_turns(3 if cols < 1000 else 1, partial(rs.lstsq, a, b), peer)
        work = f"least squares, {rows:,} × {cols:,}, condition {condition:.0e}".replace("+0", "")
        remark = f"{found.method}, backward error {found.backward_error:.0e}"
        row(work.replace("+", ""), mine, "NumPy", theirs, job="decompose", remark=remark)


def regression() -> None:
    """Rank 10 plus noise."""
    rank = 10
    x, y = regression_table(2_000_000, 200, rank)
    ours, peer = rs.PrincipalComponentRegression(rank), make_pipeline(PCA(rank), LinearRegression())
    with sklearn.config_context(assume_finite=True):
        mine, theirs = in_turns(3, partial(ours.fit, x, y), partial(peer.fit, x, y))
    assert np.allclose(ours.predict(x[:1000]), peer.predict(x[:1000]), atol=1e-6)
    row("PCR, 2,000,000 × 200, 10 components", mine, "scikit-learn", theirs, job="decompose")


def entropy() -> None:
    """The effective rank of the ResNet features, to the default tolerance."""
    x = resnet()

    def by_numpy() -> float:
        values = np.linalg.eigvalsh(x @ x.T).astype(np.float64)
        values = values[values > 0] / values.sum()
        return float(-values @ np.log(values))

    found, exact = rs.entropy(x, gram=True), by_numpy()
    mine, theirs = in_turns(3, partial(rs.entropy, x, gram=True), by_numpy)
    remark = f"{found.method}, error {abs(found.value / exact - 1):.0e}"
    work = "Gram entropy of the ResNet features"
    row(work, mine, "NumPy's `eigvalsh`", theirs, job="decompose", remark=remark)


def files() -> None:
    """The commands on a file of 4 GB, with their peak memory and passes."""
    rows, cols, random = 2_000_000, 250, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        a, b, x, small = (Path(folder, f"{name}.npy") for name in "abxy")
        with a.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (rows, cols)}
            np.lib.format.write_array_header_1_0(file, header)
            for _ in range(rows // 10_000):
                (random.random((10_000, cols)) / np.arange(1, cols + 1)).tofile(file)
        np.save(b, random.standard_normal(rows))
        subprocess.run(
            [program("rp"), "project", a, "-o", small, "-k", "32", "--quiet"], check=True
        )
        commands: dict[str, list[object]] = {
            "svd --rank 10 --center": [a],
            "solve": [a, b, "-o", x],
            "pcr --components 10": [a, "--targets", b],
            "pcr --components auto": [a, "--targets", b],
            "entropy --gram": [a],
            "eval": [a, small],
        }
        for name, arguments in commands.items():
            command = [str(program("rp")), *name.split(), *map(str, arguments), "--json", "--quiet"]
            found: dict[str, int] = {}
            (seconds,) = in_turns(1, partial(run_measured, command, found))
            remark = f"{found['peak'] >> 10} MB, passes: {found['passes']}"
            row(f"`rp {name}`", seconds, job="files-in-passes", remark=remark)


def run_measured(command: list[str], found: dict[str, int]) -> None:
    """Fills `found` with the command's answer, and its peak memory in kB."""
    # A child of this process would begin with its peak, so a small one stands between.
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    *answer, peak = subprocess.check_output([sys.executable, "-c", between, *command]).splitlines()
    found.update(json.loads(b"".join(answer)), peak=int(peak))


if __name__ == "__main__":
    suite = (tall, truncated, centred, squares, regression, entropy, files, svd_grid, entropy_grid)
    main({case.__name__: case for case in suite}, ["numpy", "scikit-learn", "scipy", "scranpy"])
