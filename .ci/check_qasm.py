"""Checks that Qiskit makes our state of the OpenQASM that `rp circuit` exports.

usage: python .ci/check_qasm.py PATH_TO_RP
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import qiskit.qasm2
from qiskit.quantum_info import Statevector

ANSATZE = ["ladder", "ry-cphase", "ry-brick", "su2"]
# Qubits, depth, and the measured qubits with their outcomes. 15 qubits run in blocks.
CASES: list[tuple[int, int, list[tuple[int, int]]]] = [
    (1, 5, []),
    (2, 0, []),
    (5, 20, [(0, 1), (3, 0)]),
    (10, 150, []),
    (15, 10, []),
]
TOLERANCE = 1e-10


def distance(
    rp: str, ansatz: str, qubits: int, depth: int, measured: list[tuple[int, int]]
) -> float:
    """The distance between our state and Qiskit's, at the best global phase."""
    with tempfile.TemporaryDirectory() as folder:
        qasm, state = Path(folder) / "circuit.qasm", Path(folder) / "state.npy"
        command: list[object] = [rp, "circuit", "--qubits", qubits, "--depth", depth]
        command += ["--ansatz", ansatz, "--seed", 7, "--qasm", qasm, "--state", state]
        if measured:
            command += ["--measure", ",".join(f"{qubit}={bit}" for qubit, bit in measured)]
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        circuit = qiskit.qasm2.load(qasm, strict=True)
        ours = np.load(state).ravel()

    found = [
        (circuit.find_bit(gate.qubits[0]).index, circuit.find_bit(gate.clbits[0]).index)
        for gate in circuit.data
        if gate.name == "measure"
    ]
    expected = [(qubit, position) for position, (qubit, _) in enumerate(measured)]
    if found != expected:
        sys.exit(f"{ansatz}: the program measures (qubit, bit) {found}, not {expected}")

    theirs = Statevector(circuit.remove_final_measurements(inplace=False)).data
    if ours.shape != theirs.shape:
        sys.exit(f"{ansatz}: our state has {ours.size} amplitudes, not {theirs.size}")
    phase = np.exp(1j * np.angle(np.vdot(theirs, ours)))
    return float(np.linalg.norm(ours - phase * theirs))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for ansatz in ANSATZE:
        worst = float(np.max([distance(sys.argv[1], ansatz, *case) for case in CASES]))
        print(f"{ansatz}: at most {worst:.1e} from Qiskit's state")
        if not worst <= TOLERANCE:
            sys.exit(f"that is more than {TOLERANCE}")


if __name__ == "__main__":
    main()
