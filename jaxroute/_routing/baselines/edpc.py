"""Edge-disjoint paths compilation (Beverland, Kliuchnikov and Schoute, arXiv:2110.11493), in our model.

Each round finds paths that share no edge between two cells, and runs them as two phases that share no cell.
Its authors call those stages.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy.sparse import csgraph, csr_array

from jaxroute._core.plane import FREE, NO_CELL, WALL
from jaxroute._core.supply import rest
from jaxroute._model.instructions import Basis, Kinks, Op
from jaxroute._model.options import Options
from jaxroute._model.progress import Progress
from jaxroute._preparation.paths import Paths, StackedPath
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.baselines.bfs import BeatRouter, WavefrontPlane
from jaxroute._routing.baselines.plane import Ends, cell_kinds, make_ends
from jaxroute._routing.baselines.timing import Clock, cheapest_beats, in_one_phase, later, without_loops

GOLDEN_RATIO = 2654435761  # of 2 ** 32, for Knuth's multiplicative hash

Routes = dict[int, np.ndarray]  # of each task, its cells from its first operand


def edpc(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """Run layer after layer of independent instructions, each in as many rounds as it needs."""
    rounds = _Rounds(placed, options, progress)
    layer = rounds.clock.first_tasks()
    while layer:
        rounds.run(layer)
        layer, rounds.freed = sorted(rounds.freed), []
    return rounds.clock.result()


class _Rounds:
    """A round has the whole plane to itself, and starts when the one before has ended."""

    def __init__(self, placed: PlacedProgram, options: Options, progress: Progress) -> None:
        self._placed, self._ends = placed, make_ends(placed, options.kink_repair)
        self.clock = Clock(placed, progress)
        self.freed: list[int] = []  # the tasks of the next layer
        self._beat = 0
        self._charged = placed.first_heights.copy()  # when each factory has its next state
        self._edges, self._network = EdgePlane(self._ends), FactoryNetwork(self._ends)
        self._beat_router = BeatRouter(self._ends, self.clock)
        self._is_t = (placed.tasks.ops == Op.MAGIC_MZZ).tolist()

    def run(self, layer: list[int]) -> None:
        """Holds and twisted paths need a cell beside them and a length of their own, so they go first."""
        apart = {task for task in layer if self._ends.holds[task] or task in self._ends.twists}
        self._repeat(self._vertex_disjoint_round, sorted(apart))
        self._repeat(self._edge_disjoint_round, [task for task in layer if task not in apart])

    def _repeat(self, run_round: Callable[[list[int]], None], tasks: list[int]) -> None:
        self._beat = max([self._beat, *map(self.clock.start, tasks)])
        while tasks:
            before = len(self.clock.paths)
            run_round(tasks)
            if done := {task for task, _ in self.clock.paths[before:]}:
                self._beat, tasks = self.clock.end, [task for task in tasks if task not in done]
            else:
                next_states = self._charged[self._placed.factories].tolist()
                self._beat = self._beat_router.next_change(self._beat, tasks, next_states)

    def _vertex_disjoint_round(self, tasks: list[int]) -> None:
        self.freed += self._beat_router.fill(self._beat, tasks, in_order=False)

    def _edge_disjoint_round(self, tasks: list[int]) -> None:
        """A maximum flow for the T gates, then greedy paths for the rest on the edges that are left."""
        factories = self._placed.factories
        resting = factories[self._charged[factories] > self._beat]
        t_gates = [task for task in tasks if self._is_t[task]]
        # For one qubit a shortest path is a maximum flow, and far quicker to find.
        flow = self._network.most_routes(t_gates, resting) if t_gates[1:] else self._edges.greedy(t_gates, resting, {})
        routes = self._edges.greedy([task for task in tasks if not self._is_t[task]], resting, flow)
        for task, timed in (in_phases(routes, self._ends.kinks) if routes else {}).items():
            path = later(timed, self._beat)
            self.freed += self.clock.finish(task, path)
            if self._ends.magic[task]:
                self._charged[path.cells[-1]] = path.beats[-1] + 1 + rest(True, self._placed.timing.magic_period)


class EdgePlane:
    """A plane of twice the resolution, on which each edge is a cell of its own. Only edges are ever closed."""

    def __init__(self, ends: Ends) -> None:
        kinds = cell_kinds(ends.placed)
        rows, columns = kinds.shape
        fine = np.full((2 * rows - 1, 2 * columns - 1), FREE, np.int8)
        fine[::2, ::2], fine[1::2, 1::2] = kinds, WALL
        self._fine = np.arange(fine.size).reshape(fine.shape)[::2, ::2].ravel()
        self._coarse = np.zeros(fine.size, np.int32)
        self._coarse[self._fine] = np.arange(kinds.size)
        self._plane = WavefrontPlane(fine)
        self._requests = self._plane.requests(ends, self._fine)

    def greedy(self, tasks: list[int], resting: np.ndarray, given: Routes) -> Routes:
        """Give each task in turn a shortest path on the edges that are left, if it has one.

        The order is arbitrary, as in the authors' code: a hash of the task fixes it.
        `resting` are the cells of the factories that have no state. Returns `given` with the new routes.
        """
        if not tasks:
            return given
        closed = np.zeros(len(self._coarse), bool)
        closed[self._fine[resting]] = True
        for cells in given.values():
            fine = self._fine[cells]
            closed[(fine[1:] + fine[:-1]) // 2] = closed[fine[-1]] = True
        routes = dict(given)
        for task, fine in self._search(sorted(tasks, key=lambda task: task * GOLDEN_RATIO % 2**32), closed).items():
            if closed[fine].any():  # an earlier task has broken it
                fine = self._search([task], closed).get(task, fine[:0])
            if fine.size:
                closed[fine[1::2]] = closed[fine[-1]] = True
                routes[task] = self._coarse[fine[::2]]
        return routes

    def _search(self, tasks: list[int], closed: np.ndarray) -> Routes:
        self._plane.free_from = closed
        return {tasks[index]: fine for index, fine in self._plane.route(self._requests[tasks], beat=0)}


class FactoryNetwork:
    """Unit capacities from qubits, through the free cells, into the Z boundaries of the factories."""

    def __init__(self, ends: Ends) -> None:
        placed = ends.placed
        free, factories = np.flatnonzero(placed.free), placed.factories
        self._ends = ends
        self._source, self._sink = placed.free.size, placed.free.size + 1
        self._entries = np.zeros((placed.free.size, 4), bool)  # whether each cell may be entered by each move
        self._entries[free] = True
        self._entries[factories] = placed.boundaries(factories) == Basis.Z
        self._corridors = self._arcs(free, np.ones((len(free), 4), bool))

    def most_routes(self, tasks: list[int], resting: np.ndarray) -> Routes:
        """Paths for as many of the tasks as any edge-disjoint set can serve, each to a factory of its own."""
        qubits, factories = self._ends.qubits[tasks], np.setdiff1d(self._ends.placed.factories, resting)
        supply = np.stack([np.full(len(qubits), self._source), qubits])
        drain = np.stack([factories, np.full(len(factories), self._sink)])
        arcs = np.hstack([supply, self._arcs(qubits, self._ends.sides[tasks]), self._corridors, drain]).astype(np.int32)
        network = csr_array((np.ones(arcs.shape[1], np.int32), tuple(arcs)), shape=(self._sink + 1,) * 2)
        flow = csgraph.maximum_flow(network, self._source, self._sink).flow.tocoo()

        onward: dict[int, list[int]] = {}
        for tail, head in zip(flow.row[flow.data > 0].tolist(), flow.col[flow.data > 0].tolist(), strict=True):
            onward.setdefault(tail, []).append(head)
        served = ((task, qubit) for task, qubit in zip(tasks, qubits.tolist(), strict=True) if qubit in onward)
        return {task: self._follow(onward, qubit) for task, qubit in served}

    def _arcs(self, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """(2, arcs): from each cell, across its `sides`, to the neighbours that may be entered that way."""
        heads = self._ends.placed.neighbours(cells)
        usable = sides & (heads != NO_CELL) & self._entries[heads, np.arange(4)]
        return np.stack([cells[usable.nonzero()[0]], heads[usable]])

    def _follow(self, onward: dict[int, list[int]], qubit: int) -> np.ndarray:
        """Take one unit of flow out of `onward`."""
        cells = [qubit]
        while (cell := onward[cells[-1]].pop()) != self._sink:
            cells.append(cell)
        return without_loops(np.array(cells))


def in_phases(routes: Routes, kinks: np.ndarray) -> dict[int, StackedPath]:
    """Time the routes from beat 0. A phase lasts two beats if any route needs a kink, and otherwise one.

    Where two routes share a cell, each has it for one phase, and a route changes phase on cells of its own.
    One that cannot do so with the right parity is left out, but never all of them.
    """
    phase_beats = 2 if (kinks[list(routes)] == Kinks.ODD).any() else 1
    phase_of_beat = np.arange(2 * phase_beats) // phase_beats
    crossings, paths = _crossings(routes), {}
    for task, cells in routes.items():
        if task not in crossings or not any(crossings[task].values()):
            paths[task] = in_one_phase(cells, kinks[task], 0)
        elif all(crossings[task].values()):
            paths[task] = in_one_phase(cells, kinks[task], phase_beats)
        else:
            idle = np.ones((len(cells), 2 * phase_beats), bool)
            idle[list(crossings[task])] = phase_of_beat == np.array([*crossings[task].values()])[:, None]
            beats = cheapest_beats(cells, np.ones(2 * phase_beats), idle, kinks[task])
            if beats is not None:
                paths[task] = StackedPath(cells, beats)
    first = next(iter(routes))
    return paths or {first: in_one_phase(routes[first], kinks[first], 0)}


def _crossings(routes: Routes) -> dict[int, dict[int, int]]:
    """For each task, the phase in which it has each shared cell, by the cell's index along its route.

    Two routes differ at the cell that they share, and a route keeps its phase from one shared cell to an adjacent one.
    """
    visits = defaultdict(list)
    for task, cells in routes.items():
        for index, cell in enumerate(cells.tolist()):
            visits[cell].append((task, index))
    other = {visit: pair[1 - place] for pair in visits.values() if len(pair) == 2 for place, visit in enumerate(pair)}

    phases: dict[int, dict[int, int]] = defaultdict(dict)
    for start in other:
        pending = [(start, 0)]
        while pending:
            (task, index), phase = pending.pop()
            if (task, index) in other and index not in phases[task]:
                rival, place = other[task, index]
                phases[task][index], phases[rival][place] = phase, 1 - phase
                pending += [((task, index + step), phase) for step in (-1, 1)]
                pending += [((rival, place + step), 1 - phase) for step in (-1, 1)]
    return phases
