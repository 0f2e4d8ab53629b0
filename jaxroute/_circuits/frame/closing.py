"""Pay for the Clifford frame that is left, so that a program ends in the frame in which it began."""

import stim

from jaxroute._circuits.frame.cliffords import IDENTITY, Clifford, control_tableau, then
from jaxroute._circuits.frame.local import absorb_local, paid_clifford
from jaxroute._circuits.frame.runs import postpone_controls
from jaxroute._circuits.gates import Gate, Kind

MOST_ELIMINATED_QUBITS = 1024  # the work grows with the cube of this

_STIM_GATES = {"H": (Kind.H, "", 0), "S": (Kind.ROTATION, "Z", 2), "CX": (Kind.CONTROL, "ZX", 0)}


def closing_gates(controls: list[Gate], cliffords: dict[int, Clifford]) -> list[Gate]:
    """Gates that equal the controls in their order, and then each qubit's own Clifford."""
    qubits = sorted({qubit for control in controls for qubit in control.qubits})
    if len(qubits) <= min(len(controls), MOST_ELIMINATED_QUBITS):
        # Controls often undo each other, as three CX and a swap do, without being equal.
        eliminated, earlier = absorb_local(_eliminated(controls, qubits))
        eliminated = postpone_controls(eliminated)
        if len(eliminated) < len(controls):
            controls = eliminated
            cliffords = {
                qubit: then(earlier.get(qubit, IDENTITY), cliffords.get(qubit, IDENTITY))
                for qubit in earlier.keys() | cliffords.keys()
            }
    return controls + [gate for qubit in sorted(cliffords) for gate in paid_clifford(cliffords[qubit], qubit)]


def _eliminated(controls: list[Gate], qubits: list[int]) -> list[Gate]:
    """The same Clifford on these qubits, as Gaussian elimination of its tableau writes it."""
    positions = {qubit: position for position, qubit in enumerate(qubits)}
    tableau = stim.Tableau(len(qubits))
    for control in reversed(controls):
        tableau.prepend(control_tableau(control.bases), [positions[qubit] for qubit in control.qubits])
    gates = []
    for instruction in tableau.to_circuit("elimination"):
        kind, bases, eighths = _STIM_GATES[instruction.name]
        for targets in instruction.target_groups():
            gates.append(Gate(kind, tuple(qubits[target.value] for target in targets), bases, eighths=eighths))
    return gates
