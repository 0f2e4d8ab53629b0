"""The methods that run the core: Dijkstra projection in its two orders, and a user's own function."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxroute._core.problem import Problem
from jaxroute._core.state import State
from jaxroute._model.calls import check_callback
from jaxroute._model.errors import JaxrouteError, VerificationError, shorten
from jaxroute._model.options import Options
from jaxroute._model.progress import Progress
from jaxroute._model.weights import Weights
from jaxroute._preparation.costs import level_costs
from jaxroute._preparation.paths import Paths, to_schedule
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.devices import current_forms
from jaxroute._routing.driver import drive
from jaxroute._routing.lanes import Lane, PathSink, Result, Sink

HIGHEST_COST = 1e30  # over the lowest; it fits into a float32, and is far above any cap of the search


def projection(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """In program order (Sec. 3.5.3)."""
    return project(placed, options, progress, PathSink(placed), lookahead=False)


def lookahead_projection(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """The lowest ready instruction first (Sec. 3.5.4)."""
    return project(placed, options, progress, PathSink(placed), lookahead=True)


def project(placed: PlacedProgram, options: Options, progress: Progress, sink: Sink[Result], lookahead: bool) -> Result:
    """Drive one lane on the default device."""
    if not len(placed.tasks):
        return sink.result()
    lane = Lane(placed, options, lookahead, current_forms(), sink)
    drive([lane], progress)
    return lane.result()


def own_method(placed: PlacedProgram, options: Options, progress: Progress) -> Paths:
    """A user's function of a problem and its costs, which returns the last state, as `core.run` does."""
    from jaxroute._preparation.public import public_problem

    check_callback("method", options.method, "problem", "costs")
    problem = public_problem(placed, options, True, current_forms())
    state = options.method(problem, jnp.asarray(relative_costs(options.weights), jnp.float32))
    if not isinstance(state, State) or state.routed.shape:
        raise JaxrouteError(f"the method returned {shorten(state)}. Return one last state, as core.run does.")
    return checked_paths(problem, state)


def relative_costs(weights: Weights) -> np.ndarray:
    """(levels,): the cost of each over the lowest."""
    costs = level_costs(weights)
    with np.errstate(over="ignore"):
        return np.minimum(costs / costs.min(), HIGHEST_COST)


def checked_paths(problem: Problem, state: State) -> Paths:
    """The paths of a state that a user's code has made, once they are known to be valid."""
    from jaxroute._checks.verify import verify
    from jaxroute._preparation.public import paths_of

    if any(isinstance(array, jax.core.Tracer) for array in jax.tree.leaves((problem, state))):
        raise JaxrouteError("a schedule is made on the host, and this state is traced. Return it from the jit first.")
    paths = paths_of(problem, state)
    outline = problem.source.outline
    if outline.runnable:
        try:
            verify(to_schedule(outline.placed, paths))
        except VerificationError as error:
            hint = "Check the paths that were given to core.commit, and that the state is this problem's."
            raise VerificationError(f"{error} {hint}") from None
    return paths
