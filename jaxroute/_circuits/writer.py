"""Collect instructions, and follow which outcomes the circuit's classical bits stand for."""

from abc import ABC, abstractmethod
from array import array
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from jaxroute._circuits.cases import ALWAYS, NEVER, Case, Cases, checked, conjunction, negation
from jaxroute._circuits.gates import Gate, Kind
from jaxroute._circuits.limits import Refusal, TooLong
from jaxroute._circuits.steps import Literal, Step
from jaxroute._model.instructions import Basis, Op, Pauli
from jaxroute._model.limits import MAX_INSTRUCTIONS
from jaxroute._model.program import Program
from jaxroute._model.progress import progress_of, tracked
from jaxroute._model.ragged import Ragged, offsets_of

MAX_LITERALS = 4 * MAX_INSTRUCTIONS  # of all conditions together

_Row = tuple[Op, tuple[int, ...], Pauli, str, int]  # an instruction's op, qubits, Pauli, bases and sign
_BASES = {basis.name: basis.value for basis in Basis}


class Writer(ABC):
    """Writes each gate once for each case of its guard. A subclass says with which instructions."""

    def __init__(self, steps: list[Step], qubits: int) -> None:
        self.steps = steps
        self.qubits = qubits
        self.bits: dict[int, Cases] = {}  # when each is 1
        self.outcomes: dict[int, list[int]] = {}  # of each step's latest measurement: one for each case of its guard
        self.t_counts: Counter[int] = Counter()  # by step
        self.left_out: Counter[str] = Counter()
        # Few instructions are distinct, so the program is kept as numbers of rows in a table.
        self._table: dict[_Row, int] = {}
        self._rows = array("i")
        self._repeatable: dict[Gate, int] = {}  # the rows of gates that are always the same one instruction
        self._literals = array("i")  # of all conditions
        self._owners = array("i")  # the instruction of each literal

    @abstractmethod
    def write_gate(self, gate: Gate, case: Case) -> None: ...

    @abstractmethod
    def write_measurement(self, gate: Gate, cases: Cases) -> None:
        """Of a measure or a reset. It passes its outcomes to `measured`."""

    @abstractmethod
    def is_one_instruction(self, gate: Gate) -> bool:
        """Whether a gate with no guard always becomes one instruction, which has no condition."""

    def write(self, gates: Iterable[Gate]) -> None:
        others = {
            Kind.TEST: self._test,
            Kind.MEASURE: self._measure,
            Kind.RESET: self._measure,
            Kind.PREPARE: self._prepare,
            Kind.ASSUME: self._assume,
            Kind.BARRIER: lambda _: None,
        }
        for gate in tracked(gates, progress_of("writing instructions")):
            if (row := self._repeatable.get(gate)) is not None:
                self._rows.append(row)
                if gate.eighths % 2:
                    self.t_counts[gate.step] += 1
                continue
            try:
                others.get(gate.kind, self._unitary)(gate)
            except Refusal as refusal:
                refusal.place = self.steps[gate.step].place
                raise
        self._check_length()

    def _unitary(self, gate: Gate) -> None:
        cases = self.cases(gate.guard)
        for case in cases:
            self.write_gate(gate, case)
        if gate.eighths % 2 and cases:
            self.t_counts[gate.step] += len(cases)
        if gate.guard is None and self.is_one_instruction(gate):
            self._repeatable[gate] = self._rows[-1]

    def _test(self, gate: Gate) -> None:
        step = self.steps[gate.step]
        assert step.bit is not None
        self.bits[step.bit] = conjunction(map(self.cases, step.literals))

    def _measure(self, gate: Gate) -> None:
        self.write_measurement(gate, self.cases(gate.guard))

    def _prepare(self, gate: Gate) -> None:
        self.emit(Op.INIT_Z, gate.qubits, ())

    def _assume(self, gate: Gate) -> None:
        (measurement,) = self.outcomes[gate.step]
        self.emit(Op.ASSUME, gate.qubits, [2 * measurement + gate.outcome])

    def program(self, **origin: Any) -> Program:
        rows = np.array(self._rows, np.int64)
        ops, qubits, paulis, letters, signs = zip(*self._table, strict=True) if self._table else [()] * 5
        bases = [
            [_BASES[letter] for letter in spelt] or [Basis.ANY] * len(on)
            for spelt, on in zip(letters, qubits, strict=True)
        ]
        condition_lengths = np.bincount(np.array(self._owners, np.int64), minlength=len(rows))
        return Program.from_arrays(
            np.array(ops, np.int8)[rows],
            Ragged.from_rows(qubits).take(rows),
            num_qubits=self.qubits,
            conditions=Ragged(np.array(self._literals, np.int32), offsets_of(condition_lengths)),
            paulis=np.array(paulis, np.int8)[rows],
            bases=Ragged.from_rows(bases).take(rows).values.astype(np.int8),
            signs=np.array(signs, np.int8)[rows],
            **origin,
        )

    def cases(self, literal: Literal | None) -> Cases:
        if literal is None:
            return ALWAYS
        cases = self.bits.get(literal >> 1, NEVER)
        return cases if literal & 1 else negation(cases)

    def emit(
        self,
        op: Op,
        qubits: tuple[int, ...],
        case: Collection[int],
        pauli: Pauli = Pauli.NONE,
        *,
        bases: str = "",
        sign: int = 1,
    ) -> int:
        """Returns the literal that says that the instruction's outcome is 1."""
        index = len(self._rows)
        self._rows.append(self._table.setdefault((op, qubits, pauli, bases, sign), len(self._table)))
        if case:
            self._literals.extend(sorted(case))
            self._owners.extend([index] * len(case))
            self._check_length()
        return 2 * index + 1

    def _check_length(self) -> None:
        if len(self._rows) > MAX_INSTRUCTIONS or len(self._literals) > MAX_LITERALS:
            raise TooLong(
                f"the circuit lowers past the limit of {MAX_INSTRUCTIONS:,} instructions. "
                "Route it with `route`, which passes such a circuit through in stages."
            )

    def measured(self, gate: Gate, cases: Cases, ones: list[int]) -> None:
        """`ones` has what `emit` returned in each case. A bit keeps its value if its measurement does not run."""
        self.outcomes[gate.step] = [one >> 1 for one in ones]
        if (bit := self.steps[gate.step].bit) is not None:
            earlier = self.bits.get(bit, NEVER)
            unchanged = conjunction([earlier, negation(cases)]) if earlier and gate.guard is not None else NEVER
            self.bits[bit] = checked([case | {one} for case, one in zip(cases, ones, strict=True)] + unchanged)
