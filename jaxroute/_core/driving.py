"""All that a driver on the host needs of the core. It looks into a problem or a state only through this module."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxroute._core import loop
from jaxroute._core.commit import commit
from jaxroute._core.find import Found, find
from jaxroute._core.log import Log
from jaxroute._core.problem import KEY_UNIT, NO_TASK, Problem
from jaxroute._core.state import Readouts, State, empty_log, first_state, has_room, log_room, take
from jaxroute._core.waves import goes_alone, route_wave
from jaxroute._core.xla import compiled, table


class LogSizes(NamedTuple):
    paths: int
    steps: int


class Report(NamedTuple):
    """How far a routing has come. It is a pytree, so the reports of a batch have a leading axis."""

    done: Array
    routed: Array  # tasks
    waves: Array
    beats: Array
    failure: Array
    log: Log  # the paths of the last chunk
    readouts: Readouts | None

    @property
    def failed(self) -> bool:
        return int(self.failure) != NO_TASK


def report(state: State) -> Report:
    return Report(state.done, state.routed, state.waves, state.top, state.stuck, state.log, state.readouts)


def signature(problem: Problem) -> Hashable:
    """Problems with equal signatures share a compilation, and can be stacked into a batch."""
    arrays, structure = jax.tree.flatten(problem)
    return structure, tuple(array.shape for array in arrays)


def task_room(problem: Problem) -> int:
    """For how many tasks the tables have room."""
    return len(problem.tasks.sources)


def log_sizes(problem: Problem, paths: int, steps: int) -> LogSizes:
    """At least so many paths and steps, and room for a few waves of the longest routes."""
    least_paths, least_steps = log_room(problem)
    return LogSizes(max(paths, 2 * least_paths), max(steps, 4 * least_steps))


def start(problem: Problem, sizes: LogSizes | None = None) -> State:
    """The first state, in NumPy. Without `sizes` it has no log, as `advance_with_log` wants it."""
    return first_state(np, problem, empty_log(np, *(sizes or (0, 0))))


def halted(state: State) -> State:
    """A state in NumPy that is done, to fill an idle lane."""
    return replace(state, stuck=table(np.int32(0)))


def advance(problem: Problem, state: State, budget: Array) -> State:
    """Clear the log, and route until it has `budget` paths or is full, or until nothing more can be done."""
    return loop.advance(problem, state, budget)


def advance_with_log(problem: Problem, state: State, sizes: LogSizes, budget: Array) -> tuple[State, Report]:
    """`advance`, for a state that keeps no log. The log is made on the device, and returned in the report."""
    after = advance(problem, replace(state, log=empty_log(jnp, *sizes)), budget)
    return replace(after, log=state.log), report(after)


class ReadyTasks(NamedTuple):
    """In the order in which the device loop would take them."""

    tasks: np.ndarray
    heights: np.ndarray  # they hold if the options have a selection rule


def ready_tasks(state: State) -> ReadyTasks:
    keys, tasks = np.array(state.ready.keys[0]), np.array(state.ready.tasks[0])
    keys, tasks = keys[tasks != NO_TASK], tasks[tasks != NO_TASK]
    order = np.lexsort((tasks, keys))
    return ReadyTasks(tasks[order], keys[order] // KEY_UNIT)


def _cleared(state: State, is_drained: Array) -> State:
    log = state.log
    return replace(state, log=log._replace(paths=log.paths * ~is_drained, steps=log.steps * ~is_drained))


def _with_status(problem: Problem, state: State) -> tuple[State, Array]:
    return state, jnp.stack([state.ready.first, ~state.done & has_room(problem, state.log)])


@compiled(donate_argnums=1)
def find_step(problem: Problem, state: State, task: Array, is_drained: Array) -> tuple[State, Found]:
    state = replace(_cleared(state, is_drained), ready=take(problem, state.ready, task))
    return loop.whole(problem, find)(problem, state, task)


@compiled(donate_argnums=1)
def commit_step(problem: Problem, state: State, task: Array, found: Found) -> tuple[State, Array]:
    return _with_status(problem, loop.whole(problem, commit)(problem, state, task, found))


@compiled(donate_argnums=1)
def wave_step(problem: Problem, state: State, tasks: Array, is_drained: Array) -> tuple[State, Array]:
    return _with_status(problem, route_wave(problem, _cleared(state, is_drained), tasks))


@compiled()
def first_is_sequential(problem: Problem, state: State, tasks: Array) -> Array:
    return goes_alone(problem, state, tasks[0])
