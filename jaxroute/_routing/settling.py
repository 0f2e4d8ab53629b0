"""Settling: after routing, move paths up in time, last path first, so that ancillas idle less.

Each edge may rise until just below the later users of its two cells. Within those limits a path is pulled taut. If that
changes the parity of its kinks, Viterbi's algorithm finds the shortest way near the taut one that keeps it.

A tree first rises as a whole. Then its forks stay, and each limb, from a leaf or a fork to the next, settles as a path.
"""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.supply import rest
from jaxroute._core.xla import USUAL_TASKS, Arrays, bucket, compiled, fused, on_cpu, pad, read, write
from jaxroute._model.instructions import MAGIC
from jaxroute._model.progress import Progress
from jaxroute._model.ragged import ranges
from jaxroute._model.schedule import NO_BEAT
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.trials import Routing

CHOICES = 4  # beats for an edge: the taut one, two below it to make room for a kink or a twist, and its old one
# A state is `flipped * CHOICES + choice`, where `flipped` says that the parity from there on is not the taut one's.
STATES = 2 * CHOICES
NEVER = 1 << 27  # the cost of a choice that breaks a rule
LONG_BLOCK = 1 << 17  # steps in one call for a very long program, which is worth a compilation of its own
PATIENCE = 32  # edges after which Viterbi's algorithm accepts a repair that costs two voxels


class Limbs(NamedTuple, Generic[Arrays]):
    """(limbs,) each, in the order of routing. An edge has the index of the step that it leaves."""

    first: Arrays  # edge
    stop: Arrays
    tree_first: Arrays  # on the last limb of a tree, the tree's first edge; otherwise `stop`
    rigid_top: Arrays  # up to this beat, the edges of its tree must keep their distances in time
    duration: Arrays  # for which it holds its cells
    deadline: Arrays  # the last beat for any of its edges
    supply: Arrays  # the cell of its task's magic state, or any of its cells
    rest: Arrays  # the beats before the state is met, in which that cell has no other use
    reserved_from: Arrays  # a beat from which it has none, however late the state is met


class Steps(NamedTuple, Generic[Arrays]):
    """(steps,) each."""

    cells: Arrays
    pinned: Arrays  # bool: a fork, or a cell that a tree passes twice
    ends_path: Arrays  # bool: no edge leaves it


def settle(routing: Routing, progress: Progress) -> None:
    """Overwrite the beats of the paths. They keep their cells and parities, none grows, and readouts stay.

    The paths must be stacked: on each free cell, one that was routed later lies higher.
    """
    placed, paths = routing.placed, routing.paths
    limbs, steps = _cut_into_limbs(routing)
    task_offsets = paths.offsets[_task_bounds(paths)]
    room = bucket(max(int(np.diff(task_offsets).max()), LONG_BLOCK * (len(placed.tasks) > USUAL_TASKS)))
    with on_cpu():
        ceilings, stop = jax.device_put(np.full(bucket(placed.free.size), routing.beats, np.int32)), len(paths.cells)
        while stop:
            block = slice(int(task_offsets[np.searchsorted(task_offsets, stop - room)]), stop)
            ceilings, beats = raise_limbs(ceilings, pad(paths.beats[block], room), *_padded(limbs, steps, block, room))
            paths.beats[block], stop = np.asarray(beats)[: stop - block.start], block.start
            progress(len(paths.cells) - stop, len(paths.cells))


def _padded(
    limbs: Limbs[np.ndarray], steps: Steps[np.ndarray], block: slice, room: int
) -> tuple[Limbs, Steps, np.int32]:
    """The limbs and steps of whole tasks, numbered from the block's start, and how many limbs there are."""
    first, stop = np.searchsorted(limbs.first, (block.start, block.stop))
    some = Limbs(*(column[first:stop] for column in limbs))
    some = some._replace(**{name: getattr(some, name) - block.start for name in ("first", "stop", "tree_first")})
    return Limbs(*(pad(x, room) for x in some)), Steps(*(pad(x[block], room) for x in steps)), np.int32(stop - first)


def _task_bounds(paths: Paths) -> np.ndarray:
    """(tasks + 1,): where the paths of each task start, in the order of routing."""
    return np.flatnonzero(np.diff(paths.tasks, prepend=-1, append=-1))


def _cut_into_limbs(routing: Routing) -> tuple[Limbs[np.ndarray], Steps[np.ndarray]]:
    placed, paths = routing.placed, routing.paths
    pinned, ends_path = np.zeros((2, len(paths.cells)), bool)
    ends_path[paths.offsets[1:] - 1] = True
    fixed, rigid_tops = _fixed_in_trees(placed, paths, ends_path)
    pinned[fixed] = True

    cuts = np.union1d(fixed, np.concatenate([paths.offsets[:-1], paths.offsets[1:] - 1]))
    first, stop = (column[~ends_path[cuts[:-1]]] for column in (cuts[:-1], cuts[1:]))
    tasks = paths.tasks[np.searchsorted(paths.offsets, first, "right") - 1]
    bounds = np.flatnonzero(np.diff(tasks, prepend=-1, append=-1))
    tree_first, in_tree = stop.copy(), np.diff(bounds) > 1
    tree_first[bounds[1:][in_tree] - 1] = first[bounds[:-1][in_tree]]

    durations, period = placed.tasks.durations[tasks], placed.timing.magic_period
    # Of the two ends of a task's first path, one that is no qubit is its magic state.
    ends = paths.cells[first], paths.cells[stop]
    is_supply = [MAGIC[placed.tasks.ops[tasks]] & ~np.isin(cells, placed.patches) for cells in ends]
    takes_state = is_supply[0] & ~pinned[first] | is_supply[1] & ~pinned[stop]
    grown = np.full(len(tasks), NO_BEAT) if paths.grown is None else paths.grown[tasks]
    limbs = Limbs(
        first,
        stop,
        tree_first,
        rigid_tops[tasks],
        durations,
        deadline=_latest_ends(routing)[tasks] - durations,
        supply=np.where(is_supply[0] & ~pinned[first], *ends),
        rest=rest(takes_state, period),
        reserved_from=np.where(takes_state & (grown != NO_BEAT), grown - rest(True, period), NEVER),
    )
    return limbs, Steps(paths.cells, pinned, ends_path)


def _fixed_in_trees(placed: PlacedProgram, paths: Paths, ends_path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps on the free cells that a tree has more than once, and (tasks,): each one's `rigid_top`.

    A fork is such a cell. Kinks, and cells that are passed twice, would be lost if their beats drew together.
    """
    bounds = _task_bounds(paths)
    trees = np.flatnonzero(np.repeat(np.diff(bounds) > 1, np.diff(bounds)))
    lengths = np.diff(paths.offsets)[trees] - 1
    steps, tasks = ranges(paths.offsets[trees] + 1, lengths), np.repeat(paths.tasks[trees], lengths)
    inner = ~ends_path[steps]
    _, places, visits = np.unique(
        tasks.astype(np.int64) * placed.free.size + paths.cells[steps], return_inverse=True, return_counts=True
    )
    fixed = steps[(visits[places] > 1) & placed.free.ravel()[paths.cells[steps]]]

    passed_twice, steps, tasks = (np.bincount(places, inner) > 1)[places[inner]], steps[inner], tasks[inner]
    entered, left = paths.beats[steps - 1], paths.beats[steps]
    rigid = passed_twice | (_turns(*(paths.cells[steps + shift] for shift in (-1, 0, 1))) & (entered != left))
    rigid_tops = np.zeros(len(placed.tasks), np.int32)
    np.maximum.at(rigid_tops, tasks[rigid], np.maximum(entered, left)[rigid])
    return fixed, rigid_tops


def _latest_ends(routing: Routing) -> np.ndarray:
    """(tasks,): by when each must end, so that it holds up no condition and no readout that follows it."""
    placed, paths = routing.placed, routing.paths
    tasks, reaction = placed.tasks, placed.timing.reaction
    latest = np.full(len(tasks), routing.beats, np.int32)
    if paths.readouts is not None:
        latest = np.where(paths.readouts == NO_BEAT, latest, paths.readouts - reaction)
    if not tasks.reacts.any() and (latest == routing.beats).all():
        return latest
    starts, ends = np.full(len(tasks), NEVER), np.zeros(len(tasks), np.int64)
    np.minimum.at(starts, paths.tasks, routing.over_paths(np.minimum))
    np.maximum.at(ends, paths.tasks, routing.ends)
    needed_by, own = np.where(tasks.reacts, starts - reaction, NEVER).tolist(), latest.tolist()
    for task, successor in zip(
        tasks.successors.owners[::-1].tolist(), tasks.successors.values[::-1].tolist(), strict=True
    ):
        own[task] = min(own[task], own[successor], needed_by[successor])
    return np.maximum(own, ends)


def _turns(behind: Arrays, here: Arrays, ahead: Arrays) -> Arrays:
    return abs(here - behind) != abs(ahead - here)


class _Taut(NamedTuple):
    """A shortest way within the limits, whatever its kinks."""

    beats: Array  # (steps,)
    flipped: Array  # its parity is not the old one
    twists: Array  # it has a twist, which may have run into itself
    saved: Array  # voxels


class _Repair(NamedTuple):
    """From `edge` on, the way follows `onward`, and before that it is the taut one."""

    edge: Array
    onward: Array  # (steps * STATES,) for each state of an edge, the best state of the next
    costs: Array  # (STATES,) the idle voxels of the best way on from each state of `edge`
    taut_cost: Array


@compiled(donate_argnums=0)
def raise_limbs(
    ceilings: Array, beats: Array, limbs: Limbs[Array], steps: Steps[Array], count: Array
) -> tuple[Array, Array]:
    """Return the lowered ceilings and the new beats. A cell is free below its ceiling."""

    def run(
        ceilings: Array, beats: Array, limbs: Limbs[Array], steps: Steps[Array], count: Array
    ) -> tuple[Array, Array]:
        def settle_one(done: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            ceilings, beats, low, high, taut_beats, onward = state
            limb = Limbs(*(read(column, count - 1 - done) for column in limbs))
            beats = _raise_tree(limb, steps, ceilings, beats)
            low, high, last_beat = _find_limits(limb, steps, ceilings, beats, low, high)
            taut = _pull_taut(limb, steps.cells, beats, low, high, last_beat, taut_beats)
            repair = _repair(limb, steps.cells, beats, taut, onward)
            return *_follow(limb, steps.cells, taut, repair, ceilings, beats), low, high, taut.beats, repair.onward

        scratch = *[jnp.zeros_like(beats)] * 3, jnp.zeros(STATES * len(beats), jnp.int32)
        ceilings, beats, *_ = lax.fori_loop(jnp.int32(0), count, settle_one, (ceilings, beats, *scratch))
        return ceilings, beats

    return fused(run)(ceilings, beats, limbs, steps, count)


def _limit(limb: Limbs[Array], steps: Steps[Array], ceilings: Array, beats: Array, edge: Array) -> Array:
    """The highest beat for an edge. Under `commute`, a later path may meet a qubit below it; then it stays."""
    ceiling = jnp.minimum(read(ceilings, read(steps.cells, edge)), read(ceilings, read(steps.cells, edge + 1)))
    return jnp.maximum(jnp.minimum(ceiling - limb.duration, limb.deadline), read(beats, edge))


def _raise_tree(limb: Limbs[Array], steps: Steps[Array], ceilings: Array, beats: Array) -> Array:
    """Raise all up to the rigid top as far as it goes. That part pushes the higher edges ahead of it."""

    def room(edge: Array, least: Array) -> Array:
        rise = _limit(limb, steps, ceilings, beats, edge) - jnp.minimum(read(beats, edge), limb.rigid_top)
        return jnp.where(read(steps.ends_path, edge), least, jnp.minimum(least, rise))

    def lift(edge: Array, beats: Array) -> Array:
        return write(beats, edge, jnp.maximum(read(beats, edge), jnp.minimum(read(beats, edge), limb.rigid_top) + rise))

    rise = lax.fori_loop(limb.tree_first, limb.stop, room, limb.deadline)
    return lax.fori_loop(limb.tree_first, limb.stop, lift, beats)


def _find_limits(
    limb: Limbs[Array], steps: Steps[Array], ceilings: Array, beats: Array, lows: Array, highs: Array
) -> tuple[Array, Array, Array]:
    """For each edge, the lowest and the highest beat in which a shortest way arrives; and the last edge's highest."""

    def advance(edge: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        lows, highs, low, high = state
        old, pinned = read(beats, edge), read(steps.pinned, edge) | read(steps.pinned, edge + 1)
        limit = jnp.where(pinned, old, _limit(limb, steps, ceilings, beats, edge))
        low, high = jnp.clip(low, old, limit), jnp.clip(high, old, limit)
        return write(lows, edge, low), write(highs, edge, limit), low, high

    lows, highs, _, high = lax.fori_loop(limb.first, limb.stop, advance, (lows, highs, jnp.int32(0), limb.deadline))
    return lows, highs, high


def _shape_at(cells: Array, step: Array) -> tuple[Array, Array]:
    """Whether a path turns a corner on an inner cell, and whether that cell is part of a twist."""
    far_behind, behind, here, ahead, far_ahead = (read(cells, step + shift) for shift in range(-2, 3))
    return _turns(behind, here, ahead), (far_behind == here) | (behind == ahead) | (here == far_ahead)


def _pull_taut(
    limb: Limbs[Array], cells: Array, old: Array, lows: Array, highs: Array, last_beat: Array, beats: Array
) -> _Taut:
    """Of the shortest ways, take the highest, which leaves most room below."""

    def retreat(done: Array, state: tuple[_Taut, Array]) -> tuple[_Taut, Array]:
        (beats, flipped, twists, saved), next_beat = state
        edge = limb.stop - 2 - done
        beat = jnp.clip(next_beat, read(lows, edge), read(highs, edge))
        climb, old_climb = next_beat - beat, read(old, edge + 1) - read(old, edge)
        corner, twisted = _shape_at(cells, edge + 1)
        flipped ^= corner & ((climb != 0) != (old_climb != 0))
        return _Taut(write(beats, edge, beat), flipped, twists | twisted, saved + abs(old_climb) - abs(climb)), beat

    start = _Taut(write(beats, limb.stop - 1, last_beat), jnp.bool_(False), jnp.bool_(False), jnp.int32(0))
    return lax.fori_loop(jnp.int32(0), limb.stop - 1 - limb.first, retreat, (start, last_beat))[0]


def _chosen(taut: Array, old: Array, choice: Array) -> Array:
    return jnp.where(choice == CHOICES - 1, old, jnp.maximum(taut - choice, old))


def _repair(limb: Limbs[Array], cells: Array, old: Array, taut: _Taut, onward: Array) -> _Repair:
    """Viterbi's algorithm, from the last edge back until the taut way can take over with the old parity."""
    states = jnp.arange(STATES, dtype=jnp.int32)
    choice, flipped = states & (CHOICES - 1), states >= CHOICES

    def unfinished(repair: _Repair) -> Array:
        allowance = jnp.where(limb.stop - repair.edge > PATIENCE, jnp.minimum(taut.saved, 2), 0)
        is_mended = read(repair.costs, taut.flipped * CHOICES) <= repair.taut_cost + allowance
        return (repair.edge > limb.first) & (taut.twists | ~is_mended)

    def retreat(repair: _Repair) -> _Repair:
        edge, costs = repair.edge - 1, repair.costs
        (here, ahead), (old_here, old_ahead) = ((read(x, edge), read(x, edge + 1)) for x in (taut.beats, old))
        corner, twisted = _shape_at(cells, edge + 1)
        ranked = jnp.full_like(states, NEVER * STATES)
        for next_choice in range(CHOICES):
            climb = _chosen(ahead, old_ahead, jnp.int32(next_choice)) - _chosen(here, old_here, choice)
            next_flipped = flipped != (corner & ((climb != 0) != (ahead != here)))
            cost = jnp.abs(climb) + jnp.where(next_flipped, costs[CHOICES + next_choice], costs[next_choice])
            # A twist visits a cell twice, and must not run into itself.
            barred = twisted & (jnp.sign(climb) != jnp.sign(old_ahead - old_here))
            ranked = jnp.minimum(ranked, jnp.where(barred, NEVER, cost) * STATES + 2 * next_choice + next_flipped)
        onward = write(repair.onward, edge * STATES, (ranked & 1) * CHOICES + ((ranked >> 1) & (CHOICES - 1)))
        return _Repair(edge, onward, lax.div(ranked, jnp.int32(STATES)), repair.taut_cost + abs(ahead - here))

    start = _Repair(limb.stop - 1, onward, jnp.where(flipped, jnp.int32(NEVER), 0), jnp.int32(0))
    return lax.while_loop(unfinished, retreat, start)


def _follow(
    limb: Limbs[Array], cells: Array, taut: _Taut, repair: _Repair, ceilings: Array, beats: Array
) -> tuple[Array, Array]:
    """Write the best way's beats, and bring the ceilings down to them."""
    costs = lax.dynamic_slice(repair.costs, (taut.flipped * CHOICES,), (CHOICES,))
    best = (costs * CHOICES + jnp.arange(CHOICES, dtype=jnp.int32)).min()
    first_state = taut.flipped * CHOICES + jnp.where(repair.edge == limb.first, best & (CHOICES - 1), 0)

    def lower(ceilings: Array, cell: Array, beat: Array) -> Array:
        return write(ceilings, cell, jnp.minimum(read(ceilings, cell), beat))

    def advance(edge: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        ceilings, beats, current = state
        choice = jnp.where(best < NEVER * CHOICES, current & (CHOICES - 1), CHOICES - 1)
        beats = write(beats, edge, _chosen(read(taut.beats, edge), read(beats, edge), choice))
        for step in (edge, edge + 1):
            ceilings = lower(ceilings, read(cells, step), read(beats, edge))
        return ceilings, beats, jnp.where(edge < repair.edge, current, read(repair.onward, edge * STATES + current))

    ceilings, beats, _ = lax.fori_loop(limb.first, limb.stop, advance, (ceilings, beats, first_state))
    return lower(ceilings, limb.supply, jnp.minimum(read(ceilings, limb.supply) - limb.rest, limb.reserved_from)), beats
