"""`PCA` and `TruncatedSVD` against scikit-learn's, with a full SVD in double precision."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import decomposition
from sklearn.utils.estimator_checks import parametrize_with_checks

import rp_sketch as rs

ATTRIBUTES = ("components_", "singular_values_", "explained_variance_", "explained_variance_ratio_")


def table(rows, cols, seed=0):
    draws = np.random.default_rng(seed)
    return np.maximum(draws.standard_normal((rows, cols)), 0) * np.geomspace(10, 0.1, cols)


def assert_alike(ours, theirs, tolerance, names=ATTRIBUTES):
    for name in names:
        expected = getattr(theirs, name)
        scale = np.abs(expected).max()
        assert_allclose(getattr(ours, name), expected, atol=tolerance * scale, rtol=0, err_msg=name)


@parametrize_with_checks([rs.PCA(), rs.PCA(2, whiten=True, scale=True), rs.TruncatedSVD(1)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("shape", [(3000, 60), (50, 700), (400, 400)])
@pytest.mark.parametrize("count", [5, 0.8])
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sp.csr_array, sp.csc_matrix])
def test_pca_is_scikit_learns(shape, count, form):
    X = table(*shape)
    ours = rs.PCA(count, whiten=True, tol=1e-10)
    theirs = decomposition.PCA(count, whiten=True, svd_solver="full")
    expected = theirs.fit_transform(X)
    assert_allclose(ours.fit_transform(form(X)), expected, atol=1e-6)
    assert_alike(ours, theirs, 1e-7, (*ATTRIBUTES, "mean_", "noise_variance_", "n_components_"))
    assert_allclose(ours.inverse_transform(expected), theirs.inverse_transform(expected), atol=1e-6)
    assert_allclose(ours.score_samples(X[:9]), theirs.score_samples(X[:9]), rtol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_the_truncated_svd_is_scikit_learns(form):
    X = form(table(800, 90))
    ours, theirs = rs.TruncatedSVD(7, tol=1e-10), decomposition.TruncatedSVD(7, algorithm="arpack")
    assert_allclose(ours.fit_transform(X), theirs.fit_transform(X), atol=1e-7)
    assert_alike(ours, theirs, 1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float16, np.uint8, np.int64, bool])
def test_each_type_is_exact_data(digits, dtype):
    X = digits[0].astype(dtype)
    ours, theirs = rs.PCA(20), decomposition.PCA(20, svd_solver="full").fit(X.astype(float))
    found = ours.fit_transform(X)
    assert found.dtype == ours.components_.dtype == (dtype if dtype is np.float32 else float)
    assert_allclose(ours.singular_values_, theirs.singular_values_, rtol=1e-6)
    assert_allclose(found, theirs.transform(X.astype(float)), atol=1e-3 * found.max())


def test_a_large_mean_in_float32_costs_no_digits():
    X = (table(5000, 20) + 1e5).astype(np.float32)
    expected = decomposition.PCA(5, svd_solver="full").fit_transform(X.astype(float))
    assert_allclose(rs.PCA(5).fit_transform(X), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_likeliest_rank_is_scikit_learns(seed):
    draws = np.random.default_rng(seed)
    X = draws.standard_normal((120, 14)) * (1 + np.geomspace(3, 0.01 * (1 + seed) ** 2, 14))
    assert rs.PCA("mle").fit(X).n_components_ == decomposition.PCA("mle").fit(X).n_components_


def test_scaling_is_the_pca_of_the_divided_features():
    X = table(300, 12)
    X[:, 3] = 7
    deviations = np.where(X.std(axis=0) > 0, X.std(axis=0, ddof=1), 1)
    ours, theirs = rs.PCA(4, scale=True), decomposition.PCA(4)
    assert_allclose(ours.fit_transform(X), theirs.fit_transform(X / deviations), atol=1e-9)
    assert_allclose(ours.transform(sp.csr_array(X)), theirs.transform(X / deviations), atol=1e-9)
    assert_alike(ours, theirs, 1e-9)
    whole = rs.PCA(scale=True, whiten=True).fit(X)
    assert_allclose(whole.inverse_transform(whole.transform(X)), X, atol=1e-10)


@pytest.mark.parametrize("kind", [rs.PCA, rs.TruncatedSVD])
def test_partial_fits_add_up_to_one_fit(kind):
    X, parts = table(900, 30), kind(4)
    for batch in (X[:10], X[10:11], sp.csr_array(X[11:500]), X[500:]):
        parts = pickle.loads(pickle.dumps(parts.partial_fit(batch)))
    assert_alike(parts, kind(4).fit(X), 1e-9)
    assert parts.n_samples_seen_ == 900
    assert_alike(kind(30).fit(X[:400]).partial_fit(X[400:]), kind(30).fit(X), 1e-8)


@pytest.mark.parametrize("kind", [rs.PCA, rs.TruncatedSVD])
@pytest.mark.parametrize("start", ["fit", "partial_fit"])
def test_a_summary_that_drops_directions_says_so(kind, start):
    X = table(450, 2100)
    parts = getattr(kind(3), start)(X[:150]).partial_fit(X[150:300]).partial_fit(X[300:])
    error = np.abs(parts.singular_values_ / kind(3).fit(X).singular_values_ - 1).max()
    assert 1e-6 < error <= parts.estimated_error_


def test_hashed_features_are_those_of_the_columns_in_use():
    X = sp.csr_array(table(200, 50))
    hashed = sp.csr_array((X.data, X.indices * 20_000, X.indptr), (200, 2**20))
    for kind in (rs.PCA, rs.TruncatedSVD):
        assert_allclose(kind(5).fit_transform(hashed), kind(5).fit_transform(X), atol=1e-8)


def test_a_saved_fit_projects_alike_in_python_and_by_the_command(tmp_path, rp):
    frame = pd.DataFrame(table(100, 5), columns=list("abcde"))
    frame[list("edcba")].to_csv(tmp_path / "x.csv", index=False)
    for fitted in (rs.PCA(3), rs.PCA(3, scale=True, whiten=True), rs.TruncatedSVD(3)):
        expected = fitted.fit_transform(frame)
        fitted.save(tmp_path / "r.json")
        assert_allclose(rs.load(tmp_path / "r.json").transform(frame), expected, atol=1e-12)
        rp("project x.csv --recipe r.json -o y.npy")
        assert_allclose(np.load(tmp_path / "y.npy"), expected, atol=1e-12)


def test_bad_input_is_named(points):
    with pytest.raises(ValueError, match=r"n_components=71 must be between 0 and .*70"):
        rs.PCA(71).fit(points)
    fitted = rs.PCA(2).fit(points)
    points[60, 3] = np.nan
    for call in (rs.PCA(2).fit, fitted.transform, fitted.partial_fit):
        for X in (points, sp.csr_array(points)):
            with pytest.raises(ValueError, match="row 60"):
                call(X)


@pytest.mark.parametrize("kind", [rs.PCA, rs.TruncatedSVD])
def test_set_output_reaches_every_method(kind, points):
    fitted, name = kind(2).set_output(transform="pandas"), kind.__name__.lower()
    for found in (fitted.fit_transform(points), fitted.transform(points)):
        assert list(found.columns) == [f"{name}0", f"{name}1"]


def test_the_likelihood_with_all_components_does_not_depend_on_scaling():
    X = table(200, 6)
    assert rs.PCA(scale=True).fit(X).score(X) == pytest.approx(rs.PCA().fit(X).score(X))
