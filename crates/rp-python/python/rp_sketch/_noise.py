"""The errors of a quantum device."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Depolarising errors after each gate, and bit flips in the readout.

    Parameters
    ----------
    one_qubit, two_qubit : float
        The rate on each gate of that size, as in Qiskit's `depolarizing_error`.
    readout : float
        The chance that a measured bit is flipped, at most 0.5.
    """

    one_qubit: float = 0.0
    two_qubit: float = 0.0
    readout: float = 0.0


def rates(noise: Noise | None) -> tuple[float, float, float]:
    if noise is None:
        return 0.0, 0.0, 0.0
    if not isinstance(noise, Noise):
        raise TypeError(f"noise is {noise!r}, but must be like Noise(two_qubit=0.001)")
    return noise.one_qubit, noise.two_qubit, noise.readout
