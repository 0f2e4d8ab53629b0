"""The paper's two searches in space and time (Sec. 3.5.1 and 3.5.2), made to keep the kink condition.

Instructions are routed in program order. Each sees a window of beats around its operands' height, and finds its path
by relaxation. The voxels of a window are numbered `(level + 1) * cells + cell`, with a layer of wall below and above,
so neighbours are static slices.
"""

from bisect import bisect_left
from functools import cache, partial
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.plane import ANY_FACTORY, FACTORY, FAR, FREE
from jaxroute._core.supply import rest
from jaxroute._core.xla import Arrays, compiled, fused
from jaxroute._model.instructions import Kinks
from jaxroute._model.options import Options
from jaxroute._model.progress import Progress
from jaxroute._model.weights import Weights
from jaxroute._preparation.costs import weight_table
from jaxroute._preparation.paths import Paths, StackedPath
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.baselines.plane import Ends, PaddedPlane, cell_kinds, make_ends
from jaxroute._routing.baselines.timing import Clock, cheapest_beats, corners, count_kinks, later, without_loops

WINDOW = 16  # beats searched at once
BELOW = 6  # the beats of the window that lie under the higher operand
MEMORY = 64  # the beats that each cell remembers
_ALL = np.uint64(2**MEMORY - 1)


class VoxelCosts(NamedTuple, Generic[Arrays]):
    """(WINDOW,) each, by level in the window."""

    voxel: Arrays
    qubit: Arrays  # of meeting an operand
    factory: Arrays


def bfs_3d(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """Meet the operands as low as possible, and join them by a shortest path. Any factory is as good as another."""
    ones = np.ones(WINDOW, np.int32)
    by_level = FAR // (4 * WINDOW) * np.arange(WINDOW)  # each level costs more than any path
    return _route(placed, options, progress, VoxelCosts[np.ndarray](voxel=ones, qubit=by_level, factory=ones))


def dijkstra_3d(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """Take the path whose voxels weigh least, its two ends included."""
    return _route(placed, options, progress, None)


def _route(placed: PlacedProgram, options: Options, progress: Progress, costs: VoxelCosts[np.ndarray] | None) -> Paths:
    ends, clock = make_ends(placed, options.kink_repair), Clock(placed, progress)
    router = VoxelRouter(ends, options.weights, costs)
    for task in range(len(placed.tasks)):
        if ends.holds[task]:
            path: StackedPath | None = router.lowest(task, ends.holds_of(task), clock.start(task))
        else:
            path = router.in_lowest_window(task, max(clock.start(task) - BELOW, clock.earliest(task)))
        if path is None:
            raise ends.no_path(task)
        router.take(task, path)
        clock.finish(task, path)
    return clock.result()


class VoxelRouter:
    """Cheapest paths among the voxels that are not taken.

    A qubit counts as taken up to its last use, and a factory until it has its next state.
    Kink repair goes by `weights`, and so does the search unless it has `costs` of its own.
    """

    def __init__(self, ends: Ends, weights: Weights, costs: VoxelCosts[np.ndarray] | None) -> None:
        self._ends, self._plane = ends, PaddedPlane(cell_kinds(ends.placed), unit=8)
        # At this cap, no path that visits each cell once can reach FAR.
        self._weights = weight_table(weights, FAR // (self._plane.kinds.size + 2 * WINDOW))[:WINDOW]
        costs = costs or VoxelCosts(self._weights, self._weights, self._weights)
        self._constants = jnp.asarray(self._plane.kinds), jnp.asarray(np.array(costs, np.int32))
        self._requests = ends.requests(self._plane.inward)
        self.occupancy = Occupancy(ends.placed.first_heights.copy())

    def in_lowest_window(self, task: int, base: int) -> StackedPath | None:
        """If the window at `base` is walled in, bisect between it and the empty one above everything."""
        if (path := self.find(task, base)) is not None:
            return path
        find, step = cache(partial(self.find, task)), WINDOW // 2
        bases = range(base + step, max(base + step, self.occupancy.top) + step, step)
        return find(bases[bisect_left(bases, True, hi=len(bases) - 1, key=lambda base: find(base) is not None)])

    def find(self, task: int, base: int) -> StackedPath | None:
        """A path with the task's parity of kinks that starts no lower than `base`, if the window from there has one."""
        path, parity = self._search(task, base), self._ends.kinks[task]
        if path is None or parity == Kinks.ANY or count_kinks(path) % 2 == parity:
            return path
        cells = without_loops(path.cells)
        if parity == Kinks.ODD and not corners(cells).any():
            return self.lowest(task, self._ends.twists[task], base)
        idle = self.occupancy.seen_from(base, cells)[:, None] >> np.arange(WINDOW, dtype=np.uint64) & 1 == 0
        levels = cheapest_beats(cells, self._weights, idle, parity)
        return None if levels is None else StackedPath(cells, base + levels)

    def lowest(self, task: int, shapes: list[StackedPath], base: int) -> StackedPath:
        """Of some fixed shapes from beat 0, the one that fits lowest, raised to `base` or more."""
        duration = self._ends.placed.tasks.durations[task]
        lifts = [self.occupancy.least_lift(Stretches.of_path(shape, duration), base) for shape in shapes]
        return later(shapes[int(np.argmin(lifts))], min(lifts))

    def take(self, task: int, path: StackedPath) -> None:
        ends = self._ends
        stretches = Stretches.of_path(path, ends.placed.tasks.durations[task])
        self.occupancy.take(stretches)
        self.occupancy.close(stretches.cells[0], int(stretches.stop[0]))
        if not ends.holds[task]:
            resting = rest(ends.magic[task], ends.placed.timing.magic_period)
            self.occupancy.close(stretches.cells[-1], int(stretches.first[-1] + 1 + resting))

    def _search(self, task: int, base: int) -> StackedPath | None:
        taken = self._plane.pad(self.occupancy.seen_from(base) & (1 << WINDOW) - 1)
        found = np.asarray(cheapest_path(taken, *self._constants, self._requests[task]))
        if not found[0]:
            return None
        levels, cells = np.divmod(found[1 : 1 + found[0]], len(taken))
        entered = np.flatnonzero(cells[1:] != cells[:-1]) + 1
        return StackedPath(self._plane.outward[np.append(cells[0], cells[entered])], base + levels[entered])


class Stretches(NamedTuple):
    """Each of `cells` from beat `first` to the beat before `stop`. A cell may recur."""

    cells: np.ndarray
    first: np.ndarray
    stop: np.ndarray

    @classmethod
    def of_path(cls, path: StackedPath, duration: int = 1) -> "Stretches":
        entered, left = np.concatenate([path.beats[:1], path.beats]), np.concatenate([path.beats, path.beats[-1:]])
        return cls(path.cells, np.minimum(entered, left), np.maximum(entered, left) + duration)


class Occupancy:
    """Which voxels are taken, in memory that does not grow with the schedule.

    Bit k of a cell says that it is taken at beat `floor + k`. Below its floor a cell counts as taken.
    Each cell has a floor of its own, so a quiet part of the plane stays open while a busy one rises.
    """

    def __init__(self, floors: np.ndarray) -> None:
        self._floor = floors.astype(np.int64)
        self._bits = np.zeros(len(floors), np.uint64)
        self.top = int(floors.max())  # nothing is taken from this beat on

    def seen_from(self, beats: np.ndarray | int, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(cells,) uint64: bit k says that a cell is taken at `beats + k`."""
        shift = beats - self._floor[cells]
        # NumPy shifts in zeros, however large the shift.
        return ~(~(self._bits[cells] >> _unsigned(shift)) << _unsigned(-shift))

    def take(self, stretches: Stretches) -> None:
        stop = int(stretches.stop.max())
        floor = np.maximum(self._floor[stretches.cells], stop - MEMORY)
        self._bits[stretches.cells], self._floor[stretches.cells] = self.seen_from(floor, stretches.cells), floor
        np.bitwise_or.at(self._bits, stretches.cells, _ones(stretches.stop - floor) & ~_ones(stretches.first - floor))
        self.top = max(self.top, stop)

    def close(self, cell: int, stop: int) -> None:
        """Take a cell in every beat before `stop`, which is above all that it has had."""
        self._floor[cell], self._bits[cell] = stop, 0
        self.top = max(self.top, stop)

    def least_lift(self, stretches: Stretches, least: int) -> int:
        """The fewest beats, `least` or more, by which stretches must be raised to meet nothing."""
        lift = max(least, int((self._floor[stretches.cells] - stretches.first).max()))
        wanted = _ones(stretches.stop - stretches.first)
        while (self.seen_from(stretches.first + lift, stretches.cells) & wanted).any():
            lift += 1
        return lift


def _unsigned(shift: np.ndarray) -> np.ndarray:
    return np.maximum(shift, 0).astype(np.uint64)


def _ones(count: np.ndarray) -> np.ndarray:
    return ~(_ALL << _unsigned(count))


class VoxelRequest(NamedTuple):
    """Sides are bits 0 to 3 of a mask: left, right, above, below."""

    qubit: Array
    sides: Array
    target: Array  # a cell, or ANY_FACTORY
    target_sides: Array  # opposite sides come together


class _Approaches(NamedTuple):
    """The voxels beside the qubit, (WINDOW, 4) each."""

    voxels: Array
    costs: Array  # of going on into the qubit
    direct: Array  # of ending there, if the target itself is beside the qubit

    def totals(self, distances: Array) -> Array:
        return jnp.minimum(distances[self.voxels], self.direct) + self.costs


class _Spreading(NamedTuple):
    distances: Array  # ((WINDOW + 2) * cells,) from the target
    spare: Array  # the same, a step earlier
    cheapest_change: Array  # the least distance that the last step lowered


class _Walk(NamedTuple):
    path: Array  # from entry 1 on, since entry 0 is kept for the length
    length: Array
    voxel: Array  # the last
    goes_on: Array


@compiled()
def cheapest_path(taken: Array, kinds: Array, costs: Array, search: Array) -> Array:
    """The cheapest path from a qubit to its target, whatever its kinks.

    Bit k of `taken` (cells,) says that a cell is taken at level k. `kinds` is (rows, stride), and `costs` and `search`
    come stacked. Returns in one array the path's length, 0 if there is none, and its voxels as
    `level * cells + cell`.
    """
    return fused(_cheapest_path)(taken, kinds, VoxelCosts(*costs), VoxelRequest(*search))


def _cheapest_path(taken: Array, kinds: Array, costs: VoxelCosts[Array], search: VoxelRequest) -> Array:
    cells = kinds.size
    stride = kinds.shape[1]
    kinds = kinds.ravel()
    magic = search.target == ANY_FACTORY

    # The cost of passing through each voxel, and of ending on it.
    levels = jnp.arange(WINDOW, dtype=jnp.int32)[:, None]
    idle = taken >> levels & 1 == 0  # (WINDOW, cells)
    voxel_costs = jnp.where(idle & (kinds == FREE), costs.voxel[:, None], FAR).ravel()
    is_target = jnp.where(magic, kinds == FACTORY, jnp.arange(cells) == search.target)
    end_costs = jnp.where(idle & is_target, jnp.where(magic, costs.factory, costs.qubit)[:, None], FAR)
    end_costs = jnp.pad(end_costs.ravel(), cells, constant_values=FAR)

    # The voxels from which the qubit may be met.
    moves = jnp.array([-1, 1, -stride, stride], jnp.int32)
    may_start, may_end = (sides >> jnp.arange(4) & 1 == 1 for sides in (search.sides, search.target_sides))
    port_costs = jnp.where(may_start & (taken[search.qubit] >> levels & 1 == 0), costs.qubit[:, None], FAR)
    voxels = (levels + 1) * cells + search.qubit + moves
    ports = _Approaches(voxels, port_costs, jnp.where(may_end, end_costs[voxels], FAR))

    distances = _spread(_seeds(voxel_costs, end_costs, may_end, stride), voxel_costs, ports, stride)
    best = ports.totals(distances).argmin()
    port = voxels.ravel()[best]
    exists = ports.totals(distances).min() < FAR
    arrived = ports.direct.ravel()[best] < distances[port]  # the target is beside the qubit
    start = jnp.stack([port - moves[best % 4], port])
    return _walk_back(distances, end_costs, may_end, moves, start, exists, arrived)


def _seeds(voxel_costs: Array, end_costs: Array, may_end: Array, stride: int) -> Array:
    """The distances of the voxels from which one step sideways ends the path."""
    cells = voxel_costs.size // WINDOW
    left, right, above, below = (_shifted(end_costs, cells, move) for move in (-1, 1, -stride, stride))
    entries = jnp.minimum(
        jnp.where(may_end[0], jnp.minimum(left, right), FAR), jnp.where(may_end[2], jnp.minimum(above, below), FAR)
    )
    return jnp.pad(jnp.minimum(entries + voxel_costs, FAR), cells, constant_values=FAR)


def _spread(seeds: Array, voxel_costs: Array, ports: _Approaches, stride: int) -> Array:
    """Spread distances from the target until no cheaper way to the qubit can appear."""
    port_is_open = voxel_costs[ports.voxels - voxel_costs.size // WINDOW] < FAR
    cheapest_port = jnp.where(port_is_open, ports.costs, FAR).min()

    def unsettled(state: _Spreading) -> Array:
        # Costs are positive, so a voxel that is no cheaper than the best total cannot improve it.
        return state.cheapest_change + cheapest_port < jnp.minimum(ports.totals(state.distances).min(), FAR)

    def four_steps(state: _Spreading) -> _Spreading:
        distances, spare = state.distances, state.spare
        for _ in range(2):
            spare = _relax(distances, spare, voxel_costs, stride)
            distances = _relax(spare, distances, voxel_costs, stride)
        return _Spreading(distances, spare, jnp.where(distances < spare, distances, FAR).min())

    return lax.while_loop(unsettled, four_steps, _Spreading(seeds, jnp.full_like(seeds, FAR), jnp.int32(0))).distances


def _relax(distances: Array, into: Array, voxel_costs: Array, stride: int) -> Array:
    """One step, written into a second buffer: that is several times faster on a CPU than working in place."""
    cells = voxel_costs.size // WINDOW
    nearest = _shifted(distances, cells, -cells)
    for move in (cells, -1, 1, -stride, stride):
        nearest = jnp.minimum(nearest, _shifted(distances, cells, move))
    return lax.dynamic_update_slice(into, jnp.minimum(_shifted(distances, cells, 0), nearest + voxel_costs), (cells,))


def _shifted(voxels: Array, cells: int, move: int) -> Array:
    return voxels[cells + move : voxels.size - cells + move]


def _walk_back(
    distances: Array, end_costs: Array, may_end: Array, moves: Array, start: Array, exists: Array, arrived: Array
) -> Array:
    """Go on from the two voxels `start` to a target, always to the cheapest neighbour. Ties go to the lower."""
    cells = distances.size // (WINDOW + 2)
    ways = jnp.concatenate([jnp.array([-cells]), moves, moves, jnp.array([cells])])  # down, into a target, sideways, up

    def step(walk: _Walk) -> _Walk:
        down = distances[walk.voxel + ways[:1]]
        into_target = jnp.where(may_end, end_costs[walk.voxel + moves], FAR)
        sideways_or_up = distances[walk.voxel + ways[5:]]
        way = jnp.concatenate([down, into_target, sideways_or_up]).argmin()
        voxel = walk.voxel + ways[way]
        path = lax.dynamic_update_index_in_dim(walk.path, voxel - cells, walk.length + 1, 0)
        return _Walk(path, walk.length + 1, voxel, goes_on=(way < 1) | (way > 4))

    path = lax.dynamic_update_slice(jnp.zeros(distances.size, jnp.int32), start - cells, (1,))
    walk = _Walk(path, 2 * exists.astype(jnp.int32), start[1], goes_on=exists & ~arrived)
    walk = lax.while_loop(lambda walk: walk.goes_on, step, walk)
    return lax.dynamic_update_index_in_dim(walk.path, walk.length, 0, 0)
