"""Cuts, mutual information and the entanglement spectrum of a state."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _states
from ._arguments import Array, Matrix, count
from ._entropy import Entropy, entropies
from ._states import Sites


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The largest eigenvalues of a reduced state.

    Attributes
    ----------
    values : array
        Largest first. The entanglement levels are their negative logarithms.
    interval : array of shape (values, 2)
        Bounds on each, with no sampling error.
    site_order : str
    """

    values: Array
    interval: Array
    site_order: str | None


def cut_entropies(
    state: Matrix, tol: float | None = None, seed: int = 0, **options: Any
) -> list[Entropy]:
    """The entropy at every cut of a chain: entry i is that of the sites 0 to i.

    `state` is a vector or a density matrix. The `options` are those of `entropy`, such as
    `dims`, `site_order` and `order`.
    """
    if options.get("subsystem") is not None:
        raise ValueError("the cuts take every site, so no subsystem")
    return entropies("cuts", {"state": state}, tol, seed, **options)


def mutual_information(
    state: Matrix, a: Sites, b: Sites, tol: float | None = None, seed: int = 0, **options: Any
) -> Entropy:
    """S(a) + S(b) - S(a and b) for two sets of sites. The `options` are those of `entropy`."""
    if a is None or b is None:
        raise TypeError("a and b must be sites, not None")
    return entropies("mutual", {"state": state}, tol, seed, subsystem=a, other=b, **options)[0]


def entanglement_spectrum(
    state: Matrix,
    subsystem: Sites,
    k: int = 10,
    *,
    dims: Sites | None = None,
    site_order: str | None = None,
    normalize: bool = False,
    seed: int = 0,
) -> Spectrum:
    """The `k` largest eigenvalues of the reduced state, or all that it can have.

    Each has a relative error of 1e-6, or that of rounding. See `entropy` for the arguments.
    """
    found, site_order = _states.estimate(
        "spectrum",
        {"state": state},
        None,
        seed,
        subsystem=subsystem,
        dims=dims,
        site_order=site_order,
        normalize=normalize,
        eigenvalues=count("k", k),
    )
    values, ends = zip(
        *((one["value"], one["interval"]) for one in json.loads(found[0][0])), strict=True
    )
    return Spectrum(np.array(values), np.array(ends), site_order)
