"""The cheapest route of a few straight segments, on the crossings of the line search's rows and columns.

Distances are relaxed along all rows and along all columns in turn. One such step is a min-plus product, and lets every
route take one more segment, which may have no length. A crossing is numbered `row * LINES + column`, by its lines.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.arrays import first_least
from jaxroute._core.plane import FAR, Lattice, Node, Ports
from jaxroute._core.problem import Sizes
from jaxroute._core.segments import COLUMNS, LINES, ROWS, Sums
from jaxroute._core.xla import read

SEGMENTS = 6  # of a route; with more, paths wind and take more room from the others
CROSSINGS = LINES * LINES


class ByAxis(NamedTuple):
    """One array for the lines that are rows, and one for those that are columns."""

    rows: Array
    columns: Array


class Grid(NamedTuple):
    lines: ByAxis  # (LINES,) rows and columns of the array of cells
    along_rows: Sums  # by row and column
    along_columns: Sums


class PricedPorts(NamedTuple):
    """The ports of one end that the search may use."""

    ports: Ports
    costs: Array  # that each adds to a route


def cheapest_corners(sizes: Sizes, grid: Grid, sources: PricedPorts, targets: PricedPorts) -> tuple[Array, Array]:
    """The ends and corners of the best route from the target to the source, as cells, with repeats; and its cost."""
    lattice = sizes.lattice
    cells = grid.lines.rows[:, None] * lattice.width + grid.lines.columns  # (LINES, LINES) of the crossings
    from_each_port = [
        jnp.where(cells == sources.ports.node[port], sources.costs[port], FAR) for port in range(len(sources.costs))
    ]
    distances, earlier = _relax(sizes, grid, reduce(jnp.minimum, from_each_port))

    exits = _crossing_on(lattice, grid.lines, targets.ports.node)
    costs = jnp.where(exits < CROSSINGS, read(distances.ravel(), exits), FAR) + targets.costs
    best = first_least(costs)
    target = targets.ports.at(best)

    corners = read(cells.ravel(), _backtrack(sizes, grid, earlier, read(exits, best)))
    source = sources.ports.at(first_least(jnp.where(sources.ports.node == corners[-1], sources.costs, FAR)))
    if lattice.pitch == 2:
        corners = _without_overshoot(lattice, corners, target)
    ends_and_corners = [jnp.stack([target.patch, target.cell]), corners, jnp.stack([source.cell, source.patch])]
    return jnp.concatenate(ends_and_corners), jnp.minimum(read(costs, best), FAR)


def _without_overshoot(lattice: Lattice, corners: Array, target: Ports) -> Array:
    """A segment that passes the port's cell on its way to the port's node ends at that cell."""
    is_at_node = corners == target.node
    next_corner = read(corners, first_least(is_at_node.astype(jnp.int32)))
    passes_cell = lattice.move_towards(target.node, next_corner) == target.cell - target.node
    return jnp.where(is_at_node & passes_cell, target.cell, corners)


def _crossing_on(lattice: Lattice, lines: ByAxis, cells: Array) -> Array:
    """The crossing on each cell, or a number past the last."""

    def line_at(places: Array, lines: Array) -> Array:
        return jnp.where(places == lines[:, None], jnp.arange(LINES)[:, None], CROSSINGS).min(axis=0)

    rows, columns = lattice.position(cells)
    return line_at(rows, lines.rows) * LINES + line_at(columns, lines.columns)


def _one_more_segment(axis: int, distances: Array, sums: Sums) -> Array:
    """(LINES, LINES): for each crossing, the best over all crossings of its line from which a segment may come."""
    starts = [np.s_[:, start : start + 1] if axis == ROWS else np.s_[start : start + 1] for start in range(LINES)]
    return reduce(jnp.minimum, (distances[start] + sums.segment_costs(start, ...) for start in starts))


def _relax(sizes: Sizes, grid: Grid, starts: Array) -> tuple[Array, ByAxis]:
    """The last distances; and (SEGMENTS / 2, LINES, LINES) twice, those before each step along rows and columns."""
    forms = sizes.forms

    def two_segments(distances: Array, _: None) -> tuple[Array, ByAxis]:
        halfway = forms.keep_apart(partial(_one_more_segment, ROWS))(distances, grid.along_rows)
        after = forms.keep_apart(partial(_one_more_segment, COLUMNS))(halfway, grid.along_columns)
        return after, ByAxis(rows=distances, columns=halfway)

    return lax.scan(two_segments, starts, length=SEGMENTS // 2, unroll=forms.is_wide)


def _backtrack(sizes: Sizes, grid: Grid, earlier: ByAxis, end: Array) -> Array:
    """(SEGMENTS + 1,): the crossings from `end` back to one at which distances start."""

    def two_segments(here: Node, before: ByAxis) -> tuple[Node, Array]:
        its_column = np.s_[:, here.column]
        row = first_least(before.columns[its_column] + grid.along_columns.segment_costs(its_column, tuple(here)))
        column = first_least(before.rows[row] + grid.along_rows.segment_costs(row, (row, here.column)))
        return Node(row, column), row * LINES + jnp.stack([here.column, column])

    last = Node(end // LINES, end % LINES)
    _, crossings = lax.scan(two_segments, last, earlier, reverse=True, unroll=sizes.forms.is_wide)
    return jnp.concatenate([end[None], crossings[::-1].ravel()])
