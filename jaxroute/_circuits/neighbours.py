"""Merge neighbouring gates, where that saves beats under every lowering."""

from collections import defaultdict
from collections.abc import Iterable

from jaxroute._circuits.gates import Gate, Kind, is_identity, with_angle_added
from jaxroute._circuits.limits import MAX_GATES, too_many_gates
from jaxroute._model.progress import progress_of, tracked

_NONE = 0  # the place of no gate
_NOTHING = Gate(Kind.ROTATION, ())  # stands in that place, and in those of cancelled gates


def merge_neighbours(gates: Iterable[Gate]) -> list[Gate]:
    """Add up the phases on a qubit, also across X gates and controls, and cancel H H and CX CX.

    Nothing merges across a barrier.
    """
    merger = _Merger()
    handlers = {Kind.CONTROL: merger.control, Kind.ROTATION: merger.rotation, Kind.H: merger.h}
    for gate in tracked(gates, progress_of("merging neighbours")):
        handlers.get(gate.kind, merger.other)(gate)
    return [gate for gate in merger.kept if not is_identity(gate)]


class _History:
    """What a new gate on one qubit may merge with. It is a stack, since a gate that cancels uncovers the one before."""

    __slots__ = ("gates", "phases", "signs")

    def __init__(self) -> None:
        self.restart()

    def restart(self, phase: int = _NONE, sign: int = 1) -> None:
        self.gates = [_NONE]  # places in `_Merger.kept`
        self.phases = [phase]  # the place of a phase that commutes with all that follows it, but for X gates
        self.signs = [sign]  # -1 after an odd number of those

    def push(self, gate: int, phase: int = _NONE, sign: int = 1) -> None:
        self.gates.append(gate)
        self.phases.append(phase)
        self.signs.append(sign)

    def pop(self) -> None:
        del self.gates[-1], self.phases[-1], self.signs[-1]


class _Merger:
    def __init__(self) -> None:
        self.kept = [_NOTHING]
        self.histories: dict[int, _History] = defaultdict(_History)

    def rotation(self, gate: Gate) -> None:
        if gate.bases == "Z":
            self._phase(gate)
        elif (gate.bases, gate.eighths, gate.rest) == ("X", 4, 0):
            self._x(gate)
        else:
            self.other(gate)

    def other(self, gate: Gate) -> None:
        self._keep(gate)
        for qubit in gate.qubits:
            self.histories[qubit].restart()

    def _keep(self, gate: Gate) -> int:
        place = len(self.kept)
        if place > MAX_GATES:
            raise too_many_gates("lowering to Clifford+T")
        self.kept.append(gate)
        return place

    def _is_undone(self, place: int, gate: Gate) -> bool:
        earlier = self.kept[place]
        return earlier.qubits == gate.qubits and earlier.kind is gate.kind and earlier.guard == gate.guard

    def control(self, gate: Gate) -> None:
        if gate.bases != "ZX":
            self.other(gate)
            return
        control = self.histories[gate.qubits[0]]
        target = self.histories[gate.qubits[1]]
        last = control.gates[-1]
        if last == target.gates[-1] and self._is_undone(last, gate):
            self.kept[last] = _NOTHING
            control.pop()
            target.pop()
        else:
            place = self._keep(gate)
            control.push(place, control.phases[-1], control.signs[-1])
            target.push(place)

    def h(self, gate: Gate) -> None:
        history = self.histories[gate.qubits[0]]
        if self._is_undone(history.gates[-1], gate):
            self.kept[history.gates[-1]] = _NOTHING
            history.pop()
        else:
            history.push(self._keep(gate))

    def _x(self, gate: Gate) -> None:
        self._keep(gate)
        history = self.histories[gate.qubits[0]]
        phase = history.phases[-1]
        if gate.guard in (None, self.kept[phase].guard):
            history.restart(phase, -history.signs[-1])
        else:
            history.restart()

    def _phase(self, gate: Gate) -> None:
        if is_identity(gate):
            return
        history = self.histories[gate.qubits[0]]
        place = history.phases[-1]
        if place == _NONE or self.kept[place].guard != gate.guard:
            place = self._keep(gate)
            history.push(place, place)
            return
        sign = history.signs[-1]
        self.kept[place] = with_angle_added(self.kept[place], sign * gate.eighths, sign * gate.rest)
        if place == history.gates[-1] and is_identity(self.kept[place]):
            history.pop()
