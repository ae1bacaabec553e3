"""Narrow number types, `dtype`, `out`, and what is said of codes."""

import tracemalloc
import warnings

import dask.array as da
import ml_dtypes
import numpy as np
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.utils.estimator_checks import check_estimator
from test_transformers import KINDS

import rp_sketch as rs
import rp_sketch.dask

NARROW = [np.float16, ml_dtypes.bfloat16, np.int8, np.uint8]


def points(dtype, shape=(500, 300)):
    return np.random.default_rng(0).uniform(0, 120, shape).astype(dtype)


def peak_bytes(work):
    """Of NumPy's memory, which a converted copy would take and the result does not."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stored", [*NARROW, np.float32, np.float64, np.int32])
def test_each_type_gives_what_its_converted_copy_gives(kind, stored):
    X = points(stored)
    default = np.float32 if stored in (np.float32, ml_dtypes.bfloat16) else np.float64
    for dtype in (None, np.float32, "float64"):
        expected = kind(20, random_state=0).fit_transform(X.astype(dtype or default))
        projection = kind(20, random_state=0, dtype=dtype)
        for found in (
            projection.fit_transform(X),
            clone(projection).fit(X).transform(X.T.copy().T),
        ):
            np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("stored", NARROW)
def test_narrow_types_are_not_copied(stored):
    X = points(stored, (4000, 512))
    projection = rs.HadamardProjection(64, random_state=0, dtype=np.float32)
    encoder = rs.QuantizedProjection(projection).fit(X)
    codes, query = encoder.encode(X), encoder.encode(X[:1])
    for work in (
        lambda: projection.fit(X).transform(X),
        lambda: encoder.encode(X),
        lambda: rs.search(codes, query, vectors=(X, X[:1])),
    ):
        assert peak_bytes(work) < X.nbytes / 4


@pytest.mark.parametrize("stored", [*NARROW, np.int32, ">f4", bool])
def test_reranking_any_type_equals_reranking_its_converted_copy(stored):
    X = points(np.int8, (4000, 512))
    X = X > 60 if stored is bool else X.astype(stored)
    exact = X.astype(np.float64)
    encoder = rs.QuantizedProjection(rs.HadamardProjection(64, random_state=0)).fit(exact)
    codes, queries = encoder.encode(exact), encoder.encode(exact[:1])
    expected = rs.search(codes, queries, vectors=(exact, exact[:1]))
    found = rs.search(codes, queries, vectors=(X, X[:1]))
    np.testing.assert_array_equal(found.indices, expected.indices)
    np.testing.assert_array_equal(found.scores, expected.scores)
    assert peak_bytes(lambda: rs.search(codes, queries, vectors=(X, X[:1]))) < X.size / 2


@pytest.mark.parametrize("stored", NARROW[:2])
def test_a_bad_half_is_named(stored):
    X = points(stored)
    projection = rs.SparseSignProjection(20).fit(X)
    X[437, 5] = np.inf
    for work in (projection.transform, projection.fit):
        with pytest.raises(ValueError, match=r"row 437, column 5"):
            work(X)


def test_a_chosen_type_keeps_scikit_learns_contract():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check_estimator(rs.SparseSignProjection(2, dtype=np.float32))


def test_doubles_that_overflow_the_chosen_type_are_refused():
    with pytest.raises(ValueError, match="f32"):
        rs.SparseSignProjection(2, dtype=np.float32).fit_transform(np.full((3, 4), 1e300))
    with pytest.raises(ValueError, match="float32, float64 or None"):
        rs.SparseSignProjection(2, dtype=np.float16).fit(np.ones((3, 4)))


@pytest.mark.parametrize("kind", KINDS)
def test_out_is_filled_and_returned(kind):
    X = points(np.uint8)
    projection = kind(20, random_state=0).fit(X)
    for dtype in (np.float32, np.float64):
        expected = projection.transform(X.astype(dtype))
        wide = np.full((500, 50), np.nan, dtype)
        for out in (wide[:, :20].copy(), wide[:, :20].copy("F"), wide[::-1, 5:45:2]):
            assert projection.transform(X, out=out) is out
            np.testing.assert_array_equal(out, expected)
        assert np.isnan(wide[:, 6::2]).all()
        projection.transform(scipy.sparse.csr_array(X), out=out)
        np.testing.assert_allclose(out, expected, atol=300 * 120 * np.finfo(dtype).eps)


def test_an_unfit_out_is_refused():
    X = points(np.float32)
    projection = rs.SparseSignProjection(20, dtype=np.float32).fit(X)
    fine = np.zeros((500, 20), np.float32)
    repeated = np.lib.stride_tricks.as_strided(fine, strides=(40, 4))
    for out, message in [
        (fine[1:], "shape"),
        (fine.astype(np.float64), "must have float32"),
        (fine.tolist(), "NumPy array"),
        (np.broadcast_to(fine[0], fine.shape), "read-only"),
        (repeated, "apart from one another"),
        (X[:, :20], "apart from X"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            projection.transform(X, out=out)


@pytest.mark.parametrize("stored", NARROW)
def test_dask_reads_them_too(stored):
    X = points(stored)
    for dtype in (None, np.float32):
        projection = rs.SparseSignProjection(20, random_state=0, dtype=dtype)
        lazy = rp_sketch.dask.project(projection, da.from_array(X, chunks=(128, -1)))
        expected = projection.transform(X.astype(dtype or np.float64))
        np.testing.assert_array_equal(lazy.compute(), expected, strict=True)
        assert lazy.dtype == expected.dtype


def test_only_codes_that_are_larger_than_their_points_are_said_not_to_reduce():
    X = points(np.float32, (50, 16)) - 60
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rs.QuantizedProjection(rs.HadamardProjection(512)).fit(X).encode(X)
    with pytest.warns(DataDimensionalityWarning, match="65 bytes and a row of X 64"):
        rs.QuantizedProjection(rs.HadamardProjection(513)).fit(X)
    with pytest.warns(DataDimensionalityWarning, match="nothing is reduced"):
        rs.HadamardProjection(17).fit(X)


def test_ternary_codes_without_zeros_are_pointed_out():
    X = points(np.float32) - 60
    inner = rs.GaussianRandomProjection(64, random_state=0)
    for method in ("encode", "transform"):
        with pytest.warns(UserWarning, match="almost no zeros") as caught:
            getattr(rs.QuantizedProjection(inner, quantize="ternary").fit(X), method)(X)
        assert caught[0].filename == __file__
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            encoder = rs.QuantizedProjection(inner, quantize="ternary", threshold=20.0).fit(X)
            getattr(encoder, method)(X)
