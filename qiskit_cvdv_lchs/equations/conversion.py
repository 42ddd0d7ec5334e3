"""From whatever a user passes as a generator to a `Generator`."""

from __future__ import annotations

from typing import Any

from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

from qiskit_cvdv_lchs.equations.combination import Component, combine
from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.operators import MatrixGenerator, PauliGenerator
from qiskit_cvdv_lchs.equations.signals import Signal, TimeDependent, evaluate
from qiskit_cvdv_lchs.errors import InputError


def as_generator(value: Any, time: float | None = None) -> Generator:
    """Return an array, sparse matrix, Pauli sum, Operator, model or TimeDependent as a Generator.

    Args:
        value: The user's generator.
        time: The end of the time span on which coefficient functions are used.
    """
    if isinstance(value, Generator):
        return value
    if isinstance(value, SparsePauliOp | Pauli):
        return PauliGenerator(SparsePauliOp(value))
    if isinstance(value, TimeDependent):
        return _time_dependent(value, time)
    return MatrixGenerator(value.data if isinstance(value, Operator) else value)


def real_signals(function: Any, name: str, time: float) -> list[tuple[Signal, complex]]:
    """Split a coefficient function into the real signals that are not zero, each with 1 or i."""
    parts = [(Signal(function, name), 1 + 0j), (Signal(function, name, imaginary=True), 1j)]
    return [(signal, unit) for signal, unit in parts if signal.sampled(time).any()]


def _time_dependent(value: TimeDependent, time: float | None) -> Generator:
    if time is None:
        raise InputError("a time-dependent generator needs a number for time, not a Parameter")
    operands = [as_generator(operand, time) for _, operand in value.terms]
    if len({(operand.size, operand.num_qubits) for operand in operands}) > 1:
        sizes = ", ".join(str(operand.size) for operand in operands)
        raise InputError(f"the terms of generator must share one size and layout, but have {sizes}")
    components: list[Component] = []
    for index, ((function, _), operand) in enumerate(zip(value.terms, operands, strict=True)):
        name = f"coefficient {index} of generator"
        if operand.time_dependent or getattr(operand, "source", None) is not None:
            raise InputError(
                f"term {index} of generator must be a constant operator with no boundary values; "
                "pass what they make as source="
            )
        if callable(function):
            signals = real_signals(function, name, time)
            components += [(signal, _scaled(operand, unit)) for signal, unit in signals]
        else:
            components.append((None, _scaled(operand, evaluate(function, name, 0.0))))
    return combine(components or [(None, _scaled(operands[0], 0))])


def _scaled(generator: Generator, factor: complex) -> Generator:
    if factor == 1:
        return generator
    if isinstance(generator, PauliGenerator):
        damping, hamiltonian = generator.pauli_parts
        return PauliGenerator(factor * (damping + 1j * hamiltonian))
    if generator.positions[-1] + 1 != generator.size:
        raise InputError("an aligned model takes only a real function or 1 as its coefficient")
    return MatrixGenerator(factor * generator.to_sparse())
