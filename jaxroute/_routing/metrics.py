"""The metrics of a routing, for a caller that needs no paths."""

from dataclasses import dataclass

import numpy as np

from jaxroute._model.instructions import HOLDS, READS_OUT
from jaxroute._model.layout import Layout
from jaxroute._model.program import Program
from jaxroute._model.schedule import RoutedProgram, Schedule
from jaxroute._model.timing import Timing
from jaxroute._preparation.paths import Paths, to_schedule
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.routing import Routing


@dataclass(frozen=True, eq=False)
class Metrics(RoutedProgram):
    """What a summary or a table says of a schedule. Each attribute is that of `Schedule`."""

    program: Program
    layout: Layout
    placement: np.ndarray
    timing: Timing
    commute: bool
    runnable: bool
    beats: int
    path_lengths: np.ndarray  # (paths,) in no fixed order
    active_volume: int

    @classmethod
    def of(cls, schedule: Schedule) -> "Metrics":
        return cls(
            program=schedule.program,
            layout=schedule.layout,
            placement=schedule.placement,
            timing=schedule.timing,
            commute=schedule.commute,
            runnable=schedule.runnable,
            beats=schedule.beats,
            path_lengths=schedule.path_lengths,
            active_volume=schedule.active_volume,
        )


def has_readouts(program: Program) -> bool:
    """A magic patch that waits for its readout adds to the volume, and only a schedule knows for how long."""
    return bool(READS_OUT[program.ops].any())


def metrics_of(routing: Routing, runnable: bool) -> Metrics:
    """Those of the routing's schedule, which is made only if there is no other way."""
    if has_readouts(routing.placed.program):
        return Metrics.of(to_schedule(routing.placed, routing.paths, runnable))
    return metrics_from_lengths(routing.placed, routing.beats, path_lengths(routing.placed, routing.paths), runnable)


def metrics_from_lengths(placed: PlacedProgram, beats: int, lengths: np.ndarray, runnable: bool) -> Metrics:
    """For a program without readouts."""
    qubit_voxels = beats * len(placed.placement)
    held_voxels = int(placed.program.durations(placed.timing)[HOLDS[placed.program.ops]].sum(dtype=np.int64))
    return Metrics(
        program=placed.program,
        layout=placed.layout,
        placement=placed.placement,
        timing=placed.timing,
        commute=placed.commute,
        runnable=runnable,
        beats=beats,
        path_lengths=lengths,
        active_volume=qubit_voxels + held_voxels + int(lengths.sum()),
    )


def path_lengths(placed: PlacedProgram, paths: Paths) -> np.ndarray:
    """For each path that is no hold: its cells between the ends, plus the beats that it climbs or falls there."""
    starts = paths.offsets[:-1]
    ends = paths.offsets[1:]
    climbs = np.abs(np.diff(paths.beats))
    # The last beat of a path is not used, so neither the step to it nor the step from it is a climb.
    climbs[ends - 2] = 0
    climbs[starts[1:] - 1] = 0
    voxels = ends - starts - 2 + np.add.reduceat(climbs, starts)
    return voxels[~placed.tasks.holds[paths.tasks]]
