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
        return _common_regions(self)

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
        rows, columns = cells[:, None] // width + SIDES[:, 0], cells[:, None] % width + SIDES[:, 1]
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, rows * width + columns, NO_CELL)

    def boundaries(self, patches: np.ndarray) -> np.ndarray:
        """(patches, 4): the basis, Z or X, on each of the SIDES."""
        return boundary(self.layout.cells.ravel()[patches, None] == TURNED, SIDES[:, 0] == 0)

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
    _ = placed.task_regions


def label_regions(free: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    return ndimage.label(free)[0]


def step_counts(passable: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """(cells,): the steps from the nearest of `origins` through passable cells, or infinity."""
    from scipy.sparse import csgraph, csr_array

    numbers = np.where(passable, np.arange(passable.size, dtype=np.int32).reshape(passable.shape), NO_CELL)
    pairs = np.hstack([[numbers[:, :-1].ravel(), numbers[:, 1:].ravel()], [numbers[:-1].ravel(), numbers[1:].ravel()]])
    pairs = pairs[:, (pairs != NO_CELL).all(axis=0)]
    graph = csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(numbers.size, numbers.size))
    return csgraph.dijkstra(graph, directed=False, indices=origins, min_only=True)


def _common_regions(placed: PlacedProgram) -> np.ndarray:
    tasks, regions = placed.tasks, np.ones(len(placed.tasks), np.int32)
    if placed.has_every_corridor:
        return regions
    touched, supplied = _touched(placed, placed.patches), _touched(placed, placed.factories)
    grown = set(placed.regions.ravel()[placed.cultivators].tolist())
    supplying = [set(supplied[:, basis].ravel().tolist()) | grown for basis in (Z, X, ANY)]

    # Any qubits that have both boundaries on the first region can be joined there.
    elsewhere = ~(touched[:, :ANY] == 1).any(axis=2).all(axis=1)
    doubtful = np.bincount(tasks.qubits.owners, elsewhere[tasks.qubits.values], len(tasks)) > 0
    doubtful |= MAGIC[tasks.ops] & (1 not in supplying[Z])
    known: dict[tuple[int, bytes, bytes], int] = {}
    for task in np.flatnonzero(doubtful).tolist():
        bases = tasks.bases[tasks.qubits.offsets[task] : tasks.qubits.offsets[task + 1]]
        if (kind := (tasks.ops[task], tasks.qubits[task].tobytes(), bases.tobytes())) not in known:
            known[kind] = _common_region(placed, task, bases.tolist(), touched, supplying)
        regions[task] = known[kind]
    return regions


def _touched(placed: PlacedProgram, patches: np.ndarray) -> np.ndarray:
    """(patches, 3, 4): for Z, X and ANY, the region on each side of a patch that serves the basis."""
    neighbours, sides = placed.neighbours(patches), placed.boundaries(patches)
    beside = np.where(neighbours == NO_CELL, NO_REGION, placed.regions.ravel()[neighbours])
    return np.stack([np.where((sides == basis) | (basis == ANY), beside, NO_REGION) for basis in (Z, X, ANY)], axis=1)


def _common_region(
    placed: PlacedProgram, task: int, bases: list[int], touched: np.ndarray, supplying: list[set[int]]
) -> int:
    tasks = placed.tasks
    op, qubits = tasks.ops[task], tasks.qubits[task].tolist()
    if tasks.holds[task] and bases == [Y]:
        return NO_REGION
    leaves = [
        (q, side) for q, basis in zip(qubits, bases, strict=True) for side in ((Z, X) if basis == Y else (basis,))
    ]
    reached = [set(touched[leaf].tolist()) - {NO_REGION} for leaf in leaves]
    if common := set.intersection(*reached, *([supplying[FACTORY_BASIS[op]]] if MAGIC[op] else [])):
        return min(common)
    if not tasks.holds[task] and tasks.leaves[task] == 2 and _operands_touch(placed, task, bases):
        return NO_REGION
    place, layout = placed.describe(task), placed.layout.name
    for (qubit, basis), regions in zip(leaves, reached, strict=True):
        if not regions:
            side = "side" if basis == ANY else f"{Basis(basis).name} boundary"
            raise JaxrouteError(
                f"{place}: no {side} of qubit {qubit}, on cell {tuple(placed.placement[qubit].tolist())} of {layout}, "
                "can be reached. Draw a free cell (.) beside it, or turn the patch."
            )
    ends = [f"qubit {qubit}" for qubit in qubits[:12]] + ["a factory"] * bool(MAGIC[op])
    raise JaxrouteError(
        f"{place}: nothing joins {', '.join(ends[:-1])} and {ends[-1]} on {layout}. "
        "Draw free cells (.) between their boundaries, or place them elsewhere."
    )


def _operands_touch(placed: PlacedProgram, task: int, bases: list[int]) -> bool:
    op, patches = placed.tasks.ops[task], placed.patches[placed.tasks.qubits[task]]
    goals, goal_basis = (placed.factories, FACTORY_BASIS[op]) if MAGIC[op] else (patches[1:], bases[1])
    for side, cell in enumerate(placed.neighbours(patches[:1])[0]):
        if cell in goals:
            first, other = placed.boundaries(np.array([patches[0], cell]))[:, side]
            if bases[0] in (first, ANY) and goal_basis in (other, ANY):
                return True
    return False
