"""Merge rotations about one axis, wherever all that stands between them commutes with it.

With every Clifford gate moved to the end, a circuit is a list of rotations about Pauli products. Two rotations on
different qubits, or with other gates between them, may then turn out to share an axis.
"""

from collections import defaultdict
from typing import NamedTuple

from jaxroute._circuits.frame.cliffords import MOST_TABLEAU_QUBITS
from jaxroute._circuits.frame.products import is_clifford_rotation
from jaxroute._circuits.frame.tableau import Product, Tableau, commute
from jaxroute._circuits.gates import Gate, Kind, is_identity, with_angle_added
from jaxroute._circuits.progress import tracked
from jaxroute._circuits.steps import Literal

STRETCH = 1 << 14  # rotations merge within stretches of so many, since the work grows with the square of this


class _Rotation(NamedTuple):
    index: int  # type: ignore[assignment]  # in `_Merger.gates`
    phase: int  # of its axis, with the gate's sign, as a power of i
    place: int  # in `_Merger.axes`


def merge_rotations(gates: list[Gate], qubits: int) -> list[Gate]:
    """The sum of two angles goes to the later rotation."""
    if qubits > MOST_TABLEAU_QUBITS:
        return gates
    merger = _Merger(gates, qubits)
    for index, gate in enumerate(tracked(gates, "merging rotations")):
        merger.add(index, gate)
    return [gate for gate in merger.gates if gate is not None and not is_identity(gate)]


class _Merger:
    def __init__(self, gates: list[Gate], qubits: int) -> None:
        self.gates: list[Gate | None] = list(gates)  # None once it has joined a later one
        self.tableau = Tableau(qubits)
        self.axes: list[Product | None] = []  # of all that a rotation cannot pass unless it commutes
        self.rotations: dict[tuple[int, int, Literal | None], list[_Rotation]] = defaultdict(list)  # by axis and guard

    def add(self, index: int, gate: Gate) -> None:
        if len(self.axes) > STRETCH:
            self.axes.clear()
            self.rotations.clear()
        kind = gate.kind
        is_certain = gate.guard is None
        if kind is Kind.CONTROL and is_certain:
            self.tableau.control(gate.qubits, gate.bases)
        elif kind is Kind.H and is_certain:
            self.tableau.hadamard(gate.qubits[0])
        elif is_certain and is_clifford_rotation(gate):
            self._absorb(gate)
        elif kind is Kind.ROTATION:
            self._rotate(index, gate)
        elif kind is Kind.MEASURE:
            self.axes.append(self.tableau.image(gate.qubits, gate.bases))
        elif kind is Kind.CONTROL:
            self.axes += map(self.tableau.image_of_one, gate.qubits, gate.bases)
        else:
            self.axes += [self.tableau.image_of_one(qubit, basis) for qubit in gate.qubits for basis in "XZ"]

    def _absorb(self, rotation: Gate) -> None:
        self.tableau.rotate(rotation.qubits, rotation.bases, rotation.sign * rotation.eighths // 2)

    def _rotate(self, index: int, gate: Gate) -> None:
        axis = self.tableau.image(gate.qubits, gate.bases)
        phase, xs, zs = axis
        phase = (phase + 1 - gate.sign) % 4
        alike = self.rotations[xs, zs, gate.guard]
        if alike and self._commutes_since(alike[-1].place, axis):
            earlier = alike.pop()
            other = self.gates[earlier.index]
            assert other is not None
            sign = 1 if phase == earlier.phase else -1
            gate = self.gates[index] = with_angle_added(gate, sign * other.eighths, sign * other.rest)
            self.gates[earlier.index] = None
            self.axes[earlier.place] = None
        if is_clifford_rotation(gate) and (gate.guard is None or not gate.eighths):
            self._absorb(gate)
        else:
            alike.append(_Rotation(index, phase, len(self.axes)))
            self.axes.append(axis)

    def _commutes_since(self, place: int, axis: Product) -> bool:
        for between in range(place + 1, len(self.axes)):
            other = self.axes[between]
            if other is not None and not commute(axis, other):
                return False
        return True
