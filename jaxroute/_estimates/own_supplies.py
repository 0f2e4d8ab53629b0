"""The supplies that a user adds to the catalogue, or picks from it."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any

from jaxroute._estimates.catalogue import CATALOGUE
from jaxroute._estimates.supplies import Supply
from jaxroute._model.calls import as_tuple
from jaxroute._model.errors import JaxrouteError, naming, shorten, suggest

KINDS = ("cultivation", "distillation")
MOST_SUPPLIES = 200


def own_supplies(given: Any) -> tuple[Supply, ...]:
    """A user's supplies, each given as a `Supply` or as a table of its fields."""
    entries = as_tuple(given)
    if entries is None or len(entries) > MOST_SUPPLIES:
        raise JaxrouteError(
            f"supplies is {shorten(given)}. Give a list of up to {MOST_SUPPLIES}; in a config, [[supplies]] tables."
        )
    supplies, taken = [], {*KINDS, "none", *(supply.name for supply in CATALOGUE)}
    for index, entry in enumerate(entries):
        with naming(f"supply {index + 1}"):
            supplies.append(entry if isinstance(entry, Supply) else _from_table(entry))
            if supplies[-1].name in taken:
                raise JaxrouteError(f"the name {shorten(supplies[-1].name)} is taken. Choose another.")
            taken.add(supplies[-1].name)
    return tuple(supplies)


def _from_table(table: Any) -> Supply:
    names = [field.name for field in fields(Supply)]
    if not isinstance(table, Mapping):
        raise JaxrouteError(f"{shorten(table)} is no supply. Give a table of {', '.join(names)}.")
    values = {str(key).replace("-", "_"): value for key, value in table.items()}
    for key in values:
        if key not in names:
            raise JaxrouteError(f"unknown field {shorten(key)}. {suggest(key, names)}")
    if missing := [field.name for field in fields(Supply) if field.default is MISSING and field.name not in values]:
        raise JaxrouteError(f"it lacks {', '.join(missing)}. Add a value for each.")
    return Supply(**values)


def named_supplies(supplies: Sequence[Supply], name: Any) -> tuple[Supply, ...]:
    """The one of that name, or those of that kind; all if there is no name."""
    if name is None:
        return tuple(supplies)
    if isinstance(name, str) and (named := tuple(one for one in supplies if name in (one.name, one.kind))):
        return named
    way_out = suggest(name, [*KINDS, *(one.name for one in supplies)])
    if not way_out.endswith("?"):  # the whole catalogue is too long to list
        way_out = f"Use {' or '.join(KINDS)}, or a name that `jaxroute estimate --list-supplies` prints."
    raise JaxrouteError(f"unknown supply {shorten(name)}. {way_out}")
