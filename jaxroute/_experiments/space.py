"""What `tune` searches: the numbers in the weights, the priority and the penalty, and `critical_path`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxroute._model.calls import as_tuple, real_number
from jaxroute._model.errors import JaxrouteError, shorten, suggest
from jaxroute._model.options import Options
from jaxroute._model.policy import CustomPenalty, CustomPriority
from jaxroute._model.weights import CustomWeights, ExponentialWeights, PolynomialWeights, TableWeights, Weights
from jaxroute._routing.router import method_of

CRITICAL_PATH = "critical_path"
UNSET_PENALTY = 0, 4  # the range of a penalty's parameter that starts at 0, since a penalty is never negative
SPREAD = 4  # a number with no known range is searched from a quarter of its value to four times it
MAX_NUMBERS = 256
KNOWN_RANGES: dict[type, dict[str, tuple[float, float]]] = {
    ExponentialWeights: {"base": (1.1, 3), "constant": (0, 30)},
    PolynomialWeights: {"degree": (1, 10), "constant": (0, 3000)},
}

Point = dict[str, float]


class Range(NamedTuple):
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low > 0


@dataclass(frozen=True, eq=False)
class Space:
    options: Options
    start: Point
    ranges: dict[str, Range]
    makers: dict[str, Callable[[Point], Any]]  # for each option that is searched, its value at a point

    def options_at(self, point: Point) -> Options:
        return replace(self.options, **self.values_at(point))

    def values_at(self, point: Point) -> dict[str, Any]:
        return {option: make(point) for option, make in self.makers.items()}

    def spread(self, count: int) -> list[Point]:
        """Points that cover each range evenly. They are the same on every call."""
        rng, points = np.random.RandomState(0), [dict(self.start) for _ in range(count)]
        for name, (low, high) in self.ranges.items():
            for point, value in zip(points, rng.permutation(np.linspace(low, high, count)).tolist(), strict=True):
                point[name] = value
        return points


def make_space(options: Options, given: Mapping[str, Any]) -> Space:
    """Around `options`. The ranges `given` replace the usual ones: by name, or by the start of some names."""
    start, weights_at = _numbers(options.weights)
    usual = dict(KNOWN_RANGES.get(type(options.weights), {}))
    makers: dict[str, Callable[[Point], Any]] = {
        CRITICAL_PATH: lambda point: point.get(CRITICAL_PATH, options.critical_path),
        "weights": weights_at,
    }
    if method_of(options).looks_ahead and options.select is None and options.priority is None:
        start[CRITICAL_PATH] = float(options.critical_path)
        usual[CRITICAL_PATH] = 0, 1
    for option in ("priority", "penalty"):
        if isinstance(policy := getattr(options, option), CustomPriority | CustomPenalty):
            numbers, makers[option] = _parameters(policy, option)
            if twice := sorted(numbers.keys() & start.keys()):
                raise _named_twice(twice[0])
            start |= numbers
            if option == "penalty":
                usual |= {name: UNSET_PENALTY for name, value in numbers.items() if not value}
    if not start:
        raise JaxrouteError(
            "there is nothing to tune: the weights have no parameters, and neither has the order of routing. "
            "Give CustomWeights, CustomPriority or CustomPenalty(function, parameters)."
        )
    if not isinstance(given, Mapping):
        raise JaxrouteError(f"ranges is {shorten(given)}. Give a dictionary such as {{'base': (1.2, 2)}}.")
    ranges = {name: _around(value, usual.get(name)) for name, value in start.items()}
    for stem in sorted(given, key=lambda stem: len(str(stem))):  # the range of a part overrides that of the whole
        ranges |= {name: _checked(name, given[stem], start) for name in _names_under(stem, start)}
    return Space(options, start, ranges, makers)


def _around(value: float, usual: tuple[float, float] | None) -> Range:
    ends = usual or ((value / SPREAD, value * SPREAD) if value else (-1, 1))
    return Range(min(*ends, value), max(*ends, value))


def _names_under(stem: Any, start: Point) -> list[str]:
    """The parameter of that name, or all those of the array or the part of the pytree that has it."""
    if names := [name for name in start if f"{name}.".startswith(f"{stem}.")]:
        return names
    known = dict.fromkeys(part for name in start for part in (name.partition(".")[0], name))
    raise JaxrouteError(f"ranges names {shorten(stem)}, which is no parameter. {suggest(stem, known)}")


def _checked(name: str, ends: Any, start: Point) -> Range:
    if len(pair := as_tuple(ends) or ()) != 2:
        raise JaxrouteError(f"the range of {name} is {shorten(ends)}. Give a pair (low, high).")
    low, high = (real_number(f"an end of the range of {name}", end, -1e30, 1e30) for end in pair)
    # In float32, a start of 0.1 lies just outside a range that ends at 0.1.
    low, high = (start[name] if np.float32(end) == np.float32(start[name]) else end for end in (low, high))
    if not low <= start[name] <= high:
        raise JaxrouteError(
            f"the range of {name} is {shorten(ends)}, and the search starts at {start[name]:g}. "
            "Widen the range, or start inside it."
        )
    return Range(low, high)


def _numbers(weights: Weights) -> tuple[Point, Callable[[Point], Weights]]:
    """The numbers of a weight function by name, and how to make the function with others."""
    if isinstance(weights, CustomWeights):
        return _parameters(weights, "weights")
    if isinstance(weights, ExponentialWeights | PolynomialWeights | TableWeights):
        start, rebuild = _flatten(asdict(weights))
        return start, lambda point: type(weights)(**rebuild(point))
    return {}, lambda point: weights


def _parameters(custom: Any, option: str) -> tuple[Point, Callable[[Point], Any]]:
    """`_numbers`, for a function with `parameters`."""
    start, rebuild = _flatten(custom.parameters, option)
    return start, lambda point: replace(custom, parameters=rebuild(point))


def _flatten(parameters: Any, option: str = "weights") -> tuple[Point, Callable[[Point], Any]]:
    """Names are paths in the pytree, such as `floor` or `layers.0.2`. Leaves that are no numbers stay as they are.

    The names of a priority's or a penalty's parameters begin with that word, as in `priority.chain`.
    """
    paths, structure = jax.tree.flatten_with_path(parameters)
    prefix = [] if option == "weights" else [option]
    start: Point = {}
    names: list[list[str]] = []  # of each leaf
    for path, leaf in paths:
        values = np.asarray(leaf)
        is_numeric = values.dtype.kind in "iuf"
        if is_numeric and len(start) + values.size > MAX_NUMBERS:
            raise JaxrouteError(f"{option} has over {MAX_NUMBERS} parameters. Move some into the function.")
        keys = [jax.tree_util.keystr(path, simple=True, separator=".")] if path else []
        stem = ".".join(prefix + keys) or "parameter"
        indices = list(np.ndindex(values.shape)) if is_numeric else []
        names.append([".".join((stem, *map(str, index))) for index in indices])
        for name, index in zip(names[-1], indices, strict=True):
            if name in start or name == CRITICAL_PATH:
                raise _named_twice(name)
            start[name] = real_number(f"the parameter {name}", values[index], -1e30, 1e30)

    def rebuild(point: Point) -> Any:
        leaves = (_like(leaf, [point[name] for name in own]) for (_, leaf), own in zip(paths, names, strict=True))
        return jax.tree.unflatten(structure, leaves)

    return start, rebuild


def _named_twice(name: str) -> JaxrouteError:
    return JaxrouteError(f"two parameters of the search are called {name}. Rename one of them.")


def _like(leaf: Any, numbers: list[float]) -> Any:
    """A leaf of the same type where that holds fractions, so that the user's function compiles nothing new."""
    if not numbers:
        return leaf
    if isinstance(leaf, int | float):
        return numbers[0]
    values = np.array(numbers, leaf.dtype if leaf.dtype.kind == "f" else np.float32).reshape(leaf.shape)
    return jax.device_put(values) if isinstance(leaf, jax.Array) else values
