"""A Cirq circuit to steps: its measurements, conditions and subcircuits here, and each of its gates as a tree."""

from collections.abc import Iterable
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import cirq
import sympy

from jaxroute._circuits.builder import Builder
from jaxroute._circuits.cirq_gates import CirqConverter, bloq_in, decomposition, name_of, one_round
from jaxroute._circuits.conditions import Digit, digits_of
from jaxroute._circuits.limits import MAX_DEPTH, MAX_MATRIX_QUBITS, Refusal, check_condition_width, too_deep
from jaxroute._circuits.pool import Pool
from jaxroute._circuits.steps import Circuit
from jaxroute._circuits.unitaries import Standard
from jaxroute._model.errors import shorten

if TYPE_CHECKING:
    from jaxroute._circuits.bloqs import BloqWalker


def read_cirq(circuit: cirq.AbstractCircuit, name: str, precision: float, products: bool) -> Circuit:
    """Qubits are numbered in Cirq's sorted order. With `products`, Pauli rotations and measurements stay whole."""
    qubits = sorted(circuit.all_qubits())
    if qudits := [qubit for qubit in qubits if qubit.dimension != 2]:
        raise Refusal(f"{shorten(qudits[0])} has {qudits[0].dimension} levels. Encode it in qubits.")
    walker = _Walker(Builder(precision), CirqConverter(products), qubits)
    walker.add(circuit.all_operations(), "")
    return walker.builder.finish(name, walker.pool.size, walker.outputs)


class _Walker:
    def __init__(self, builder: Builder, converter: CirqConverter, qubits: list[cirq.Qid]) -> None:
        self.builder = builder
        self.tests = builder.tests
        self.converter = converter
        self.pool = Pool(len(qubits))
        self.numbers = {qubit: number for number, qubit in enumerate(qubits)}
        self.ancillas = cirq.SimpleQubitManager(prefix="jaxroute")
        self.records: dict[str, list[int]] = {}  # the bits of each key, which its next measurement overwrites
        self.outputs: dict[str, int] = {}
        self.depth = 0
        self.within_bloq = False  # whose own measurements are no results

    @cached_property
    def bloqs(self) -> "BloqWalker":
        from jaxroute._circuits.bloqs import BloqWalker

        return BloqWalker(self.builder, self.converter, self.pool)

    def add(self, operations: Iterable[cirq.Operation], origin: str) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise too_deep(origin)
        for operation in operations:
            self._operation(operation.untagged, origin)
        self.depth -= 1

    def _operation(self, operation: cirq.Operation, origin: str) -> None:
        gate = operation.gate
        qubits = tuple(self.numbers[qubit] for qubit in operation.qubits)
        if operation.classical_controls:
            self._conditional(operation, origin)
        elif (tree := self.converter.tree(operation)) is not None:
            self.builder.gate(tree, qubits, origin or tree.name)
        elif isinstance(operation, cirq.CircuitOperation):
            self._subcircuit(operation, origin)
        elif isinstance(gate, cirq.MeasurementGate):
            self._measure(gate, qubits)
        elif isinstance(gate, cirq.PauliMeasurementGate) and self.converter.products:
            observable = gate.observable()
            letters = "".join("IXYZ"[index] for index in observable.pauli_mask)
            self.builder.measure(qubits, self._record(gate.key, 1)[0], "-" * (observable.coefficient == -1) + letters)
        elif isinstance(gate, cirq.ResetChannel):
            self.builder.reset(qubits[0])
        elif (bloq := bloq_in(gate)) is not None and self.bloqs.keeps_its_qubits(bloq):
            self.bloqs.apply_in_place(bloq, list(qubits), origin or name_of(operation))
        else:
            self._decomposed(operation, origin or name_of(operation))

    def _subcircuit(self, operation: cirq.CircuitOperation, origin: str) -> None:
        body, count = one_round(operation)
        if operation.use_repetition_ids and operation.repetition_ids and cirq.is_measurement(body):
            self.builder.foresee(count * len(body), "a subcircuit with keys of its own for each round")
            self.add(operation.mapped_circuit(deep=False).all_operations(), origin)
            return
        self.builder.repeat(count, origin or "CircuitOperation", lambda: self.add(body.all_operations(), origin))

    def _decomposed(self, operation: cirq.Operation, origin: str) -> None:
        inner = decomposition(operation, self.ancillas)
        if inner is None:
            raise Refusal(
                f"{shorten(operation.gate or operation)} has no decomposition, and no unitary matrix on up to "
                f"{MAX_MATRIX_QUBITS} qubits. Remove noise, and give a gate of your own a _decompose_ method."
            )
        ancillas = dict.fromkeys(qubit for one in inner for qubit in one.qubits if qubit not in self.numbers)
        for ancilla in ancillas:
            self.numbers[ancilla] = self.pool.take()
            self.builder.reset(self.numbers[ancilla])
        outer = self.within_bloq
        self.within_bloq = outer or bloq_in(operation.gate) is not None
        self.add(inner, origin)
        self.within_bloq = outer
        for ancilla in ancillas:
            self.pool.give_back(self.numbers.pop(ancilla))

    def _record(self, key: str, size: int) -> list[int]:
        if key not in self.records:
            self.records[key] = [self.tests.new_bit() for _ in range(size)]
        bits = self.records[key]
        if len(bits) != size:
            raise Refusal(f"the key {shorten(key)} is measured on {len(bits):,} and on {size:,} qubits. Use two keys.")
        if not self.within_bloq:
            self.outputs |= {key if size == 1 else f"{key}[{index}]": bit for index, bit in enumerate(bits)}
        return bits

    def _measure(self, gate: cirq.MeasurementGate, qubits: tuple[int, ...]) -> None:
        if gate.confusion_map:
            raise Refusal(f"the measurement {shorten(gate.key)} has a confusion map, which is noise. Remove it.")
        bits = self._record(gate.key, len(qubits))
        for qubit, bit, inverted in zip(qubits, bits, gate.full_invert_mask(), strict=True):
            if inverted:
                self.builder.gate(Standard("x"), (qubit,), "x")
            self.builder.measure((qubit,), bit)
            if inverted:
                self.builder.gate(Standard("x"), (qubit,), "x")

    def _conditional(self, operation: cirq.Operation, origin: str) -> None:
        outer = self.builder.guard
        conditions = sorted(operation.classical_controls, key=str)
        self.builder.guard = self.tests.stored(outer, *map(self._holds, conditions))
        self.add([operation.without_classical_controls()], origin)
        self.builder.guard = outer

    def _holds(self, condition: Any) -> Digit:
        if isinstance(condition, cirq.SympyCondition):
            return self._truth(condition.expr)
        if condition.index != -1:
            raise Refusal(
                f"a condition reads an earlier measurement of {shorten(str(condition.key))} than the last. "
                "Give that measurement a key of its own."
            )
        digits = self._digits(str(condition.key))
        if isinstance(condition, cirq.KeyCondition):
            return self.tests.any_of(*digits)
        if condition.bitmask is not None:
            digits = self.tests.bitwise("&", digits, digits_of(condition.bitmask, len(digits)))
        return self.tests.compare("==" if condition.equal_target else "!=", digits, _constant(condition.target_value))

    def _digits(self, key: str) -> list[Digit]:
        """The lowest first. In Cirq that is the last qubit's."""
        if key not in self.records:
            raise Refusal(f"a condition reads the key {shorten(key)} before it is measured. Measure it first.")
        check_condition_width(len(self.records[key]))
        return [2 * bit + 1 for bit in reversed(self.records[key])]

    def _truth(self, node: sympy.Basic) -> Digit:
        if isinstance(node, sympy.Rel):
            relation: Any = node  # SymPy's base class does not declare its operator
            return self.tests.compare(relation.rel_op, self._number(node.lhs), self._number(node.rhs))
        if isinstance(node, sympy.Not):
            return self._truth(node.args[0]) ^ 1
        if isinstance(node, sympy.And):
            return self.tests.all_of(*map(self._truth, node.args))
        if isinstance(node, sympy.Or):
            return self.tests.any_of(*map(self._truth, node.args))
        if isinstance(node, sympy.Xor):
            return reduce(self.tests.differ, map(self._truth, node.args))
        return self.tests.any_of(*self._number(node))

    def _number(self, node: sympy.Basic) -> list[Digit]:
        if isinstance(node, sympy.Symbol):
            return self._digits(node.name)
        if isinstance(node, sympy.Integer) and node >= 0:
            return _constant(int(node))
        if isinstance(node, sympy.Indexed) and isinstance(node.indices[0], sympy.Integer):
            return [self._digits(str(node.base))[::-1][int(node.indices[0])]]
        raise Refusal(
            f"a condition uses {shorten(node)}, which cannot be lowered. Use comparisons of keys, their bits and whole "
            "numbers, with not, and, or and xor."
        )


def _constant(number: int) -> list[Digit]:
    return digits_of(number, number.bit_length())
