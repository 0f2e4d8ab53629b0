"""Placements that put qubits near those they meet, and near magic states if they take many."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from jaxroute._model.bound import reachable
from jaxroute._model.instructions import MAGIC, Basis
from jaxroute._model.layout import ANCILLA, CULTIVATOR, DEAD
from jaxroute._model.program import Program
from jaxroute._model.progress import Progress, part, shares
from jaxroute._preparation.placed import NO_REGION, PlacedProgram, label_regions, step_counts
from jaxroute._routing.annealing import COLD, HOT, WARM, InteractionGraph, Sites, affordable_moves, anneal
from jaxroute._routing.embedding import cost_function, embedded, farthest_first, weight_matrix

UNIT = 64  # the weight of one instruction, if int32 leaves room
LANDMARKS = 8
SPAN = 3  # an operand of a tree has edges to this many of the next
MANY_TASKS = 1000  # smaller programs get only the first objective, so that they stay cheap
MANY_QUBITS = 256  # if so many meet another or a magic state, a placement from the global shape is tried
FEW_SWEEPS = 250  # with fewer moves than this for each qubit, annealing alone finds no order


class Objective(NamedTuple):
    """The sum of `count ** (eighths / 8) * distance`, over pairs of qubits and over trips to a magic state."""

    eighths: int  # usually under 8, because the repeats of a pair never block each other
    magic: float  # the weight of trips to a magic state; at 1, the qubits that make them crowd the rim


# The first usually routes better. The second does where many rare pairs would outweigh the frequent ones.
FIRST_OBJECTIVES = Objective(5, 0.5), Objective(8, 1)
OBJECTIVES = [Objective(*pair) for pair in ((4, 0.5), (6, 1), (4, 1), (8, 1), (5, 0.5), (3, 0.5), (6, 2))]  # for effort


class Placer:
    """Makes placements of one program on one layout. Each is a (qubits, 2) array of cells.

    If the stages of an algorithm are to share a placement, `weighted` has each with the weight of its interactions.
    """

    def __init__(self, placed: PlacedProgram, weighted: Iterable[tuple[Program, float]] | None = None) -> None:
        self._cells = placed.layout.sites
        self._sites = _describe_sites(placed)
        size = len(self._cells)
        self._counts = sparse.csr_array((size, size))  # how often two qubits meet
        self._trips = np.zeros(size)  # how many magic states each takes
        self._task_count = 0
        for program, weight in [(placed.program, 1.0)] if weighted is None else weighted:
            counts, trips = _count_meetings(program, size)
            self._counts += weight * counts
            self._trips += weight * trips
            self._task_count += int(program.takes_voxels.sum())
        self._counts.sort_indices()

    def first_placements(self, start: np.ndarray, seed: int, progress: Progress) -> Iterator[np.ndarray]:
        """Those that are routed without `effort`. That from the global shape must cost less than the annealed ones."""
        graph = self._graph(FIRST_OBJECTIVES[0])
        annealed = []
        is_large = bool(graph.mover_count >= MANY_QUBITS)
        objectives = FIRST_OBJECTIVES[: 1 + (self._task_count >= MANY_TASKS)]
        if is_large and affordable_moves(graph) < FEW_SWEEPS * graph.mover_count:
            objectives = ()
        share = len(objectives) / (len(objectives) + is_large)
        for objective, report in shares(objectives, part(progress, 0, share)):
            annealed.append(self.annealed(start, objective, [seed], report))
            yield annealed[-1]
        if is_large:
            shaped = self.embedded(start, FIRST_OBJECTIVES[0], [seed], part(progress, share, 1))
            cost = cost_function(weight_matrix(graph), graph.magic_demand, self._sites)
            if all(cost(self._numbered(shaped)) < cost(self._numbered(other)) for other in annealed):
                yield shaped

    def annealed(
        self, start: np.ndarray, objective: Objective, seed: list[int], progress: Progress, warm: bool = False
    ) -> np.ndarray:
        """Only a `warm` annealing keeps the outline of `start`."""
        if not (graph := self._graph(objective)).mover_count:
            return start
        found = anneal(graph, self._sites, self._numbered(start), WARM if warm else HOT, seed, progress)
        return self._cells[found[: len(start)]]

    def embedded(self, start: np.ndarray, objective: Objective, seed: list[int], progress: Progress) -> np.ndarray:
        """From the global shape of the interaction graph, and then annealed cold. `start` only names the regions."""
        graph = self._graph(objective)
        shaped = embedded(graph, self._sites, self._numbered(start), part(progress, 0, 0.5))
        return self._cells[anneal(graph, self._sites, shaped, COLD, seed, part(progress, 0.5, 1))[: len(start)]]

    def _numbered(self, placement: np.ndarray) -> np.ndarray:
        """(sites,): the site of each qubit, and then the empty ones."""
        taken = self._sites.nearest[placement[:, 0] * self._sites.shape[1] + placement[:, 1]]
        return np.concatenate([taken, np.setdiff1d(np.arange(len(self._cells)), taken)])

    def _graph(self, objective: Objective) -> InteractionGraph[np.ndarray]:
        """The meetings and the trips, weighed by an objective and scaled to integers."""
        sites = self._sites
        offsets = self._counts.indptr.astype(np.int64)
        weights = _power(self._counts.data, objective.eighths)
        demand = objective.magic * _power(self._trips, objective.eighths)
        owners = np.repeat(np.arange(len(demand)), np.diff(offsets))  # of each edge
        loads = np.bincount(owners, weights, len(demand)) + demand
        farthest = int(np.max([sites.shape.sum(), sites.supply.max(), sites.landmarks.max(initial=1 << 10)]))
        # No change of cost and no temperature may overflow.
        scale = min(UNIT, (1 << 29) / farthest / max(loads.max(), 1))
        weights, demand = ((values * scale).astype(np.int64) for values in (weights, demand))
        movers = np.flatnonzero(loads)
        return InteractionGraph(movers, np.array(len(movers), np.int32), offsets, self._counts.indices, weights, demand)


def accessible_placement(placed: PlacedProgram) -> np.ndarray:
    """A placement in which each qubit faces one region of ancillas with every boundary that the program needs.

    The qubits of one component of the interaction graph get the same region, which has a magic state if they need
    one. Those of a component that fits nowhere get what is left.
    """
    cells, program = placed.layout.sites, placed.program
    facing, supplied = _facing(placed), _supplied_regions(placed)
    counts, trips = _count_meetings(program, program.num_qubits)
    used = program.takes_voxels[program.operands.owners]
    needs = np.zeros(program.num_qubits, np.int64)
    np.bitwise_or.at(needs, program.operands.values[used], _NEEDS[program.bases[used]])

    labels = csgraph.connected_components(counts, directed=False)[1]
    components = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    rooms = {region: _sites_by_offer(facing, region, len(needs)) for region in np.setdiff1d(facing, NO_REGION).tolist()}
    chosen, taken = np.full(program.num_qubits, -1), np.zeros(len(cells), bool)
    for qubits in sorted(components, key=lambda qubits: (not trips[qubits].any(), -len(qubits))):
        if not needs[qubits].any():
            continue
        for region in supplied if trips[qubits].any() else rooms:
            if region in rooms and (found := _take_sites(rooms[region], needs[qubits], taken)) is not None:
                chosen[qubits] = found
                break
    # The others take the free sites, those with the most open boundaries first.
    blocked = (facing == NO_REGION).all(axis=2).sum(axis=1)
    chosen[chosen < 0] = np.lexsort((blocked, taken))[: np.count_nonzero(chosen < 0)]
    return cells[chosen]


# Sets of boundaries, as bits. An operand that may be met anywhere needs only SOME_SIDE.
Z_SIDE, X_SIDE, SOME_SIDE = 1, 2, 4
_NEEDS = SOME_SIDE | np.array([{Basis.Z: Z_SIDE, Basis.X: X_SIDE, Basis.Y: Z_SIDE | X_SIDE}.get(b, 0) for b in Basis])


def _sites_by_offer(facing: np.ndarray, region: int, qubits: int) -> dict[int, list[int]]:
    """The sites that face a region, by the boundaries with which they do. Those with both are saved only if scarce."""
    offers = (facing == region).any(axis=2) @ np.array([Z_SIDE, X_SIDE])
    both = Z_SIDE | X_SIDE
    order = (both,) if np.count_nonzero(offers == both) >= qubits else (Z_SIDE, X_SIDE, both)
    return {SOME_SIDE | offer: np.flatnonzero(offers == offer)[::-1].tolist() for offer in order}


def _take_sites(room: dict[int, list[int]], needs: np.ndarray, taken: np.ndarray) -> np.ndarray | None:
    """(qubits,): a site for each, the choosiest first. If one gets none, all stay in the room."""
    found = np.zeros(len(needs), np.int64)
    popped: list[tuple[list[int], int]] = []
    for qubit in np.argsort(-needs, kind="stable").tolist():
        for sites in room.values():
            while sites and taken[sites[-1]]:
                sites.pop()
        fitting = [sites for offer, sites in room.items() if sites and not needs[qubit] & ~offer]
        if not fitting:
            for sites, site in reversed(popped):
                sites.append(site)
            return None
        found[qubit] = fitting[0].pop()
        popped.append((fitting[0], found[qubit]))
    taken[found] = True
    return found


def _count_meetings(program: Program, size: int) -> tuple[sparse.csr_array, np.ndarray]:
    """(size, size): how often two qubits meet, and (size,): how many magic states each takes.

    The operands of a tree share its magic state, and each has about one meeting in all with those that follow it.
    """
    tasks = np.flatnonzero(program.takes_voxels)
    rows = program.operands.take(tasks)
    owners, qubits, operands = rows.owners, rows.values, rows.lengths
    pairs = []  # (2, pairs) each: operands of one task that stand `span` apart
    for span in range(1, SPAN + 1):
        firsts = np.flatnonzero(owners[span:] == owners[:-span])
        pairs.append(np.stack([firsts, firsts + span]))
    both_ways = np.hstack([*pairs, *(pair[::-1] for pair in pairs)])
    # In sixths, so that the sums are of integers and do not depend on their order.
    sixths = 6 // np.minimum(operands[owners[both_ways[0]]] - 1, SPAN)
    counts = sparse.csr_array((sixths, tuple(qubits[both_ways])), shape=(size, size))
    counts.sort_indices()
    counts.data = counts.data / 6
    return counts, np.bincount(qubits, (MAGIC[program.ops[tasks]] / operands)[owners], size)


def _power(counts: np.ndarray, eighths: int) -> np.ndarray:
    """By square roots and products, which round alike on every machine, as `**` does not."""
    return reduce(np.multiply, [np.sqrt(np.sqrt(np.sqrt(counts)))] * eighths)


def _describe_sites(placed: PlacedProgram) -> Sites[np.ndarray]:
    layout = placed.layout
    rows, columns = layout.sites.T
    cells = _numbers(placed, layout.sites)
    numbers = np.full(layout.shape, -1, np.int32)
    numbers[rows, columns] = np.arange(len(cells))
    nearest = ndimage.distance_transform_cdt(numbers < 0, "taxicab", return_distances=False, return_indices=True)

    alive, sources = layout.cells != DEAD, np.concatenate([layout.factories, layout.cultivators])
    sources = _numbers(placed, sources[reachable(sources, placed.program, layout)])

    def distances(origins: np.ndarray) -> np.ndarray:
        """To the nearest origin; 0 where there is no way, since no qubit leaves its region."""
        return np.nan_to_num(step_counts(alive, origins)[cells], posinf=0).astype(np.int32)

    supply = distances(sources) if sources.size else np.zeros(len(cells), np.int32)
    landmarks = np.zeros((len(cells), 0), np.int32)
    if not alive.all():
        landmarks = farthest_first(lambda site: distances(cells[[site]]), LANDMARKS)
    shape = np.array(layout.shape, np.int32)
    return Sites(shape, numbers[tuple(nearest)].ravel(), rows, columns, _groups(_facing(placed)), supply, landmarks)


def _numbers(placed: PlacedProgram, cells: np.ndarray) -> np.ndarray:
    return cells[:, 0] * placed.layout.shape[1] + cells[:, 1]


def _regions(placed: PlacedProgram) -> np.ndarray:
    """(cells,): the connected regions of the cells that are free under any placement."""
    return label_regions(np.isin(placed.layout.cells, (ANCILLA, CULTIVATOR))).ravel()


def _facing(placed: PlacedProgram, patches: np.ndarray | None = None) -> np.ndarray:
    """(patches, 2, 2): the regions on the two Z sides and on the two X sides of each; by default, of each site."""
    patches = _numbers(placed, placed.layout.sites) if patches is None else patches
    return placed.facing(_regions(placed), patches)


def _supplied_regions(placed: PlacedProgram) -> list[int]:
    cultivating = _regions(placed)[placed.cultivators]
    return np.union1d(_facing(placed, placed.factories)[:, 0], cultivating).tolist()


def _groups(facing: np.ndarray) -> np.ndarray:
    """(sites,): the same number for sites whose Z and X boundaries face the same regions."""
    pairs = np.sort(facing)
    pairs[..., 0] = np.where(pairs[..., 0] == NO_REGION, pairs[..., 1], pairs[..., 0])
    groups = np.zeros(len(pairs), np.int64)
    for regions in pairs.reshape(-1, 4).T:
        groups = np.unique(groups * (int(regions.max()) + 1) + regions, return_inverse=True)[1]
    return groups
