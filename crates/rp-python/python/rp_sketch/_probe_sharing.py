"""Entropies and spectral sums whose probes are shared among Dask's tasks."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, TypeVar

import dask
import numpy as np

from . import _entropy, _sums
from ._arguments import Array, Matrix, count
from ._entropy import Entropy
from ._sums import SpectralSum, Thermal

Result = TypeVar("Result", Entropy, Thermal, SpectralSum)


def _shared(
    function: Callable[..., Result],
    arguments: tuple[Any, ...],
    probes: int,
    parts: int,
    options: dict[str, Any],
) -> Result:
    probes, parts = count("probes", probes), count("parts", parts)
    if parts == 0:
        raise ValueError("parts is 0, but must be at least 1")
    parts = max(1, min(parts, probes // 2))
    ends = [probes * part // parts for part in range(parts + 1)]
    job, part = dask.delayed((function, arguments, options), traverse=False), dask.delayed(_part)
    first, *others = dask.compute(*(part(job, *span) for span in pairwise(ends)))
    merged: Result = first.merge(*others)
    return merged


def _part(job: tuple[Callable[..., Any], Any, dict[str, Any]], first: int, end: int) -> Any:
    function, arguments, options = job
    return function(*arguments, probes=range(first, end), **options)


def entropy(rho: Matrix, probes: int, *, parts: int = 8, **options: Any) -> Entropy:
    """`rp_sketch.entropy(rho, probes=probes)`, with the probes shared among `parts` tasks.

    Each worker gets `rho` once. Fix `degree` too, or each task first spends a few
    probes on choosing it.
    """
    return _shared(_entropy.entropy, (rho,), probes, parts, options)


def cross_entropy(
    rho: Matrix, sigma: Matrix, probes: int, *, parts: int = 8, **options: Any
) -> Entropy:
    """`rp_sketch.cross_entropy`, shared as `entropy` is."""
    return _shared(_entropy.cross_entropy, (rho, sigma), probes, parts, options)


def relative_entropy(
    rho: Matrix, sigma: Matrix, probes: int, *, parts: int = 8, **options: Any
) -> Entropy:
    """`rp_sketch.relative_entropy`, shared as `entropy` is."""
    return _shared(_entropy.relative_entropy, (rho, sigma), probes, parts, options)


def jensen_shannon(
    rho: Matrix, sigma: Matrix, probes: int, *, parts: int = 8, **options: Any
) -> Entropy:
    """`rp_sketch.jensen_shannon`, shared as `entropy` is."""
    return _shared(_entropy.jensen_shannon, (rho, sigma), probes, parts, options)


def thermal(
    H: Matrix, betas: float | Iterable[float], probes: int, *, parts: int = 8, **options: Any
) -> Thermal:
    """`rp_sketch.thermal`, shared as `entropy` is. At low temperature, set `deflate` too."""
    betas = list(betas) if np.iterable(betas) else betas
    return _shared(_sums.thermal, (H, betas), probes, parts, options)


def spectral_sum(
    A: Matrix, function: Callable[[Array], Any], probes: int, *, parts: int = 8, **options: Any
) -> SpectralSum:
    """`rp_sketch.spectral_sum`, shared as `entropy` is."""
    return _shared(_sums.spectral_sum, (A, function), probes, parts, options)


def logdet(A: Matrix, probes: int, *, parts: int = 8, **options: Any) -> SpectralSum:
    """`rp_sketch.logdet`, shared as `entropy` is."""
    return _shared(_sums.logdet, (A,), probes, parts, options)
