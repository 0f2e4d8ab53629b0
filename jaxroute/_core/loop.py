"""Dijkstra projection (Sec. 3.5.3 to 3.5.5): select a ready task, find its path, commit it, and repeat."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core.commit import commit
from jaxroute._core.find import find
from jaxroute._core.log import Log
from jaxroute._core.problem import NO_TASK, Problem
from jaxroute._core.state import Readouts, State, empty_log, has_room, log_room, take
from jaxroute._core.waves import NOWHERE, first_tasks, goes_alone, route_wave
from jaxroute._core.xla import fused, fused_anywhere, in_any_lane, when
from jaxroute._model.errors import JaxrouteError
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram


def route_task(problem: Problem, state: State, task: Array) -> State:
    """One attempt at a ready task."""
    state, found = find(problem, replace(state, ready=take(problem, state.ready, task)), task)
    return commit(problem, state, task, found)


def route_while(problem: Problem, state: State, going: Callable[[State], Array]) -> State:
    """Route the first ready task, or a wave of the first, for as long as `going` holds."""
    if not problem.sizes.in_waves:
        return lax.while_loop(going, lambda state: route_task(problem, state, state.ready.first), state)

    def suits_wave(state: State) -> Array:
        return going(state) & ~goes_alone(problem, state, state.ready.first)

    def one_wave(state: State) -> State:
        tasks = first_tasks(state.ready, problem.sizes.wave)
        return route_wave(problem, state, jnp.where(suits_wave(state), tasks, NO_TASK))

    def waves_then_one(state: State) -> State:
        state = lax.while_loop(lambda state: in_any_lane(suits_wave(state)), one_wave, state)
        return _route_alone(problem, state, going(state))

    return lax.while_loop(lambda state: in_any_lane(going(state)), waves_then_one, state)


def _route_alone(problem: Problem, state: State, wanted: Array) -> State:
    parallel = problem.sizes.lattice.parallel

    def route_first(state: State) -> State:
        return (route_task if parallel else fused_anywhere(route_task))(problem, state, state.ready.first)

    if not parallel:
        return when(wanted, route_first, state)
    # Under `vmap` a branch copies all that passes through it, so the task gets a short log of its own.
    after = when(wanted, route_first, replace(state, log=empty_log(jnp, *log_room(problem, wave=1))))
    return replace(after, log=_appended(state.log, after.log))


def _appended(log: Log, more: Log) -> Log:
    def extended(column: Array, end: Array, values: Array, count: Array) -> Array:
        steps = jnp.arange(len(values), dtype=jnp.int32)
        return column.at[jnp.where(steps < count, end + steps, NOWHERE)].set(values, mode="drop")

    return Log(
        extended(log.tasks, log.paths, more.tasks, more.paths),
        extended(log.ends, log.paths, log.steps + more.ends, more.paths),
        extended(log.cells, log.steps, more.cells, more.steps),
        extended(log.beats, log.steps, more.beats, more.steps),
        log.paths + more.paths,
        log.steps + more.steps,
    )


def advance(problem: Problem, state: State, budget: Array) -> State:
    """Clear the log, and route until it has `budget` paths or is full, or until nothing more can be done."""

    def run(problem: Problem, state: State, budget: Array) -> State:
        def going(state: State) -> Array:
            return ~state.done & (state.log.paths < budget) & has_room(problem, state.log)

        return route_while(
            problem, replace(state, log=state.log._replace(paths=jnp.int32(0), steps=jnp.int32(0))), going
        )

    return (run if problem.sizes.in_waves else fused(run))(problem, state, budget)


def whole(problem: Problem, function: Callable[..., Any]) -> Callable[..., Any]:
    """A CPU runs a step far faster as one function. An accelerator has no such form."""
    return function if problem.sizes.lattice.parallel else fused(function)


def check_routed(placed: PlacedProgram, stuck: int, top: int) -> None:
    """On the host: raise if the loop has given up, and say why."""
    if stuck == NO_TASK:
        return
    placed.check_end(stuck, top)
    place, layout = placed.describe(stuck), placed.layout.name
    if placed.tasks.leaves[stuck] == 2 and placed.tasks.controls[stuck]:
        raise JaxrouteError(
            f"{place}: it needs a kink, and its only path on {layout} is straight, with no room to bend or twist. "
            "Draw a free cell (.) beside the path, or turn a patch."
        )
    need = "the kink beside its control" if placed.tasks.controls[stuck] else "its magic state"
    raise JaxrouteError(
        f"{place}: no tree was found on {layout} that reaches all its operands and leaves room for {need}. "
        "Draw more free cells (.) round its operands, or place them elsewhere."
    )


def with_readouts(placed: PlacedProgram, paths: Paths, readouts: Readouts | None) -> Paths:
    """On the host: the paths of a finished routing, with what the loop knows of its magic states."""
    if readouts is None:
        return paths
    beats, grown = (np.array(np.asarray(column)[: len(placed.tasks)]) for column in (readouts.beats, readouts.grown))
    return paths._replace(readouts=beats, grown=grown)
