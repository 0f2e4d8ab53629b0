"""Keep the controls in software too, so that they spread later rotations and measurements over more qubits."""

import heapq
from collections.abc import Iterable

import stim

from jaxroute._circuits.frame.cliffords import MOST_TABLEAU_QUBITS, control_tableau, image_of, through_control
from jaxroute._circuits.frame.runs import Runs, is_plain_control
from jaxroute._circuits.gates import Gate, Kind
from jaxroute._circuits.limits import TooLong
from jaxroute._model.progress import progress_of, tracked

Product = dict[int, str]  # the basis of each operand


def defer_controls(
    gates: Iterable[Gate], qubits: int, max_weight: int, most_operands: int
) -> tuple[list[Gate], list[Gate]]:
    """The gates that remain, and the controls that must follow them.

    A control is paid for if it would give a product more than `max_weight` operands, or if it stands in the way of a
    Clifford gate under a guard.
    """
    frame = _Deferred(qubits)
    operands = 0
    limits = {Kind.ROTATION: max_weight, Kind.MEASURE: max_weight, Kind.PAULI: qubits, Kind.CORRECTION: qubits}
    for index, gate in enumerate(tracked(gates, progress_of("deferring Cliffords"))):
        if is_plain_control(gate):
            frame.defer(index, gate)
        elif gate.kind is Kind.ASSUME:
            frame.assume(gate)
        elif gate.kind in limits:
            frame.spread(gate, limits[gate.kind])
            operands += len(frame.gates[-1].qubits)
            if operands > most_operands:
                raise TooLong(
                    f"its products are over the limit of {most_operands:,} operands. Give a lower max weight."
                )
        else:
            if gate.kind is not Kind.BARRIER:
                frame.pay(frame.controls.take_before(gate))
            frame.gates.append(gate)
    return frame.gates, list(frame.controls.gates.values())


class _Deferred:
    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.gates: list[Gate] = []
        self.controls = Runs()
        # A tableau takes a product past all the controls at once, but is dear to update when one is paid for. So
        # products pass them one by one, until that has been as much work as building a new tableau.
        self.tableau: stim.Tableau | None = None
        self.work = 0

    def defer(self, index: int, control: Gate) -> None:
        self.controls.add(index, control)
        if self.tableau is not None:
            self.tableau.prepend(control_tableau(control.bases), control.qubits)

    def pay(self, taken: list[Gate]) -> None:
        if taken:
            self.gates += taken
            self.tableau, self.work = None, 0

    def spread(self, gate: Gate, max_weight: int) -> None:
        """Move a gate on a product to before the controls."""
        if any(self.controls.on[qubit] for qubit in gate.qubits):
            sign, product = self._pass_all(gate)
            if len(product) > max_weight:
                sign, product = self._pass_each(gate, max_weight)
            qubits = tuple(sorted(product))
            bases = "".join(map(product.__getitem__, qubits))
            gate = Gate(gate.kind, qubits, bases, gate.guard, gate.step, gate.eighths, sign=gate.sign * sign)
        self.gates.append(gate)

    def assume(self, gate: Gate) -> None:
        """The other branch might act on these qubits in any basis, so all that they have spread to must wait."""
        waiting = set(gate.qubits)
        for qubit in gate.qubits:
            for basis in "XZ":
                _, product = self._pass_all(Gate(Kind.PAULI, (qubit,), basis))
                waiting.update(product)
        self.gates.append(gate._replace(qubits=tuple(sorted(waiting))))

    def _pass_all(self, gate: Gate) -> tuple[int, Product]:
        if self.tableau is None and self.qubits <= min(self.work - len(self.controls.gates), MOST_TABLEAU_QUBITS):
            self.tableau = stim.Tableau(self.qubits)
            for control in self.controls.gates.values():
                self.tableau.prepend(control_tableau(control.bases), control.qubits)
        if self.tableau is None:
            return self._pass_each(gate, None)
        image = image_of(self.tableau, gate.qubits, gate.bases)
        return int(image.sign.real), {qubit: "IXYZ"[image[qubit]] for qubit in image.pauli_indices()}

    def _pass_each(self, gate: Gate, max_weight: int | None) -> tuple[int, Product]:
        """From the latest control to the earliest. One that would make the product too heavy is paid for."""
        sign, product = 1, dict(zip(gate.qubits, gate.bases, strict=True))
        reached = set(product)
        # A heap of the controls that may change the product, with the latest on top.
        ahead = sorted({-index for operand in product.items() for index in self.controls.affected_by(*operand)})
        passed = None
        while ahead:
            index = -heapq.heappop(ahead)
            if index == passed or index not in self.controls.gates:
                continue
            control, passed = self.controls.gates[index], index
            self.work += 1
            pair = "".join(product.get(qubit, "I") for qubit in control.qubits)
            flip, image = through_control(control.bases, pair)
            if max_weight is not None and len(product) + pair.count("I") - image.count("I") > max_weight:
                self.pay(self.controls.take([index]))
                continue
            sign *= flip
            for qubit, basis in zip(control.qubits, image, strict=True):
                if basis == "I":
                    product.pop(qubit, None)
                    continue
                product[qubit] = basis
                if qubit not in reached:
                    reached.add(qubit)
                    for earlier in self.controls.affected_by(qubit, basis):
                        if earlier < index:
                            heapq.heappush(ahead, -earlier)
        return sign, product
