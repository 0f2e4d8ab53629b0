"""What every routing method is given: a program on a layout, and the check that free cells join its operands."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxroute._core.plane import ANY, NO_CELL, SIDES, X, Y, Z, boundary
from jaxroute._core.supply import rest
from jaxroute._core.xla import USUAL_TASKS
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import FACTORY_BASIS, MAGIC, Basis
from jaxroute._model.layout import CULTIVATOR, FACTORY, TURNED, Layout
from jaxroute._model.limits import MAX_BEATS
from jaxroute._model.program import Program
from jaxroute._model.timing import Timing
from jaxroute._preparation.tasks import Tasks

NO_REGION = 0
FIRST_REGION = 1


class Room(NamedTuple):
    """The least sizes to which a problem is padded, so that others share its compilation."""

    tasks: int = USUAL_TASKS
    plane: tuple[int, int] = (0, 0)  # in cells; in it the search has every cell, and so may break ties otherwise


USUAL_ROOM = Room()


@dataclass(frozen=True, eq=False)
class PlacedProgram:
    """A program with a cell for each qubit. Cells are numbered `row * columns + column`."""

    program: Program
    tasks: Tasks
    layout: Layout
    placement: np.ndarray  # (qubits, 2)
    timing: Timing
    commute: bool = False
    room: Room = USUAL_ROOM

    @cached_property
    def free(self) -> np.ndarray:
        """(rows, columns) bool: the cells that paths may use."""
        return self.layout.free_cells(self.placement)

    @cached_property
    def patches(self) -> np.ndarray:
        """(qubits,): each qubit's cell."""
        return self.placement[:, 0] * self.layout.shape[1] + self.placement[:, 1]

    @cached_property
    def factories(self) -> np.ndarray:
        """(factories,): each factory's cell."""
        return self.layout.factories[:, 0] * self.layout.shape[1] + self.layout.factories[:, 1]

    @cached_property
    def cultivators(self) -> np.ndarray:
        """(cultivators,): the cells that grow magic states while they are idle."""
        return np.flatnonzero(self.layout.cells == CULTIVATOR).astype(np.int32)

    @cached_property
    def needs_supply(self) -> bool:
        """Whether it takes magic states whose readiness the heights do not tell."""
        return self.program.uses_magic and bool(self.cultivators.size or self.timing.magic_success < 1)

    @property
    def first_heights(self) -> np.ndarray:
        """(cells,) int32: the first beat in which each can be used."""
        is_factory = np.zeros(self.free.size, np.int32)
        is_factory[self.factories] = 1
        return rest(is_factory, self.timing.magic_period)

    @cached_property
    def has_every_corridor(self) -> bool:
        """Whether all that is not free lies in every other row and column, as in the generated layouts."""
        taken = ~self.free
        parities = sum(bool(taken[row::2, column::2].any()) for row in (0, 1) for column in (0, 1))
        return min(self.layout.shape) > 1 and parities <= 1

    @cached_property
    def regions(self) -> np.ndarray:
        """(rows, columns): a number from 1 for each connected region of free cells, and NO_REGION elsewhere."""
        return self.free.astype(np.int32) if self.has_every_corridor else label_regions(self.free)

    @cached_property
    def task_regions(self) -> np.ndarray:
        """(tasks,): a region that touches all the leaves of each, or NO_REGION if it needs none."""
        return np.ones(len(self.tasks), np.int32) if self.has_every_corridor else _Reach(self).task_regions()

    @cached_property
    def eccentricity(self) -> int:
        """The most steps from the first cell of a region to another. No shortest path is over twice as long."""
        regions, first_cells = np.unique(self.regions, return_index=True)
        steps = step_counts(self.free, first_cells[regions != NO_REGION])
        return int(steps[np.isfinite(steps)].max(initial=0))

    @cached_property
    def supply_distances(self) -> np.ndarray:
        """(qubits,): how many cells each is from a factory or a cultivating cell, walls aside."""
        from scipy import ndimage

        barren = ~np.isin(self.layout.cells.ravel(), (FACTORY, CULTIVATOR)).reshape(self.layout.shape)
        return ndimage.distance_transform_cdt(barren, "taxicab").ravel()[self.patches]

    @cached_property
    def spans(self) -> np.ndarray:
        """(tasks,): the height plus the width of the box round each one's operands, in cells."""
        positions = self.placement[self.tasks.qubits.values]
        starts = self.tasks.qubits.offsets[:-1]
        return (np.maximum.reduceat(positions, starts) - np.minimum.reduceat(positions, starts)).sum(axis=1)

    def neighbours(self, cells: np.ndarray) -> np.ndarray:
        """(cells, 4): the cell on each of the SIDES, or NO_CELL off the plane."""
        height, width = self.layout.shape
        rows = cells[:, None] // width + SIDES[:, 0]
        columns = cells[:, None] % width + SIDES[:, 1]
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, rows * width + columns, NO_CELL)

    def boundaries(self, patches: np.ndarray) -> np.ndarray:
        """(patches, 4): the basis, Z or X, on each of the SIDES."""
        return boundary(self.layout.cells.ravel()[patches, None] == TURNED, SIDES[:, 0] == 0)

    def facing(self, regions: np.ndarray, patches: np.ndarray) -> np.ndarray:
        """(patches, 2, 2): of some numbered `regions`, those on the two Z sides and on the two X sides of each."""
        neighbours = self.neighbours(patches)
        beside = np.where(neighbours == NO_CELL, NO_REGION, regions.ravel()[neighbours])
        sides = self.boundaries(patches)
        return np.stack([beside[sides == basis].reshape(-1, 2) for basis in (Z, X)], axis=1)

    def describe(self, task: int) -> str:
        """Where a task's instruction stands and what it says, to begin a message."""
        return self.program.describe(self.tasks.instructions[task])

    def check_end(self, task: int, end: int) -> None:
        if end > MAX_BEATS:
            raise JaxrouteError(
                f"{self.describe(task)}: it would end at beat {end:,}, over the limit of {MAX_BEATS:,}. "
                "Shorten the program or the durations."
            )


def check_reach(placed: PlacedProgram) -> None:
    """Raise for the first instruction that cannot be served, whatever the kinks."""
    magic = np.flatnonzero(MAGIC[placed.tasks.ops])
    if magic.size and not placed.factories.size and not placed.cultivators.size:
        raise JaxrouteError(
            f"{placed.describe(magic[0])}: it needs a magic state, and {placed.layout.name} has no factory. "
            "Draw an F or M cell, or use the rim layout."
        )
    _ = placed.task_regions  # which raises if a task has none


def label_regions(free: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    return ndimage.label(free)[0]


def step_counts(passable: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """(cells,): the steps from the nearest of `origins` through passable cells, or infinity."""
    from scipy.sparse import csgraph, csr_array

    numbers = np.where(passable, np.arange(passable.size, dtype=np.int32).reshape(passable.shape), NO_CELL)
    along_rows = [numbers[:, :-1].ravel(), numbers[:, 1:].ravel()]
    along_columns = [numbers[:-1].ravel(), numbers[1:].ravel()]
    pairs = np.hstack([along_rows, along_columns])  # (2, edges)
    pairs = pairs[:, (pairs != NO_CELL).all(axis=0)]
    graph = csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(numbers.size, numbers.size))
    return csgraph.dijkstra(graph, directed=False, indices=origins, min_only=True)


class _Reach:
    """Which regions the qubits and the magic states touch, on a plane that may have several."""

    def __init__(self, placed: PlacedProgram) -> None:
        self._placed = placed
        self._of_qubits = placed.facing(placed.regions, placed.patches)
        of_factories = placed.facing(placed.regions, placed.factories)
        cultivating = placed.regions.ravel()[placed.cultivators].tolist()
        self._with_magic = {  # by the basis in which a factory is met
            basis: {*facing.ravel().tolist(), *cultivating}
            for basis, facing in ((Z, of_factories[:, Z]), (X, of_factories[:, X]), (ANY, of_factories))
        }

    def task_regions(self) -> np.ndarray:
        """Raises for the first task that no region serves."""
        tasks = self._placed.tasks
        regions = np.full(len(tasks), FIRST_REGION, np.int32)

        # Most planes have one region. Qubits that have both boundaries on the first can be joined there.
        is_elsewhere = ~(self._of_qubits == FIRST_REGION).any(axis=2).all(axis=1)
        is_doubtful = np.bincount(tasks.qubits.owners, is_elsewhere[tasks.qubits.values], len(tasks)) > 0
        is_doubtful |= MAGIC[tasks.ops] & (FIRST_REGION not in self._with_magic[Z])

        known: dict[tuple[int, bytes, bytes], int] = {}  # programs repeat their instructions
        for task in np.flatnonzero(is_doubtful).tolist():
            bases = tasks.bases[tasks.qubits.offsets[task] : tasks.qubits.offsets[task + 1]]
            instruction = (tasks.ops[task], tasks.qubits[task].tobytes(), bases.tobytes())
            if instruction not in known:
                known[instruction] = self._region(task, bases.tolist())
            regions[task] = known[instruction]
        return regions

    def _of_qubit(self, qubit: int, basis: int) -> set[int]:
        facing = self._of_qubits[qubit] if basis == ANY else self._of_qubits[qubit, basis]
        return set(facing.ravel().tolist()) - {NO_REGION}

    def _region(self, task: int, bases: list[int]) -> int:
        tasks = self._placed.tasks
        op = tasks.ops[task]
        if tasks.holds[task] and bases == [Y]:  # it holds its own cell
            return NO_REGION
        operands = zip(tasks.qubits[task].tolist(), bases, strict=True)
        leaves = [(qubit, side) for qubit, basis in operands for side in ((Z, X) if basis == Y else (basis,))]
        common = set.intersection(*(self._of_qubit(qubit, basis) for qubit, basis in leaves))
        if MAGIC[op]:
            common &= self._with_magic[FACTORY_BASIS[op]]
        if common:
            return min(common)
        if not tasks.holds[task] and tasks.leaves[task] == 2 and self._ends_touch(task, bases):
            return NO_REGION
        raise self._refusal(task, leaves)

    def _ends_touch(self, task: int, bases: list[int]) -> bool:
        """Whether the two ends of a path lie side by side, with the right boundaries between them."""
        placed = self._placed
        op = placed.tasks.ops[task]
        patches = placed.patches[placed.tasks.qubits[task]]
        goals = placed.factories if MAGIC[op] else patches[1:]
        goal_basis = FACTORY_BASIS[op] if MAGIC[op] else bases[1]
        for side, cell in enumerate(placed.neighbours(patches[:1])[0]):
            if cell in goals:
                own, other = placed.boundaries(np.array([patches[0], cell]))[:, side]
                if bases[0] in (own, ANY) and goal_basis in (other, ANY):
                    return True
        return False

    def _refusal(self, task: int, leaves: list[tuple[int, int]]) -> JaxrouteError:
        placed = self._placed
        place = placed.describe(task)
        for qubit, basis in leaves:
            if not self._of_qubit(qubit, basis):
                side = "side" if basis == ANY else f"{Basis(basis).name} boundary"
                cell = tuple(placed.placement[qubit].tolist())
                return JaxrouteError(
                    f"{place}: no {side} of qubit {qubit}, on cell {cell} of {placed.layout.name}, can be reached. "
                    "Draw a free cell (.) beside it, or turn the patch."
                )
        ends = [f"qubit {qubit}" for qubit in placed.tasks.qubits[task][:12].tolist()]
        if MAGIC[placed.tasks.ops[task]]:
            ends.append("a factory")
        return JaxrouteError(
            f"{place}: nothing joins {', '.join(ends[:-1])} and {ends[-1]} on {placed.layout.name}. "
            "Draw free cells (.) between their boundaries, or place them elsewhere."
        )
