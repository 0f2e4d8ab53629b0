"""The instructions that take voxels, and what each of them must wait for. None of it depends on the plane."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxroute._model.instructions import KINKS, MAGIC, READS_OUT, Basis, Kinks, Op
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged, offsets_of, ranges
from jaxroute._model.timing import Timing

FOLLOWED_READOUTS = 1 << 13  # corrections that are told apart at one time; older ones are all waited for
MOST_READOUT_WAITS = 64  # a readout with more waits for everything before it


class ReadoutWaits(NamedTuple):
    """What rule 8 asks of each task's readout, besides the corrections of paths, which the loop follows itself."""

    earlier: Ragged  # the tasks whose readouts it waits for, less those that the others imply
    for_all: np.ndarray  # (tasks,) bool: the frame of its qubits is known only when all that it follows is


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
        """(tasks,) bool: the first operand is a control, an odd number of kinks from the rest."""
        return KINKS[self.ops] == Kinks.ODD

    @cached_property
    def chains(self) -> np.ndarray:
        """(tasks,): the beats of the longest chain of tasks that starts with each."""
        chains, durations = self.durations.tolist(), self.durations.tolist()
        edges = zip(self.successors.owners[::-1].tolist(), self.successors.values[::-1].tolist(), strict=True)
        for task, successor in edges:
            chains[task] = max(chains[task], durations[task] + chains[successor])
        return np.array(chains, np.int64)

    @cached_property
    def commutes_with_next(self) -> np.ndarray:
        """(operands,) bool: under `commute`, the next task on this qubit may meet it before this one does."""
        program, owners = self.program, self.program.operands.owners
        acts = program.ops[owners] != Op.XOR
        movable = (program.joins & (program.conditions.lengths == 0))[owners] & (program.bases <= Basis.X)
        movable, bases = movable[acts], program.bases[acts]
        following = _next_on_qubit(program.operands.values[acts], program.num_qubits)
        commutes = (following >= 0) & movable & movable[following] & (bases == bases[following])
        # A task that reacts may be passing on the wait of a conditional instruction before it.
        return commutes[program.takes_voxels[owners[acts]]] & ~self.reacts[self.qubits.owners]

    @cached_property
    def readout_waits(self) -> ReadoutWaits:
        if not READS_OUT[self.ops].any():
            return ReadoutWaits(Ragged.empty(len(self)), np.zeros(len(self), bool))
        return _follow_corrections(self.program)


def make_tasks(program: Program, timing: Timing) -> Tasks:
    instructions = np.flatnonzero(program.takes_voxels)
    qubits, bases = program.operands, program.bases
    if len(instructions) < len(program):
        bases = bases[ranges(qubits.offsets[instructions], qubits.lengths[instructions])]
        qubits = qubits.take(instructions)
    if program.conditions.values.size:
        before, after, reacts = _classical_edges(program)
    else:
        following, owners = _next_on_qubit(qubits.values, program.num_qubits), qubits.owners
        before, after = owners[following >= 0], owners[following[following >= 0]]
        reacts = np.zeros(len(instructions), bool)
    successors = Ragged(after, offsets_of(np.bincount(before, minlength=len(instructions))))
    holds, durations = program.holds[instructions], program.durations(timing)[instructions]
    return Tasks(program, instructions, program.ops[instructions], qubits, bases, holds, durations, successors, reacts)


def _next_on_qubit(qubits: np.ndarray, num_qubits: int) -> np.ndarray:
    """For each operand, the index of the next one on the same qubit, or -1."""
    # NumPy sorts 16-bit keys by radix, several times faster.
    order = np.argsort(qubits.astype(np.min_scalar_type(num_qubits)), kind="stable")
    following = np.full(len(order), -1, np.int32)
    following[order[:-1]] = np.where(qubits[order[1:]] == qubits[order[:-1]], order[1:], -1)
    return following


def _classical_edges(program: Program) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of tasks that follow one another on a qubit or through a condition, and the tasks that react."""
    nothing: frozenset[int] = frozenset()
    behind_qubit = [nothing] * program.num_qubits  # the last tasks that its state and frame depend on
    behind_outcome: dict[int, frozenset[int]] = {}
    behind_factory = nothing
    stalled: set[int] = set()  # qubits that had a conditional instruction without voxels
    edges: list[tuple[int, int]] = []
    reacts: list[bool] = []
    named = set((program.conditions.values >> 1).tolist())
    for index, (op, is_task) in enumerate(zip(program.ops.tolist(), program.takes_voxels.tolist(), strict=True)):
        if op == Op.XOR and not program.paulis[index]:
            continue
        qubits, condition = program.operands[index].tolist(), program.conditions[index].tolist()
        behind = (nothing if qubits else behind_factory).union(
            *(behind_qubit[qubit] for qubit in qubits), *(behind_outcome[literal >> 1] for literal in condition)
        )
        if is_task:
            task = len(reacts)
            edges += [(earlier, task) for earlier in behind]
            reacts.append(bool(condition) or not stalled.isdisjoint(qubits))
            stalled.difference_update(qubits)
            behind = frozenset([task])
            behind_factory = behind if MAGIC[op] and not READS_OUT[op] else behind_factory
        elif condition and op != Op.XOR:
            stalled.update(qubits)
        for qubit in qubits:
            behind_qubit[qubit] = behind
        if index in named:
            behind_outcome[index] = behind
    before, after = np.array(sorted(edges), np.int32).reshape(-1, 2).T
    return before, after.copy(), np.array(reacts, bool)


class _Corrections:
    """The Pauli frame in symbols: for each qubit, a bit mask of the readouts that may flip its X and its Z bit."""

    def __init__(self) -> None:
        self.x: dict[int, int] = {}
        self.z: dict[int, int] = {}
        self.tasks: list[int] = []  # of each readout
        self.implied: list[int] = []  # the mask of each readout and all that it waits for, near or far

    def against(self, product: list[tuple[int, int]]) -> int:
        """The readouts whose corrections anticommute with a product."""
        mask = 0
        for qubit, basis in product:
            mask ^= (basis != Basis.X and self.x.get(qubit, 0)) ^ (basis != Basis.Z and self.z.get(qubit, 0))
        return mask

    def add(self, product: list[tuple[int, int]], mask: int) -> None:
        for qubit, basis in product if mask else ():
            if basis != Basis.Z:
                self.x[qubit] = self.x.get(qubit, 0) ^ mask
            if basis != Basis.X:
                self.z[qubit] = self.z.get(qubit, 0) ^ mask

    def clear(self, qubits: list[int]) -> None:
        for qubit in qubits:
            self.x[qubit] = self.z[qubit] = 0

    def read_out(self, task: int, product: list[tuple[int, int]]) -> list[int]:
        """Add a readout's correction, and return the tasks whose readouts it waits for."""
        open_mask, own = self.against(product), 1 << len(self.tasks)
        implied, earlier = own, []
        while open_mask:
            latest = open_mask.bit_length() - 1
            earlier.append(self.tasks[latest])
            implied |= self.implied[latest]
            open_mask &= ~implied
        self.add(product, own)
        self.tasks.append(task)
        self.implied.append(implied)
        return earlier


def _follow_corrections(program: Program) -> ReadoutWaits:
    """Carry the corrections through controls. Where anything else changes a frame, its qubits wait for all."""
    qubits, bases, offsets = (
        part.tolist() for part in (program.operands.values, program.bases, program.operands.offsets)
    )
    opaque = (program.conditions.lengths > 0) | program.holds | (program.joins & (KINKS[program.ops] == Kinks.ANY))
    resets = np.isin(program.ops, (Op.INIT_X, Op.INIT_Z))
    columns = program.takes_voxels, opaque, resets, READS_OUT[program.ops], KINKS[program.ops] == Kinks.ODD

    frame, unknown = _Corrections(), set[int]()
    earlier: list[list[int]] = []
    for_all: list[bool] = []
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for index, (is_task, is_opaque, is_reset, reads_out, is_control) in enumerate(rows):
        operands = qubits[offsets[index] : offsets[index + 1]]
        if not is_task:
            if is_opaque:
                unknown.update(operands)
            elif is_reset:
                frame.clear(operands)
            continue
        if len(frame.tasks) == FOLLOWED_READOUTS:
            unknown.update(frame.x, frame.z)
            frame = _Corrections()
        waits_for_all = is_opaque or not unknown.isdisjoint(operands)
        if waits_for_all:
            frame.clear(operands)
            unknown.difference_update(operands)
        product = list(zip(operands, bases[offsets[index] : offsets[index + 1]], strict=True))
        if is_control:
            on_control, on_targets = frame.against(product[1:]), frame.against(product[:1])
            frame.add(product[:1], on_control)
            frame.add(product[1:], on_targets)
        waits = frame.read_out(len(earlier), product) if reads_out else []
        too_many = len(waits) > MOST_READOUT_WAITS
        earlier.append([] if too_many else waits)
        for_all.append(waits_for_all or too_many)
    return ReadoutWaits(Ragged.from_rows(earlier), np.array(for_all, bool))
