"""The tree of a many-body instruction (Appendix A), and how it is stacked. `grow` finds its shape in 2D.

All edges at a corner or a fork are put in one beat. So the tree climbs only where it runs straight, it has no kinks,
and all its leaves are an even number of kinks apart. The one kink that a control needs is in its `stem`.

    Q---a---b---c---Q      The edges a-b, b-c and b-d share a beat, since b is a fork, and so does d-e, since d is a
            |              corner. Such edges are a *flat group*. The edges Q-a, c-Q and e-Q are each a group by
        Q-e-d              themselves, and lie as low as their own cells allow.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.arrays import Mask, store, store_max
from jaxroute._core.forms import Forms
from jaxroute._core.log import Log, end_path
from jaxroute._core.xla import read, write

NO_NODE = -1
ROOT = 0


class Tree(NamedTuple):
    """Its nodes, path by path, each after its parent. A path starts where a node's parent is not the one before it.

    The root is the target of the first path. An edge goes by the number of its later node.
    """

    cells: Array  # (nodes,)
    parents: Array  # (nodes,)
    beats: Array  # (nodes,) of the edge to the parent
    flat: Array  # (nodes,) bool: all its edges must lie in one beat, even if it is no corner
    groups: Array  # (nodes,) the first edge of the flat group of its own edge
    nodes: Array  # (cells,) the node on each cell; an entry that the node does not confirm is left from an older tree
    size: Array  # in nodes
    tip: Array  # the last node of the stem, or the root if there is no stem
    kinks_at_tip: Array  # the edges on both sides of the tip must lie in different beats

    def cleared(self) -> "Tree":
        return self._replace(size=jnp.int32(0), tip=jnp.int32(ROOT), kinks_at_tip=jnp.bool_(False))

    def node_on(self, cell: Array) -> Array:
        """NO_NODE if there is none. The nodes before the stem's tip do not count, as the rest may pass over them."""
        node = read(self.nodes, cell)
        is_confirmed = (node >= self.tip) & (node < self.size) & (read(self.cells, node) == cell)
        return jnp.where(is_confirmed, node, NO_NODE)

    def parent_cell(self, node: Array) -> Array:
        return read(self.cells, read(self.parents, node))

    def along_row(self, node: Array) -> Array:
        """Whether the edge to a node's parent runs along a row."""
        return jnp.abs(read(self.cells, node) - self.parent_cell(node)) == 1


def node_room(cells: int) -> int:
    """A tree has a cell once, or twice if that is in its stem."""
    return 2 * cells


def empty_tree(xp: Any, cells: int) -> Tree:
    """In NumPy or in JAX."""
    nodes = node_room(cells)
    return Tree(
        cells=xp.zeros(nodes, xp.int32),
        parents=xp.zeros(nodes, xp.int32),
        beats=xp.zeros(nodes, xp.int32),
        flat=xp.zeros(nodes, bool),
        groups=xp.zeros(nodes, xp.int32),
        nodes=xp.zeros(cells, xp.int32),
        size=xp.zeros((), xp.int32),
        tip=xp.zeros((), xp.int32),
        kinks_at_tip=xp.zeros((), bool),
    )


def raise_under_stem(forms: Forms, tree: Tree, heights: Array) -> Array:
    """The stem has its beats already. Its cells before the tip are raised first, so that the rest lies above them."""

    def raise_parent(node: Array, _: Mask, heights: Array) -> Array:
        return store_max(heights, tree.parent_cell(node), read(tree.beats, node) + 1)

    return forms.visit_range(jnp.int32(ROOT + 1), tree.tip + 1, raise_parent, heights)


class _Grouping(NamedTuple):
    groups: Array  # (nodes,)
    beats: Array  # (nodes,) at a group's first edge, the first beat in which all its cells so far are free


def stack_tree(forms: Forms, tree: Tree, heights: Array, earliest: Array) -> Tree:
    """Give each edge past the stem its beat: the first in which all cells of its flat group are free."""
    first = tree.tip + 1

    def add_to_group(node: Array, grouping: _Grouping) -> _Grouping:
        parent = read(tree.parents, node)
        is_corner = tree.along_row(node) != tree.along_row(parent)
        joins_parents_edge = (is_corner | read(tree.flat, parent)) & (parent >= first)
        groups = write(grouping.groups, node, jnp.where(joins_parents_edge, read(grouping.groups, parent), node))

        group = read(groups, node)
        free_from = jnp.maximum(read(heights, read(tree.cells, node)), read(heights, tree.parent_cell(node)))
        so_far = jnp.where(group == node, earliest, read(grouping.beats, group))
        return _Grouping(groups, write(grouping.beats, group, jnp.maximum(so_far, free_from)))

    groups, beats = lax.fori_loop(first, tree.size, add_to_group, _Grouping(tree.groups, tree.beats))

    lacks_its_kink = tree.kinks_at_tip & (read(beats, first) == read(beats, tree.tip))
    beats = write(beats, first, read(beats, first) + lacks_its_kink)

    def take_groups_beat(node: Array, _: Mask, beats: Array) -> Array:
        return store(beats, node, read(beats, read(groups, node)))

    return tree._replace(groups=groups, beats=forms.visit_range(first, tree.size, take_groups_beat, beats))


class Raised(NamedTuple):
    heights: Array  # (cells,)
    end: Array  # the last beat that is taken, plus one


def raise_under_tree(forms: Forms, tree: Tree, heights: Array) -> Raised:
    def raise_both_ends(node: Array, _: Mask, raised: Raised) -> Raised:
        free_from = read(tree.beats, node) + 1
        heights = store_max(raised.heights, tree.parent_cell(node), free_from)
        heights = store_max(heights, read(tree.cells, node), free_from)
        return Raised(heights, jnp.maximum(raised.end, free_from.max()))

    return forms.visit_range(jnp.int32(ROOT + 1), tree.size, raise_both_ends, Raised(heights, jnp.int32(0)))


class _Logging(NamedTuple):
    first: Array  # the node at which the next path starts
    log: Log


def log_tree(forms: Forms, tree: Tree, log: Log, task: Array) -> Log:
    """Write each path from its leaf to its fork, and the first from its leaf to the root."""

    def log_path(logging: _Logging) -> _Logging:
        first = logging.first
        end = _end_of_path(forms, tree, first)
        length = end - first + 1

        def log_step(step: Array, _: Mask, log: Log) -> Log:
            node = jnp.where(step < length - 1, end - 1 - step, read(tree.parents, first))
            cells = store(log.cells, log.steps + step, read(tree.cells, node))
            return log._replace(cells=cells, beats=store(log.beats, log.steps + step, read(tree.beats, node)))

        log = forms.visit_range(jnp.int32(0), length, log_step, logging.log)
        return _Logging(end, end_path(log, task, length))

    return lax.while_loop(lambda logging: logging.first < tree.size, log_path, _Logging(jnp.int32(ROOT + 1), log)).log


def _end_of_path(forms: Forms, tree: Tree, first: Array) -> Array:
    """The node after the last of the path that starts at `first`."""

    def goes_on(node: Array) -> Array:
        return (node < tree.size) & (read(tree.parents, node) == node - 1)

    if forms.is_wide:  # all later nodes at once
        return forms.least(first + 1, tree.size, lambda node: jnp.where(goes_on(node), tree.size, node), tree.size)
    return lax.while_loop(goes_on, lambda node: node + 1, first + 1)
