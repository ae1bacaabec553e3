"""Runs a Qiskit circuit on each of the other simulators."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import cirq
import numpy as np
import prism_q
import qsimcirq
import qulacs
import qulacs.circuit
import qulacs.gate
from harness import THREADS
from numpy.typing import NDArray
from pennylane_lightning import lightning_qubit_ops
from qiskit_aer import AerSimulator

Amplitudes = NDArray[np.complex128]
Run = Callable[[], Amplitudes]

COMPARED = 16


def gates(circuit: Any) -> Iterator[tuple[str, list[int], list[Any]]]:
    """Names, qubits and parameters. That of a `unitary` is its matrix, lowest qubit first."""
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        yield gate.name, qubits, [gate.matrix] if gate.name == "unitary" else gate.params


def controlled_phase(control: int, target: int, angle: float) -> Any:
    gate = qulacs.gate.DenseMatrix(target, np.diag([1, np.exp(1j * angle)]))
    gate.add_control_qubit(control, 1)
    return gate


def for_qulacs(circuit: Any, fusion: str) -> Any:
    result = qulacs.QuantumCircuit(circuit.num_qubits)
    methods = {
        "rx": result.add_RotX_gate,
        "ry": result.add_RotY_gate,
        "rz": result.add_RotZ_gate,
        "h": result.add_H_gate,
        "cz": result.add_CZ_gate,
        "cx": result.add_CNOT_gate,
        "swap": result.add_SWAP_gate,
        "cp": lambda a, b, angle: result.add_gate(controlled_phase(a, b, angle)),
        "unitary": lambda a, b, matrix: result.add_dense_matrix_gate([a, b], matrix),
    }
    for name, qubits, angles in gates(circuit):
        add: Any = methods[name]
        add(*qubits, *angles)
    optimizer = qulacs.circuit.QuantumCircuitOptimizer()
    if fusion == "light":
        optimizer.optimize_light(result)
    elif fusion != "off":
        optimizer.optimize(result, int(fusion))
    return result


def run_qulacs(fusion: str, circuit: Any) -> Run:
    fused = for_qulacs(circuit, fusion)

    def run() -> Amplitudes:
        state = qulacs.QuantumState(circuit.num_qubits)
        fused.update_quantum_state(state)
        return np.array([state.get_amplitude(index) for index in range(COMPARED)])

    return run


def run_aer(fusion: str, circuit: Any) -> Run:
    simulator = AerSimulator(method="statevector", max_parallel_threads=THREADS)
    if fusion == "off":
        simulator.set_options(fusion_enable=False)
    else:
        simulator.set_options(fusion_enable=True, fusion_max_qubit=int(fusion))
    saving = circuit.copy()
    saving.save_amplitudes(list(range(COMPARED)))
    return lambda: np.array(simulator.run(saving, shots=1).result().data()["amplitudes"])


def highest_first(matrix: Amplitudes) -> Amplitudes:
    """A two-qubit gate whose first qubit is the most significant, as in Cirq and PennyLane."""
    return np.ascontiguousarray(matrix[[0, 2, 1, 3]][:, [0, 2, 1, 3]])


def run_qsim(fusion: str, circuit: Any) -> Run:
    # Cirq's first qubit is the most significant.
    line = cirq.LineQubit.range(circuit.num_qubits)[::-1]
    kinds: dict[str, Any] = {
        "rx": cirq.rx,
        "ry": cirq.ry,
        "rz": cirq.rz,
        "h": lambda: cirq.H,
        "cz": lambda: cirq.CZ,
        "cx": lambda: cirq.CNOT,
        "swap": lambda: cirq.SWAP,
        "cp": cirq.cphase,
        "unitary": lambda matrix: cirq.MatrixGate(highest_first(matrix)),
    }
    program = qsimcirq.QSimCircuit(
        cirq.Circuit(
            kinds[name](*angles).on(*(line[qubit] for qubit in qubits))
            for name, qubits, angles in gates(circuit)
        )
    )
    options = qsimcirq.QSimOptions(max_fused_gate_size=int(fusion), cpu_threads=THREADS)
    # Remembering the translated circuit keeps Cirq out of all runs but the first.
    simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
    return lambda: np.array(simulator.compute_amplitudes(program, list(range(COMPARED))))


def run_lightning(kind: Any, _: str, circuit: Any) -> Run:
    """Lightning's own state class, which leaves out the time of PennyLane's Python layers."""
    count = circuit.num_qubits
    names = {"h": "Hadamard", "cx": "CNOT", "cp": "ControlledPhaseShift"}
    # Its first wire is the most significant.
    calls = [
        (names.get(name, name.upper()), [count - 1 - q for q in at], angles)
        for name, at, angles in gates(circuit)
    ]
    is_single = kind is lightning_qubit_ops.StateVectorC64
    out = np.ones(1 << count, np.complex64 if is_single else np.complex128)

    def run() -> Amplitudes:
        state = kind(count)
        for name, wires, angles in calls:
            if name == "UNITARY":
                state.applyMatrix(highest_first(angles[0]).astype(out.dtype), wires, False)
            else:
                getattr(state, name)(wires, False, angles)
        state.getState(out)
        return np.array(out[:COMPARED], np.complex128)

    return run


def run_prism(_: str, circuit: Any) -> Run:
    """prism-q chooses its own fusion."""
    program = prism_q.Circuit(circuit.num_qubits)
    for name, qubits, angles in gates(circuit):
        if name == "unitary":
            program.add_gate(prism_q.Gate.unitary(highest_first(angles[0])), qubits)
        else:
            program.add_gate(
                getattr(prism_q.Gate, {"cp": "cphase"}.get(name, name))(*angles), qubits
            )
    backend = prism_q.BackendKind.statevector()
    return lambda: np.array(prism_q.simulate(program).backend(backend).state_vector()[:COMPARED])


QULACS = ["off", "light", "2", "3", "4", "5"]
PEERS: Mapping[str, tuple[Callable[[str, Any], Run], Sequence[str]]] = {
    "Qulacs": (run_qulacs, QULACS),
    "Aer": (run_aer, ["off", "2", "3", "4", "5"]),
    "qsim": (run_qsim, ["2", "3", "4", "5"]),
    "Lightning": (partial(run_lightning, lightning_qubit_ops.StateVectorC128), ["off"]),
    "Lightning in f32": (partial(run_lightning, lightning_qubit_ops.StateVectorC64), ["off"]),
    "prism-q": (run_prism, ["its own"]),
}
DOUBLE = ["Qulacs", "Aer", "Lightning", "prism-q"]
SINGLE = ["qsim", "Lightning in f32"]
