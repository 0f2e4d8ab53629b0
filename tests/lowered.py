"""Random circuits, and what the tests of lowering ask of their programs."""

import math
from collections import Counter

import numpy as np
from logical import GATES, run_program
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

LOWERINGS = [
    {"lower": "full", "merge": False},
    {"lower": "frame"},
    {"lower": "frame", "merge": False},
    {"lower": "pauli"},
    {"lower": "pauli", "merge": False},
    {"lower": "pauli", "max_weight": 1},
    {"lower": "pauli", "max_weight": 2},
    {"lower": "pauli", "max_weight": 3, "merge": False},
]
NAMES = ["h", "h", "s", "sdg", "sx", "x", "y", "z", "t", "t", "t", "tdg", "cx", "cx", "cx", "cz", "cy", "swap", "ccx"]
ROTATIONS = ["rz", "rx", "ry", "rzz", "rxx", "ryy", "rzx"]
QUBITS = 4


def counts(program):
    return Counter(instruction[0] for instruction in program)


def weights(program):
    return [len(operands) for op, *operands in program if op in ("ROTATE_T", "MEAS_PAULI")]


def random_gate(random):
    """A gate that Clifford+T has exactly, and its qubits."""
    if random.random() < 0.15:
        gate = GATES[random.choice(ROTATIONS)].base_class(random.integers(-4, 9) * math.pi / 4)
    else:
        gate = GATES[random.choice(NAMES)]
    return gate, random.permutation(QUBITS)[: gate.num_qubits].tolist()


def random_circuit(seed, length):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(QUBITS)
    for _ in range(length):
        circuit.append(*random_gate(random))
    return circuit


def operator_of(program):
    """The program and then its frame."""
    return run_program(program, Operator(np.eye(2**program.num_qubits)), None)[0]


def dynamic_circuit(seed):
    """A circuit in which each measurement has a bit of its own, and the same as a list for `follow`."""
    random, circuit, steps = np.random.default_rng(seed), QuantumCircuit(QUBITS, 8), []
    for bit in range(circuit.num_clbits):
        condition = (int(random.integers(bit)), int(random.integers(2))) if bit and random.random() < 0.6 else None
        block, qubit = QuantumCircuit(QUBITS, 8), int(random.integers(QUBITS))
        for _ in range(random.integers(5)):
            block.append(*random_gate(random))
        block.measure(qubit, bit)
        if random.random() < 0.3:
            block.reset(qubit)
        for _ in range(random.integers(3)):
            block.append(*random_gate(random))
        if condition:
            circuit.if_test(condition, block, circuit.qubits, circuit.clbits)
        else:
            circuit.compose(block, inplace=True)
        steps.append((condition, block))
    return circuit, steps


def follow(steps, state, bits):
    """Where the circuit takes a state if its measurements give these bits. A reset follows a measurement."""
    for bit, (condition, block) in enumerate(steps):
        if condition and bits[f"c[{condition[0]}]"] != condition[1]:
            assert bits[f"c[{bit}]"] == 0
            continue
        value = bits[f"c[{bit}]"]
        for gate in block.data:
            matrices = {"measure": np.diag([1 - value, value]), "reset": GATES["x" if value else "id"]}
            operation = Operator(matrices.get(gate.name, gate.operation))
            state = state.evolve(operation, [block.find_bit(qubit).index for qubit in gate.qubits])
    return state.data / np.linalg.norm(state.data)
