"""A placed program and its options, as the tables that the loop reads."""

from dataclasses import replace

import numpy as np

from jaxroute._core import problem as tables
from jaxroute._core.forms import ACCELERATOR, Forms
from jaxroute._core.plane import Padding
from jaxroute._core.problem import KEY_UNIT, Problem, Sizes
from jaxroute._core.xla import table
from jaxroute._model.options import Options
from jaxroute._preparation.placed import PlacedProgram

ACCELERATOR_WAVE = tables.ACCELERATOR_WAVE


def build_problem(
    placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms, smallest: int | None = None
) -> tuple[Problem, Padding]:
    problem, padding = tables.build_problem(
        placed, options, lookahead, forms == ACCELERATOR, smallest or placed.room.tasks
    )
    if options.select is not None:  # so that a key is a height
        tasks = problem.tasks._replace(urgencies=0 * problem.tasks.urgencies)
        problem = replace(problem, height_weight=table(np.int32(KEY_UNIT)), tasks=tasks)
    return problem, padding


def plan_sizes(placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms) -> Sizes:
    lattice = tables.pad_plane(placed, forms == ACCELERATOR, options.search).lattice
    capacity = tables._capacity(lattice, tables._longest_route(placed))
    return Sizes(lattice, capacity, tables.wave_size(options, lookahead, forms == ACCELERATOR))


def sequential_tasks(placed: PlacedProgram) -> np.ndarray:
    return tables.go_alone(placed)
