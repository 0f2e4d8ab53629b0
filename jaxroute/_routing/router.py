"""The table of methods, and the steps around any of them: place, route, refine and settle."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from jaxroute._core.xla import USUAL_TASKS
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC, PRODUCT
from jaxroute._model.options import Options, check_choice
from jaxroute._model.program import Program
from jaxroute._model.progress import Progress, counted, part, silent
from jaxroute._model.schedule import Schedule
from jaxroute._preparation.paths import to_schedule
from jaxroute._preparation.placed import PlacedProgram, check_reach
from jaxroute._routing.devices import kernel_numbers, routing_on
from jaxroute._routing.inputs import place_program
from jaxroute._routing.lanes import MetricsSink
from jaxroute._routing.metrics import Metrics, has_readouts, metrics_of
from jaxroute._routing.projection import lookahead_projection, own_method, project, projection
from jaxroute._routing.trials import (
    Routing,
    Run,
    Weighted,
    candidates,
    choose,
    is_judged_whole,
    moved,
    optimizes,
    refine,
    routings,
    start_of,
)


class Method(NamedTuple):
    """A way of routing, and what it can do."""

    run: Run
    serves_all: bool = False  # many-body instructions, Pauli products, states on M cells and attempts that fail
    stacks: bool = False  # lays each path above all earlier ones, and so can be settled
    projects: bool = False  # is Dijkstra projection: it takes a selection rule, runs in batches and may be repeated
    looks_ahead: bool = False  # orders the ready instructions by height, and so reads `critical_path`
    weighs: bool = False  # reads `weights`


def _baseline(module: str, name: str) -> Run:
    """A comparison method that is imported only when it runs, so that all other commands start sooner."""
    return lambda *arguments: getattr(import_module(f"jaxroute._routing.baselines.{module}"), name)(*arguments)


_PROJECTION = Method(projection, serves_all=True, stacks=True, projects=True, weighs=True)

METHODS: dict[str, Method] = {
    "lookahead-projection": _PROJECTION._replace(run=lookahead_projection, looks_ahead=True),
    "projection": _PROJECTION,
    "bfs": Method(_baseline("bfs", "bfs")),
    "lookahead-bfs": Method(_baseline("bfs", "lookahead_bfs")),
    "bfs-3d": Method(_baseline("search3d", "bfs_3d")),
    "dijkstra-3d": Method(_baseline("search3d", "dijkstra_3d"), weighs=True),
    "edpc": Method(_baseline("edpc", "edpc")),
}


def method_of(options: Options) -> Method:
    if callable(options.method):
        return Method(own_method, serves_all=True, stacks=True, weighs=True)
    check_choice("method", options.method, tuple(METHODS))
    return METHODS[options.method]


def route_program(program: Program, options: Options, progress: Progress) -> Schedule:
    """All the steps."""
    return route_placed(prepare(program, options), options, progress)


def measure_program(program: Program, options: Options, progress: Progress) -> Metrics:
    """The metrics of `route_program`'s schedule."""
    return measure_placed(prepare(program, options), options, progress)


def route_placed(
    placed: PlacedProgram, options: Options, progress: Progress, placements: Sequence[PlacedProgram] = ()
) -> Schedule:
    """The steps after `prepare`. A caller that has `all_placements` already may give them."""
    best = _best_routing(placed, options, progress, placements)
    return to_schedule(best.placed, best.paths, options.kink_repair)


def measure_placed(
    placed: PlacedProgram, options: Options, progress: Progress, placements: Sequence[PlacedProgram] = ()
) -> Metrics:
    """The metrics of `route_placed`'s schedule. Where nothing else needs the paths, they are never all in memory."""
    if needs_paths(placed.program, options):
        return metrics_of(_best_routing(placed, options, progress, placements), options.kink_repair)
    with routing_on(options, placed):
        sink = MetricsSink(placed, options.kink_repair)
        return project(placed, options, progress, sink, method_of(options).looks_ahead)


def needs_paths(program: Program, options: Options) -> bool:
    """Whether even the metrics need them. Trials compare paths, settling moves them, and readouts lengthen them."""
    is_routed_once = method_of(options).projects and not (options.effort or optimizes(options))
    return not is_routed_once or options.settle or has_readouts(program)


def prepare(program: Program, options: Options, task_room: int = USUAL_TASKS) -> PlacedProgram:
    """The program on its layout and its first placement. Refuses what the method or the layout cannot serve."""
    _check_policy(options)
    placed = place_program(program, options, task_room)
    if not method_of(options).serves_all:
        _check_plain(placed, options.method)
    try:
        check_reach(placed)
    except JaxrouteError:
        if optimizes(options) and (other := _accessible(placed)):
            return other
        raise
    return placed


def choose_placement(
    program: Program, options: Options, progress: Progress, weighted: Weighted | None = None
) -> PlacedProgram:
    """The program on the placement that routes it best. With `weighted`, the placements tried suit those programs."""
    placed = prepare(program, options)
    if not optimizes(options):
        return placed
    with routing_on(options, placed):
        return _judged(placed, options, progress, weighted)


def all_placements(placed: PlacedProgram, options: Options) -> list[PlacedProgram]:
    """Each placement on which the method routes the whole program, or none if it only routes the chosen one."""
    if not _routes_each_placement(placed, options):
        return []
    with kernel_numbers():
        return list(candidates(placed, options, silent))


def conclude(tried: Iterable[Routing], options: Options, progress: Progress) -> Routing:
    """Choose among the routings of the candidate placements, and refine and settle as far as the options ask."""
    method = method_of(options)
    best = choose(tried) if optimizes(options) else next(iter(tried))
    refined = 0.95 if options.effort and _is_quick(options) else 0  # its share of the work
    if refined:
        reorders = method.looks_ahead and options.critical_path > 0
        best = refine(best, method.run, options, reorders, part(progress, 0, refined))
    if options.settle and method.stacks and best.can_settle:
        from jaxroute._routing.settling import settle

        settle(best, part(progress, refined, 1), options.magic_lifetime)
    progress(1, 1)
    return best


def _best_routing(
    placed: PlacedProgram, options: Options, progress: Progress, placements: Sequence[PlacedProgram]
) -> Routing:
    progress = counted(progress, len(placed.tasks))
    routed = 0.95 / (1 + 16 * options.effort * _is_quick(options))  # its share of all the work
    with routing_on(options, placed):
        tried = _routings(placed, options, part(progress, 0, routed), placements)
        return conclude(tried, options, part(progress, routed, 1))


def _routings(
    placed: PlacedProgram, options: Options, progress: Progress, placements: Sequence[PlacedProgram]
) -> Iterator[Routing]:
    """Of the whole program. Each is made when it is asked for."""
    run = method_of(options).run
    if not optimizes(options):
        yield Routing(placed, run(placed, options, progress))
    elif _routes_each_placement(placed, options):
        yield from routings(lambda placing: placements or candidates(placed, options, placing), run, options, progress)
    else:
        yield _route_once(placed, options, progress)


def _route_once(placed: PlacedProgram, options: Options, progress: Progress) -> Routing:
    """On the placement that is judged best or, if the method is refused there, on the first."""
    run = method_of(options).run
    routing = part(progress, 0.3, 1)
    with suppress(JaxrouteError):
        chosen = _judged(placed, options, part(progress, 0, 0.3))
        if chosen is not placed:
            return Routing(chosen, run(chosen, options, routing))
    return Routing(placed, run(placed, options, routing))


def _judged(
    placed: PlacedProgram, options: Options, progress: Progress, weighted: Weighted | None = None
) -> PlacedProgram:
    """Judge placements by routing the program, or its start if it is long. Look-ahead stands in for a slow method."""
    judge = method_of(options).run if _is_quick(options) else lookahead_projection
    start = None if is_judged_whole(placed) else start_of(placed)

    def tried(placing: Progress) -> Iterator[PlacedProgram]:
        for other in candidates(placed, options, placing, weighted):
            yield other if start is None else replace(start, placement=other.placement)

    placement = choose(routings(tried, judge, replace(options, select=None), progress)).placed.placement
    return placed if placement is placed.placement else replace(placed, placement=placement)


def _routes_each_placement(placed: PlacedProgram, options: Options) -> bool:
    return not optimizes(options) or (_is_quick(options) and is_judged_whole(placed))


def _accessible(placed: PlacedProgram) -> PlacedProgram | None:
    """The program on a placement that cuts no operand off, if one is found."""
    from jaxroute._routing.placement import accessible_placement

    return moved(placed, accessible_placement(placed))


def _is_quick(options: Options) -> bool:
    """Whether a routing may be repeated. A user's selection rule is asked once for each instruction."""
    return method_of(options).projects and options.select is None


def _check_policy(options: Options) -> None:
    """Only projection asks a selection rule, and only the core reads a priority or a penalty."""
    method = method_of(options)
    name = options.method if isinstance(options.method, str) else "a method of your own"
    if options.select is not None and not method.projects:
        raise JaxrouteError(f"{name} takes no selection rule. Use {_methods_that('projects')}.")
    for option in ("priority", "penalty"):
        if getattr(options, option) is not None and not method.stacks:
            raise JaxrouteError(f"{name} takes no {option}. Use {_methods_that('projects')}.")


def _check_plain(placed: PlacedProgram, method: str) -> None:
    """The comparison methods serve the paper's instructions with one or two ends, from factories that never fail."""
    tasks, magic = placed.tasks, MAGIC[placed.tasks.ops]
    only_cultivators = len(placed.layout.cultivators) > 0 and not placed.factories.size
    for beyond, what in (
        (PRODUCT[tasks.ops], "route a Pauli product"),
        (tasks.leaves > 2, "route a many-body instruction"),
        (magic & only_cultivators, f"take a magic state from an M cell, and {placed.layout.name} has no F cell"),
        (magic & (placed.timing.magic_success < 1), f"serve a magic_success of {placed.timing.magic_success:g}"),
    ):
        if beyond.any():
            place = placed.describe(int(np.argmax(beyond)))
            raise JaxrouteError(f"{place}: {method} cannot {what}. Use {_methods_that('serves_all')}.")


def _methods_that(ability: str) -> str:
    return " or ".join(name for name, method in METHODS.items() if getattr(method, ability))
