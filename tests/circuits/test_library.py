"""Gates of Qiskit's library that have a cheaper form than their definitions."""

import numpy as np
import pytest
from branches import difference, gap, run_steps, steps
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_statevector
from scipy.linalg import expm

from jaxroute import JaxrouteError, read_program

ARITHMETIC = [
    *(library.MultiplierGate(bits, result) for bits, result in [(1, 1), (1, 2), (2, 2), (2, 3), (2, 4), (3, 6)]),
    *(
        kind(bits)
        for kind in (library.HalfAdderGate, library.FullAdderGate, library.ModularAdderGate)
        for bits in (1, 3)
    ),
    *(library.IntegerComparatorGate(4, value, value % 3 > 0) for value in (1, 4, 5, 6, 8, 11, 15)),
]


def alone(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


def distance_from(circuit, image):
    """From the permutation that takes each basis state to its `image`."""
    start = random_statevector(2**circuit.num_qubits, seed=1).data
    expected = np.zeros_like(start)
    expected[image(np.arange(len(start)))] = start
    return gap(run_steps(steps(circuit), start, iter(()))[0], expected)


@pytest.mark.parametrize("gate", ARITHMETIC, ids=lambda gate: f"{gate.name}{gate.num_qubits}")
def test_arithmetic_is_exact_with_no_more_t_gates_than_qiskit_compiles(gate):
    circuit = alone(gate)
    assert difference(steps(circuit), circuit.decompose()) < 1e-10
    roomy = QuantumCircuit(2 * gate.num_qubits).compose(circuit)
    compiled = transpile(roomy, basis_gates=["cx", "h", "s", "sdg", "t", "tdg", "x", "y", "z"]).count_ops()
    record = read_program(circuit).circuit
    assert record["error"] == 0
    assert record["t_count"] <= compiled.get("t", 0) + compiled.get("tdg", 0)


@pytest.mark.parametrize("value", [-1, 0, 8, 9])
def test_a_comparison_with_a_value_out_of_range(value):
    circuit = alone(library.IntegerComparatorGate(3, value))
    assert distance_from(circuit, lambda index: index ^ 8 * (index % 8 >= value)) < 1e-12


@pytest.mark.parametrize("weights", [[1, 2, 1], [7, 0, 6], [13]])
def test_a_weighted_sum_adds_into_its_register(weights):
    gate = library.WeightedSumGate(len(weights), weights)

    def image(index):
        total = sum(weight * (index >> place & 1) for place, weight in enumerate(weights))
        return (index + (total << len(weights))) % 2**gate.num_qubits

    assert distance_from(alone(gate), image) < 1e-12
    assert steps(alone(gate)).notes.added == gate.num_sum_qubits - 1


def test_a_weight_must_be_a_whole_number():
    with pytest.raises(JaxrouteError, match=r"weight 1\.5"):
        read_program(alone(library.WeightedSumGate(2, [1.5, 2])))


@pytest.mark.parametrize(
    "modify", [lambda gate: gate.control(2, annotated=True), lambda gate: gate.power(-3, annotated=True)]
)
def test_a_gate_with_ancillas_may_be_modified(modify):
    gate = library.MultiplierGate(1)
    assert difference(steps(alone(modify(gate))), alone(modify(gate.definition.to_gate()))) < 1e-10


@pytest.mark.parametrize("products", [False, True])
@pytest.mark.parametrize("label", ["10Z", "+rXY", "-l1", "0YI+"])
def test_an_evolution_under_projectors(label, products):
    observable = SparseObservable(label)
    reference = library.UnitaryGate(expm(-0.3j * SparsePauliOp.from_sparse_observable(observable).to_matrix()))
    found = steps(alone(library.PauliEvolutionGate(observable, 0.3)), products)
    assert difference(found, alone(reference)) < 1e-12
    assert not found.notes.uncounted


def test_an_evolution_under_many_controls_is_the_controlled_rotation():
    evolution = steps(alone(library.PauliEvolutionGate(SparsePauliOp("Z"), np.pi / 8).control(40)))
    rotation = steps(alone(library.RZGate(np.pi / 4).control(40, annotated=True)))
    assert [step[:3] for step in evolution.steps] == [step[:3] for step in rotation.steps]


@pytest.mark.parametrize(("labels", "exact"), [(["1XX", "1ZZ"], True), (["1X", "1Z"], False), (["1X", "XZ"], False)])
def test_a_product_formula_is_exact_if_its_terms_commute(labels, exact):
    observable = SparseObservable.from_list([(label, 1) for label in labels])
    assert (not steps(alone(library.PauliEvolutionGate(observable, 0.3))).notes.uncounted) == exact
