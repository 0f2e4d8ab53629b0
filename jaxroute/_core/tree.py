"""Many-body instructions (Appendix A): grow a tree in 2D, one leaf at a time, and stack it without kinks.

All edges at a corner or a fork lie in one beat, so the tree climbs only where it runs straight, and all its leaves are
an even number of kinks apart. The one kink that a control needs is in its stem, which `stem.py` plants first.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.log import Log, end_path
from jaxroute._core.plane import TURNED, HeightMap, Lattice, PortList, Ports, Route, X, Z, boundary, is_free, set_height
from jaxroute._core.xla import read, write

NO_NODE = -1


class Tree(NamedTuple):
    """Its nodes, path by path, each after its parent. A path starts where a node's parent is not the one before it."""

    cells: Array  # (nodes,)
    parents: Array  # (nodes,)
    beats: Array  # (nodes,) of the edge to the parent
    flat: Array  # (nodes,) bool: all its edges must lie in one beat, even if it is no corner
    groups: Array  # (nodes,) the first of the edges that must share a beat with its own
    nodes: Array  # (cells,) the node on each cell; an entry that the node does not confirm is left from an older tree
    size: Array  # in nodes
    tip: Array  # the last node of the stem, or the root if there is no stem
    kinks_at_tip: Array  # the edges on both sides of the tip must lie in different beats

    def cleared(self) -> "Tree":
        return self._replace(size=jnp.int32(0), tip=jnp.int32(0), kinks_at_tip=jnp.bool_(False))

    def node_on(self, cell: Array) -> Array:
        node = read(self.nodes, cell)
        return jnp.where((node >= self.tip) & (node < self.size) & (read(self.cells, node) == cell), node, NO_NODE)

    def along_row(self, node: Array) -> Array:
        """Whether the edge to a node's parent runs along a row."""
        return jnp.abs(read(self.cells, node) - read(self.cells, read(self.parents, node))) == 1


def join_order(positions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """(trees, operands): Prim's order, in which the operand nearest to those so far comes next.

    On the host. `positions` is (trees, operands, 2), and `starts` (trees,).
    """
    trees, operands, _ = positions.shape
    every, (rows, columns) = np.arange(trees), positions.transpose(2, 0, 1)
    order, gaps = (
        np.empty((trees, operands), np.int64),
        np.full((trees, operands), np.iinfo(np.int32).max - 1, np.int32),
    )
    joined, latest = np.zeros((trees, operands), bool), starts
    for step in range(operands):
        order[:, step], joined[every, latest] = latest, True
        distances = np.abs(rows - rows[every, latest, None]) + np.abs(columns - columns[every, latest, None])
        gaps = np.minimum(gaps, distances)
        latest = np.where(joined, np.iinfo(np.int32).max, gaps).argmin(axis=1)
    return order


def add_route(tree: Tree, route: Route) -> Tree:
    """Add the part of a route that lies between its source and the first cell of the tree that it meets."""
    start = tree.size

    def visit(step: Array, growing: tuple[Tree, Array]) -> tuple[Tree, Array]:
        tree, parent = growing
        cell = read(route.cells, step)
        met = jnp.where(step < route.length - 1, tree.node_on(cell), NO_NODE)
        tree = tree._replace(parents=write(tree.parents, tree.size, jnp.where(met == NO_NODE, parent, met)))
        # Where it meets a node, the route goes on from there, and what it added after that node is dropped.
        is_new = met == NO_NODE
        node = jnp.where(is_new, tree.size, met)
        tree = tree._replace(
            cells=write(tree.cells, tree.size, cell),
            flat=write(tree.flat, tree.size, False),
            nodes=write(tree.nodes, cell, node),
            size=jnp.maximum(node + 1, start),
        )
        return tree, node

    tree, _ = lax.fori_loop(jnp.int32(0), route.length, visit, (tree, jnp.int32(0)))
    return tree._replace(flat=write(tree.flat, read(tree.parents, start), True))


def other_basis(tree: Tree, height_map: HeightMap, leaf: Array) -> Array:
    """The basis of the second leaf of a Y operand, given the node of its first."""
    turned = read(height_map.kinds, read(tree.cells, leaf)) == TURNED
    return X + Z - boundary(turned, tree.along_row(jnp.maximum(leaf, 1)))


def flatten_between(tree: Tree, one: Array, other: Array) -> Tree:
    """Keep the way between two nodes within one beat."""

    def climb(walk: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        flat, earlier, later = walk
        parent = read(tree.parents, later)
        return write(flat, parent, True), jnp.minimum(earlier, parent), jnp.maximum(earlier, parent)

    return tree._replace(flat=lax.while_loop(lambda walk: walk[1] != walk[2], climb, (tree.flat, one, other))[0])


def list_ports(lattice: Lattice, tree: Tree, height_map: HeightMap, ports: PortList) -> PortList:
    """The ways into the tree: each of its free cells, by itself if it is a node and otherwise by the nodes beside."""

    def add(node: Array, ports: PortList) -> PortList:
        cell = read(tree.cells, node)
        ports = ports.add(Ports(cell, cell, cell), is_free(height_map, cell) & lattice.is_node(cell))
        if lattice.pitch == 2:
            along = jnp.where(lattice.is_node(cell + 1), 1, lattice.width)
            for end in (cell - along, cell + along):
                is_new = lattice.is_node(end) & is_free(height_map, end) & (tree.node_on(end) == NO_NODE)
                ports = ports.add(Ports(cell, cell, end), is_free(height_map, cell) & is_new)
        return ports

    return lax.fori_loop(tree.tip + 1, tree.size, add, ports)


def stack_tree(lattice: Lattice, tree: Tree, height_map: HeightMap, earliest: Array) -> tuple[Tree, HeightMap, Array]:
    """Give each edge its beat, and raise the heights under it. Also return the tree's last beat, plus one."""

    def lift(height_map: HeightMap, node: Array, beat: Array, cells: Array) -> HeightMap:
        cell = read(cells, node)
        return set_height(lattice, height_map, cell, jnp.maximum(read(height_map.heights, cell), beat + 1))

    def lift_parent(node: Array, height_map: HeightMap) -> HeightMap:
        return lift(height_map, read(tree.parents, node), read(tree.beats, node), tree.cells)

    # The rest of the tree may pass over the stem.
    height_map = lax.fori_loop(jnp.int32(1), tree.tip + 1, lift_parent, height_map)
    tree = _level(tree, height_map, earliest)

    def lift_both(node: Array, raised: tuple[HeightMap, Array]) -> tuple[HeightMap, Array]:
        beat = read(tree.beats, node)
        return lift(lift_parent(node, raised[0]), node, beat, tree.cells), jnp.maximum(raised[1], beat + 1)

    height_map, end = lax.fori_loop(jnp.int32(1), tree.size, lift_both, (height_map, jnp.int32(0)))
    return tree, height_map, end


def _level(tree: Tree, height_map: HeightMap, earliest: Array) -> Tree:
    """Put each group of edges in the first beat in which all its cells are free."""
    first = tree.tip + 1

    def gather(node: Array, levels: tuple[Array, Array]) -> tuple[Array, Array]:
        groups, beats = levels
        parent = read(tree.parents, node)
        bends = read(tree.flat, parent) | (tree.along_row(node) != tree.along_row(parent))
        groups = write(groups, node, jnp.where(bends & (parent >= first), read(groups, parent), node))
        group = read(groups, node)
        free_from = jnp.maximum(*(read(height_map.heights, read(tree.cells, end)) for end in (node, parent)))
        so_far = jnp.where(group == node, earliest, read(beats, group))
        return groups, write(beats, group, jnp.maximum(so_far, free_from))

    groups, beats = lax.fori_loop(first, tree.size, gather, (tree.groups, tree.beats))
    lacks_kink = tree.kinks_at_tip & (read(beats, first) == read(beats, tree.tip))
    beats = write(beats, first, read(beats, first) + lacks_kink)
    beats = lax.fori_loop(
        first, tree.size, lambda node, beats: write(beats, node, read(beats, read(groups, node))), beats
    )
    return tree._replace(groups=groups, beats=beats)


def log_tree(tree: Tree, log: Log, task: Array) -> Log:
    """Write each path from its leaf to its fork."""

    def write_path(writing: tuple[Array, Log]) -> tuple[Array, Log]:
        first, log = writing

        def goes_on(node: Array) -> Array:
            return (node < tree.size) & (read(tree.parents, node) == node - 1)

        end = lax.while_loop(goes_on, lambda node: node + 1, first + 1)

        def write_step(step: Array, columns: tuple[Array, Array]) -> tuple[Array, Array]:
            node = jnp.where(end - 1 - step >= first, end - 1 - step, read(tree.parents, first))
            place = log.steps + step
            return write(columns[0], place, read(tree.cells, node)), write(columns[1], place, read(tree.beats, node))

        cells, beats = lax.fori_loop(jnp.int32(0), end - first + 1, write_step, (log.cells, log.beats))
        return end, end_path(log._replace(cells=cells, beats=beats), task, end - first + 1)

    return lax.while_loop(lambda writing: writing[0] < tree.size, write_path, (jnp.int32(1), log))[1]
