"""A Qualtran bloq as a plan over numbered wires, worked out once for each distinct bloq.

A bloq takes one flat list of wires, those of its left registers in order, and returns those of its right registers.
Splits, joins and casts then change nothing, and drop out.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import cirq
import numpy as np
import qualtran
from qualtran import Bloq, CompositeBloq, Register
from qualtran.bloqs import basic_gates, bookkeeping, mcmt
from qualtran.bloqs.mcmt.classically_controlled import ClassicallyControlled
from qualtran.cirq_interop import CirqGateAsBloqBase

from jaxroute._circuits.cirq_gates import CirqConverter
from jaxroute._circuits.limits import MAX_DEPTH, MAX_GATES, Refusal, too_deep, too_many_gates
from jaxroute._circuits.unitaries import Standard, Unitary, controlled
from jaxroute._model.errors import shorten
from jaxroute._model.limits import MAX_QUBITS


class Prepare(NamedTuple):
    """New qubits, each with the gates that take it from |0> to its state."""

    gates: list[tuple[str, ...]]


class Measure(NamedTuple):
    """Each qubit is measured and freed. With `returns_bits`, the outcomes go on as wires."""

    basis: str
    returns_bits: bool


class Free(NamedTuple):
    """The wires end."""


class TemporaryAnd(NamedTuple):
    states: tuple[bool, ...]  # of its two controls, after those of any controls on the whole
    uncompute: bool


class Conditional(NamedTuple):
    """The first wires are bits, and `plan` acts on the others if those have the `states`."""

    states: tuple[bool, ...]
    plan: "Plan"


@dataclass
class Call:
    plan: "Plan"
    name: str
    inputs: list[int]  # slots. The outputs take the next free ones.
    count: int = 1  # each round takes the wires that the round before has returned


class Decomposition(NamedTuple):
    """The bloq's own inputs are in the first slots."""

    calls: list[Call]
    outputs: list[int]
    size: int  # calls at any depth, with the rounds of each counted once


Plan = Unitary | Prepare | Measure | Free | TemporaryAnd | Conditional | Decomposition

_RELABELLINGS = ("Split", "Join", "Split2", "Join2", "Partition", "Cast")
_STATES = {
    basic_gates.ZeroState: (), basic_gates.OneState: ("x",), basic_gates.PlusState: ("h",),
    basic_gates.MinusState: ("x", "h"),
}  # fmt: skip
# An effect stands for a measurement with one outcome, so that measurement is paid for.
_MEASUREMENTS = {
    basic_gates.MeasureZ: Measure("z", True), basic_gates.MeasureX: Measure("x", True),
    **dict.fromkeys((basic_gates.ZeroEffect, basic_gates.OneEffect, basic_gates.IntEffect), Measure("z", False)),
    **dict.fromkeys((basic_gates.PlusEffect, basic_gates.MinusEffect), Measure("x", False)),
}  # fmt: skip


def width_of(registers: Iterable[Register], bloq: Bloq) -> int:
    total = 0
    for register in registers:
        if register.is_symbolic():
            raise Refusal(
                f"the register {shorten(register.name)} of {name_of(bloq)} has a symbolic size. Give a number."
            )
        total += int(register.total_bits())
    if total > MAX_QUBITS:
        raise Refusal(f"{name_of(bloq)} has {total:,} qubits, over the limit of {MAX_QUBITS:,}. Use fewer.")
    return total


def name_of(bloq: Bloq) -> str:
    return name_of(bloq.subbloq) if isinstance(bloq, qualtran.Adjoint) else type(bloq).__name__


class Planner:
    def __init__(self, converter: CirqConverter) -> None:
        self._converter = converter
        self._known: dict[Bloq, Plan] = {}
        self._depth = 0

    def plan(self, bloq: Bloq) -> Plan:
        if (known := self._known.get(bloq)) is None:
            if self._depth >= MAX_DEPTH:
                raise too_deep(name_of(bloq))
            self._depth += 1
            known = self._known[bloq] = self._planned(bloq)
            self._depth -= 1
        return known

    def _planned(self, bloq: Bloq) -> Plan:
        inputs = width_of(bloq.signature.lefts(), bloq)
        outputs = width_of(bloq.signature.rights(), bloq)
        if _only_relabels(bloq):
            return Decomposition([], list(range(inputs)), 0)
        if (plan := _primitive(bloq, outputs)) is not None:
            return plan
        if repeated := _as_power(bloq):
            body, count = repeated
            call = Call(self.plan(body), name_of(body), list(range(inputs)), count)
            return Decomposition([call], list(range(inputs, 2 * inputs)), 1 + _size_of(call.plan))
        if isinstance(bloq, ClassicallyControlled):
            return Conditional(
                tuple(bool(state) for states in bloq.ctrl_spec.cvs for state in states.flat), self.plan(bloq.subbloq)
            )
        if isinstance(bloq, CirqGateAsBloqBase) and (tree := self._as_cirq_gate(bloq)):
            return tree
        try:
            composite = bloq if isinstance(bloq, CompositeBloq) else bloq.decompose_bloq()
        except (qualtran.DecomposeTypeError, qualtran.DecomposeNotImplementedError) as error:
            if (tree := self._as_cirq_gate(bloq)) is None:
                raise _without_gates(bloq, error) from None
            return tree
        return self._decomposition(composite, name_of(bloq))

    def _as_cirq_gate(self, bloq: Bloq) -> Unitary | None:
        """Qualtran says what its elementary bloqs do by naming Cirq's gates."""
        if isinstance(bloq, qualtran.Adjoint):
            tree = self._as_cirq_gate(bloq.subbloq)
            return tree and tree.inverse
        if isinstance(bloq, basic_gates.TwoBitCSwap):
            return Standard("cswap")
        if type(bloq) is qualtran.Controlled:
            tree = self._as_cirq_gate(bloq.subbloq)
            (states,) = bloq.ctrl_spec.to_cirq_cv().expand()
            return tree and controlled(tree, tuple(map(bool, states)))
        if any(register.side != qualtran.Side.THRU for register in bloq.signature):
            return None
        qubits = cirq.LineQubit.range(width_of(bloq.signature, bloq))
        registers = _by_register(bloq.signature, qubits)
        operation, _ = bloq.as_cirq_op(cirq.SimpleQubitManager(), **registers)
        return self._converter.sequence(name_of(bloq), qubits, [] if operation is None else [operation], 1)

    def _decomposition(self, composite: CompositeBloq, name: str) -> Decomposition:
        slots = _Slots(composite)
        calls: list[Call] = []
        returned: list[int] = []  # by the last call
        size = 0
        for instance, incoming, _ in composite.iter_bloqnections():
            bloq = instance.bloq
            inputs = slots.entering(bloq.signature.lefts(), incoming)
            if _only_relabels(bloq):
                slots.leaving(instance, bloq.signature.rights(), inputs)
                continue
            plan = self.plan(bloq)
            width = width_of(bloq.signature.rights(), bloq)
            if calls and calls[-1].plan is plan and inputs == returned and len(inputs) == width > 0:
                calls[-1].count += 1
            else:
                calls.append(Call(plan, name_of(bloq), inputs))
                returned = slots.new(width)
                size += 1 + _size_of(plan)
            slots.leaving(instance, bloq.signature.rights(), returned)
            if size > MAX_GATES:
                raise too_many_gates(name)
        last = [link for link in composite.connections if link.right.binst is qualtran.RightDangle]
        return Decomposition(calls, slots.entering(composite.signature.rights(), last), size)


class _Slots:
    """The slots of the wires in each of Qualtran's soquets, which is one element of one register of one call."""

    def __init__(self, composite: CompositeBloq) -> None:
        self._count = 0
        self._of: dict[tuple[Any, str, tuple[int, ...]], list[int]] = {}
        lefts = list(composite.signature.lefts())
        self.leaving(qualtran.LeftDangle, lefts, self.new(width_of(lefts, composite)))

    def new(self, count: int) -> list[int]:
        self._count += count
        return list(range(self._count - count, self._count))

    def leaving(self, instance: Any, registers: Iterable[Register], slots: list[int]) -> None:
        start = 0
        for register in registers:
            for index in register.all_idxs():
                self._of[getattr(instance, "i", None), register.name, index] = slots[start : start + register.bitsize]
                start += register.bitsize

    def entering(self, registers: Iterable[Register], connections: Iterable[Any]) -> list[int]:
        sources = {(link.right.reg.name, link.right.idx): link.left for link in connections}
        slots = []
        for register in registers:
            for index in register.all_idxs():
                source = sources[register.name, index]
                slots += self._of.pop((getattr(source.binst, "i", None), source.reg.name, source.idx))
        return slots


def _by_register(registers: Iterable[Register], qubits: list[cirq.LineQubit]) -> dict[str, np.ndarray]:
    unused = iter(qubits)
    return {
        register.name: np.array(list(islice(unused, register.total_bits()))).reshape(*register.shape, register.bitsize)
        for register in registers
    }


def _only_relabels(bloq: Bloq) -> bool:
    return type(bloq).__name__ in _RELABELLINGS and type(bloq).__module__.startswith(bookkeeping.__name__)


def _primitive(bloq: Bloq, outputs: int) -> Plan | None:
    """The bloqs that begin or end a wire."""
    if isinstance(bloq, mcmt.And):
        return TemporaryAnd((bool(bloq.cv1), bool(bloq.cv2)), bloq.uncompute)
    if type(bloq) is qualtran.Controlled and isinstance(inner := _primitive(bloq.subbloq, 0), TemporaryAnd):
        (states,) = bloq.ctrl_spec.to_cirq_cv().expand()
        return inner._replace(states=(*map(bool, states), *inner.states))
    if isinstance(bloq, bookkeeping.Allocate):
        return Prepare([()] * outputs)
    if isinstance(bloq, bookkeeping.Free | basic_gates.Discard | basic_gates.DiscardQ):
        return Free()
    if type(bloq) in _STATES:
        return Prepare([_STATES[type(bloq)]])
    if isinstance(bloq, basic_gates.IntState):
        return Prepare([("x",) * int(digit) for digit in np.binary_repr(bloq.val, outputs)])
    return _MEASUREMENTS.get(type(bloq))


def _as_power(bloq: Bloq) -> tuple[Bloq, int] | None:
    """Qualtran would write out every round of a power, under controls too."""
    if isinstance(bloq, basic_gates.Power):
        if not isinstance(bloq.power, int | np.integer):
            raise Refusal(f"the power {shorten(bloq.power)} of {name_of(bloq.bloq)} is symbolic. Give a number.")
        return bloq.bloq, int(bloq.power)
    if type(bloq) is qualtran.Controlled and (inner := _as_power(bloq.subbloq)):
        return qualtran.Controlled(inner[0].as_composite_bloq(), bloq.ctrl_spec), inner[1]
    return None


def _size_of(plan: Plan) -> int:
    if isinstance(plan, Conditional):
        return _size_of(plan.plan)
    return plan.size if isinstance(plan, Decomposition) else 0


def _without_gates(bloq: Bloq, error: Exception) -> Refusal:
    return Refusal(
        f"{name_of(bloq)} has no decomposition into gates: Qualtran says {shorten(str(error), 120)}. A call graph "
        "gives only counts, which cannot be routed. Give the bloq a build_composite_bloq, and numbers for its symbols."
    )
