"""Grow a task's tree in 2D, one leaf at a time (Appendix A.3). `tree` stacks it afterwards.

    1. The targets of the first search are the ports of an operand, of a control's stem, or of magic states.
    2. Search from the next leaf to the targets. The host has put the leaves in an order in which each is near.
    3. Add the route to the tree, as far as the first cell of the tree that it meets. That cell becomes a fork.
    4. The targets are now all free cells of the tree. Go on at 2 until every leaf is joined.

A path is a tree that is done after the first search, so a problem that has trees compiles only this one search.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.arrays import Mask
from jaxroute._core.paths import best_route, end_on, terrain_of
from jaxroute._core.plane import (
    ANY,
    FREE,
    TURNED,
    WALL,
    HeightMap,
    Lattice,
    PortList,
    Ports,
    X,
    Y,
    Z,
    boundary,
    is_free,
)
from jaxroute._core.problem import MAGIC_STATE, Problem, present
from jaxroute._core.request import End, Request, Route
from jaxroute._core.state import FIRST_TARGET_PORT, Attempt, State
from jaxroute._core.stem import Control, plant_stem
from jaxroute._core.tree import NO_NODE, ROOT, Tree
from jaxroute._core.xla import read, when, write

ANY_REGION = -1


class Growing(NamedTuple):
    """A tree on its way."""

    tree: Tree
    kinds: Array  # (cells,) with a wall on the tip, since no branch may cross that
    targets: PortList  # where the next branch may end, from FIRST_TARGET_PORT on


def is_tree(problem: Problem, task: Array) -> Array:
    """Whether the task has leaves that its first path does not reach."""
    if problem.trees is None:
        return jnp.bool_(False)
    return read(problem.trees.first_branches, task) < read(present(problem.leaves).first, task + 1)


def chooses_state(problem: Problem, task: Array) -> Array:
    """Whether a task needs a magic state whose readiness the heights do not tell."""
    return (read(problem.tasks.targets, task) == MAGIC_STATE) & (problem.supply is not None)


def start_tree(problem: Problem, state: State, task: Array, request: Request, attempt: Attempt) -> Growing:
    """Step 1. A task that chooses a state gets no targets here: the supply offers those."""
    trees = present(problem.trees)
    leaves = present(problem.leaves)
    has_stem = is_tree(problem, task) & read(trees.needs_kink, task)
    region = _region(problem, task)

    ends_on_target = ~has_stem & ~chooses_state(problem, task)
    target = request.target
    target = target._replace(end_port=jnp.where(ends_on_target, target.end_port, target.first_port))
    targets = PortList(present(state.ports), jnp.int32(FIRST_TARGET_PORT))
    targets = _add_open_ports(problem, state.height_map, target, region, targets)

    def with_stem(growing: Growing) -> Growing:
        control = Control(
            patch=request.target.patch,
            basis=read(leaves.bases, read(leaves.first, task)),
            earliest=request.earliest,
            towards=request.source.patch,
            region=region,
            alternative=attempt.alternative,
        )
        height_map = HeightMap(state.height_map.heights, growing.kinds)
        tree, exits = plant_stem(
            problem.sizes.lattice, trees.regions, control, height_map, growing.tree, growing.targets
        )
        return Growing(tree, _close_tip(problem, growing.kinds, tree), exits)

    return when(has_stem, with_stem, Growing(present(state.tree).cleared(), state.height_map.kinds, targets))


class _Joining(NamedTuple):
    leaf: Array  # the next to be joined
    growing: Growing
    route: Route  # of the last leaf


def join_leaves(
    problem: Problem,
    heights: Array,
    penalties: tuple[Array, ...],
    task: Array,
    request: Request,
    attempt: Attempt,
    growing: Growing,
) -> tuple[Growing, Route]:
    """Steps 2 to 4. The route is that of the last leaf, and does not exist if any leaf could not be joined."""
    leaves = present(problem.leaves)

    def join(joining: _Joining) -> _Joining:
        growing = joining.growing
        height_map = HeightMap(heights, growing.kinds)
        source, twin = _leaf_end(problem, height_map, growing.tree, joining.leaf)

        # The source's ports stand at the start of the same buffer as the targets.
        sources = _add_open_ports(problem, height_map, source, _region(problem, task), growing.targets.from_place(0))
        growing = growing._replace(targets=PortList(sources.ports, growing.targets.end))
        branch = request._replace(
            ports=sources.ports,
            source=source._replace(first_port=jnp.int32(0), end_port=sources.end),
            target=request.target._replace(first_port=jnp.int32(FIRST_TARGET_PORT), end_port=growing.targets.end),
        )
        route = best_route(problem, terrain_of(problem, height_map, *penalties), branch, attempt)
        is_branch = is_tree(problem, task) & route.exists
        growing = when(is_branch, lambda growing: _add_branch(problem, heights, growing, route, twin), growing)
        return _Joining(joining.leaf + 1, growing, route)

    def goes_on(joining: _Joining) -> Array:
        return (joining.leaf < read(leaves.first, task + 1)) & joining.route.exists

    first_source = read(present(problem.trees).first_branches, task) - 1
    nothing_failed = Route(jnp.zeros(problem.sizes.capacity, jnp.int32), jnp.int32(1), jnp.int32(0))
    joined = lax.while_loop(goes_on, join, _Joining(first_source, growing, nothing_failed))
    growing = joined.growing
    return growing._replace(kinds=_open_tip(problem, growing.kinds, growing.tree)), joined.route


def _region(problem: Problem, task: Array) -> Array:
    """A patch may touch several regions of free cells. A tree must keep to one that all its leaves touch."""
    return jnp.where(is_tree(problem, task), read(present(problem.trees).task_regions, task), ANY_REGION)


def _leaf_end(problem: Problem, height_map: HeightMap, tree: Tree, leaf: Array) -> tuple[End, Array]:
    """The ports of a leaf; and, for the second leaf of a Y, the node of its twin, or else NO_NODE.

    The first leaf of a Y takes whichever boundary is cheaper, and the second takes the other.
    """
    leaves = present(problem.leaves)
    terminal = read(leaves.terminals, leaf)
    basis = read(leaves.bases, leaf)
    patch = read(problem.plane.patches, terminal)

    twin = jnp.where(basis == Y, tree.node_on(patch), NO_NODE)
    twins_edge = jnp.maximum(twin, ROOT + 1)  # the root has no edge of its own, and lies on that of its child
    twins_basis = boundary(read(height_map.kinds, patch) == TURNED, tree.along_row(twins_edge))
    y_basis = jnp.where(twin == NO_NODE, ANY, jnp.where(twins_basis == X, Z, X))
    return end_on(problem, terminal, jnp.where(basis == Y, y_basis, basis)), twin


def _add_open_ports(problem: Problem, height_map: HeightMap, end: End, region: Array, ports: PortList) -> PortList:
    """Append those ports of an end that lie in the region, and that no closed tip stands on."""

    def add(index: Array, exists: Mask, ports: PortList) -> PortList:
        port = problem.plane.ports.at(index)
        is_in_region = (region == ANY_REGION) | (read(present(problem.trees).regions, port.cell) == region)
        is_open = is_free(height_map, port.cell) & is_free(height_map, port.node)
        return ports.add(port, exists & is_in_region & is_open)

    return problem.sizes.forms.visit_range(end.first_port, end.end_port, add, ports)


def _add_branch(problem: Problem, heights: Array, growing: Growing, route: Route, twin: Array) -> Growing:
    tree = _add_route(growing.tree, route)
    leaf = tree.size - 1
    tree = _flatten_between(tree, jnp.where(twin == NO_NODE, leaf, twin), leaf)  # a Y is met within one beat
    kinds = _close_tip(problem, growing.kinds, tree)
    height_map = HeightMap(heights, kinds)

    def add_ports(node: Array, exists: Mask, targets: PortList) -> PortList:
        return _add_ports_of_node(problem.sizes.lattice, height_map, tree, node, exists, targets)

    no_targets = growing.targets.from_place(FIRST_TARGET_PORT)
    return Growing(tree, kinds, problem.sizes.forms.visit_range(tree.tip + 1, tree.size, add_ports, no_targets))


class _Adding(NamedTuple):
    tree: Tree
    node: Array  # on the route's last cell so far


def _add_route(tree: Tree, route: Route) -> Tree:
    """Add the part of a route that lies between its source and the last cell of the tree before that.

    The route is walked from the tree outwards. Whenever it stands on a node, it goes on from there, and the nodes that
    it has added after that one are dropped.
    """
    old_size = tree.size

    def add_cell(step: Array, adding: _Adding) -> _Adding:
        tree = adding.tree
        cell = read(route.cells, step)
        # A new node is written in any case, and counts only if the size then grows.
        new = tree.size
        tree = tree._replace(
            cells=write(tree.cells, new, cell),
            parents=write(tree.parents, new, adding.node),
            flat=write(tree.flat, new, False),
        )
        is_leaf = step == route.length - 1  # always a new node, even on the patch of its twin
        met = jnp.where(is_leaf, NO_NODE, tree.node_on(cell))
        nodes = write(tree.nodes, cell, jnp.where(met == NO_NODE, new, met))
        node = read(nodes, cell)  # read anew, or XLA would keep a copy of the old array
        return _Adding(tree._replace(nodes=nodes, size=jnp.maximum(node + 1, old_size)), node)

    tree = lax.fori_loop(jnp.int32(0), route.length, add_cell, _Adding(tree, jnp.int32(ROOT))).tree
    fork = read(tree.parents, old_size)
    return tree._replace(flat=write(tree.flat, fork, True))


class _Climb(NamedTuple):
    flat: Array  # (nodes,)
    earlier: Array  # node
    later: Array


def _flatten_between(tree: Tree, earlier: Array, later: Array) -> Tree:
    """Keep the way between two nodes within one beat. Parents come first, so the later node climbs until they meet."""

    def climb(way: _Climb) -> _Climb:
        parent = read(tree.parents, way.later)
        flat = write(way.flat, parent, True)
        return _Climb(flat, jnp.minimum(way.earlier, parent), jnp.maximum(way.earlier, parent))

    way = lax.while_loop(lambda way: way.earlier != way.later, climb, _Climb(tree.flat, earlier, later))
    return tree._replace(flat=way.flat)


def _add_ports_of_node(
    lattice: Lattice, height_map: HeightMap, tree: Tree, node: Array, exists: Mask, ports: PortList
) -> PortList:
    """A free cell of the tree is a port by itself if the lattice has a node on it, and else by those at its ends."""
    cell = read(tree.cells, node)
    can_fork = exists & is_free(height_map, cell)
    ways_in = [cell]
    are_open = [can_fork & lattice.is_node(cell)]
    if lattice.pitch == 2:
        along_corridor = jnp.where(lattice.is_node(cell + 1), 1, lattice.width)
        for end in (cell - along_corridor, cell + along_corridor):
            is_off_tree = lattice.is_node(end) & is_free(height_map, end) & (tree.node_on(end) == NO_NODE)
            ways_in.append(end)
            are_open.append(can_fork & is_off_tree)
    return ports.add_each([Ports(cell, cell, way_in) for way_in in ways_in], are_open)


def _close_tip(problem: Problem, kinds: Array, tree: Tree) -> Array:
    """No branch may cross the tip of a stem, or a cultivating cell that is the root."""
    cell = read(tree.cells, tree.tip)
    kind = read(problem.plane.kinds, cell)
    return write(kinds, cell, jnp.where(kind == FREE, WALL, kind))


def _open_tip(problem: Problem, kinds: Array, tree: Tree) -> Array:
    cell = jnp.where(tree.size > 0, read(tree.cells, tree.tip), 0)
    return write(kinds, cell, read(problem.plane.kinds, cell))
