import json
import pickle

import numpy as np
import pytest
from scipy.linalg import expm

from qiskit_cvdv_lchs import (
    InputError,
    InputTypeError,
    KernelFit,
    LCHSGate,
    OutOfReachError,
    QuadratureKernel,
    Trotter,
    models,
)
from qiskit_cvdv_lchs.comparison import compare
from qiskit_cvdv_lchs.transpiler.stage import lowered
from tests.tools import NON_NORMAL, applied, holding

OSCILLATOR_GATES = ("D", "cD", "jc", "S", "SNAP")


@pytest.fixture(scope="module")
def comparison():
    return compare(NON_NORMAL, 1.0, tolerance=1e-2)


@pytest.mark.parametrize("side", ["cvdv", "dv"])
def test_figures_are_those_of_the_circuit(comparison, side):
    figures, gate = comparison[side], comparison.gates[side]
    circuit = lowered(holding(gate))
    counts = circuit.count_ops()
    assert figures["cx"] == counts.get("cx", 0)
    assert figures["oscillator_gates"] == sum(counts.get(name, 0) for name in OSCILLATOR_GATES)
    assert figures["depth"] == circuit.depth()
    used = {qubit for item in circuit.data for qubit in item.qubits}
    assert figures["qubits"] == len(used) - figures["qumodes"] * gate.kernel.num_qubits

    exact = expm(-NON_NORMAL)
    block = np.column_stack([applied(gate, column) for column in np.eye(2)])
    error = np.linalg.norm(block - exact, 2) / np.linalg.norm(exact, 2)
    assert figures["error"] == pytest.approx(error)
    assert error <= 1e-2
    best = np.linalg.norm(block / gate.scale, 2) ** 2
    assert figures["success_probability"] == pytest.approx(best, rel=2e-2)
    assert figures["gates_per_sample"] == pytest.approx(circuit.size() / best, rel=2e-2)


def test_both_sides_buy_success_where_the_evolution_is_dear():
    model = models.heat(4096, diffusivity=np.repeat([1.0, 0.5], [2048, 2049]))
    result = compare(model, 1.0, tolerance=1e-2)
    for side, register in {"cvdv": "oscillator", "dv": "qubits"}.items():
        default = LCHSGate(model, 1.0, tolerance=1e-2, kernel=KernelFit(register=register))
        costs = [
            sum(gate.report()["resources"][kind] for kind in ("one_qubit", "cx", *OSCILLATOR_GATES))
            * gate.scale**2
            for gate in (result.gates[side], default)
        ]
        assert costs[0] < costs[1]
        assert result[side]["error"] <= 1e-2


def test_text_html_and_json_agree(comparison):
    counts = [f"{comparison[side]['cx']:,}" for side in ("cvdv", "dv", "dilation")]
    assert ["CX", *counts] in [line.split() for line in str(comparison).splitlines()]
    assert "<td>CX</td><td>{}</td><td>{}</td>".format(*counts) in comparison._repr_html_()
    assert json.loads(comparison.to_json()) == comparison
    assert str(pickle.loads(pickle.dumps(comparison))) == str(comparison)


def test_options_reach_their_sides():
    options = {"kernel": KernelFit(num_coefficients=12), "synthesis": Trotter(order=1, steps=40)}
    result = compare(NON_NORMAL, 1.0, tolerance=5e-2, **options)
    assert result["cvdv"]["report"]["kernel"]["num_coefficients"] == 12
    assert [result[side]["report"]["route"]["steps"] for side in ("cvdv", "dv")] == [40, 40]


def test_time_zero_is_always_accepted():
    result = compare(NON_NORMAL, 0.0)
    assert [result[side]["success_probability"] for side in ("cvdv", "dv")] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"kernel": QuadratureKernel([0.0], [1.0])}, InputTypeError, "each side fits its own"),
        ({"kernel": KernelFit(register="qubits")}, InputError, "hybrid side only"),
        ({"time": [1, 2]}, InputTypeError, "time"),
        ({"tolerance": 1e-15}, OutOfReachError, "the hybrid side"),
    ],
)
def test_refusals(options, kind, words):
    with pytest.raises(kind, match=words):
        compare(NON_NORMAL, **({"time": 1.0} | options))
