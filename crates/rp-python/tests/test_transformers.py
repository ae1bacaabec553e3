import inspect
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn.random_projection as theirs
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.exceptions import DataDimensionalityWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import rp_sketch as rs

KINDS = [
    rs.SparseSignProjection,
    rs.GaussianRandomProjection,
    rs.SparseRandomProjection,
    rs.HadamardProjection,
    rs.CountSketchProjection,
    rs.BinaryProjection,
    rs.CircuitProjection,
]
every_kind = pytest.mark.parametrize("kind", KINDS)
ESTIMATORS = [
    *(kind(2) for kind in KINDS),
    rs.QuantizedProjection(rs.GaussianRandomProjection(2, random_state=0)),
    rs.PrincipalComponentRegression(),
    rs.PrincipalComponentRegression(2, scale=True),
]


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_scikit_learns_contract(estimator):
    results = estimator_checks.check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 30
    name = type(estimator).__name__
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)
    if hasattr(estimator, "transform"):
        estimator_checks.check_transformer_get_feature_names_out(name, estimator)
        estimator_checks.check_set_output_transform_pandas(name, estimator)


@every_kind
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_layout_gives_the_product_with_the_components(kind, dtype, points):
    points = np.where(points > 0.5, points, 0).astype(dtype)
    fitted = kind(16, random_state=0).fit(points)
    expected = points @ dense(fitted.components_).T
    packed = np.zeros(points.shape, [("flag", "u1"), ("value", dtype)])
    packed["value"] = points
    wide = sp.csr_array(points)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    layouts = [points, np.asfortranarray(points), points[::-1, ::-1].copy()[::-1, ::-1], wide]
    layouts += [packed["value"], sp.csr_matrix(points), sp.csc_array(points), sp.coo_array(points)]
    for layout in layouts:
        found = dense(fitted.transform(layout))
        assert found.dtype == dtype
        assert_allclose(found, expected, atol=200 * np.finfo(dtype).eps)


def test_unsorted_and_repeated_sparse_entries_are_summed_and_left_alone():
    untidy = sp.csr_matrix(([1.0, 2.0, 4.0], [3, 0, 3], [0, 3]), shape=(1, 5))
    fitted = rs.GaussianRandomProjection(2, random_state=0).fit(untidy)
    assert_allclose(fitted.transform(untidy), fitted.transform([[2.0, 0, 0, 5.0, 0]]))
    assert untidy.indices.tolist() == [3, 0, 3]


@every_kind
def test_the_inverse_is_the_pseudo_inverse(kind, points):
    fitted = kind(16, compute_inverse_components=True, random_state=0).fit(points)
    inverse = np.linalg.pinv(dense(fitted.components_))
    projected = fitted.transform(points)
    assert_allclose(fitted.inverse_components_, inverse, atol=1e-10)
    assert_allclose(fitted.inverse_transform(projected), projected @ inverse.T, atol=1e-10)
    assert not hasattr(kind(16).fit(points), "inverse_components_")


@pytest.mark.parametrize("name", ["GaussianRandomProjection", "SparseRandomProjection"])
def test_changing_the_import_is_enough(name):
    ours, reference = getattr(rs, name), getattr(theirs, name)
    assert ours().get_params() == reference().get_params() | {"dtype": None}
    assert next(iter(inspect.signature(ours).parameters)) == "n_components"
    points = sp.random(30, 2000, density=0.01, format="csr", random_state=0)
    a, b = (kind(eps=0.5, random_state=0).fit(points) for kind in (ours, reference))
    assert a.n_components_ == b.n_components_
    assert getattr(a, "density_", 0) == pytest.approx(getattr(b, "density_", 0))
    for part in (lambda fit: fit.components_, lambda fit: fit.transform(points)):
        assert (type(part(a)), part(a).shape) == (type(part(b)), part(b).shape)
    assert_array_equal(
        a.get_feature_names_out(),
        clone(b).set_params(n_components=b.n_components_).fit(points).get_feature_names_out(),
    )
    with pytest.raises(ValueError, match="target dimension of 2915"):
        ours().fit(points)
    with pytest.warns(DataDimensionalityWarning):
        assert ours(5).fit_transform(np.eye(3)).shape == (3, 5)


def test_the_bound_is_scikit_learns():
    for rows, eps in [(1e6, 0.5), (1e6, [0.5, 0.1, 0.01]), ([1e4, 1e5, 1e6], 0.1), (1, 0.3)]:
        found, expected = (
            side.johnson_lindenstrauss_min_dim(rows, eps=eps) for side in (rs, theirs)
        )
        assert_array_equal(found, expected, strict=True)
    for rows, eps in [(0, 0.1), (-1, 0.1), (10, 1.0), (10, np.nan)]:
        with pytest.raises(ValueError):
            rs.johnson_lindenstrauss_min_dim(rows, eps=eps)


def test_a_grid_search_in_processes_prefers_more_components(digits):
    pipeline = make_pipeline(rs.SparseSignProjection(random_state=0), KNeighborsClassifier())
    grid = {"sparsesignprojection__n_components": [2, 128]}
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2).fit(*digits)
    assert search.best_estimator_[0].n_components_ == 128


@every_kind
def test_a_pickle_holds_the_recipe_and_not_the_matrix(kind, points):
    fitted = kind(64).fit(points)
    matrix, saved = dense(fitted.components_), pickle.dumps(fitted)
    assert len(saved) < 1500
    assert_array_equal(dense(pickle.loads(saved).components_), matrix)
    assert not np.array_equal(dense(fitted.fit(points).components_), matrix)


def test_input_is_not_copied():
    # NumPy reports its allocations to tracemalloc, and the native module does not.
    points = np.ones((2000, 1000), np.float32)
    for layout in (points, points.T, points[:, ::2], sp.csr_array(points)):
        tracemalloc.start()
        rs.SparseSignProjection(8).fit(layout).transform(layout)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < points.nbytes / 20


def test_a_long_input_equals_its_halves_and_names_a_late_row():
    points = np.random.default_rng(0).random((600_000, 4), np.float32)
    fitted = rs.QuantizedProjection(
        rs.GaussianRandomProjection(3, random_state=0), threshold=0.2
    ).fit(points)
    halves = [fitted.transform(half) for half in np.split(points, 2)]
    assert_array_equal(fitted.transform(points), np.vstack(halves))
    assert_array_equal(fitted.encode(points).unpack(), np.vstack(halves))
    points[599_999, 2] = np.inf
    with pytest.raises(ValueError, match="row 599999, column 2"):
        fitted.transform(points)


@pytest.mark.parametrize(
    ("transformer", "error", "message"),
    [
        (rs.SparseSignProjection(0), ValueError, "is 0"),
        (rs.SparseSignProjection(-3), ValueError, "n_components is -3"),
        (rs.SparseSignProjection(2.5), TypeError, "whole number"),
        (rs.SparseSignProjection("all"), ValueError, "'auto'"),
        (rs.SparseSignProjection(eps=2), ValueError, "eps"),
        (rs.SparseSignProjection(4, nonzeros=5), ValueError, "at most 4"),
        (rs.SparseSignProjection(4, random_state=-1), ValueError, "random_state"),
        (rs.SparseRandomProjection(4, density=0), ValueError, "density"),
        (rs.CircuitProjection(4, ansatz="spiral"), ValueError, "spiral"),
        (rs.CircuitProjection(measure={9: 0}), ValueError, "9"),
        (rs.CircuitProjection(measure={0: 2}), ValueError, "0 or 1"),
        (rs.QuantizedProjection(rs.BinaryProjection(4), quantize="x"), ValueError, "ternary"),
        (rs.QuantizedProjection(KNeighborsClassifier()), TypeError, "rp_sketch"),
    ],
    ids=repr,
)
def test_bad_settings_are_named(transformer, error, message, points):
    with pytest.raises(error, match=message):
        transformer.fit(points)
    with pytest.raises(NotFittedError):
        transformer.transform(points)


def test_frames_keep_their_names_and_index(points):
    frame = pd.DataFrame(points, index=range(5, 75)).add_prefix("x")
    fitted = rs.HadamardProjection(2).set_output(transform="pandas").fit(frame)
    found = fitted.transform(frame)
    assert list(found.columns) == ["hadamardprojection0", "hadamardprojection1"]
    assert found.index[0] == 5
    with pytest.raises(ValueError, match="same order"):
        fitted.transform(frame.iloc[:, ::-1])


def test_looking_at_a_transformer_does_not_build_its_matrices():
    fitted = rs.GaussianRandomProjection(2, compute_inverse_components=True).fit(np.eye(5))
    # Recent releases of scikit-learn list the attributes in this view.
    view = fitted._repr_html_()
    assert "n_components_" in dir(fitted) and ("n_components_" in view or "Fitted attr" not in view)
    assert not fitted._matrices


@pytest.mark.skipif("sparse_interface" not in get_config(), reason="a later scikit-learn has it")
@pytest.mark.parametrize("interface", ["spmatrix", "sparray"])
@pytest.mark.parametrize("given", [sp.csr_matrix, sp.csr_array])
def test_sparse_results_have_the_class_of_scikit_learns(interface, given):
    def classes(module):
        fitted = module.SparseRandomProjection(2).fit(np.eye(9))
        return type(fitted.transform(given(np.eye(9)))), type(fitted.components_)

    with config_context(sparse_interface=interface):
        assert classes(rs) == classes(theirs)
