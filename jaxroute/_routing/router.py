"""The table of methods, and the steps around any of them: place, route, refine and settle."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from jaxroute._model.errors import JaxrouteError
from jaxroute._model.instructions import MAGIC, PRODUCT
from jaxroute._model.options import Options, check_choice
from jaxroute._model.program import Program
from jaxroute._model.progress import Progress, counted, part
from jaxroute._model.schedule import Schedule
from jaxroute._preparation.paths import to_schedule
from jaxroute._preparation.placed import PlacedProgram, check_reach
from jaxroute._routing.devices import routing_on
from jaxroute._routing.inputs import place_program
from jaxroute._routing.projection import lookahead_projection, own_method, projection
from jaxroute._routing.trials import Routing, Run, choose, is_judged_whole, moved, optimizes, refine, routings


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
    """All the steps. A batch takes the same ones, but routes the `candidates` of many programs at once."""
    placed = prepare(program, options)
    progress = counted(progress, len(placed.tasks))
    routed = 0.95 / (1 + 16 * options.effort * _is_quick(options))  # its share of all the work
    with routing_on(options, placed):
        best = conclude(_route(placed, options, part(progress, 0, routed)), options, part(progress, routed, 1))
    return to_schedule(best.placed, best.paths, options.kink_repair)


def prepare(program: Program, options: Options) -> PlacedProgram:
    """The program on its layout and its first placement. Refuses what the method or the layout cannot serve."""
    method = method_of(options)
    if options.select is not None and not method.projects:
        name = options.method if isinstance(options.method, str) else "a method of your own"
        raise JaxrouteError(f"{name} takes no selection rule. Use {_methods_that('projects')}.")
    placed = place_program(program, options)
    if not method.serves_all:
        _check_plain(placed, options.method)
    try:
        check_reach(placed)
    except JaxrouteError:
        if optimizes(options) and (other := _accessible(placed)):
            return other
        raise
    return placed


def routes_each_candidate(placed: PlacedProgram, options: Options) -> bool:
    """Whether the method routes the whole program on each candidate placement, and not just on the one chosen."""
    return not optimizes(options) or (_is_quick(options) and is_judged_whole(placed))


def conclude(tried: Iterable[Routing], options: Options, progress: Progress) -> Routing:
    """Choose among the routings of the candidate placements, and refine and settle as far as the options ask."""
    method = method_of(options)
    best = choose(tried) if optimizes(options) else next(iter(tried))
    refined = 0.95 if options.effort and _is_quick(options) else 0
    if refined:
        reorders = method.looks_ahead and options.critical_path > 0
        best = refine(best, method.run, options, reorders, part(progress, 0, refined))
    if options.settle and method.stacks and best.can_settle:
        from jaxroute._routing.settling import settle

        settle(best, part(progress, refined, 1))
    progress(1, 1)
    return best


def _accessible(placed: PlacedProgram) -> PlacedProgram | None:
    """The program on a placement that cuts no operand off, if one is found."""
    from jaxroute._routing.placement import accessible_placement

    return next(iter(moved(placed, accessible_placement(placed))), None)


def _route(placed: PlacedProgram, options: Options, progress: Progress) -> Iterator[Routing]:
    run = method_of(options).run
    if not optimizes(options):
        yield Routing(placed, run(placed, options, progress))
    elif routes_each_candidate(placed, options):
        yield from routings(placed, run, options, progress)
    else:
        yield _route_once(placed, options, progress)


def _route_once(placed: PlacedProgram, options: Options, progress: Progress) -> Routing:
    """On the placement that suits the program's start or, if the method is slow, look-ahead projection."""
    run, judging, routing = method_of(options).run, part(progress, 0, 0.3), part(progress, 0.3, 1)
    judge = run if _is_quick(options) else lookahead_projection
    with suppress(JaxrouteError):
        placement = choose(routings(placed, judge, replace(options, select=None), judging)).placed.placement
        if placement is not placed.placement:
            other = replace(placed, placement=placement)
            return Routing(other, run(other, options, routing))
    return Routing(placed, run(placed, options, routing))


def _is_quick(options: Options) -> bool:
    """Whether a routing may be repeated. A user's selection rule is asked once for each instruction."""
    return method_of(options).projects and options.select is None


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
