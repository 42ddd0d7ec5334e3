import io
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import Gate
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig

from qiskit_cvdv_lchs import (
    ErrorAnalysis,
    InputError,
    KernelFit,
    LCHSGate,
    ResourceAnalysis,
    Trotter,
    hybrid_target,
    models,
)
from tests.tools import (
    NON_NORMAL,
    aer_target,
    error_on_aer,
    for_aer,
    holding,
    paper_gate,
    simulator,
    small_gate,
)

OSCILLATOR = {"D", "cD", "jc", "SNAP", "S"}


def test_an_unrelated_circuit_imports_nothing_heavy():
    code = (
        "import sys, qiskit\n"
        "circuit = qiskit.QuantumCircuit(2); circuit.h(0); circuit.cx(0, 1)\n"
        "qiskit.transpile(circuit, basis_gates=['cx', 'u'])\n"
        "assert 'qiskit_cvdv_lchs.transpiler.plugins' in sys.modules\n"
        "heavy = {'bosonic_qiskit', 'matplotlib', 'qiskit_cvdv_lchs.planning'}\n"
        "assert not heavy & set(sys.modules)\n"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("with_target", [False, True])
def test_the_native_circuit_is_right_and_has_its_report_at_every_level(level, with_target):
    gate = LCHSGate(models.advection_diffusion(4), 0.5, tolerance=1e-2)
    circuit = holding(holding(gate).to_gate())
    circuit.metadata = {"mine": 1}
    target = hybrid_target() if with_target else None
    native = transpile(circuit, target=target, init_method="cvdv_lchs", optimization_level=level)
    assert all(item.is_standard_gate() or item.name in OSCILLATOR for item in native.data)
    assert circuit.metadata == {"mine": 1}
    assert native.metadata["mine"] == 1
    (report,) = json.loads(json.dumps(native.metadata["lchs"], allow_nan=False))
    assert report["resources"]["cD"] == native.count_ops()["cD"]
    assert error_on_aer(gate, native) <= report["errors"]["relative"] <= 1e-2


@pytest.mark.parametrize(
    ("make", "config"),
    [
        (lambda: paper_gate(models.heat(4)), {}),
        (lambda: LCHSGate(models.advection_diffusion(16), 1.0, tolerance=1e-2), {}),
        (lambda: LCHSGate(models.heat(8), 1.0, kernel=KernelFit(postselection="shaped")), {}),
        (lambda: LCHSGate(NON_NORMAL, 1.0, tolerance=1e-2), {"kernel_state": ["snap"]}),
        (lambda: LCHSGate(NON_NORMAL, 1.0).inverse(), {"lchs": [("dv", {"layers": 1})]}),
    ],
)
def test_the_resources_equal_what_is_in_the_circuit(make, config):
    config = HLSConfig(**config)
    native = transpile(
        holding(make()), init_method="cvdv_lchs", hls_config=config, optimization_level=0
    )
    resources, counts = native.metadata["lchs"][0]["resources"], native.count_ops()
    for kind in (*OSCILLATOR, "cx"):
        by_block = sum(block[kind] for block in resources["blocks"].values())
        assert resources[kind] == counts.get(kind, 0) == by_block
    assert resources["one_qubit"] == sum(
        n for name, n in counts.items() if name not in (*OSCILLATOR, "cx")
    )
    assert resources["depth"] == native.depth()
    assert pickle.loads(pickle.dumps(config.methods)) == config.methods


@pytest.mark.parametrize("level", range(4))
def test_the_report_survives_a_layout(level):
    gate = LCHSGate(NON_NORMAL, 1.0, tolerance=1e-2)
    size = gate.num_qubits + 1
    backend = GenericBackendV2(size, coupling_map=CouplingMap.from_line(size), seed=0)
    routed = transpile(holding(gate), backend, init_method="cvdv_lchs", optimization_level=level)
    assert routed.metadata["lchs"][0]["method"] == "dv"


def test_the_report_survives_qpy_aer_and_a_second_transpile():
    circuit = holding(small_gate())
    circuit.append(small_gate().inverse(), circuit.qubits)
    circuit.measure_all()
    runnable = for_aer(circuit, 2, init_method="cvdv_lchs")
    reports = runnable.metadata["lchs"]
    assert [report["inverted"] for report in reports] == [False, True]
    stored = io.BytesIO()
    qpy.dump(runnable, stored)
    loaded = qpy.load(io.BytesIO(stored.getvalue()))[0]
    assert for_aer(loaded, init_method="cvdv_lchs").metadata["lchs"] == reports
    result = simulator().run(loaded, shots=10).result()
    assert result.get_counts() == {"0" * circuit.num_qubits: 10}
    assert (
        dict(
            result.results[0].header
            if isinstance(result.results[0].header, dict)
            else vars(result.results[0].header)
        )["metadata"]["lchs"]
        == reports
    )


def test_each_analysis_pass_works_alone():
    for passes, sections in [
        ([ResourceAnalysis()], {"resources"}),
        ([ErrorAnalysis()], {"errors"}),
        ([ErrorAnalysis(), ResourceAnalysis()], {"resources", "errors"}),
    ]:
        manager = PassManager(passes)
        (report,) = manager.run(holding(small_gate())).metadata["lchs"]
        assert manager.property_set["lchs"] == [report]
        assert {"resources", "errors"} & set(report) == sections
    assert report == small_gate().report()


def test_the_report_does_not_guess_at_a_foreign_plugin():
    with pytest.raises(InputError, match="cannot tell"):
        PassManager([ResourceAnalysis(hls_config=HLSConfig(lchs=["mine"]))]).run(
            holding(small_gate())
        )


@pytest.mark.parametrize("name", ["lchs", "kernel_state"])
def test_a_foreign_gate_of_the_same_name_is_left_to_its_definition(name):
    foreign = Gate(name, 1, [])
    foreign.definition = QuantumCircuit(1)
    foreign.definition.h(0)
    circuit = transpile(holding(foreign), basis_gates=["h", "cx"], init_method="cvdv_lchs")
    assert Operator(circuit) == Operator(foreign.definition)
    assert not circuit.metadata.get("lchs")


def test_a_gate_with_snap_preparation_keeps_its_tolerance():
    gate = LCHSGate(models.advection_diffusion(4), 1.0, tolerance=1e-3)
    native = transpile(
        holding(gate), init_method="cvdv_lchs", hls_config=HLSConfig(kernel_state=["snap"])
    )
    errors = native.metadata["lchs"][0]["errors"]
    assert "jc" not in native.count_ops()
    assert errors["synthesis"] > 0
    assert error_on_aer(gate, native) <= errors["relative"] <= 1e-3


@pytest.mark.parametrize(
    ("machine", "level"), [("native", 2), ("hybrid", 3), ("aer", 2), ("qubits", 2), ("qubits", 3)]
)
def test_the_optimiser_cannot_delete_small_rotations_that_add_up(level, machine):
    operator = SparsePauliOp(["ZI", "IX", "XZ", "XX"], [0.01, 0.03j, 3e-5j, 4e-6])
    gate = LCHSGate(operator, 1.0, tolerance=2e-6, synthesis=Trotter(2, 20, "pauli"))
    options = {
        "native": {},
        "hybrid": {"target": hybrid_target()},
        "aer": {"target": aer_target()},
        "qubits": {"basis_gates": ["cx", "rz", "sx"]},
    }[machine]
    assert error_on_aer(gate, transpile(holding(gate), optimization_level=level, **options)) <= 2e-6


def test_the_optimiser_keeps_a_simulators_matrices_that_are_near_the_identity():
    operator = SparsePauliOp(["IIZ", "XXX"], [0.3, 3e-5j])
    gate = LCHSGate(operator, 1.0, tolerance=2e-6, synthesis=Trotter(1, 40, "pauli"))
    assert error_on_aer(gate, for_aer(holding(gate), 3)) <= 2e-6


def test_an_oscillator_on_a_qubit_machine_draws_a_warning():
    with pytest.warns(UserWarning, match="no oscillator"):
        circuit = transpile(
            holding(small_gate()),
            basis_gates=["cx", "u"],
            hls_config=HLSConfig(lchs=["cvdv"]),
            optimization_level=0,
        )
    blocks = (Operator(each).data[:2, :2] for each in (circuit, small_gate()))
    np.testing.assert_allclose(*blocks, atol=1e-4)


def test_a_bare_basis_tells_the_default_plugin_to_use_qubits():
    synthesis = HighLevelSynthesis(
        basis_gates=["cx", "u"], equivalence_library=SessionEquivalenceLibrary
    )
    by_basis = PassManager([synthesis]).run(holding(small_gate()))
    assert by_basis.count_ops()["cx"] == small_gate().report(method="dv")["resources"]["cx"]
