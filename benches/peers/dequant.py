"""Low-rank solvers against scikit-learn and SciPy. Needs 7 GB of memory."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean, median

import numpy as np
import scipy.sparse
import sklearn
from harness import best_of, data, main, ours, read_seconds, row
from numpy.typing import NDArray
from scipy.sparse.linalg import svds
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.extmath import randomized_svd

Array = NDArray[np.float64]
Svd = Callable[[], tuple[Array, Array, Array]]


def walsh() -> None:
    """The system of order 2^50, which no peer can take."""
    for rank in (3, 5, 10):
        found = ours("walsh", rank)
        errors = f"error {mean(found['errors']):.4f}, at worst {max(found['errors']):.4f}"
        note = f"{errors}; entrywise {mean(found['entrywise']):.4f}; {found['memory'] / 1e6:.0f} MB"
        remark = f"error {mean(found['errors']):.3f}, {found['memory'] / 1e6:.0f} MB"
        work = f"a system of order 2⁵⁰ and rank {rank}"
        row(work, median(found["seconds"]), note=note, job="low-rank", remark=remark)


def system() -> None:
    """40,000 x 20,000 of rank 5."""
    rows, cols = 40_000, 20_000
    found = ours("system", rows, cols)
    share = f"{found['access_bytes'] / found['bytes']:.2%} more memory"
    growth = f"the peak grew by {found['peak_growth'] / found['bytes']:.2%}"
    publish = partial(row, job="low-rank", limit=found["read"])
    publish("the system: building sampling access", found["build"], note=growth, remark=share)

    factors = ours("factors", rows, cols)
    values, b = np.array(factors["values"]), np.array(factors["rhs"])
    u, vh = np.reshape(factors["u"], (rows, -1)), np.reshape(factors["vh"], (-1, cols))
    a, exact = (u * values) @ vh, (b @ u / values) @ vh

    def solve(oversamples: int, iterations: int | str, check: bool) -> None:
        with sklearn.config_context(assume_finite=not check):
            u, values, vh = randomized_svd(
                a, 5, n_oversamples=oversamples, n_iter=iterations, random_state=0
            )
        assert np.linalg.norm((b @ u / values) @ vh - exact) < 1e-8 * np.linalg.norm(exact)

    # Knowing that the rank is exact, a user can do without iterations.
    tuned = min(best_of(2, partial(solve, extra, 0, False)) for extra in (0, 3))
    methods = {
        "sketched": "FKV",
        "monte_carlo": "FKV with Monte Carlo coefficients",
        "refined": "FKV, refined",
        "auto": "`auto`",
    }
    for name, method in methods.items():
        seconds, remark = found[name]["seconds"], f"error {found[name]['error']:.1e}"
        publish(f"the system by {method}", seconds, "`randomized_svd`", tuned, remark=remark)


def svd_settings(a: scipy.sparse.csr_array, rank: int) -> Iterator[tuple[str, Svd]]:
    """The peers, from rough to accurate."""
    for layout, matrix in (("csr", a), ("csc", a.tocsc())):
        for solver in ("arpack", "propack"):
            for tol in (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 0):
                name = f"svds, {solver}, {layout}, tol={tol:g}"
                yield name, partial(svds, matrix, rank, tol=tol, solver=solver, random_state=0)
    for extra, iterations in ((10, 12), (10, 24), (20, 8), (20, 16), (40, 6), (40, 12)):
        name = f"randomized_svd, {extra} extra, {iterations} iterations"
        settings = {"n_oversamples": extra, "n_iter": iterations, "random_state": 0}
        yield name, partial(randomized_svd, a, rank, **settings)


def movielens() -> None:
    """The ten leading triplets of ml-latest-small."""
    table = np.loadtxt(data("movielens/ratings.csv"), delimiter=",", skiprows=1)
    users, items = (np.unique(ids, return_inverse=True)[1].astype(np.int32) for ids in table.T[:2])
    a = scipy.sparse.csr_array((table[:, 2], (users, items)))
    exact = np.linalg.svd(a.toarray(), compute_uv=False)[:10]
    with tempfile.TemporaryDirectory() as folder:
        scipy.sparse.save_npz(Path(folder) / "ratings.npz", a)
        found = ours("svd", Path(folder) / "ratings.npz", 10)

    def error(values: Array) -> float:
        return float(np.max(np.abs(np.sort(values)[::-1] / exact - 1)))

    tried = [
        (best_of(3 if "randomized" in name else 15, run), name, error(run()[1]))
        for name, run in svd_settings(a, 10)
    ]
    reached = error(np.array(found["auto"]["values"]))
    for bound in (max(reached, 1e-14), 1e-6):
        for peer in ("svds", "randomized_svd"):
            good = [entry for entry in tried if entry[2] <= bound and entry[1].startswith(peer)]
            if good:
                seconds, name, theirs = min(good)
                remark = f"error {reached:.0e}, and the peer's {theirs:.0e}"
                work, mine = "MovieLens, rank 10", found["auto"]["seconds"]
                row(work, mine, f"`{peer}`", seconds, name, job="low-rank", remark=remark)
    sampled = f"error {error(np.array(found['fkv']['values'])):.1e}"
    row("MovieLens, fkv", found["fkv"]["seconds"], "auto", found["auto"]["seconds"], sampled)


def regression_table(rows: int, cols: int, rank: int) -> tuple[Array, Array]:
    """Columns of this rank plus noise, and a target. `rows` is a multiple of 50,000."""
    random = np.random.default_rng(0)
    loadings = random.standard_normal((rank, cols)) * np.linspace(1, 0.3, rank)[:, None]
    means, weights = random.standard_normal(cols), random.standard_normal(rank)
    x, y = np.empty((rows, cols)), np.empty(rows)
    for part in (slice(first, first + 50_000) for first in range(0, rows, 50_000)):
        factors = random.standard_normal((50_000, rank))
        x[part] = factors @ loadings + means + 0.5 * random.standard_normal((50_000, cols))
        y[part] = factors @ weights + random.standard_normal(50_000)
    return x, y


def pcr() -> None:
    """2,000,000 x 200 of rank 10 plus noise, and 100,000 more rows to test on."""
    train, rows, cols, rank = 2_000_000, 2_100_000, 200, 10
    x, y = regression_table(rows, cols, rank)

    def fit(solver: str) -> tuple[float, str, float]:
        iterations = {"iterated_power": 1} if solver == "randomized" else {}
        pca = PCA(rank, svd_solver=solver, random_state=0, **iterations)
        model = make_pipeline(pca, LinearRegression())
        with sklearn.config_context(assume_finite=True):
            seconds = best_of(2, lambda: model.fit(x[:train], y[:train]))
        return seconds, f"PCA ({solver}) + LinearRegression", model.score(x[train:], y[train:])

    seconds, name, score = min(fit("covariance_eigh"), fit("randomized"))
    read = read_seconds(x[:train])
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder) / "x.npy", Path(folder) / "y.npy"
        np.save(paths[0], x)
        np.save(paths[1], y)
        x.resize((0, 0), refcheck=False)
        found = ours("pcr", *paths, train, rank)
    # The suite `decompose` has the default method.
    del found["auto"]
    for work, result in found.items():
        remark = f"test R² {result['r2']:.4f}, and the peer's {score:.4f}"
        publish = partial(row, job="low-rank", limit=read, remark=remark)
        title = f"PCR of 2,000,000 × 200, {work.replace('_', ' ')}"
        publish(title, result["seconds"], "scikit-learn", seconds, name)


def crossover() -> None:
    """Where sampling, with its default sizes, beats our own accurate route."""
    cases = [(1_000, 500, 5, 5, 0.0), (4_000, 2_000, 5, 5, 0.1), (20_000, 10_000, 5, 5, 0.0)]
    changes = [(5, 5, 0.1), (5, 5, 1.0), (5, 100, 0.01), (5, 100, 0.1), (50, 5, 0.1)]
    for case in cases + [(20_000, 10_000, *change) for change in changes]:
        found = ours("crossover", *case)
        # There is no estimate where the samples cannot tell.
        stated = "unknown" if None in found["estimates"] else f"{mean(found['estimates']):.3f}"
        errors = f"error {mean(found['errors']):.3f}, estimated {stated}"
        work = "{} x {}, rank {}, condition {}, noise {}".format(*case)
        note = f"access {found['build']:.2g} s; {errors}"
        row(work, found["fkv"], f"auto ({found['route']})", found["auto"], note)


if __name__ == "__main__":
    suite = (walsh, system, movielens, pcr, crossover)
    main({case.__name__: case for case in suite}, ["numpy", "scikit-learn", "scipy"])
