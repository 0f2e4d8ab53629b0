"""Cut one program into stages by depth, and join their schedules again.

A cut in written order would keep apart instructions that can run side by side. Sorted by the beat at which each could
start on an empty plane, those on either side of a cut follow one another anyway.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC, READS_OUT, Basis, Op
from jaxroute._model.joining import excerpt, join_schedules, joined_record
from jaxroute._model.layout import Layout
from jaxroute._model.limits import MAX_BEATS
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged, offsets_of
from jaxroute._model.schedule import Schedule
from jaxroute._model.timing import Timing

SEAMS_IN_A_STAGE = 100  # a stage should last as long as this many seams
RAGGED_BEATS = 10  # that are lost because a stage neither starts nor ends on all cells at once

_BLOCK_INSTRUCTIONS = 1 << 14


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
    factory_readings = _factory_readings(program)  # each must stay in the stage that took its state
    if count < 2 or program.conditions.lengths[factory_readings].any():
        return [np.arange(len(program))]
    by_depth = np.argsort(earliest_starts(program, timing, commute), kind="stable")
    tasks_so_far = np.cumsum(program.takes_voxels[by_depth])
    stage_of = np.empty(len(program), np.int64)
    stage_of[by_depth] = np.maximum(tasks_so_far - 1, 0) * count // tasks_so_far[-1]
    stage_of[factory_readings] = stage_of[_last_magic(program)[factory_readings]]
    by_stage = np.argsort(stage_of, kind="stable")
    return [by_stage[start:stop] for start, stop in pairwise(np.searchsorted(stage_of[by_stage], range(count + 1)))]


def _factory_readings(program: Program) -> np.ndarray:
    """The instructions that measure a magic state that an earlier one has used."""
    return np.flatnonzero((program.ops == Op.MEAS_X) & (program.operands.lengths == 0))


def _last_magic(program: Program) -> np.ndarray:
    """(instructions,): the instruction whose magic state a `MEAS_X` without a qubit would measure."""
    leaves_state = MAGIC[program.ops] & ~READS_OUT[program.ops]
    return np.maximum.accumulate(np.where(leaves_state, np.arange(len(program)), 0))


def earliest_starts(program: Program, timing: Timing, commute: bool) -> np.ndarray:
    """(instructions,): when each could start if nothing were in its way. None starts before one that it must follow.

    A turn is a series of operands that may meet their qubit in any order. They still take a beat each.
    """
    qubits, opens_turn = _operands(program, commute)
    follows = _classical_predecessors(program)
    durations = program.durations(timing)
    starts = array("q")
    turn_start = [0] * program.num_qubits
    turn_end = [0] * program.num_qubits
    for first in range(0, len(program), _BLOCK_INSTRUCTIONS):
        stop = first + _BLOCK_INSTRUCTIONS
        operands = qubits.rows(first, stop)
        flat = operands.values.tolist()
        opens = iter(opens_turn.rows(first, stop).values.tolist())
        earlier = follows.rows(first, stop)
        predecessors = iter(earlier.values.tolist())
        columns = pairwise(operands.offsets.tolist()), durations[first:stop].tolist(), earlier.lengths.tolist()
        for (begin, end), duration, waits in zip(*columns, strict=True):
            start = max(starts[index] for index in islice(predecessors, waits)) + timing.reaction if waits else 0
            own = flat[begin:end]
            for qubit in own:
                if next(opens):
                    turn_start[qubit] = turn_end[qubit]
                if turn_start[qubit] > start:
                    start = turn_start[qubit]
            finish = start + duration
            for qubit in own:
                turn_start[qubit] += duration
                if finish > turn_end[qubit]:
                    turn_end[qubit] = finish
            starts.append(start)
    return np.asarray(starts)


def _operands(program: Program, commute: bool) -> tuple[Ragged, Ragged]:
    """The qubits of each instruction, and whether each opens a turn. Unlike in the rules, an XOR ends a turn too."""
    lengths = program.operands.lengths
    names_qubits = (program.ops != Op.XOR) | (program.paulis != 0)
    is_qubit = np.repeat(names_qubits, lengths)
    qubits = program.operands.values[is_qubit]
    opens = np.ones(len(qubits), bool)
    if commute:
        bases = program.bases[is_qubit]
        is_free = np.repeat(program.joins & (program.conditions.lengths == 0), lengths)[is_qubit]
        is_free &= (bases == Basis.X) | (bases == Basis.Z)
        by_qubit = np.argsort(qubits, kind="stable")
        before, after = by_qubit[:-1], by_qubit[1:]
        is_alike = (qubits[before] == qubits[after]) & (bases[before] == bases[after])
        opens[after] = ~(is_alike & is_free[before] & is_free[after])
    offsets = offsets_of(lengths * names_qubits)
    return Ragged(qubits, offsets), Ragged(opens, offsets)


def _classical_predecessors(program: Program) -> Ragged:
    """Of each instruction, those whose outcomes it waits for, or whose magic state it measures."""
    readings = _factory_readings(program)
    lengths = program.conditions.lengths
    lengths[readings] += 1
    starts = program.conditions.offsets[readings]
    values = np.insert(program.conditions.values >> 1, starts, _last_magic(program)[readings])
    return Ragged(values, offsets_of(lengths))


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
            circuit=joined_record([program]) if index == 0 else {},
            frame=program.frame if index == len(members) - 1 else "",
        )


def join_cut(program: Program, members: Sequence[np.ndarray], schedules: Sequence[Schedule]) -> Schedule:
    """The schedule of `program`, in its own order, from those of its stages."""
    rows = np.empty(len(program), np.int64)
    done = 0
    for own, schedule in zip(members, schedules, strict=True):
        done += len(schedule.program)
        rows[own] = np.arange(done - len(own), done)  # what comes before them is RECALL
    stages = [(schedule.program, schedule.beats) for schedule in schedules]
    return join_schedules(program, schedules, joined_starts(program.name, stages, schedules[0].timing)[:-1], rows)


def joined_starts(name: str, stages: Sequence[tuple[Program, int]], timing: Timing) -> list[int]:
    """The beat at which each stage starts, given its program and its beats, and then the beat at which the last ends.

    A stage's conditions and readouts wait `reaction` beats from its own start, so most stages need no gap before them.
    Only a conditional instruction without voxels holds up its qubits past the end of its stage.
    """
    starts = [0]
    for program, beats in stages[:-1]:
        holds_up = (program.conditions.lengths > 0) & ~program.takes_voxels & (program.ops != Op.XOR)
        starts.append(starts[-1] + beats + timing.reaction * bool(holds_up.any()))
    end = starts[-1] + stages[-1][1]
    if end > MAX_BEATS:
        raise JaxrouteError(
            f"{name}: it would end at beat {end:,}, over the limit of {MAX_BEATS:,}. "
            "Shorten the durations, or keep it in stages with --repeat 1."
        )
    return [*starts, end]
