"""Run a stream of cases: in lanes where the device loop serves, and otherwise one at a time."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax

from jaxroute._api import warn_of_walls
from jaxroute._core.xla import on_cpu
from jaxroute._experiments.cases import Case, Outcome
from jaxroute._experiments.lanes import Lane, make_lane
from jaxroute._experiments.packing import Packer
from jaxroute._experiments.planning import Plan, Planner, conclude
from jaxroute._formats.limits import MIB
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.options import Options
from jaxroute._model.program import Program
from jaxroute._model.progress import silent
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing.devices import choose_device, find_device
from jaxroute._routing.lowerings import route_best


class _Started(NamedTuple):
    """A case that waits for its lanes."""

    number: int
    programs: list[Program]
    case: Case
    lanes: list[Lane]

    def end(self) -> tuple[int, Outcome]:
        try:
            if len(self.programs) > 1:
                schedule = route_best(self.programs, self.case.options, silent)
            else:
                schedule = conclude(self.programs[0], self.case, self.lanes)
            warn_of_walls(schedule, self.case.options)
            return self.number, self.case.outcome(schedule)
        except JaxrouteError as error:
            return self.number, str(error)


def _lanes(problems: list[PlacedProgram], options: Options) -> list[Lane]:
    """On all local devices of the kind that `route` would take."""
    if not problems:
        return []
    devices = jax.local_devices(backend=choose_device(options, problems[0]).client)
    return [make_lane(placed, options, devices, devices[0].platform != "cpu") for placed in problems]


def _planned(cases: Iterable[Case], planner: Planner) -> Iterator[tuple[Case, Plan]]:
    """In order. Annealing takes longer than routing and leaves Python free, so each CPU device adds a thread for it."""
    with on_cpu():
        count = jax.local_device_count(find_device("auto").client)
    ahead: deque[tuple[Case, Plan]] = deque()
    with ThreadPoolExecutor(count) as threads:
        for case in cases:
            ahead.append((case, planner.plan(case, threads)))
            while ahead and (len(ahead) > count or ahead[0][1].problems.done()):
                yield ahead.popleft()
        yield from ahead


def run_cases(cases: Iterable[Case], memory_mib: int, planner: Planner | None = None) -> Iterator[tuple[int, Outcome]]:
    """The index and the outcome of each case, as it ends. The cases of one source should stand together."""
    packer, planner = Packer(memory_mib * MIB), planner or Planner()
    owners: dict[Lane, _Started] = {}

    def ending(lanes: Iterable[Lane]) -> Iterator[tuple[int, Outcome]]:
        for lane in lanes:
            started = owners.pop(lane)
            if not any(other in owners for other in started.lanes):
                yield started.end()

    for index, (case, plan) in enumerate(_planned(cases, planner)):
        try:
            lanes = _lanes(plan.problems.result(), case.options)
        except JaxrouteError as error:
            yield index, str(error)
            continue
        started = _Started(index, plan.programs, case, lanes)
        owners.update(dict.fromkeys(lanes, started))
        for lane in lanes:
            yield from ending(packer.add(lane))
        yield from ending(packer.poll())
        if not lanes:
            yield started.end()
    yield from ending(packer.flush())
