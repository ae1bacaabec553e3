"""The statevector simulator against Qulacs, Qiskit Aer and qsim.

Every side runs the same `ladder` circuit, and each peer's amplitudes are checked
against ours. Our time includes compiling the circuit; a peer's leaves out reading
it and, for Qulacs, fusing its gates.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cirq
import numpy as np
import qiskit.qasm2
import qsimcirq
import qulacs
import qulacs.circuit
from harness import THREADS, best_of, main, ours, row
from numpy.typing import NDArray
from qiskit_aer import AerSimulator

Amplitudes = NDArray[np.complex128]
Run = Callable[[], Amplitudes]

COMPARED = 16


def ladder(qubits: int, depth: int) -> Any:
    return qiskit.qasm2.loads(ours("qasm", qubits, depth)["qasm"])


def gates(circuit: Any) -> Iterator[tuple[str, list[int], list[float]]]:
    for gate in circuit.data:
        yield gate.name, [circuit.find_bit(qubit).index for qubit in gate.qubits], gate.params


def for_qulacs(circuit: Any, fusion: str) -> Any:
    result = qulacs.QuantumCircuit(circuit.num_qubits)
    methods = {
        "rx": result.add_RotX_gate,
        "ry": result.add_RotY_gate,
        "rz": result.add_RotZ_gate,
        "cz": result.add_CZ_gate,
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


def run_qsim(fusion: str, circuit: Any) -> Run:
    # Cirq's first qubit is the most significant.
    line = cirq.LineQubit.range(circuit.num_qubits)[::-1]
    kinds: dict[str, Any] = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "cz": lambda: cirq.CZ}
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


QULACS = ["off", "light", "2", "3", "4", "5"]
PEERS: Mapping[str, tuple[Callable[[str, Any], Run], Sequence[str]]] = {
    "Qulacs": (run_qulacs, QULACS),
    "Aer": (run_aer, ["off", "2", "3", "4", "5"]),
    "qsim": (run_qsim, ["2", "3", "4", "5"]),
}


def require_equal(peer: str, theirs: Amplitudes, mine: Amplitudes, precision: str) -> None:
    error = np.abs(theirs - mine).max() / np.abs(mine).max()
    if not error < {"f32": 1e-3, "f64": 1e-10}[precision]:
        sys.exit(f"{peer} differs from us by {error:.1e} of the largest amplitude")


def one_state(qubits: int, depth: int, precision: str, peers: Sequence[str]) -> None:
    circuit = ladder(qubits, depth)
    # Settings are ranked on a smaller circuit, and the best two are timed in full.
    trial = ladder(20, 10)
    for peer in peers:
        prepare, settings = PEERS[peer]
        ranked = sorted(settings, key=lambda fusion: best_of(2, prepare(fusion, trial)))
        runs = {fusion: prepare(fusion, circuit) for fusion in ranked[:2]}
        results = {fusion: run() for fusion, run in runs.items()}
        times = {fusion: best_of(3 if qubits <= 20 else 1, run) for fusion, run in runs.items()}
        report = ours("state", qubits, depth, precision, 4)
        mine = np.array([complex(*parts) for parts in report["amplitudes"]])
        best = min(times, key=times.__getitem__)
        require_equal(peer, results[best], mine, precision)
        work = f"{qubits} qubits, depth {depth}, {precision}"
        row(work, report["seconds"], peer, times[best], f"fusion {best}")


def qulacs_batch(circuit: Any, states: Amplitudes) -> Amplitudes:
    state = qulacs.QuantumState(circuit.get_qubit_count())
    out = np.empty_like(states)
    for index, amplitudes in enumerate(states):
        state.load(amplitudes)
        circuit.update_quantum_state(state)
        out[index] = state.get_vector()
    return out


def qulacs_share(fusion: str, states: Amplitudes, barrier: Any, times: Any) -> None:
    circuit = for_qulacs(ladder(10, 150), fusion)
    barrier.wait()
    times.put(best_of(2, partial(qulacs_batch, circuit, states)))


def batch() -> None:
    draws = np.random.default_rng(0)
    states = draws.standard_normal((1000, 2048)).view(np.complex128) / np.sqrt(2048)
    circuit = ladder(10, 150)
    fused = {fusion: for_qulacs(circuit, fusion) for fusion in QULACS}
    best = min(QULACS, key=lambda key: best_of(2, partial(qulacs_batch, fused[key], states[:20])))
    start = time.perf_counter()
    theirs = qulacs_batch(fused[best], states)
    alone = time.perf_counter() - start

    # Qulacs uses one thread on states this short, so also give it a process per thread.
    context = multiprocessing.get_context("spawn")
    barrier, times = context.Barrier(THREADS), context.Queue()
    workers = [
        context.Process(target=qulacs_share, args=(best, share, barrier, times))
        for share in np.array_split(states, THREADS)
    ]
    for worker in workers:
        worker.start()
    together = max(times.get(timeout=600) for _ in workers)
    for worker in workers:
        worker.join()

    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder) / "in.npy", Path(folder) / "out.npy"
        np.save(source, states)
        seconds = ours("batch", 150, source, result)["seconds"]
        require_equal("Qulacs", theirs, np.load(result), "f64")
    work = "1,000 states, 10 qubits, depth 150, f64"
    row(work, seconds, "Qulacs", alone, f"fusion {best}")
    row(work, seconds, f"Qulacs in {THREADS} processes", together, f"fusion {best}")


def projection() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.npy"
        np.save(path, np.random.default_rng(0).random((60_000, 784), dtype=np.float32))
        report = ours("project", path, 256)
    row("60,000 × 784 → 256, f32", report["circuit"], "our Gaussian", report["gaussian"])


def memory() -> None:
    report = ours("state", 28, 20, "f32", 1)
    note = f"peak memory {report['peak_bytes'] / (8 << 28):.3f} times the state"
    print(f"| 28 qubits, depth 20, f32 | {report['seconds']:.4g} | | | | {note} |")


if __name__ == "__main__":
    main(
        {
            "batch": batch,
            "20-f64": partial(one_state, 20, 50, "f64", ["Qulacs", "Aer"]),
            "24-f64": partial(one_state, 24, 20, "f64", ["Qulacs", "Aer"]),
            "20-f32": partial(one_state, 20, 50, "f32", ["qsim"]),
            "24-f32": partial(one_state, 24, 20, "f32", ["qsim"]),
            "projection": projection,
            "memory": memory,
        },
        ["qulacs", "qiskit-aer", "qsimcirq"],
    )
