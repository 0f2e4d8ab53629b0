"""The line search: a cheap 2D path along a few rows and columns of the lattice, in a time that follows its length.

1. Aim at a near and low port, if the target has many.
2. Choose the lines: those beside both ends, and some spread between and beyond them. Near ends get every line.
3. Sum the weights along the lines (`segments`).
4. Relax on their crossings alone (`crossings`).

The result is the cheapest route of a few straight segments on those lines, by the costs of the exact search. It visits
no cell twice, since cutting out a loop would save both cost and segments. On an accelerator all this has no loop and no
branch, and finds the same route.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.arrays import first_least
from jaxroute._core.crossings import ByAxis, Grid, PricedPorts, cheapest_corners
from jaxroute._core.plane import FAR, MARGIN, PATCH_PORTS, Lattice, Ports, is_free
from jaxroute._core.problem import Sizes
from jaxroute._core.request import OWN_LEVEL, Request, Route, Terrain
from jaxroute._core.search import Search, base_height, direct_move, port_height
from jaxroute._core.segments import COLUMNS, LINES, ROWS, STRETCH, Parallels, Sums
from jaxroute._core.xla import read
from jaxroute._model.timing import mix

BEYOND = 20  # the lines reach beyond the ends by their distance over this
PROBES = 4  # cells by which the lower of two lines is told
SAMPLE = 32  # ports of a target that are looked at together
NARROWINGS = 2  # how often a long range of ports is cut down
NARROWING = 8  # and by what factor
TYPICAL_LEVEL = OWN_LEVEL - 2  # of a cell on the way to a target
HIGHEST_PROBE = 2 * OWN_LEVEL  # level, above which probes are not told apart


def line_route(sizes: Sizes, terrain: Terrain, weights: Array, request: Request) -> Route:
    """The cheapest route along the lines, in a buffer of `sizes.capacity`. They may have none where the plane has."""
    lattice = sizes.lattice
    apart = sizes.forms.keep_apart
    source = request.source
    target = request.target
    # The hash differs from one task to the next, which spreads their paths over the plane.
    seed = mix(source.patch.astype(jnp.uint32), terrain.height(source.patch).astype(jnp.uint32))

    source_ports = _sample(sizes, request.ports, PATCH_PORTS, source.first_port, source.end_port, seed)
    target_ports = _sample(sizes, request.ports, SAMPLE, target.first_port, target.end_port, seed)
    base = base_height(request, port_height(terrain, source_ports).min(), port_height(terrain, target_ports).min())
    search = Search(sizes, terrain, weights, request, base)

    sources = PricedPorts(source_ports, search.source_cost(source_ports))
    targets, aim = _aim(search, target_ports, seed)
    choices, probes = apart(partial(_line_choices, lattice))(source.patch, aim, mix(seed, aim.astype(jnp.uint32)))
    grid = _grid(search, _lower_lines(search, choices, probes))
    corners, cost = apart(partial(cheapest_corners, sizes))(grid, sources, targets)

    move, direct_cost = direct_move(search)
    is_first = jnp.arange(len(corners)) == 0
    direct_corners = source.patch + lattice.pitch * move * is_first
    corners = jnp.where(direct_cost <= cost, direct_corners, corners)
    cells, length = apart(partial(sizes.forms.segment_cells, lattice, sizes.capacity))(corners)

    fits = length + STRETCH <= sizes.capacity
    lines_serve = source.has_ports & target.has_ports & (cost < FAR) & fits
    return Route(cells, length, base).only_if((direct_cost < FAR) | lines_serve)


def _stratified(count: int, size: Array, seed: Array) -> Array:
    """(count,): a number from each of `count` equal parts of range(size), at a place that the seed decides."""
    part = jnp.arange(count, dtype=jnp.uint32)
    first = part * size.astype(jnp.uint32) // count
    end = (part + 1) * size.astype(jnp.uint32) // count
    fraction = mix(seed, part) >> 24  # in 256ths
    return (first + (end - first) * fraction // 256).astype(jnp.int32)


def _sample(sizes: Sizes, ports: Ports, count: int, first: Array, end: Array, seed: Array) -> Ports:
    """(count,): all ports of a short range, with the last repeated, or one from each equal part of a long one."""

    def gather(ports: Ports, first: Array, end: Array, seed: Array) -> Ports:
        indices = first + _stratified(count, jnp.maximum(end - first, count), seed)
        return ports.at(jnp.minimum(indices, end - 1))

    return sizes.forms.keep_apart(gather)(ports, first, end, seed)


class _Sample(NamedTuple):
    """Of a range of the target's ports."""

    first: Array
    end: Array
    priced: PricedPorts  # (SAMPLE,)
    best: Array  # the index of the most promising in the sample


def _aim(search: Search, ports: Ports, seed: Array) -> tuple[PricedPorts, Array]:
    """From a sample of all the target's ports: some that are near and low, and the patch of the best.

    Neighbours in a list of ports are mostly neighbours on the plane, be they of factories or of a tree. So the range is
    narrowed around the best of each sample.
    """
    request = search.request

    def judge(first: Array, end: Array, ports: Ports) -> _Sample:
        costs = search.target_cost(ports)
        guessed_way = 2 * search.lattice.distance(ports.node, request.source.patch) * search.weights[TYPICAL_LEVEL]
        return _Sample(first, end, PricedPorts(ports, costs), first_least(guessed_way + costs))

    def narrow(_: Any, sample: _Sample) -> _Sample:
        size = sample.end - sample.first
        new_size = jnp.maximum(size // NARROWING, jnp.minimum(size, SAMPLE))
        middle = sample.first + (2 * sample.best + 1) * size // (2 * SAMPLE)  # of the best one's part
        first = jnp.clip(middle - new_size // 2, sample.first, sample.end - new_size)
        end = first + new_size
        return judge(first, end, _sample(search.sizes, request.ports, SAMPLE, first, end, seed))

    sample = judge(request.target.first_port, request.target.end_port, ports)
    if search.sizes.forms.is_wide:
        sample = lax.fori_loop(0, NARROWINGS, narrow, sample, unroll=True)
    else:  # a short range would stay as it is
        is_long = sample.end - sample.first > SAMPLE
        sample = lax.fori_loop(0, NARROWINGS * is_long, narrow, sample)
    return sample.priced, read(sample.priced.ports.patch, sample.best)


class _Span(NamedTuple):
    """On one axis, in nodes: the first line beside the nearer end of the route, and that beside the farther."""

    low: Array
    high: Array


def _line_choices(lattice: Lattice, patch: Array, other: Array, seed: Array) -> tuple[ByAxis, ByAxis]:
    """(2, LINES): two choices for each line; and (PROBES,): the places along them at which to compare them.

    Both are rows or columns of the array of cells.
    """
    beside = 3 if lattice.pitch == 1 else 2  # lines that hold the ports of one patch

    def span(one: Array, other: Array) -> _Span:
        return _Span(jnp.minimum(one, other) + 2 - beside, jnp.maximum(one, other) + 2 - beside)

    def probes(span: _Span) -> Array:
        # An odd step, so that with pitch 2 they meet both junctions and corridors.
        step = (lattice.pitch * (span.high - span.low) // PROBES) | 1
        return lattice.pitch * span.low + MARGIN + jnp.arange(PROBES) * step

    start = lattice.node(patch)
    goal = lattice.node(other)
    rows = span(start.row, goal.row)
    columns = span(start.column, goal.column)
    beyond = (rows.high - rows.low + columns.high - columns.low) // BEYOND
    choices = ByAxis(
        rows=lattice.pitch * _choices_on_axis(rows, lattice.rows, beside, beyond, seed + ROWS) + MARGIN,
        columns=lattice.pitch * _choices_on_axis(columns, lattice.columns, beside, beyond, seed + COLUMNS) + MARGIN,
    )
    return choices, ByAxis(rows=probes(columns), columns=probes(rows))


def _choices_on_axis(span: _Span, nodes: int, beside: int, beyond: Array, seed: Array) -> Array:
    """(2, LINES) in nodes: the lines beside both ends, for which there is no choice, and then the spread ones."""
    low = span.low
    high = jnp.maximum(span.high, low + beside)  # so that the two ends share no line
    spread = LINES - 2 * beside

    # The spread lines are drawn as if those beside the ends were cut out of the lattice.
    others = nodes - 2 * beside
    between = high - low - beside
    margin = jnp.maximum(beyond, (spread - between + 1) >> 1)  # near ends leave too few lines between them
    first = jnp.clip(low - margin, 0, others - spread)
    end = jnp.clip(low + between + margin, first + spread, others)
    lines = first + _stratified(2 * spread, end - first, seed).reshape(spread, 2).T
    lines += beside * (lines >= low)
    lines += beside * (lines >= high)

    beside_ends = [jnp.broadcast_to(line + jnp.arange(beside), (2, beside)) for line in (low, high)]
    return jnp.concatenate([*beside_ends, lines], axis=1)


def _lower_lines(search: Search, choices: ByAxis, probes: ByAxis) -> ByAxis:
    """(LINES,): of each two choices the lower, which is also how lines keep off rows of patches."""
    width = search.lattice.width
    on_rows = choices.rows * width + probes.rows[:, None, None]
    on_columns = choices.columns + width * probes.columns[:, None, None]
    cells = jnp.stack([on_rows, on_columns])  # (axes, PROBES, 2, LINES)

    levels = jnp.clip(search.terrain.height(cells) - search.base, 0, HIGHEST_PROBE)
    is_wall = ~is_free(search.terrain.height_map, cells)
    levels += is_wall * HIGHEST_PROBE * PROBES  # a wall outweighs any heights
    loads = (levels * levels).sum(axis=1)  # (axes, 2, LINES)

    def lower(axis: int) -> Array:
        return jnp.where(loads[axis, 1] < loads[axis, 0], choices[axis][1], choices[axis][0])

    return ByAxis(lower(ROWS), lower(COLUMNS))


def _grid(search: Search, lines: ByAxis) -> Grid:
    sums = partial(search.sizes.forms.line_sums, search.lattice, search.terrain, search.weights, search.base)
    along_rows = sums(Parallels(ROWS, lines.rows, crossings=lines.columns))  # by column and row
    along_columns = sums(Parallels(COLUMNS, lines.columns, crossings=lines.rows))
    return Grid(lines, Sums(along_rows.weights.T, along_rows.walls.T), along_columns)
