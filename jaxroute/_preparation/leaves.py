"""The order in which each task's leaves are joined. A *leaf* is an end of a path on a qubit, and a Y operand has two.

A tree's first path joins its first two leaves, or its first and a magic state. Each later one joins the tree so far.
"""

from typing import NamedTuple

import numpy as np

from jaxroute._model.instructions import MAGIC, Basis
from jaxroute._model.ragged import offsets_of
from jaxroute._preparation.placed import PlacedProgram

JOINED = np.iinfo(np.int32).max  # in place of an operand's distance from the tree


class LeafOrder(NamedTuple):
    operands: np.ndarray  # (leaves,) the operand of each, as an index into all tasks' operands
    first: np.ndarray  # (tasks + 1,) where each task's leaves start
    first_branches: np.ndarray  # (tasks,) the first leaf that its first path does not reach

    @property
    def targets(self) -> np.ndarray:
        """(tasks,): the operand on which each first path ends, unless it ends on a magic state or is a hold."""
        return self.operands[self.first[:-1]]

    @property
    def sources(self) -> np.ndarray:
        """(tasks,): the operand from which each first path starts."""
        return self.operands[self.first_branches - 1]


def order_leaves(placed: PlacedProgram) -> LeafOrder:
    tasks = placed.tasks
    magic = MAGIC[tasks.ops]
    operands = _with_second_leaves(placed, _order_operands(placed))
    first = offsets_of(tasks.leaves - magic)
    has_y_control = tasks.needs_kink & (tasks.bases[operands[first[:-1]]] == Basis.Y)  # its stem serves both leaves
    on_first_path = 2 - magic + has_y_control
    return LeafOrder(operands, first, np.minimum(first[:-1] + on_first_path, first[1:]))


def _order_operands(placed: PlacedProgram) -> np.ndarray:
    """(operands,): those of each tree in Prim's order, and those of a path as they are written."""
    qubits = placed.tasks.qubits
    order = np.arange(len(qubits.values))
    has_choice = (placed.tasks.leaves > 2) & (qubits.lengths > 1)
    for length in np.unique(qubits.lengths[has_choice]).tolist():  # all trees of one size at once
        trees = np.flatnonzero(has_choice & (qubits.lengths == length))
        operands = qubits.offsets[trees, None] + np.arange(length)  # (trees, length)
        positions = placed.placement[qubits.values[operands]]
        order[operands] = qubits.offsets[trees, None] + _prims_order(positions, _starts(placed, trees, operands))
    return order


def _starts(placed: PlacedProgram, trees: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """(trees,): the operand nearest to a magic state, if one is needed, and otherwise the first."""
    tasks = placed.tasks
    starts = np.zeros(len(trees), np.int64)
    magic = MAGIC[tasks.ops[trees]]
    if magic.any():
        starts[magic] = placed.supply_distances[tasks.qubits.values[operands[magic]]].argmin(axis=1)
    if operands.shape[1] == 2:  # a controlled pair is the same either way round, and a stem in Y takes more room
        starts[tasks.needs_kink[trees] & (tasks.bases[operands[:, 0]] == Basis.Y)] = 1
    return starts


def _prims_order(positions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """(trees, operands): the operand nearest to those so far comes next. `positions` is (trees, operands, 2)."""
    trees, operands, _ = positions.shape
    every = np.arange(trees)
    rows, columns = positions.transpose(2, 0, 1)
    order = np.empty((trees, operands), np.int64)
    gaps = np.full((trees, operands), JOINED - 1, np.int32)  # to the nearest operand that is joined
    is_joined = np.zeros((trees, operands), bool)
    latest = starts
    for step in range(operands):
        order[:, step] = latest
        is_joined[every, latest] = True
        distances = np.abs(rows - rows[every, latest, None]) + np.abs(columns - columns[every, latest, None])
        gaps = np.minimum(gaps, distances)
        latest = np.where(is_joined, JOINED, gaps).argmin(axis=1)
    return order


def _with_second_leaves(placed: PlacedProgram, order: np.ndarray) -> np.ndarray:
    """The second leaf of a Y follows its first at once, but for the target of a first path between two operands.

    That one has nothing to join until the path is there, and so comes after the path's source.
    """
    tasks = placed.tasks
    places = np.flatnonzero(tasks.bases[order] == Basis.Y)
    if not len(places):
        return order
    owners = tasks.qubits.owners[places]
    joins_two_operands = ~(tasks.needs_kink | MAGIC[tasks.ops] | tasks.holds)
    waits_for_source = (places == tasks.qubits.offsets[owners]) & joins_two_operands[owners]
    return np.insert(order, places + 1 + waits_for_source, order[places])
