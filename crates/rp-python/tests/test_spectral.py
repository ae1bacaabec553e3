"""Thermal states, kernels, parts of states and pairs of them, beside other libraries."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
import qutip
import scipy.sparse as sp
from numpy.testing import assert_allclose
from qiskit import quantum_info as qi
from scipy.sparse.linalg import aslinearoperator
from scipy.special import entr, logsumexp, softmax
from sklearn.metrics import pairwise_kernels

import rp_sketch as rs

BETAS = np.array([0, 0.3, 2, 40])
TERMS = [("XY", [i, (i + 1) % 8], 0.3 + i / 9) for i in range(8)] + [
    ("Z", [0], -0.7),
    ("X", [3], 1),
]


def entropy_of(matrix):
    return entr(np.linalg.eigvalsh(matrix / np.trace(matrix)).clip(0)).sum()


def thermal_of(matrix):
    levels = np.linalg.eigvalsh(matrix)
    weights = softmax(-np.outer(BETAS, levels), axis=1)
    energy = weights @ levels
    return {
        "entropy": entr(weights).sum(1),
        "log_z": logsumexp(-np.outer(BETAS, levels), axis=1),
        "energy": energy,
        "heat_capacity": BETAS**2 * (weights * (levels - energy[:, None]) ** 2).sum(1),
    }


@pytest.mark.parametrize("method", ["exact", "lanczos"])
def test_a_hamiltonian_in_every_form(method, tmp_path):
    operator = qi.SparsePauliOp.from_sparse_list(TERMS, 8)
    matrix, text = operator.to_matrix(), tmp_path / "H.txt"
    text.write_text(
        "".join(f"{coefficient} {label}\n" for label, coefficient in operator.to_list())
    )
    forms = [
        TERMS,
        iter(TERMS),
        dict(operator.to_list()),
        operator,
        operator.to_list(),
        text,
        matrix,
        sp.coo_array(matrix),
    ]
    for form in [*forms, aslinearoperator(matrix), qutip.Qobj(matrix)]:
        found = rs.thermal(form, BETAS, method=method)
        assert found.converged
        assert found.method == method
        for name, truth in thermal_of(matrix).items():
            # Three times a 95% interval is about six standard errors.
            reach = np.ptp(getattr(found, f"{name}_interval"), axis=1) / 2
            assert (abs(getattr(found, name) - truth) <= 3 * reach + 1e-11).all(), name


def test_the_command_gives_the_same_numbers(rp, tmp_path):
    (tmp_path / "H.txt").write_text(
        "".join(f"{p} {' '.join(map(str, q))} {c}\n" for p, q, c in TERMS)
    )
    theirs = rp("thermal H.txt --beta 0.3,2 --method lanczos --seed 4 --plot theirs.svg")
    ours = pickle.loads(pickle.dumps(rs.thermal(TERMS, [0.3, 2], seed=4, method="lanczos")))
    assert ours.energy_interval.tolist() == theirs["energy_interval"]
    ours.plot(tmp_path / "ours.svg")
    assert (tmp_path / "ours.svg").read_text() == (tmp_path / "theirs.svg").read_text()


def test_idle_qubits_count():
    assert_allclose(rs.thermal(qi.SparsePauliOp("IIZ"), 99).entropy, [math.log(4)])
    assert_allclose(rs.thermal([("Z", [0], 1)], 99, qubits=3).entropy, [math.log(4)])


def test_both_laplacians_of_a_graph():
    graph = nx.les_miserables_graph()
    graph.add_node("alone")
    for laplacian, matrix in [
        (True, nx.laplacian_matrix),
        ("normalized", nx.normalized_laplacian_matrix),
    ]:
        dense = matrix(graph).toarray()
        assert_allclose(
            rs.thermal(graph, BETAS, laplacian=laplacian).entropy, thermal_of(dense)["entropy"]
        )
        assert_allclose(rs.entropy(graph, laplacian=laplacian).value, entropy_of(dense))


def test_two_graphs_are_matched_by_their_labels():
    first, second = nx.Graph([("a", "b"), ("b", 3), (3, "d")]), nx.Graph([("d", "b"), ("e", "a")])
    nodes = ["a", "b", 3, "d", "e"]
    rho, sigma = (
        nx.laplacian_matrix(nx.compose(nx.empty_graph(nodes), g), nodes).toarray()
        for g in (first, second)
    )
    mixed = entropy_of(rho / rho.trace() + sigma / sigma.trace())
    assert_allclose(
        rs.jensen_shannon(first, second).value, mixed - (entropy_of(rho) + entropy_of(sigma)) / 2
    )
    assert rs.relative_entropy(first, nx.Graph(reversed(list(first.edges)))).value == 0
    frames = map(nx.to_pandas_adjacency, (first, second))
    assert rs.jensen_shannon(*frames, laplacian=True) == rs.jensen_shannon(first, second)
    assert rs.relative_entropy(first, second).interval == (math.inf, math.inf)


def test_two_states_of_any_types():
    rho, sigma = qutip.rand_dm(12, seed=1), qutip.rand_dm(12, seed=2)
    ket, real = qutip.rand_ket(12, seed=3), sigma.full().real
    for one, two, truth in [
        (rho, sigma, qutip.entropy_relative(rho, sigma)),
        (rho.full(), aslinearoperator(real), qutip.entropy_relative(rho, qutip.Qobj(real))),
        (ket.full().ravel(), sp.csr_array(sigma.full()), qutip.entropy_relative(ket, sigma)),
    ]:
        assert_allclose(rs.relative_entropy(one, two).value, truth)
    assert_allclose(
        rs.cross_entropy(rho, sigma).value,
        qutip.entropy_relative(rho, sigma) + qutip.entropy_vn(rho),
    )
    assert rs.relative_entropy(sigma, ket).value == math.inf


@pytest.mark.parametrize("make", [qutip.rand_ket, qutip.rand_dm])
def test_each_library_s_state_keeps_its_own_order_of_sites(make):
    state = make([2, 3, 4], seed=1)
    truth = qutip.entropy_vn(state.ptrace([0, 1]))
    found, array = rs.entropy(state, subsystem=range(2)), state.full()
    assert found.site_order == "qutip"
    theirs = (qi.Statevector if state.isket else qi.DensityMatrix)(array.squeeze(), dims=[4, 3, 2])
    for same in [
        found,
        rs.entropy(array, subsystem=[0, 1], dims=[2, 3, 4], site_order="qutip"),
        rs.entropy(array.squeeze(), subsystem=[2, 1], dims=[4, 3, 2]),
        rs.entropy(theirs, subsystem=[1, 2]),
        rs.entropy(state, subsystem=[1, 2], site_order="qiskit"),
        rs.entropy(theirs, subsystem=[0, 1], site_order="quspin"),
        rs.cut_entropies(state)[1],
    ]:
        assert_allclose(same.value, truth)
    assert_allclose(
        rs.mutual_information(state, 0, [2]).value, qutip.entropy_mutual(state.ptrace([0, 2]), 0, 1)
    )
    assert_allclose(
        rs.entanglement_spectrum(state, 1, 2).values, state.ptrace(1).eigenenergies()[:0:-1]
    )


@pytest.mark.parametrize("kernel", ["cosine", "rbf", "laplacian"])
def test_kernels_are_those_of_scikit_learn(kernel, digits):
    X = digits[0][:300].astype(np.float64) / 255
    found = rs.entropy(X, kernel=kernel)
    assert_allclose(found.effective_rank, np.exp(entropy_of(pairwise_kernels(X, metric=kernel))))
    assert_allclose(rs.entropy(sp.csr_array(X), kernel=kernel).value, found.value)


def test_functions_and_determinants():
    A = sp.diags([-1, 2.5, -1], [-1, 0, 1], shape=(3000, 3000))
    levels = 2.5 - 2 * np.cos(np.pi * np.arange(1, 3001) / 3001)
    assert_allclose(rs.logdet(A).value, np.log(levels).sum(), rtol=3e-3)
    assert_allclose(
        rs.spectral_sum(aslinearoperator(A), np.tanh).value, np.tanh(levels).sum(), rtol=3e-3
    )
    estrada = rs.spectral_sum(nx.path_graph(2), np.exp, laplacian=False)
    assert_allclose(estrada.value, 2 * np.cosh(1))
    with pytest.raises(ZeroDivisionError):
        rs.spectral_sum(A, lambda _: 1 / 0)
    with pytest.warns(rs.AccuracyWarning, match="no bound") as caught:
        assert rs.logdet(nx.path_graph(3000), laplacian=True, degree=10).interval[0] == -math.inf
    assert caught[0].filename == __file__


def test_the_options_of_the_command(rp, tmp_path):
    np.save(tmp_path / "rho.npy", rho := qutip.rand_dm(64, seed=1).full().real.copy())
    for options in [
        {"method": "lanczos", "probes": 8, "probe": "gaussian", "deflate": 3, "abs_tol": 1},
        {"method": "chebyshev", "bound": 0.5, "probe": "basis", "abs_tol": 1},
        {"projection": "srht", "width": 32},
    ]:
        flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
        theirs = rp(f"entropy rho.npy {flags}")
        with pytest.warns(rs.AccuracyWarning) if theirs["warnings"] else np.errstate():
            assert rs.entropy(rho, **options).value == theirs["entropy"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rs.thermal(np.array([[0, 1], [2, 0]]), 1), "Hermitian"),
        (lambda: rs.thermal(qi.SparsePauliOp("XY", 1j), 1), "not Hermitian"),
        (lambda: rs.thermal([("Z", [0], 1), ("ZA", [0, 1], 1)], 1), "term 1.*'A'"),
        (lambda: rs.thermal([("ZZ", [0], 1)], 1), "term 0"),
        (lambda: rs.thermal([("ZZ", [0, 1])], 1), "term 0"),
        (lambda: rs.thermal([("Z", [-1], 1)], 1), "term 0"),
        (lambda: rs.thermal([("ZZ", 1), ("Z", 1)], 1), "lengths"),
        (lambda: rs.thermal(TERMS, [1, -1]), "beta"),
        (lambda: rs.thermal(TERMS, 1, require="heat"), "heat_capacity"),
        (lambda: rs.entropy(np.ones(12), subsystem=0, dims=[2, 5]), "multiply to 12"),
        (lambda: rs.entropy(np.ones(4), subsystem=0, site_order="left"), "qiskit, qutip"),
        (lambda: rs.entropy(np.eye(2), gamma=1), "kernel"),
        (lambda: rs.entropy(np.eye(2), kernel="rbf", gram=True), "only one"),
        (lambda: rs.jensen_shannon(np.eye(2) / 2, np.eye(4) / 4), "second matrix"),
        (lambda: rs.spectral_sum(nx.path_graph(3), np.exp), "adjacency"),
        (lambda: rs.logdet(np.diag([1.0, -1.0])), "positive definite"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
