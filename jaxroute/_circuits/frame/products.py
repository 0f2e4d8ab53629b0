"""Gates on Pauli products, and how to make them narrower."""

from jaxroute._circuits.gates import ROTATION, Gate, Kind


def is_clifford_rotation(gate: Gate) -> bool:
    return gate.eighths % 2 == 0 and not gate.rest and gate.kind is ROTATION


def weight(gate: Gate) -> int:
    """The operands of a rotation or a measurement, and 0 for any other gate."""
    return len(gate.qubits) if gate.kind in (Kind.ROTATION, Kind.MEASURE) else 0


def narrowed(gate: Gate, most: int) -> list[Gate]:
    """The same with at most so many operands: controls fold the others into the first, and unfold them after.

    The controls need no guard, as they cancel if the gate between them does not run.
    """
    if weight(gate) <= most:
        return [gate]
    across = "Z" if gate.bases[0] == "X" else "X"
    fold = [
        Gate(Kind.CONTROL, (gate.qubits[0], qubit), across + basis, step=gate.step)
        for qubit, basis in zip(gate.qubits[most:], gate.bases[most:], strict=True)
    ]
    return [*fold, gate._replace(qubits=gate.qubits[:most], bases=gate.bases[:most]), *fold]


def factors(gate: Gate) -> list[Gate]:
    """A Clifford rotation about a product, as controls and rotations of one qubit."""
    alone = [
        Gate(Kind.ROTATION, (qubit,), basis, gate.guard, gate.step, gate.sign * gate.eighths % 8)
        for qubit, basis in zip(gate.qubits, gate.bases, strict=True)
    ]
    if len(alone) == 1 or gate.eighths % 4 == 0:
        return alone
    if len(alone) == 2 and gate.guard is None:
        return [*alone, Gate(Kind.CONTROL, gate.qubits, gate.bases, step=gate.step)]
    return narrowed(gate, 1)
