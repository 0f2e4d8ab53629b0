"""The ways to make magic states: what each costs, and the timing that it gives a router."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jaxroute._estimates.target import Target
from jaxroute._model.calls import public_class, real_number, whole_number
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.limits import MAX_DURATION
from jaxroute._model.resources import DISTANCES, FailureModel

FEW_ERRORS = 20  # a figure that rests on fewer is marked as uncertain

# Cultivation ends in a grafted code: a surface code with the remains of a colour code in one corner. These figures are
# from the statistics of Gidney, Shutty and Jones, which `python -m benchmarks.supplies` prints beside them.
GRAFTED_DISTANCE = 15
GRAFTED_ERROR_RATE = 1e-3
GRAFTED_ERROR = 3.5e-7  # in one cycle, at that distance and error rate
GRAFTED_STEP = 5  # the factor by which that falls when the distance grows by 2
DECODING_CYCLES = 10  # the wait for the decoder that the cycles of a cultivation include


@public_class
@dataclass(frozen=True)
class Supply:
    """One way to make magic states.

    Args:
        name: What tables and the option `supply` call it.
        error_rate: The physical error rate at which its figures hold. It serves no noisier machine.
        magic_error: The error of one state.
        qubits: The physical qubits of one block.
        cycles: The mean number of code cycles from one output of a block to the next, failed attempts included.
        states: How many states an output holds.
        patch_distance: Only for cultivation, whose states arrive at random: the least code distance of a cell that
            can grow them itself.
        source: Where the figures come from.
        decodings: Only for cultivation: the mean number of attempts that wait for the decoder, for each state. The
            `cycles` are taken to include ten for each such wait.
        grafted: Only for cultivation: whether it ends in a grafted code, which errs more than a plain patch.
        sampled_errors: The number of errors in the sample behind `magic_error`, if it was sampled.

    >>> Supply("mine", error_rate=1e-3, magic_error=1e-9, qubits=6000, cycles=50).kind
    'distillation'
    """

    name: str
    error_rate: float
    magic_error: float
    qubits: int
    cycles: float
    states: int = 1
    patch_distance: int | None = None
    source: str = "the user"
    decodings: float = 1.0
    grafted: bool = True
    sampled_errors: int | None = None

    def __post_init__(self) -> None:
        for name in ("name", "source"):
            if not isinstance(getattr(self, name), str) or not 0 < len(getattr(self, name)) <= 200:
                raise JaxrouteError(f"{name} is {shorten(getattr(self, name))}. Give a text of 1 to 200 characters.")
        checked = {
            "error_rate": real_number("error_rate", self.error_rate, 0, 1),
            "magic_error": real_number("magic_error", self.magic_error, 0, 1),
            "qubits": whole_number("qubits", self.qubits, 1, 10**9),
            "cycles": real_number("cycles", self.cycles, 1, MAX_DURATION),
            "states": whole_number("states", self.states, 1, 1000),
            "decodings": real_number("decodings", self.decodings, 0, 1e6),
        }
        if not isinstance(self.grafted, bool):
            raise JaxrouteError(f"grafted is {shorten(self.grafted)}. Use true or false.")
        if self.sampled_errors is not None:
            checked["sampled_errors"] = whole_number("sampled_errors", self.sampled_errors, 0, 10**18)
        if self.patch_distance is not None:
            checked["patch_distance"] = whole_number("patch_distance", self.patch_distance, 3, DISTANCES[-1])
            if self.states > 1:
                raise JaxrouteError(f"states is {self.states}, and a patch grows one at a time. Leave it out.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def kind(self) -> str:
        """Either "cultivation" or "distillation"."""
        return "distillation" if self.patch_distance is None else "cultivation"

    @property
    def uncertain(self) -> bool:
        """Whether `magic_error` rests on fewer than 20 sampled errors."""
        return self.sampled_errors is not None and self.sampled_errors < FEW_ERRORS


def serving(supplies: Sequence[Supply], error_rate: float) -> tuple[Supply, ...]:
    """Those whose figures hold on a machine. Less noise cannot make them worse, but nothing is known about more."""
    if usable := [supply for supply in supplies if error_rate <= supply.error_rate]:
        return tuple(supply for supply in usable if not any(_supersedes(other, supply) for other in usable))
    highest = max(supplies, key=lambda supply: supply.error_rate)
    raise JaxrouteError(
        f"error_rate is {error_rate:g}, and no supply of magic states has figures above {highest.error_rate:g} "
        f"({highest.name}). Lower the error rate, or add a supply of your own under [[supplies]] in a config."
    )


def _supersedes(one: Supply, other: Supply) -> bool:
    """Of a published protocol that was sampled at many error rates, the nearest rate's figures are the ones to use."""
    same_protocol = one.sampled_errors is not None and one.source == other.source != Supply.source
    return same_protocol and one.error_rate < other.error_rate and one.magic_error <= other.magic_error


def grafted_error(distance: int, error_rate: float, model: FailureModel) -> float:
    """The chance of a logical error in one cycle of a grafted code.

    It is published for one error rate only. Towards more noise it is scaled like a plain patch of its own distance.
    Towards less it is scaled like one whose distance is lower by 4, which errs about as much. Both are cautious.
    """
    noise = error_rate / GRAFTED_ERROR_RATE
    step = min(noise / GRAFTED_STEP, 1)  # from one distance to the next, which past the threshold gains nothing
    at_distance_3 = GRAFTED_ERROR * GRAFTED_STEP ** ((GRAFTED_DISTANCE - 3) / 2) * max(noise, 1) ** 2
    scaled = at_distance_3 * step ** ((distance - 3) / 2)
    return max(scaled, model.cycle_error(distance, error_rate))


def mean_beats(supply: Supply, distance: int, target: Target) -> float:
    """From one state of a block or a cell to the next.

    A distilled state takes a last beat to move into its `F` cell. A cultivated one waits for the decoder, and then up
    to a beat for the plane. Its move takes no time of its own: the block starts anew while the state is being met.
    """
    if supply.patch_distance is None:
        return math.ceil(supply.cycles / distance) + 1
    longer_wait = max(target.reaction_cycles(distance) - DECODING_CYCLES, 0)
    return (supply.cycles + supply.decodings * longer_wait) / distance + 1


def magic_timing(supply: Supply, distance: int, target: Target, blocks: int = 1) -> tuple[int, float]:
    """The `magic_period` and `magic_success` of an `M` cell, or of an `F` cell that so many blocks feed."""
    beats = mean_beats(supply, distance, target)
    if supply.patch_distance is None:
        return math.ceil(beats / blocks), 1.0
    return 1, round_down(1 - (1 - 1 / beats) ** blocks, digits=3)


def round_down(value: float, digits: int) -> float:
    """To that many significant digits, so that a user can type the value again."""
    exponent = math.floor(math.log10(value)) - digits + 1
    return float(f"{math.floor(value / 10.0**exponent)}e{exponent}")
