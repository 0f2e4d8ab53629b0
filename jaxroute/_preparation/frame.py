"""Which earlier readouts each readout waits for (rule 8 of the model), from one pass over the program.

A readout leaves a correction in the Pauli frame. Its value is not known when routing, so the frame is carried in
symbols: each of its bits is the set of readouts whose corrections may flip it, kept as the bits of a Python integer.
"""

from typing import NamedTuple

import numpy as np

from jaxroute._model.instructions import MEANINGS, READS_OUT, Basis, Effect, Op
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged

FOLLOWED_READOUTS = 1 << 13  # corrections that are told apart at one time; older ones are all waited for
MOST_READOUT_WAITS = 64  # a readout with more waits for everything before it

# The frame is carried through these effects. After any other, or none, its qubits wait for all.
FOLLOWED_EFFECTS = (Effect.MEASURE, Effect.ROTATE, Effect.CONTROL, Effect.PREPARE, Effect.PAULI, Effect.ASSUME)

Product = list[tuple[int, int]]  # the qubit and the basis of each operand


class ReadoutWaits(NamedTuple):
    """What rule 8 asks of each task's readout, besides the corrections of paths, which the loop follows itself."""

    earlier: Ragged  # the tasks whose readouts it waits for, less those that the others imply
    for_all: np.ndarray  # (tasks,) bool: the frame of its qubits is known only when all that it follows is


def has_effect(ops: np.ndarray, *effects: Effect) -> np.ndarray:
    return np.array([MEANINGS[op].effect in effects for op in Op])[ops]


class _SymbolicFrame:
    def __init__(self) -> None:
        self.x: dict[int, int] = {}  # for each qubit, the readouts that may flip its X bit
        self.z: dict[int, int] = {}
        self.tasks: list[int] = []  # of each readout
        self._implied: list[int] = []  # for each readout: itself, and all that it waits for, near or far

    def against(self, product: Product) -> int:
        """The readouts whose corrections anticommute with a product."""
        readouts = 0
        for qubit, basis in product:
            if basis != Basis.X:
                readouts ^= self.x.get(qubit, 0)
            if basis != Basis.Z:
                readouts ^= self.z.get(qubit, 0)
        return readouts

    def add(self, product: Product, readouts: int) -> None:
        """Let each of these readouts also add the product to the frame."""
        if not readouts:
            return
        for qubit, basis in product:
            if basis != Basis.Z:
                self.x[qubit] = self.x.get(qubit, 0) ^ readouts
            if basis != Basis.X:
                self.z[qubit] = self.z.get(qubit, 0) ^ readouts

    def clear(self, qubits: list[int]) -> None:
        for qubit in qubits:
            self.x[qubit] = self.z[qubit] = 0

    def pass_control(self, product: Product) -> None:
        """A controlled gate: what anticommutes with one side adds the other side's product."""
        control = product[:1]
        targets = product[1:]
        onto_control = self.against(targets)
        onto_targets = self.against(control)
        self.add(control, onto_control)
        self.add(targets, onto_targets)

    def read_out(self, task: int, product: Product) -> list[int]:
        """Add a readout's correction, and return the tasks whose readouts it waits for."""
        own = 1 << len(self.tasks)
        implied = own
        waits = []
        pending = self.against(product)
        while pending:
            latest = pending.bit_length() - 1
            waits.append(self.tasks[latest])
            implied |= self._implied[latest]
            pending &= ~implied
        self.add(product, own)
        self.tasks.append(task)
        self._implied.append(implied)
        return waits


def find_readout_waits(program: Program) -> ReadoutWaits:
    tasks = int(program.takes_voxels.sum())
    if not READS_OUT[program.ops].any():
        return ReadoutWaits(Ragged.empty(tasks), np.zeros(tasks, bool))

    all_qubits = program.operands.values.tolist()
    all_bases = program.bases.tolist()
    offsets = program.operands.offsets.tolist()
    are_tasks = program.takes_voxels.tolist()
    are_followed = (
        has_effect(program.ops, *FOLLOWED_EFFECTS) & (program.conditions.lengths == 0) & ~program.holds
    ).tolist()
    meanings = [MEANINGS[op] for op in Op]

    frame = _SymbolicFrame()
    lost: set[int] = set()  # qubits whose frame has changed in a way that is not followed
    earlier: list[list[int]] = []
    for_all: list[bool] = []
    for index, op in enumerate(program.ops.tolist()):
        meaning = meanings[op]
        operands = slice(offsets[index], offsets[index + 1])
        qubits = all_qubits[operands]
        if not are_tasks[index]:
            if not are_followed[index]:
                lost.update(qubits)
            elif meaning.effect is Effect.PREPARE:
                frame.clear(qubits)
            continue

        if len(frame.tasks) == FOLLOWED_READOUTS:
            lost.update(frame.x, frame.z)
            frame = _SymbolicFrame()
        waits_for_all = not are_followed[index] or not lost.isdisjoint(qubits)
        if waits_for_all:  # after which nothing on its qubits is unknown
            frame.clear(qubits)
            lost.difference_update(qubits)

        product = list(zip(qubits, all_bases[operands], strict=True))
        if meaning.effect is Effect.CONTROL:
            frame.pass_control(product)
        waits = frame.read_out(len(earlier), product) if meaning.reads_out else []
        too_many = len(waits) > MOST_READOUT_WAITS
        earlier.append([] if too_many else waits)
        for_all.append(waits_for_all or too_many)
    return ReadoutWaits(Ragged.from_rows(earlier), np.array(for_all, bool))
