"""Dijkstra projection (Sec. 3.5.3 to 3.5.5): select a ready task, find its path, commit it, and repeat."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core.commit import commit
from jaxroute._core.find import find
from jaxroute._core.log import LogSizes, append_log, empty_log
from jaxroute._core.problem import NO_TASK, Problem
from jaxroute._core.state import State
from jaxroute._core.waves import is_sequential, route_wave
from jaxroute._core.xla import in_any_lane, when


def route_task(problem: Problem, state: State, task: Array) -> State:
    """One attempt at a ready task."""
    state, found = find(problem, state, task)
    return commit(problem, state, task, found)


def route_while(problem: Problem, state: State, goes_on: Callable[[State], Array]) -> State:
    """Route the first ready task, or a wave of the first, for as long as `goes_on` holds."""
    if problem.sizes.in_waves:
        return _route_waves_while(problem, state, goes_on)
    return lax.while_loop(goes_on, lambda state: route_task(problem, state, state.ready.first), state)


def log_room(problem: Problem, wave: int | None = None) -> LogSizes:
    """The most that one wave, or one tree, can add to the log."""
    sizes = problem.sizes
    wave = wave or sizes.wave
    if problem.trees is None:
        return LogSizes(wave, wave * sizes.capacity)
    # A tree has a path for each leaf, which is two for a Y, and each path repeats the cell of its fork.
    return LogSizes(max(wave, 2 * sizes.lattice.patches), max(wave * sizes.capacity, 3 * sizes.lattice.cells))


def _route_waves_while(problem: Problem, state: State, goes_on: Callable[[State], Array]) -> State:
    """Waves until the first ready task is sequential, then that task by itself, and so on.

    The lanes of a batch keep in step. One that has nothing to do takes a wave of NO_TASK, which changes nothing.
    """

    def suits_wave(state: State) -> Array:
        return goes_on(state) & ~is_sequential(problem, state, state.ready.first)

    def one_wave(state: State) -> State:
        tasks = state.ready.first_few(problem.sizes.wave)
        return route_wave(problem, state, jnp.where(suits_wave(state), tasks, NO_TASK))

    def waves_then_one(state: State) -> State:
        state = lax.while_loop(lambda state: in_any_lane(suits_wave(state)), one_wave, state)
        return _route_first(problem, state, goes_on(state))

    return lax.while_loop(lambda state: in_any_lane(goes_on(state)), waves_then_one, state)


def _route_first(problem: Problem, state: State, wanted: Array) -> State:
    forms = problem.sizes.forms

    def route_first(state: State) -> State:
        return forms.fuse_anywhere(route_task)(problem, state, state.ready.first)

    if not forms.is_wide:
        return when(wanted, route_first, state)
    # Under `vmap` a branch copies all that passes through it, so the task gets a short log of its own.
    after = when(wanted, route_first, replace(state, log=empty_log(jnp, log_room(problem, wave=1))))
    return replace(after, log=append_log(state.log, after.log))
