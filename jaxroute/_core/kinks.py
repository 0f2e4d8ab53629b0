"""Repair the parity of a stacked path's kinks (Sec. 3.5.5).

A measurement needs an even number of kinks, and a CX an odd one. Three changes flip the parity. Each only raises
edges, so the path stays above all earlier ones. With the beats of the edges beside the cells:

    lift a flat corner      a -3- C -3- b    becomes    a -4- C -3- b
    align a kink            a -5- C -3- b    becomes    a -5- C -5- b
    twist a straight cell   a -3- c -3- b    becomes    a -3- c -3- side -4- c -5- b

A twist steps aside into a free cell, rises there and steps back. It so turns twice on `c`, with a kink at one turn.

The paper repairs the first corner, and twists only a path that has none. With `cheapest`, every corner and every twist
is priced by how much it raises the heights, all at once, and the cheapest is taken.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.arrays import choose
from jaxroute._core.plane import FAR, HeightMap, is_free
from jaxroute._core.stack import Stacked, following, previous
from jaxroute._core.xla import read
from jaxroute._model.instructions import Kinks

TWIST_CELLS = 2  # that a twist adds to a path
OPERAND_WEIGHT = 16  # raising an operand delays its next instruction; raising an ancilla only might
RISE_DEPTH = 12  # beats below the path's top at which a rise stops mattering


class _Change(NamedTuple):
    """New beats for the two edges of one cell. Where the fields are (capacity,), a change for each cell."""

    cost: Array  # FAR if it cannot be made, or leaves the parity as it is
    place: Array  # of the cell on the path
    enter: Array  # the beat of the edge into the cell
    leave: Array  # and of the edge out of it


class _Twist(NamedTuple):
    change: _Change
    side_cell: Array


def has_parity(path: Stacked, parity: Array) -> Array:
    kinks = path.corners & (path.enters != path.beats)
    is_odd = kinks.sum(dtype=jnp.int32) & 1
    return (parity == int(Kinks.ANY)) | (is_odd == parity)


def repair(width: int, height_map: HeightMap, path: Stacked, parity: Array, cheapest: Array) -> tuple[Stacked, Array]:
    """The path with this parity of kinks, and whether there is any way. It must have room for TWIST_CELLS more."""
    return lax.cond(
        has_parity(path, parity),
        lambda: (path, jnp.bool_(True)),
        lambda: _flip_parity(width, height_map, path, cheapest),
    )


def _flip_parity(width: int, height_map: HeightMap, path: Stacked, cheapest: Array) -> tuple[Stacked, Array]:
    corner = _best_corner(path, cheapest)
    has_corner = corner.cost < FAR
    no_twist = _Twist(corner._replace(cost=jnp.full_like(corner.cost, FAR)), path.cells[0])
    twist = lax.cond(cheapest | ~has_corner, lambda: _best_twist(width, height_map, path), lambda: no_twist)
    repaired = lax.cond(
        twist.change.cost < corner.cost,
        lambda: _with_twist(height_map, path, twist),
        lambda: _with_change(path, corner),
    )
    return repaired, has_corner | (twist.change.cost < FAR)


def _best_corner(path: Stacked, cheapest: Array) -> _Change:
    """Try three changes at every corner: align its edges, or lift either one above the other.

    At the first corner one of the first two always works, since no corner lies before it. Unless the `cheapest` is
    wanted, a change costs its place on the path, so that the first corner wins.
    """
    corners = path.corners
    is_kink = path.enters != path.beats
    higher = jnp.maximum(path.enters, path.beats)
    trials = [(higher, higher), (higher + 1, higher), (higher, higher + 1)]  # (enter, leave)
    costs = lax.cond(
        cheapest,
        lambda: [_cost_of_change(path, enter, leave) for enter, leave in trials],
        lambda: [path.places] * len(trials),
    )

    best = _Change(jnp.full_like(higher, FAR), path.places, higher, higher)
    for cost, (enter, leave) in zip(costs, trials, strict=True):
        flips_here = (enter != leave) != is_kink
        flips = flips_here != _flips_neighbours(path, corners, enter, leave)
        best = choose(corners & flips & (cost < best.cost), _Change(cost, path.places, enter, leave), best)
    return _first_cheapest(best)


def _flips_neighbours(path: Stacked, corners: Array, enter: Array, leave: Array) -> Array:
    """Whether new beats for a cell's edges flip the parity of the kinks on the two cells that share those edges."""
    far_behind = previous(path.enters)  # the other edge of the cell behind
    far_ahead = following(path.beats)
    flips_behind = previous(corners) & ((far_behind != enter) != (far_behind != path.enters))
    flips_ahead = following(corners) & ((far_ahead != leave) != (far_ahead != path.beats))
    return flips_behind != flips_ahead


def _with_change(path: Stacked, change: _Change) -> Stacked:
    beats = jnp.where(path.places == change.place, change.leave, path.beats)
    beats = jnp.where(path.places == change.place - 1, change.enter, beats)
    return path._replace(beats=beats)


class _TwistBeats(NamedTuple):
    """Of the edges to the side cell and back, and of the edge by which the path then goes on."""

    out: Array
    back: Array
    leave: Array


def _twist_beats(enter: Array, leave: Array, side_height: Array) -> _TwistBeats:
    """The lowest beats with a kink at just one of the two turns, and with the way back above the way out."""
    out = jnp.maximum(enter, side_height)
    first_turn_is_flat = out == enter
    leave = jnp.maximum(leave, jnp.where(first_turn_is_flat, out + 2, out + 1))
    back = jnp.where(first_turn_is_flat, out + 1, leave)
    return _TwistBeats(out, back, leave)


def _best_twist(width: int, height_map: HeightMap, path: Stacked) -> _Twist:
    """Try a twist at every straight cell, into the lower of the two cells beside it."""

    def height_if_free(cells: Array) -> Array:
        return jnp.where(is_free(height_map, cells), read(height_map.heights, cells), FAR)

    aside = jnp.where(path.along_row, width, 1).astype(jnp.int32)
    one_side = height_if_free(path.cells - aside)
    other_side = height_if_free(path.cells + aside)
    side_cells = jnp.where(one_side <= other_side, path.cells - aside, path.cells + aside)
    side_heights = jnp.minimum(one_side, other_side)

    corners = path.corners
    beats = _twist_beats(path.enters, path.beats, side_heights)
    is_possible = path.is_ancilla & ~corners & (side_heights < FAR)
    flips = ~_flips_neighbours(path, corners, path.enters, beats.leave)
    cost = _cost_of_change(path, path.enters, beats.leave)
    cost += _cost_of_rise(side_heights - 1, beats.back, path.tops.max())
    best = _first_cheapest(_Change(jnp.where(is_possible & flips, cost, FAR), path.places, path.enters, beats.leave))

    # No cheapest path runs beside itself, but a user's may. It then has corners, which serve instead.
    side_cell = side_cells[best.place]
    is_on_path = jnp.argmax((path.cells == side_cell) | (path.places >= path.length)) < path.length
    return _Twist(best._replace(cost=jnp.where(is_on_path, FAR, best.cost)), side_cell)


def _with_twist(height_map: HeightMap, path: Stacked, twist: _Twist) -> Stacked:
    """Put the side cell after the twist's cell, and then that cell again."""
    new = _twist_beats(twist.change.enter, twist.change.leave, height_map.heights[twist.side_cell])
    after = path.places - twist.change.place

    def with_gap(values: Array) -> Array:
        return jnp.where(after >= TWIST_CELLS, previous(previous(values)), values)

    cells = jnp.where(after == 1, twist.side_cell, with_gap(path.cells))
    beats = with_gap(path.beats)
    for step, beat in enumerate((new.out, new.back, new.leave)):
        beats = jnp.where(after == step, beat, beats)
    return Stacked(cells, beats, path.length + TWIST_CELLS)


def _cost_of_change(path: Stacked, enter: Array, leave: Array) -> Array:
    """How much new beats for a cell's two edges raise it and its two neighbours."""
    tops = path.tops
    peak = tops.max()
    behind = _cost_of_rise(previous(tops), enter, peak)
    here = _cost_of_rise(tops, jnp.maximum(enter, leave), peak)
    ahead = _cost_of_rise(following(tops), leave, peak)
    behind *= jnp.where(path.places == 1, OPERAND_WEIGHT, 1)
    ahead *= jnp.where(path.places == path.length - 2, OPERAND_WEIGHT, 1)
    return (behind + here + ahead).astype(jnp.int32)


def _cost_of_rise(old: Array, new: Array, peak: Array) -> Array:
    """As in the search, a cell weighs twice as much for each beat. So a rise in a valley is nearly free."""

    def weight(beat: Array) -> Array:
        return 1 << jnp.clip(beat - peak + RISE_DEPTH, 0, 2 * RISE_DEPTH)

    return jnp.maximum(weight(new) - weight(old), 0)


def _first_cheapest(changes: _Change) -> _Change:
    cost = changes.cost.min()
    place = jnp.where(changes.cost == cost, changes.place, FAR).min()
    return _Change(cost, place, changes.enter[place], changes.leave[place])
