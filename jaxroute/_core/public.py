"""The core's steps in the user's terms: instructions, rows and columns, and costs that may be traced.

A caller's `jit` allows no compiler options, and a caller's `vmap` would copy whole arrays at every branch. So on a CPU
each function here is compiled by `nestable`, and takes the members of a batch one after another.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxroute._core import commit as committing
from jaxroute._core.find import Found, chooses_state, find, is_tree
from jaxroute._core.loop import check_routed, route_task, route_while, with_readouts
from jaxroute._core.plane import Padding, Route
from jaxroute._core.problem import FIRST_QUBIT, NO_TASK, Problem, build_problem, wave_size
from jaxroute._core.search import route_cost
from jaxroute._core.state import State, earliest_beat, empty_log, first_state, log_room, take, task_height
from jaxroute._core.supply import claim_state
from jaxroute._core.xla import bucket, nestable, pad, read, table, when
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC
from jaxroute._model.options import Options
from jaxroute._preparation.costs import integer_costs, unusable
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram

SMALLEST_BUCKET = 1 << 11
DETOUR = 3  # the log has room for paths this many times as long as the shortest

BAD_COSTS, NOT_READY = -1, -2  # in `State.stuck`
FAULTS = {
    BAD_COSTS: "the costs are not all positive numbers. Add a constant, or clip them.",
    NOT_READY: "a step was given an instruction that was not ready, or a path for a tree. Take one from core.ready.",
}


@jax.tree_util.register_static
@dataclass(frozen=True)
class Outline:
    """The static part of a public problem. Problems that differ only in `placed` share their compilations."""

    padding: Padding
    qubits: int
    log_sizes: tuple[int, int]
    placed: PlacedProgram = field(compare=False, repr=False)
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


def public_problem(
    placed: PlacedProgram, options: Options, lookahead: bool, parallel: bool, path_cells: int | None = None
) -> Problem:
    # A wave cannot be fused, and `nestable` fuses all or nothing.
    parallel |= wave_size(options, lookahead, parallel) > 1
    problem, padding = build_problem(placed, options, lookahead, parallel, SMALLEST_BUCKET)
    instructions = pad(placed.tasks.instructions, len(problem.tasks.sources))
    instructions[len(placed.tasks) :] = NO_TASK
    needed = int(placed.tasks.leaves.sum()), _path_cells(placed) if path_cells is None else path_cells
    paths, steps = (bucket(size + room, 1 << 12, 2) for size, room in zip(needed, log_room(problem), strict=True))
    outline = Outline(padding, len(placed.placement), (paths, steps), placed, options.kink_repair)
    return jax.device_put(replace(problem, source=Source(outline, table(instructions))))


def _path_cells(placed: PlacedProgram) -> int:
    """A generous guess at the cells of all paths."""
    tasks, size = placed.tasks, sum(placed.layout.shape)
    if not len(tasks):
        return 0
    lengths = placed.spans * np.sqrt(tasks.qubits.lengths / 2) + MAGIC[tasks.ops] * size / 3 + 4 * tasks.leaves
    walls = 1 if placed.has_every_corridor else max(1, 2 * placed.eccentricity / size)
    return int(DETOUR * walls * lengths.sum())


def paths_of(problem: Problem, state: State) -> Paths:
    """On the host: the paths of a finished routing, or why there are none."""
    outline, stuck = problem.source.outline, int(state.stuck)
    placed = outline.placed
    if stuck in FAULTS:
        raise JaxrouteError(f"{placed.program.name}: {FAULTS[stuck]}")
    check_routed(placed, stuck, int(state.top))
    if (routed := int(state.routed)) != len(placed.tasks):
        raise JaxrouteError(
            f"{placed.program.name}: the state has routed {routed:,} of {len(placed.tasks):,} instructions. "
            "Call core.step until state.done, or core.run."
        )
    if (cells := int(state.log.steps)) + problem.sizes.capacity > len(state.log.cells):
        raise JaxrouteError(
            f"{placed.program.name}: the paths have {cells:,} cells, and the state had no room to keep them all. "
            f"Its beats are right. For the schedule, give make_problem path_cells={cells}."
        )
    return with_readouts(placed, Paths.from_log(state.log, outline.padding.outward), state.readouts)


def init(problem: Problem) -> State:
    outline = problem.source.outline
    return replace(first_state(jnp, problem, empty_log(jnp, *outline.log_sizes)), padding=outline.padding)


def _pure(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of a problem, its costs or None, and more."""
    forms = {parallel: nestable(function, parallel) for parallel in (False, True)}

    def call(problem: Problem, costs: Array | None, *more: Any) -> Any:
        return forms[problem.sizes.lattice.parallel](problem, costs, *more)

    return call


def _priced(problem: Problem, costs: Array | None, state: State) -> tuple[Problem, State]:
    if costs is None:
        return problem, state
    is_bad = unusable(costs).any()
    weights = integer_costs(jnp.where(is_bad, 1, costs), problem.heaviest)
    return replace(problem, weights=weights), _fail(state, is_bad, BAD_COSTS)


def _fail(state: State, condition: Array, fault: int) -> State:
    return replace(state, stuck=jnp.where(condition & (state.stuck == NO_TASK), fault, state.stuck))


def _task_of(problem: Problem, instruction: Array) -> Array:
    """NO_TASK if the instruction takes no voxels, or there is none."""
    instructions = problem.source.instructions
    task = jnp.searchsorted(instructions, instruction).astype(jnp.int32)
    return jnp.where((read(instructions, task) == instruction) & (instruction != NO_TASK), task, NO_TASK)


def _is_ready(problem: Problem, state: State, task: Array) -> Array:
    return (task != NO_TASK) & (read(state.ready.tasks[0], read(problem.tasks.sources, task)) == task)


@_pure
def run(problem: Problem, costs: Array | None) -> State:
    problem, state = _priced(problem, costs, init(problem))
    return route_while(problem, state, lambda state: ~state.done)


@_pure
def step(problem: Problem, costs: Array | None, state: State, instruction: Array | None) -> State:
    problem, state = _priced(problem, costs, state)
    task = state.ready.first if instruction is None else _task_of(problem, instruction)
    state = _fail(state, ~state.done & ~_is_ready(problem, state, task), NOT_READY)

    def is_due(state: State) -> Array:
        return ~state.done & _is_ready(problem, state, task)

    return lax.while_loop(is_due, lambda state: route_task(problem, state, task), state)


@_pure
def search(problem: Problem, costs: Array | None, heights: Array, instruction: Array) -> Path:
    lattice, padding = problem.sizes.lattice, problem.source.outline.padding
    problem, state = _priced(problem, costs, first_state(jnp, problem, empty_log(jnp, 0, 0)))
    padded = lax.dynamic_update_slice(jnp.zeros(lattice.shape, jnp.int32), heights, padding.origin).ravel()
    state, task = replace(state, height_map=state.height_map._replace(heights=padded)), _task_of(problem, instruction)
    has_path = (task != NO_TASK) & ~is_tree(problem, task) & (state.stuck == NO_TASK)
    state, (route, _) = find(problem, state, jnp.where(has_path, task, 0))
    route = route._replace(length=jnp.where(has_path, route.length, 0))
    cells = jnp.stack(lattice.position(route.cells), axis=1) - jnp.array(padding.origin, jnp.int32)
    return Path(cells, route.length, route_cost(state.height_map, problem.weights, route))


@_pure
def commit(problem: Problem, _: None, state: State, instruction: Array, path: Path) -> State:
    lattice, capacity, task = problem.sizes.lattice, problem.sizes.capacity, _task_of(problem, instruction)
    rows, columns = (path.cells[:capacity] + jnp.array(problem.source.outline.padding.origin, jnp.int32)).T
    cells = jnp.pad(rows * lattice.width + columns, (0, capacity - len(rows)))
    length = jnp.where((path.length > problem.longest_route) | (path.length < 2), 0, path.length)
    state = _fail(state, ~_is_ready(problem, state, task) | is_tree(problem, task), NOT_READY)

    def lay(state: State) -> State:
        earliest = earliest_beat(problem, state, task)
        if problem.supply is not None and state.growth is not None:
            ready = claim_state(lattice, problem.supply, state.height_map, state.growth, cells[0])
            earliest = jnp.maximum(earliest, ready * chooses_state(problem, task))
        found = Found(Route(cells, length, jnp.int32(0)), earliest)
        return committing.commit(problem, replace(state, ready=take(problem, state.ready, task)), task, found)

    return when(~state.done, lay, state)


@_pure
def ready(problem: Problem, _: None, state: State) -> Candidates:
    tasks = state.ready.tasks[0][FIRST_QUBIT : FIRST_QUBIT + problem.source.outline.qubits]

    def describe(task: Array) -> Candidates:
        instruction = jnp.where(task == NO_TASK, -1, read(problem.source.instructions, task))
        return Candidates(instruction, when(task != NO_TASK, lambda _: task_height(problem, state, task), task))

    return (jax.vmap(describe) if problem.sizes.lattice.parallel else partial(lax.map, describe))(tasks)
