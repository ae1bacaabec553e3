"""The statevector simulator against Qulacs, Qiskit Aer, qsim, PennyLane Lightning and prism-q.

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
import prism_q
import qiskit.qasm2
import qsimcirq
import qulacs
import qulacs.circuit
from harness import THREADS, arithmetic_seconds, best_of, main, ours, row
from numpy.typing import NDArray
from pennylane_lightning import lightning_qubit_ops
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


def run_lightning(kind: Any, _: str, circuit: Any) -> Run:
    """Lightning's own state class, which leaves out the time of PennyLane's Python layers."""
    count, names = circuit.num_qubits, {"rx": "RX", "ry": "RY", "rz": "RZ", "cz": "CZ"}
    # Its first wire is the most significant.
    calls = [
        (names[name], [count - 1 - q for q in at], angles) for name, at, angles in gates(circuit)
    ]
    is_single = kind is lightning_qubit_ops.StateVectorC64
    out = np.ones(1 << count, np.complex64 if is_single else np.complex128)

    def run() -> Amplitudes:
        state = kind(count)
        for name, wires, angles in calls:
            getattr(state, name)(wires, False, angles)
        state.getState(out)
        return np.array(out[:COMPARED], np.complex128)

    return run


def run_prism(_: str, circuit: Any) -> Run:
    """prism-q chooses its own fusion."""
    program = prism_q.Circuit(circuit.num_qubits)
    for name, qubits, angles in gates(circuit):
        program.add_gate(getattr(prism_q.Gate, name)(*angles), qubits)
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


def limit(states: int, qubits: int, depth: int, precision: str) -> float:
    """A `ladder` layer needs 4n/3 + 4 multiply-adds for each amplitude of n qubits."""
    count = states * depth * (4 * qubits / 3 + 4) * 2**qubits
    return arithmetic_seconds(count * (2 if precision == "f64" else 1))


def require_equal(peer: str, theirs: Amplitudes, mine: Amplitudes, precision: str) -> None:
    error = np.abs(theirs - mine).max() / np.abs(mine).max()
    if not error < {"f32": 1e-3, "f64": 1e-10}[precision]:
        sys.exit(f"{peer} differs from us by {error:.1e} of the largest amplitude")


def one_state(qubits: int, depth: int, precision: str, peers: Sequence[str]) -> None:
    circuit = ladder(qubits, depth)
    report = ours("state", qubits, depth, precision, 7)
    mine = np.array([complex(*parts) for parts in report["amplitudes"]])
    work, least = f"{qubits} qubits, depth {depth}, {precision}", limit(1, qubits, depth, precision)

    def timed(peer: str, run: Run) -> float:
        """A run of many seconds varies little, and is not repeated."""
        first = best_of(1, lambda: require_equal(peer, run(), mine, precision))
        return first if first > 5 else min(first, best_of(3 if first < 1 else 1, run))

    # Settings are ranked on a smaller circuit, and the best two are timed in full.
    trial = ladder(20, 10)
    for peer in peers:
        prepare, settings = PEERS[peer]
        ranked = sorted(settings, key=lambda fusion: best_of(2, prepare(fusion, trial)))
        seconds, best = min(
            (timed(peer, prepare(fusion, circuit)), fusion) for fusion in ranked[:2]
        )
        row(work, report["seconds"], peer, seconds, f"fusion {best}", job="circuits", limit=least)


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
    compare = partial(row, work, seconds, job="circuits", limit=limit(1000, 10, 150, "f64"))
    compare("Qulacs", alone, f"fusion {best}")
    compare(f"Qulacs in {THREADS} processes", together, f"fusion {best}")
    # These take one state at a time, so they are credited with perfect use of the threads.
    for peer in ("Lightning", "prism-q"):
        each = best_of(50, PEERS[peer][0]("off", circuit))
        compare(peer, each * len(states) / THREADS, "from the time of one state")


def projection() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.npy"
        np.save(path, np.random.default_rng(0).random((60_000, 784), dtype=np.float32))
        report = ours("project", path, 256)
    remark = f"{report['circuit'] / report['gaussian']:.2f} times our Gaussian's time"
    row("projecting 60,000 × 784 → 256, f32", report["circuit"], job="circuits", remark=remark)


def memory() -> None:
    report = ours("state", 28, 20, "f32", 1)
    note = f"peak memory {report['peak_bytes'] / (8 << 28):.3f} times the state"
    least = limit(1, 28, 20, "f32")
    row("28 qubits, depth 20, f32", report["seconds"], job="circuits", limit=least, remark=note)


if __name__ == "__main__":
    main(
        {
            "batch": batch,
            "20-f64": partial(one_state, 20, 50, "f64", DOUBLE),
            "24-f64": partial(one_state, 24, 20, "f64", DOUBLE),
            "20-f32": partial(one_state, 20, 50, "f32", SINGLE),
            "24-f32": partial(one_state, 24, 20, "f32", SINGLE),
            "projection": projection,
            "memory": memory,
        },
        ["qulacs", "qiskit-aer", "qsimcirq", "pennylane-lightning", "prism-q"],
    )
