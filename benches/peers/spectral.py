"""Thermal states, heat kernels and Vendi scores against QuSpin and NumPy."""

import math
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import fmean
from typing import Any

import harness
import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import laplacian
from scipy.special import entr, softmax

import rp_sketch as rs

Array = NDArray[np.float64]

warnings.simplefilter("error", rs.AccuracyWarning)

JOB = "spectral"
BETAS = np.array([0.1, 0.5, 1, 2, 5])
TAUS = np.geomspace(0.1, 100, 50)
SEEDS = 5


def ising(spins: int) -> list[tuple[str, list[int], float]]:
    bonds = [("ZZ", [site, site + 1], -1.0) for site in range(spins - 1)]
    return bonds + [("X", [site], -1.0) for site in range(spins)]


def ising_entropy(spins: int, betas: Array) -> Array:
    """By free fermions."""
    modes = np.outer(betas, np.linalg.svdvals(np.eye(spins) + np.eye(spins, k=1)))
    entropy: Array = (np.logaddexp(modes, -modes) - modes * np.tanh(modes)).sum(axis=1)
    return entropy


def quspin_lanczos(spins: int) -> Callable[[int, int], tuple[Array, Array]]:
    """From a seed and the steps to the nodes and weights of a probe. Making H is not timed."""
    from quspin.basis import spin_basis_1d  # noqa: PLC0415
    from quspin.operators import hamiltonian  # noqa: PLC0415
    from quspin.tools.lanczos import lanczos_iter  # noqa: PLC0415

    static = [
        [letters.lower(), [[c, *sites] for own, sites, c in ising(spins) if own == letters]]
        for letters in ("ZZ", "X")
    ]
    unchecked = {"check_herm": False, "check_symm": False, "check_pcon": False}
    matrix = hamiltonian(static, [], basis=spin_basis_1d(spins), dtype=np.float64, **unchecked)

    def probe(seed: int, steps: int) -> tuple[Array, Array]:
        start = np.random.default_rng(seed).choice([-1.0, 1.0], 2**spins) / 2 ** (spins / 2)
        nodes, vectors = lanczos_iter(matrix, start, steps, return_vec_iter=False)[:2]
        return nodes, vectors[0] ** 2 * 2**spins

    return probe


def over_seeds(run: Callable[..., Any], seeds: int = SEEDS) -> tuple[float, list[Any]]:
    """The mean time, and the results."""
    start, found = time.perf_counter(), [run(seed=seed) for seed in range(seeds)]
    return (time.perf_counter() - start) / seeds, found


def worst(values: list[Any], truth: Any) -> float:
    """The root mean square of the relative error over the seeds, where it is largest."""
    return float(np.sqrt(np.mean((np.array(values) / truth - 1) ** 2, axis=0)).max())


def steps() -> None:
    probe, run = quspin_lanczos(20), partial(rs.thermal, ising(20), BETAS, degree=60, probes=12)
    with warnings.catch_warnings(action="ignore", category=rs.AccuracyWarning):
        ours, theirs = harness.in_turns(3, run, lambda: probe(0, 60))
        ours *= 60 / run().matvecs
    harness.row("Ising chain of 20 spins, 60 Lanczos steps", ours, "QuSpin", theirs, job=JOB)


def thermal() -> None:
    """QuSpin gets the fewest steps that suffice, and its time is scaled to the probes it needs."""
    truth, probe = ising_entropy(20, BETAS), quspin_lanczos(20)
    seconds, found = over_seeds(partial(rs.thermal, ising(20), BETAS, 0.01), 3)

    def sums(nodes: Array, weights: Array) -> Array:
        factors = np.exp(-np.outer(BETAS, nodes + 25)) * weights
        return np.array([factors.sum(axis=1), BETAS * (factors @ (nodes + 25))])

    def entropy(sums: Array) -> Any:
        return np.log(sums[..., 0, :]) + sums[..., 1, :] / sums[..., 0, :]

    def is_enough(steps: int) -> bool:
        shallow = np.mean([sums(*probe(seed, steps)) for seed in range(3)], axis=0)
        return bool((abs(entropy(shallow) - entropy(deep)) < 0.003 * truth).all())

    deep = np.mean([sums(*probe(seed, 70)) for seed in range(3)], axis=0)
    depth = next(filter(is_enough, range(25, 75, 5)))
    each, samples = over_seeds(lambda seed: sums(*probe(seed, depth)), 40)
    left_out = entropy((np.sum(samples, axis=0) - samples) / (len(samples) - 1))
    deviations = left_out.std(axis=0) * (len(samples) - 1)
    probes = math.ceil(((1.96 * deviations / (0.01 * truth)) ** 2).max())
    error = worst([one.entropy for one in found], truth)
    remark = f"error {error:.1e}; QuSpin needs {probes:,} probes of {depth} steps, scaled from 40"
    work = "The same, entropy to 1% at β = 0.1 to 5"
    harness.row(work, seconds, "QuSpin", each * probes, job=JOB, remark=remark)


def _measured(make: Callable[[], Any], run: Callable[[Any], Any]) -> tuple[float, float, Any]:
    given, start = make(), time.perf_counter()
    found = run(given)
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9, found


def apart(make: Callable[[], Any], run: Callable[[Any], Any]) -> tuple[float, float, Any]:
    """The seconds of `run`, the peak gigabytes of a process of its own, and the result."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as process:
        return process.submit(_measured, make, run).result()


def spins() -> None:
    seconds, peak, found = apart(partial(ising, 26), partial(rs.thermal, betas=BETAS[:3], tol=0.01))
    error = worst([found.entropy], ising_entropy(26, BETAS[:3]))
    remark = f"error {error:.1e}, {found.matvecs:,} products, {peak:.1f} GB"
    harness.row(
        "Ising chain of 26 spins, entropy to 1% at β up to 1", seconds, job=JOB, remark=remark
    )


def heat() -> None:
    adjacency = sp.csr_array(scipy.io.mmread(harness.data("graphs/power.mtx")), dtype=np.float64)
    start = time.perf_counter()
    levels = np.linalg.eigvalsh(laplacian(adjacency).toarray())
    truth = entr(softmax(-np.outer(TAUS, levels), axis=1)).sum(axis=1)
    theirs = time.perf_counter() - start
    time.sleep(0.3)
    seconds, found = over_seeds(partial(rs.thermal, adjacency, TAUS, 1e-3, laplacian=True))
    remark = f"error {worst([one.entropy for one in found], truth):.1e}"
    work = "Power grid, 50 values of τ from 0.1 to 100, to 1e-3"
    harness.row(work, seconds, "NumPy's `eigvalsh`", theirs, job=JOB, remark=remark)


def lattice() -> Any:
    path = sp.diags([1.0, 1.0], [-1, 1], shape=(1000, 1000))
    return sp.csr_array(sp.kronsum(path, path))


def million() -> None:
    seconds, peak, found = apart(lattice, partial(rs.thermal, betas=TAUS, tol=1e-3, laplacian=True))
    levels = 2 - 2 * np.cos(np.pi * np.arange(1000) / 1000)
    truth = 2 * entr(softmax(-np.outer(TAUS, levels), axis=1)).sum(axis=1)
    remark = f"error {worst([found.entropy], truth):.1e}, {peak:.1f} GB"
    harness.row(
        "A lattice of a million nodes, 50 values of τ, to 1e-3", seconds, job=JOB, remark=remark
    )


def embeddings() -> NDArray[np.float32]:
    points: NDArray[np.float32] = np.load(harness.data("embeddings/base.npy")).astype(np.float32)
    return points


def vendi() -> None:
    """NumPy finds the eigenvalues in f64 even of f32, so SciPy's routine in f32 is a peer too."""
    from scipy.linalg import eigvalsh  # noqa: PLC0415
    from sklearn.metrics.pairwise import rbf_kernel  # noqa: PLC0415

    def exact(values: Callable[[Array], Array]) -> Array:
        return values(rbf_kernel(points, gamma=1.0))

    points = embeddings()[:8000]
    seconds, found = over_seeds(partial(rs.entropy, points, 1e-3, kernel="rbf", gamma=1.0))
    products = fmean(one.matvecs for one in found)
    remark = f"error {worst([one.value for one in found], 6.97677145):.1e}, {products:.0f} products"
    peers: list[tuple[str, Callable[..., Any]]] = [
        ("NumPy's `eigvalsh`", np.linalg.eigvalsh),
        ("SciPy's `eigvalsh` in f32", partial(eigvalsh, overwrite_a=True, check_finite=False)),
    ]
    for name, values in peers:
        theirs = harness.best_of(1, partial(exact, values))
        work = f"RBF Vendi score of 8,000 embeddings, entropy to 1e-3, against {name[:5]}"
        harness.row(work, seconds, name, theirs, job=JOB, remark=remark)


def all_embeddings() -> None:
    seconds, peak, found = apart(embeddings, partial(rs.entropy, tol=1e-3, kernel="rbf", gamma=1.0))
    remark = f"{found.matvecs:,} products, {peak:.1f} GB"
    harness.row("RBF Vendi score of all 40,000 embeddings", seconds, job=JOB, remark=remark)


if __name__ == "__main__":
    CASES = [steps, thermal, spins, heat, million, vendi, all_embeddings]
    harness.main({case.__name__: case for case in CASES}, ["numpy", "scipy", "quspin"])
