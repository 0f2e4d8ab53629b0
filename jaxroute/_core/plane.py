"""The plane as the kernels see it: a lattice of nodes over a walled array of cells, and the ways into that lattice.

With pitch 1 every cell is a node. With pitch 2 only junctions (o) are, and corridors (-, |) are edges:

    o-o-o
    |Q|Q|
    o-o-o
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxroute._core.arrays import Mask, store
from jaxroute._core.xla import read, write
from jaxroute._model.instructions import Basis

MARGIN = 4  # walls around the nodes, so that no cell near a patch lies outside the array
FAR = (1 << 30) - 1  # infinity, for costs and beats; two of them still add up inside int32

WALL, FREE, UPRIGHT, TURNED, FACTORY = range(5)  # kinds of cell; the third and fourth hold qubits
Z = int(Basis.Z)
X = int(Basis.X)
Y = int(Basis.Y)
ANY = int(Basis.ANY)

NO_CELL = -1
ANY_FACTORY = -2  # in place of a patch's cell
PATCH_PORTS = 8  # the most that one patch has
SIDES = np.array([[0, -1], [0, 1], [-1, 0], [1, 0]], np.int32)  # left, right, above, below


def boundary(turned: Any, along_row: Any) -> Any:
    """The basis in which a path meets a patch, if it leaves along a row or along a column.

    An upright patch has its Z boundaries left and right, and a turned one above and below.
    """
    is_x = turned == along_row
    return Z + (X - Z) * is_x


class Node(NamedTuple):
    """A place in the lattice, or in a window of it."""

    row: Array
    column: Array


class Lattice(NamedTuple):
    """The size of the padded plane. Each is compiled apart."""

    pitch: int  # cells from one node to the next
    rows: int  # of nodes
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        """Of the array of cells."""
        return self.pitch * self.rows + 2 * MARGIN, self.pitch * self.columns + 2 * MARGIN

    @property
    def width(self) -> int:
        return self.shape[1]

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def patches(self) -> int:
        """The most that fit."""
        return (self.rows + 1) * (self.columns + 1)

    @property
    def moves(self) -> np.ndarray:
        """(4,): from a cell to its neighbour on each of the SIDES."""
        return SIDES @ np.array([self.width, 1], np.int32)

    def position(self, cell: Array) -> tuple[Array, Array]:
        """A cell's row and column in the array of cells."""
        row = (cell.astype(jnp.uint32) // self.width).astype(jnp.int32)  # a third the work of a signed division
        return row, cell - row * self.width

    def distance(self, cell: Array, other: Array) -> Array:
        """In moves, if no wall is in the way."""
        row, column = self.position(cell)
        other_row, other_column = self.position(other)
        return jnp.abs(row - other_row) + jnp.abs(column - other_column)

    def move_towards(self, cell: Array, other: Array) -> Array:
        """The move from a cell towards another in its row or column."""
        is_along_row = jnp.abs(other - cell) < self.width
        return jnp.sign(other - cell) * jnp.where(is_along_row, 1, self.width)

    def node(self, cell: Array) -> Node:
        """The node on a cell, or else the one above it and to its left."""
        row, column = self.position(cell)
        shift = self.pitch - 1  # divides by a pitch of 1 or 2
        return Node((row - MARGIN) >> shift, (column - MARGIN) >> shift)

    def cell(self, row: Array, column: Array) -> Array:
        """The cell of a node."""
        return (self.pitch * row + MARGIN) * self.width + self.pitch * column + MARGIN

    def is_node(self, cell: Array) -> Array:
        return self.cell(*self.node(cell)) == cell


@jax.tree_util.register_static
@dataclass(frozen=True)
class Padding:
    """Where a layout lies in the array of cells. Both number their cells row by row."""

    lattice: Lattice
    origin: tuple[int, int]  # of the layout's first cell
    shape: tuple[int, int]  # of the layout

    @cached_property
    def inward(self) -> np.ndarray:
        """(layout cells,): the padded number of each."""
        rows = self.origin[0] + np.arange(self.shape[0], dtype=np.int32)
        columns = self.origin[1] + np.arange(self.shape[1], dtype=np.int32)
        return (rows[:, None] * self.lattice.width + columns).ravel()

    @cached_property
    def outward(self) -> np.ndarray:
        """(padded cells,): the layout's number of each."""
        return self.pad(np.arange(len(self.inward), dtype=np.int32))

    @property
    def inside(self) -> tuple[slice, slice]:
        """The layout's rows and columns in the array of cells."""
        top, left = self.origin
        return slice(top, top + self.shape[0]), slice(left, left + self.shape[1])

    def pad(self, values: np.ndarray) -> np.ndarray:
        """(padded cells,), from a value for each cell of the layout, with zeros around."""
        padded = np.zeros(self.lattice.shape, values.dtype)
        padded[self.inside] = values.reshape(self.shape)
        return padded.ravel()


class HeightMap(NamedTuple):
    """The paper's H, and what stands on each cell."""

    heights: Array  # (cells,) the first beat from which each cell is free
    kinds: Array  # (cells,) int8


def is_free(height_map: HeightMap, cells: Array) -> Array:
    """Whether paths may cross the cells, at some height."""
    return read(height_map.kinds, cells) == FREE


def faces(height_map: HeightMap, patch: Array, move: Array, basis: Array) -> Array:
    """Whether the side of a patch in the direction of `move` serves a basis."""
    is_turned = read(height_map.kinds, patch) == TURNED
    return (basis == ANY) | (basis == boundary(is_turned, jnp.abs(move) == 1))


class Ports(NamedTuple):
    """The ways from patches into the lattice: patch, cell, node. With pitch 1 a port's cell is its node.

    A free cell at which a route may end, such as one of a tree, stands as its own patch.
    """

    patch: Array  # (ports,)
    cell: Array  # (ports,) the free cell beside the patch
    node: Array  # (ports,) the cell of a node beside that

    def at(self, index: Array) -> "Ports":
        return Ports(read(self.patch, index), read(self.cell, index), read(self.node, index))


class PortList(NamedTuple):
    """Ports that are gathered at run time, in a buffer of fixed size."""

    ports: Ports
    end: Array  # where the next is written

    def add(self, ports: Ports, wanted: Mask) -> "PortList":
        """Append one port if it is wanted, or those of an array that are."""
        if jnp.ndim(wanted) == 0:  # one that is not wanted is overwritten by the next
            columns = jax.tree.map(lambda column, value: write(column, self.end, value), self.ports, ports)
            return PortList(columns, self.end + wanted)
        counts = jnp.cumsum(wanted, dtype=jnp.int32)
        places = self.end + counts - 1
        columns = jax.tree.map(lambda column, values: store(column, places, values, wanted), self.ports, ports)
        return PortList(columns, self.end + counts[-1])

    def add_each(self, ports: list[Ports], wanted: list[Array]) -> "PortList":
        """`add`, for each of a list. Arrays are interleaved, so that the order is that of a loop over their entries."""
        if jnp.ndim(wanted[0]) == 0:
            for port, is_wanted in zip(ports, wanted, strict=True):
                self = self.add(port, is_wanted)
            return self

        def interleaved(*arrays: Array) -> Array:
            return jnp.stack(arrays, axis=1).ravel()

        return self.add(jax.tree.map(interleaved, *ports), interleaved(*wanted))

    def from_place(self, place: int) -> "PortList":
        """The same buffer, to be filled anew from a place on."""
        return PortList(self.ports, jnp.int32(place))
