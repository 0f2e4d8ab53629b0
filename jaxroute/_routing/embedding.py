"""A placement from the global shape of the interaction graph.

Swaps cannot undo a twist of a whole large plane. So each large component is first drawn by pivot MDS (Brandes and
Pich, 2006), turned until it fits its sites, and assigned to them by recursive bisection. Then each qubit is drawn
towards its partners, and all are assigned again, in a few rounds. Long sums are of integers, and nothing calls a
linear algebra library, so that the result does not depend on the machine.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from jaxroute._model.progress import Progress, shares
from jaxroute._routing.annealing import InteractionGraph, Sites

PIVOTS = 24
FINE = 256  # positions are counted in this many parts of a cell
SMOOTHING = (64, 64, 32, 32, 16, 8, 4, 2)  # the steps of each round
LARGE = 64  # a component is drawn if it has this many qubits, and at least one in this many
HUB = 4  # a hub has over this many times the partners of most qubits
DENSE = 32  # with more partners than this to a qubit, short cycles say nothing
BLOCK = 1 << 12  # edges whose cycles are counted at a time


def embedded(
    graph: InteractionGraph[np.ndarray], sites: Sites[np.ndarray], start: np.ndarray, progress: Progress
) -> np.ndarray:
    """(sites,): the site of each qubit, in the same group as its site in `start`."""
    weights, placement = weight_matrix(graph), start.copy()
    groups, sizes = np.unique(sites.groups[start[graph.movers]], return_counts=True)
    for group in groups[sizes >= max(LARGE, sizes.sum() // LARGE)]:
        members = np.flatnonzero(sites.groups[start] == group)
        moves = np.isin(members, graph.movers)
        movers, demand = members[moves], graph.magic_demand[members[moves]]
        room = _central_first(sites, np.sort(start[members]), bool(demand.any()))
        placement[members[~moves]] = room[len(movers) :]
        placement[movers] = _embed(weights[movers][:, movers], demand, sites, room[: len(movers)], progress)
    return placement


def weight_matrix(graph: InteractionGraph[np.ndarray]) -> sparse.csr_array:
    return sparse.csr_array((graph.weights, graph.partners, graph.offsets), shape=(len(graph.magic_demand),) * 2)


def _distances(sites: Sites[np.ndarray], one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Between pairs of sites, as the annealer estimates them."""
    straight = np.abs(sites.rows[one] - sites.rows[other]) + np.abs(sites.columns[one] - sites.columns[other])
    return np.maximum(straight, np.abs(sites.landmarks[one] - sites.landmarks[other]).max(axis=1, initial=0))


def _embed(
    weights: sparse.csr_array, demand: np.ndarray, sites: Sites[np.ndarray], room: np.ndarray, progress: Progress
) -> np.ndarray:
    """(qubits,): a site of `room` for each."""
    mesh = _without_shortcuts(weights)
    cost = cost_function(weights, demand, sites)

    # Draw each component, and fit it to its share of the sites. A plane with walls is tried in two sets of coordinates.
    planes = [_cells(sites, slice(None))]
    if sites.landmarks.size:
        # Cutting mostly across the main axis of the distances round walls unrolls a bent plane.
        planes.append(_principal_axes(sites.landmarks) // (1, 8))
    placements = [np.zeros_like(room) for _ in planes]
    for qubits, share, is_large in _share_out(_components(mesh), sites, room):
        points = _draw(mesh[qubits][:, qubits]) if is_large else None
        own_cost = cost_function(weights[qubits][:, qubits], demand[qubits], sites)
        for placement, plane in zip(placements, planes, strict=True):
            cuts = _Bisection(plane[share])
            placement[qubits] = share[cuts.order] if points is None else _turn_to_fit(points, cuts, share, own_cost)

    # Draw the qubits towards their partners and assign them again, for as long as that is cheaper.
    cuts = _Bisection(_cells(sites, room))
    for steps, report in shares(SMOOTHING, progress):
        drawn = [room[cuts.assign(_attracted(weights, demand, sites, placement, steps))] for placement in placements]
        placements = [min(pair, key=cost) for pair in zip(placements, drawn, strict=True)]
        report(1, 1)
    return min(placements, key=cost)


def cost_function(
    weights: sparse.csr_array, demand: np.ndarray, sites: Sites[np.ndarray]
) -> Callable[[np.ndarray], int]:
    """What the annealer lowers, as a function of the placement."""
    pairs = sparse.triu(weights, format="coo")
    return lambda at: int(pairs.data @ _distances(sites, at[pairs.row], at[pairs.col]) + demand @ sites.supply[at])


def _cells(sites: Sites[np.ndarray], some: np.ndarray | slice) -> np.ndarray:
    return np.stack([sites.rows[some], sites.columns[some]], axis=1).astype(np.int64)


def _central_first(sites: Sites[np.ndarray], room: np.ndarray, near_supply: bool) -> np.ndarray:
    """The sites in squares of growing size, round the middle one or the nearest to it that lies by a magic state."""
    cells = _cells(sites, room)
    off_middle = np.abs(2 * cells - cells.min(axis=0) - cells.max(axis=0)).sum(axis=1)
    centre = np.lexsort((off_middle, sites.supply[room] * near_supply))[0]
    offsets = cells - cells[centre]
    return room[np.lexsort((*offsets.T, np.abs(2 * offsets - 1).max(axis=1)))]


def _without_shortcuts(weights: sparse.csr_array) -> sparse.csr_array:
    """The graph less the edges that would fold its drawing: those of hubs and, in a mesh, those on few short cycles.

    A spanning forest of those edges stays, and ties each small piece to one large piece at most.
    """
    size = weights.shape[0]
    degrees = np.diff(weights.indptr)
    pairs = sparse.triu(weights, format="coo")
    edges = np.stack([pairs.row, pairs.col])  # (2, edges)
    kept = (degrees[edges] <= HUB * max(np.median(degrees), 4)).all(axis=0)
    if 0 < 2 * kept.sum() <= DENSE * size:
        ordinary = _adjacency(edges[:, kept], size)
        sample = edges[:, kept][:, :: 1 + kept.sum() // BLOCK]
        if usual := np.quantile(_short_cycles(ordinary, sample), 0.25):  # it is a mesh
            blocks = np.array_split(edges[:, kept], 1 + kept.sum() // BLOCK, axis=1)
            kept[kept] = np.concatenate([_short_cycles(ordinary, block) for block in blocks]) >= usual / 2

    pieces = csgraph.connected_components(_adjacency(edges[:, kept], size), directed=False)[1]
    pieces = np.where(_is_large(np.bincount(pieces), size)[pieces], size, pieces)  # the large ones count as one
    ends = np.sort(pieces[edges], axis=0).astype(np.int64)
    links = np.unique(ends[0] * (size + 1) + ends[1], return_index=True)[1]
    # Each link's length is its edge's number, so that the forest names its edges.
    forest = csgraph.minimum_spanning_tree(sparse.csr_matrix((links + 1, ends[:, links]), shape=(size + 1,) * 2))
    kept[forest.data.astype(np.int64) - 1] = True
    return _adjacency(edges[:, kept], size)


def _adjacency(edges: np.ndarray, size: int) -> sparse.csr_array:
    both_ways = np.hstack([edges, edges[::-1]]).astype(np.int32)
    return sparse.csr_array((np.ones(both_ways.shape[1], np.int64), tuple(both_ways)), shape=(size, size))


def _short_cycles(adjacency: sparse.csr_array, edges: np.ndarray) -> np.ndarray:
    """(edges,): on how many triangles and squares each lies."""
    one, other = adjacency[edges[0]], adjacency[edges[1]]
    walks = np.ravel((one + one @ adjacency).multiply(other).sum(axis=1))  # of two or three steps
    return walks - (np.diff(one.indptr) + np.diff(other.indptr) - 1)  # less those that step back


def _is_large(size: np.ndarray, qubits: int) -> np.ndarray:
    return size >= max(LARGE, qubits // LARGE)


def _components(mesh: sparse.csr_array) -> list[tuple[np.ndarray, bool]]:
    """The qubits of each large component, and those of all the others, one component after another."""
    labels = csgraph.connected_components(mesh, directed=False)[1]
    large = _is_large(np.bincount(labels), len(labels))
    parts = [(np.flatnonzero(labels == label), True) for label in np.flatnonzero(large)]
    if (rest := np.flatnonzero(~large[labels])).size:
        parts.append((rest[np.argsort(labels[rest], kind="stable")], False))
    return sorted(parts, key=lambda part: -len(part[0]))


def _share_out(
    parts: list[tuple[np.ndarray, bool]], sites: Sites[np.ndarray], room: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """Give each part a compact share of the sites, by cutting them across their longer side again and again."""
    if len(parts) == 1:
        yield parts[0][0], room, parts[0][1]
        return
    totals, cells = np.cumsum([len(qubits) for qubits, _ in parts]), _cells(sites, room)
    half = int(np.abs(2 * totals[:-1] - totals[-1]).argmin())
    along = np.ptp(cells, axis=0).argmax()
    room = room[np.lexsort((cells[:, 1 - along], cells[:, along]))]
    yield from _share_out(parts[: half + 1], sites, room[: totals[half]])
    yield from _share_out(parts[half + 1 :], sites, room[totals[half] :])


def _draw(mesh: sparse.csr_array) -> np.ndarray:
    """(qubits, 2): points about as far apart as the qubits are in a connected graph."""
    hops = farthest_first(lambda pivot: csgraph.dijkstra(mesh, indices=pivot, unweighted=True), PIVOTS)
    return _averaged(mesh, _principal_axes(hops), np.zeros(len(hops), np.int64), 0, 8)


def farthest_first(distances_from: Callable[[int], np.ndarray], count: int) -> np.ndarray:
    """(points, count): the distances from some pivots, each of which is the farthest from those before it."""
    columns: list[np.ndarray] = []
    nearest = np.array([np.inf])
    while len(columns) < count:
        columns.append(np.nan_to_num(distances_from(int(nearest.argmax())), posinf=0).astype(np.int32))
        nearest = np.minimum(nearest, columns[-1])
    return np.stack(columns, axis=1)


def _principal_axes(from_pivots: np.ndarray) -> np.ndarray:
    """(points, 2): classical scaling of the distances from some pivots."""
    squares = from_pivots.astype(np.int64) ** 2
    squares = (squares * (2**18 / max(squares.max(), 1))).astype(np.int64)
    # Double centring turns squared distances into inner products.
    squares -= squares.sum(axis=0) // len(squares)
    squares -= squares.sum(axis=1, keepdims=True) // squares.shape[1]
    sample = squares[:: 1 + len(squares) // BLOCK]
    gram = (sample.T @ sample).astype(np.float64)
    first, second = np.eye(len(gram))[:2]
    for _ in range(64):  # orthogonal iteration
        first, second = _unit((gram * first).sum(axis=1)), (gram * second).sum(axis=1)
        second = _unit(second - (first * second).sum() * first)
    axes = squares @ np.rint(np.stack([first, second], axis=1) * FINE).astype(np.int64)
    extents = np.ptp(axes, axis=0) + 1  # each follows the square of the graph's extent along the axis
    return (axes / np.sqrt(extents * float(extents.max())) * 2**20).astype(np.int64)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.sqrt((vector * vector).sum()) or 1)


def _turn_to_fit(
    points: np.ndarray, bisection: "_Bisection", room: np.ndarray, cost: Callable[[np.ndarray], int]
) -> np.ndarray:
    """(qubits,): the cheapest assignment that turning and mirroring the drawing gives."""

    def assigned(slope: int, signs: tuple[int, int] = (1, 1)) -> np.ndarray:
        # From -64 to 64, the slope walks half way round a diamond.
        across, up = 64 - abs(slope), slope
        return room[bisection.assign(points @ np.array([[across, -up], [up, across]]) * signs)]

    costs = {slope: cost(assigned(slope)) for slope in range(-64, 64, 16)}
    for step in (8, 4, 2, 1):
        best = min(costs, key=costs.__getitem__)
        costs |= {slope: cost(assigned(slope)) for slope in ((best + way + 64) % 128 - 64 for way in (-step, step))}
    best = min(costs, key=costs.__getitem__)
    return min((assigned(best, signs) for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))), key=cost)


def _attracted(
    weights: sparse.csr_array, demand: np.ndarray, sites: Sites[np.ndarray], placement: np.ndarray, steps: int
) -> np.ndarray:
    """(qubits, 2): where the qubits move if each edge pulls with its weight, however long it is."""
    owners = np.repeat(placement, np.diff(weights.indptr))
    springs = weights.copy()
    springs.data = weights.data * FINE // (_distances(sites, owners, placement[weights.indices]) + 8)
    anchors = demand * FINE // (sites.supply[placement] + 8)
    supplies = _cells(sites, _nearest_to_supply(sites)[placement]) * FINE if demand.any() else 0
    return _averaged(springs, _cells(sites, placement) * FINE, anchors, supplies, steps)


def _nearest_to_supply(sites: Sites[np.ndarray]) -> np.ndarray:
    """(sites,): the site at which going downhill in the distance to a magic state ends."""
    downhill = np.arange(len(sites.rows))
    for move in ((0, 2), (0, -2), (2, 0), (-2, 0)):
        rows, columns = np.clip(_cells(sites, slice(None)) + move, 0, sites.shape - 1).T
        beside = sites.nearest[rows * sites.shape[1] + columns]
        downhill = np.where(sites.supply[beside] < sites.supply[downhill], beside, downhill)
    for _ in range(len(downhill).bit_length()):
        downhill = downhill[downhill]
    return downhill


def _averaged(
    springs: sparse.csr_array, points: np.ndarray, anchors: np.ndarray, fixed: np.ndarray | int, steps: int
) -> np.ndarray:
    """Move each point to the weighted mean of itself, its neighbours and a fixed point, again and again."""
    pull = (np.ravel(springs.sum(axis=1)) + anchors)[:, None]
    inertia, anchored = pull // 4 + 1, anchors[:, None] * fixed
    for _ in range(steps):
        points = (springs @ points + inertia * points + anchored) // (pull + inertia)
    return points


class _Bisection:
    """Cuts a set of places across the middle of its longer side, and each half again, down to single places."""

    def __init__(self, places: np.ndarray) -> None:
        self.order = np.arange(len(places))  # the places, with each piece's together
        self._levels: list[tuple[np.ndarray, np.ndarray]] = []  # for each entry of `order`, its piece and the axis
        opens = self.order == 0  # whether each entry of `order` is the first of its piece
        while True:
            pieces = np.cumsum(opens) - 1
            starts = np.flatnonzero(opens)
            ordered = places[self.order]
            low, high = np.minimum.reduceat(ordered, starts), np.maximum.reduceat(ordered, starts)
            if (low == high).all():
                return
            axes = (high - low).argmax(axis=1)[pieces]
            self._levels.append((pieces, axes))
            self.order = _sorted_in_pieces(self.order, places, pieces, axes)
            beyond = 2 * places[self.order, axes] > (low + high)[pieces, axes]
            opens[1:] |= beyond[1:] & ~beyond[:-1]

    def assign(self, points: np.ndarray) -> np.ndarray:
        """(points,): a place for each of as many points, which are cut in the same ways and proportions."""
        order = np.arange(len(points))
        for pieces, axes in self._levels:
            order = _sorted_in_pieces(order, points, pieces, axes)
        places = np.empty_like(order)
        places[order] = self.order
        return places


def _sorted_in_pieces(order: np.ndarray, points: np.ndarray, pieces: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return order[np.argsort((pieces << 32) + points.ravel()[2 * order + axes], kind="stable")]
