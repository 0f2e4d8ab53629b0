"""Route for the figures alone. Paths are counted as they come and then dropped, so they take no memory."""

from dataclasses import dataclass

import numpy as np

from jaxroute._model.instructions import READS_OUT
from jaxroute._model.options import Options
from jaxroute._model.program import Program
from jaxroute._model.progress import Progress
from jaxroute._model.ragged import Ragged
from jaxroute._model.schedule import NO_HOLD, Schedule
from jaxroute._preparation.paths import Paths, to_schedule
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.devices import routing_on
from jaxroute._routing.projection import chunks
from jaxroute._routing.router import method_of, prepare, route_program
from jaxroute._routing.trials import Routing, optimizes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _WithoutPaths(Schedule):
    """It has a schedule's figures for a summary, and is never handed to a user."""

    lengths: np.ndarray

    @property
    def path_lengths(self) -> np.ndarray:
        return self.lengths


def route_figures(program: Program, options: Options, progress: Progress) -> Schedule:
    """`route_program`, for a caller that reads only figures. Trials, settling and readouts need the paths."""
    method = method_of(options)
    if not method.projects or options.settle or options.effort or optimizes(options) or READS_OUT[program.ops].any():
        return route_program(program, options, progress)
    placed, beats, lengths = prepare(program, options), 0, [np.zeros(0, np.int64)]
    with routing_on(options, placed):
        for state, padding in chunks(placed, options, progress, method.looks_ahead):
            beats, paths = int(state.top), Paths.from_log(state.log, padding.outward)
            lengths.append(_ancilla_voxels(placed, paths))
    return _without_paths(placed, beats, np.concatenate(lengths), options.kink_repair)


def to_figures(routing: Routing, runnable: bool) -> Schedule:
    """`to_schedule`, for a caller that reads only figures."""
    placed, paths = routing.placed, routing.paths
    if READS_OUT[placed.tasks.ops].any():
        return to_schedule(placed, paths, runnable)
    return _without_paths(placed, routing.beats, _ancilla_voxels(placed, paths), runnable)


def _without_paths(placed: PlacedProgram, beats: int, lengths: np.ndarray, runnable: bool) -> Schedule:
    program = placed.program
    nothing = Ragged(np.zeros((0, 3), np.int32), np.zeros(1, np.int64)), np.zeros(len(program) + 1, np.int64)
    holds = np.broadcast_to(np.int32(NO_HOLD), (len(program), 3))
    parts = program, placed.layout, placed.placement, placed.timing, beats, *nothing, holds
    return _WithoutPaths(*parts, runnable, placed.commute, lengths=lengths)


def _ancilla_voxels(placed: PlacedProgram, paths: Paths) -> np.ndarray:
    """For each path that is no hold: its cells between the ends, plus the beats that it climbs or falls there."""
    starts, ends = paths.offsets[:-1], paths.offsets[1:]
    climbs = np.abs(np.diff(paths.beats))
    climbs[ends - 2] = climbs[starts[1:] - 1] = 0  # to and from the last beat of a path, which is not used
    voxels = ends - starts - 2 + np.add.reduceat(climbs, starts)
    return voxels[~placed.tasks.holds[paths.tasks]]
