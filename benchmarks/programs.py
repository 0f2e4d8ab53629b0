"""Large programs that several benchmarks route."""

import numpy as np

import jaxroute


def local_program(side: int, instructions: int) -> jaxroute.Program:
    """Measurements of pairs that are neighbours on a square of qubits, in random order."""
    rng = np.random.default_rng(0)
    along, across = rng.integers(side - 1, size=instructions), rng.integers(side, size=instructions)
    is_vertical = rng.integers(2, size=instructions).astype(bool)
    first = np.where(is_vertical, along * side + across, across * side + along)
    second = first + np.where(is_vertical, side, 1)
    ops = rng.choice(["MEAS_XX", "MEAS_ZZ"], instructions)
    rows = zip(ops.tolist(), first.tolist(), second.tolist(), strict=True)
    return jaxroute.Program.from_instructions(rows, num_qubits=side * side)


def pauli_program(qubits: int, rotations: int, most_operands: int = 4) -> jaxroute.Program:
    """A circuit of T rotations about random Pauli products, as the lowering `pauli` writes it."""
    rng = np.random.default_rng(0)

    def rotation() -> tuple[str, ...]:
        operands = rng.choice(qubits, rng.integers(1, most_operands + 1), replace=False)
        return "ROTATE_T", *(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in operands)

    return jaxroute.Program.from_instructions([rotation() for _ in range(rotations)], num_qubits=qubits)
