"""The routing core, as pytrees and pure functions that work under your own `jit`, `vmap` and `lax.scan`.

It is one routing on one placement. Choosing among placements, and settling, stay in `jaxroute.route`. *Costs* are what
a weight function returns for the 32 levels of height, of which level 6 is the instruction's own.

>>> import jax, jax.numpy as jnp, jaxroute
>>> from jaxroute import core
>>> problem = core.make_problem(jaxroute.stair_program(3), preset="paper")
>>> beats = jax.jit(jax.vmap(lambda base: core.run(problem, base ** jnp.arange(32)).beats))
>>> beats(jnp.array([1.5, 2.0])).tolist()
[2, 2]
"""

import os
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxroute._api import program_of, read_options
from jaxroute._core import public as _steps
from jaxroute._core.problem import Problem
from jaxroute._core.public import Candidates, Path
from jaxroute._core.state import State
from jaxroute._core.xla import kernel_settings
from jaxroute._model.calls import public, whole_number
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.schedule import Schedule
from jaxroute._model.weights import LEVELS
from jaxroute._preparation import paths as _paths
from jaxroute._preparation.public import public_problem
from jaxroute._routing.devices import current_forms, kernel_numbers, routing_on
from jaxroute._routing.projection import checked_paths
from jaxroute._routing.router import method_of, prepare

__all__ = [
    "Candidates",
    "Path",
    "Problem",
    "State",
    "commit",
    "init",
    "make_problem",
    "ready",
    "run",
    "search",
    "step",
    "to_schedule",
]


@public
def make_problem(
    program: Any, *, config: str | os.PathLike[str] | None = None, path_cells: int | None = None, **options: Any
) -> Problem:
    """Turn a program into tables, on the host.

    Args:
        program: A `Program`, or anything that `read_program` takes.
        config: A TOML file of options.
        path_cells: For how many cells of paths a state has room. The default is about three times what the shortest
            paths take. Beats are right whatever it is, so 0 saves memory where no schedule is wanted.
        **options: Those of `route`. A placement that is to be optimised stays row-major: to get the one that `route`
            chooses, pass its schedule's `placement`. The options `settle`, `effort` and `engine` have no effect.

    >>> import jaxroute
    >>> problem = make_problem(jaxroute.stair_program(3), preset="paper")
    >>> int(problem.task_count)
    3
    """
    chosen = read_options(config, options)
    method = method_of(chosen)
    if not method.projects or chosen.select is not None:
        asked = "a selection rule" if method.projects else f"the method {shorten(chosen.method)}"
        raise JaxrouteError(f"the core is Dijkstra projection, and cannot take {asked}. Give that to route.")
    cells = None if path_cells is None else whole_number("path_cells", path_cells, 0, 1 << 29)
    with kernel_numbers():
        placed = prepare(program_of(program, chosen), chosen)
    with routing_on(chosen, placed):
        return public_problem(placed, chosen, method.looks_ahead, current_forms(), cells)


@public
def init(problem: Problem) -> State:
    """The state before anything is routed.

    Args:
        problem: From `make_problem`.

    >>> import jaxroute
    >>> state = init(make_problem(jaxroute.stair_program(3), preset="paper"))
    >>> state.heights.shape, int(state.beats)
    ((5, 5), 0)
    """
    with kernel_settings():
        return _steps.init(_checked(problem))


@public
def step(problem: Problem, costs: ArrayLike | None, state: State, instruction: ArrayLike | None = None) -> State:
    """Route one instruction: search, stack, repair, and raise the heights. A state that is `done` stays as it is.

    Args:
        problem: From `make_problem`.
        costs: (32,) positive numbers, or None for the problem's own weights. They may differ from step to step.
        state: From `init`, or from an earlier step.
        instruction: The index in the program of one that is `ready`. By default, the one that look-ahead takes next.

    >>> import jaxroute
    >>> problem = make_problem(jaxroute.stair_program(3), preset="paper")
    >>> state = step(problem, None, init(problem))
    >>> int(state.routed), bool(state.done)
    (1, False)
    """
    costs, index = _costs(costs), None if instruction is None else _whole("instruction", instruction, ())
    with kernel_settings():
        return _steps.step(_checked(problem, state), costs, state, index)


@public
def run(problem: Problem, costs: ArrayLike | None = None) -> State:
    """Route every instruction, and return the last state.

    Args:
        problem: From `make_problem`.
        costs: (32,) positive numbers, or None for the problem's own weights.

    >>> import jaxroute
    >>> int(run(make_problem(jaxroute.stair_program(3), preset="paper")).beats)
    2
    """
    costs = _costs(costs)
    with kernel_settings():
        return _steps.run(_checked(problem), costs)


@public
def ready(problem: Problem, state: State) -> Candidates:
    """The instructions that may be routed next, with their heights.

    Args:
        problem: From `make_problem`.
        state: From `init`, or from a step.

    >>> import jaxroute
    >>> problem = make_problem(jaxroute.stair_program(3), preset="paper")
    >>> ready(problem, init(problem)).instructions.tolist()
    [-1, 0, -1, -1]
    """
    with kernel_settings():
        return _steps.ready(_checked(problem, state), state)


@public
def search(problem: Problem, costs: ArrayLike | None, heights: ArrayLike, instruction: ArrayLike) -> Path:
    """The cheapest 2D path of one instruction on any height map. A tree has no single path, and gets length 0.

    Args:
        problem: From `make_problem`.
        costs: (32,) positive numbers, or None for the problem's own weights.
        heights: (rows, columns) whole numbers, such as `state.heights`.
        instruction: Its index in the program. It need not be ready.

    >>> import jaxroute
    >>> problem = make_problem(jaxroute.stair_program(3), preset="paper")
    >>> path = search(problem, None, init(problem).heights, 0)
    >>> path.cells[: path.length].tolist()
    [[1, 1], [1, 2], [1, 3]]
    """
    shape = _checked(problem).source.outline.padding.shape
    arguments = _costs(costs), _whole("heights", heights, shape), _whole("instruction", instruction, ())
    with kernel_settings():
        return _steps.search(problem, *arguments)


@public
def commit(problem: Problem, state: State, instruction: ArrayLike, path: Path) -> State:
    """Lay a 2D path of your choice: stack it, repair its kinks, and raise the heights.

    If the path is empty, or its kinks cannot be repaired, the instruction stays ready. `to_schedule` refuses a state
    in which a path has broken a rule of the model.

    Args:
        problem: From `make_problem`.
        state: From `init`, or from a step.
        instruction: The index in the program of one that is `ready`, and is no tree.
        path: From `search`, or your own. It should not run beside itself.

    >>> import jaxroute
    >>> problem = make_problem(jaxroute.stair_program(3), preset="paper")
    >>> state = commit(problem, init(problem), 0, Path(jnp.array([[1, 1], [1, 2], [1, 3]]), 3))
    >>> state.heights[1].tolist()
    [0, 1, 1, 1, 0]
    """
    if not isinstance(path, Path):
        raise JaxrouteError(f"path is {shorten(path)}. Give a core.Path(cells, length).")
    cells = _whole("path.cells", path.cells, (*np.shape(path.cells)[:1], 2))
    arguments = _whole("instruction", instruction, ()), Path(cells, _whole("path.length", path.length, ()))
    with kernel_settings():
        return _steps.commit(_checked(problem, state), state, *arguments)


@public
def to_schedule(problem: Problem, state: State) -> Schedule:
    """The schedule of a finished routing, on the host. It is verified, unless kinks are left unrepaired.

    Args:
        problem: From `make_problem`.
        state: One that is `done`. Of a batch, take one with `jax.tree.map(lambda values: values[i], states)`.

    >>> import jaxroute
    >>> program = jaxroute.stair_program(3)
    >>> problem = make_problem(program, preset="paper")
    >>> to_schedule(problem, run(problem)) == jaxroute.route(program, preset="paper")
    True
    """
    outline = _checked(problem, state).source.outline
    return _paths.to_schedule(outline.placed, checked_paths(problem, state), outline.runnable)


def _checked(problem: Any, *states: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise JaxrouteError(f"problem is {shorten(problem)}. Get one from core.make_problem.")
    for state in states:
        if not isinstance(state, State) or state.padding != problem.source.outline.padding:
            given = "one of another plane" if isinstance(state, State) else shorten(state)
            raise JaxrouteError(f"state is {given}. Get one from core.init, for this problem.")
        if state.routed.shape != problem.task_count.shape:
            raise JaxrouteError(
                f"state is a batch of shape {state.routed.shape}. Use jax.vmap, or take one of the batch with "
                "jax.tree.map(lambda values: values[i], states)."
            )
    return problem


def _array(name: str, values: Any, shape: tuple[int, ...], kinds: str, what: str) -> Any:
    try:
        array = values if isinstance(values, Array) else np.asarray(values)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.shape != shape or array.dtype.kind not in kinds:
        raise JaxrouteError(f"{name} is {shorten(values)}. Give {what}, of shape {shape}. For several, use jax.vmap.")
    return array


def _whole(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    return jnp.asarray(_array(name, values, shape, "iu", "whole numbers"), jnp.int32)


def _costs(costs: Any) -> Array | None:
    if costs is None:
        return None
    costs = _array("costs", costs, (LEVELS,), "iuf", "a positive number for each level")
    with np.errstate(over="ignore"):
        return _without_gradient(jnp.asarray(costs, jnp.float32))


@jax.custom_jvp
def _without_gradient(costs: Array) -> Array:
    return costs


@_without_gradient.defjvp
def _refuse_gradient(primals: Any, tangents: Any) -> Any:
    raise JaxrouteError(
        "a routing is discrete, and has no gradient in its costs. Compare costs under jax.vmap, use jaxroute.tune, "
        "or pass them through jax.lax.stop_gradient."
    )
