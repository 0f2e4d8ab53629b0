"""The public `estimate`: it checks what is asked, and prices a saved schedule or searches for machines."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from jaxroute._checks.verify import verify
from jaxroute._estimates.front import find_machines, refuse_unserved
from jaxroute._estimates.loads import routed_of
from jaxroute._estimates.machines import Machine, machines_of
from jaxroute._estimates.own_supplies import own_supplies
from jaxroute._estimates.question import Caps, Question, check_open_options, make_question
from jaxroute._estimates.report import Estimate, make_estimate
from jaxroute._estimates.search import thinned_front
from jaxroute._estimates.summary import caps_text
from jaxroute._estimates.supplies import Supply
from jaxroute._estimates.trials import supplies_for
from jaxroute._estimates.wording import duration
from jaxroute._formats.files import file_name
from jaxroute._formats.schedule import load_schedule
from jaxroute._model.calls import checked_progress, public
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import StagedSchedule

SCHEDULE_SUFFIXES = (".json", ".npz")


@public
def estimate(
    circuit: Any,
    *,
    error_rate: float | None = None,
    cycle_time: float | None = None,
    failure_budget: float | None = None,
    reaction_time: float | None = None,
    decoder: str | None = None,
    prefactor: float | None = None,
    threshold: float | None = None,
    max_qubits: float | None = None,
    max_time: float | None = None,
    supply: str | None = None,
    supplies: Iterable[Supply | Mapping[str, Any]] | None = None,
    code_distance: int | None = None,
    config: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Estimate:
    """Find how many physical qubits a circuit needs, and for how long, with its magic states paid for.

    Each machine of the result rests on a routed schedule. What is left out below is chosen by a search.

    Args:
        circuit: Anything that `route` takes, an `Algorithm` too. A `Schedule`, a `StagedSchedule` or the name of a
            saved one is priced as it stands.
        error_rate: The physical error rate. The default is 0.001.
        cycle_time: The length of a code cycle, in seconds. The default is a microsecond.
        failure_budget: The highest chance of a failed run that is acceptable. The default is 0.01.
        reaction_time: The decoder's latency, in seconds. The default is 1e-5. The option `reaction` gives it in
            beats instead.
        decoder: "paper" (the default), "matching" or "correlated": named values of the next two.
        prefactor: A cell fails in one cycle with probability prefactor * (error_rate / threshold) ** ((d + 1) / 2).
        threshold: The threshold in that formula.
        max_qubits: Look only for machines with at most so many physical qubits.
        max_time: Look only for machines that take at most so many seconds.
        supply: The name of a supply of magic states, or "cultivation" or "distillation" for any of that kind.
        supplies: Supplies to add to the catalogue, each a `Supply` or a dictionary of its fields.
        code_distance: An odd number from 3.
        config: A TOML file with any of these settings. Those given here override it.
        progress: A function of (done, total), called now and then. The total grows as the search decides on more.
        **options: Options of `route`, such as `layout`, `factories`, `lower`, `synthesis`, `repeat` and `seed`.

    >>> import jaxroute
    >>> program = jaxroute.Program.from_instructions([("MAGIC_MZZ", 0), ("CX", 0, 1)])
    >>> best = estimate(program, supply="15-to-1-5e-8", preset="paper").best
    >>> best.t_count, best.blocks, best.supply
    (1, 1, '15-to-1-5e-8')
    """
    report = checked_progress(progress)
    settings = {
        "error_rate": error_rate,
        "cycle_time": cycle_time,
        "failure_budget": failure_budget,
        "reaction_time": reaction_time,
        "decoder": decoder,
        "prefactor": prefactor,
        "threshold": threshold,
        "max_qubits": max_qubits,
        "max_time": max_time,
        "supply": supply,
        "code_distance": code_distance,
    }
    question = make_question(config, settings | options, own_supplies(() if supplies is None else supplies))
    if (schedule := _saved_schedule(circuit)) is None:
        check_open_options(question)
        machines, remarks = find_machines(circuit, question, report)
    else:
        _check_unchanged(schedule, options)
        question, machines, remarks = _price_as_it_stands(schedule, question)
    result = make_estimate(thinned_front(_within(question.caps, machines)), question, remarks)
    _warn_outside_sources(result, question.supplies)
    return result


def _saved_schedule(source: Any) -> Schedule | StagedSchedule | None:
    if isinstance(source, str | os.PathLike) and file_name(source).lower().endswith(SCHEDULE_SUFFIXES):
        return load_schedule(source)
    return source if isinstance(source, Schedule | StagedSchedule) else None


def _check_unchanged(schedule: Schedule | StagedSchedule, options: Mapping[str, Any]) -> None:
    """A saved schedule takes no option of routing, but for its own `reaction` in place of a reaction time."""
    for name, value in options.items():
        if value is not None and (name != "reaction" or value != schedule.timing.reaction):
            raise JaxrouteError(f"{name} cannot change a saved schedule. Leave it out, or estimate the circuit.")


def _price_as_it_stands(
    schedule: Schedule | StagedSchedule, question: Question
) -> tuple[Question, list[Machine], list[str]]:
    """Also gives the question as it was answered, since the reaction may have to be the schedule's own."""
    verify(schedule)
    routed = routed_of(schedule)
    supplies = supplies_for(routed.load.t_count, question)
    own_reaction = question._replace(target=question.target._replace(reaction=schedule.timing.reaction))
    if question.target.reaction is not None:
        question = own_reaction
    if machines := machines_of(routed, supplies, question.target):
        return question, machines, []
    if "reaction_time" in question.fixed:
        refuse_unserved(routed, question)
    machines = machines_of(routed, supplies, own_reaction.target) or refuse_unserved(routed, own_reaction)
    remark = (
        f"The schedule reacts in {schedule.timing.reaction} beat(s), which is sooner than the default reaction time "
        "allows. These machines need a faster decoder."
    )
    return own_reaction, machines, [remark]


def _within(caps: Caps, machines: Sequence[Machine]) -> list[Machine]:
    if allowed := [machine for machine in machines if caps.excess(machine) == 1]:
        return allowed
    nearest = min(machines, key=caps.score)
    over = {"max_qubits": nearest.physical_qubits > caps.qubits, "max_time": nearest.run_time > caps.time}
    raise JaxrouteError(
        f"no machine was found within {caps_text(caps)}. The nearest has {nearest.physical_qubits:,} physical qubits, "
        f"and takes {duration(nearest.run_time)}. Raise {' and '.join(name for name in over if over[name])}, "
        "or the failure budget."
    )


def _warn_outside_sources(result: Estimate, supplies: tuple[Supply, ...]) -> None:
    for source in dict.fromkeys(supply.source for supply in result.supplies):
        if result.error_rate < (lowest := min(supply.error_rate for supply in supplies if supply.source == source)):
            warnings.warn(
                f"the error rate of {result.error_rate:g} is below {lowest:g}, the lowest with figures from {source}. "
                "They are used unchanged, so the cost of magic states is overstated.",
                stacklevel=4,
            )
