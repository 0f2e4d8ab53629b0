"""A lane is one routing in progress. The loop logs paths on the device, and the lane's sink takes them on the host."""

from collections.abc import Hashable
from typing import Generic, Protocol, TypeVar

import numpy as np

from jaxroute._core import driving
from jaxroute._core.driving import Report
from jaxroute._core.forms import Forms
from jaxroute._core.problem import Problem
from jaxroute._core.state import State
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.options import Options
from jaxroute._preparation.paths import Drain, Paths, count_beats
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._preparation.problem import build_problem
from jaxroute._preparation.results import check_routed, recover, with_readouts
from jaxroute._routing.metrics import Metrics, metrics_from_lengths, path_lengths

Result = TypeVar("Result", covariant=True)

LOG_PATHS = 1 << 14  # the most that a chunk logs
LOG_STEPS = 1 << 18  # and the most cells of those paths
STEPS_A_TASK = 32  # in the log of a short program; a lane that needs more is drained and goes on


class Sink(Protocol[Result]):
    """Takes the paths of one routing, a chunk at a time."""

    def add(self, report: Report, layout_cells: np.ndarray) -> None:
        """`layout_cells` is the layout's number for each cell of the padded plane. The log is reused afterwards."""

    def result(self) -> Result: ...


class PathSink:
    """Keeps all the paths."""

    def __init__(self, placed: PlacedProgram) -> None:
        self._placed = placed
        self._drain = Drain()
        self._paths = self._drain.paths()

    def add(self, report: Report, layout_cells: np.ndarray) -> None:
        share = int(report.routed) / len(self._placed.tasks)
        self._drain.add(report.log, layout_cells, share)
        if share == 1:
            self._paths = with_readouts(self._placed, self._drain.paths(), report)

    def result(self) -> Paths:
        return self._paths


class MetricsSink:
    """Measures the paths as they come and then drops them, so they take no memory. It serves no readouts."""

    def __init__(self, placed: PlacedProgram, runnable: bool) -> None:
        self._placed = placed
        self._runnable = runnable
        self._beats = 0
        self._lengths = [np.zeros(0, np.int64)]

    def add(self, report: Report, layout_cells: np.ndarray) -> None:
        paths = Paths.from_log(report.log, layout_cells)
        if len(paths.tasks):
            self._beats = max(self._beats, count_beats(self._placed, paths))
            self._lengths.append(path_lengths(self._placed, paths))

    def result(self) -> Metrics:
        return metrics_from_lengths(self._placed, self._beats, np.concatenate(self._lengths), self._runnable)


class Lane(Generic[Result]):
    """A placed program with its tables, on its way through the loop."""

    def __init__(
        self, placed: PlacedProgram, options: Options, lookahead: bool, forms: Forms, sink: Sink[Result]
    ) -> None:
        self.placed = placed
        self.options = options
        self.problem, self._padding = build_problem(placed, options, lookahead, forms)
        self.routed = 0
        self._sink = sink
        self._refusal: JaxrouteError | None = None
        room = driving.task_room(self.problem)
        self.log_sizes = driving.log_sizes(self.problem, min(room, LOG_PATHS), min(STEPS_A_TASK * room, LOG_STEPS))

    @property
    def signature(self) -> Hashable:
        """Lanes with equal signatures share a compilation, and can run in one batch."""
        return driving.signature(self.problem)

    @property
    def is_refused(self) -> bool:
        return self._refusal is not None

    @property
    def is_done(self) -> bool:
        return self.is_refused or self.routed == len(self.placed.tasks)

    def recovered(self, problem: Problem, state: State) -> State:
        """If the loop has found no room for a control's kink, the host searches for that one tree itself."""
        if not driving.report(state).failed:
            return state
        after = recover(self.placed, problem, self._padding, state)
        return state if after is None else after

    def take(self, report: Report) -> None:
        """Take what the loop reports after a chunk."""
        try:
            check_routed(self.placed, report)
        except JaxrouteError as refusal:
            self._refusal = refusal
        else:
            self._sink.add(report, self._padding.outward)
            self.routed = int(report.routed)

    def result(self) -> Result:
        """What the sink has made of the paths. Raises if an instruction could not be routed."""
        if self._refusal is not None:
            raise self._refusal
        return self._sink.result()
