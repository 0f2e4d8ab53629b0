"""What an estimate is asked: the hardware, the caps, and the options that are not left to the search."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from jaxroute._api import overridden, read_options
from jaxroute._estimates.catalogue import CATALOGUE
from jaxroute._estimates.own_supplies import named_supplies, own_supplies
from jaxroute._estimates.supplies import Supply
from jaxroute._estimates.target import Target, make_target
from jaxroute._formats.config import ESTIMATE_KEYS, read_config, read_toml
from jaxroute._formats.files import FilePath, label
from jaxroute._model.calls import real_number
from jaxroute._model.errors import JaxrouteError, naming
from jaxroute._model.options import Options
from jaxroute._model.resources import MACHINE_NUMBERS

# The settings of an estimate that `route` does not take, but for the list of supplies.
SETTINGS = (*MACHINE_NUMBERS, *(key for key in ESTIMATE_KEYS if key != "supplies"))


class Point(Protocol):
    """A machine, or the prediction of one."""

    @property
    def physical_qubits(self) -> int: ...
    @property
    def run_time(self) -> float: ...


class Caps(NamedTuple):
    """The most qubits and seconds that the user accepts."""

    qubits: float = math.inf
    time: float = math.inf

    def excess(self, point: Point) -> float:
        """The factor by which a machine misses the caps, and 1 if it is within them."""
        return max(point.physical_qubits / self.qubits, point.run_time / self.time, 1)

    def score(self, point: Point) -> tuple[float, float, int]:
        """What the search makes least: first the excess, and then qubits times time."""
        return self.excess(point), point.physical_qubits * point.run_time, point.physical_qubits

    def is_near(self, point: Point, other: Point, factor: float) -> bool:
        """Whether a point would be the better of the two, if it were so many times as fast."""
        excess = max(point.physical_qubits / self.qubits, point.run_time / factor / self.time, 1)
        return (excess, point.physical_qubits * point.run_time / factor, point.physical_qubits) < self.score(other)


class Question(NamedTuple):
    target: Target
    supplies: tuple[Supply, ...]
    options: Options  # of every routing
    fixed: frozenset[str]  # the names of the options and settings that the user gave
    caps: Caps


def config_settings(config: FilePath | None) -> tuple[dict[str, Any], tuple[Supply, ...]]:
    """A config's options and settings of an estimate, and its supplies."""
    if config is None:
        return {}, ()
    settings = read_config(config, machine=True)
    table = {key.replace("-", "_"): value for key, value in read_toml(config).items()}
    settings |= {key: table[key] for key in ESTIMATE_KEYS if key in table}
    with naming(label(config)):
        return settings, own_supplies(settings.pop("supplies", ()))


def make_question(config: FilePath | None, given: Mapping[str, Any], supplies: tuple[Supply, ...]) -> Question:
    """`given` holds settings and options, with None for those left out. They override the config's."""
    given = {name: value for name, value in given.items() if value is not None}
    configured, configured_supplies = config_settings(config)
    if "reaction" in given or "reaction_time" in given:
        configured.pop("reaction", None)
        configured.pop("reaction_time", None)
    if "decoder" in given:
        configured.pop("prefactor", None)
        configured.pop("threshold", None)

    settings = {name: value for name, value in (configured | given).items() if name in SETTINGS}
    chosen = overridden(_options_among(configured), _options_among(given))
    options = read_options(None, chosen)
    known = (*CATALOGUE, *own_supplies([*configured_supplies, *supplies]))
    return Question(
        target=make_target(**settings, reaction=chosen.get("reaction")),
        supplies=named_supplies(known, settings.get("supply")),
        options=options,
        fixed=frozenset([*chosen, *settings]),
        caps=_caps(settings),
    )


def _options_among(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in SETTINGS}


def _caps(settings: Mapping[str, Any]) -> Caps:
    caps = Caps()
    if "max_qubits" in settings:  # 1e6 is a float in Python and in TOML
        caps = caps._replace(qubits=real_number("max_qubits", settings["max_qubits"], 1, math.inf))
    if "max_time" in settings:
        caps = caps._replace(time=real_number("max_time, in seconds,", settings["max_time"], 1e-15, math.inf))
    return caps


def check_open_options(question: Question) -> None:
    """Refuse options with which no search can be made."""
    options = question.options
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
    if not {"layout", "factories"} & question.fixed:
        if not by_rule:
            raise JaxrouteError(
                "the placement names cells, but the layout is left open. Give the layout that it is for."
            )
        if options.penalty is not None:
            raise JaxrouteError("the penalty is for one plane, but the layout is left open. Give that layout.")
