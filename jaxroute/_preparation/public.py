"""The host's side of `jaxroute.core`: a problem whose state keeps all its paths, and those paths at the end."""

from dataclasses import replace

import jax
import numpy as np

from jaxroute._core import driving
from jaxroute._core.forms import ACCELERATOR, Forms
from jaxroute._core.log import LogSizes
from jaxroute._core.loop import log_room
from jaxroute._core.problem import NO_TASK, Problem
from jaxroute._core.public import Outline, Source
from jaxroute._core.state import State
from jaxroute._core.xla import bucket, pad, table
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC
from jaxroute._model.options import Options
from jaxroute._preparation.paths import Paths
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._preparation.problem import build_problem
from jaxroute._preparation.results import check_routed, with_readouts

FEWEST_TASKS = 1 << 11  # of room; each step under a caller's `jit` copies the state, so it is kept small
SMALLEST_LOG = 1 << 12
DETOUR = 3  # the log has room for paths this many times as long as the shortest


def public_problem(
    placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms, path_cells: int | None = None
) -> Problem:
    if options.wave is not None and options.wave > 1:
        forms = ACCELERATOR  # a wave cannot be fused, and a CPU's public functions fuse all or nothing
    problem, padding = build_problem(placed, options, lookahead, forms, FEWEST_TASKS)
    instructions = pad(placed.tasks.instructions, driving.task_room(problem))
    instructions[len(placed.tasks) :] = NO_TASK

    spare = log_room(problem)
    paths = int(placed.tasks.leaves.sum()) + spare.paths
    steps = (_path_cells(placed) if path_cells is None else path_cells) + spare.steps
    log_sizes = LogSizes(bucket(paths, SMALLEST_LOG, factor=2), bucket(steps, SMALLEST_LOG, factor=2))
    outline = Outline(padding, len(placed.placement), log_sizes, placed, options.kink_repair)
    return jax.device_put(replace(problem, source=Source(outline, table(instructions))))


def _path_cells(placed: PlacedProgram) -> int:
    """A generous guess at the cells of all paths."""
    tasks = placed.tasks
    if not len(tasks):
        return 0
    half_perimeter = sum(placed.layout.shape)
    between_qubits = placed.spans * np.sqrt(tasks.qubits.lengths / 2)
    to_magic_states = MAGIC[tasks.ops] * half_perimeter / 3
    winding = 1 if placed.has_every_corridor else max(1, 2 * placed.eccentricity / half_perimeter)
    return int(DETOUR * winding * (between_qubits + to_magic_states + 4 * tasks.leaves).sum())


def paths_of(problem: Problem, state: State) -> Paths:
    """The paths of a finished routing, or why there are none."""
    outline = problem.source.outline
    placed = outline.placed
    report = driving.report(state)
    check_routed(placed, report)
    if (routed := int(report.routed)) != len(placed.tasks):
        raise JaxrouteError(
            f"{placed.program.name}: the state has routed {routed:,} of {len(placed.tasks):,} instructions. "
            "Call core.step until state.done, or core.run."
        )
    if (cells := int(report.log.steps)) + problem.sizes.capacity > len(report.log.cells):
        raise JaxrouteError(
            f"{placed.program.name}: the paths have {cells:,} cells, and the state had no room to keep them all. "
            f"Its beats are right. For the schedule, give make_problem path_cells={cells}."
        )
    return with_readouts(placed, Paths.from_log(report.log, outline.padding.outward), report)
