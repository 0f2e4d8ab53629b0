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
from jaxroute._circuits.steps import Literal
from jaxroute._model.progress import progress_of, tracked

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
    handlers = {
        Kind.CONTROL: merger.control,
        Kind.H: merger.h,
        Kind.ROTATION: merger.rotation,
        Kind.MEASURE: merger.measure,
    }
    for index, gate in enumerate(tracked(gates, progress_of("merging rotations"))):
        if len(merger.axes) > STRETCH:
            merger.start_stretch()
        handlers.get(gate.kind, merger.block)(index, gate)
    return [gate for gate in merger.gates if gate is not None and not is_identity(gate)]


class _Merger:
    def __init__(self, gates: list[Gate], qubits: int) -> None:
        self.gates: list[Gate | None] = list(gates)  # None once it has joined a later one
        self.tableau = Tableau(qubits)
        self.axes: list[Product | None] = []  # of all that a rotation cannot pass unless it commutes
        self.rotations: dict[tuple[int, int, Literal | None], list[_Rotation]] = defaultdict(list)  # by axis and guard

    def start_stretch(self) -> None:
        self.axes.clear()
        self.rotations.clear()

    def control(self, index: int, gate: Gate) -> None:
        if gate.guard is None:
            self.tableau.control(gate.qubits, gate.bases)
        else:
            self.axes += map(self.tableau.image_of_one, gate.qubits, gate.bases)

    def h(self, index: int, gate: Gate) -> None:
        if gate.guard is None:
            self.tableau.hadamard(gate.qubits[0])
        else:
            self.block(index, gate)

    def rotation(self, index: int, gate: Gate) -> None:
        if gate.guard is None and is_clifford_rotation(gate):
            self._absorb(gate)
        else:
            self._merge(index, gate)

    def measure(self, index: int, gate: Gate) -> None:
        self.axes.append(self.tableau.image(gate.qubits, gate.bases))

    def block(self, index: int, gate: Gate) -> None:
        """No rotation that acts on the gate's qubits can pass it."""
        for qubit in gate.qubits:
            self.axes += self.tableau.images_of(qubit)

    def _absorb(self, rotation: Gate) -> None:
        self.tableau.rotate(rotation.qubits, rotation.bases, rotation.sign * rotation.eighths // 2)

    def _merge(self, index: int, gate: Gate) -> None:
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
