"""TOML configs: the options of one routing, or a grid of them."""

import json
import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from itertools import product
from typing import Any

from jaxroute._formats.files import FilePath, atomic_write, file_name, label
from jaxroute._formats.limits import MAX_CONFIG_BYTES, MAX_GRID_SETTINGS, MAX_NESTING
from jaxroute._formats.plane import placement_pairs
from jaxroute._formats.text import read_text
from jaxroute._model.errors import JaxrouteError, naming, shorten, suggest
from jaxroute._model.layout import Layout
from jaxroute._model.options import KEYWORDS, NEGATIONS, OPTION_NAMES, check_choice, resolve_options, without_negations
from jaxroute._model.resources import MACHINE_NUMBERS, check_machine
from jaxroute._model.weights import WEIGHT_KINDS, Weights

MACHINE_KEYS = tuple(MACHINE_NUMBERS)  # they change an estimate, and no schedule
# Only `estimate` reads these.
ESTIMATE_KEYS = (
    *("supplies", "supply", "code_distance", "reaction_time"),
    *("prefactor", "threshold", "decoder", "max_qubits", "max_time"),
)

_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# tomllib takes time and memory quadratic in the parts of a dotted key.
_LONG_KEY = re.compile(rf"(?:^|[{{\[,]){_KEY_PART}(?:\.{_KEY_PART}){{{MAX_NESTING}}}", re.MULTILINE)
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_WAYS_OUT = {
    "[\u2018\u2019\u201c\u201d]": "Use straight quotes.",
    r'".*\\': "Write / between folders.",
    r"=\s*\d+,\d": "Write a decimal point, not a comma.",
    r"(?i)=\s*(true|false|yes|no|on|off)\b": "Write true or false, in lower case.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}


def read_config(path: FilePath, machine: bool = False) -> dict[str, Any]:
    """The options that a config sets, as keyword arguments of `route`, and if asked the machine's numbers too."""
    table = _read_table(path)
    with naming(label(path)):
        if "grid" in table:
            raise JaxrouteError(
                "it has a [grid] of many settings. Run it with `jaxroute evaluate`, or remove the grid."
            )
        return {
            name: value for name, value in _options(table, _folder(path)).items() if machine or name not in MACHINE_KEYS
        }


def read_grid(path: FilePath) -> list[dict[str, Any]]:
    """The options of each combination in the config's `[grid]`, its last key varying fastest; one if it has none."""
    table, folder = _read_table(path), _folder(path)
    grid = table.pop("grid", {})
    with naming(label(path)):
        shared = _options(table, folder)
    with naming(f"{label(path)}, [grid]"):
        _check_grid(grid)
        axes = [[_options({key: value}, folder) for value in values] for key, values in grid.items()]
    return [shared | {name: value for one in setting for name, value in one.items()} for setting in product(*axes)]


def write_config(options: Mapping[str, Any], path: FilePath) -> None:
    """Write options so that `read_config` gives them back. Those that are None are left out."""
    given = {name: value for name, value in options.items() if value is not None}
    with naming(label(path)):
        _check_values(given)
        text = toml_text({name: _plain_value(name, value, _folder(path)) for name, value in given.items()})
    with atomic_write(path) as file:
        file.write(text)


def _read_table(path: FilePath) -> dict[str, Any]:
    return {key: value for key, value in read_toml(path).items() if _option_name(key) not in ESTIMATE_KEYS}


def _folder(path: FilePath) -> str:
    return os.path.dirname(file_name(path))


def _option_name(key: str) -> str:
    name = key.replace("-", "_")
    return NEGATIONS.get(name, name)


def _check_keys(table: dict[str, Any]) -> None:
    keys: dict[str, str] = {}
    for key in table:
        name = _option_name(key)
        if name not in (*OPTION_NAMES, *MACHINE_KEYS):
            misplaced = key == "kind" or any(key in _parameters(kind) for kind in WEIGHT_KINDS)
            known = (*OPTION_NAMES, *NEGATIONS, *MACHINE_KEYS, "grid")
            way_out = "It belongs in the weights table." if misplaced else suggest(key, known)
            raise JaxrouteError(f"unknown option {shorten(key)}. {way_out}")
        if keys.setdefault(name, key) != key:
            raise JaxrouteError(f"{keys[name]} and {key} set the same option. Keep one.")


def _check_grid(grid: Any) -> None:
    if not isinstance(grid, dict):
        raise JaxrouteError(f"grid is {shorten(grid)}. Write a [grid] table, with a list of values for each option.")
    _check_keys(grid)
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            example = "[{ base = 1.5 }, { base = 2 }]" if key == "weights" else "[first, second]"
            raise JaxrouteError(f"{key} is {shorten(values)}. Give a list of values, as in {key} = {example}.")
    if (settings := math.prod(map(len, grid.values()))) > MAX_GRID_SETTINGS:
        raise JaxrouteError(f"{settings:,} settings are over the limit of {MAX_GRID_SETTINGS:,}. Use shorter lists.")


def _options(table: dict[str, Any], folder: str) -> dict[str, Any]:
    _check_keys(table)
    given = {key.replace("-", "_"): _option_value(_option_name(key), value, folder) for key, value in table.items()}
    _check_values(given)
    return without_negations(given)


def _check_values(given: dict[str, Any]) -> None:
    check_machine(**{name: value for name, value in given.items() if name in MACHINE_KEYS})
    resolve_options({name: value for name, value in given.items() if name not in MACHINE_KEYS})


def _option_value(name: str, value: Any, folder: str) -> Any:
    if name == "weights":
        return _weights(value)
    if name in KEYWORDS and isinstance(value, str):
        return value if value in KEYWORDS[name] else _file_beside(name, value, folder)
    if name == "layout":
        return Layout(value)
    if name == "placement":
        return placement_pairs(value)
    if isinstance(value, list):
        raise JaxrouteError(f"{name} is {shorten(value)}. Give one value; lists belong under [grid].")
    if name == "method" and not isinstance(value, str):
        raise JaxrouteError(f'method is {shorten(value)}. Give a name such as "lookahead-projection".')
    return value


def _file_beside(name: str, value: str, folder: str) -> str:
    # A config written on Windows has backslashes between its folders.
    for spelling in (value, value.replace("\\", "/")):
        path = os.path.join(folder, os.path.expanduser(spelling) if "\0" not in spelling else "")
        if os.path.exists(path) and not os.path.isdir(path):
            return path
    raise JaxrouteError(
        f"{name} is {shorten(value)}, and there is no such file, counting from the config's folder. "
        f"{suggest(value, KEYWORDS[name])}"
    )


def _parameters(kind: str) -> list[str]:
    return [field.name for field in fields(WEIGHT_KINDS[kind])]


def _weights(table: Any) -> Weights:
    if not isinstance(table, dict):
        raise JaxrouteError(f"weights is {shorten(table)}. Give a table, as in weights = {{ base = 1.5 }}.")
    parameters = dict(table)
    kind = parameters.pop("kind", "exponential")
    check_choice("kind of weights", kind, tuple(WEIGHT_KINDS))
    for key in parameters:
        if key not in _parameters(kind):
            raise JaxrouteError(f"{kind} weights have no parameter {shorten(key)}. {_way_out_of_weights(key, kind)}")
    if kind == "table" and not parameters:
        raise JaxrouteError("table weights have no costs. Add a line such as costs = [1, 2, 4].")
    return WEIGHT_KINDS[kind](**parameters)


def _way_out_of_weights(key: str, kind: str) -> str:
    if _option_name(key) in (*OPTION_NAMES, *MACHINE_KEYS):
        return "Move it above the [weights] line."
    owners = [other for other in WEIGHT_KINDS if key in _parameters(other)]
    return f'It needs kind = "{owners[0]}".' if owners else suggest(key, ["kind", *_parameters(kind)])


def _plain_value(name: str, value: Any, folder: str) -> Any:
    """The inverse of `_option_value`."""
    if name == "weights":
        for kind, weights in WEIGHT_KINDS.items():
            if type(value) is weights:
                return {"kind": kind} | {key: getattr(value, key) for key in _parameters(kind)}
        raise JaxrouteError(f"a config holds only {', '.join(WEIGHT_KINDS)} weights. Pass your function in Python.")
    if name in KEYWORDS and isinstance(value, str | os.PathLike):
        return value if value in KEYWORDS[name] else _relative_name(value, folder)
    if name == "layout":
        return (value if isinstance(value, Layout) else Layout(value)).rows
    if name == "placement":
        return placement_pairs(value)
    return value.item() if getattr(value, "shape", None) == () else value


def _relative_name(path: FilePath, folder: str) -> str:
    relative = os.path.relpath(os.path.realpath(file_name(path)), os.path.realpath(folder)).replace(os.sep, "/")
    return f"./{relative}" if any(relative in keywords for keywords in KEYWORDS.values()) else relative


def read_toml(path: FilePath) -> dict[str, Any]:
    name, text = label(path), read_text(path, MAX_CONFIG_BYTES)
    too_deep = JaxrouteError(f"{name}: it is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(str(error), text, name) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise JaxrouteError(f"{name}: a number has thousands of digits. Shorten it.") from None


def toml_text(table: Mapping[str, Any]) -> bytes:
    """A table of numbers, strings, lists and flat tables, whose keys need no quotes."""
    lines = [_assignment(key, value) for key, value in table.items() if not isinstance(value, dict)]
    for title, inner in table.items():
        if isinstance(inner, dict):
            lines += ["", f"[{title}]", *(_assignment(key, value) for key, value in inner.items())]
    return "".join(line + "\n" for line in lines).encode()


def _assignment(key: str, value: Any) -> str:
    try:
        # These values are spelt alike in JSON and TOML, but for how characters are escaped.
        text = json.dumps(value, ensure_ascii=False, allow_nan=False)
        text.encode()
    except (TypeError, ValueError):
        raise JaxrouteError(f"{key} is {shorten(value)}, which TOML cannot hold. Use plain text or numbers.") from None
    return f"{key} = " + re.sub(r"[^ -~]", lambda odd: f"\\U{ord(odd[0]):08x}", text)


def _explain(message: str, text: str, name: str) -> JaxrouteError:
    position = _POSITION.search(message)
    lines = text.rstrip().split("\n")
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()[:200]
    ways_out = [way_out for pattern, way_out in _WAYS_OUT.items() if re.search(pattern, line)]
    way_out = ways_out[0] if ways_out else "Write each option once, as key = value."
    fault = _POSITION.sub("", message)[:80]
    return JaxrouteError(f"{name}, line {number}: {shorten(line)} is not TOML ({fault}). {way_out}")
