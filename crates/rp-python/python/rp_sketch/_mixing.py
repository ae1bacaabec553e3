"""Whether a family of random circuits is deep enough to project well."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from . import _native
from ._arguments import Array, count, outcomes


@dataclass(frozen=True, eq=False)
class Mixing:
    """For each of `depths`, the variance of the projected squared length over its Haar value.

    `ratio` is 1 once the circuits have mixed, and has the standard error `std_error`. It is
    the mean of the ratios on two inputs: `basis_state` and `uniform_state`.
    """

    depths: Array
    ratio: Array
    std_error: Array
    basis_state: Array
    uniform_state: Array


def mixing(
    qubits: int,
    depths: int | Iterable[int] | None = None,
    *,
    ansatz: str = "ladder",
    measure: Mapping[int, int] | None = None,
    trials: int = 400,
    seed: int = 0,
) -> Mixing:
    """Compares `trials` random circuits of each depth with Haar-random unitaries.

    The default depth is that of `Circuit`. `measure` says which amplitudes are kept: by
    default those in which the highest qubit is 0.
    """
    qubits = count("qubits", qubits)
    kept = outcomes({max(qubits - 1, 0): 0} if measure is None else measure)
    listed = depths if depths is None or isinstance(depths, Iterable) else [depths]
    layers = None if listed is None else [count("a depth", depth) for depth in listed]
    found = _native.mixing(
        qubits, kept, ansatz, layers, count("trials", trials), count("seed", seed)
    )
    tried, figures = zip(*found, strict=True)
    return Mixing(np.array(tried), *np.array(figures).T)
