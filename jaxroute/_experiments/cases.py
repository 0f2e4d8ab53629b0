"""A case is one program under one setting. Its outcome is its figures, or why it was refused."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxroute._model.calls import real_number
from jaxroute._model.layout import Layout
from jaxroute._model.options import Options
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import StagedSchedule
from jaxroute._routing.metrics import Metrics

Objective = Callable[[Schedule], Any]


class Figures(NamedTuple):
    """What is kept of a schedule."""

    instructions: int
    qubits: int
    beats: int
    throughput: float
    lower_bound: int
    active_volume: int
    limited_by: str
    cells: int
    factories: int
    cultivators: int
    congestion_bound: int | None = None  # None in a saved row from before there was one
    objective: float | None = None  # the value of a user's own

    @classmethod
    def of(cls, routed: Schedule | StagedSchedule | Metrics) -> "Figures":
        if isinstance(routed, StagedSchedule):
            instructions = routed.instructions
            limited_by = routed.limited_by
        else:
            instructions = len(routed.program)
            limited_by = routed.bound.limited_by(int(routed.beats))
        return cls(
            instructions=instructions,
            qubits=len(routed.placement),
            beats=int(routed.beats),
            throughput=routed.throughput,
            lower_bound=int(routed.lower_bound),
            congestion_bound=int(routed.congestion_bound),
            active_volume=int(routed.active_volume),
            limited_by=limited_by or "",
            **plane_figures(routed.layout),
        )


def plane_figures(layout: Layout) -> dict[str, Any]:
    return {"cells": layout.live_cells, "factories": len(layout.factories), "cultivators": len(layout.cultivators)}


Outcome = Figures | str


@dataclass(frozen=True, eq=False)
class Case:
    source: Any  # anything that `route` takes
    options: Options
    objective: Objective | None = None

    def outcome(self, schedule: Any) -> Figures:
        figures = Figures.of(schedule)
        if self.objective is None:
            return figures
        return figures._replace(objective=real_number("the objective's value", self.objective(schedule), -1e300, 1e300))


# Takes a stream of cases and their number. Gives the index and the outcome of each, as it ends.
Runner = Callable[[Iterable[Case], int], Iterator[tuple[int, Outcome]]]
