"""A circuit that is lowered as a stage, or as a part of one."""

from dataclasses import replace

from jaxroute._circuits.lower import Lowering
from jaxroute._circuits.read import placing_refusals
from jaxroute._circuits.steps import Circuit
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import Op
from jaxroute._model.joining import moved_frame
from jaxroute._model.options import Options
from jaxroute._model.program import Program
from jaxroute._model.progress import silent
from jaxroute._model.ragged import Ragged, offsets_of
from jaxroute._stages.stretches import KEPT

KEEPS_LOWERING = 1 << 16  # a piece of more steps is merged again each time, so that memory holds only one such


class Piece:
    """The first qubits of its circuit are spare ones. A measurement of the i-th stands for the bit `recalled[i]`."""

    def __init__(self, circuit: Circuit, recalled: tuple[int, ...]) -> None:
        self.circuit = circuit
        self.recalled = recalled
        self._lowerings: dict[bool, Lowering] = {}

    def counts(self, lower: str, options: Options) -> tuple[int, int]:
        """Its exact T gates, and the rotations that have to be approximated."""
        with placing_refusals(self.circuit):
            counts = self._lowering(options).counts(lower)
        return counts.t_count, counts.rotations

    def program(self, options: Options, closed: bool, sample: int) -> Program:
        """Under the lowering `auto`, the candidate that routes best."""
        with placing_refusals(self.circuit):
            candidates = self._lowering(options).programs(options, closed=closed, sample=sample)
        programs = [self._with_bits(program) for program in candidates]
        if len(programs) == 1:
            return programs[0]
        from jaxroute._routing.lowerings import route_best

        trial = options if isinstance(options.placement, str) else replace(options, placement="row-major")
        return route_best(programs, replace(trial, effort=0.0, settle=False, penalty=None), silent).program

    def _lowering(self, options: Options) -> Lowering:
        lowering = self._lowerings.get(options.merge) or Lowering(self.circuit, options)
        if len(self.circuit.steps) <= KEEPS_LOWERING:
            self._lowerings[options.merge] = lowering
        return lowering

    def _with_bits(self, program: Program) -> Program:
        kept = {}
        for name, cases in program.circuit["bits"].items():
            if name.startswith(KEPT):
                if len(cases) != 1 or len(cases[0]) != 1:
                    raise JaxrouteError(f"{program.name}: a bit that leaves a loop is no single outcome. Unroll it.")
                kept[int(name.removeprefix(KEPT))] = cases[0][0]
        program = replace(program, kept=kept) if kept else program
        return _without_spare_qubits(program, self.recalled) if self.recalled else program


def _without_spare_qubits(program: Program, recalled: tuple[int, ...]) -> Program:
    """Each measurement of a spare qubit becomes a RECALL. The record keeps them, for a simulation."""
    qubits, spare = program.operands.values, len(recalled)
    is_spare = qubits < spare
    recalls = program.operands.owners[is_spare]
    ops, lengths = program.ops.copy(), program.operands.lengths
    ops[recalls] = Op.RECALL
    lengths[recalls] = 0
    return replace(
        program,
        ops=ops,
        operands=Ragged(qubits[~is_spare] - spare, offsets_of(lengths)),
        num_qubits=program.num_qubits - spare,
        bases=program.bases[~is_spare],
        frame=moved_frame(program, lambda qubit: qubit - spare),
        circuit={**program.circuit, "spare_qubits": spare, "recalled_on": qubits[is_spare].tolist()},
        recalled=tuple(recalled[qubit] for qubit in qubits[is_spare]),
    )
