"""From a case to the problems that lanes must route for it, and from their paths to its schedule.

Every rule is the router's own, so that a case gives what `route` gives.
"""

import inspect
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxroute._api import candidate_programs, read_program
from jaxroute._circuits.source import Source
from jaxroute._experiments.cases import Case
from jaxroute._experiments.lanes import Lane
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.options import OPTION_NAMES, Options
from jaxroute._model.program import Program
from jaxroute._model.progress import silent
from jaxroute._model.schedule import Schedule
from jaxroute._model.weights import WEIGHT_KINDS, TableWeights, Weights
from jaxroute._preparation.costs import level_costs
from jaxroute._preparation.paths import to_schedule
from jaxroute._preparation.placed import PlacedProgram
from jaxroute._routing import router
from jaxroute._routing.devices import kernel_numbers
from jaxroute._routing.figures import to_figures
from jaxroute._routing.projection import suits_device
from jaxroute._routing.trials import Routing, candidates, optimizes

KEPT = 16  # programs and problems of one source
LOWERING_OPTIONS = [name for name in inspect.signature(read_program).parameters if name in OPTION_NAMES]
# The options that may bear on the candidate placements. A new option is among them until it is known not to.
PLACING_OPTIONS = [
    one.name for one in fields(Options) if one.name not in ("weights", "critical_path", "repair", "settle")
]

Made = TypeVar("Made")


def prepared(options: Options) -> Options:
    """Refuse at once what would fail for every program, and call a user's weight function this once."""
    router.method_of(options)
    return replace(options, weights=storable(options.weights))


def storable(weights: Weights) -> Weights:
    """Shipped weights that route exactly like these."""
    if type(weights) in WEIGHT_KINDS.values():
        return weights
    with kernel_numbers():
        costs = level_costs(weights)
    with np.errstate(over="ignore"):
        return TableWeights(np.minimum(costs / costs.min(), 1e30).tolist())  # far above any cap


class Plan(NamedTuple):
    programs: list[Program]
    problems: Future[list[PlacedProgram]]  # one for each placement to try, or none if the case must be routed alone


class Planner:
    """Reads, lowers and places a source once for all its settings. It remembers the latest `sources` of them."""

    def __init__(self, sources: int = 1) -> None:
        self._sources = sources
        self._memory: dict[Hashable, dict[Hashable, tuple[Case, Any]]] = {}  # a case is held to keep its ids its own

    def programs(self, case: Case) -> list[Program]:
        """One, or the lowerings among which `auto` is to choose."""
        if isinstance(case.source, Program):
            return [case.source]
        return self._once(case, "programs", LOWERING_OPTIONS, lambda: candidate_programs(case.source, case.options))

    def plan(self, case: Case, threads: Executor) -> Plan:
        """Placements are optimised on one of the threads. A refusal is raised when the problems are asked for."""
        try:
            return self._plan(case, threads)
        except JaxrouteError as error:
            refused: Future[list[PlacedProgram]] = Future()
            refused.set_exception(error)
            return Plan([], refused)

    def _plan(self, case: Case, threads: Executor) -> Plan:
        options, programs = case.options, self.programs(case)
        if len(programs) > 1 or not router.method_of(options).projects or options.effort or not suits_device(options):
            return Plan(programs, _known([]))
        problems = self._once(case, "problems", PLACING_OPTIONS, lambda: _problems(programs[0], options, threads))
        return Plan(programs, problems)

    def _once(self, case: Case, what: str, options: Sequence[str], make: Callable[[], Made]) -> Made:
        known = _entry(self._memory, _source_key(case.source), dict, self._sources)
        values = (getattr(case.options, name) for name in options)
        key = what, *map(_hashable, values)

        def attempt() -> tuple[Case, Any]:
            try:
                return case, make()
            except JaxrouteError as error:
                return case, str(error)

        if isinstance(made := _entry(known, key, attempt, KEPT)[1], str):
            raise JaxrouteError(made)
        return made


def _hashable(value: Any) -> Hashable:
    try:
        hash(value)
    except TypeError:
        return "id", id(value)
    return value


def _source_key(source: Any) -> Hashable:
    """By value where that can be, since a worker gets a new copy of a source with each task."""
    if isinstance(source, Program):
        return source.name, source.commutes, source
    return source if isinstance(source, Source) else id(source)


def _entry(memory: dict[Any, Made], key: Hashable, make: Callable[[], Made], most: int) -> Made:
    """From a dictionary that keeps the `most` entries that were used last."""
    memory[key] = memory.pop(key) if key in memory else make()
    if len(memory) > most:
        del memory[next(iter(memory))]
    return memory[key]


def _problems(program: Program, options: Options, threads: Executor) -> Future[list[PlacedProgram]]:
    placed = router.prepare(program, options)
    if not optimizes(options):
        return _known([placed])
    if not router.routes_each_candidate(placed, options):
        return _known([])
    return threads.submit(_candidates, placed, options)


def _candidates(placed: PlacedProgram, options: Options) -> list[PlacedProgram]:
    with kernel_numbers():
        return list(candidates(placed, options, silent))


def _known(problems: list[PlacedProgram]) -> Future[list[PlacedProgram]]:
    future: Future[list[PlacedProgram]] = Future()
    future.set_result(problems)
    return future


def conclude(program: Program, case: Case, lanes: Sequence[Lane]) -> Schedule:
    """Choose among the lanes and settle. Without the paths of all, route the program alone.

    Only a user's objective reads more than the figures.
    """
    options = case.options
    routings = [Routing(lane.placed, lane.paths) for lane in lanes if lane.paths is not None]
    if not routings or len(routings) < len(lanes):
        return router.route_program(program, options, silent)
    with jax.default_device(lanes[0].bucket.devices[0]), kernel_numbers():
        best = router.conclude(routings, options, silent)
    if case.objective is None:
        return to_figures(best, options.kink_repair)
    return to_schedule(best.placed, best.paths, options.kink_repair)
