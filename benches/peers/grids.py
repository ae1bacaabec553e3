"""Does `auto` choose well? Grids of shapes, ranks, spectra and densities, for `decompose.py`."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
from harness import best_of, in_turns, ours, row
from scipy.sparse.linalg import svds
from sklearn.utils.extmath import randomized_svd

import rp_sketch as rs

# The singular values, from their places 1, 2, 3, ...
SPECTRA: dict[str, Callable[[Any], Any]] = {
    "flat": lambda places: np.ones(len(places)),
    "slow": lambda places: places**-0.5,
    "fast": lambda places: 0.93**places + 1e-9,
    "spiked": lambda places: np.where(places <= 10, 1, 0.01),
}

# A peer is left out beyond so many multiplications, where it has no chance.
HOPELESS = 3e10


def dense(rows: int, cols: int, spectrum: str, dtype: str) -> Any:
    """A Gaussian matrix, shaped to about this spectrum and turned."""
    random, (short, long) = np.random.default_rng(0), sorted((rows, cols))
    turn = scipy.fft.dct(np.diag(SPECTRA[spectrum](np.arange(1.0, short + 1))), norm="ortho")
    tall = random.standard_normal((long, short), np.float32).astype(dtype) @ turn.astype(dtype)
    return tall if rows >= cols else np.ascontiguousarray(tall.T)


def sparse(rows: int, cols: int, per_row: int) -> Any:
    """Positive entries, in columns whose use falls as in text."""
    random, count = np.random.default_rng(0), rows * per_row
    places = (cols * random.random(count) ** 3).astype(np.int32)
    lines = np.repeat(np.arange(rows, dtype=np.int32), per_row)
    return scipy.sparse.csr_array((random.random(count), (lines, places)), (rows, cols))


def svd_cells() -> Iterator[tuple[str, Any, int]]:
    shapes = [
        (300, 200),
        (100_000, 30),
        (20_000, 300),
        (10_000, 1_000),
        (2_000, 2_000),
        (500, 20_000),
    ]
    kinds = [("flat", "f4"), ("slow", "f8"), ("slow", "f4"), ("fast", "f8"), ("spiked", "f8")]
    for rows, cols in shapes:
        for index, (spectrum, dtype) in enumerate(kinds):
            a, short = dense(rows, cols, spectrum, dtype), min(rows, cols)
            ranks = [(2, 50), (10, short // 2), (20,), (40,), (10,)][index]
            for rank in sorted({min(rank, short // 2, 300) for rank in ranks}):
                yield f"{rows:,} × {cols:,} {a.dtype}, {spectrum}, rank {rank}", a, rank
    for rows, cols, per_row in (
        (100_000, 200, 10),
        (50_000, 1_500, 20),
        (20_000, 20_000, 5),
        (20_000, 20_000, 80),
        (1_000, 100_000, 500),
        (5_000, 1_000, 300),
    ):
        a = sparse(rows, cols, per_row)
        for rank in (5, 60):
            yield f"{rows:,} × {cols:,}, {per_row} entries a row, rank {rank}", a, rank


def svd_peers(a: Any, rank: int) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each gives the values, having found both sets of vectors."""
    tall, (short, long) = a if a.shape[0] >= a.shape[1] else a.T, sorted(a.shape)

    def by_gram(tall: Any) -> Any:
        gram = tall.T @ tall
        gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
        part = (
            {"subset_by_index": (short - rank, short - 1)}
            if 8 * rank < short
            else {"driver": "evd"}
        )
        squares, vectors = scipy.linalg.eigh(gram, **part)
        values = np.sqrt(np.abs(squares[-rank:]))
        return values if (tall @ (vectors[:, -rank:] / values)).size else None

    if short <= 2_000:
        yield "Gram matrix and `eigh`", partial(by_gram, tall)
    if isinstance(a, np.ndarray) and long * short**2 < HOPELESS / 10:
        yield "`numpy.linalg.svd`", lambda: np.linalg.svd(a, full_matrices=False)[1][:rank]
    if not isinstance(a, np.ndarray) or a.size * rank < HOPELESS / 20:
        for solver in ("propack", "arpack"):
            yield f"`svds`, {solver}", partial(_values, svds, a, rank, tol=1e-3, solver=solver)
    for steps in (1, 4):
        yield f"`randomized_svd`, {steps}", partial(_values, randomized_svd, a, rank, n_iter=steps)


def _values(solve: Callable[..., Any], a: Any, rank: int, **settings: Any) -> Any:
    return solve(a, rank, random_state=0, **settings)[1]


def fastest(peers: Mapping[str, Callable[[], Any]], is_right: Callable[[Any], bool]) -> Any:
    """The name of the fastest peer whose answer is right, and the peer."""
    times = {}
    for name, run in peers.items():
        answers: list[Any] = []
        with contextlib.suppress(np.linalg.LinAlgError, RuntimeError):
            (seconds,) = in_turns(1, lambda run=run, answers=answers: answers.append(run()))  # type: ignore[misc]
            if is_right(answers[0]):
                times[name] = seconds
    best = min(times, key=times.__getitem__, default=None)
    return best and (best, peers[best])


def summarise(title: str, cells: list[tuple[str, float, float, str, float]]) -> None:
    """Each cell has its name, `auto` over our best route, our time, and the peer with its time."""
    name, ratio, *_ = max(cells, key=lambda cell: cell[1])
    beyond = sum(cell[1] > 1.3 for cell in cells)
    work, _, mine, peer, theirs = min(cells, key=lambda cell: cell[4] / cell[2])
    lead = np.median([cell[4] / cell[2] for cell in cells])
    remark = (
        f"{len(cells)} cells; the median lead is {lead:.1f}, and "
        f"{sum(cell[4] < cell[2] for cell in cells)} are behind. In {beyond}, `auto` takes "
        f"over 1.3 times our best route, at worst {ratio:.2f} ({name})"
    )
    row(f"{title}: {work}", mine, peer, theirs, job="auto", remark=remark)


def runs_for(seconds: float) -> int:
    return int(np.clip(0.5 / seconds, 2, 15))


def svd_grid() -> None:
    """The truncated SVD, with values right to 1e-6."""
    cells = []
    for name, a, rank in svd_cells():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "a.npy" if isinstance(a, np.ndarray) else "a.npz")
            np.save(path, a) if isinstance(a, np.ndarray) else scipy.sparse.save_npz(path, a, False)
            routes = ours(path, rank)
        found = rs.svd(a, rank)
        values = rs.svd(a.astype(np.float64), rank, tol=1e-9).singular_values
        assert np.allclose(found.singular_values, values, rtol=1e-6, atol=0)

        def is_right(theirs: Any, values: Any = values) -> bool:
            return bool(np.allclose(np.sort(theirs)[::-1], values, rtol=1e-6, atol=0))

        peer, run = fastest(dict(svd_peers(a, rank)), is_right) or fastest(
            dict(svd_peers(a.astype(np.float64), rank)), is_right
        )
        mine, theirs = in_turns(runs_for(routes["auto"]), partial(rs.svd, a, rank), run)
        ratio = routes["auto"] / min(routes.values())
        times = ", ".join(f"{route} {seconds:.3g}" for route, seconds in routes.items())
        row(name, mine, peer, theirs, f"{found.method}, {ratio:.2f} of the best: {times}")
        cells.append((name, ratio, mine, peer, theirs))
    summarise("SVD", cells)


def entropy_cells() -> Iterator[tuple[str, Any, bool]]:
    """Each with whether it is data, and not a density matrix."""
    for rows, cols in ((200, 100), (100_000, 50), (20_000, 500), (1_000, 1_000), (2_500, 5_000)):
        for spectrum, dtype in (("flat", "f8"), ("slow", "f4"), ("fast", "f8"), ("spiked", "f4")):
            a = dense(rows, cols, spectrum, dtype)
            yield f"data, {rows:,} × {cols:,} {a.dtype}, {spectrum}", a, True
    for order in (100, 500, 1_200, 2_500):
        for spectrum in SPECTRA:
            a = dense(order, 2 * order, spectrum, "f8")
            yield f"a matrix of order {order:,}, {spectrum}", a @ a.T, False
    for rows, cols, per_row in ((100_000, 200, 10), (50_000, 1_500, 20), (2_000, 50_000, 100)):
        a = sparse(rows, cols, per_row)
        yield f"data, {rows:,} × {cols:,}, {per_row} entries a row", a, True
    for order in (300, 1_000, 3_000):
        a = sparse(order, order, 3).T
        yield f"a sparse matrix of order {order:,}", (a.T @ a).tocsr(), False


def by_eigenvalues(a: Any, is_data: bool) -> float:
    if is_data:
        a = a.T @ a if a.shape[0] >= a.shape[1] else a @ a.T
    values = np.linalg.eigvalsh(a.toarray() if scipy.sparse.issparse(a) else a).astype(np.float64)
    values = values[values > 0] / values.sum()
    return float(-values @ np.log(values))


def entropy_grid() -> None:
    """The entropy, to the default 1e-3."""
    cells = []
    for name, a, is_data in entropy_cells():
        estimate = partial(rs.entropy, a, gram=is_data, normalize=not is_data)
        exact, found = by_eigenvalues(a, is_data), estimate()
        routes, first = {"auto": estimate}, best_of(1, estimate)
        for method in ("exact", "lanczos", "nystrom"):
            # A route that needs many times the products of a diagonalisation is out of the race.
            limit = {"lanczos": 2 * max(min(a.shape), 200), "nystrom": 300}.get(method)
            run = partial(estimate, method=method, max_matvecs=limit)
            with warnings.catch_warnings(), contextlib.suppress(rs.AccuracyWarning, ValueError):
                warnings.simplefilter("error", rs.AccuracyWarning)
                if best_of(1, run) < 2 * first:
                    routes[method] = run
        peer = partial(by_eigenvalues, a, is_data)
        *own, theirs = in_turns(runs_for(first), *routes.values(), peer)
        ratio, error = own[0] / min(own), abs(found.value / exact - 1)
        times = ", ".join(f"{route} {time:.3g}" for route, time in zip(routes, own, strict=True))
        note = f"{found.method}, error {error:.0e}, {ratio:.2f} of the best: {times}"
        row(name, own[0], "NumPy's `eigvalsh`", theirs, note)
        cells.append((name, ratio, own[0], "NumPy's `eigvalsh`", theirs))
    summarise("entropy", cells)
