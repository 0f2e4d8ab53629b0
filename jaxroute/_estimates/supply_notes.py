"""What a report says of the supplies on which its machines rest."""

from collections.abc import Iterator, Sequence

from jaxroute._estimates.machines import Machine
from jaxroute._estimates.supplies import GRAFTED_DISTANCE, GRAFTED_ERROR_RATE, Supply, grafted_error
from jaxroute._estimates.target import Target


def supply_assumptions(machines: Sequence[Machine], supplies: Sequence[Supply], target: Target) -> Iterator[str]:
    """`supplies` may hold more than the machines use."""
    used = [supply for supply in supplies if any(machine.supply == supply.name for machine in machines)]
    for supply in used:
        yield " ".join(_sentences(supply, target))
    if any(supply.kind == "cultivation" for supply in used):
        yield (
            "Cultivation takes its cycles, longer if the decoder needs more than ten, and one beat more. The "
            "catalogue's cycles assume that small early attempts run side by side in a patch; one attempt at a time "
            "is several times slower."
        )
    grafted = {supply.name for supply in used if supply.kind == "cultivation" and supply.grafted}
    if distances := {one.block_distance or one.code_distance for one in machines if one.supply in grafted}:
        yield _grafted_sentence(min(distances), target)
    if any(machine.blocks for machine in machines):
        yield (
            "Blocks stand beside the plane with no gaps, may start before the run, and take a beat to move a state "
            "into its F cell. Blocks that share a cell each have one cell of corridor."
        )
    if random := [machine for machine in machines if machine.magic_success < 1]:
        seed = random[0].routed.timing.magic_seed
        yield f"Where states arrive at random, a schedule is one sample of a run, here with seed {seed}."


def _sentences(supply: Supply, target: Target) -> Iterator[str]:
    states = "a state" if supply.states == 1 else f"{supply.states} states"
    yield (
        f"{supply.name} gives {states} of error {supply.magic_error:.2g} on {supply.qubits:,} qubits in "
        f"{supply.cycles:,g} cycles on average ({supply.source})."
    )
    if supply.uncertain:
        yield f"That error is uncertain: it rests on only {supply.sampled_errors} sampled error(s)."
    if supply.error_rate > target.error_rate:
        yield f"These figures are for an error rate of {supply.error_rate:g}, and are used unchanged."


def _grafted_sentence(distance: int, target: Target) -> str:
    error = grafted_error(distance, target.error_rate, target.failure_model)
    published = (distance, target.error_rate) == (GRAFTED_DISTANCE, GRAFTED_ERROR_RATE)
    origin = f"extrapolated from distance {GRAFTED_DISTANCE} and an error rate of {GRAFTED_ERROR_RATE:g}"
    return (
        "A cultivated state stands in a grafted code until it is measured, or until its block has moved it into an F "
        f"cell. At distance {distance} that code errs by {error:.2g} in each cycle, "
        f"{'as published' if published else f'which is {origin}'}."
    )
