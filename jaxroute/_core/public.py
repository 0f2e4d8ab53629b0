"""The core's steps in the user's terms: instructions, rows and columns, and costs that may be traced.

A caller's `jit` allows no compiler options, and a caller's `vmap` would copy whole arrays at every branch. So each
function here is compiled in the `nestable` form, which on a CPU takes the members of a batch one after another.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxroute._core import commit as committing
from jaxroute._core.costs import integer_costs, unusable
from jaxroute._core.find import find, with_magic_state
from jaxroute._core.forms import ACCELERATOR, CPU
from jaxroute._core.grow import is_tree
from jaxroute._core.log import LogSizes, empty_log
from jaxroute._core.loop import route_task, route_while
from jaxroute._core.paths import terrain_of
from jaxroute._core.plane import Padding
from jaxroute._core.problem import FIRST_QUBIT, NO_TASK, Problem
from jaxroute._core.request import Route
from jaxroute._core.state import Cause, State, earliest_beat, fail, first_state, has_failed, task_height
from jaxroute._core.xla import read, when

if TYPE_CHECKING:
    from jaxroute._preparation.placed import PlacedProgram


@jax.tree_util.register_static
@dataclass(frozen=True)
class Outline:
    """The static part of a public problem. Problems that differ only in `placed` share their compilations."""

    padding: Padding
    qubits: int
    log_sizes: LogSizes
    placed: "PlacedProgram" = field(compare=False, repr=False)
    runnable: bool = field(compare=False)


class Source(NamedTuple):
    outline: Outline
    instructions: Array  # (tasks,) the index of each in the program, filled up with NO_TASK


class Path(NamedTuple):
    """A 2D path, from the first operand or a magic state to the last operand.

    Attributes:
        cells: (n, 2) int32: rows and columns. Those from `length` on mean nothing.
        length: How many cells it has, with both ends, or 0 if there is no path.
        cost: The sum of the integer costs of its cells.
    """

    cells: Array
    length: Array
    cost: Array | int = 0


class Candidates(NamedTuple):
    """The instructions that wait for no other. Each stands at the place of one of its qubits.

    Attributes:
        instructions: (qubits,) int32: indices in the program, and -1 at the other places.
        heights: (qubits,) int32: the first beat in which all its qubits are free, and 2**31 - 1 at the other places.
    """

    instructions: Array
    heights: Array


def _nestable(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of a problem and more, in the forms that the problem names."""
    in_forms = {forms: forms.nestable(function) for forms in (CPU, ACCELERATOR)}

    def call(problem: Problem, *more: Any) -> Any:
        return in_forms[problem.sizes.forms](problem, *more)

    return call


def init(problem: Problem) -> State:
    outline = problem.source.outline
    state = first_state(jnp, problem, empty_log(jnp, outline.log_sizes))
    return replace(state, padding=outline.padding)


@_nestable
def run(problem: Problem, costs: Array | None) -> State:
    problem, state = _with_costs(problem, init(problem), costs)
    return route_while(problem, state, lambda state: ~state.done)


@_nestable
def step(problem: Problem, costs: Array | None, state: State, instruction: Array | None) -> State:
    problem, state = _with_costs(problem, state, costs)
    task = state.ready.first if instruction is None else _task_of(problem, instruction)
    state = fail(state, ~state.done & ~_is_ready(problem, state, task), Cause.NOT_READY)

    def needs_attempt(state: State) -> Array:
        return ~state.done & _is_ready(problem, state, task)

    return lax.while_loop(needs_attempt, lambda state: route_task(problem, state, task), state)


@_nestable
def search(problem: Problem, costs: Array | None, heights: Array, instruction: Array) -> Path:
    lattice = problem.sizes.lattice
    origin = problem.source.outline.padding.origin
    problem, state = _with_costs(problem, first_state(jnp, problem, empty_log(jnp, LogSizes(0, 0))), costs)
    padded = lax.dynamic_update_slice(jnp.zeros(lattice.shape, jnp.int32), heights, origin).ravel()
    state = replace(state, height_map=state.height_map._replace(heights=padded))

    task = _task_of(problem, instruction)
    has_path = (task != NO_TASK) & ~is_tree(problem, task) & ~has_failed(state)
    state, found = find(problem, state, jnp.where(has_path, task, 0))
    route = found.route.only_if(has_path)

    cells = jnp.stack(lattice.position(route.cells), axis=1) - jnp.array(origin, jnp.int32)
    cost = route.cost(problem.weights, terrain_of(problem, state.height_map).height(route.cells))
    return Path(cells, route.length, cost)


@_nestable
def commit(problem: Problem, state: State, instruction: Array, path: Path) -> State:
    task = _task_of(problem, instruction)
    state = fail(state, ~_is_ready(problem, state, task) | is_tree(problem, task), Cause.NOT_READY)
    route = _route_of(problem, path)

    def lay(state: State) -> State:
        found = with_magic_state(problem, state, task, route, earliest_beat(problem, state, task))
        return committing.commit(problem, state, task, found)

    return when(~state.done, lay, state)


@_nestable
def ready(problem: Problem, state: State) -> Candidates:
    def describe(task: Array) -> Candidates:
        is_task = task != NO_TASK
        instruction = jnp.where(is_task, read(problem.source.instructions, task), -1)
        return Candidates(instruction, when(is_task, lambda _: task_height(problem, state, task), task))

    tasks = state.ready.places.tasks[FIRST_QUBIT : FIRST_QUBIT + problem.source.outline.qubits]
    return problem.sizes.forms.map(describe, tasks)


def _with_costs(problem: Problem, state: State, costs: Array | None) -> tuple[Problem, State]:
    if costs is None:
        return problem, state
    is_bad = unusable(costs).any()
    weights = integer_costs(jnp.where(is_bad, 1, costs), problem.heaviest)
    return replace(problem, weights=weights), fail(state, is_bad, Cause.BAD_COSTS)


def _task_of(problem: Problem, instruction: Array) -> Array:
    """NO_TASK if the instruction takes no voxels, or there is none."""
    instructions = problem.source.instructions
    task = jnp.searchsorted(instructions, instruction).astype(jnp.int32)
    return jnp.where((read(instructions, task) == instruction) & (instruction != NO_TASK), task, NO_TASK)


def _is_ready(problem: Problem, state: State, task: Array) -> Array:
    return (task != NO_TASK) & (read(state.ready.places.tasks, read(problem.tasks.sources, task)) == task)


def _route_of(problem: Problem, path: Path) -> Route:
    capacity = problem.sizes.capacity
    rows, columns = (path.cells[:capacity] + jnp.array(problem.source.outline.padding.origin, jnp.int32)).T
    cells = jnp.pad(rows * problem.sizes.lattice.width + columns, (0, capacity - len(rows)))
    route = Route(cells, path.length, base=jnp.int32(0))
    return route.only_if((path.length >= 2) & (path.length <= problem.longest_route))
