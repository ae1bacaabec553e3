"""An answer is within its stated error, or the call warns or refuses."""

import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.special import entr

import rp_sketch as rs
import rp_sketch.dask as rd

pytestmark = pytest.mark.filterwarnings("error::rp_sketch.AccuracyWarning")


def with_spectrum(shape, values, dtype=float):
    random = np.random.default_rng(0)

    def basis(dim):
        block = random.normal(size=(dim, len(values), 2)) @ [1, 1j if dtype is complex else 0]
        return np.linalg.qr(block)[0]

    return (basis(shape[0]) * values) @ basis(shape[1]).conj().T


def ghz(n, site):
    v = sp.csr_array(([1.0, 1.0], ([0, site], [0, 0])), shape=(n, 1))
    return 0.45 * (v @ v.T) + 0.1 / n * sp.csr_array(sp.eye(n)), np.r_[
        0.9, np.zeros(n - 1)
    ] + 0.1 / n


@pytest.mark.parametrize("method", ["auto", "exact", "randomized"])
def test_blocks_and_repeated_columns(method):
    blocks = np.kron(np.diag([1.0, 2, 3]), np.ones((50, 50)))
    assert_allclose(rs.svd(blocks, 3, method=method).singular_values, [150, 100, 50])
    with pytest.warns(rs.AccuracyWarning, match="only 2 singular values"):
        found = rs.svd(np.kron(np.diag([1.0, 2]), np.ones((65, 65))), 130, method=method)
    assert_allclose(found.singular_values, np.r_[130, 65, np.zeros(128)])

    random = np.random.default_rng(1)
    X = random.normal(size=(200, 4))[:, random.integers(4, size=150)]
    with pytest.warns(rs.AccuracyWarning, match="only 4 singular values"):
        model = rs.PrincipalComponentRegression(method=method).fit(X, X.sum(1))
    assert model.score(X, X.sum(1)) > 1 - 1e-12


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_the_tolerance_of_an_svd_is_relative_to_each_value(dtype, form):
    values = np.r_[1e4, np.linspace(1, 0.5, 250)]
    a = with_spectrum((600, 550), values, dtype)
    u, s, vh = found = rs.svd(form(a), 4, tol=1e-3)
    assert (abs(s - values[:4]) <= found.errors).all() and found.estimated_error <= 1e-3
    assert (np.linalg.norm(a.conj().T @ u - vh.conj().T * s, axis=0) <= 1e-3 * s).all()


def test_an_operator_needs_its_true_adjoint():
    a = with_spectrum((30, 30), [3, 2, 1])
    with pytest.raises(TypeError, match="rmatvec"):
        rs.svd(LinearOperator(a.shape, a.dot, dtype=float), 2)
    with pytest.raises(ValueError, match="adjoint does not match"):
        rs.svd(LinearOperator(a.shape, a.dot, a.dot, dtype=float), 2)
    with pytest.raises(ValueError, match="auto, exact or randomized"):
        rs.svd(aslinearoperator(a), 2, method="fkv")


def test_a_target_keeps_its_precision_beside_float32_features():
    X = np.random.default_rng(0).normal(size=(50, 3)).astype(np.float32)
    y = X.astype(float) @ [1.0, 2.0, 3.0]
    assert_allclose(rs.solve(X, y, 3).x, [1, 2, 3], rtol=1e-12)
    assert_allclose(rs.PrincipalComponentRegression().fit(X, y + 1.7e9).coef_, [1, 2, 3], 1e-6)


@pytest.mark.parametrize(("site", "seed"), [(4095, 32), (293, 0)])
def test_probes_that_miss_a_ghz_state(site, seed):
    rho, values = ghz(4096, site)
    assert_allclose(rs.entropy(rho, seed=seed).value, entr(values).sum(), rtol=1e-3)
    renyi = rs.entropy(rho, seed=seed, order=3).value
    assert_allclose(renyi, -np.log((values**3).sum()) / 2, rtol=1e-3)


def test_the_trace_of_an_operator_is_tested_or_estimated():
    n = 30_000
    rho = sp.dia_array(sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))) / (2 * n)
    truth = entr(2 / n * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2).sum()
    for operator, trace in [(0.9 * rho, None), (rho, 1.02)]:
        with pytest.raises(ValueError, match="trace of the operator"):
            rs.entropy(aslinearoperator(operator), trace=trace)
    found = rs.entropy(aslinearoperator(7 * rho), normalize=True)
    assert found.converged and abs(found.value - truth) <= 3e-3 * truth


def test_an_entropy_that_misses_its_tolerance_warns():
    rho, _ = ghz(4096, 1)
    with pytest.warns(rs.AccuracyWarning, match="budget"):
        found = rs.entropy(rho, 1e-3, method="chebyshev", max_matvecs=400)
    assert not found.converged and found.value <= np.log(4096)
    with pytest.warns(rs.AccuracyWarning, match="cannot bound"):
        rs.entropy(rho, method="sketch")
    with pytest.warns(rs.AccuracyWarning, match="fixed"):
        rs.entropy(rho, degree=1, probes=20)


@pytest.mark.parametrize("sparse", [False, True])
def test_dask_keeps_small_singular_values(sparse):
    values = np.array([1, 1e-2, 1e-4, 1e-6, 3e-7, 2e-7])
    a = with_spectrum((5000, 12), values)
    blocks = da.from_array(a, chunks=(700, 12))
    found = rd.svd(blocks.map_blocks(sp.csr_array) if sparse else blocks, 6)
    assert abs(found.singular_values / values - 1).max() <= found.estimated_error < 1e-6
    assert_allclose(found.u.compute() * found.singular_values @ found.vh, a, atol=1e-14)


def test_masked_entries_are_refused(points):
    masked, y = np.ma.masked_greater(points, 2), points[:, 0]
    projection = rs.SparseSignProjection(8).fit(points)
    regression = rs.PrincipalComponentRegression(2).fit(points, y)
    calls = [
        lambda: projection.fit(masked),
        lambda: projection.fit_transform(masked),
        lambda: projection.transform(masked),
        lambda: projection.inverse_transform(masked[:, :8]),
        lambda: regression.fit(masked, y),
        lambda: regression.fit(points, np.ma.masked_greater(y, 0)),
        lambda: regression.predict(masked),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="masked"):
            call()


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr"])
@pytest.mark.parametrize("index", [-1, 10**9, 2**32 + 1])
def test_sparse_indices_out_of_range_are_refused(layout, index):
    matrix = sp.csr_array(np.eye(6)).asformat(layout)
    indices = (matrix.col if layout == "coo" else matrix.indices).astype(
        np.int64 if index > 2**31 else np.int32
    )
    indices[-1] = index
    if hasattr(matrix, "coords"):
        matrix.coords = (matrix.row, indices)
    elif layout == "coo":
        matrix.col = indices
    else:
        matrix.indices, matrix.indptr = indices, matrix.indptr.astype(indices.dtype)
    calls = [
        lambda: rs.svd(matrix, 1),
        lambda: rs.entropy(matrix, gram=True),
        lambda: rs.SparseSignProjection(2).fit_transform(matrix),
        lambda: rs.PrincipalComponentRegression(1).fit(matrix, np.arange(6.0)),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="malformed"):
            call()


def test_rerank_vectors_must_be_as_many_as_the_codes(points):
    coder = rs.QuantizedProjection(rs.HadamardProjection(64, random_state=0)).fit(points)
    base, queries = coder.encode(points[:50]), coder.encode(points[:3])
    for vectors in [(points, points[:3]), (points[:49], points[:3]), (points[:50], points[:4])]:
        with pytest.raises(ValueError, match="vectors, but"):
            rs.search(base, queries, 1, vectors=vectors)


def test_an_operator_may_wait_for_another_thread_that_uses_the_package():
    script = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, rp_sketch as rs
from scipy.sparse.linalg import LinearOperator
def product(x):
    with ThreadPoolExecutor(1) as pool:
        return x * pool.submit(rs.svd, np.eye(1), 1).result().singular_values[0] / 4
operator = LinearOperator((4, 4), product, product, dtype=float)
total = rs.svd(operator, 4).singular_values.sum()
print(round(rs.entropy(operator, bits=True).value, 9), total.round(9))
"""
    environment = os.environ | {"RAYON_NUM_THREADS": "1"}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, timeout=120)
    assert found.split() == [b"2.0", b"1.0"]
