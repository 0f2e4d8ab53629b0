"""The plane as all comparison methods see it: its padding, and where the path of each task may start and end."""

from dataclasses import dataclass

import numpy as np

from jaxroute._core.plane import ANY_FACTORY, FACTORY, FREE, NO_CELL, SIDES, WALL
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import FACTORY_BASIS, FIRST_BASIS, KINKS, MAGIC, REST_BASIS, Basis, Kinks
from jaxroute._preparation.paths import StackedPath
from jaxroute._preparation.placed import PlacedProgram

ANY_FREE_CELL = -3  # a target, as is ANY_FACTORY
TWIST_BEATS = 3


class PaddedPlane:
    """A plane with `top` rows of wall above it and at least one below and to its right, in few different sizes."""

    def __init__(self, kinds: np.ndarray, unit: int, top: int = 0) -> None:
        rows, columns = kinds.shape
        self.kinds = np.full((_bucket(top + rows + 1, unit), _bucket(columns + 1, unit)), WALL, np.int8)
        inside = np.s_[top : top + rows, :columns]
        self.kinds[inside] = kinds
        self.inward = np.arange(self.kinds.size, dtype=np.int32).reshape(self.kinds.shape)[inside].ravel()
        self.outward = self.pad(np.arange(kinds.size))

    def pad(self, values: np.ndarray) -> np.ndarray:
        """(padded cells,) int32, from a value for each cell."""
        padded = np.zeros(self.kinds.size, np.int32)
        padded[self.inward] = values
        return padded


def _bucket(size: int, unit: int) -> int:
    """The first of `unit` times 1, 2, 3, 4, 6, 8, 12, ... that holds `size`, and 16 at least."""
    units = -(-size // unit)
    step = 1 << max(units.bit_length() - 2, 0)
    return max(-(-units // step) * step * unit, 16)


def cell_kinds(placed: PlacedProgram) -> np.ndarray:
    """(rows, columns): WALL, FREE or FACTORY. A qubit is a wall."""
    kinds = np.where(placed.free, FREE, WALL).astype(np.int8)
    kinds.flat[placed.factories] = FACTORY
    return kinds


@dataclass(frozen=True, eq=False)
class Ends:
    """The two ends of each task. Sides are those of SIDES."""

    placed: PlacedProgram
    qubits: np.ndarray  # (tasks,) the first operand's cell
    sides: np.ndarray  # (tasks, 4) bool: where a path may leave it
    targets: np.ndarray  # (tasks,) the second operand's cell; NO_CELL for a factory or a hold
    target_sides: np.ndarray  # (tasks, 4) bool
    magic: np.ndarray  # (tasks,) bool
    holds: np.ndarray  # (tasks,) bool
    kinks: np.ndarray  # (tasks,) the parity to be met; ANY throughout without kink repair
    twists: dict[int, list[StackedPath]]  # for each CX that may find a straight path, its twisted forms, from beat 0

    def requests(self, inward: np.ndarray) -> np.ndarray:
        """(tasks, 4) int32, for a kernel: the qubit, its sides as bits, the target, and its sides as bits."""
        targets = np.select([self.magic, self.holds], [ANY_FACTORY, ANY_FREE_CELL], inward[self.targets])
        bits = 1 << np.arange(len(SIDES))
        return np.stack([inward[self.qubits], self.sides @ bits, targets, self.target_sides @ bits], 1).astype(np.int32)

    def holds_of(self, task: int) -> list[StackedPath]:
        """The ways to serve a hold, in beat 0."""
        qubit = self.qubits[task : task + 1]
        cells = self.placed.neighbours(qubit)[0][self.sides[task]]
        return [
            StackedPath(np.append(qubit, cell), np.zeros(1, np.int32)) for cell in cells if _is_free(self.placed, cell)
        ]

    def no_path(self, task: int) -> JaxrouteError:
        return JaxrouteError(
            f"{self.placed.describe(task)}: no path reaches the boundaries that it needs on "
            f"{self.placed.layout.name}, so no method can serve it. Free some cells beside its operands."
        )


def make_ends(placed: PlacedProgram, kink_repair: bool) -> Ends:
    tasks = placed.tasks
    magic, holds = MAGIC[tasks.ops], tasks.holds
    qubits = placed.patches[tasks.qubits.values[tasks.qubits.offsets[:-1]]]
    targets = np.where(magic | holds, NO_CELL, placed.patches[tasks.qubits.values[tasks.qubits.offsets[1:] - 1]])
    # All factories are turned the same way, so any one stands for them.
    patches = np.where(magic, placed.factories.max(initial=0), targets)
    sides = _allowed_sides(placed, qubits, FIRST_BASIS[tasks.ops])
    target_sides = _allowed_sides(placed, patches, np.where(magic, FACTORY_BASIS[tasks.ops], REST_BASIS[tasks.ops]))
    kinks = KINKS[tasks.ops] if kink_repair else np.full(len(tasks), Kinks.ANY)
    ends = Ends(placed, qubits, sides, targets, target_sides, magic, holds, kinks, {})
    _prepare_twists(ends)
    return ends


def _allowed_sides(placed: PlacedProgram, patches: np.ndarray, bases: np.ndarray) -> np.ndarray:
    return (placed.boundaries(patches) == bases[:, None]) | (bases == Basis.ANY)[:, None]


def _is_free(placed: PlacedProgram, cells: np.ndarray) -> np.ndarray:
    return (cells != NO_CELL) & placed.free.ravel()[cells]


def _prepare_twists(ends: Ends) -> None:
    """Give each CX whose operands face each other its twists, or else forbid it the side that faces the target."""
    placed = ends.placed
    columns = placed.layout.shape[1]
    offsets = np.column_stack(np.divmod(ends.targets, columns)) - np.column_stack(np.divmod(ends.qubits, columns))
    facing = (np.sign(offsets)[:, None] == SIDES).all(axis=2) & ends.sides & ends.target_sides
    known: dict[tuple[int, int], list[StackedPath] | None] = {}
    for task, side in np.argwhere(facing & (ends.kinks == Kinks.ODD)[:, None]).tolist():
        pair = int(ends.qubits[task]), int(ends.targets[task])
        if pair not in known:
            line = np.linspace(*pair, np.abs(offsets[task]).sum() + 1).round().astype(int)
            known[pair] = _twists(placed, line, side)
            if known[pair] == []:
                _require_way_round(ends, task, side)
        if twists := known[pair]:
            ends.twists[task] = twists
        elif twists is not None:
            ends.sides[task, side] = False


def _twists(placed: PlacedProgram, line: np.ndarray, side: int) -> list[StackedPath] | None:
    """The ways to give a straight line one kink, or None if the line is blocked anyway.

    The path climbs a beat, steps aside into a spur (the kink), climbs again, steps back and goes on.
    """
    if not _is_free(placed, line[1:-1]).all():
        return None
    beside = placed.neighbours(line[1:-1])[:, SIDES @ SIDES[side] == 0]
    return [
        StackedPath(
            np.concatenate([line[: index + 2], [beside[index, hand]], line[index + 1 :]]),
            np.repeat(np.arange(TWIST_BEATS), [index + 1, 1, len(line) - index - 1]),
        )
        for index, hand in np.argwhere(_is_free(placed, beside)).tolist()[:8]  # a few are choice enough
    ]


def _require_way_round(ends: Ends, task: int, side: int) -> None:
    """A line with no spur is sealed off, so any other path joins the two far sides."""
    placed = ends.placed
    behind_qubit, behind_target = placed.neighbours(np.array([ends.qubits[task], ends.targets[task]]))
    far_sides = np.array([behind_qubit[side ^ 1], behind_target[side]])
    regions = placed.regions.ravel()[far_sides]
    if not _is_free(placed, far_sides).all() or regions[0] != regions[1]:
        raise JaxrouteError(
            f"{placed.describe(task)}: its only path on {placed.layout.name} is straight, with no free cell "
            "beside it for the kink that a CX needs, so no method can serve it. Free one, or move an operand."
        )
