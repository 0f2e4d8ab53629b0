"""Cirq's circuits, against Cirq's own matrices and its simulator."""

from itertools import product

import numpy as np
import pytest
from branches import gap, run_steps

from jaxroute import JaxrouteError, read_program
from jaxroute._circuits.loops import unrolled
from jaxroute._circuits.read import circuit_of
from jaxroute._model.options import Options

cirq = pytest.importorskip("cirq")
sympy = pytest.importorskip("sympy")
A, B, C, D = QUBITS = cirq.LineQubit.range(4)
STEP = cirq.FrozenCircuit(cirq.H(A), cirq.CX(A, B), cirq.rz(0.3)(B), cirq.global_phase_operation(1j**0.3))


class Parity(cirq.Gate):
    """A phase on odd parity, by way of an ancilla."""

    def _num_qubits_(self):
        return 2

    def _decompose_with_context_(self, qubits, context=None):
        (ancilla,) = (context.qubit_manager if context else cirq.SimpleQubitManager()).qalloc(1)
        gather = [cirq.CX(qubit, ancilla) for qubit in qubits]
        return [*gather, cirq.T(ancilla), *gather]

    def _unitary_(self):
        return np.diag(np.exp(0.25j * np.pi * np.array([0, 1, 1, 0])))


OPERATIONS = [
    *((gate**exponent).on(*QUBITS[: cirq.num_qubits(gate)]) for exponent in (1, -0.5, 0.25, 2, 3.3) for gate in (
        cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CX, cirq.CZ, cirq.SWAP, cirq.ISWAP, cirq.XX, cirq.YY,
        cirq.ZZ, cirq.CCX, cirq.CCZ,
    )),
    cirq.rx(np.pi)(A), cirq.ry(0.4)(B), cirq.CSWAP(C, A, B), cirq.FSimGate(0.2, 0.5)(B, A), cirq.I(A), Parity()(A, C),
    cirq.PhasedXZGate(x_exponent=0.2, z_exponent=0.3, axis_phase_exponent=0.1)(A), cirq.qft(A, B, C),
    cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1))(C, A), -cirq.X(A) * cirq.Y(C),
    cirq.PauliStringPhasor(-cirq.X(A) * cirq.Y(C), exponent_neg=0.3, exponent_pos=0.1),
    cirq.Y(C).controlled_by(A, B, control_values=[0, (0, 1)]), cirq.T(A).with_tags("note"),
    cirq.H(C).controlled_by(A, B, control_values=cirq.SumOfProducts([(0, 1), (1, 0)])),
    cirq.QubitPermutationGate([1, 2, 0])(A, B, C), cirq.DiagonalGate([0.1, 0.2, 0.5, 0.9])(B, A),
    cirq.CircuitOperation(STEP, repetitions=-30).with_qubits(C, A), cirq.CircuitOperation(STEP, repetitions=0),
]  # fmt: skip


def read(circuit, **options):
    return circuit_of(circuit, Options(**options))


@pytest.mark.parametrize("lower", ["full", "frame"])
def test_each_gate_has_cirqs_matrix_and_phase(lower):
    start = cirq.testing.random_superposition(16, random_state=0)
    for operation in OPERATIONS:
        matrix = cirq.MatrixGate(cirq.unitary(operation)).on(*operation.qubits)
        for wrap in (lambda inner: inner, lambda inner: cirq.ControlledOperation([D], inner)):
            expected = cirq.Circuit(wrap(matrix)).unitary(QUBITS[::-1]) @ start
            steps = unrolled(read(cirq.Circuit(cirq.I.on_each(QUBITS), wrap(operation)), lower=lower))
            assert gap(run_steps(steps, start, iter(()))[0], expected) < 1e-9, operation


def test_clifford_and_t_gates_stay_exact():
    circuit = cirq.Circuit(cirq.H(A), cirq.T(A), cirq.CCX(A, B, C), cirq.S(B) ** -1, cirq.rx(np.pi / 4)(C))
    record = read_program(circuit, merge=False).circuit
    assert (record["t_count"], record["error"]) == (9, 0)


def test_repetitions_are_loops():
    inner = cirq.CircuitOperation(STEP, repetitions=10**6)
    feedback = [cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m"), cirq.reset(A)]
    outer = cirq.CircuitOperation(cirq.FrozenCircuit(inner.controlled_by(C), feedback), repetitions=10**12)
    circuit = read(cirq.Circuit(outer))
    assert [loop.count for loop in circuit.loops] == [10**12, 10**6]
    assert list(circuit.outputs) == ["m"]


def test_a_subcircuit_that_hands_a_bit_on_is_written_out():
    body = cirq.FrozenCircuit(cirq.X(A).with_classical_controls("m"), cirq.measure(A, key="m"))
    circuit = read(cirq.Circuit(cirq.measure(A, key="m"), cirq.CircuitOperation(body, repetitions=3)))
    assert not circuit.loops
    assert [step.name for step in circuit.steps].count("measure") == 4


M, N = sympy.symbols("m n")
CONDITIONS = [
    "m", cirq.BitMaskKeyCondition("m", bitmask=2), cirq.BitMaskKeyCondition.create_equal_mask("m", 1),
    sympy.Eq(M, 2), M > N, sympy.Or(M < 1, sympy.Eq(N, 1)), sympy.Xor(M >= 2, N > 0),
    sympy.Eq(sympy.IndexedBase("m")[0], 1),
]  # fmt: skip


@pytest.mark.parametrize("condition", CONDITIONS, ids=str)
def test_conditions_hold_where_they_do_in_cirq(condition):
    for bits in product((0, 1), repeat=3):
        circuit = cirq.Circuit(
            [cirq.X(qubit) ** bit for qubit, bit in zip(QUBITS, bits, strict=False)],
            cirq.measure(A, B, key="m", invert_mask=(True,)),
            cirq.measure(C, key="n"),
            cirq.X(D).with_classical_controls(condition),
        )
        result = cirq.Simulator().simulate(circuit, qubit_order=QUBITS[::-1])
        first, second = result.measurements["m"]
        outcomes = {"m[0]": first, "m[1]": second, "n": bits[2]}
        steps = read(circuit)
        order = [step.bit for step in steps.steps if step.name == "measure"]
        drawn = [outcomes[name] for name in sorted(outcomes, key=lambda name: order.index(steps.outputs[name]))]
        state, _ = run_steps(steps, np.eye(16)[0], iter(drawn))
        assert gap(state, result.final_state_vector) < 1e-6


def test_a_pauli_measurement_stays_whole_under_a_frame():
    circuit = cirq.Circuit(cirq.measure_single_paulistring(-cirq.X(A) * cirq.Z(B), key="p"))
    assert [(step.name, step.pauli) for step in read(circuit, lower="frame").steps] == [("pauli_measure", "-XZ")]
    assert list(read(circuit).outputs) == ["p"]


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        (cirq.rz(sympy.Symbol("theta"))(A), "'theta' is unbound"),
        (cirq.CircuitOperation(STEP, repetitions=N), "'n' is unbound"),
        (cirq.depolarize(0.1)(A), "Remove noise"),
        (cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3)), "3 levels"),
        (cirq.X(A).with_classical_controls("m"), "before it is measured"),
        (
            cirq.CircuitOperation(
                cirq.FrozenCircuit(cirq.measure(A, key="m")), repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m"))
            ),
            "no fixed schedule",
        ),
    ],
)
def test_refusals_name_the_cause(operation, words):
    with pytest.raises(JaxrouteError, match=words):
        read(cirq.Circuit(operation))
