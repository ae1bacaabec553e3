import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.spatial.distance import cdist, pdist
from scipy.special import entr
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rp_sketch as rs


def exact_entropy(matrix):
    return entr(np.maximum(np.linalg.eigvalsh(matrix / np.trace(matrix)), 0)).sum()


def state(dtype, size=200):
    parts = np.random.default_rng(0).standard_normal((2, size, size))
    factor = parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]
    matrix = factor @ factor.conj().T
    return (matrix / np.trace(matrix)).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sp.csr_array, aslinearoperator])
def test_entropy_of_every_form(dtype, form):
    rho = state(dtype)
    exact = exact_entropy(rho.astype(np.complex128))
    assert rs.entropy(form(rho), method="exact").value == pytest.approx(exact, rel=1e-5)
    found = rs.entropy(form(rho), tol=1e-3, seed=1, method="lanczos")
    low, high = found.interval
    assert found.converged and found.std_error > 0 and high - low <= 2.001e-3 * found.value
    # Five standard errors beyond the interval: a false alarm in a million.
    assert low - 5 * found.std_error <= exact <= high + 5 * found.std_error


def test_entropy_of_graphs_data_and_other_orders(points):
    graph = sp.random(60, 60, density=0.1, random_state=0) > 0
    graph = graph + graph.T
    assert rs.entropy(graph, laplacian=True).value == pytest.approx(
        exact_entropy(laplacian(graph.toarray() * 1.0))
    )
    gram = rs.entropy(points, gram=True, bits=True)
    assert gram.value == pytest.approx(exact_entropy(points @ points.T) / np.log(2))
    assert gram.effective_rank == pytest.approx(2**gram.value)
    assert rs.entropy(np.diag([1, 3]), normalize=True, order=2).value == pytest.approx(np.log(1.6))
    assert rs.entropy(aslinearoperator(np.eye(8)), trace=8).value == pytest.approx(np.log(8))


def test_an_operator_may_raise_or_call_back_in():
    def failing(vector):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        rs.entropy(LinearOperator((4, 4), failing, dtype=float))
    with pytest.raises(TypeError, match="complex"):
        rs.entropy(LinearOperator((4, 4), lambda vector: 1j * vector, dtype=float))
    nested = LinearOperator(
        (4, 4), lambda vector: vector / rs.svd([[4.0]], 1).singular_values[0], dtype=float
    )
    assert rs.entropy(nested).value == pytest.approx(np.log(4))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("method", ["auto", "exact", "randomized"])
def test_svd_and_solve_match_numpy(points, form, method):
    u, values, vh = np.linalg.svd(points, full_matrices=False)
    found_u, found_values, found_vh = rs.svd(form(points), 4, method=method, tol=1e-9)
    assert_allclose(found_values, values[:4])
    assert_allclose(found_u @ found_vh, u[:, :4] @ vh[:4], atol=1e-6)
    b = np.arange(70)
    found = rs.solve(form(points), b, 4, method=method, tol=1e-9)
    assert_allclose(found.x, (b @ u[:, :4] / values[:4]) @ vh[:4], atol=1e-5)
    assert found.residual == pytest.approx(np.linalg.norm(points @ found.x - b) / np.linalg.norm(b))


def test_a_doubtful_answer_warns():
    with pytest.warns(rs.AccuracyWarning, match="rank"):
        rs.svd(np.ones((5, 4)), 3)


def test_recommendations_are_the_best_unrated_items_under_their_own_ids():
    table = sp.random(20, 30, density=0.4, random_state=0).toarray()
    ratings = [(f"u{user}", item + 100, table[user, item]) for user, item in np.argwhere(table)]
    u, values, vh = np.linalg.svd(table)
    scores = np.where(table[7] == 0, (u[7, :3] * values[:3]) @ vh[:3], -np.inf)
    found = rs.recommend(ratings, ["u7"], 3, top=5)["u7"]
    assert found.items == (np.argsort(-scores)[:5] + 100).tolist()
    assert_allclose(found.scores, np.sort(scores)[::-1][:5], rtol=1e-5)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_regression_matches_scikit_learn(points, scale, form):
    x, y = points * np.arange(1, 101) + 3, points[:, -5:].sum(axis=1)
    reference = make_pipeline(
        StandardScaler(with_std=scale), PCA(5, svd_solver="full"), LinearRegression()
    )
    ours = rs.PrincipalComponentRegression(5, scale=scale, tol=1e-10).fit(form(x), y)
    assert_allclose(ours.predict(form(x)), reference.fit(x, y).predict(x), atol=1e-7)
    assert_allclose(x @ ours.coef_ + ours.intercept_, ours.predict(x), atol=1e-10)


def test_search_equals_a_naive_one_and_reranks(points):
    coder = rs.QuantizedProjection(rs.GaussianRandomProjection(37, random_state=0)).fit(points)
    base, queries = pickle.loads(pickle.dumps(coder.encode(points))), coder.encode(points[:9] + 0.5)
    signs = (coder.components_ @ points.T).T > 0
    assert_array_equal(np.unpackbits(base.bytes, axis=1, bitorder="little")[:, :37], signs)
    distances = (queries.unpack()[:, None] != base.unpack()).sum(axis=2)
    indices, scores = rs.search(base, queries, 5)
    assert_array_equal(indices, np.argsort(distances, kind="stable")[:, :5])
    assert_array_equal(scores, np.sort(distances)[:, :5])
    reranked = rs.search(base, queries, 7, vectors=(points, points[:9] + 0.5))
    assert_array_equal(reranked.indices, np.argsort(cdist(points[:9] + 0.5, points))[:, :7])
    other = rs.QuantizedProjection(rs.GaussianRandomProjection(37, random_state=1)).fit(points)
    with pytest.raises(ValueError, match="recipe"):
        rs.search(base, other.encode(points))


def test_distortion_and_recall_match_scipy(points):
    projected = rs.SparseSignProjection(30, random_state=0).fit_transform(points)
    errors, found = np.abs(pdist(projected) / pdist(points) - 1), rs.distortion(points, projected)
    assert found.pairs == len(errors)
    assert_allclose([found.mean, found.max], [errors.mean(), errors.max()])
    before, after = (np.argsort(cdist(x, x))[:, 1:11] for x in (points, projected))
    shared = np.mean([len(set(a) & set(b)) for a, b in zip(before, after, strict=True)])
    assert rs.recall(points, projected).mean == pytest.approx(shared / 10)


def test_a_projections_circuit_gives_its_numbers_here_and_in_qiskit(points):
    fitted = rs.CircuitProjection(16, depth=9, random_state=3).fit(points)
    circuit = pickle.loads(pickle.dumps(fitted.circuit_))
    amplitudes = circuit.apply(np.pad(points, ((0, 0), (0, 28))))[:, :8] * np.sqrt(128 / 8)
    assert_allclose(fitted.transform(points).view(np.complex128), amplitudes, atol=1e-12)

    qiskit, qasm2 = pytest.importorskip("qiskit"), pytest.importorskip("qiskit.qasm2")
    theirs = qiskit.quantum_info.Statevector(qasm2.loads(circuit.to_qasm())).data
    assert abs(np.vdot(theirs, circuit.state())) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rs.entropy(np.eye(3)), ValueError, "the trace is 3"),
        (lambda: rs.entropy(np.ones((2, 3))), ValueError, "square"),
        (lambda: rs.entropy(np.ones(3)), ValueError, "two dimensions"),
        (lambda: rs.entropy(np.zeros((0, 0))), ValueError, "empty"),
        (lambda: rs.entropy([[0.5, 0.1], [0.3, 0.5]]), ValueError, "Hermitian"),
        (lambda: rs.entropy([[1.0]], method="guess"), ValueError, "guess"),
        (lambda: rs.entropy([[1.0]], seed=-1), ValueError, "seed"),
        (lambda: rs.entropy([[1.0]], tol="small"), TypeError, "tol"),
        (lambda: rs.entropy([["a"]]), TypeError, "real numbers"),
        (lambda: rs.entropy([[1.0]], gram=True, laplacian=True), ValueError, "only one"),
        (lambda: rs.svd([[1.0, np.nan]], 1), ValueError, "row 0, column 1"),
        (lambda: rs.svd(np.eye(2), 3), ValueError, "at most 2"),
        (lambda: rs.solve(np.eye(2) * 1j, np.ones(2), 1), TypeError, "real numbers"),
        (lambda: rs.svd(np.ma.masked_equal(np.eye(2), 0), 1), ValueError, "masked"),
        (
            lambda: rs.svd(sp.csr_array(([1.0], [9], [0, 1]), shape=(1, 2)), 1),
            ValueError,
            "malformed",
        ),
        (lambda: rs.solve(np.eye(2), [1, 2, 3], 1), ValueError, "3"),
        (lambda: rs.recommend([(1, 2, 3.0)], [7], 1), ValueError, "7"),
        (lambda: rs.distortion(np.eye(3), np.eye(2)), ValueError, "rows"),
        (lambda: rs.Circuit(60, 1).state(), ValueError, "memory"),
        (lambda: rs.Circuit(2).apply([1, 0, 0]), ValueError, "3"),
        (lambda: rs.Codes(np.eye(3)), TypeError, None),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.filterwarnings("ignore::rp_sketch.AccuracyWarning")
def test_a_rescaled_sketch_has_values_that_sum_to_one():
    rho = np.diag([0.5, 0.5] + [0.0] * 30)
    printed, rescaled = (
        rs.entropy(rho, method="sketch", width=64, rank=1, rescale=on).value for on in (False, True)
    )
    assert rescaled == 0
    assert 0.25 < printed < 0.37
