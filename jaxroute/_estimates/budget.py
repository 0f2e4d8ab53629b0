"""How long a failure budget lets states wait, and why a budget or a run cannot be served."""

from collections.abc import Sequence

from jaxroute._estimates.feeds import sources_needed
from jaxroute._estimates.loads import Load, Routed
from jaxroute._estimates.machines import least_distance, price, reacts_in_time
from jaxroute._estimates.supplies import Supply, mean_beats
from jaxroute._estimates.target import Target
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.limits import MAX_DURATION

# A state with a lifetime of L has waited (L - 1) / 2 beats on average when it is met. The rest of that factor of two
# is kept back, because dropping states makes a run longer.
LIFETIME_OVER_WAIT = 1.5


def magic_lifetime(load: Load, supply: Supply, distance: int, target: Target) -> int | None:
    """The longest lifetime with which states that grow in cells should meet the budget at this distance.

    None if the load meets it as it is, or would miss it even if no state waited.
    """

    def failure(waiting_voxels: float) -> float:
        return load._replace(waiting_voxels=waiting_voxels).failure(supply, distance, target, in_cells=True)

    prompt, as_routed = failure(0), failure(load.waiting_voxels)
    if not prompt < target.failure_budget < as_routed:
        return None
    mean_wait = load.waiting_voxels / load.t_count * (target.failure_budget - prompt) / (as_routed - prompt)
    return min(1 + int(LIFETIME_OVER_WAIT * mean_wait), MAX_DURATION)


def check_budget(load: Load, supplies: Sequence[Supply | None], target: Target, in_cells: bool = False) -> None:
    """Refuse a budget that no supply and no distance meets, and name the term that breaks it."""
    if fault := _over_budget(load, supplies, target, in_cells):
        raise JaxrouteError(fault)


def _over_budget(load: Load, supplies: Sequence[Supply | None], target: Target, in_cells: bool) -> str | None:
    if in_cells and load.t_count:
        supplies = [supply for supply in supplies if supply and supply.kind == "cultivation"]
        if not supplies:
            return "M cells need a cultivation, and none is among the supplies. Allow one, or use a layout of F cells."
    if any(least_distance(load, supply, target, in_cells=in_cells) for supply in supplies):
        return None
    best = min(supplies, key=lambda supply: supply.magic_error if supply else 0)
    if in_cells and best and best.patch_distance and best.patch_distance > target.distances[-1]:
        return (
            f"an M cell needs a code distance of {best.patch_distance} to grow a state, and the distance is "
            f"{target.distances[-1]}. Raise it or leave it out, or use a layout of F cells."
        )
    cause = _largest_term(load, best, target, in_cells)
    return f"a failure budget of {target.failure_budget:g} cannot be met: {cause}"


def _largest_term(load: Load, best: Supply | None, target: Target, in_cells: bool) -> str:
    budget, distance = target.failure_budget, target.distances[-1]
    finer = "Raise the budget, or use a finer precision if you gave one."
    if load.synthesis_error > budget:
        return f"the synthesis of rotations alone errs by {load.synthesis_error:.2g}. {finer}"
    left = budget - load.synthesis_error
    rest = load._replace(synthesis_error=0).failure(best, distance, target, in_cells)
    if load.synthesis_error > max(rest, budget / 2):
        return (
            f"the synthesis of rotations takes {load.synthesis_error:.3g} of it, which leaves {left:.2g} where the "
            f"rest of the run needs {rest:.2g}. {finer}"
        )
    as_made = load.t_count * best.magic_error if best else 0.0
    if best is not None and as_made > left:
        kind, way_out = (
            ("cultivation", "use a layout of F cells") if in_cells else ("supply", "allow or add a better supply")
        )
        return (
            f"{load.t_count:,} magic states from the best {kind}, {best.name}, err by {as_made:.2g}, and {left:.2g} "
            f"is left for them. Raise the budget, or {way_out}."
        )
    volume = load.active_volume * target.voxel_error(distance)
    on_the_way = rest - as_made - volume
    way_out = "raise the distance or leave it out" if target.code_distance else "lower the error rate"
    terms = [f"the volume of {load.active_volume:,.0f} voxels errs by {volume:.2g}"] if load.active_volume else []
    if best is not None:
        terms.append(f"{load.t_count:,} magic states gather {on_the_way:.2g} after they are made")
    return (
        f"at code distance {distance}, {', and '.join(terms)}. Only {left - as_made:.2g} is left for that. "
        f"Raise the budget, or {way_out}."
    )


def unserved(routed: Routed, supplies: Sequence[Supply | None], target: Target) -> str:
    """The one reason why `machines_of` finds no machine for a run, with the way out."""
    load, timing, distance = routed.load, routed.timing, target.distances[-1]
    in_cells = len(routed.layout.cultivators) > 0
    if fault := _over_budget(load, supplies, target, in_cells):
        return fault
    if not reacts_in_time(routed, distance, target):
        return (
            f"the schedule reacts in {timing.reaction} beat(s), and at code distance {distance} the decoder needs "
            f"{target.reaction_beats(distance)}. Route it with that reaction, or estimate its circuit instead."
        )
    accurate = [supply for supply in supplies if least_distance(load, supply, target, in_cells=in_cells)]
    if priced := [machine for supply in accurate if (machine := price(routed, supply, distance, target))]:
        least = min(machine.failure_probability for machine in priced)
        return (
            f"a failure budget of {target.failure_budget:g} cannot be met: with states that are made as fast as the "
            f"schedule takes them, a run fails with probability {least:.3g} at best. Raise the budget or the distance."
        )
    # Distillation can feed F cells at any pace, so only cultivation is left.
    quickest = min(filter(None, accurate), key=lambda supply: mean_beats(supply, distance, target))
    if sources_needed(quickest, timing, distance, target) is None:
        return (
            "the schedule takes every state at a fixed time, which cultivation cannot promise. "
            "Estimate its circuit instead, or route it with a magic_success below 1."
        )
    return (
        f"the schedule's M cells grow a state in {timing.magic_period / timing.magic_success:.3g} beats on average, "
        f"and {quickest.name}, the quickest within the budget, takes {mean_beats(quickest, distance, target):.3g} at "
        f"code distance {distance}. Route it with a lower magic_success, or estimate its circuit instead."
    )
