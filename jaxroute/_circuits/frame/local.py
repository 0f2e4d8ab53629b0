"""Keep the one-qubit Clifford gates in software, and turn the operands of every other gate to match.

What comes out are these kinds of gate:

- ROTATION by pi/4 about a signed product, MEASURE of one, and CONTROL on two operands with no sign;
- CORRECTION, the Pauli product that a reset applies if it measured 1;
- under a guard, H, S and PAULI. A Clifford gate that may not run cannot stay in software;
- BARRIER, TEST, PREPARE and ASSUME, as they went in.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from jaxroute._circuits.frame.cliffords import HADAMARD, IDENTITY, WORDS, Clifford, before, inverse, then, turn
from jaxroute._circuits.frame.products import factors, is_clifford_rotation
from jaxroute._circuits.gates import CACHED_GATES, ROTATION, Gate, Kind
from jaxroute._circuits.steps import Literal
from jaxroute._model.progress import progress_of, tracked

_PAID = {"H": (Kind.H, ""), "S": (Kind.S, "Z"), "X": (Kind.PAULI, "X"), "Z": (Kind.PAULI, "Z")}
_BEATS = {"H": 3, "S": 2, "X": 0, "Z": 0}  # by default; only their order matters here


def absorb_local(gates: Iterable[Gate], *, closing: bool = False) -> tuple[list[Gate], dict[int, Clifford]]:
    """The gates that remain, and the Clifford of each qubit that must follow them.

    If the caller is `closing` the frame, each qubit's last T is turned whichever way makes that cheaper.
    """
    frame = _LocalFrame()
    for gate in tracked(gates, progress_of("absorbing Cliffords")):
        frame.add(gate)
    for qubit in list(frame.guarded):
        frame.leave_guard(qubit)
    for qubit in list(frame.reversible) if closing else ():
        if _beats(frame.after_reversal(qubit)) < _beats(frame.cliffords[qubit]):
            frame.reverse(qubit)
    return frame.gates, {qubit: clifford for qubit, clifford in frame.cliffords.items() if clifford != IDENTITY}


def paid_clifford(clifford: Clifford, qubit: int, guard: Literal | None = None, step: int = 0) -> Iterator[Gate]:
    for letter in WORDS[clifford]:
        kind, bases = _PAID[letter]
        yield Gate(kind, (qubit,), bases, guard, step)


def _beats(clifford: Clifford) -> int:
    return sum(_BEATS[letter] for letter in WORDS[clifford])


class _Guarded(NamedTuple):
    """While a qubit's gates share a guard, the frame takes it to hold."""

    first: Gate  # of those gates
    otherwise: Clifford  # of the qubit, if the guard fails


class _LocalFrame:
    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self.cliffords: dict[int, Clifford] = defaultdict(lambda: IDENTITY)
        self.guarded: dict[int, _Guarded] = {}
        # The place of a rotation of one qubit that commutes with all that the qubit has met since.
        self.reversible: dict[int, int] = {}
        self._handlers = {
            Kind.CONTROL: self._control,
            Kind.ROTATION: self._rotate,
            Kind.H: self._hadamard,
            Kind.MEASURE: self._emit,
            Kind.RESET: self._reset,
            Kind.PREPARE: self._prepare,
            Kind.ASSUME: self._assume,
            Kind.BARRIER: self.gates.append,
            Kind.TEST: self.gates.append,
        }

    def add(self, gate: Gate) -> None:
        if gate.kind is ROTATION and len(gate.qubits) > 1 and is_clifford_rotation(gate):
            for factor in factors(gate):
                self.add(factor)
            return
        if gate.guard is not None or not self.guarded.keys().isdisjoint(gate.qubits):
            self._enter_guard(gate)
        self._handlers[gate.kind](gate)

    def _hadamard(self, gate: Gate) -> None:
        self._absorb(gate.qubits[0], HADAMARD)

    def _reset(self, gate: Gate) -> None:
        self._emit(Gate(Kind.MEASURE, gate.qubits, "Z", gate.guard, gate.step))
        self._emit(Gate(Kind.CORRECTION, gate.qubits, "X", gate.guard, gate.step))

    def _absorb(self, qubit: int, clifford: Clifford) -> None:
        self.cliffords[qubit] = then(self.cliffords[qubit], clifford)

    def _rotate(self, gate: Gate) -> None:
        eighths = gate.sign * gate.eighths % 8
        if eighths % 2 == 0:
            self._absorb(gate.qubits[0], turn(gate.bases, eighths))
            return
        if eighths in (3, 5):
            for qubit, basis in zip(gate.qubits, gate.bases, strict=True):
                self._absorb(qubit, turn(basis, 4))
        self.gates.append(_turned_rotation(gate, *map(self._clifford_for, gate.qubits, gate.bases)))
        if len(gate.qubits) == 1:
            self.reversible[gate.qubits[0]] = len(self.gates) - 1

    def _control(self, gate: Gate) -> None:
        first, second = gate.qubits
        first_clifford = self._clifford_for(first, gate.bases[0])
        second_clifford = self._clifford_for(second, gate.bases[1])
        turned = _turned_control if gate.guard is None else _turned_control.__wrapped__  # a guarded gate is unique
        control, self.cliffords[first], self.cliffords[second] = turned(gate, first_clifford, second_clifford)
        self.gates.append(control)

    def _emit(self, gate: Gate) -> None:
        self.gates.append(_turned(gate, *map(self._clifford_for, gate.qubits, gate.bases)))

    def _assume(self, gate: Gate) -> None:
        """What comes before an outcome must not depend on the branch that follows it."""
        for qubit in gate.qubits:
            self.reversible.pop(qubit, None)
        self.gates.append(gate)

    def _prepare(self, gate: Gate) -> None:
        """The ancilla's state is discarded, and its Clifford with it."""
        self.cliffords[gate.qubits[0]] = IDENTITY
        self.reversible.pop(gate.qubits[0], None)
        self.gates.append(gate)

    def _clifford_for(self, qubit: int, basis: str) -> Clifford:
        """The qubit's Clifford, before a gate meets it in `basis`.

        A Y operand takes more room than X or Z. Since T is S times its inverse, an earlier T can often avert it.
        """
        if qubit in self.reversible:
            _, turned = before(self.cliffords[qubit], basis)
            if turned != self.gates[self.reversible[qubit]].bases:
                if turned == "Y":
                    self.reverse(qubit)
                del self.reversible[qubit]
        return self.cliffords[qubit]

    def after_reversal(self, qubit: int) -> Clifford:
        rotation = self.gates[self.reversible[qubit]]
        return then(turn(rotation.bases, 2 * rotation.sign), self.cliffords[qubit])

    def reverse(self, qubit: int) -> None:
        self.cliffords[qubit] = self.after_reversal(qubit)
        place = self.reversible[qubit]
        self.gates[place] = _negated(self.gates[place])

    def _enter_guard(self, gate: Gate) -> None:
        for qubit in gate.qubits:
            if qubit in self.guarded and self.guarded[qubit].first.guard != gate.guard:
                self.leave_guard(qubit)
            if gate.guard is not None and qubit not in self.guarded:
                self.guarded[qubit] = _Guarded(gate, self.cliffords[qubit])
                self.reversible.pop(qubit, None)

    def leave_guard(self, qubit: int) -> None:
        """Pay for what the Clifford gates under the guard amount to."""
        first, otherwise = self.guarded.pop(qubit)
        if self.cliffords[qubit] != otherwise:
            self.gates += paid_clifford(then(self.cliffords[qubit], inverse(otherwise)), qubit, first.guard, first.step)
        self.cliffords[qubit] = otherwise
        self.reversible.pop(qubit, None)


def _turned(gate: Gate, *cliffords: Clifford) -> Gate:
    """A gate on a product, moved to before the Clifford of each operand."""
    sign = gate.sign
    bases = ""
    for clifford, basis in zip(cliffords, gate.bases, strict=True):
        flip, turned = before(clifford, basis)
        sign *= flip
        bases += turned
    return Gate(gate.kind, gate.qubits, bases, gate.guard, gate.step, gate.eighths, 0.0, sign)


@lru_cache(maxsize=CACHED_GATES)
def _turned_rotation(gate: Gate, *cliffords: Clifford) -> Gate:
    """The same for a rotation by an odd multiple of pi/4, of which only the nearest T or its inverse is kept."""
    sign = 1 if gate.sign * gate.eighths % 4 == 1 else -1
    return _turned(gate._replace(eighths=1, sign=sign), *cliffords)


@lru_cache(maxsize=CACHED_GATES)
def _turned_control(gate: Gate, first: Clifford, second: Clifford) -> tuple[Gate, Clifford, Clifford]:
    """The same for a control, and the Cliffords after it. Negating one operand applies the other as a Pauli gate."""
    first_sign, first_basis = before(first, gate.bases[0])
    second_sign, second_basis = before(second, gate.bases[1])
    if first_sign < 0:
        second = then(second, turn(gate.bases[1], 4))
    if second_sign < 0:
        first = then(first, turn(gate.bases[0], 4))
    return Gate(gate.kind, gate.qubits, first_basis + second_basis, gate.guard, gate.step), first, second


@lru_cache(maxsize=CACHED_GATES)
def _negated(rotation: Gate) -> Gate:
    return rotation._replace(sign=-rotation.sign)
