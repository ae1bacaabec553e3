"""Projection by a random quantum circuit, and its distances from a device's shots."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils.validation import check_is_fitted

from . import _native
from ._arguments import RandomState, count, one_vector, optional_count, outcomes
from ._circuit import Circuit
from ._low_rank import AccuracyWarning
from ._noise import Noise, rates
from ._random import RandomProjection


@dataclass(frozen=True)
class Distance:
    """The distance between two projected points, with its 95% `interval`.

    Of the `shots`, `hits` had the top qubit at 1 and the others at a kept state. `fidelity` is
    the share of shots that the stated noise leaves without error.
    """

    value: float
    interval: tuple[float, float]
    shots: int
    hits: int
    fidelity: float


def _counts_json(counts: Mapping[Any, Any] | str) -> str:
    if isinstance(counts, str):
        return counts
    if not isinstance(counts, Mapping):
        raise TypeError(f"counts is a {type(counts).__name__}, but must be a dict or its JSON")
    keyed = {hex(int(key)) if isinstance(key, Integral) else key: n for key, n in counts.items()}
    return json.dumps(
        keyed, default=lambda it: it.item() if isinstance(it, np.generic) else str(it)
    )


class CircuitProjection(RandomProjection):
    """Encodes each point as a quantum state, runs a random circuit, and keeps some amplitudes.

    `n_components` counts real numbers: a complex ansatz gives half as many amplitudes,
    with their parts interleaved. For the other parameters, see `SparseSignProjection`.

    Parameters
    ----------
    ansatz : {"ladder", "ry-cphase", "ry-brick", "su2"}
    depth : int, optional
        The layers. The default is enough to mix.
    measure : dict from qubit to outcome, optional
        Keeps the amplitudes that agree with it. This fixes `n_components`.
    """

    _method = "circuit"

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        ansatz: str = "ladder",
        depth: int | None = None,
        measure: Mapping[int, int] | None = None,
        eps: float = 0.1,
        compute_inverse_components: bool = False,
        random_state: RandomState = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        super().__init__(
            n_components,
            eps=eps,
            compute_inverse_components=compute_inverse_components,
            random_state=random_state,
            dtype=dtype,
        )
        self.ansatz = ansatz
        self.depth = depth
        self.measure = measure

    def _output_dim(self, rows: int, cols: int) -> int | None:
        implied = self.measure is not None and self.n_components == "auto"
        return None if implied else super()._output_dim(rows, cols)

    def _settings(self) -> dict[str, object]:
        return {
            "ansatz": self.ansatz,
            "depth": optional_count("depth", self.depth),
            "measure": None if self.measure is None else outcomes(self.measure),
        }

    @property
    def circuit_(self) -> Circuit:
        """The circuit, for `Circuit.to_qasm`."""
        check_is_fitted(self)
        recipe = json.loads(self._projector.to_json())
        qubits = _native.Circuit.qubits_for(self.n_features_in_)
        return Circuit(qubits, recipe["depth"], ansatz=recipe["ansatz"], seed=recipe["seed"])

    def _pair(self, x: ArrayLike, y: ArrayLike) -> _native.Interference:
        check_is_fitted(self)
        points = one_vector("x", x, np.float64), one_vector("y", y, np.float64)
        return _native.Interference(self._projector.to_json(), *points)

    def distance_circuit(self, x: ArrayLike, y: ArrayLike) -> Circuit:
        """The interference circuit of two points, on one more qubit than `circuit_`.

        Its counts, from a device or from `Circuit.sample`, go to `distance_from_counts`.
        """
        return Circuit._of(self._pair(x, y).circuit())

    def distance_qasm(self, x: ArrayLike, y: ArrayLike) -> str:
        """That circuit as an OpenQASM 2 program that measures qubit i into bit i.

        A comment in it gives the number of two-qubit gates, and the fidelity to expect.
        """
        return self._pair(x, y).circuit().to_qasm(None)

    def distance_shots(
        self, x: ArrayLike, y: ArrayLike, tol: float = 0.05, *, noise: Noise | None = None
    ) -> int | float:
        """About how many shots put the interval within a share `tol` of the distance.

        It is infinite if no number will do. Points that are near each other take many shots:
        subtract the data's mean from both, which leaves their distance as it is.
        """
        shots = self._pair(x, y).shots_needed(tol, rates(noise))
        return int(shots) if math.isfinite(shots) else shots

    def distance_from_counts(
        self,
        counts: Mapping[Any, Any] | str,
        x: ArrayLike,
        y: ArrayLike,
        *,
        noise: Noise | None = None,
        trajectories: int | None = None,
        seed: int = 0,
    ) -> Distance:
        """The distance between `transform`'s results for `x` and `y`, from a device's counts.

        Counts that contradict the points or the stated noise give an `AccuracyWarning`.

        Parameters
        ----------
        counts : dict or str
            Qiskit's `get_counts()` for `distance_qasm(x, y)`, or its JSON.
        noise : Noise, optional
            The device's errors, to correct for. The interval is then wider.
        trajectories : int, optional
            The simulated runs behind that correction. The default is enough for the shots.
        """
        runs, pair = optional_count("trajectories", trajectories), self._pair(x, y)
        value, interval, shots, hits, fidelity, doubts = pair.decode(
            _counts_json(counts), rates(noise), runs, count("seed", seed)
        )
        for message in doubts:
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return Distance(value, interval, shots, hits, fidelity)
