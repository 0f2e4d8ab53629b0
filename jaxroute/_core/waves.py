"""Waves: search and commit many paths at once, with no branch and no loop, so that an accelerator never waits.

The first ready tasks are searched on one height map, a lane for each. Where two paths cross, the later lane is stacked
on the earlier. It stays in the ready set instead if that makes it too dear, if it is the third on a cell, or if a few
rounds of stacking have not cleared it. The first lane is always committed, unless it has to go alone.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.find import Found, find_path
from jaxroute._core.log import Log
from jaxroute._core.plane import FACTORY, HeightMap, Route, weigh
from jaxroute._core.problem import NO_TASK, WAVE_SUCCESSORS, Problem
from jaxroute._core.stack import TWIST_CELLS, Stacked, repair, stack, tops
from jaxroute._core.state import GO_ALONE, GROUP, Ready, Runs, State, empty_log, ready_key, task_height, tournament
from jaxroute._core.supply import rest
from jaxroute._core.xla import fused_anywhere, read
from jaxroute._model.limits import MAX_BEATS

ROUNDS = 4  # of stacking the lanes on one another
RISE_BITS = 23  # of a claim; the other eight hold its lane
MOST_RISE = (1 << RISE_BITS) - 1
NOWHERE = 1 << 30  # an index at which a scatter writes nothing


def first_tasks(ready: Ready, count: int) -> Array:
    """(count,): the ready tasks with the lowest keys, in order, filled up with NO_TASK.

    They lie in the `count` best groups of any level of the tournament, so only those are looked into.
    """
    level = next(level for level, keys in enumerate(ready.keys) if len(keys) <= GROUP * count)
    places = jnp.arange(len(ready.keys[level]), dtype=jnp.int32)
    for keys, tasks in zip(ready.keys[level::-1], ready.tasks[level::-1], strict=True):
        entrants = (column.at[places].get(mode="fill", fill_value=NO_TASK) for column in (keys, tasks))
        _, winners, places = (column[:count] for column in lax.sort((*entrants, places), num_keys=2))
        places = (GROUP * places[:, None] + jnp.arange(GROUP, dtype=jnp.int32)).ravel()
    return jnp.pad(winners, (0, count - len(winners)), constant_values=NO_TASK)


def goes_alone(problem: Problem, state: State, task: Array) -> Array:
    """Whether a task is beyond a wave, by its kind or because an attempt at it has failed."""
    return read(problem.tasks.go_alone, task) | (read(state.attempts, read(problem.tasks.sources, task)) != 0)


def route_wave(problem: Problem, state: State, tasks: Array) -> State:
    """Commit those of some ready tasks that fit together. `tasks` is (wave,), and a wave of NO_TASK changes nothing."""
    tasks = jnp.where(goes_alone(problem, state, tasks), NO_TASK, tasks)
    found = _each_lane(problem, _search_lane, state, tasks)
    has_route = (tasks != NO_TASK) & (found.route.length > 0)
    paths, kept = _stack_lanes(problem, state.height_map, tasks, found, has_route)
    # With a choice of repair for each lane, `vmap` selects where it would otherwise branch.
    cheapest = jnp.broadcast_to(problem.cheapest_repair, tasks.shape)
    paths, repaired = _each_lane(problem, _repair_lane, state, tasks, paths, cheapest)
    uses = _uses(problem, state.height_map, tasks, paths, kept & repaired)
    kept &= repaired & _lie_clear(state.height_map, paths, uses)

    failed = jnp.where((tasks != NO_TASK) & ~(has_route & repaired), read(problem.tasks.sources, tasks), NOWHERE)
    attempts = state.attempts.at[failed].set(GO_ALONE, mode="drop")
    state = replace(state, attempts=attempts, waves=state.waves + (tasks != NO_TASK).any())
    return _commit_lanes(problem, state, jnp.where(kept, tasks, NO_TASK), paths, uses)


def _each_lane(problem: Problem, function: Callable[..., Any], state: State, *lanes: Any) -> Any:
    """An accelerator takes all lanes at once, and a CPU one after another."""
    state = replace(state, log=empty_log(jnp, 1, 1))  # a fused function may copy its arguments
    if problem.sizes.lattice.parallel:
        return jax.vmap(partial(function, problem, state))(*lanes)

    def in_turn(problem: Problem, state: State, lanes: tuple[Any, ...]) -> Any:
        return lax.map(lambda lane: function(problem, state, *lane), lanes)

    return fused_anywhere(in_turn)(problem, state, lanes)


def _search_lane(problem: Problem, state: State, task: Array) -> Found:
    """Every lane pays for the longest route that it could have, so a long detour counts as lost."""
    route, earliest = find_path(problem, state, task, falls_back=False)
    cells = route.cells[: problem.sizes.capacity // 3]
    return Found(
        Route(cells, jnp.where(route.length + TWIST_CELLS <= len(cells), route.length, 0), route.base), earliest
    )


def _repair_lane(problem: Problem, state: State, task: Array, path: Stacked, cheapest: Array) -> tuple[Stacked, Array]:
    return repair(problem.sizes.lattice.width, state.height_map, path, read(problem.tasks.parities, task), cheapest)


class _Uses(NamedTuple):
    """Each is (wave, capacity)."""

    cells: Array  # NOWHERE past the end of a path, and in a lane that is left out
    free_from: Array


def _uses(problem: Problem, height_map: HeightMap, tasks: Array, paths: Stacked, kept: Array) -> _Uses:
    on_path = (jnp.arange(paths.cells.shape[1]) < paths.length[:, None]) & kept[:, None]
    rests = rest(read(height_map.kinds, paths.cells) == FACTORY, problem.magic_period)
    free_from = jax.vmap(tops)(paths) + read(problem.tasks.durations, tasks)[:, None] + rests
    return _Uses(jnp.where(on_path, paths.cells, NOWHERE), free_from)


def _lanes(cells: Array) -> Array:
    return jnp.arange(len(cells), dtype=jnp.int32)[:, None]


def _earlier_rises(height_map: HeightMap, cells: Array, uses: _Uses) -> Array:
    """(wave, capacity): by how much the first lane on each cell raises it, or 0 for that lane itself."""
    rises = jnp.clip(uses.free_from - read(height_map.heights, cells), 0, MOST_RISE)
    claims = (_lanes(cells) << RISE_BITS) + MOST_RISE - rises  # the least is the first lane's highest
    first = read(jnp.full_like(height_map.heights, NO_TASK).at[uses.cells].min(claims, mode="drop"), cells)
    return jnp.where(first >> RISE_BITS < _lanes(cells), MOST_RISE - (first & MOST_RISE), 0)


def _stack_lanes(
    problem: Problem, height_map: HeightMap, tasks: Array, found: Found, has_route: Array
) -> tuple[Stacked, Array]:
    """Stack each lane on the earlier ones. Also return those whose cost that raises by a sixth at most."""
    cells, lengths, bases = found.route
    steps = jnp.arange(cells.shape[1], dtype=jnp.int32)

    def stacked(heights: Array) -> Stacked:
        along = jax.vmap(lambda heights, *more: stack(height_map._replace(heights=heights), steps, *more))
        return along(heights, lengths, found.earliest)._replace(cells=cells)

    def costs(heights: Array) -> Array:
        weights = weigh(problem.weights, heights, bases[:, None])
        return jnp.where(steps < lengths[:, None], weights, 0).sum(axis=1, dtype=jnp.int32)

    searched = read(height_map.heights, cells)
    dearest = costs(searched) + costs(searched) // 6

    def restack(round_: Array, stacking: tuple[Stacked, Array]) -> tuple[Stacked, Array]:
        heights = searched + _earlier_rises(height_map, cells, _uses(problem, height_map, tasks, *stacking))
        # A lane comes back if those that made it dear have dropped out, but not when no round is left to stack on it.
        allowed = jnp.where(round_ < ROUNDS - 1, has_route, stacking[1])
        return stacked(heights), allowed & (costs(heights) <= dearest)

    return lax.fori_loop(0, ROUNDS, restack, (stacked(searched), has_route))


def _lie_clear(height_map: HeightMap, paths: Stacked, uses: _Uses) -> Array:
    """(wave,): whether, on each of its cells, a lane is the first, or is the second and lies above the first."""
    rises, lanes = _earlier_rises(height_map, paths.cells, uses), _lanes(paths.cells)
    is_later = (rises > 0) & (uses.cells != NOWHERE)
    seconds = (
        jnp.full_like(height_map.heights, NO_TASK).at[jnp.where(is_later, uses.cells, NOWHERE)].min(lanes, mode="drop")
    )
    steps = jnp.arange(paths.cells.shape[1])
    enter = jnp.where(steps > 0, jnp.roll(paths.beats, 1, axis=1), paths.beats)
    lowest = jnp.minimum(enter, jnp.where(steps < paths.length[:, None] - 1, paths.beats, enter))
    is_above = (lowest >= read(height_map.heights, paths.cells) + rises) & (rises < MOST_RISE)
    return (~is_later | (is_above & (read(seconds, paths.cells) == lanes))).all(axis=1)


def _commit_lanes(problem: Problem, state: State, tasks: Array, paths: Stacked, uses: _Uses) -> State:
    """What `commit` does for one task, as scatters. A lane that is left out has NO_TASK."""
    kept = tasks != NO_TASK
    heights = state.height_map.heights.at[jnp.where(kept[:, None], uses.cells, NOWHERE)].max(
        uses.free_from, mode="drop"
    )
    ends = jnp.where(kept, jax.vmap(tops)(paths).max(axis=1) + read(problem.tasks.durations, tasks), 0)
    runs = state.runs
    if runs is not None:
        heights, runs = _continue_runs(problem, heights, runs, tasks, paths.length > 2)
    state = replace(
        state,
        height_map=state.height_map._replace(heights=heights),
        runs=runs,
        log=_log_lanes(state.log, tasks, paths),
        routed=state.routed + kept.sum(dtype=jnp.int32),
        top=jnp.maximum(state.top, ends.max()),
        stuck=jnp.minimum(state.stuck, jnp.where(ends > MAX_BEATS, tasks, NO_TASK).min()),
    )
    return _release_lanes(problem, state, tasks, ends)


def _log_lanes(log: Log, tasks: Array, paths: Stacked) -> Log:
    kept, steps = tasks != NO_TASK, jnp.arange(paths.cells.shape[1], dtype=jnp.int32)
    lengths = jnp.where(kept, paths.length, 0)
    ends = log.steps + jnp.cumsum(lengths)
    rows = jnp.where(kept, log.paths + jnp.cumsum(kept, dtype=jnp.int32) - 1, NOWHERE)
    places = jnp.where(steps < lengths[:, None], (ends - lengths)[:, None] + steps, NOWHERE)
    return Log(
        log.tasks.at[rows].set(tasks, mode="drop"),
        log.ends.at[rows].set(ends, mode="drop"),
        log.cells.at[places].set(paths.cells, mode="drop"),
        log.beats.at[places].set(paths.beats, mode="drop"),
        log.paths + kept.sum(dtype=jnp.int32),
        ends[-1],
    )


def _continue_runs(
    problem: Problem, heights: Array, runs: Runs, tasks: Array, has_ancilla: Array
) -> tuple[Array, Runs]:
    leaves = problem.leaves
    assert leaves is not None
    known = jnp.where(tasks == NO_TASK, 0, tasks)
    both = jnp.stack([read(leaves.first, known), read(leaves.first, known + 1) - 1])  # (2, wave)
    terminals = read(leaves.terminals, both)
    patches = read(problem.plane.patches, terminals)
    start, end = runs.after(terminals, read(heights, patches), read(leaves.commute, both) & has_ancilla)
    terminals, patches = (jnp.where(tasks == NO_TASK, NOWHERE, places) for places in (terminals, patches))
    runs = Runs(runs.starts.at[terminals].set(start, mode="drop"), runs.ends.at[terminals].set(end, mode="drop"))
    return heights.at[patches].set(start, mode="drop"), runs


def _release_lanes(problem: Problem, state: State, tasks: Array, ends: Array) -> State:
    table, kept = problem.tasks, tasks != NO_TASK
    known_tasks = jnp.where(kept, tasks, 0)
    edges = read(table.first_successors, known_tasks)[:, None] + jnp.arange(WAVE_SUCCESSORS, dtype=jnp.int32)
    exists = kept[:, None] & (edges < read(table.first_successors, known_tasks + 1)[:, None])  # (wave, successors)
    successors = jnp.where(exists, read(table.successors, edges), NOWHERE)
    known = jnp.maximum(ends, read(state.known, tasks))[:, None]
    in_degrees = state.in_degrees.at[successors].add(-1, mode="drop")
    state = replace(state, in_degrees=in_degrees, known=state.known.at[successors].max(known, mode="drop"))

    freed = jnp.where(exists & (read(in_degrees, successors) == 0), successors, NO_TASK).ravel()
    known_freed = jnp.where(freed == NO_TASK, 0, freed)
    keys = ready_key(problem, known_freed, jax.vmap(lambda task: task_height(problem, state, task))(known_freed))
    left, taken = (jnp.where(some == NO_TASK, NOWHERE, read(table.sources, some)) for some in (tasks, freed))

    def replaced(places: Array, values: Array) -> Array:
        return places.at[left].set(NO_TASK, mode="drop").at[taken].set(values, mode="drop")

    return replace(state, ready=tournament(replaced(state.ready.keys[0], keys), replaced(state.ready.tasks[0], freed)))
