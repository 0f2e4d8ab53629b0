"""Drive the core's steps from the host: a chunk of the device loop at a time, or one step at a time."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxroute._core.commit import commit
from jaxroute._core.find import Found, find
from jaxroute._core.loop import advance, check_routed, whole, with_readouts
from jaxroute._core.plane import Padding
from jaxroute._core.problem import KEY_UNIT, NO_TASK, Problem, build_problem
from jaxroute._core.state import State, empty_log, first_state, has_room, log_room, take
from jaxroute._core.waves import goes_alone, route_wave
from jaxroute._core.xla import compiled, table
from jaxroute._model.calls import check_callback
from jaxroute._model.errors import JaxrouteError, VerificationError, shorten
from jaxroute._model.options import Options
from jaxroute._model.progress import Progress
from jaxroute._preparation.costs import level_costs
from jaxroute._preparation.paths import Drain, Paths, to_schedule
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.devices import on_accelerator

LOG_PATHS, LOG_STEPS = 1 << 14, 1 << 18
CHUNK_SECONDS = 0.25
HOST_CHUNK = 256  # steps of the host loop between reports of progress

advance_chunk = compiled(donate_argnums=1)(advance)


class Candidate(NamedTuple):
    """A ready instruction, as a selection rule sees it."""

    instruction: int  # its index in the program
    height: int  # the first beat in which all its qubits are free for it
    chain: int  # the beats of the longest chain of instructions that starts with it


def projection(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """In program order (Sec. 3.5.3)."""
    return _project(placed, options, progress, lookahead=False)


def lookahead_projection(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """The lowest ready instruction first (Sec. 3.5.4)."""
    return _project(placed, options, progress, lookahead=True)


def own_method(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """A user's function of a problem and its costs, which returns the last state, as `core.run` does."""
    from jaxroute._core.public import public_problem

    check_callback("method", options.method, "problem", "costs")
    problem, costs = public_problem(placed, options, True, on_accelerator()), level_costs(options.weights)
    with np.errstate(over="ignore"):
        state = options.method(problem, jnp.asarray(np.minimum(costs / costs.min(), 1e30), jnp.float32))
    if not isinstance(state, State) or state.top.shape:
        raise JaxrouteError(f"the method returned {shorten(state)}. Return one last state, as core.run does.")
    return checked_paths(problem, state)


def checked_paths(problem: Problem, state: State) -> Paths:
    """The paths of a state that a user's code has made, once they are known to be valid."""
    from jaxroute._checks.verify import verify
    from jaxroute._core.public import paths_of

    if any(isinstance(array, jax.core.Tracer) for array in (problem.task_count, state.top)):
        raise JaxrouteError("a schedule is made on the host, and this state is traced. Return it from the jit first.")
    paths, outline = paths_of(problem, state), problem.source.outline
    if outline.runnable:
        try:
            verify(to_schedule(outline.placed, paths))
        except VerificationError as error:
            hint = "Check the paths that were given to core.commit, and that the state is this problem's."
            raise VerificationError(f"{error} {hint}") from None
    return paths


def suits_device(options: Options) -> bool:
    """The device loop takes no Python rule."""
    return options.engine != "host" and options.select is None


def log_sizes(problem: Problem, paths: int = LOG_PATHS, steps: int = LOG_STEPS) -> tuple[int, int]:
    """At least so many paths and steps, and room for a few waves of the longest routes."""
    least_paths, least_steps = log_room(problem)
    return max(paths, 2 * least_paths), max(steps, 4 * least_steps)


def _project(placed: PlacedProgram, options: Options, progress: Progress, lookahead: bool) -> Paths:
    drain, readouts = Drain(), None
    for state, padding in chunks(placed, options, progress, lookahead):
        drain.add(state.log, padding.outward, int(state.routed) / len(placed.tasks))
        readouts = state.readouts
    return with_readouts(placed, drain.paths(), readouts)


def chunks(
    placed: PlacedProgram, options: Options, progress: Progress, lookahead: bool
) -> Iterator[tuple[State, Padding]]:
    """The state after each chunk of the routing, with that chunk's paths in its log. The next reuses its arrays."""
    if not len(placed.tasks):
        return
    problem, padding = build_problem(placed, options, lookahead, on_accelerator())
    if options.select is not None:  # so that a key is a height
        tasks = problem.tasks._replace(urgencies=0 * problem.tasks.urgencies)
        problem = replace(problem, height_weight=table(np.int32(KEY_UNIT)), tasks=tasks)
    problem, state = jax.device_put((problem, first_state(np, problem, empty_log(np, *log_sizes(problem)))))
    on_device = suits_device(options)
    for after in _device_loop(problem, state) if on_device else _host_loop(problem, state, placed, options.select):
        check_routed(placed, int(after.stuck), int(after.top))
        progress(int(after.routed), len(placed.tasks))
        yield after, padding


def _device_loop(problem: Problem, state: State) -> Iterator[State]:
    """Chunks are short, so that the host can show progress and be stopped."""
    budget, total = max(1, (1 << 22) // problem.sizes.lattice.patches), int(problem.task_count)
    while int(state.routed) < total:
        started = time.perf_counter()
        state = advance_chunk(problem, state, np.int32(budget))
        pace = int(state.log.paths) / (time.perf_counter() - started)
        budget = int(np.clip(pace * CHUNK_SECONDS, 1, min(8 * budget, LOG_PATHS)))
        yield state


def _host_loop(
    problem: Problem, state: State, placed: PlacedProgram, rule: Callable[[list[Candidate]], Candidate] | None
) -> Iterator[State]:
    """Python selects, a jitted search returns the 2D path, and Python has that stacked and repaired."""
    wave, first, steps = problem.sizes.wave, int(np.asarray(state.ready.tasks[-1])[0]), 0
    while first != NO_TASK:
        tasks = np.array([first], np.int32) if rule is None and wave == 1 else _select(state, placed, rule, wave)
        is_drained = np.bool_(steps == 0)
        if wave == 1 or first_goes_alone(problem, state, tasks):
            state, found = find_step(problem, state, tasks[0], is_drained)
            state, status = commit_step(problem, state, tasks[0], found)
        else:
            state, status = wave_step(problem, state, tasks, is_drained)
        first, goes_on = np.asarray(status).tolist()
        steps += 1
        if steps == HOST_CHUNK or not goes_on:
            steps = 0
            yield state


def _select(
    state: State, placed: PlacedProgram, rule: Callable[[list[Candidate]], Candidate] | None, wave: int
) -> np.ndarray:
    """(wave,): the ready tasks that a rule picks, or else those with the lowest keys, filled up with NO_TASK."""
    keys, tasks = np.array(state.ready.keys[0]), np.array(state.ready.tasks[0])
    keys, tasks = keys[tasks != NO_TASK], tasks[tasks != NO_TASK]
    if rule is None:
        chosen = tasks[np.lexsort((tasks, keys))[:wave]].tolist()
    else:
        columns = placed.tasks.instructions[tasks], keys // KEY_UNIT, placed.tasks.chains[tasks]
        ready = dict(zip(map(Candidate, *(column.tolist() for column in columns)), tasks.tolist(), strict=True))
        chosen = [ready.pop(_ask(rule, sorted(ready))) for _ in range(min(wave, len(tasks)))]
    return np.array(chosen + [NO_TASK] * (wave - len(chosen)), np.int32)


def _ask(rule: Callable[[list[Candidate]], Candidate], ready: list[Candidate]) -> Candidate:
    chosen = rule(list(ready))
    if not isinstance(chosen, Candidate) or chosen not in ready:
        raise JaxrouteError(f"the selection rule returned {shorten(chosen)}. Return one item of the list it gets.")
    return chosen


def _cleared(state: State, is_drained: Array) -> State:
    """Clear the log if the host has read it."""
    log = state.log
    return replace(state, log=log._replace(paths=log.paths * ~is_drained, steps=log.steps * ~is_drained))


def _with_status(problem: Problem, state: State) -> tuple[State, Array]:
    """The first ready task, and whether the loop can go on without the host, in one array, since each costs a copy."""
    return state, jnp.stack([state.ready.first, ~state.done & has_room(problem, state.log)])


@compiled(donate_argnums=1)
def find_step(problem: Problem, state: State, task: Array, is_drained: Array) -> tuple[State, Found]:
    state = replace(_cleared(state, is_drained), ready=take(problem, state.ready, task))
    return whole(problem, find)(problem, state, task)


@compiled(donate_argnums=1)
def commit_step(problem: Problem, state: State, task: Array, found: Found) -> tuple[State, Array]:
    return _with_status(problem, whole(problem, commit)(problem, state, task, found))


@compiled(donate_argnums=1)
def wave_step(problem: Problem, state: State, tasks: Array, is_drained: Array) -> tuple[State, Array]:
    return _with_status(problem, route_wave(problem, _cleared(state, is_drained), tasks))


@compiled()
def first_goes_alone(problem: Problem, state: State, tasks: Array) -> Array:
    return goes_alone(problem, state, tasks[0])
