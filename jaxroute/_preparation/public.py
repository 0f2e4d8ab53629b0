"""The host's side of `jaxroute.core`."""

from jaxroute._core import public
from jaxroute._core.forms import ACCELERATOR, Forms
from jaxroute._core.problem import Problem
from jaxroute._core.state import State
from jaxroute._model.options import Options
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram


def public_problem(
    placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms, path_cells: int | None = None
) -> Problem:
    return public.public_problem(placed, options, lookahead, forms == ACCELERATOR, path_cells)


def paths_of(problem: Problem, state: State) -> Paths:
    return public.paths_of(problem, state)
