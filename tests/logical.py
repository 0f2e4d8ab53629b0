"""What a program does to its logical qubits, worked out with Qiskit's matrices and no geometry."""

from functools import cache

import numpy as np
import stim
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Pauli, random_statevector

GATES = get_standard_gate_name_mapping()
UNITARY = {"CX": "cx", "UNIT_H": "h", "UNIT_S": "s"}


def evolve(state, gate, qubits):
    """A state vector, or the operator of all that came before."""
    return state.compose(gate, qubits) if isinstance(state, Operator) else state.evolve(gate, qubits)


@cache
def product_matrices(*operands):
    """The qubits of a product such as ("-X0", "Z3"), and its projectors onto +1 and -1."""
    label = "".join(operand.lstrip("-")[0] for operand in reversed(operands))
    product = Pauli(label).to_matrix() * (-1 if operands[0].startswith("-") else 1)
    identity = np.eye(len(product))
    return [int(operand.lstrip("-")[1:]) for operand in operands], (identity + product) / 2, (identity - product) / 2


def run_product(op, operands, state, random, assumed=None):
    """Returns the state, and the outcome of a measurement."""
    qubits, plus, minus = product_matrices(*operands)
    if op == "ROTATE_T":
        return evolve(state, Operator(plus + np.exp(0.25j * np.pi) * minus), qubits), 0
    if op == "CONTROL":
        (_, off, on), (_, plus, minus) = product_matrices(operands[0]), product_matrices(*operands[1:])
        return evolve(state, Operator(np.kron(plus + minus, off) + np.kron(plus - minus, on)), qubits), 0
    outcome = int(random.random() < np.linalg.norm(state.evolve(Operator(minus), qubits).data) ** 2)
    outcome = outcome if assumed is None else assumed
    state = state.evolve(Operator(minus if outcome else plus), qubits)
    return state / np.linalg.norm(state.data), outcome


def run_program(program, state, random):
    """Returns the state after the program and its frame, and the classical bits. A T gadget is its algebra."""
    outcomes, factory = {}, 0
    assumptions = [program.conditions[index] for index, (op, *_) in enumerate(program) if op == "ASSUME"]
    assumed = dict(divmod(int(term), 2) for condition in assumptions for term in condition)

    def holds(condition):
        return all(outcomes.get(term // 2, 0) == term % 2 for term in condition)

    for index, (op, *qubits) in enumerate(program):
        if op == "ASSUME" or not holds(program.conditions[index].tolist()):
            continue
        if op in UNITARY:
            state = evolve(state, GATES[UNITARY[op]], qubits)
        elif op in ("ROTATE_T", "CONTROL", "MEAS_PAULI"):
            state, outcomes[index] = run_product(op, qubits, state, random, assumed.get(index))
        elif index in assumed:
            state, outcomes[index] = run_product(op, [f"Z{qubits[0]}"], state, random, assumed[index])
        elif op == "XOR":
            state = evolve(state, GATES[" xzy"[program.paulis[index]]], qubits)
        elif op == "MAGIC_MZZ":
            outcomes[index], factory = random.integers(2, size=2)
            phase = np.exp(0.25j * np.pi * (-1) ** outcomes[index]) * (-1) ** factory
            state = state.evolve(Operator(np.diag([1, phase])), qubits)
        elif op == "MEAS_X":
            outcomes[index] = factory
        else:
            state.seed(random)
            digit, state = state.measure(qubits)
            outcomes[index] = int(digit)
            if op == "INIT_Z" and digit == "1":
                state = state.evolve(GATES["x"], qubits)
    for gate in stim.Circuit(program.frame):
        for targets in gate.target_groups():
            state = evolve(state, GATES[gate.name.lower()], [target.value for target in targets])
    return state, {name: int(any(map(holds, cases))) for name, cases in program.circuit["bits"].items()}


def distance(program, circuit, seed=0):
    """How far the program takes a random state from where the circuit does, up to a global phase."""
    start = random_statevector(2**circuit.num_qubits, seed=seed)
    ancillas = np.eye(2 ** program.circuit.get("added", 0))[0]
    padded = np.kron(np.eye(2 ** (program.num_qubits - circuit.num_qubits))[0], start.data)
    found = run_program(program, type(start)(padded), np.random.default_rng(seed))[0].data
    expected = np.kron(ancillas, start.evolve(circuit).data)
    found = found.reshape(-1, len(expected))
    further = found @ expected.conj()  # the state of the ancillas of a fallback, which may be any
    return np.linalg.norm(found - np.outer(further / np.linalg.norm(further), expected))
