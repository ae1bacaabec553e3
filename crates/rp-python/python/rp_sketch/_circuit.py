"""Random quantum circuits."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Array, aligned, count, numeric, optional_count, outcomes


class Circuit:
    """The random circuit of `rp circuit`. Qubit 0 is the least significant bit, as in Qiskit.

    Parameters
    ----------
    qubits : int
    depth : int, optional
        The layers. The default is enough to mix.
    ansatz : {"ladder", "ry-cphase", "ry-brick", "su2"}
    seed : int

    Attributes
    ----------
    qubits, depth, ansatz, seed
    gates : int
    """

    def __init__(
        self, qubits: int, depth: int | None = None, *, ansatz: str = "ladder", seed: int = 0
    ) -> None:
        self.qubits, self.ansatz, self.seed = count("qubits", qubits), ansatz, count("seed", seed)
        self._circuit = _native.Circuit(
            self.qubits, optional_count("depth", depth), ansatz, self.seed
        )
        self.depth, self.gates = self._circuit.depth, self._circuit.gates

    def state(self) -> Array:
        """The amplitudes that the circuit makes of all zeros, as complex128."""
        state: Array = self._circuit.apply(None)[0]
        return state

    def apply(self, states: ArrayLike) -> Array:
        """The circuit applied to one state, or to each row of `states`, as complex128."""
        array = numeric("states", states, allow_complex=True).astype(np.complex128, copy=False)
        if not isinstance(array, np.ndarray) or array.ndim not in (1, 2):
            raise ValueError(
                f"states has the shape {array.shape}, but must be a dense vector or matrix"
            )
        return self._circuit.apply(aligned(np.atleast_2d(array))).reshape(array.shape)

    def to_qasm(self, measure: Mapping[int, int] | None = None) -> str:
        """An OpenQASM 2 program. It ends by measuring the qubits that `measure` names."""
        return self._circuit.to_qasm(outcomes(measure or {}))

    def __getstate__(self) -> dict[str, object]:
        return {
            "qubits": self.qubits,
            "depth": self.depth,
            "ansatz": self.ansatz,
            "seed": self.seed,
        }

    def __setstate__(self, state: dict[str, object]) -> None:
        Circuit.__init__(self, **state)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"Circuit({self.qubits}, {self.depth}, ansatz={self.ansatz!r}, seed={self.seed})"
