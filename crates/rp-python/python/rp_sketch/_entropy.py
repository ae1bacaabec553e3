"""Von Neumann and Rényi entropy, of one state or between two."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

from . import _native, _states
from ._arguments import Matrix
from ._estimator import Laplacian, heed, unbounded
from ._states import Sites


@dataclass(frozen=True)
class Entropy:
    """An entropy, with its uncertainty and its cost.

    Attributes
    ----------
    value : float
    interval : (float, float) or None
        The 95% interval, truncation included. None if the method cannot bound its error.
    std_error : float or None
    method : str
        The method that gave the value; never "auto".
    matvecs : int
        The products of the matrix with a vector.
    converged : bool
        Whether the interval is within the tolerance. If not, there was an AccuracyWarning.
    effective_rank : float
        How many equal eigenvalues have this entropy. For a kernel it is the Vendi score.
    eigenvalues : tuple of float
        Those that "exact", "nystrom" or "sketch" found, largest first.
    site_order : str or None
        The order in which the sites of a subsystem were counted.
    """

    value: float
    interval: tuple[float, float] | None
    std_error: float | None
    method: str
    matvecs: int
    converged: bool
    effective_rank: float
    eigenvalues: tuple[float, ...] = field(repr=False)
    _mergeable: str = field(repr=False, compare=False)
    site_order: str | None = None

    def merge(self, *others: "Entropy") -> "Entropy":
        """Joins results that differ only in their ranges of `probes`, as if from one run."""
        parts = (self, *others)
        if infinite := [part for part in parts if part.value == math.inf]:
            return infinite[0]
        text, effective_rank, warning = _native.merge_entropies([p._mergeable for p in parts])
        heed(warning)
        return _result(text, effective_rank, self.site_order)


def _result(text: str, effective_rank: float, site_order: str | None) -> Entropy:
    found, inf = json.loads(text), math.inf
    if found is None:
        return Entropy(inf, (inf, inf), 0.0, "exact", 0, True, inf, (), text, site_order)
    return Entropy(
        value=found["value"],
        interval=found["interval"] and tuple(unbounded(found["interval"]).tolist()),
        std_error=found["std_error"],
        method=found["method"],
        matvecs=found["products"],
        converged=found["stop"] == "converged",
        effective_rank=effective_rank,
        eigenvalues=tuple(found["eigenvalues"]),
        _mergeable=text,
        site_order=site_order,
    )


def entropies(
    quantity: str, matrices: dict[str, Matrix], tol: float | None, seed: int, **options: Any
) -> list[Entropy]:
    """For a public function, whose caller is warned of what missed its tolerance."""
    found, site_order = _states.estimate(quantity, matrices, tol, seed, **options)
    for _, _, warning in found:
        heed(warning, options.get("probes"), depth=1)
    return [_result(text, effective_rank, site_order) for text, effective_rank, _ in found]


def entropy(
    rho: Matrix,
    tol: float | None = None,
    seed: int = 0,
    *,
    method: str = "auto",
    normalize: bool = False,
    laplacian: Laplacian = False,
    gram: bool = False,
    kernel: str | None = None,
    gamma: float | None = None,
    subsystem: Sites | None = None,
    dims: Sites | None = None,
    site_order: str | None = None,
    symmetrize: str | None = None,
    trace: float | None = None,
    order: float = 1.0,
    bits: bool = False,
    abs_tol: float | None = None,
    max_matvecs: int | None = None,
    degree: int | None = None,
    probes: int | range | None = None,
    probe: str | None = None,
    deflate: int | None = None,
    bound: float | None = None,
    width: int | None = None,
    rank: int | None = None,
    rescale: bool = False,
    projection: str | None = None,
) -> Entropy:
    """The entropy of a Hermitian positive semidefinite matrix of trace 1, in nats.

    Parameters
    ----------
    rho : array, sparse matrix or LinearOperator, real or complex
        Also a state of QuTiP or Qiskit, or a NetworkX graph, which implies `laplacian`.
    tol : float, optional
        How far the 95% interval may reach, relative to the value. The default is 1e-3.
    seed : int
    method : {"auto", "exact", "taylor", "chebyshev", "sketch", "nystrom", "lanczos"}
    normalize : bool
        Divides `rho` by its trace. That of a LinearOperator is estimated unless `trace`
        gives it, and the interval allows for that.
    laplacian : bool or "normalized"
        `rho` is a graph's adjacency matrix: takes its Laplacian over its trace.
    gram : bool
        `rho` is data: takes its Gram matrix over its trace.
    kernel : {"cosine", "rbf", "laplacian"}, optional
        `rho` is data: takes this kernel's matrix over its trace, which need not fit in memory.
        `effective_rank` is then the Vendi score.
    gamma : float, optional
        The kernel's scale, as in scikit-learn. The default is 1 / columns.
    subsystem : int or iterable of int, optional
        `rho` is a state vector or a density matrix: takes the reduced state of these sites.
    dims : int or iterable of int, optional
        The dimension of each site from site 0 on, or of all. The default is what a state of
        QuTiP or Qiskit says, and otherwise 2.
    site_order : {"qiskit", "qutip"}, optional
        Whether site 0 is the rightmost factor, or the leftmost as in QuTiP and QuSpin. The
        default is "qiskit", but for a state of QuTiP.
    symmetrize : {"sum", "mean", "max"}, optional
        How to join the two directions of a graph's edge. Without it they must agree.
    trace : float, optional
        The exact trace of a LinearOperator, if it is not 1. One that the products
        contradict is an error.
    order : float
        The Rényi entropy of this order. Order 1 is the von Neumann entropy.
    bits : bool
        Gives bits, not nats.
    abs_tol : float, optional
        Also accepts an error of this many nats, which helps where the value may be near 0.
    max_matvecs : int, optional
        The budget. If it runs out, `converged` is False and the interval is wider.
    degree, probes : int, optional
        Fix the steps and the probe vectors. `probes` may be a range, which
        gives a part for `Entropy.merge` and no warning of its own.
    probe : {"rademacher", "gaussian", "basis"}, optional
    deflate : int, optional
        The dominant directions that "lanczos" takes out of the probes.
    bound : float, optional
        A bound on the largest eigenvalue, for "taylor" and "chebyshev".
    width : int, optional
        The columns of "sketch" or "nystrom".
    rank : int, optional
        The singular values that "sketch" keeps.
    rescale : bool
        Makes those sum to 1, which the published algorithm does not.
    projection : str, optional
        The projection of "sketch", by its name in `rp project`. It needs a `width`.
    """
    options = dict(locals())
    return entropies("entropy", {"rho": options.pop("rho")}, **options)[0]


def cross_entropy(
    rho: Matrix, sigma: Matrix, tol: float | None = None, seed: int = 0, **options: Any
) -> Entropy:
    """-tr(rho log sigma). The arguments and infinity are as for `relative_entropy`."""
    return entropies("cross", {"rho": rho, "sigma": sigma}, tol, seed, **options)[0]


def relative_entropy(
    rho: Matrix, sigma: Matrix, tol: float | None = None, seed: int = 0, **options: Any
) -> Entropy:
    """tr rho (log rho - log sigma). The `options` are those of `entropy`, and apply to both.

    `sigma` may be singular. If its support does not hold that of `rho`, to working precision,
    the value is infinite. A vector is a pure state. The nodes of two NetworkX graphs, or of two
    adjacency frames, are matched by their labels. One that a graph lacks has no edges in it.
    """
    return entropies("relative", {"rho": rho, "sigma": sigma}, tol, seed, **options)[0]


def jensen_shannon(
    rho: Matrix, sigma: Matrix, tol: float | None = None, seed: int = 0, **options: Any
) -> Entropy:
    """The divergence S((rho + sigma) / 2) - (S(rho) + S(sigma)) / 2, from 0 to log 2.

    Its square root is a distance. The arguments are as for `relative_entropy`.
    """
    return entropies("jensen_shannon", {"rho": rho, "sigma": sigma}, tol, seed, **options)[0]
