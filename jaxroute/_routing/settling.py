"""Settling: after routing, move paths up in time, last path first, so that ancillas idle less.

Each edge may rise until just below the later users of its two cells. Within those limits a path is pulled taut. If that
changes the parity of its kinks, Viterbi's algorithm finds the shortest way near the taut one that keeps it.

A tree first rises as a whole. Then its forks stay, and each subpath between two leaves or forks settles as a path.
A cell's *ceiling* is the first beat in which a path that has settled uses it.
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
from jaxroute._routing.routing import Routing

# Viterbi's algorithm has these beats for each edge: the taut one, two below it to make room for a kink or a twist, and
# the edge's old one. Its states pair such a choice with whether the parity from that edge on is flipped against the
# taut way's, and are numbered by `_state`.
CHOICES = 4
OLD_BEAT = CHOICES - 1
STATES = 2 * CHOICES
NEVER = 1 << 27  # the cost of a choice that breaks a rule
LONG_BLOCK = 1 << 17  # steps in one call for a very long program, which is worth a compilation of its own
PATIENCE = 32  # edges after which Viterbi's algorithm accepts a repair that costs two voxels


class Subpaths(NamedTuple, Generic[Arrays]):
    """(subpaths,) each, in the order of routing. An edge has the index of the step that it leaves."""

    first: Arrays  # edge
    stop: Arrays
    tree_first: Arrays  # on the last subpath of a tree, the tree's first edge; otherwise `stop`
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


def settle(routing: Routing, progress: Progress, magic_lifetime: int | None = None) -> None:
    """Overwrite the beats of the paths. They keep their cells and parities, none grows, and readouts stay.

    The paths must be stacked: on each free cell, one that was routed later lies higher. No random state is made to
    wait beyond `magic_lifetime`.
    """
    placed, paths = routing.placed, routing.paths
    subpaths, steps = _cut_at_forks(routing, magic_lifetime)
    task_offsets = paths.offsets[_task_bounds(paths)]
    longest_task = int(np.diff(task_offsets).max())
    room = _room(placed, longest_task)
    with on_cpu():
        ceilings = jax.device_put(np.full(bucket(placed.free.size), routing.beats, np.int32))
        stop = len(paths.cells)
        while stop:  # blocks of whole tasks, from the last
            start = int(task_offsets[np.searchsorted(task_offsets, stop - room)])
            block = slice(start, stop)
            beats = pad(paths.beats[block], room)
            ceilings, beats = raise_subpaths(ceilings, beats, *_padded(subpaths, steps, block, room))
            paths.beats[block] = np.asarray(beats)[: stop - start]
            stop = start
            progress(len(paths.cells) - stop, len(paths.cells))


def precompile(placed: PlacedProgram) -> None:
    """Compile what `settle` will most likely run, so that this can go on while the program is routed."""
    numbers = np.zeros(_room(placed, 0), np.int32)
    subpaths = Subpaths(*[numbers] * len(Subpaths._fields))
    steps = Steps(cells=numbers, pinned=numbers != 0, ends_path=numbers != 0)
    with on_cpu():
        ceilings = jax.device_put(np.zeros(bucket(placed.free.size), np.int32))
        raise_subpaths.compile(ceilings, numbers, subpaths, steps, np.int32(0))


def _room(placed: PlacedProgram, longest_task: int) -> int:
    """The steps that one call of the kernel takes."""
    return bucket(max(longest_task, LONG_BLOCK if len(placed.tasks) > USUAL_TASKS else 0))


def _padded(
    subpaths: Subpaths[np.ndarray], steps: Steps[np.ndarray], block: slice, room: int
) -> tuple[Subpaths, Steps, np.int32]:
    """The subpaths and steps of whole tasks, numbered from the block's start, and how many subpaths there are."""
    first, stop = np.searchsorted(subpaths.first, (block.start, block.stop))
    inside = Subpaths(*(column[first:stop] for column in subpaths))
    inside = inside._replace(
        first=inside.first - block.start, stop=inside.stop - block.start, tree_first=inside.tree_first - block.start
    )
    padded_subpaths = Subpaths(*(pad(column, room) for column in inside))
    padded_steps = Steps(*(pad(column[block], room) for column in steps))
    return padded_subpaths, padded_steps, np.int32(stop - first)


def _task_bounds(paths: Paths) -> np.ndarray:
    """(tasks + 1,): where the paths of each task start, in the order of routing."""
    return np.flatnonzero(np.diff(paths.tasks, prepend=-1, append=-1))


def _cut_at_forks(routing: Routing, magic_lifetime: int | None) -> tuple[Subpaths[np.ndarray], Steps[np.ndarray]]:
    placed, paths = routing.placed, routing.paths
    ends_path = np.zeros(len(paths.cells), bool)
    ends_path[paths.offsets[1:] - 1] = True
    fixed, rigid_tops = _fixed_in_trees(placed, paths, ends_path)
    pinned = np.zeros(len(paths.cells), bool)
    pinned[fixed] = True

    # A subpath runs from each cut that is no path's end to the next cut.
    cuts = np.union1d(fixed, np.concatenate([paths.offsets[:-1], paths.offsets[1:] - 1]))
    goes_on = ~ends_path[cuts[:-1]]
    first = cuts[:-1][goes_on]
    stop = cuts[1:][goes_on]
    tasks = paths.tasks[np.searchsorted(paths.offsets, first, "right") - 1]

    bounds = np.flatnonzero(np.diff(tasks, prepend=-1, append=-1))  # of each task's subpaths
    is_tree = np.diff(bounds) > 1
    tree_first = stop.copy()
    tree_first[bounds[1:][is_tree] - 1] = first[bounds[:-1][is_tree]]

    def is_state(step: np.ndarray) -> np.ndarray:
        """An end of a subpath that is neither a qubit nor a fork is the task's magic state."""
        return MAGIC[placed.tasks.ops[tasks]] & ~np.isin(paths.cells[step], placed.patches) & ~pinned[step]

    starts_on_state = is_state(first)
    takes_state = starts_on_state | is_state(stop)
    grown = np.full(len(tasks), NO_BEAT) if paths.grown is None else paths.grown[tasks]
    period = placed.timing.magic_period
    durations = placed.tasks.durations[tasks]
    deadlines = _latest_ends(routing)[tasks] - durations
    if magic_lifetime is not None:
        deadlines = np.where(grown == NO_BEAT, deadlines, np.minimum(deadlines, grown + magic_lifetime))
    subpaths = Subpaths(
        first=first,
        stop=stop,
        tree_first=tree_first,
        rigid_top=rigid_tops[tasks],
        duration=durations,
        deadline=deadlines,
        supply=paths.cells[np.where(starts_on_state, first, stop)],
        rest=rest(takes_state, period),
        reserved_from=np.where(takes_state & (grown != NO_BEAT), grown - rest(True, period), NEVER),
    )
    return subpaths, Steps(paths.cells, pinned, ends_path)


def _fixed_in_trees(placed: PlacedProgram, paths: Paths, ends_path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps on the free cells that a tree has more than once, and (tasks,): each one's `rigid_top`.

    A fork is such a cell. Kinks, and cells that are passed twice, would be lost if their beats drew together.
    """
    path_counts = np.diff(_task_bounds(paths))
    of_trees = np.flatnonzero(np.repeat(path_counts > 1, path_counts))  # paths
    lengths = np.diff(paths.offsets)[of_trees] - 1
    steps = ranges(paths.offsets[of_trees] + 1, lengths)  # all but the first of each path, which is a leaf
    tasks = np.repeat(paths.tasks[of_trees], lengths)

    task_cells = tasks.astype(np.int64) * placed.free.size + paths.cells[steps]
    _, places, visits = np.unique(task_cells, return_inverse=True, return_counts=True)
    fixed = steps[(visits[places] > 1) & placed.free.ravel()[paths.cells[steps]]]

    inner = ~ends_path[steps]
    passed_twice = (np.bincount(places, inner) > 1)[places[inner]]
    steps, tasks = steps[inner], tasks[inner]
    entered, left = paths.beats[steps - 1], paths.beats[steps]
    is_kink = _turns(paths.cells[steps - 1], paths.cells[steps], paths.cells[steps + 1]) & (entered != left)
    rigid = passed_twice | is_kink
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
    starts = np.full(len(tasks), NEVER)
    np.minimum.at(starts, paths.tasks, routing.over_paths(np.minimum))
    ends = np.zeros(len(tasks), np.int64)
    np.maximum.at(ends, paths.tasks, routing.ends)

    # From the last task back, each inherits the deadlines of those that follow it.
    needed_by = np.where(tasks.reacts, starts - reaction, NEVER).tolist()
    deadlines = latest.tolist()
    edges = zip(tasks.successors.owners[::-1].tolist(), tasks.successors.values[::-1].tolist(), strict=True)
    for task, successor in edges:
        deadlines[task] = min(deadlines[task], deadlines[successor], needed_by[successor])
    return np.maximum(deadlines, ends)


def _turns(behind: Arrays, here: Arrays, ahead: Arrays) -> Arrays:
    return abs(here - behind) != abs(ahead - here)


class _Limits(NamedTuple):
    """For each edge, the beats in which a shortest way may take it."""

    lowest: Array  # (steps,)
    highest: Array  # (steps,)
    low: Array  # the beats in which a shortest way takes the edge that was looked at last
    high: Array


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


class _Settling(NamedTuple):
    """The result so far, and the arrays that each subpath reuses as scratch."""

    ceilings: Array  # (cells,)
    beats: Array  # (steps,)
    lowest: Array  # (steps,)
    highest: Array  # (steps,)
    taut_beats: Array  # (steps,)
    onward: Array  # (steps * STATES,)


class _Following(NamedTuple):
    ceilings: Array
    beats: Array
    state: Array  # of Viterbi's algorithm, at the next edge


@compiled(donate_argnums=0)
def raise_subpaths(
    ceilings: Array, beats: Array, subpaths: Subpaths[Array], steps: Steps[Array], count: Array
) -> tuple[Array, Array]:
    """Settle the first `count` subpaths, from the last. Return the lowered ceilings and the new beats."""
    return fused(_raise_subpaths)(ceilings, beats, subpaths, steps, count)


def _raise_subpaths(
    ceilings: Array, beats: Array, subpaths: Subpaths[Array], steps: Steps[Array], count: Array
) -> tuple[Array, Array]:
    def settle_one(done: Array, before: _Settling) -> _Settling:
        subpath = Subpaths(*(read(column, count - 1 - done) for column in subpaths))
        beats = _raise_tree(subpath, steps, before.ceilings, before.beats)
        limits = _find_limits(subpath, steps, before._replace(beats=beats))
        taut = _pull_taut(subpath, steps.cells, beats, limits, before.taut_beats)
        repair = _repair(subpath, steps.cells, beats, taut, before.onward)
        ceilings, beats = _follow(subpath, steps.cells, taut, repair, before.ceilings, beats)
        return _Settling(ceilings, beats, limits.lowest, limits.highest, taut.beats, repair.onward)

    scratch = jnp.zeros_like(beats)
    start = _Settling(ceilings, beats, scratch, scratch, scratch, jnp.zeros(STATES * len(beats), jnp.int32))
    settled = lax.fori_loop(jnp.int32(0), count, settle_one, start)
    return settled.ceilings, settled.beats


def _limit(subpath: Subpaths[Array], steps: Steps[Array], ceilings: Array, beats: Array, edge: Array) -> Array:
    """The highest beat for an edge. Under `commute`, a later path may meet a qubit below it; then it stays."""
    ceiling = jnp.minimum(read(ceilings, read(steps.cells, edge)), read(ceilings, read(steps.cells, edge + 1)))
    highest = jnp.minimum(ceiling - subpath.duration, subpath.deadline)
    return jnp.maximum(highest, read(beats, edge))


def _raise_tree(subpath: Subpaths[Array], steps: Steps[Array], ceilings: Array, beats: Array) -> Array:
    """Raise all up to the rigid top as far as it goes. That part pushes the higher edges ahead of it."""

    def least_room(edge: Array, least: Array) -> Array:
        pushed_from = jnp.minimum(read(beats, edge), subpath.rigid_top)
        room = _limit(subpath, steps, ceilings, beats, edge) - pushed_from
        return jnp.where(read(steps.ends_path, edge), least, jnp.minimum(least, room))

    rise = lax.fori_loop(subpath.tree_first, subpath.stop, least_room, subpath.deadline)

    def lift(edge: Array, beats: Array) -> Array:
        old = read(beats, edge)
        return write(beats, edge, jnp.maximum(old, jnp.minimum(old, subpath.rigid_top) + rise))

    return lax.fori_loop(subpath.tree_first, subpath.stop, lift, beats)


def _find_limits(subpath: Subpaths[Array], steps: Steps[Array], settling: _Settling) -> _Limits:
    """Go forwards. The range of beats that needs no further climb is squeezed into each edge's own range."""

    def advance(edge: Array, limits: _Limits) -> _Limits:
        old = read(settling.beats, edge)
        is_pinned = read(steps.pinned, edge) | read(steps.pinned, edge + 1)
        limit = jnp.where(is_pinned, old, _limit(subpath, steps, settling.ceilings, settling.beats, edge))
        low = jnp.clip(limits.low, old, limit)
        high = jnp.clip(limits.high, old, limit)
        return _Limits(write(limits.lowest, edge, low), write(limits.highest, edge, limit), low, high)

    start = _Limits(settling.lowest, settling.highest, low=jnp.int32(0), high=subpath.deadline)
    return lax.fori_loop(subpath.first, subpath.stop, advance, start)


def _shape_at(cells: Array, step: Array) -> tuple[Array, Array]:
    """Whether a path turns a corner on an inner cell, and whether that cell is part of a twist."""
    far_behind, behind, here, ahead, far_ahead = (read(cells, step + shift) for shift in range(-2, 3))
    return _turns(behind, here, ahead), (far_behind == here) | (behind == ahead) | (here == far_ahead)


def _pull_taut(subpath: Subpaths[Array], cells: Array, old: Array, limits: _Limits, scratch: Array) -> _Taut:
    """Go backwards, and climb only where a limit forces it. Of the shortest ways this is the highest."""

    def retreat(done: Array, walk: tuple[_Taut, Array]) -> tuple[_Taut, Array]:
        taut, next_beat = walk
        edge = subpath.stop - 2 - done
        beat = jnp.clip(next_beat, read(limits.lowest, edge), read(limits.highest, edge))
        climb = next_beat - beat
        old_climb = read(old, edge + 1) - read(old, edge)
        is_corner, is_twisted = _shape_at(cells, edge + 1)
        changes_kink = is_corner & ((climb != 0) != (old_climb != 0))
        taut = _Taut(
            beats=write(taut.beats, edge, beat),
            flipped=taut.flipped ^ changes_kink,
            twists=taut.twists | is_twisted,
            saved=taut.saved + abs(old_climb) - abs(climb),
        )
        return taut, beat

    start = _Taut(write(scratch, subpath.stop - 1, limits.high), jnp.bool_(False), jnp.bool_(False), jnp.int32(0))
    taut, _ = lax.fori_loop(jnp.int32(0), subpath.stop - 1 - subpath.first, retreat, (start, limits.high))
    return taut


def _state(flipped: Array, choice: Array | int) -> Array:
    return flipped * CHOICES + choice


def _choice_of(state: Array) -> Array:
    return state & (CHOICES - 1)


def _chosen_beat(taut: Array, old: Array, choice: Array) -> Array:
    return jnp.where(choice == OLD_BEAT, old, jnp.maximum(taut - choice, old))


def _repair(subpath: Subpaths[Array], cells: Array, old: Array, taut: _Taut, scratch: Array) -> _Repair:
    """Viterbi's algorithm, from the last edge back until the taut way can take over with the old parity."""
    states = jnp.arange(STATES, dtype=jnp.int32)
    choices = _choice_of(states)
    flipped = states >= CHOICES

    def unfinished(repair: _Repair) -> Array:
        allowance = jnp.where(subpath.stop - repair.edge > PATIENCE, jnp.minimum(taut.saved, 2), 0)
        is_mended = read(repair.costs, _state(taut.flipped, 0)) <= repair.taut_cost + allowance
        return (repair.edge > subpath.first) & (taut.twists | ~is_mended)

    def retreat(repair: _Repair) -> _Repair:
        edge = repair.edge - 1
        here, ahead = read(taut.beats, edge), read(taut.beats, edge + 1)
        old_here, old_ahead = read(old, edge), read(old, edge + 1)
        is_corner, is_twisted = _shape_at(cells, edge + 1)

        # For each state of this edge, the cheapest of the next. Ties go to the first choice, which lies highest.
        best_cost = jnp.full_like(states, NEVER)
        best_next = jnp.zeros_like(states)
        for next_choice in range(CHOICES):
            climb = _chosen_beat(ahead, old_ahead, jnp.int32(next_choice)) - _chosen_beat(here, old_here, choices)
            next_flipped = flipped != (is_corner & ((climb != 0) != (ahead != here)))
            onward_cost = jnp.where(next_flipped, repair.costs[CHOICES + next_choice], repair.costs[next_choice])
            # A twist visits a cell twice, and must not run into itself.
            is_barred = is_twisted & (jnp.sign(climb) != jnp.sign(old_ahead - old_here))
            cost = jnp.where(is_barred, NEVER, jnp.abs(climb) + onward_cost)
            best_next = jnp.where(cost < best_cost, _state(next_flipped, next_choice), best_next)
            best_cost = jnp.minimum(cost, best_cost)
        onward = write(repair.onward, edge * STATES, best_next)
        return _Repair(edge, onward, best_cost, repair.taut_cost + abs(ahead - here))

    start = _Repair(subpath.stop - 1, scratch, jnp.where(flipped, jnp.int32(NEVER), 0), jnp.int32(0))
    return lax.while_loop(unfinished, retreat, start)


def _follow(
    subpath: Subpaths[Array], cells: Array, taut: _Taut, repair: _Repair, ceilings: Array, beats: Array
) -> tuple[Array, Array]:
    """Write the best way's beats, and bring the ceilings down to them. If there is none, the old beats stay."""
    costs = lax.dynamic_slice(repair.costs, (_state(taut.flipped, 0),), (CHOICES,))
    has_way = costs.min() < NEVER
    cheapest = jnp.where(costs == costs.min(), jnp.arange(CHOICES, dtype=jnp.int32), CHOICES).min()
    first_state = _state(taut.flipped, jnp.where(repair.edge == subpath.first, cheapest, 0))

    def lower(ceilings: Array, cell: Array, beat: Array) -> Array:
        return write(ceilings, cell, jnp.minimum(read(ceilings, cell), beat))

    def advance(edge: Array, way: _Following) -> _Following:
        choice = jnp.where(has_way, _choice_of(way.state), OLD_BEAT)
        beats = write(way.beats, edge, _chosen_beat(read(taut.beats, edge), read(way.beats, edge), choice))
        ceilings = lower(way.ceilings, read(cells, edge), read(beats, edge))
        ceilings = lower(ceilings, read(cells, edge + 1), read(beats, edge))
        next_state = jnp.where(edge < repair.edge, way.state, read(repair.onward, edge * STATES + way.state))
        return _Following(ceilings, beats, next_state)

    way = lax.fori_loop(subpath.first, subpath.stop, advance, _Following(ceilings, beats, first_state))
    # The state's cell is also taken while the state is made.
    made_from = jnp.minimum(read(way.ceilings, subpath.supply) - subpath.rest, subpath.reserved_from)
    return lower(way.ceilings, subpath.supply, made_from), way.beats
