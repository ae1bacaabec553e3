"""The entropy estimators against scikit-primate, quimb, imate and NumPy, in f64.

An error is the root mean square of the relative errors over ten seeds.
"""

import math
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import harness
import imate
import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray
from primate.operators import MatrixFunction
from quimb.linalg.approx_spectral import tr_xlogx_approx
from scipy.sparse.csgraph import laplacian
from scipy.special import entr

Array = NDArray[np.float64]

SEEDS = 10
ERROR = 1e-4
GRAPHS = {"power.mtx": "the power grid", "ca-CondMat.txt": "ca-CondMat"}


@dataclass
class Ours:
    """Our side of one comparison, averaged over the seeds."""

    seconds: float
    values: list[float]
    products: float
    method: str
    megabytes: float

    def note(self, truth: float) -> str:
        error = math.sqrt(fmean((value / truth - 1) ** 2 for value in self.values))
        return f"{self.method}, {self.products:.0f} products, error {error:.1e}"


def ours(kind: str, source: object, *settings: float, seeds: int = SEEDS) -> Ours:
    report = harness.ours(kind, source, seeds, *settings)
    runs = report["runs"]
    return Ours(
        seconds=fmean(run["seconds"] for run in runs),
        values=[run["value"] for run in runs],
        products=fmean(run["products"] for run in runs),
        method=runs[0]["method"],
        megabytes=(report["peak_memory"] or math.nan) / 1e6,
    )


def adjacency(ends: NDArray[np.int64]) -> Any:
    nodes = int(ends.max()) + 1
    half = sp.coo_matrix((np.ones(len(ends)), ends.T), shape=(nodes, nodes))
    return ((half + half.T) > 0).astype(np.float64).tocsr()


def graph_state(path: Path) -> Any:
    """The Laplacian over its trace, in CSR."""
    if path.suffix == ".mtx":
        ends = np.transpose(scipy.io.mmread(path).nonzero())
    else:
        ends = np.loadtxt(path, dtype=np.int64)
    matrix = sp.csr_matrix(laplacian(adjacency(ends)))
    return matrix / matrix.diagonal().sum()


def primate_forms(rho: Any, probes: int, degree: int, seed: int, slope: float = 0.0) -> Array:
    """One estimate per probe. `slope` times the known trace is taken out and put back."""
    function = MatrixFunction(
        rho.tocsc(), fun=lambda x: entr(np.maximum(x, 0)) - slope * x, deg=degree, orth=0
    )
    random = np.random.default_rng(seed)
    # Whole batches are faster than `hutch`, which draws one probe at a time.
    batches = (min(32, probes - first) for first in range(0, probes, 32))
    signs = (random.integers(0, 2, (size, rho.shape[0]), np.int8) * 2 - 1 for size in batches)
    forms: Array = np.concatenate([function.quad(batch.T) for batch in signs])
    return forms + slope


def imate_seconds(rho: Any, probes: int, degree: int, runs: int) -> float:
    """imate has no x ln x, so it is timed on a power, which is the same work."""
    work = partial(
        imate.trace,
        rho,
        p=2.0,
        method="slq",
        min_num_samples=probes,
        max_num_samples=probes,
        lanczos_degree=degree,
        orthogonalize=0,
        num_threads=harness.THREADS,
    )
    return harness.best_of(runs, work)


def quimb_seconds(rho: Any, probes: int, degree: int) -> float:
    """Scaled from ten probes, since it is the slowest by far."""
    steps = {"k_min": degree, "k_max": degree, "single_precision": False}
    work = partial(tr_xlogx_approx, rho, R=10, R_min=10, tol=0.0, pos=True, **steps)
    return harness.best_of(2, work) * probes / 10


def cheapest_sizes(rho: Any, truth: float, slope: float) -> tuple[int, int]:
    """The probes and degree with which plain quadrature reaches ERROR soonest."""
    deviation = primate_forms(rho, 200, 6, 0, slope).std(ddof=1) / truth
    deep = primate_forms(rho, 8, 40, 0).mean()
    sizes = []
    for degree in range(3, 20):
        bias = (primate_forms(rho, 8, degree, 0).mean() - deep) / truth
        if abs(bias) < ERROR:
            sizes.append((math.ceil(deviation**2 / (ERROR**2 - bias**2)), degree))
    # Drawing a probe and its quadrature cost about as much as two steps.
    return min(sizes, key=lambda size: size[0] * (size[1] + 2))


def to_error() -> None:
    for name in GRAPHS:
        path = harness.data(f"graphs/{name}")
        rho = graph_state(path)
        truth = ours("graph", path, ERROR / 10, seeds=1).values[0]
        mine = ours("graph", path, ERROR)
        compare = partial(harness.row, f"{GRAPHS[name]}, to 1e-4", mine.seconds, job="entropy")

        diagonal = rho.diagonal()
        # The slope of -x ln x at a typical eigenvalue: a control variate made by hand.
        by_hand = -math.log(diagonal @ diagonal) - 1
        for peer, slope in [
            ("scikit-primate", 0.0),
            ("scikit-primate with a control variate", by_hand),
        ]:
            probes, degree = cheapest_sizes(rho, truth, slope)
            # Ten seeds share the probes, so that their spread measures the error of the mean.
            each = math.ceil(probes / SEEDS)
            start = time.perf_counter()
            means = [primate_forms(rho, each, degree, 1 + s, slope).mean() for s in range(SEEDS)]
            seconds = time.perf_counter() - start
            spread = np.std(means, ddof=1) / math.sqrt(SEEDS) / truth
            found = f"error {fmean(means) / truth - 1:.1e} ± {spread:.1e}"
            compare(peer, seconds, f"{probes} probes of {degree} steps, {found}")
            if slope == 0.0:
                compare("quimb", quimb_seconds(rho, probes, degree), "the same sizes")
                note = f"the same sizes; ours: {mine.note(truth)}"
                compare("imate", imate_seconds(rho, probes, degree, 1), note)


def equal_work() -> None:
    probes, degree = 200, 30
    for name in GRAPHS:
        path = harness.data(f"graphs/{name}")
        rho = graph_state(path)
        mine = ours("graph", path, probes, degree)
        title = f"{GRAPHS[name]}, {probes} probes of {degree} steps"
        compare = partial(harness.row, title, mine.seconds, job="entropy")
        compare("imate", imate_seconds(rho, probes, degree, 2))
        work = partial(primate_forms, rho, probes, degree, 0)
        compare("scikit-primate", harness.best_of(1, work))
        compare("quimb", quimb_seconds(rho, probes, degree))


def against_eigvalsh(work: str, factor: Array, tolerances: list[float]) -> None:
    rho = factor @ factor.T
    rho /= np.trace(rho)
    start = time.perf_counter()
    values = np.linalg.eigvalsh(rho)
    seconds = time.perf_counter() - start
    # The other eigenvalues are zeros, whose rounding would only spoil the reference.
    truth = float(entr(np.maximum(values[-factor.shape[1] :], 0)).sum())
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "rho.npy", rho)
        for tolerance in tolerances:
            mine = ours("matrix", path, tolerance)
            note = f"{mine.note(truth)}, {mine.megabytes:.0f} MB for {rho.nbytes / 1e6:.0f} MB"
            name = f"{work}, to {tolerance:.0e}".replace("e-0", "e-")
            harness.row(name, mine.seconds, "NumPy `eigvalsh`", seconds, note, job="entropy")


def wishart() -> None:
    factor = np.random.default_rng(0).standard_normal((5000, 5000))
    against_eigvalsh("a Wishart state, n = 5,000", factor, [ERROR])


def low_rank() -> None:
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((4096, 300)))[0]
    against_eigvalsh("rank 300, n = 4,096", vectors * np.sqrt(np.arange(300, 0, -1)), [1e-9])


def poisson() -> None:
    for n in [10**7, 10**8]:
        angles = (np.arange(first, first + 10**6) + 1.0 for first in range(0, n, 10**6))
        values = (2 / n * np.sin(chunk * np.pi / (2 * n + 2)) ** 2 for chunk in angles)
        truth = math.fsum(entr(chunk).sum() for chunk in values)
        mine = ours("poisson", n, ERROR, seeds=1)
        work = f"the Poisson matrix, n = {n:,}, to 1e-4"
        remark = f"{mine.products:.0f} products, {mine.megabytes:,.0f} MB"
        harness.row(work, mine.seconds, note=mine.note(truth), job="entropy", remark=remark)


def grid(nodes: int) -> NDArray[np.int64]:
    ids = np.arange(nodes).reshape(-1, 500)
    pairs = [(ids[:, :-1], ids[:, 1:]), (ids[:-1], ids[1:])]
    return np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])


def scattered(nodes: int) -> NDArray[np.int64]:
    return np.random.default_rng(0).integers(0, nodes, (2 * nodes, 2))


def scaling() -> None:
    """How much longer a graph of ten times the size takes, beside one product in SciPy."""

    def measure(ends: NDArray[np.int64]) -> tuple[float, float]:
        matrix = adjacency(ends)
        plain = sp.csr_matrix(laplacian(matrix))
        product = harness.best_of(15, partial(plain.dot, np.ones(plain.shape[0])))
        with tempfile.TemporaryDirectory() as folder:
            sp.save_npz(path := Path(folder) / "graph.npz", matrix, compressed=False)
            runs = harness.ours("graph", path, 5, 16, 10)["runs"]
        return min(run["seconds"] for run in runs), product

    for name, shape, nodes in [
        ("a grid", grid, 400_000),
        ("a random graph", scattered, 100_000),
        ("a random graph", scattered, 400_000),
    ]:
        (small, few), (large, many) = (measure(shape(count)) for count in (nodes, 10 * nodes))
        remark = f"ours grew {large / small:.1f} times, and the product {many / few:.1f}"
        work = f"{name}, from {nodes:,} to {10 * nodes:,} nodes"
        harness.row(work, large, job="growth", limit=small * many / few, remark=remark)


if __name__ == "__main__":
    cases = [to_error, equal_work, wishart, low_rank, poisson, scaling]
    harness.main(
        {case.__name__.replace("_", "-"): case for case in cases},
        ["scikit-primate", "quimb", "imate", "numpy", "scipy"],
    )
