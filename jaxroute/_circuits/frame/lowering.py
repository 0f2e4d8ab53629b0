"""The passes of the lowerings `frame` and `pauli` in their order, and the instructions that they end in."""

from typing import NamedTuple

from jaxroute._circuits.cases import Case, Cases
from jaxroute._circuits.frame.cliffords import Clifford
from jaxroute._circuits.frame.closing import closing_gates
from jaxroute._circuits.frame.deferral import defer_controls
from jaxroute._circuits.frame.gathering import gather_controls
from jaxroute._circuits.frame.local import absorb_local
from jaxroute._circuits.frame.merging import merge_rotations
from jaxroute._circuits.frame.products import weight
from jaxroute._circuits.frame.runs import postpone_controls
from jaxroute._circuits.frame.text import frame_text
from jaxroute._circuits.frame.words import expand_products
from jaxroute._circuits.gates import CONTROL, ROTATION, Gate, Kind
from jaxroute._circuits.rotations import Synthesis
from jaxroute._circuits.steps import Circuit
from jaxroute._circuits.writer import Writer
from jaxroute._model.instructions import Op, Pauli


class FramedProgram(NamedTuple):
    writer: Writer
    frame: str  # that is left
    closing: int = 0  # gates that were paid for, so that none is left


class _Absorbed(NamedTuple):
    gates: list[Gate]
    cliffords: dict[int, Clifford]  # that must follow them


class _Unlimited(NamedTuple):
    """A program of `pauli` that never met its limit of weight, and so serves for all higher limits."""

    absorbed: _Absorbed
    limit: int
    program: FramedProgram


class FrameLowering:
    """Does the work that the candidates of `auto` share only once. If `closed`, they pay for their last frame."""

    def __init__(self, circuit: Circuit, synthesis: Synthesis, *, merges: bool, closed: bool) -> None:
        self.circuit = circuit
        self.synthesis = synthesis
        self.merges = merges
        self.closed = closed
        self.qubits = circuit.qubits + synthesis.ancillas
        self.heaviest = max(map(weight, set(synthesis.gates)), default=0)  # of the source's own products
        self._absorbed: dict[tuple[int, int], _Absorbed] = {}
        self._unlimited: _Unlimited | None = None

    def frame(self, max_weight: int | None) -> FramedProgram:
        """A projective step runs between two controls, so that its T gates need no path from the data."""
        gates, cliffords = self._absorb_local(max_weight, widest_step=0)
        return self._write(gates, [], cliffords)

    def pauli(self, max_weight: int | None, most_operands: int) -> FramedProgram:
        limit = max_weight or self.qubits
        has_joint_steps = self.synthesis.ancillas and limit > 1
        absorbed = self._absorb_local(max_weight, min(limit, self.heaviest + 1) if has_joint_steps else 0)
        if self._unlimited and self._unlimited.absorbed is absorbed and self._unlimited.limit <= limit:
            return self._unlimited.program
        deferral = defer_controls(absorbed.gates, self.qubits, limit, most_operands)
        program = self._write(deferral.gates, deferral.controls, absorbed.cliffords)
        if not deferral.was_limited:
            self._unlimited = _Unlimited(absorbed, limit, program)
        return program

    def _absorb_local(self, max_weight: int | None, widest_step: int) -> _Absorbed:
        most = min(max_weight or self.heaviest, self.heaviest)
        if (most, widest_step) not in self._absorbed:
            gates = self.synthesis.gates
            if self.synthesis.replacements or most < self.heaviest:
                gates = expand_products(self.synthesis, most, widest_step)
            if self.merges and self.synthesis.replacements:
                gates = merge_rotations(gates, self.qubits)
            gates, cliffords = absorb_local(gates, closing=self.closed)
            # What the ancillas are left with does not matter.
            kept = {qubit: clifford for qubit, clifford in cliffords.items() if qubit < self.circuit.qubits}
            self._absorbed[most, widest_step] = _Absorbed(postpone_controls(gates), kept)
        return self._absorbed[most, widest_step]

    def _write(self, gates: list[Gate], controls: list[Gate], cliffords: dict[int, Clifford]) -> FramedProgram:
        closing = closing_gates(controls, cliffords) if self.closed else []
        writer = _ProductWriter(self.circuit.steps, self.qubits)
        writer.write(gather_controls(gates + closing))
        if self.closed:
            return FramedProgram(writer, "", sum(gate.kind is not Kind.PAULI for gate in closing))
        return FramedProgram(writer, frame_text(controls, cliffords))


class _ProductWriter(Writer):
    def is_one_instruction(self, gate: Gate) -> bool:
        return gate.kind in (CONTROL, ROTATION)

    def write_gate(self, gate: Gate, case: Case) -> None:
        if gate.kind is CONTROL:
            # A pair is the same gate either way round, and Y takes more room as the first operand.
            order = -1 if gate.bases in ("YX", "YZ") else 1
            self.emit(Op.CONTROL, gate.qubits[::order], case, bases=gate.bases[::order])
        elif gate.kind is ROTATION:
            self.emit(Op.ROTATE_T, gate.qubits, case, bases=gate.bases, sign=gate.sign)
        elif gate.kind is Kind.PAULI:
            self._update_pauli_frame(gate, case)
        elif gate.kind is Kind.CORRECTION:
            outcome = self.outcomes[gate.step][self.cases(gate.guard).index(case)]
            self._update_pauli_frame(gate, frozenset([2 * outcome + 1]))
        else:
            self.emit({Kind.H: Op.UNIT_H, Kind.S: Op.UNIT_S}[gate.kind], gate.qubits, case)

    def write_measurement(self, gate: Gate, cases: Cases) -> None:
        ones = [self.emit(Op.MEAS_PAULI, gate.qubits, case, bases=gate.bases, sign=gate.sign) for case in cases]
        self.measured(gate, cases, ones)

    def _update_pauli_frame(self, gate: Gate, case: Case) -> None:
        for qubit, basis in zip(gate.qubits, gate.bases, strict=True):
            self.emit(Op.XOR, (qubit,), case, Pauli[basis])
