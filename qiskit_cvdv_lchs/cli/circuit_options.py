"""The flags about the circuit, as the library's arguments."""

from __future__ import annotations

from typing import Any

from qiskit_cvdv_lchs.cli.conflicts import FIT_FLAGS, FORMULA_FLAGS, OSCILLATOR_FLAGS, refuse
from qiskit_cvdv_lchs.cli.parser import Arguments
from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.formulas.options import Spectral, Trotter
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.options import KernelFit
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel


def gate_options(arguments: Arguments) -> dict[str, Any]:
    """Return `tolerance`, `kernel` and `synthesis`, as far as the flags set them."""
    options = arguments.given("tolerance")
    formula = arguments.given(*FORMULA_FLAGS)
    if arguments.synthesis == "spectral":
        options["synthesis"] = Spectral()
    elif arguments.synthesis or formula:
        options["synthesis"] = Trotter(formula.pop("order", None), **formula)
    if arguments.kernel is not None:
        options["kernel"] = _saved_kernel(arguments)
    elif arguments.method == "dv":
        options["kernel"] = KernelFit(register="qubits")
    else:
        fit = arguments.given(*FIT_FLAGS)
        options["kernel"] = KernelFit(**fit) if fit else None
    return options


def lowering_options(arguments: Arguments, kernel: Kernel | KernelFit | None) -> dict[str, str]:
    """Return `method` and `preparation`. A saved kernel of qubits sets the method."""
    suited = "dv" if isinstance(kernel, QuadratureKernel) else "cvdv"
    return {
        "method": arguments.method or suited,
        "preparation": arguments.preparation or "law_eberly",
    }


def _saved_kernel(arguments: Arguments) -> Kernel:
    try:
        return OscillatorKernel.load(arguments.kernel)
    except InputError as error:
        # Only the file tells which kind it holds, and the refusal names the format that it found.
        if "quadrature-kernel'" not in str(error):
            raise
    kernel = QuadratureKernel.load(arguments.kernel)
    if arguments.method == "cvdv":
        raise InputError(f"{arguments.kernel} holds a kernel of qubits; use --method dv")
    refuse(arguments, OSCILLATOR_FLAGS, "does not apply to a kernel of qubits")
    return kernel
