"""The public `estimate`: it checks what is asked, and hands it to the search."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jaxroute._api import overridden, read_options
from jaxroute._checks.verify import verify
from jaxroute._estimates.catalogue import CATALOGUE
from jaxroute._estimates.machines import pareto_front
from jaxroute._estimates.own_supplies import named_supplies, own_supplies
from jaxroute._estimates.report import Estimate, make_estimate
from jaxroute._estimates.search import Question, machines_for_schedule, machines_for_source
from jaxroute._estimates.supplies import Supply
from jaxroute._estimates.target import Target
from jaxroute._formats.config import ESTIMATE_KEYS, read_config, read_toml
from jaxroute._formats.files import FilePath, file_name, label
from jaxroute._formats.schedule import load_schedule
from jaxroute._model.calls import checked_progress, public, whole_number
from jaxroute._model.errors import JaxrouteError, naming
from jaxroute._model.options import Options
from jaxroute._model.resources import DISTANCES, MACHINE_NUMBERS, check_machine
from jaxroute._model.schedule import Schedule

SCHEDULE_SUFFIXES = (".json", ".npz")


@public
def estimate(
    circuit: Any,
    *,
    error_rate: float | None = None,
    cycle_time: float | None = None,
    failure_budget: float | None = None,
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
        circuit: Anything that `route` takes. A `Schedule`, or the name of a saved one, is priced as it stands.
        error_rate: The physical error rate. The default is 0.001.
        cycle_time: The length of a code cycle, in seconds. The default is a microsecond.
        failure_budget: The highest chance of a failed run that is acceptable. The default is 0.01.
        supply: The name of a supply of magic states, or "cultivation" or "distillation" for any of that kind.
        supplies: Supplies to add to the catalogue, each a `Supply` or a dictionary of its fields.
        code_distance: An odd number from 3.
        config: A TOML file with any of these settings. Those given here override it.
        progress: A function of (done, total), called now and then.
        **options: Options of `route`, such as `layout`, `factories`, `lower`, `precision`, `reaction` and `seed`.

    >>> import jaxroute
    >>> program = jaxroute.Program.from_instructions([("MAGIC_MZZ", 0), ("CX", 0, 1)])
    >>> best = estimate(program, supply="15-to-1-5e-8", preset="paper").best
    >>> best.t_count, best.blocks, best.factory_qubits
    (1, 1, 4620)
    """
    report = checked_progress(progress)
    machine = {"error_rate": error_rate, "cycle_time": cycle_time, "failure_budget": failure_budget}
    own = machine | {"supply": supply, "code_distance": code_distance}
    question = _question(config, own, own_supplies(() if supplies is None else supplies), options)
    if (schedule := _saved_schedule(circuit)) is None:
        _check_options(question.options, question.fixed)
        machines = machines_for_source(circuit, question, report)
    else:
        if given := [name for name, value in options.items() if value is not None]:
            raise JaxrouteError(f"{given[0]} cannot change a saved schedule. Leave it out, or estimate the circuit.")
        verify(schedule)
        machines = machines_for_schedule(schedule, question)
    result = make_estimate(pareto_front(machines), question.target, question.supplies)
    _warn_outside_sources(result, question.supplies)
    return result


def config_settings(config: FilePath | None) -> tuple[dict[str, Any], tuple[Supply, ...]]:
    """A config's options and settings of an estimate, and its supplies."""
    if config is None:
        return {}, ()
    settings = read_config(config, machine=True)
    table = {key.replace("-", "_"): value for key, value in read_toml(config).items()}
    settings |= {key: table[key] for key in ESTIMATE_KEYS if key in table}
    with naming(label(config)):
        return settings, own_supplies(settings.pop("supplies", ()))


def _question(
    config: FilePath | None, own: dict[str, Any], supplies: tuple[Supply, ...], options: dict[str, Any]
) -> Question:
    """`own` holds the settings that `route` does not take."""
    configured, more_supplies = config_settings(config)
    defaults = MACHINE_NUMBERS | {name: configured.pop(name) for name in own if name in configured}
    own = defaults | {name: value for name, value in own.items() if value is not None}
    numbers = check_machine(**{name: own[name] for name in MACHINE_NUMBERS})
    target = Target(*numbers, _checked_distance(own.get("code_distance")))
    known = (*CATALOGUE, *own_supplies([*more_supplies, *supplies]))
    given = overridden(configured, options)
    target = target._replace(reaction=read_options(None, given).reaction)
    return Question(target, named_supplies(known, own.get("supply")), read_options(None, given), frozenset(given))


def _checked_distance(distance: Any) -> int | None:
    if distance is None:
        return None
    distance = whole_number("code_distance", distance, DISTANCES[0], DISTANCES[-1])
    if distance not in DISTANCES:
        raise JaxrouteError(f"code_distance is {distance}. Use an odd number, such as {distance + 1}.")
    return distance


def _saved_schedule(source: Any) -> Schedule | None:
    if isinstance(source, str | os.PathLike) and file_name(source).lower().endswith(SCHEDULE_SUFFIXES):
        return load_schedule(source)
    return source if isinstance(source, Schedule) else None


def _check_options(options: Options, fixed: frozenset[str]) -> None:
    for name in ("magic_period", "magic_success"):
        if getattr(options, name) != getattr(Options, name):
            raise JaxrouteError(
                f"{name} is {getattr(options, name)}, but in an estimate it follows from the supply and the code "
                "distance. Leave it out, and choose a supply or add your own."
            )
    if not options.kink_repair:
        raise JaxrouteError("kink_repair is off, and no machine can run such a schedule. Leave it on.")
    by_rule = callable(options.placement) or (
        isinstance(options.placement, str) and options.placement in ("row-major", "optimize")
    )
    if not by_rule and not {"layout", "factories"} & fixed:
        raise JaxrouteError("the placement names cells, but the layout is left open. Give the layout that it is for.")


def _warn_outside_sources(result: Estimate, supplies: tuple[Supply, ...]) -> None:
    for source in dict.fromkeys(supply.source for supply in result.supplies):
        if result.error_rate < (lowest := min(supply.error_rate for supply in supplies if supply.source == source)):
            warnings.warn(
                f"the error rate of {result.error_rate:g} is below {lowest:g}, the lowest with figures from {source}. "
                "They are used unchanged, so the cost of magic states is overstated.",
                stacklevel=4,
            )
