"""Quantum circuits: random ones, imported ones, and those that prepare a vector."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arguments import Array, aligned, count, numeric, one_vector, optional_count, outcomes
from ._noise import Noise, rates

# A call that makes a circuit again, which is what a pickle stores.
Origin = tuple[Callable[..., Any], tuple[object, ...]]

# A billion shots take about a minute.
MOST_SHOTS = 10**9


@dataclass(frozen=True, eq=False)
class PostSelected:
    """The `state` of the other qubits, at length 1, and the `probability` of the outcomes."""

    state: Array
    probability: float


@dataclass(frozen=True, eq=False)
class Probabilities:
    """The chance of reading each basis state, and the standard error of each.

    Errors too rare for any trajectory to draw may move up to 3/trajectories of the probability.
    """

    values: Array
    std_errors: Array


def _is_single(dtype: DTypeLike) -> bool:
    if np.dtype(dtype) not in (np.complex64, np.complex128):
        raise ValueError(f"dtype is {np.dtype(dtype)}, but must be complex64 or complex128")
    return bool(np.dtype(dtype) == np.complex64)


class Circuit:
    """A circuit on the fast simulator. Qubit 0 is the least significant bit, as in Qiskit.

    The constructor draws the random circuit of `rp circuit`. `from_qasm` reads one of your own.

    Parameters
    ----------
    qubits : int
    depth : int, optional
        The layers. The default is enough to mix.
    ansatz : {"ladder", "ry-cphase", "ry-brick", "su2"}
    seed : int

    Attributes
    ----------
    qubits, gates, two_qubit_gates : int
    depth, ansatz, seed
        None unless the circuit is random.
    """

    def __init__(
        self, qubits: int, depth: int | None = None, *, ansatz: str = "ladder", seed: int = 0
    ) -> None:
        qubits, seed = count("qubits", qubits), count("seed", seed)
        self._adopt(_native.Circuit(qubits, optional_count("depth", depth), ansatz, seed), None)
        self.ansatz: str | None = ansatz
        self.seed: int | None = seed

    def _adopt(self, circuit: _native.Circuit, origin: Origin | None) -> None:
        self._circuit, self._origin, self.depth = circuit, origin, circuit.depth
        self.qubits, self.gates, self.two_qubit_gates = circuit.sizes()
        self.ansatz, self.seed = None, None

    @classmethod
    def _of(cls, circuit: _native.Circuit, origin: Origin | None = None) -> Self:
        """Without an `origin`, a pickle holds the OpenQASM, and so loses the global phase."""
        made = cls.__new__(cls)
        made._adopt(circuit, origin or (cls.from_qasm, (circuit.to_qasm(None),)))
        return made

    @classmethod
    def from_qasm(cls, text: str) -> Self:
        """Reads an OpenQASM 2 program, such as `qiskit.qasm2.dumps` or `cirq.qasm` gives.

        `state` and `apply` leave out its final measurements. Resets, conditions and gates on
        a measured qubit raise ValueError, with their line.
        """
        if not isinstance(text, str):
            raise TypeError(f"text is a {type(text).__name__}, but must be the program as a str")
        return cls._of(_native.Circuit.from_qasm(text), (cls.from_qasm, (text,)))

    @classmethod
    def from_state(cls, vector: ArrayLike) -> Self:
        """The circuit that prepares a real or complex `vector`, padded and at length 1.

        On n qubits a real vector takes fewer than 2**n CNOTs, and a complex one twice that.
        """
        values = one_vector("vector", vector, np.complex128)
        return cls._of(_native.Circuit.prepare(values, None), (cls.from_state, (values,)))

    def with_input(self, vector: ArrayLike) -> Self:
        """This circuit after the gates of `from_state(vector)`."""
        values = self._input(vector)
        origin = (Circuit.with_input, (self, values))
        made = self._of(_native.Circuit.prepare(values, self._circuit), origin)
        made.ansatz, made.seed = self.ansatz, self.seed
        return made

    def _input(self, vector: ArrayLike) -> Array:
        values = one_vector("vector", vector, np.complex128)
        if len(values) > 2**self.qubits:
            raise ValueError(
                f"vector has {len(values)} numbers, but {self.qubits} qubits hold {2**self.qubits}"
            )
        return values

    def state(self, *, dtype: DTypeLike = np.complex128) -> Array:
        """The amplitudes that the circuit makes of all zeros. complex64 is twice as fast."""
        state: Array = self._circuit.apply(None, _is_single(dtype))[0]
        return state

    def apply(self, states: ArrayLike, *, dtype: DTypeLike = np.complex128) -> Array:
        """The circuit applied to one state, or to each row of `states`."""
        single = _is_single(dtype)
        array = numeric("states", states, allow_complex=True).astype(dtype, copy=False)
        if not isinstance(array, np.ndarray) or array.ndim not in (1, 2):
            raise ValueError(
                f"states has the shape {array.shape}, but must be a dense vector or matrix"
            )
        return self._circuit.apply(aligned(np.atleast_2d(array)), single).reshape(array.shape)

    def post_select(
        self, measure: Mapping[int, int], vector: ArrayLike | None = None
    ) -> PostSelected:
        """What is left when each qubit of `measure` reads its outcome, and how often that is.

        The circuit starts from `vector`, padded and at length 1, or else from all zeros.
        """
        values = None if vector is None else self._input(vector)
        return PostSelected(*self._circuit.post_select(outcomes(measure), values))

    def sample(self, shots: int, *, noise: Noise | None = None, seed: int = 0) -> dict[str, int]:
        """The counts of so many shots, with the keys of Qiskit's `get_counts`.

        Every qubit is measured, unless an imported program has measurements of its own.
        Each shot that meets an error is a simulation of its own.
        """
        if count("shots", shots) > MOST_SHOTS:
            raise ValueError(f"shots is {shots}, but must be at most {MOST_SHOTS}")
        return self._circuit.sample(shots, rates(noise), count("seed", seed))

    def probabilities(
        self, *, noise: Noise | None = None, trajectories: int = 1000, seed: int = 0
    ) -> Probabilities:
        """The chance of reading each basis state, from so many noisy runs. Every qubit is read."""
        runs = count("trajectories", trajectories)
        return Probabilities(*self._circuit.probabilities(runs, rates(noise), count("seed", seed)))

    def fidelity(self, noise: Noise | None = None) -> float:
        """The chance that a shot has no error. The default is `Noise(two_qubit=1e-3)`."""
        return self._circuit.fidelity(None if noise is None else rates(noise))

    def to_qasm(self, measure: Mapping[int, int] | None = None) -> str:
        """An OpenQASM 2 program. It ends by measuring the qubits that `measure` names.

        Without `measure`, an imported circuit or that of a distance keeps its own measurements.
        """
        own = measure is None and self._origin is not None
        return self._circuit.to_qasm(None if own else outcomes(measure or {}))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._origin or super().__reduce_ex__(protocol)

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
        if self._origin:
            pairs = self.two_qubit_gates
            return (
                f"<Circuit of {self.qubits} qubits and {self.gates} gates, {pairs} on two qubits>"
            )
        return f"Circuit({self.qubits}, {self.depth}, ansatz={self.ansatz!r}, seed={self.seed})"
