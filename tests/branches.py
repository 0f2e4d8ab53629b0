"""What a circuit does to a state for given outcomes: from the reader's steps, and from Qiskit's own objects."""

import operator
from functools import cache
from itertools import cycle, product

import numpy as np
from qiskit.circuit import CASE_DEFAULT, Clbit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Pauli, random_statevector

from jaxroute._circuits.flatten import flatten
from jaxroute._circuits.loops import unrolled
from jaxroute._circuits.read import steps_of
from jaxroute._circuits.source import Source, read_source

GATES = get_standard_gate_name_mapping()
OPERATORS = {
    "EQUAL": operator.eq, "NOT_EQUAL": operator.ne, "LESS": operator.lt, "LESS_EQUAL": operator.le,
    "GREATER": operator.gt, "GREATER_EQUAL": operator.ge, "BIT_AND": operator.and_, "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor, "LOGIC_AND": operator.and_, "LOGIC_OR": operator.or_, "ADD": operator.add,
    "SUB": operator.sub, "SHIFT_LEFT": operator.lshift, "SHIFT_RIGHT": operator.rshift,
}  # fmt: skip


def steps(source, products=False):
    """Of OpenQASM text, a file or a Qiskit circuit."""
    if hasattr(source, "qubits"):
        return unrolled(flatten(source, 1e-10, products))
    return unrolled(steps_of(Source("c.qasm", source) if isinstance(source, str) else read_source(source), 1e-10))


@cache
def matrix_of(name, angles):
    return GATES[name].base_class(*angles).to_matrix()


def evolve(state, matrix, qubits):
    """Qiskit's first qubit is the lowest digit."""
    width = len(state).bit_length() - 1
    axes = [width - 1 - qubit for qubit in reversed(qubits)]
    order = axes + [axis for axis in range(width) if axis not in axes]
    turned = matrix @ state.reshape((2,) * width).transpose(order).reshape(len(matrix), -1)
    return turned.reshape((2,) * width).transpose(np.argsort(order)).ravel()


def projector(name, outcome):
    matrix = np.zeros((2, 2))
    matrix[0 if name == "reset" else outcome, outcome] = 1
    return matrix


def run_steps(circuit, state, outcomes):
    """The state is not normalised. Ancillas start in |0>, and what is left of them elsewhere is dropped."""
    size, bits = len(state), {}
    state = np.kron(np.eye(2**circuit.notes.added)[0], state)

    def holds(literal):
        return bits.get(literal >> 1, 0) == literal & 1

    for step in circuit.steps[circuit.notes.added :]:
        qubits = list(step.qubits)
        if step.name == "barrier" or (step.guard is not None and not holds(step.guard)):
            continue
        if step.name == "test":
            bits[step.bit] = all(map(holds, step.literals))
        elif step.name in ("measure", "reset"):
            bits[step.bit] = next(outcomes)
            state = evolve(state, projector(step.name, bits[step.bit]), qubits)
        elif step.name == "pauli_rotation":
            turned = evolve(state, Pauli(step.pauli[::-1]).to_matrix(), qubits)
            state = state * np.cos(step.angles[0] / 2) - turned * 1j * np.sin(step.angles[0] / 2)
        else:
            state = evolve(state, matrix_of(step.name, step.angles), qubits)
    return state[:size], {name: int(bits.get(bit, 0)) for name, bit in circuit.outputs.items()}


def value_of(node, bits):
    if isinstance(node, tuple):
        return value_of(node[0], bits) == node[1]
    if isinstance(node, Clbit):
        return bits.get(node, 0)
    if not isinstance(node, expr.Expr):
        return sum(bits.get(bit, 0) << place for place, bit in enumerate(node))
    if isinstance(node, expr.Value):
        return int(node.value)
    if isinstance(node, expr.Var):
        return value_of(node.var, bits)
    if isinstance(node, expr.Index):
        return value_of(node.target, bits) >> value_of(node.index, bits) & 1
    width = getattr(node.type, "width", None)
    if isinstance(node, expr.Cast):
        return value_of(node.operand, bits) % 2**width if width else int(bool(value_of(node.operand, bits)))
    if isinstance(node, expr.Unary):
        return ~value_of(node.operand, bits) % 2 ** (width or 1)
    return OPERATORS[node.op.name](value_of(node.left, bits), value_of(node.right, bits)) % 2 ** (width or 1)


def known_matrix(gate, known):
    if id(gate) not in known:
        known[id(gate)] = gate, Operator(gate).data
    return known[id(gate)][1]


def run_qiskit(circuit, state, outcomes, bits, known, qubits=None):
    """Blocks must use the bits of the outer circuit, as those from Qiskit's builders do."""
    qubits = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    for instruction in circuit.data:
        gate, on, blocks = instruction.operation, [qubits[qubit] for qubit in instruction.qubits], []
        if gate.name in ("measure", "reset"):
            outcome = next(outcomes)
            bits.update(dict.fromkeys(instruction.clbits, outcome))
            state = evolve(state, projector(gate.name, outcome), on)
        elif gate.name == "if_else":
            blocks = gate.blocks[:1] if value_of(gate.condition, bits) else gate.blocks[1:]
        elif gate.name == "switch_case":
            value = value_of(gate.target, bits)
            blocks = [body for values, body in gate.cases_specifier() if value in values or CASE_DEFAULT in values][:1]
        elif gate.name == "for_loop":
            values, variable, body = gate.params
            blocks = [body.assign_parameters({variable: value}, strict=False) for value in values]
        elif gate.name != "barrier":
            state = evolve(state, known_matrix(gate, known), on)
        for block in blocks:
            state = run_qiskit(block, state, outcomes, bits, known, on)
    return state


def gap(found, expected):
    return np.linalg.norm(found - expected * np.exp(1j * np.angle(np.vdot(expected, found))))


def difference(circuit, reference, measurements=0, same_bits=False):
    """The largest distance between the steps and a Qiskit circuit, over all values of the first outcomes."""
    assert circuit.qubits - circuit.notes.added == reference.num_qubits
    start, known, worst = random_statevector(2**reference.num_qubits, seed=1).data, {}, 0.0
    for outcomes in product((0, 1), repeat=measurements):
        bits = {}
        expected = run_qiskit(reference, start, cycle(outcomes), bits, known)
        found, outputs = run_steps(circuit, start, cycle(outcomes))
        worst = max(worst, gap(found, expected))
        for register in reference.cregs if same_bits else ():
            named = [outputs.get(f"{register.name}[{index}]", 0) for index in range(len(register))]
            assert named == [bits.get(bit, 0) for bit in register]
    return worst
