"""The first half of a step: find a task's route, or grow its tree, on the heights as they are.

Nothing is raised here. A search that fails gives no route, and `commit` then notes how to try again.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxroute._core import supply
from jaxroute._core.grow import Growing, chooses_state, is_tree, join_leaves, start_tree
from jaxroute._core.paths import best_route, or_hold, path_request, terrain_of
from jaxroute._core.plane import NO_CELL, HeightMap, faces
from jaxroute._core.problem import Problem, present
from jaxroute._core.request import Request, Route
from jaxroute._core.state import FIRST_TARGET_PORT, Attempt, State, attempt_at, task_height
from jaxroute._core.supply import FIRST_SINGLE_PORT, NEAR_STATES, Claim, Demand, MagicStates, no_claim
from jaxroute._core.tree import ROOT
from jaxroute._core.xla import read, when


class Found(NamedTuple):
    """A tree is left in the state."""

    route: Route  # the path, or the last branch of the tree; it does not exist if the search has failed
    claim: Claim  # the beats that it may take


def find(problem: Problem, state: State, task: Array) -> tuple[State, Found]:
    request = path_request(problem, state, task)
    attempt = attempt_at(problem, state, task)
    if problem.trees is None:
        route = best_route(problem, terrain_of(problem, state.height_map), request, attempt)
    else:
        state, route = _find_tree(problem, state, task, request, attempt)
    terrain = terrain_of(problem, state.height_map, *_penalties(state))
    route = or_hold(problem, terrain, task, request.source, route)
    return state, with_magic_state(problem, state, task, route, request.earliest)


def root_cell(problem: Problem, state: State, task: Array, route: Route) -> Array:
    """Where a task's first path ends: on its magic state, if it has one."""
    if state.tree is None:
        return route.cells[0]
    return jnp.where(is_tree(problem, task), state.tree.cells[ROOT], route.cells[0])


def with_magic_state(problem: Problem, state: State, task: Array, route: Route, earliest: Array) -> Found:
    """Claim the state on which a route ends, if the task has chosen one."""
    if state.magic_states is None:
        return Found(route, no_claim(earliest))
    states = state.magic_states
    cell = root_cell(problem, state, task, route)
    takes_state = chooses_state(problem, task) & route.exists
    claim = when(
        takes_state, lambda _: supply.claim(problem, state.height_map, states, cell, earliest), no_claim(earliest)
    )

    # A cultivating cell is its own port, so the search has listed it twice.
    is_listed_twice = takes_state & (route.cells[0] == route.cells[1])
    cells = jnp.where(is_listed_twice, jnp.roll(route.cells, -1), route.cells)
    return Found(Route(cells, route.length - is_listed_twice, route.base), claim)


def _penalties(state: State) -> tuple[Array, ...]:
    return () if state.magic_states is None else (state.magic_states.penalty,)


def _find_tree(problem: Problem, state: State, task: Array, request: Request, attempt: Attempt) -> tuple[State, Route]:
    growing = start_tree(problem, state, task, request, attempt)

    # A tree needs a free cell to fork on, so its first path may not be the direct one between two patches that touch.
    forks = is_tree(problem, task)
    target = request.target._replace(patch=jnp.where(forks, NO_CELL, request.target.patch))
    request = request._replace(target=target, closed=jnp.where(forks, NO_CELL, request.closed))

    if state.magic_states is not None:
        states, growing = _offer_states(problem, state, task, request, attempt, growing)
        state = replace(state, magic_states=states)
        # A state that is offered alone may lie beside the source, and a tree must then reach it by another side.
        is_alone = chooses_state(problem, task) & (attempt.alternative >= FIRST_SINGLE_PORT)
        offered = read(growing.targets.ports.patch, FIRST_TARGET_PORT)
        request = request._replace(closed=jnp.where(forks & is_alone, offered, request.closed))

    heights = state.height_map.heights
    growing, route = join_leaves(problem, heights, _penalties(state), task, request, attempt, growing)
    height_map = HeightMap(heights, growing.kinds)
    return replace(state, height_map=height_map, tree=growing.tree, ports=growing.targets.ports), route


def _offer_states(
    problem: Problem, state: State, task: Array, request: Request, attempt: Attempt, growing: Growing
) -> tuple[MagicStates, Growing]:
    """Add the grown states to the targets if the task needs one, and penalise their cells in any case."""
    trees = present(problem.trees)
    source = request.source
    height_map = HeightMap(state.height_map.heights, growing.kinds)
    moves = jnp.asarray(problem.sizes.lattice.moves)
    regions_beside = read(trees.regions, source.patch + moves) * faces(height_map, source.patch, moves, source.basis)
    wants_state = chooses_state(problem, task)
    demand = Demand(
        wants_state=wants_state,
        qubit=read(problem.tasks.sources, task),
        height=task_height(problem, state, task),
        basis=request.target.basis,
        regions=jnp.where(is_tree(problem, task), read(trees.task_regions, task), regions_beside),
        is_tree=is_tree(problem, task),
        alternative=jnp.where(wants_state, attempt.alternative, NEAR_STATES),
    )
    states, targets = supply.offer(problem, height_map, present(state.magic_states), demand, growing.targets)
    return states, growing._replace(targets=targets)
