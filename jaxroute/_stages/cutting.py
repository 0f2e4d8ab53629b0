"""Cut one program into stages by depth, and join their schedules again.

A cut in written order would keep apart instructions that can run side by side. Sorted by the beat at which each could
start on an empty plane, those on either side of a cut follow one another anyway.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC, READS_OUT, Basis, Op
from jaxroute._model.joining import excerpt, join_schedules, synthesis_record
from jaxroute._model.layout import Layout
from jaxroute._model.limits import MAX_BEATS
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged
from jaxroute._model.schedule import Schedule
from jaxroute._model.timing import Timing

SEAMS_IN_A_STAGE = 100  # a stage should last as long as this many seams
RAGGED_BEATS = 10  # that are lost because a stage neither starts nor ends on all cells at once

_BLOCK_INSTRUCTIONS = 1 << 14
_IN_ORDER = -1  # in the place of a basis: the operand may not change places with its neighbours


def seam_cost(program: Program, timing: Timing) -> float:
    """About how many beats a seam adds: the last readouts end, outcomes arrive, and the first magic states grow."""
    growth = timing.magic_period / timing.magic_success if program.uses_magic else 0
    readout = timing.reaction + timing.y_beats if READS_OUT[program.ops].any() else 0
    return RAGGED_BEATS + timing.reaction + readout + growth


def least_beats(program: Program, layout: Layout, timing: Timing) -> float:
    """A quick guess from below: the load of the busiest qubit, or that of the supply of magic states."""
    loads = np.repeat(program.durations(timing), program.operands.lengths)
    busiest = np.bincount(program.operands.values[loads > 0], loads[loads > 0]).max(initial=0)
    readouts = np.count_nonzero(READS_OUT[program.ops]) * (timing.reaction + timing.y_beats)
    supply = program.t_count * timing.magic_period / timing.magic_success + readouts
    return max(float(busiest), supply / max(len(layout.factories) + len(layout.cultivators), 1))


def cut_by_depth(program: Program, count: int, timing: Timing, commute: bool) -> list[np.ndarray]:
    """The instructions of each of at most `count` stages, which have equally many that take voxels."""
    count = min(count, int(np.count_nonzero(program.takes_voxels)))
    factory_readings = np.flatnonzero((program.ops == Op.MEAS_X) & (program.operands.lengths == 0))
    if count < 2 or program.conditions.lengths[factory_readings].any():
        return [np.arange(len(program))]
    by_depth = np.argsort(earliest_starts(program, timing, commute), kind="stable")
    tasks_so_far = np.cumsum(program.takes_voxels[by_depth])
    stage_of = np.empty(len(program), np.int64)
    stage_of[by_depth] = np.maximum(tasks_so_far - 1, 0) * count // tasks_so_far[-1]
    stage_of[factory_readings] = stage_of[_last_magic(program)[factory_readings]]
    by_stage = np.argsort(stage_of, kind="stable")
    return [by_stage[start:stop] for start, stop in pairwise(np.searchsorted(stage_of[by_stage], range(count + 1)))]


def _last_magic(program: Program) -> np.ndarray:
    """(instructions,): the instruction whose magic state a `MEAS_X` without a qubit would measure."""
    leaves_state = MAGIC[program.ops] & ~READS_OUT[program.ops]
    return np.maximum.accumulate(np.where(leaves_state, np.arange(len(program)), 0))


def earliest_starts(program: Program, timing: Timing, commute: bool) -> np.ndarray:
    """(instructions,): when each could start if nothing were in its way. None starts before one that it must follow."""
    starts: list[int] = []
    turn_start = [0] * program.num_qubits  # of the operands that may meet a qubit in any order
    turn_basis = [_IN_ORDER] * program.num_qubits
    turn_end = [0] * program.num_qubits
    last_magic = 0
    for op, duration, qubits, bases, outcomes in _rows(program, timing, commute):
        start = last_magic if op == Op.MEAS_X and not qubits else 0
        for outcome in outcomes:
            start = max(start, starts[outcome] + timing.reaction)
        for qubit, basis in zip(qubits, bases, strict=True):
            if basis == _IN_ORDER or basis != turn_basis[qubit]:
                turn_start[qubit] = turn_end[qubit]
                turn_basis[qubit] = basis
            if turn_start[qubit] > start:
                start = turn_start[qubit]
        for qubit in qubits:
            turn_start[qubit] += duration  # the operands of one turn still take a beat each
            if start + duration > turn_end[qubit]:
                turn_end[qubit] = start + duration
        if op in _LEAVE_STATES:
            last_magic = start
        starts.append(start)
    return np.array(starts, np.int64)


_LEAVE_STATES = frozenset(np.flatnonzero(MAGIC & ~READS_OUT).tolist())


def _rows(
    program: Program, timing: Timing, commute: bool
) -> Iterator[tuple[int, int, list[int], list[int], list[int]]]:
    """Each instruction as Python objects: its op, duration, qubits, their bases and the outcomes that it waits for."""
    lengths = program.operands.lengths
    is_free = np.repeat(program.joins & (program.conditions.lengths == 0) & commute, lengths)
    is_free &= (program.bases == Basis.X) | (program.bases == Basis.Z)
    bases = np.where(is_free, program.bases, _IN_ORDER)
    is_uninterpreted = (program.ops == Op.XOR) & (program.paulis == 0)  # its operands are no qubits
    is_qubit = np.repeat(~is_uninterpreted, lengths)
    offsets = np.concatenate([[0], np.cumsum(lengths * ~is_uninterpreted)])
    columns = (
        Ragged(program.operands.values[is_qubit], offsets),
        Ragged(bases[is_qubit], offsets),
        Ragged(program.conditions.values >> 1, program.conditions.offsets),
    )
    durations = program.durations(timing)
    for start in range(0, len(program), _BLOCK_INSTRUCTIONS):
        stop = start + _BLOCK_INSTRUCTIONS
        qubits, letters, outcomes = (column.rows(start, stop).tolist() for column in columns)
        ops = program.ops[start:stop].tolist()
        yield from zip(ops, durations[start:stop].tolist(), qubits, letters, outcomes, strict=True)


def cut_programs(program: Program, members: Sequence[np.ndarray], first_bit: int = 0) -> Iterator[Program]:
    """The program of each stage. The outcome of instruction i crosses a seam as the bit `first_bit + i`."""
    stage_of = np.empty(len(program), np.int32)
    for index, rows in enumerate(members):
        stage_of[rows] = index
    outcomes = program.conditions.values >> 1
    crossing = np.unique(outcomes[stage_of[outcomes] != stage_of[program.conditions.owners]])
    terms = {first_bit + outcome: 2 * outcome + 1 for outcome in crossing.tolist()} | dict(program.kept)
    kept_by: list[dict[int, int]] = [{} for _ in members]
    for bit, term in terms.items():
        kept_by[stage_of[term >> 1]][bit] = term
    for index, rows in enumerate(members):
        stage = excerpt(program, rows, first_bit)
        recalls = len(stage) - len(rows)
        kept = {
            bit: 2 * (recalls + int(rows.searchsorted(term >> 1))) + (term & 1) for bit, term in kept_by[index].items()
        }
        yield replace(
            stage,
            kept=kept,
            circuit=synthesis_record([program]) if index == 0 else {},
            frame=program.frame if index == len(members) - 1 else "",
        )


def join_cut(program: Program, members: Sequence[np.ndarray], schedules: Sequence[Schedule]) -> Schedule:
    """The schedule of `program`, in its own order, from those of its stages."""
    rows = np.empty(len(program), np.int64)
    starts = []
    beat = done = 0
    for own, schedule in zip(members, schedules, strict=True):
        done += len(schedule.program)
        rows[own] = np.arange(done - len(own), done)
        starts.append(beat)
        beat += schedule.beats + _gap_after(schedule)
    if beat > MAX_BEATS:
        raise JaxrouteError(
            f"{program.name}: it would end at beat {beat:,}, over the limit of {MAX_BEATS:,}. "
            "Shorten the durations, or keep it in stages with --repeat 1."
        )
    return join_schedules(program, schedules, starts, rows)


def _gap_after(schedule: Schedule) -> int:
    """A stage's conditions and readouts wait `reaction` beats from its own start, so a gap is seldom needed.

    Only a conditional instruction without voxels holds up its qubits past the end of its stage.
    """
    program = schedule.program
    holds_up = (program.conditions.lengths > 0) & ~program.takes_voxels & (program.ops != Op.XOR)
    return schedule.timing.reaction if holds_up.any() else 0
