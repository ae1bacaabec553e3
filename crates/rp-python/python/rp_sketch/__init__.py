"""Fast random projections, entropy and low-rank solvers that say how accurate they are.

Rows are points. Bad input raises ValueError or TypeError. `rp_sketch.dask` does
the same work on a cluster.
"""

from . import _native
from ._circuit import Circuit, PostSelected, Probabilities
from ._circuit_projection import CircuitProjection, Distance
from ._codes import Neighbors, QuantizedProjection, search
from ._entanglement import Spectrum, cut_entropies, entanglement_spectrum, mutual_information
from ._entropy import Entropy, cross_entropy, entropy, jensen_shannon, relative_entropy
from ._files import load
from ._index import Index, IndexInfo, IndexRecall, Matches, Pairs
from ._least_squares import LeastSquares, lstsq
from ._low_rank import AccuracyWarning, Solution, Svd, solve, svd
from ._measure import Distortion, Recall, distortion, recall
from ._mixing import Mixing, mixing
from ._native import Codes
from ._noise import Noise
from ._pca import PCA, TruncatedSVD
from ._pcr import PrincipalComponentRegression
from ._projections import (
    BinaryProjection,
    CountSketchProjection,
    GaussianRandomProjection,
    HadamardProjection,
    SparseRandomProjection,
    SparseSignProjection,
)
from ._random import johnson_lindenstrauss_min_dim
from ._recommend import Holdout, Recommendations, Retrieval, holdout, recommend
from ._sums import SpectralSum, Thermal, logdet, spectral_sum, thermal
from ._transformer import RecipeProjection
from ._vqsvd import VariationalSvd, vqsvd

__version__ = _native.VERSION

__all__ = [
    "PCA",
    "AccuracyWarning",
    "BinaryProjection",
    "Circuit",
    "CircuitProjection",
    "Codes",
    "CountSketchProjection",
    "Distance",
    "Distortion",
    "Entropy",
    "GaussianRandomProjection",
    "HadamardProjection",
    "Holdout",
    "Index",
    "IndexInfo",
    "IndexRecall",
    "LeastSquares",
    "Matches",
    "Mixing",
    "Neighbors",
    "Noise",
    "Pairs",
    "PostSelected",
    "PrincipalComponentRegression",
    "Probabilities",
    "QuantizedProjection",
    "Recall",
    "RecipeProjection",
    "Recommendations",
    "Retrieval",
    "Solution",
    "SparseRandomProjection",
    "SparseSignProjection",
    "SpectralSum",
    "Spectrum",
    "Svd",
    "Thermal",
    "TruncatedSVD",
    "VariationalSvd",
    "cross_entropy",
    "cut_entropies",
    "distortion",
    "entanglement_spectrum",
    "entropy",
    "holdout",
    "jensen_shannon",
    "johnson_lindenstrauss_min_dim",
    "load",
    "logdet",
    "lstsq",
    "mixing",
    "mutual_information",
    "recall",
    "recommend",
    "relative_entropy",
    "search",
    "solve",
    "spectral_sum",
    "svd",
    "thermal",
    "vqsvd",
]
