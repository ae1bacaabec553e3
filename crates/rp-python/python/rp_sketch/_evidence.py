"""The number of principal components that the data give most evidence for."""

import numpy as np
from scipy.special import gammaln

from ._arguments import Array


def likeliest_rank(variances: Array, rows: int) -> int:
    """By equation 30 of Minka, "Automatic choice of dimensionality for PCA" (2000).

    `variances` are all the eigenvalues of the covariance, largest first.
    """
    dim, nonzero = len(variances), int(np.count_nonzero(variances))
    if nonzero < dim or dim == 1:
        # Without noise in the other directions, the evidence has no bound.
        return max(nonzero, 1)
    values = variances / variances[0]
    ranks = np.arange(1, dim)
    noise = np.cumsum(values[::-1])[::-1][1:] / (dim - ranks)
    halves = (dim - ranks + 1) / 2
    prior = np.cumsum(gammaln(halves) - halves * np.log(np.pi) - np.log(2))
    fit = -rows / 2 * (np.cumsum(np.log(values[:-1])) + (dim - ranks) * np.log(noise))
    pairs = dim * ranks - ranks * (ranks + 1) / 2
    # The determinant of the Hessian has a factor for each kept direction and each later one.
    gaps, kept, mixed = np.zeros((3, dim - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        for last in range(dim - 1):
            gaps[last] = np.log(values[last] - values[last + 1 :]).sum()
            kept[last] = np.log(1 / values[last] - 1 / values[:last]).sum()
            mixed[last] = (dim - last - 1) * np.log(1 / noise[last] - 1 / values[: last + 1]).sum()
    hessian = np.cumsum(gaps + kept) + mixed + pairs * np.log(rows)
    evidence = prior + fit + (pairs + ranks) / 2 * np.log(2 * np.pi)
    evidence -= (hessian + ranks * np.log(rows)) / 2
    # Equal values make the approximation meaningless.
    return int(ranks[np.argmax(np.where(np.isfinite(evidence), evidence, -np.inf))])
