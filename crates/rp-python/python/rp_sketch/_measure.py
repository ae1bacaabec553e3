"""What a projection did to distances and neighbours."""

from dataclasses import dataclass

from . import _native
from ._arguments import Matrix, borrow_pair, count


@dataclass(frozen=True)
class Distortion:
    """Relative errors of distances, as fractions. `interval` is the 95% interval of `mean`."""

    mean: float
    interval: tuple[float, float]
    median: float
    percentile_99: float
    max: float
    pairs: int


@dataclass(frozen=True)
class Recall:
    """The share of true neighbours that were found, with its 95% interval."""

    mean: float
    interval: tuple[float, float]
    queries: int


def distortion(
    original: Matrix, projected: Matrix, *, pairs: int = 10_000, seed: int = 0
) -> Distortion:
    """Compares distances before and after, on `pairs` random pairs or on all if there are fewer."""
    points = borrow_pair(("original", "projected"), original, projected)
    return Distortion(*_native.distortion(*points, count("pairs", pairs), count("seed", seed)))


def recall(
    original: Matrix, projected: Matrix, *, neighbors: int = 10, queries: int = 1000, seed: int = 0
) -> Recall:
    """How many of a point's nearest `neighbors` are still so, for `queries` random points."""
    points = borrow_pair(("original", "projected"), original, projected)
    sizes = count("neighbors", neighbors), count("queries", queries), count("seed", seed)
    return Recall(*_native.recall(*points, *sizes))
