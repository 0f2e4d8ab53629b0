"""Qualtran's bloqs, against its own counts, its classical simulation and its tensors."""

import os
from itertools import cycle

import numpy as np
import pytest
from branches import gap, run_steps
from scipy.linalg import block_diag

from jaxroute import JaxrouteError, read_program
from jaxroute._circuits.loops import unrolled
from jaxroute._circuits.read import circuit_of
from jaxroute._model.options import Options

os.environ.setdefault("QDK_PYTHON_TELEMETRY", "none")  # Qualtran imports the QDK
qualtran = pytest.importorskip("qualtran")

import cirq  # noqa: E402
import sympy  # noqa: E402
from qualtran import BloqBuilder, CtrlSpec, QUInt  # noqa: E402
from qualtran.bloqs import basic_gates as gates  # noqa: E402
from qualtran.bloqs.arithmetic import Add, LessThanConstant, Product  # noqa: E402
from qualtran.bloqs.data_loading.qrom import QROM  # noqa: E402
from qualtran.bloqs.mcmt import And, MultiControlX  # noqa: E402
from qualtran.bloqs.qft import QFTTextBook  # noqa: E402
from qualtran.resource_counting import QECGatesCost, get_cost_value  # noqa: E402


def read(bloq):
    return circuit_of(bloq, Options())


def table(size, bits):
    return QROM.build_from_data(np.random.default_rng(0).integers(1 << bits, size=size), target_bitsizes=(bits,))


def exchange():
    """It returns one wire on another's qubit, and that one on a qubit of its own."""
    builder = BloqBuilder()
    first, second = builder.add_register("a", 1), builder.add_register("b", 1)
    first = builder.add(gates.Hadamard(), q=builder.add(gates.TGate(), q=first))
    first, fresh = builder.add(gates.CNOT(), ctrl=first, target=builder.allocate(1))
    fresh, first = builder.add(gates.CNOT(), ctrl=fresh, target=first)
    builder.free(first)
    return builder.finalize(a=second, b=fresh)


def distance(source, matrix, outcomes):
    """Between the steps and a matrix whose first qubit is the highest digit. The other qubits must end apart."""
    circuit, width = unrolled(read(source)), len(matrix).bit_length() - 1
    start = cirq.testing.random_superposition(len(matrix), random_state=0)
    expected = (matrix @ start).reshape((2,) * width).T.ravel()
    state = np.zeros(2 ** (circuit.qubits - circuit.notes.added), complex)
    state[: len(start)] = start.reshape((2,) * width).T.ravel()
    # A reset finds its qubit in a basis state, and a measurement has the next of the outcomes.
    drawn, known = cycle(outcomes), {}
    results = []
    for step in circuit.steps[circuit.notes.added :]:
        if step.name == "measure":
            known[step.qubits] = next(drawn)
            results.append(known[step.qubits])
        elif step.name == "reset":
            results.append(known.pop(step.qubits, 0))
    rows = run_steps(circuit, state, iter(results))[0].reshape(-1, len(start))
    return gap(max(rows, key=np.linalg.norm) / np.linalg.norm(rows), expected)


@pytest.mark.parametrize(
    "bloq", [Add(QUInt(4)), Add(QUInt(32)), table(8, 3), table(100, 8), Add(QUInt(8)).adjoint()], ids=str
)
@pytest.mark.parametrize("lower", ["full", "frame"])
def test_the_t_count_is_no_more_than_qualtrans_own(bloq, lower):
    own = get_cost_value(bloq, QECGatesCost()).total_t_count()
    assert 0 < read_program(bloq, lower=lower).circuit["t_count"] <= own


@pytest.mark.parametrize(
    "bloq",
    [
        Add(QUInt(3)), table(7, 2), LessThanConstant(3, 5), MultiControlX((1, 0, 1)), QFTTextBook(3), exchange(),
        gates.Power(exchange(), 3), gates.CSwap(2),
        gates.SU2RotationGate(0.1, 0.2, 0.3, 0.4).controlled(), gates.Ry(0.3).controlled(), gates.TGate().adjoint(),
        QFTTextBook(2).adjoint(), gates.Hadamard().controlled(CtrlSpec(QUInt(2), cvs=2)),
    ],
    ids=str,
)  # fmt: skip
def test_a_bloq_computes_its_tensor_for_any_outcomes(bloq):
    matrix = bloq.tensor_contract()
    for outcomes in [(0,), (1,), (1, 0, 0)]:
        assert distance(bloq, matrix, outcomes) < 1e-9


def test_a_control_reaches_the_temporary_ands_within_a_bloq():
    bloq = gates.Power(QFTTextBook(2), 3)
    matrix = block_diag(bloq.tensor_contract(), np.eye(4))
    for outcomes in [(0,), (1,)]:
        assert distance(bloq.controlled(CtrlSpec(cvs=0)), matrix, outcomes) < 1e-9


def test_a_power_is_a_loop_under_a_control_too():
    for bloq in (gates.Power(Add(QUInt(4)), 10**15), gates.Power(Add(QUInt(4)), 10**15).controlled()):
        assert [loop.count for loop in read(bloq).loops] == [10**15]


def test_a_bloq_within_a_cirq_circuit():
    qubits = cirq.LineQubit.range(4)
    adder = Add(QUInt(2))
    assert distance(cirq.Circuit(adder.on(*qubits)), adder.tensor_contract(), (1,)) < 1e-9
    circuit = cirq.Circuit(And().on(*qubits[:3]), cirq.CX(*qubits[2:]), And().adjoint().on(*qubits[:3]))
    assert read_program(circuit).circuit["t_count"] == 4
    assert not read(circuit).outputs


def test_a_measured_bit_controls_a_gate_and_is_a_result():
    builder = BloqBuilder()
    bit = builder.add(gates.MeasureX(), q=builder.add(gates.MinusState()))
    flip = gates.XGate().controlled(CtrlSpec(qualtran.CBit()))
    bit, qubit = builder.add(flip, ctrl=bit, q=builder.add(gates.ZeroState()))
    circuit = read(builder.finalize(c=bit, q=qubit))
    state, outputs = run_steps(circuit, np.eye(2)[0], iter([0, 1, 1]))
    assert outputs == {"c": 1}
    assert gap(state, np.eye(2)[1]) < 1e-12


@pytest.mark.parametrize(
    ("bloq", "words"),
    [
        (Add(QUInt(sympy.Symbol("n"))), "symbolic size"),
        (gates.Power(gates.TGate(), sympy.Symbol("k")), "power k"),
        (gates.Rz(sympy.Symbol("t")), "'t' is unbound"),
        (Product(2, 2), "Product has no decomposition"),
    ],
    ids=str,
)
def test_refusals_name_the_cause(bloq, words):
    with pytest.raises(JaxrouteError, match=words):
        read(bloq)
