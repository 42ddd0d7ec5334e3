"""What a device gets wrong."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.support import checks

_ASSUMED_DURATIONS = {
    "one_qubit": 20e-9,
    "cx": 100e-9,
    "D": 20e-9,
    "cD": 200e-9,
    "jc": 100e-9,
    "SNAP": 1e-6,
    "S": 500e-9,
}


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The noise of a device, for `solve(noise=...)`. Times are in seconds.

    Gates run one after another, each as a constant Hamiltonian for its duration. The oscillator
    decays during all of them, and qubit gates are no exception.

    Args:
        lumped_loss: The paper's model: the probability 1 − η that a photon is lost, in one channel
            on the prepared and squeezed kernel state.
        cavity_lifetime: The oscillator's T₁, in which its photon number falls by the factor e.
        dephasing_time: The oscillator's pure dephasing time: a coherence between levels n and m
            falls as exp(−(n − m)²·t / dephasing_time).
        durations: Gate times by the kinds that a report counts. Those left out are assumed to be
            "one_qubit" 20 ns, "cx" 100 ns, "D" 20 ns, "cD" 200 ns, "jc" 100 ns, "SNAP" 1 µs and
            "S" 500 ns.
        readout_error: The probability that the vacuum check gives the wrong answer; or a pair, of
            the probabilities that it rejects the vacuum and that it accepts any other level.
        qubit_noise: An Aer `NoiseModel`, for the gate names and qubit indices of the result's
            `circuit`. A one-qubit error on "cD", "jc" or "cSNAP" acts on that gate's qubit.

    Example:
        >>> Noise(cavity_lifetime=1e-3, durations={"cD": 4e-7}).durations["cD"]
        4e-07
    """

    lumped_loss: float = 0.0
    cavity_lifetime: float | None = None
    dephasing_time: float | None = None
    durations: Mapping[str, float] = field(default_factory=dict, hash=False)
    readout_error: float | tuple[float, float] = 0.0
    qubit_noise: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name in ("cavity_lifetime", "dephasing_time"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = checks.real_number(name, value, above=0)
        vars(self).update(
            lumped_loss=_probability("lumped_loss", self.lumped_loss),
            durations=_checked_durations(self.durations),
            readout_error=_checked_readout(self.readout_error),
            qubit_noise=_checked_model(self.qubit_noise),
        )


def readout_errors(noise: Noise) -> tuple[float, float]:
    """Return the probabilities that the check rejects the vacuum, and accepts another level."""
    error = noise.readout_error
    return error if isinstance(error, tuple) else (error, error)


def checked_noise(noise: object, *, with_oscillator: bool) -> Noise:
    """Return a `Noise` of which no part would be ignored."""
    if not isinstance(noise, Noise):
        raise InputTypeError(
            f"noise must be a Noise, but is a {type(noise).__name__}; an Aer NoiseModel goes in "
            "Noise(qubit_noise=...)"
        )
    if not with_oscillator and (
        noise.lumped_loss
        or noise.cavity_lifetime
        or noise.dephasing_time
        or any(readout_errors(noise))
    ):
        raise InputError(
            'noise describes an oscillator, but method="dv" has none; give qubit_noise only, or '
            'use method="cvdv"'
        )
    return noise


def _probability(name: str, value: object) -> float:
    return checks.real_number(name, value, at_least=0, at_most=1)


def _checked_durations(durations: object) -> dict[str, float]:
    if not isinstance(durations, Mapping):
        raise InputTypeError(
            'durations must map gate kinds to seconds, such as {"cD": 2e-7}, but is a '
            f"{type(durations).__name__}"
        )
    checked = dict(_ASSUMED_DURATIONS)
    for kind, seconds in durations.items():
        checks.one_of("a key of durations", kind, _ASSUMED_DURATIONS)
        checked[kind] = checks.real_number(f"durations[{kind!r}]", seconds, at_least=0)
    return checked


def _checked_readout(error: object) -> float | tuple[float, float]:
    if not isinstance(error, tuple | list):
        return _probability("readout_error", error)
    if len(error) != 2:
        raise InputError(f"readout_error has {len(error)} entries; give one probability or a pair")
    return _probability("readout_error[0]", error[0]), _probability("readout_error[1]", error[1])


def _checked_model(model: Any) -> Any:
    if model is None:
        return None
    from qiskit_aer.noise import NoiseModel

    if not isinstance(model, NoiseModel):
        raise InputTypeError(
            f"qubit_noise must be a qiskit_aer.noise.NoiseModel, but is a {type(model).__name__}"
        )
    return copy.deepcopy(model)
