"""The statevector simulator against Qulacs, Qiskit Aer, qsim, PennyLane Lightning and prism-q.

Every side runs the same circuit, and each peer's amplitudes are checked against
ours. Our time includes compiling the circuit, and reading it if it is imported; a
peer's leaves out reading it and, for Qulacs, fusing its gates. Peers get each block
of a quantum-volume circuit as one matrix, where we read its three CNOTs.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import qiskit.qasm2
import qulacs
from harness import THREADS, arithmetic_seconds, best_of, main, ours, row
from qiskit.circuit.library import efficient_su2, quantum_volume
from qiskit.synthesis import synth_qft_full
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from quantum_peers import DOUBLE, PEERS, QULACS, SINGLE, Amplitudes, Run, for_qulacs


def ladder(qubits: int, depth: int) -> Any:
    return qiskit.qasm2.loads(ours("qasm", qubits, depth)["qasm"])


def limit(states: int, qubits: int, depth: int, precision: str) -> float:
    """A `ladder` layer needs 4n/3 + 4 multiply-adds for each amplitude of n qubits."""
    count = states * depth * (4 * qubits / 3 + 4) * 2**qubits
    return arithmetic_seconds(count * (2 if precision == "f64" else 1))


def fourier(qubits: int) -> Any:
    """After rotations, so that the state is not all alike."""
    circuit = qiskit.QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.ry(0.4 + 0.1 * qubit, qubit)
    return circuit.compose(synth_qft_full(qubits))


def hardware_efficient(qubits: int) -> Any:
    ansatz = efficient_su2(qubits, reps=10)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, ansatz.num_parameters)
    return ansatz.assign_parameters(angles)


IMPORTED: dict[str, tuple[str, Callable[[int], Any]]] = {
    "qft": ("QFT", fourier),
    "volume": ("quantum volume", partial(quantum_volume, seed=0)),
    "su2": ("`efficient_su2`, 10 layers", hardware_efficient),
}


def require_equal(peer: str, theirs: Amplitudes, mine: Amplitudes, precision: str) -> None:
    """OpenQASM 2 leaves out the global phase."""
    phase = np.exp(1j * np.angle(np.vdot(theirs, mine)))
    error = np.abs(phase * theirs - mine).max() / np.abs(mine).max()
    if not error < {"f32": 1e-3, "f64": 1e-10}[precision]:
        sys.exit(f"{peer} differs from us by {error:.1e} of the largest amplitude")


def against_peers(
    work: str, report: dict[str, Any], circuits: Sequence[Any], precision: str, least: float | None
) -> None:
    """Each peer's settings are ranked on the first of `circuits`, and the best two timed."""
    (trial, circuit), job = circuits, "circuits" if least else "imported"
    mine = np.array([complex(*parts) for parts in report["amplitudes"]])

    def timed(peer: str, run: Run) -> float:
        """A run of many seconds varies little, and is not repeated."""
        first = best_of(1, lambda: require_equal(peer, run(), mine, precision))
        return first if first > 5 else min(first, best_of(3 if first < 1 else 1, run))

    for peer in {"f32": SINGLE, "f64": DOUBLE}[precision]:
        prepare, settings = PEERS[peer]
        ranked = sorted(settings, key=lambda fusion: best_of(2, prepare(fusion, trial)))
        seconds, best = min(
            (timed(peer, prepare(fusion, circuit)), fusion) for fusion in ranked[:2]
        )
        row(work, report["seconds"], peer, seconds, f"fusion {best}", job=job, limit=least)


def one_state(qubits: int, depth: int, precision: str) -> None:
    work, least = f"{qubits} qubits, depth {depth}, {precision}", limit(1, qubits, depth, precision)
    report = ours("state", qubits, depth, precision, 7)
    against_peers(work, report, [ladder(20, 10), ladder(qubits, depth)], precision, least)


def imported(name: str, precision: str) -> None:
    title, make = IMPORTED[name]
    circuit = make(22)
    with tempfile.TemporaryDirectory() as folder:
        qiskit.qasm2.dump(circuit, path := Path(folder) / "circuit.qasm")
        report = ours("import", path, precision, 5)
    against_peers(f"{title}, 22 qubits, {precision}", report, [make(19), circuit], precision, None)


def noisy() -> None:
    one_qubit, two_qubit, readout, shots = 1e-3, 1e-2, 1e-2, 1000
    model, circuit = NoiseModel(), ladder(10, 150)
    circuit.measure_all()
    model.add_all_qubit_quantum_error(depolarizing_error(one_qubit, 1), ["rx", "ry", "rz"])
    model.add_all_qubit_quantum_error(depolarizing_error(two_qubit, 2), ["cz"])
    flips = ReadoutError([[1 - readout, readout], [readout, 1 - readout]])
    model.add_all_qubit_readout_error(flips)
    seconds = ours("noisy", 10, 150, one_qubit, two_qubit, readout, shots)["seconds"]
    settings: dict[str, dict[str, object]] = {
        "trajectories": {"method": "statevector"},
        "fused trajectories": {"method": "statevector", "fusion_threshold": 1},
        "shot branching": {"method": "statevector", "shot_branching_enable": True},
        "density matrix": {"method": "density_matrix"},
    }
    for name, options in settings.items():
        aer = AerSimulator(noise_model=model, max_parallel_threads=THREADS, **options)
        theirs = best_of(2, partial(run_shots, aer, circuit, shots))
        work = "1,000 noisy shots, 10 qubits, depth 150, f64"
        row(work, seconds, "Aer", theirs, name, job="imported", remark="14 errors in each")


def run_shots(simulator: Any, circuit: Any, shots: int) -> None:
    if sum(simulator.run(circuit, shots=shots).result().get_counts().values()) != shots:
        sys.exit("Aer lost some shots")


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
            "20-f64": partial(one_state, 20, 50, "f64"),
            "24-f64": partial(one_state, 24, 20, "f64"),
            "20-f32": partial(one_state, 20, 50, "f32"),
            "24-f32": partial(one_state, 24, 20, "f32"),
            **{
                f"{name}-{precision}": partial(imported, name, precision)
                for name in IMPORTED
                for precision in ("f64", "f32")
            },
            "noisy": noisy,
            "projection": projection,
            "memory": memory,
        },
        ["qulacs", "qiskit-aer", "qsimcirq", "pennylane-lightning", "prism-q"],
    )
