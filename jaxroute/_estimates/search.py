"""Route the designs that promise to lie on the front, and price each schedule."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jaxroute._api import candidate_programs
from jaxroute._estimates import designs
from jaxroute._estimates.budget import check_budget, unserved
from jaxroute._estimates.designs import Design
from jaxroute._estimates.loads import Load, Lowered, load_of, routed_of, t_count
from jaxroute._estimates.machines import Machine, least_distance, machine_of, machines_of
from jaxroute._estimates.supplies import Supply, magic_timing, round_down, serving
from jaxroute._estimates.target import Target
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.layout import Layout
from jaxroute._model.options import Options, is_drawn
from jaxroute._model.program import Program
from jaxroute._model.schedule import Schedule
from jaxroute._routing.router import route_program

SYNTHESIS_SHARE = 1 / 3  # of the budget, at most. The T count grows only with the logarithm of the precision.
FINEST_PRECISION = 1e-15
ALONG_FRONT = 8  # designs
MOST_DESIGNS = 20
NEARLY_SURE = 0.999


class Question(NamedTuple):
    """What an estimate is asked."""

    target: Target
    supplies: tuple[Supply, ...]
    options: Options  # of every routing
    fixed: frozenset[str]  # the names of the options that the user gave


def machines_for_schedule(schedule: Schedule, question: Question) -> list[Machine]:
    """Every supply that can feed the schedule as it stands, at each distance that meets the budget."""
    routed, supplies = routed_of(schedule), _supplies(schedule.program, question)
    target = question.target._replace(reaction=schedule.timing.reaction)
    if machines := machines_of(routed, supplies, target):
        return machines
    raise JaxrouteError(unserved(routed, supplies, target))


def machines_for_source(source: Any, question: Question, progress: Callable[[int, int], None]) -> list[Machine]:
    """The machines of the designs that were routed, for a circuit or a program."""
    programs, options = _lowered(source, question)
    target, cheapest = question.target, min(programs, key=t_count)
    least_load, supplies = Load(t_count(cheapest), Lowered.of(cheapest).error, 0), _supplies(cheapest, question)
    check_budget(least_load, supplies, target)
    random = any(one and one.kind == "cultivation" and least_distance(least_load, one, target) for one in supplies)

    search = _Search(options, target, progress, len(programs) + MOST_DESIGNS)
    references = search.references(programs, random)
    candidates: list[Design] = []
    for reference in references:
        usable = _supplies(reference.program, question)
        if reference.timing.magic_success == 1:  # the method cannot wait for luck, or the budget rules it out
            usable = [supply for supply in usable if supply is None or supply.kind == "distillation"]
        candidates += designs.predicted_designs(reference, _layouts(reference, options), usable, target)
    if candidates:
        search.explore(candidates)
    if not search.machines:
        lightest = min(search.loads or map(load_of, references), key=lambda load: load.active_volume)
        check_budget(lightest, supplies, target)
        raise search.refusal or _no_supply(references[0].layout, None)
    progress(search.steps, search.steps)
    return [machine for machine, _ in search.machines]


def _supplies(program: Program, question: Question) -> Sequence[Supply | None]:
    return serving(question.supplies, question.target.error_rate) if t_count(program) else [None]


def _no_supply(layout: Layout, success: float | None) -> JaxrouteError:
    """`success` is that of a saved schedule."""
    if len(layout.cultivators):
        fault = "its M cells need a cultivation that fits into a cell, keeps up with them and meets the budget"
    else:
        fault = "its factories need a supply that keeps up with them and meets the budget"
    if success == 1:
        fault += ". It takes every state at a fixed time, which cultivation cannot promise"
    way_out = "Estimate its circuit instead, or" if success else "Choose a layout of F cells, raise the budget, or"
    return JaxrouteError(f"no supply serves {layout.name}: {fault}. {way_out} allow other supplies and distances.")


def _lowered(source: Any, question: Question) -> tuple[list[Program], Options]:
    """The lowerings to choose from, at a precision that leaves the rotations within their share of the budget."""
    options = question.options if "lower" in question.fixed else replace(question.options, lower="auto")
    if "precision" in question.fixed:
        return candidate_programs(source, options), options
    budget, rotations = question.target.failure_budget, 1
    while True:  # only a lowering tells how many rotations there are
        precision = round_down(budget * SYNTHESIS_SHARE / rotations, digits=2)
        options = replace(options, precision=max(precision, FINEST_PRECISION))
        programs = candidate_programs(source, options)
        lowered = max(map(Lowered.of, programs), key=lambda lowered: lowered.rotations)
        if lowered.rotations <= rotations:
            break
        rotations = lowered.rotations
    if lowered.error > budget and precision < FINEST_PRECISION:
        raise JaxrouteError(
            f"a failure budget of {budget:g} cannot be met: at the finest precision, {FINEST_PRECISION:g}, the "
            f"synthesis of rotations alone errs by {lowered.error:.2g}. Raise the budget."
        )
    return programs, options


def _layouts(reference: Schedule, options: Options) -> list[Layout]:
    """Those that the options leave open."""
    qubits, states = reference.program.num_qubits, t_count(reference.program)
    if not _chooses_factories(options):
        return [reference.layout]
    rectangles = designs.rectangles(qubits, states)
    if options.layout == "rectangle":
        return rectangles
    return [*rectangles, *(designs.cultivations(qubits) if states else [Layout.grid(qubits)])]


def _chooses_factories(options: Options) -> bool:
    return not is_drawn(options.layout) and options.layout in (None, "rectangle") and options.factories is None


class _Search:
    def __init__(self, options: Options, target: Target, progress: Callable[[int, int], None], steps: int) -> None:
        self.options, self.target, self.progress = options, target, progress
        self.done, self.steps = 0, steps  # programs and designs
        self.machines: list[tuple[Machine, Design]] = []  # those that meet the budget
        self.loads: list[Load] = []  # of every routing of a design
        self.refusal: JaxrouteError | None = None  # the first that the router gave

    def references(self, programs: Sequence[Program], random: bool) -> list[Schedule]:
        """Route each lowering with a rich supply, and keep the quickest and the one with the shortest paths.

        The second tends to win where magic states are scarce, since all lowerings then take equally long. If states
        will be `random` in most designs, they are here too, so that the router need not be compiled both ways.
        """
        schedules = []
        for program in programs:
            changes: dict[str, Any] = {"effort": 0.0}
            if _chooses_factories(self.options):
                changes["factories"] = designs.most_factories(program.num_qubits, t_count(program))
            schedule = self._route(program, magic_success=NEARLY_SURE, **changes) if random else None
            if schedule := schedule or self._route(program, **changes):
                schedules.append(schedule)
            self.done += 1
        if self.refusal and not schedules:
            raise self.refusal
        quickest = min(schedules, key=lambda schedule: (schedule.beats, schedule.active_volume))
        shortest = min(schedules, key=lambda schedule: schedule.path_lengths.sum())
        return [quickest] if shortest is quickest else [quickest, shortest]

    def _route(self, program: Program, **changes: Any) -> Schedule | None:
        """None if the router refuses, as a method for comparison may refuse a kind of cell or of instruction."""
        try:
            return route_program(
                program, replace(self.options, **changes), lambda *_: self.progress(self.done, self.steps)
            )
        except JaxrouteError as refusal:
            self.refusal = self.refusal or refusal
            return None

    def explore(self, candidates: Sequence[Design]) -> None:
        """Route along the predicted front, and then around the best machine for as long as it moves."""
        tried: list[Design] = []
        chosen = designs.first_choice(candidates, ALONG_FRONT)
        while chosen := [design for design in dict.fromkeys(chosen) if design not in tried]:
            for design in chosen:
                if len(tried) == MOST_DESIGNS:
                    return
                self._try(design)
                tried.append(design)
                self.done = min(self.done + 1, self.steps - 1)
            if self.machines:
                _, best = min(self.machines, key=lambda pair: pair[0].qubit_seconds)
                chosen = designs.neighbours(best, candidates)
            else:  # a fixed distance or a method has ruled them out: the quickest have the least volume
                untried = [design for design in candidates if design not in tried]
                chosen = sorted(untried, key=lambda design: (design.code_distance, design.run_time))[:1]

    def _try(self, design: Design) -> None:
        """The distance sets the timing and the schedule sets the distance, so route until the two agree."""
        supply, schedules = design.supply, {}
        distance: int | None = design.code_distance
        distances = set()
        while distance is not None and distance not in distances:
            distances.add(distance)
            timing = (1, 1.0) if supply is None else magic_timing(supply, distance, self.target)
            if timing not in schedules:
                changes = {"layout": design.layout, "magic_period": timing[0], "magic_success": timing[1]}
                schedules[timing] = self._route(design.reference.program, factories=None, **changes)
            if (schedule := schedules[timing]) is None:
                return
            self.loads.append(load := load_of(schedule))
            if machine := machine_of(routed_of(schedule), supply, distance, self.target):
                self.machines.append((machine, design))
            distance = least_distance(load, supply, self.target, in_cells=len(design.layout.cultivators) > 0)
