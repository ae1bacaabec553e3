"""scikit-learn's `PCA` and `TruncatedSVD`, faster and to a stated accuracy."""

from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from sklearn import decomposition
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from . import _native
from ._arguments import Array, Matrix, RandomState, borrow
from ._directions import Directions, Found, Summary, exactly, project
from ._evidence import likeliest_rank
from ._points import DOUBLE

_SEEDS = {"random_state": ["random_state", np.random.Generator]}


class PCA(Directions, decomposition.PCA):  # type: ignore[misc]
    """Principal component analysis, with the arguments and attributes of scikit-learn's.

    Every solver is accurate. Sparse input is centred implicitly, and stays sparse.

    Parameters
    ----------
    n_components : int, float, "mle" or None
        A number below 1 takes the fewest that hold more than that share of the variance.
    whiten : bool
        Gives each output the variance 1, unless it has none.
    scale : bool
        Divides each feature by its standard deviation first, with n - 1 in the variance.
    svd_solver : str
        "full" takes a full SVD, and "covariance_eigh" the Gram matrix. The others take the
        cheapest route; with "arpack", the default `tol` is near the rounding level.
    tol : float
        The relative residual of each direction, which bounds the relative error of its singular
        value. The default, 0, stands for 1e-6, or 1e-5 if the input is float32 or float16. The
        values themselves are usually right to 1e-7 or better.
    random_state : int, RandomState, Generator or None
        None is the seed 0.
    copy, iterated_power, n_oversamples, power_iteration_normalizer
        Accepted, and not needed.

    Attributes
    ----------
    estimated_error_ : float
        A bound on the relative error of the singular values that are not zero.
    method_ : str
        The route that `fit` took.
    scale_ : array of shape (n_features,) or None
        What the features are divided by. The other attributes, but for `mean_`, and
        `get_covariance`, are of the divided features. `score` is of the original ones.
    """

    _centres = True
    _parameter_constraints: ClassVar[dict[str, Any]] = (
        decomposition.PCA._parameter_constraints | _SEEDS | {"scale": ["boolean"]}
    )

    def __init__(
        self,
        n_components: float | str | None = None,
        *,
        copy: bool = True,
        whiten: bool = False,
        scale: bool = False,
        svd_solver: str = "auto",
        tol: float = 0.0,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            n_components,
            copy=copy,
            whiten=whiten,
            svd_solver=svd_solver,
            tol=tol,
            iterated_power=iterated_power,
            n_oversamples=n_oversamples,
            power_iteration_normalizer=power_iteration_normalizer,
            random_state=random_state,
        )
        self.scale = scale

    def _wanted(self, rows: int, cols: int) -> dict[str, Any]:
        asked, most = self.n_components, min(rows, cols)
        wanted: dict[str, Any] = {
            "rank": most,
            "scale": bool(self.scale),
            "solver": self.svd_solver,
        }
        if asked == "mle" and rows < cols:
            raise ValueError("n_components='mle' is only supported if n_samples >= n_features")
        if isinstance(asked, Integral):
            if int(asked) > most:
                raise ValueError(
                    f"n_components={asked} must be between 0 and min(n_samples, n_features)={most}"
                )
            wanted["rank"] = max(int(asked), 1)
        elif isinstance(asked, Real):
            wanted |= {"rank": 1, "share": float(asked)}
        return wanted

    def _adopt(self, found: Found, precision: np.dtype[Any]) -> None:
        (rows, mean, _), values = self._moments, found["values"]
        root = np.sqrt(max(rows - 1, 1))
        if self.n_components in ("mle", 0):
            relative = np.square(values / (values[0] or 1))
            count = likeliest_rank(relative, rows) if self.n_components else 0
            self._values, self.components_ = values[:count], self.components_[:count].copy()
        count, shares = len(self._values), found["shares"][: len(self._values)]
        others = min(rows, len(mean)) - count
        self.n_samples_, self.n_components_ = rows, count
        self.mean_, self.scale_ = mean.astype(precision), found["deviations"]
        self.singular_values_ = self._values.astype(precision)
        self.explained_variance_ratio_ = shares.astype(precision)
        with np.errstate(over="ignore"):
            self.explained_variance_ = np.square(self._values / root).astype(precision)
            rest = np.square(found["length"] / root) * max(1 - shares.sum(), 0)
            self.noise_variance_ = precision.type(rest / others) if others else 0.0

    def _mean(self) -> Array:
        # The mean in full precision, unless the attribute has been set to another.
        own: Array = self._moments[1]
        is_own = np.array_equal(self.mean_, own.astype(self.mean_.dtype))
        return own if is_own else np.ascontiguousarray(self.mean_, DOUBLE)

    def _scales(self) -> tuple[Array | None, Array | None]:
        if not self.whiten:
            return self.scale_, None
        values = self._values[: len(self.components_)]
        return self.scale_, np.where(values > 0, values / np.sqrt(max(self.n_samples_ - 1, 1)), 1)

    def inverse_transform(self, X: Matrix) -> Array:
        """The points that these projections stand for."""
        check_is_fitted(self)
        X = check_array(X, input_name="X", dtype=[np.float64, np.float32], ensure_min_features=0)
        if X.shape[1] != len(self.components_):
            raise ValueError(f"X has {X.shape[1]} columns, but must have {len(self.components_)}")
        inputs, outputs = self._scales()
        points: Array = (X if outputs is None else X * outputs.astype(X.dtype)) @ self.components_
        if inputs is not None:
            points *= inputs
        points += self.mean_
        return points

    def score_samples(self, X: Matrix) -> Array:
        """The log-likelihood of each row under probabilistic PCA."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        scales = np.ones(1, X.dtype) if self.scale_ is None else self.scale_
        centred = (X - self.mean_) / scales
        precision = self.get_precision()
        sign, volume = np.linalg.slogdet(precision / (2 * np.pi))
        distances = np.einsum("ij,ij->i", centred @ precision, centred)
        scores: Array = ((volume if sign > 0 else -np.inf) - distances) / 2 - np.log(scales).sum()
        return scores


class TruncatedSVD(Directions, decomposition.TruncatedSVD):  # type: ignore[misc]
    """The truncated SVD, with the arguments and attributes of scikit-learn's.

    It is accurate whichever `algorithm` is named. "arpack", `tol`, `random_state`,
    `estimated_error_` and `method_` are as for `PCA`.
    """

    _centres = False
    _parameter_constraints: ClassVar[dict[str, Any]] = (
        decomposition.TruncatedSVD._parameter_constraints | _SEEDS
    )

    def _wanted(self, rows: int, cols: int) -> dict[str, Any]:
        if self.n_components > cols:
            raise ValueError(f"n_components({self.n_components}) must be <= n_features({cols}).")
        return {"rank": min(self.n_components, rows), "solver": self.algorithm}

    def _fit_to(self, X: Any) -> None:
        self._fit_and_project(X)

    def fit_transform(self, X: Matrix, y: object = None) -> Array:
        """`fit` and then `transform`."""
        return self._fit_and_project(self._validated(X, reset=True))

    def _fit_and_project(self, X: Any) -> Array:
        super()._fit_to(X)
        self._sums_of_fit: Array | None = None
        projected = self._project(X)
        self._moments = _native.column_moments(borrow("X", exactly(X)))
        self._explain(_native.column_moments(projected)[2])
        return projected

    def _adopt(self, found: Found, precision: np.dtype[Any]) -> None:
        self.singular_values_ = self._values.astype(precision)
        if self._summary is None:
            return
        rows, mean, lengths = self._moments
        outputs = project(self._summary[1], self.components_, None, None, None)
        outputs = np.hypot.reduce(outputs, axis=0)
        if (hidden := getattr(self, "_sums_of_fit", None)) is not None:
            true = mean + hidden / rows
            lengths = _recentred(lengths, rows, mean, true)
            outputs = _recentred(outputs, rows, self.components_ @ mean, self.components_ @ true)
            self._moments = rows, true, lengths
        self._explain(outputs)

    def _explain(self, lengths: Array) -> None:
        """From the length of each output about its mean."""
        (rows, _, columns), precision = self._moments, self.components_.dtype
        unit = columns.max() or 1.0
        total = np.square(columns / unit).sum() or 1.0
        self.explained_variance_ratio_ = (np.square(lengths / unit) / total).astype(precision)
        with np.errstate(over="ignore"):
            self.explained_variance_ = (np.square(lengths) / rows).astype(precision)

    def _summary_of_fit(self) -> Summary:
        # The directions are about the origin, so the summary takes that for the rows' mean.
        (rows, mean, lengths), factor, dropped = super()._summary_of_fit()
        self._sums_of_fit = rows * mean
        return (rows, 0 * mean, np.hypot(lengths, np.sqrt(rows) * mean)), factor, dropped


def _recentred(lengths: Array, rows: int, stated: Array, true: Array) -> Array:
    """The lengths about the `true` mean, of columns that have these with the `stated` one."""
    squares = np.square(lengths) + rows * (stated - true) * (stated + true)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))
