"""Straight segments on the lines of the line search: what they cost, and which cells they cover.

Each comes in a form for a CPU, whose work follows the segments' length, and in one for an accelerator, with no loop.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.plane import FAR, Lattice
from jaxroute._core.request import WALL_LEVEL, Terrain
from jaxroute._core.xla import fused, read, when, write

LINES = 16  # rows, and as many columns
STRETCH = 64  # cells of a line that a CPU reads or writes at once
ROWS, COLUMNS = range(2)  # axes


class Sums(NamedTuple):
    """Running sums along parallel lines, up to each crossing. The crossing counts once and the cells before it twice.

    The difference of two is then what the exact search charges for the segment between their crossings.
    """

    weights: Array  # (LINES, LINES)
    walls: Array  # (LINES, LINES)

    def segment_costs(self, start: Any, end: Any) -> Array:
        """Between crossings of one line, given as indices into the sums; FAR if there is a wall."""
        is_open = self.walls[start] == self.walls[end]
        return jnp.where(is_open, jnp.abs(self.weights[end] - self.weights[start]), FAR)


class Parallels(NamedTuple):
    """The lines of one direction. Both they and their crossings are rows or columns of the array of cells."""

    axis: int  # ROWS, if they are rows
    lines: Array  # (LINES,)
    crossings: Array  # (LINES,) the lines of the other direction


def sums_at_once(lattice: Lattice, terrain: Terrain, weights: Array, base: Array, parallels: Parallels) -> Sums:
    """(crossings, lines), from all cells of the lines."""
    length = lattice.shape[1 - parallels.axis]
    levels = _levels(lattice, parallels.axis, length, terrain, parallels.lines, 0, base)
    shares = jnp.sign(parallels.crossings[:, None, None] - jnp.arange(length)) + 1  # 2 before, 1 at, 0 after each

    def add_up(by_level: Array) -> Array:
        return (shares * read(by_level, levels)).sum(axis=2)

    return Sums(add_up(_weights_by_level(weights)), add_up(_walls_by_level()))


def sums_by_steps(lattice: Lattice, terrain: Terrain, weights: Array, base: Array, parallels: Parallels) -> Sums:
    """The same but for a constant on each line, from the cells between the first and the last crossing alone."""
    reading = _read_between_crossings(lattice, terrain, base, parallels)
    add_up = partial(_add_up, lattice.pitch, reading.levels, parallels.crossings)
    has_walls = reading.highest.max() == WALL_LEVEL
    walls = when(has_walls, lambda _: add_up(_walls_by_level()), jnp.zeros((LINES, LINES), jnp.int32))
    return Sums(add_up(_weights_by_level(weights)), walls)


def _weights_by_level(weights: Array) -> Array:
    """With an entry for every uint8, no index needs a check."""
    return jnp.pad(weights, (0, 256 - len(weights)))


def _walls_by_level() -> Array:
    return (jnp.arange(256) == WALL_LEVEL).astype(jnp.int32)


def _levels(
    lattice: Lattice, axis: int, length: int, terrain: Terrain, lines: Array, start: Array | int, base: Array
) -> Array:
    """(LINES, length) uint8: of a stretch of each line."""

    def of_line(line: Array) -> Array:
        if axis == ROWS:
            return terrain.levels(lattice, (line, start), (1, length), base).ravel()
        return terrain.levels(lattice, (start, line), (length, 1), base).ravel()

    return jax.vmap(of_line)(lines)


class _Reading(NamedTuple):
    levels: Array  # (LINES, cells of a line), where they have been read
    highest: Array  # (LINES, stretch) the maximum over the stretches


def _read_between_crossings(lattice: Lattice, terrain: Terrain, base: Array, parallels: Parallels) -> _Reading:
    length = lattice.shape[1 - parallels.axis]
    stretch = min(STRETCH, length)
    first = parallels.crossings.min()
    stretches = (parallels.crossings.max() - first) // stretch + 1
    levels_from = fused(partial(_levels, lattice, parallels.axis, stretch))

    def read_stretch(index: Array, reading: _Reading) -> _Reading:
        start = jnp.minimum(first + index * stretch, length - stretch)
        new = levels_from(terrain, parallels.lines, start, base)
        levels = lax.dynamic_update_slice(reading.levels, new, (0, start), allow_negative_indices=False)
        return _Reading(levels, jnp.maximum(reading.highest, new))

    unread = _Reading(jnp.zeros((LINES, length), jnp.uint8), jnp.zeros((LINES, stretch), jnp.uint8))
    return lax.fori_loop(0, stretches, read_stretch, unread)


class _Adding(NamedTuple):
    total: Array  # (LINES,)
    before: Array  # (nodes of a line, LINES) the total before each node


def _add_up(pitch: int, levels: Array, crossings: Array, by_level: Array) -> Array:
    """(crossings, lines): the running sums of a table's entries, taken node by node along all lines at once."""

    def add_node(node: Array, adding: _Adding) -> _Adding:
        total = adding.total
        for cell in range(pitch):
            here = lax.dynamic_index_in_dim(levels, pitch * node + cell, 1, False, allow_negative_indices=False)
            total += read(by_level, here)
        before = lax.dynamic_update_index_in_dim(adding.before, total, node + 1, 0, allow_negative_indices=False)
        return _Adding(total, before)

    nodes = crossings >> (pitch - 1)  # divides by a pitch of 1 or 2
    nothing = _Adding(jnp.zeros(LINES, jnp.int32), jnp.zeros((levels.shape[1] // pitch, LINES), jnp.int32))
    before = lax.fori_loop(nodes.min(), nodes.max(), add_node, nothing).before
    at_crossings = read(by_level, read(levels.T, crossings))
    return 2 * read(before, nodes) + at_crossings


def cells_at_once(lattice: Lattice, capacity: int, corners: Array) -> tuple[Array, Array]:
    """(capacity,): all cells of the segments between some corners; and how many they are."""
    moves = lattice.move_towards(corners[:-1], corners[1:])
    lengths = lattice.distance(corners[:-1], corners[1:])
    starts = (jnp.tri(len(lengths), k=-1, dtype=jnp.int32) * lengths).sum(axis=1)  # a cumsum that XLA fuses
    steps = jnp.clip(jnp.arange(capacity)[:, None] - starts, 0, lengths)  # (capacity, segments) taken along each
    return corners[0] + (steps * moves).sum(axis=1), lengths.sum() + 1


class _Writing(NamedTuple):
    segment: Array
    steps: Array  # of that segment which are written
    end: Array  # of all that is written
    cells: Array


def cells_by_stretches(lattice: Lattice, capacity: int, corners: Array) -> tuple[Array, Array]:
    """The same. A stretch may run past its segment's end, where the next overwrites it."""
    moves = lattice.move_towards(corners[:-1], corners[1:])
    lengths = lattice.distance(corners[:-1], corners[1:])

    def write_stretch(writing: _Writing) -> _Writing:
        segment = writing.segment
        stretch = read(corners, segment) + read(moves, segment) * (writing.steps + jnp.arange(STRETCH))
        left = read(lengths, segment) - writing.steps
        is_last = left < STRETCH
        return _Writing(
            segment=segment + is_last,
            steps=jnp.where(is_last, 0, writing.steps + STRETCH),
            end=writing.end + jnp.minimum(left, STRETCH),
            cells=write(writing.cells, writing.end, stretch),
        )

    blank = _Writing(jnp.int32(0), jnp.int32(0), jnp.int32(0), jnp.zeros(capacity, jnp.int32))
    written = lax.while_loop(lambda writing: writing.segment < len(lengths), write_stretch, blank)
    return written.cells, written.end + 1
