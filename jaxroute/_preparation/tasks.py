"""The instructions that take voxels, and what each of them must wait for. None of it depends on the plane."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxroute._model.instructions import KINKS, MAGIC, READS_OUT, Basis, Effect, Kinks, Pauli
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged, offsets_of, ranges
from jaxroute._model.timing import Timing
from jaxroute._preparation.frame import ReadoutWaits, find_readout_waits, has_effect


@dataclass(frozen=True, eq=False)
class Tasks:
    """A task is an instruction that takes voxels. Tasks are numbered in program order.

    A task is `known` at the latest end (last beat + 1) of itself and all that it follows, near or far.
    One that `reacts` starts at least `reaction` beats after all that it follows is known. That covers
    every outcome its condition can depend on, through the Pauli frame too.
    """

    program: Program
    instructions: np.ndarray  # (tasks,) index in the program
    ops: np.ndarray  # (tasks,)
    qubits: Ragged
    bases: np.ndarray  # (operands,) beside `qubits.values`
    holds: np.ndarray  # (tasks,) bool: it keeps one cell for some beats, and has no path
    durations: np.ndarray  # (tasks,) beats for which each qubit is held
    successors: Ragged  # the tasks that wait for each; one may be listed twice
    reacts: np.ndarray  # (tasks,) bool

    def __len__(self) -> int:
        return len(self.instructions)

    @cached_property
    def in_degrees(self) -> np.ndarray:
        """(tasks,): how often each stands among the successors."""
        return np.bincount(self.successors.values, minlength=len(self)).astype(np.int32)

    @cached_property
    def leaves(self) -> np.ndarray:
        """(tasks,): one for each operand, two for Y, and one for a magic state. More than two make a tree."""
        of_y = np.bincount(self.qubits.owners[self.bases == Basis.Y], minlength=len(self))
        return self.qubits.lengths + of_y + MAGIC[self.ops]

    @cached_property
    def controls(self) -> np.ndarray:
        """(tasks,) bool: it is a controlled gate, and its first operand the control."""
        return has_effect(self.ops, Effect.CONTROL)

    @cached_property
    def needs_kink(self) -> np.ndarray:
        """(tasks,) bool: its first operand lies an odd number of kinks from the rest."""
        return KINKS[self.ops] == Kinks.ODD

    @cached_property
    def chains(self) -> np.ndarray:
        """(tasks,): the beats of the longest chain of tasks that starts with each."""
        durations = self.durations.tolist()
        chains = durations.copy()
        edges = zip(self.successors.owners[::-1].tolist(), self.successors.values[::-1].tolist(), strict=True)
        for task, successor in edges:
            chains[task] = max(chains[task], durations[task] + chains[successor])
        return np.array(chains, np.int64)

    @cached_property
    def commutes_with_next(self) -> np.ndarray:
        """(operands,) bool: under `commute`, the next task on this qubit may meet it before this one does."""
        program = self.program
        owners = program.operands.owners
        acts = ~has_effect(program.ops, Effect.PAULI)[owners]  # an update of the frame ends no turn
        bases = program.bases[acts]
        is_plain_path = program.joins & (program.conditions.lengths == 0)
        movable = is_plain_path[owners[acts]] & ((bases == Basis.Z) | (bases == Basis.X))
        following = _next_on_qubit(program.operands.values[acts], program.num_qubits)
        commutes = (following >= 0) & movable & movable[following] & (bases == bases[following])
        # A task that reacts may be passing on the wait of a conditional instruction before it.
        return commutes[program.takes_voxels[owners[acts]]] & ~self.reacts[self.qubits.owners]

    @cached_property
    def readout_waits(self) -> ReadoutWaits:
        return find_readout_waits(self.program)


class _Edges(NamedTuple):
    """Pairs of tasks that follow one another, sorted by the earlier one."""

    before: np.ndarray
    after: np.ndarray
    reacts: np.ndarray  # (tasks,) bool


def make_tasks(program: Program, timing: Timing) -> Tasks:
    instructions = np.flatnonzero(program.takes_voxels)
    qubits = program.operands
    bases = program.bases
    if len(instructions) < len(program):
        bases = bases[ranges(qubits.offsets[instructions], qubits.lengths[instructions])]
        qubits = qubits.take(instructions)
    has_conditions = program.conditions.values.size > 0
    edges = _edges_with_conditions(program) if has_conditions else _edges_on_qubits(qubits, program.num_qubits)
    return Tasks(
        program=program,
        instructions=instructions,
        ops=program.ops[instructions],
        qubits=qubits,
        bases=bases,
        holds=program.holds[instructions],
        durations=program.durations(timing)[instructions],
        successors=Ragged(edges.after, offsets_of(np.bincount(edges.before, minlength=len(instructions)))),
        reacts=edges.reacts,
    )


def _edges_on_qubits(qubits: Ragged, num_qubits: int) -> _Edges:
    following = _next_on_qubit(qubits.values, num_qubits)
    has_next = following >= 0
    owners = qubits.owners
    return _Edges(owners[has_next], owners[following[has_next]], np.zeros(len(qubits.lengths), bool))


def _next_on_qubit(qubits: np.ndarray, num_qubits: int) -> np.ndarray:
    """For each operand, the index of the next one on the same qubit, or -1."""
    # NumPy sorts 16-bit keys by radix, several times faster.
    order = np.argsort(qubits.astype(np.min_scalar_type(num_qubits)), kind="stable")
    following = np.full(len(order), -1, np.int32)
    following[order[:-1]] = np.where(qubits[order[1:]] == qubits[order[:-1]], order[1:], -1)
    return following


def _edges_with_conditions(program: Program) -> _Edges:
    """A task follows those before it on its qubits, and those behind the outcomes that its condition names.

    An instruction without voxels is no task. It hands on what it follows, and its wait, to the next task on its qubits.
    """
    nothing: frozenset[int] = frozenset()
    behind_qubit = [nothing] * program.num_qubits  # the last tasks that its state and frame depend on
    behind_outcome: dict[int, frozenset[int]] = {}
    behind_factory = nothing  # for a measurement of the last magic state
    waiting: set[int] = set()  # qubits that have had a conditional instruction without voxels
    edges: list[tuple[int, int]] = []
    reacts: list[bool] = []

    named = set((program.conditions.values >> 1).tolist())
    updates_frame = has_effect(program.ops, Effect.PAULI)
    is_uninterpreted = updates_frame & (program.paulis == Pauli.NONE)
    leaves_state = MAGIC[program.ops] & ~READS_OUT[program.ops]
    for index in np.flatnonzero(~is_uninterpreted).tolist():
        qubits = program.operands[index].tolist()
        outcomes = [literal >> 1 for literal in program.conditions[index].tolist()]
        behind_condition = nothing.union(*(behind_outcome[outcome] for outcome in outcomes))
        behind = behind_condition.union(*(behind_qubit[qubit] for qubit in qubits))
        if not qubits:
            behind |= behind_factory

        if program.takes_voxels[index]:
            task = len(reacts)
            edges += [(earlier, task) for earlier in behind]
            reacts.append(bool(outcomes) or not waiting.isdisjoint(qubits))
            waiting.difference_update(qubits)
            behind = frozenset([task])
            for qubit in qubits:
                behind_qubit[qubit] = behind
            if leaves_state[index]:
                behind_factory = behind
        elif outcomes:
            for qubit in qubits:
                behind_qubit[qubit] |= behind_condition
            if not updates_frame[index]:
                waiting.update(qubits)
        if index in named:
            behind_outcome[index] = behind
    before, after = np.array(sorted(edges), np.int32).reshape(-1, 2).T
    return _Edges(before, after.copy(), np.array(reacts, bool))
