"""The part of the lattice that one exact search covers, the order in which its nodes are stored, and its edges."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.plane import FAR, MARGIN, Lattice, Node
from jaxroute._core.request import Terrain
from jaxroute._core.xla import Wrapper, read

WINDOW_SIDES = (8, 16, 32, 96, 288, 864)  # in nodes; each is compiled, so they are few
UNTILED = 32 * 32  # nodes up to which plain steps beat sweeps
VECTOR = 8  # slots; blocks start at multiples, so that loads do not straddle cache lines
FEWEST_TILES = 160  # that a sweep needs to fill a CPU's vector units
WALL_WEIGHT = 1 << 28  # the four weights of an edge still add up inside int32


class Window(NamedTuple):
    """A rectangle of nodes, cut into square tiles. Each node is stored in a *slot* of a flat array.

    Nodes that have the same place in their tiles are stored together, as one *block*. A sweep through the places is
    then a loop of long vector operations. At least a row of walls lies around each block. With tiles of one node
    there is one block, which is the rectangle row by row.
    """

    rows: int
    columns: int
    tile: int  # a power of two that divides both

    @property
    def stride(self) -> int:
        """Slots from one row of a block to the next."""
        return self.columns // self.tile

    @property
    def block(self) -> int:
        """The slots of one block."""
        return self._aligned(self.rows // self.tile * self.stride)

    @property
    def margin(self) -> int:
        """The slots of wall between two blocks."""
        return self._aligned(self.stride)

    @property
    def size(self) -> int:
        return self.tile**2 * (self.margin + self.block) + self.margin

    def _aligned(self, slots: int) -> int:
        return slots if self.tile == 1 else slots + -slots % VECTOR

    def slot(self, row: Any, column: Any) -> Any:
        """Where a node is stored. One step outside the window is a wall, or lies across one."""
        # Shifts and masks, since a signed division is slow.
        shift = self.tile.bit_length() - 1
        mask = self.tile - 1
        place_in_tile = (row & mask) * self.tile + (column & mask)
        block_start = place_in_tile * (self.margin + self.block) + self.margin
        return block_start + (row >> shift) * self.stride + (column >> shift)

    def holds(self, row: Array, column: Array) -> Array:
        return (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)

    def nodes_by_slot(self) -> np.ndarray:
        """(size,): the node in each slot, counted row by row from a row of walls above the window."""
        row, column = np.indices((self.rows, self.columns))
        nodes = np.zeros(self.size, np.int32)
        nodes[self.slot(row, column)] = (row + 1) * self.columns + column
        return nodes


class Edges(NamedTuple):
    """An edge costs the weights of its two nodes plus twice that of its corridor, so a path costs twice its cells."""

    east: Array  # (size,) from each node to the next in its row, or FAR
    south: Array  # (size,) and in its column


def windows(lattice: Lattice, after_lines: bool, tile: Callable[[int, int], int]) -> list[Window]:
    """From the smallest to the whole lattice. One that covers over a third of the lattice would save too little."""
    shapes = [(min(side, lattice.rows), min(side, lattice.columns)) for side in WINDOW_SIDES]
    smaller = [(rows, columns) for rows, columns in shapes if 3 * rows * columns <= lattice.rows * lattice.columns]
    if after_lines:
        smaller = smaller[2:]  # the lines serve nearly all near ends, and each window is compiled
    elif lattice.pitch == 1:
        smaller = smaller[1:]  # the smallest holds a handful of patches, and few paths stay among them
    whole = (lattice.rows, lattice.columns)
    return [Window(rows, columns, tile(rows, columns)) for rows, columns in (*smaller, whole)]


def largest_tile(rows: int, columns: int) -> int:
    """A sweep carries distances across a whole tile, so tiles are as large as leaves enough of them."""
    if rows * columns <= UNTILED:
        return 1
    tile = 1
    while True:
        larger = 2 * tile
        if rows % larger or columns % larger or rows * columns < FEWEST_TILES * larger**2:
            return tile
        tile = larger


def no_tile(rows: int, columns: int) -> int:
    return 1


def corner_around(lattice: Lattice, window: Window, cell: Array) -> Node:
    """The first node of the window that has a cell as near its middle as the lattice allows."""
    middle = lattice.node(cell)
    return Node(
        jnp.clip(middle.row + 1 - window.rows // 2, 0, lattice.rows - window.rows),
        jnp.clip(middle.column + 1 - window.columns // 2, 0, lattice.columns - window.columns),
    )


def cheapest_escape(lattice: Lattice, window: Window, corner: Node, distances: Array) -> Array:
    """The least distance on those sides of the window that the lattice goes on behind."""
    rows = np.arange(window.rows, dtype=np.int32)
    columns = np.arange(window.columns, dtype=np.int32)

    def on_side(slots: np.ndarray, goes_on: Array) -> Array:
        return jnp.where(goes_on, read(distances, slots), FAR)

    escape = jnp.int32(FAR)
    if window.rows < lattice.rows:
        top = on_side(window.slot(0, columns), corner.row > 0)
        bottom = on_side(window.slot(rows[-1], columns), corner.row < lattice.rows - window.rows)
        escape = jnp.minimum(escape, jnp.minimum(top, bottom).min())
    if window.columns < lattice.columns:
        left = on_side(window.slot(rows, 0), corner.column > 0)
        right = on_side(window.slot(rows, columns[-1]), corner.column < lattice.columns - window.columns)
        escape = jnp.minimum(escape, jnp.minimum(left, right).min())
    return escape


def edge_costs(
    lattice: Lattice, window: Window, corner: Node, terrain: Terrain, weights: Array, base: Array, fuse: Wrapper
) -> Edges:
    """The costs of the edges in the window whose first node is `corner`."""
    # Each of the three is a loop that a CPU runs well. Merged into one, they are three times slower.
    levels = fuse(partial(_cell_levels, lattice, window))(terrain, corner, base)
    cell_weights = fuse(partial(_cell_weights, lattice.pitch))(jnp.append(weights, WALL_WEIGHT), levels)
    edges = fuse(partial(_edges_by_row, window))(*cell_weights)
    if window.tile == 1:
        return edges
    nodes = window.nodes_by_slot()
    return Edges(read(edges.east, nodes), read(edges.south, nodes))


def _cell_levels(lattice: Lattice, window: Window, terrain: Terrain, corner: Node, base: Array) -> Array:
    """Of the cells from one row of nodes above the window to two below it."""
    pitch = lattice.pitch
    start = (pitch * (corner.row - 1) + MARGIN, pitch * corner.column + MARGIN)
    shape = (pitch * (window.rows + 3), pitch * window.columns)
    return terrain.levels(lattice, start, shape, base)


def _cell_weights(pitch: int, weights: Array, levels: Array) -> list[Array]:
    """Row by row: the weights of the nodes and, with pitch 2, of the corridors east and south of them."""
    firsts = [(0, 0), (0, 1), (1, 0)] if pitch == 2 else [(0, 0)]
    parts = [lax.slice(levels, first, levels.shape, (pitch, pitch)) for first in firsts]
    return [read(weights, part.ravel()) for part in parts]


def _edges_by_row(window: Window, nodes: Array, east: Array | None = None, south: Array | None = None) -> Edges:
    """The edges row by row, with a row of walls above and below, and none that leaves the window."""
    count = (window.rows + 2) * window.columns
    row, column = np.divmod(np.arange(count), window.columns)
    inside = (row >= 1) & (row <= window.rows)

    def costs(step: int, corridors: Array | None, stays_inside: np.ndarray) -> Array:
        cost = nodes[:count] + nodes[step : step + count]
        if corridors is not None:
            cost += 2 * corridors[:count]
        return jnp.where(stays_inside & (cost < WALL_WEIGHT), cost, FAR)

    return Edges(
        east=costs(1, east, inside & (column < window.columns - 1)),
        south=costs(window.columns, south, inside & (row < window.rows)),
    )
