"""The second half of a step: stack what was found, repair its kinks, raise the heights, and release the successors."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.find import Found, chooses_state, is_tree
from jaxroute._core.log import Log, end_path
from jaxroute._core.plane import FACTORY, HeightMap, X, Z, raise_cells, set_height
from jaxroute._core.problem import Problem
from jaxroute._core.stack import TWIST_CELLS, buffer_sizes, repair, stack, tops
from jaxroute._core.state import Readouts, Runs, State, attempt, enter, release
from jaxroute._core.supply import claim_state, rest
from jaxroute._core.tree import Tree, log_tree, stack_tree
from jaxroute._core.xla import read, when, write
from jaxroute._model.limits import MAX_BEATS
from jaxroute._model.schedule import NO_BEAT

MOST_ATTEMPTS = 2 * 48  # two for each stem that a control can have


class _Laid(NamedTuple):
    height_map: HeightMap
    log: Log
    end: Array  # the last beat that the task takes, plus one; 0 if it could not be laid


def commit(problem: Problem, state: State, task: Array, found: Found) -> State:
    """Lay a task that is out of the ready set. If that fails, put it back for another attempt."""
    route, forks = found.route, is_tree(problem, task)
    if problem.supply is not None:
        state = _note_grown(problem, state, task, found)
    laid = _Laid(state.height_map, state.log, jnp.int32(0))
    needed = jnp.where((route.length > 0) & ~forks, route.length + TWIST_CELLS, 0)
    for smaller, size in pairwise([0, *buffer_sizes(len(route.cells))]):
        lay = partial(_lay_path, problem, task, found._replace(route=route._replace(cells=route.cells[:size])))
        laid = when((smaller < needed) & (needed <= size), lay, laid)
    tree, root = state.tree, route.cells[0]
    if tree is not None:
        tree, laid = when((route.length > 0) & forks, partial(_lay_tree, problem, task, found.earliest), (tree, laid))
        root = jnp.where(forks, tree.cells[0], root)

    state = replace(state, height_map=laid.height_map, log=laid.log, tree=tree)
    state = when(laid.end > 0, partial(_finish, problem, task, laid.end, root, forks | (route.length > 2)), state)
    return _count_attempt(problem, state, task, laid.end == 0, route.length > 0)


def _lay_path(problem: Problem, task: Array, found: Found, laid: _Laid) -> _Laid:
    lattice, (height_map, log, _) = problem.sizes.lattice, laid
    path = stack(height_map, found.route.cells, found.route.length, found.earliest)
    path, repaired = repair(
        lattice.width, height_map, path, read(problem.tasks.parities, task), problem.cheapest_repair
    )
    free_from, length = tops(path) + read(problem.tasks.durations, task), jnp.where(repaired, path.length, 0)
    height_map = raise_cells(lattice, height_map, path.cells, free_from, length)
    log = log._replace(cells=write(log.cells, log.steps, path.cells), beats=write(log.beats, log.steps, path.beats))
    log = end_path(log, task, length)._replace(paths=log.paths + repaired)
    return _Laid(height_map, log, jnp.where(repaired, free_from.max(), 0))


def _lay_tree(problem: Problem, task: Array, earliest: Array, both: tuple[Tree, _Laid]) -> tuple[Tree, _Laid]:
    tree, height_map, end = stack_tree(problem.sizes.lattice, both[0], both[1].height_map, earliest)
    return tree, _Laid(height_map, log_tree(tree, both[1].log, task), end)


def _count_attempt(problem: Problem, state: State, task: Array, failed: Array, had_route: Array) -> State:
    """A route that could not be repaired would be no better with equal weights, so the next alternative comes."""
    source = read(problem.tasks.sources, task)
    attempts = write(state.attempts, source, jnp.where(failed, (attempt(problem, state, task) | had_route) + 1, 0))
    stuck = jnp.where((read(attempts, source) >= MOST_ATTEMPTS) | (state.top > MAX_BEATS), task, state.stuck)
    return enter(problem, replace(state, attempts=attempts, stuck=jnp.minimum(stuck, state.stuck)), task, failed)


def _finish(problem: Problem, task: Array, end: Array, root: Array, has_ancilla: Array, state: State) -> State:
    """`root` is the cell of the task's magic state, if it has one."""
    height_map, runs, readouts, lattice = state.height_map, state.runs, state.readouts, problem.sizes.lattice
    free_from = read(height_map.heights, root)
    if problem.products is not None and readouts is not None:
        readouts = _read_out(problem, readouts, task, end, read(state.known, task))
        readout = read(readouts.beats, task)
        readout_end = jnp.where(readout == NO_BEAT, 0, readout + problem.products.y_beats)
        end, free_from = jnp.maximum(end, readout_end), jnp.maximum(free_from, readout_end)
    free_from += rest(read(height_map.kinds, root) == FACTORY, problem.magic_period)
    height_map = set_height(lattice, height_map, root, free_from)
    if runs is not None:
        height_map, runs = _continue_runs(problem, height_map, runs, task, has_ancilla)
    state = replace(state, height_map=height_map, runs=runs, readouts=readouts)
    return release(problem, replace(state, routed=state.routed + 1, top=jnp.maximum(state.top, end)), task, end)


def _continue_runs(
    problem: Problem, height_map: HeightMap, runs: Runs, task: Array, has_ancilla: Array
) -> tuple[HeightMap, Runs]:
    """Rule 4 with `commute`. The heights of its ports keep the paths of a run apart, so a path without one ends it."""
    leaves = problem.leaves
    assert leaves is not None

    def meet(leaf: Array, both: tuple[HeightMap, Runs]) -> tuple[HeightMap, Runs]:
        (height_map, runs), terminal = both, read(leaves.terminals, leaf)
        patch = read(problem.plane.patches, terminal)
        start, end = runs.after(terminal, read(height_map.heights, patch), read(leaves.commute, leaf) & has_ancilla)
        runs = Runs(write(runs.starts, terminal, start), write(runs.ends, terminal, end))
        return set_height(problem.sizes.lattice, height_map, patch, start), runs

    return lax.fori_loop(read(leaves.first, task), read(leaves.first, task + 1), meet, (height_map, runs))


def _read_out(problem: Problem, readouts: Readouts, task: Array, end: Array, all_known: Array) -> Readouts:
    """Rule 8: carry the corrections of paths through a task, add its own, and time its readout if it has one."""
    products, leaves = problem.products, problem.leaves
    assert products is not None and leaves is not None
    first, stop = read(leaves.first, task), read(leaves.first, task + 1)
    floor = jnp.where(read(products.waits_for_all, task), all_known, 0)
    is_control = read(products.controls, task)

    def operand(leaf: Array) -> tuple[Array, Array, Array]:
        terminal = read(leaves.terminals, leaf)
        return 2 * terminal, read(leaves.bases, leaf), terminal == read(problem.tasks.targets, task)

    def look(leaf: Array, against: tuple[Array, Array]) -> tuple[Array, Array]:
        """When the corrections that anticommute with the first operand, and with the others, are known."""
        place, basis, is_first = operand(leaf)
        known = jnp.maximum(*(jnp.where(basis != bit, read(readouts.corrections, place + bit), 0) for bit in (Z, X)))
        return jnp.maximum(against[0], known * is_first), jnp.maximum(against[1], known * ~is_first)

    against_first, against_rest = lax.fori_loop(first, stop, look, (floor, floor))

    def correct(leaf: Array, corrections: Array) -> Array:
        place, basis, is_first = operand(leaf)
        known = jnp.maximum(end, jnp.where(is_first, against_rest, against_first) * is_control)
        for bit, other in ((Z, X), (X, Z)):
            added = jnp.maximum(known * (basis != other), floor)
            corrections = write(corrections, place + bit, jnp.maximum(read(corrections, place + bit), added))
        return corrections

    def wait(index: Array, known: Array) -> Array:
        return jnp.maximum(known, read(readouts.beats, read(products.waits, index)) + products.y_beats)

    waits = read(products.first_waits, task), read(products.first_waits, task + 1)
    beat = lax.fori_loop(*waits, wait, jnp.maximum(end, against_rest)) + products.reaction
    beats = write(readouts.beats, task, jnp.where(read(products.reads_out, task), beat, NO_BEAT))
    return readouts._replace(corrections=lax.fori_loop(first, stop, correct, readouts.corrections), beats=beats)


def _note_grown(problem: Problem, state: State, task: Array, found: Found) -> State:
    supply, readouts, growth = problem.supply, state.readouts, state.growth
    assert supply is not None and readouts is not None and state.tree is not None and growth is not None
    cell = jnp.where(is_tree(problem, task), state.tree.cells[0], found.route.cells[0])

    def note(grown: Array) -> Array:
        return write(grown, task, claim_state(problem.sizes.lattice, supply, state.height_map, growth, cell) - 1)

    is_luck = chooses_state(problem, task) & supply.can_fail & (found.route.length > 0)
    return replace(state, readouts=readouts._replace(grown=when(is_luck, note, readouts.grown)))
