"""Circuits against Qiskit, Aer and Cirq."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy import stats

import rp_sketch as rs

qiskit = pytest.importorskip("qiskit")
aer = pytest.importorskip("qiskit_aer")
from qiskit import qasm2  # noqa: E402
from qiskit.circuit import library  # noqa: E402
from qiskit.circuit.random import random_circuit  # noqa: E402
from qiskit.quantum_info import Operator, Statevector  # noqa: E402

# The chance that one statistical assertion fails although the code is right.
FALSE_ALARM = 1e-7
NOISE = rs.Noise(one_qubit=1e-3, two_qubit=1e-2, readout=2e-2)


def load(text):
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def device(noise, **options):
    model = aer.noise.NoiseModel()
    if noise:
        one, two = (aer.noise.depolarizing_error(noise.one_qubit, 1), noise.two_qubit)
        model.add_all_qubit_quantum_error(one, ["rx", "ry", "rz", "u3"])
        model.add_all_qubit_quantum_error(aer.noise.depolarizing_error(two, 2), ["cx", "cz", "cu1"])
        model.add_all_qubit_readout_error(aer.noise.ReadoutError(flips(noise)))
    return aer.AerSimulator(noise_model=model, method="density_matrix", **options)


def flips(noise):
    return np.array([[1 - noise.readout, noise.readout], [noise.readout, 1 - noise.readout]])


@pytest.mark.parametrize(
    "gate", [it for it in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if it.name not in ("delay", "u0")]
)
def test_each_standard_gate_has_qiskits_matrix(gate):
    draws = np.random.default_rng(0)
    special = [np.full(gate.num_params, angle) for angle in (0, np.pi, 2 * np.pi, 1e-9)]
    for angles in [*special, *draws.uniform(-7, 7, (4, gate.num_params))]:
        qubits = ",".join(f"q[{qubit}]" for qubit in draws.permutation(gate.num_qubits))
        call = f"{gate.name}({','.join(f'{angle:.17e}' for angle in angles)}) {qubits};"
        text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{gate.num_qubits}]; {call}'
        found = rs.Circuit.from_qasm(text).apply(np.eye(2**gate.num_qubits)).T
        assert_allclose(found, Operator(load(text)).data, rtol=0, atol=1e-13)


def fourier(qubits):
    circuit = random_circuit(qubits, 1, max_operands=1, seed=0)
    circuit.append(library.QFTGate(qubits), range(qubits))
    return circuit


def ansatz(qubits):
    free = library.efficient_su2(qubits, entanglement="circular")
    return free.assign_parameters(np.random.default_rng(0).uniform(0, 7, free.num_parameters))


def transpiled(qubits):
    return qiskit.transpile(fourier(qubits), basis_gates=["rz", "sx", "cx"], seed_transpiler=0)


@pytest.mark.parametrize("qubits", [5, 16])
@pytest.mark.parametrize(
    "make",
    [
        fourier,
        ansatz,
        transpiled,
        partial(library.quantum_volume, seed=0),
        partial(random_circuit, depth=12, measure=True, seed=0),
    ],
)
def test_qiskits_exports_give_qiskits_state(make, qubits):
    text = qasm2.dumps(make(qubits))
    unmeasured = load(text).remove_final_measurements(inplace=False)
    expected, circuit = Statevector(unmeasured.decompose("qft")).data, rs.Circuit.from_qasm(text)
    assert np.linalg.norm(circuit.state() - expected) < 1e-10
    single = circuit.state(dtype=np.complex64)
    assert single.dtype == np.complex64 and np.linalg.norm(single - expected) < 1e-4


def test_cirqs_exports_give_qiskits_state():
    cirq = pytest.importorskip("cirq")
    line = cirq.LineQubit.range(7)
    volume = [
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=step)).on(
            line[step % 7], line[(step + 1 + step // 7) % 7]
        )
        for step in range(21)
    ]
    for operations in [
        [cirq.X(line[1]) ** 0.3, cirq.qft(*line)],
        volume,
        cirq.testing.random_circuit(line, 20, 0.9, random_state=0),
        [[cirq.Y(a) ** 0.4, cirq.ZZ(a, b) ** 0.3] for a, b in zip(line, line[1:], strict=False)],
    ]:
        text = cirq.qasm(cirq.Circuit(operations, cirq.measure(*line[:3], key="a b")))
        expected = Statevector(load(text).remove_final_measurements(inplace=False)).data
        assert np.linalg.norm(rs.Circuit.from_qasm(text).state() - expected) < 1e-10


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_qiskit_prepares_the_vector_and_then_projects_it(digits, imaginary):
    vector = digits[0][0] - 10 + imaginary * digits[0][1]
    unit = np.pad(vector.astype(complex), (0, 240))
    unit /= np.linalg.norm(unit)
    program = qasm2.loads(rs.Circuit.from_state(vector).to_qasm(), strict=True)
    assert program.count_ops()["cx"] < 2**10 * (2 if imaginary else 1)
    assert np.linalg.norm(Statevector(program).data - unit) < 1e-10
    circuit = rs.Circuit(10, 4)
    found = Statevector(qasm2.loads(circuit.with_input(vector).to_qasm(), strict=True)).data
    assert np.linalg.norm(found - circuit.apply(unit)) < 1e-10


@pytest.mark.parametrize("name", ["ladder", "ry-cphase", "ry-brick", "su2"])
def test_noisy_probabilities_are_those_of_aers_density_matrix(name):
    circuit = rs.Circuit(4, 8, ansatz=name).with_input(np.arange(16) - 3.0)
    program = qasm2.loads(circuit.to_qasm(), strict=True)
    program.save_probabilities()
    expected = device(NOISE).run(program, shots=1).result().data()["probabilities"]
    expected = np.kron(*[np.kron(flips(NOISE), flips(NOISE))] * 2) @ expected
    found = circuit.probabilities(noise=NOISE, trajectories=100_000)
    assert found.std_errors.max() < 5e-4
    assert (abs(found.values - expected) < stats.norm.isf(FALSE_ALARM / 2) * found.std_errors).all()


@pytest.mark.filterwarnings("error:the counts do not fit", "ignore:.*cannot tell the distance")
@pytest.mark.parametrize("noise", [None, NOISE])
@pytest.mark.parametrize("name", ["ladder", "ry-cphase", "ry-brick", "su2"])
def test_distances_from_aers_counts_cover_the_classical_projections(name, noise):
    trials, shots = 400, 1000
    points = np.random.default_rng(0).standard_normal((2, 7))
    projection = rs.CircuitProjection(4, ansatz=name, depth=12, random_state=0).fit(points)
    distance = np.linalg.norm(np.subtract(*projection.transform(points)))
    program = qasm2.loads(projection.distance_qasm(*points), strict=True)
    result = device(noise, seed_simulator=0).run(program, shots=trials * shots, memory=True)
    covered = 0
    for memory in np.reshape(result.result().data()["memory"], (trials, shots)):
        counts = dict(zip(*np.unique(memory, return_counts=True), strict=True))
        low, high = projection.distance_from_counts(counts, *points, noise=noise).interval
        covered += low <= distance <= high
    least, most = stats.binom.interval(1 - FALSE_ALARM, trials, 0.95)
    assert least <= covered <= most


def test_a_digit_pair_goes_through_aer_and_the_command_agrees(digits, rp, tmp_path):
    X = digits[0][:2]
    projection = rs.CircuitProjection(measure={9: 0, 0: 1}, random_state=3).fit(X)
    shots = projection.distance_shots(*X, 0.02)
    program = qasm2.loads(projection.distance_qasm(*X), strict=True)
    counts = aer.AerSimulator(seed_simulator=0).run(program, shots=shots).result().get_counts()
    found = projection.distance_from_counts(counts, *X)
    distance = np.linalg.norm(np.subtract(*projection.transform(X)))
    assert abs(found.value / distance - 1) < 0.02 / 1.96 * stats.norm.isf(FALSE_ALARM / 2)

    sparse = scipy.sparse.csr_matrix(X)
    for same in (json.dumps(counts), counts.int_outcomes()):
        assert projection.distance_from_counts(same, sparse[0], sparse[1]) == found
    with pytest.warns(rs.AccuracyWarning, match="order of the bits"):
        projection.distance_from_counts({key[::-1]: n for key, n in counts.items()}, *X)

    projection.save(tmp_path / "r.json")
    np.save(tmp_path / "x.npy", X)
    (tmp_path / "c.json").write_text(json.dumps(counts))
    report = rp("distance x.npy --recipe r.json --counts c.json --tol 0.02")
    assert (report["value"], report["shots_needed"]) == (found.value, shots)


def test_shots_post_selection_and_mixing_are_the_commands(rp):
    circuit = rs.Circuit(4, 9, ansatz="su2", seed=5)
    report = rp(
        "circuit --qubits 4 --depth 9 --ansatz su2 --seed 5 --measure 3=1 --shots 99 --mixing"
    )
    assert circuit.sample(99, seed=5) == report["counts"]
    kept = circuit.post_select({3: 1})
    assert_allclose(kept.state * np.sqrt(report["success_probability"]), circuit.state()[8:])
    assert_allclose(circuit.post_select({3: 1}, [2]).probability, kept.probability)
    found = rs.mixing(4, [1, 9], ansatz="su2", measure={3: 1}, seed=5)
    assert_allclose(found.ratio[1], report["mixing_ratio"])


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_vqsvd_finds_numpys_values_or_warns(imaginary):
    real, other = np.random.default_rng(0).standard_normal((2, 8, 4)) * [4, 2, 1, 0.5]
    a = real + imaginary * other
    found = rs.vqsvd(a, 2)
    assert (abs(found.singular_values - np.linalg.svd(a)[1][:2]) <= found.residuals).all()
    assert found.converged and abs(np.vdot(found.left.state(), found.u[:, 0])) > 1 - 1e-9
    with pytest.warns(rs.AccuracyWarning, match="did not converge"):
        rs.vqsvd(a, 2, max_iter=2)


def test_every_kind_of_circuit_pickles():
    imported = rs.Circuit.from_qasm("qreg q[2]; creg c[1]; sx q; measure q[1] -> c[0];")
    for circuit in [
        rs.Circuit(2),
        imported,
        imported.with_input([1, 2j]),
        rs.Circuit.from_state([3, -1]),
    ]:
        back = pickle.loads(pickle.dumps(circuit))
        assert (back.state() == circuit.state()).all() and back.to_qasm() == circuit.to_qasm()
    assert "measure q[1] -> c[0]" in imported.to_qasm()
    with pytest.raises(ValueError, match="line 2: `reset`"):
        rs.Circuit.from_qasm("qreg q[1];\nreset q;")
