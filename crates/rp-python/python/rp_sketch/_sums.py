"""Thermal states, log-determinants and other spectral sums of a Hermitian matrix."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _estimator, _native
from ._adapters import is_graph, is_pauli_sum
from ._arguments import Array, Matrix, count, numeric, optional_count
from ._estimator import Laplacian, heed, unbounded

_OBSERVABLES = ("entropy", "log_z", "energy", "heat_capacity")
_EFFORT = ("method", "probes", "degree", "deflated")


@dataclass(frozen=True, eq=False)
class Thermal:
    """The states exp(-beta H) / Z. Their errors are correlated, since they share their probes.

    Attributes
    ----------
    betas : array
    entropy, log_z, energy, heat_capacity : array
        One for each beta. The entropy is in nats, and Boltzmann's constant is 1.
    entropy_interval, log_z_interval, energy_interval, heat_capacity_interval : array
        Their 95% intervals, truncation included, of the shape (betas, 2).
    converged : bool
        Whether the tolerance is met at every beta. If not, there was an AccuracyWarning.
    converged_at : array of bool
    method : {"exact", "lanczos"}
    matvecs, probes, degree, deflated : int
        The products, the most probes and steps, and the directions taken out of the probes.
    """

    betas: Array
    entropy: Array
    log_z: Array
    energy: Array
    heat_capacity: Array
    entropy_interval: Array = field(repr=False)
    log_z_interval: Array = field(repr=False)
    energy_interval: Array = field(repr=False)
    heat_capacity_interval: Array = field(repr=False)
    converged: bool
    converged_at: Array = field(repr=False)
    method: str
    matvecs: int
    probes: int
    degree: int
    deflated: int
    _mergeable: str = field(repr=False)

    def merge(self, *others: "Thermal") -> "Thermal":
        """Joins results that differ only in their ranges of `probes`, as if from one run."""
        text, warning = _native.merge_sums([part._mergeable for part in (self, *others)], True)
        heed(warning)
        return _thermal(text)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draws the four curves with their bands, as an SVG file."""
        if Path(path).suffix.lower() != ".svg":
            raise ValueError(f"the plot is SVG, so {os.fspath(path)!r} must end in .svg")
        _native.thermal_svg(self._mergeable, path)


@dataclass(frozen=True)
class SpectralSum:
    """The trace of a function of a matrix.

    Attributes
    ----------
    value : float
    interval : (float, float)
        The 95% interval, truncation included.
    std_error : float
    converged : bool
        Whether the interval is within the tolerance. If not, there was an AccuracyWarning.
    method, matvecs, probes, degree, deflated
        As in `Thermal`.
    """

    value: float
    interval: tuple[float, float]
    std_error: float
    converged: bool
    method: str
    matvecs: int
    probes: int
    degree: int
    deflated: int
    _mergeable: str = field(repr=False, compare=False)

    def merge(self, *others: "SpectralSum") -> "SpectralSum":
        """Joins results for one function that differ only in their ranges of `probes`."""
        text, warning = _native.merge_sums([part._mergeable for part in (self, *others)], False)
        heed(warning)
        return _sum(text)


def _effort(found: dict[str, Any], text: str) -> dict[str, Any]:
    return {key: found[key] for key in _EFFORT} | {"matvecs": found["products"], "_mergeable": text}


def _thermal(text: str) -> Thermal:
    found = json.loads(text)
    points = found["points"]
    columns: dict[str, Any] = {}
    for name in _OBSERVABLES:
        columns[name] = np.array([point[name]["value"] for point in points])
        columns[f"{name}_interval"] = unbounded([point[name]["interval"] for point in points])
    met = np.array([point["stop"] == "converged" for point in points])
    betas = np.array([point["beta"] for point in points])
    return Thermal(
        betas, converged=bool(met.all()), converged_at=met, **columns, **_effort(found, text)
    )


def _sum(text: str) -> SpectralSum:
    found = json.loads(text)
    low, high, std_error = unbounded([*found["interval"], found["std_error"]]).tolist()
    met = found["stop"] == "converged"
    return SpectralSum(found["value"], (low, high), std_error, met, **_effort(found, text))


def _term(index: int, term: Any) -> tuple[str, list[int], float, float]:
    match term:
        case (str(letters), Number()):
            qubits = list(reversed(range(len(letters))))
        case (str(letters), qubits, Number()) if np.iterable(qubits):
            qubits = [count(f"a qubit of term {index}", qubit) for qubit in qubits]
        case _:
            raise ValueError(
                f"term {index} is {term!r}, but must be like ('ZZ', [0, 1], -1.0) or ('IZZ', -1.0)"
            )
    value = np.complex128(term[-1])
    return letters, qubits, float(value.real), float(value.imag)


def _is_term(value: object) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(part, str) for part in value)


def _pauli_sum(matrix: Any, qubits: int | None) -> tuple[Any, int | None] | None:
    """The terms or their text, and the qubits, if `matrix` is a sum of Pauli strings."""
    if isinstance(matrix, str | os.PathLike):
        return Path(matrix).read_text(encoding="utf-8", errors="replace"), qubits
    if isinstance(matrix, Iterator) or type(matrix) is dict:
        matrix = list(matrix.items() if isinstance(matrix, dict) else matrix)
    if is_pauli_sum(matrix):
        terms, own = matrix.to_sparse_list(), matrix.num_qubits
    elif isinstance(matrix, list | tuple) and any(map(_is_term, matrix)):
        terms = matrix
        widths = {len(t[0]) for t in terms if _is_term(t) and len(t) == 2 and isinstance(t[0], str)}
        if len(widths) > 1:
            raise ValueError(f"the Pauli strings have the lengths {sorted(widths)}, but need one")
        own = widths.pop() if widths else None
    else:
        return None
    return [_term(*numbered) for numbered in enumerate(terms)], own if qubits is None else qubits


def _run(
    name: str,
    matrix: Any,
    task: dict[str, object],
    tol: float | None,
    seed: int,
    *,
    laplacian: Laplacian | None = None,
    symmetrize: str | None = None,
    qubits: int | None = None,
    **settings: Any,
) -> str:
    """For a public function, whose caller is warned if the tolerance is missed."""
    if is_graph(matrix) and laplacian is None and "thermal" not in task:
        raise ValueError(f"{name} is a graph; set laplacian=True, or False for its adjacency")
    form = _estimator.graph_form(
        matrix if laplacian is None else None, laplacian or False, symmetrize
    )
    given: tuple[Any, Any] | None = (
        None if form else _pauli_sum(matrix, optional_count("qubits", qubits))
    )
    if given is None:
        if qubits is not None:
            raise ValueError("qubits is for a sum of Pauli strings")
        if not isinstance(matrix, LinearOperator):
            matrix = numeric(name, matrix, allow_complex=form is None)
        dtype = np.result_type(_estimator.dtype_of(matrix), np.float64)
        given = (
            _estimator.source(name, matrix, form or "density", dtype, symmetrize),
            dtype.kind == "c",
        )
    task = {"thermal": None, "function": None} | task
    text, warning = _native.spectral_sum(given, task, _estimator.settings(tol, seed, **settings))
    heed(warning, settings.get("probes"), depth=1)
    return text


def thermal(
    H: Matrix,
    betas: float | Iterable[float],
    tol: float | None = None,
    seed: int = 0,
    *,
    require: str | Iterable[str] = "entropy",
    **options: Any,
) -> Thermal:
    """The entropy, log Z, energy and heat capacity of exp(-beta H) / Z, for all `betas` at once.

    Parameters
    ----------
    H : array, sparse matrix, LinearOperator, or sum of Pauli strings
        Hermitian, real or complex. A sum of Pauli strings stores no matrix: it is a list of terms
        such as `("ZZ", [0, 1], -1.0)`, Qiskit's `SparsePauliOp`, or the path of a text file.
        Also an operator of QuTiP or QuSpin, or a NetworkX graph, whose Laplacian is the default.
    betas : float or iterable of float
        The inverse temperatures, zero or more. For a graph they are the diffusion times.
    tol : float, optional
        How far a 95% interval may reach, relative to its value. The default is 1e-2.
    seed : int
    require : str or iterable of str
        Which of "entropy", "log_z", "energy" and "heat_capacity" must meet the tolerance.
    abs_tol : float, optional
        Also accepts an error of this many nats. The default is 1e-6.
    qubits : int, optional
        Those of a sum of Pauli strings. By default the last is the highest that a term names.
    laplacian, symmetrize, max_matvecs, degree, probes, probe, deflate
        As for `entropy`. A fixed number of `probes` deflates nothing unless `deflate` says so.
    method : {"auto", "exact", "lanczos"}
    """
    values = numeric(
        "betas", betas if isinstance(betas, np.ndarray) or not np.iterable(betas) else list(betas)
    )
    if values.ndim > 1:
        raise ValueError(f"betas has the shape {values.shape}, but must be a list of numbers")
    required = [require] if isinstance(require, str) else list(require)
    task: dict[str, object] = {"thermal": (values.ravel().tolist(), required)}
    return _thermal(_run("H", H, task, tol, seed, **options))


def spectral_sum(
    A: Matrix,
    function: Callable[[Array], Any],
    tol: float | None = None,
    seed: int = 0,
    **options: Any,
) -> SpectralSum:
    """tr function(A), for a function such as `np.exp`. The rest is as for `thermal`.

    `function` maps an array of numbers to their real images, and must be finite from the lowest
    eigenvalue to the highest. A peak that is narrower than a twentieth of that range can escape
    notice; then set `degree`. The default `tol` is 1e-3. Set `abs_tol` if the sum may be 0.
    For a NetworkX graph, say which matrix you mean: `laplacian=True`, or False for the adjacency.
    """
    if not callable(function):
        raise TypeError(f"function is {function!r}, but must be a function such as np.exp")

    def images(column: Array, _adjoint: bool) -> Array:
        # Points just outside the spectrum are tried too, and may be outside the domain.
        with np.errstate(all="ignore"):
            values = numeric("the function's result", function(column[:, 0]))
        if values.shape != column.shape[:1]:
            raise ValueError(f"function gave the shape {values.shape} for {len(column)} numbers")
        return np.array(values[:, None], dtype=np.float64)

    return _sum(_run("A", A, {"function": images}, tol, seed, **options))


def logdet(A: Matrix, tol: float | None = None, seed: int = 0, **options: Any) -> SpectralSum:
    """log det A of a positive definite matrix. The arguments are those of `spectral_sum`."""
    return _sum(_run("A", A, {}, tol, seed, **options))
