"""Which machines are worth routing.

A design is a program, a layout and a supply. There are hundreds, so a rough model predicts the figures of each from
one routing of its program. The predictions only choose designs: no figure of an estimate comes from them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from jaxroute._estimates.loads import Load, routed_of
from jaxroute._estimates.machines import least_distance, pareto_front, price
from jaxroute._estimates.supplies import Supply, magic_timing, mean_beats
from jaxroute._estimates.target import Target
from jaxroute._model.instructions import READS_OUT
from jaxroute._model.layout import Layout
from jaxroute._model.schedule import Schedule

FACTORY_STEP = 1.4  # from one number of factories to the next
WIDEST_MARGIN = 3  # in cells
GROWING_SHARE = 0.7  # of the M cells; the others are under paths, or far from where states are needed
OVERLAP = 1.5  # the norm that joins the beats of the supply and of the program: 1 would add them, infinity overlap them


@dataclass(frozen=True, eq=False)
class Design:
    reference: Schedule  # of its program, with a rich supply
    layout: Layout
    supply: Supply | None
    # Predictions:
    code_distance: int
    physical_qubits: int
    run_time: float

    @property
    def family(self) -> tuple[int, bool]:
        """Its program, and whether it has `M` cells."""
        return id(self.reference), len(self.layout.cultivators) > 0

    @property
    def qubit_seconds(self) -> float:
        return self.physical_qubits * self.run_time


def most_factories(qubits: int, t_count: int) -> int:
    """As many as `rim` has, unless there are fewer states to make."""
    return min(len(Layout.rim(qubits).factories), t_count)


def rectangles(qubits: int, t_count: int) -> list[Layout]:
    """From one factory to the most, in growing steps. Each also comes with factories on its spare sites."""
    most, counts = most_factories(qubits, t_count), [min(1, t_count)]
    while counts[-1] < most:
        counts.append(min(math.ceil(counts[-1] * FACTORY_STEP), most))
    filled = [min(count + len(Layout.rectangle(qubits, count).sites) - qubits, most) for count in counts]
    return [Layout.rectangle(qubits, count) for count in sorted({*counts, *filled})]


def cultivations(qubits: int) -> list[Layout]:
    """The layout `cultivation`, and the same with no ring of `M` cells around its qubits, and with wider ones."""
    usual = Layout.cultivation(qubits)
    layouts = [usual]
    if min(usual.shape) > 3:  # or no corridor would be left
        layouts.insert(0, Layout(tuple(row[1:-1] for row in usual.rows[1:-1]), "cultivation without its margin"))
    for margin in range(2, WIDEST_MARGIN + 1):
        rows = [f"M{row}M" for row in layouts[-1].rows]
        layouts.append(
            Layout(("M" * len(rows[0]), *rows, "M" * len(rows[0])), f"cultivation with a margin of {margin}")
        )
    return layouts


def predicted_designs(
    reference: Schedule, layouts: Sequence[Layout], supplies: Sequence[Supply | None], target: Target
) -> Iterator[Design]:
    """Each pair of a layout and a supply that can feed it and may meet the budget."""
    routed = routed_of(reference)
    load = routed.load._replace(waiting_voxels=0)
    for layout, supply in product(layouts, supplies):
        # The beats depend on the distance, so the distance is found from below, starting with the reference's beats.
        in_cells = len(layout.cultivators) > 0
        if (distance := least_distance(load, supply, target, in_cells=in_cells)) is None:
            continue
        beats = _beats(reference, load, layout, supply, distance, target)
        slowed = load._replace(active_volume=load.active_volume + (beats - reference.beats) * len(reference.placement))
        distance = least_distance(slowed, supply, target, in_cells=in_cells) or distance
        period, success = (1, 1.0) if supply is None else magic_timing(supply, distance, target)
        timing = replace(reference.timing, magic_period=period, magic_success=success)
        predicted = routed._replace(layout=layout, timing=timing, load=slowed, reacts=False)
        if machine := price(predicted, supply, distance, target):
            run_time = _beats(reference, load, layout, supply, distance, target) * distance * target.cycle_time
            yield Design(reference, layout, supply, distance, machine.physical_qubits, run_time)


def _beats(
    reference: Schedule, load: Load, layout: Layout, supply: Supply | None, distance: int, target: Target
) -> float:
    if supply is None:
        return reference.beats
    timing = reference.timing
    merge = supply.patch_distance is not None  # a distilled state is met in the last beat of its period
    readout = READS_OUT[reference.program.ops].sum() / load.t_count * (timing.reaction + timing.y_beats)
    sources = len(layout.factories) + GROWING_SHARE * len(layout.cultivators)
    supplying = load.t_count * (mean_beats(supply, distance, target) + merge + readout) / sources
    return float(np.linalg.norm([reference.beats, supplying], OVERLAP))


def first_choice(designs: Sequence[Design], spread: int) -> list[Design]:
    """The most promising design of each family, and `spread` along the predicted front."""
    best: dict[tuple[int, bool], Design] = {}
    for design in sorted(designs, key=lambda design: design.qubit_seconds):
        best.setdefault(design.family, design)
    front = pareto_front(designs)
    # Even steps along the front on logarithmic axes, so that no stretch of it is left bare.
    places = np.log([(design.physical_qubits, max(design.run_time, 1e-300)) for design in front]) @ (1, -1)
    nearest = np.abs(places - np.linspace(places[0], places[-1], spread)[:, None]).argmin(axis=1)
    return list(dict.fromkeys([*best.values(), *(front[index] for index in nearest)]))


def neighbours(best: Design, designs: Sequence[Design]) -> list[Design]:
    """The designs that differ from this one by a step in the size of the layout, in the program, or in the supply."""
    alike = [design for design in designs if design.supply is best.supply]
    ladder = [other for other in alike if other.family == best.family]
    at = ladder.index(best)
    programs = [other for other in alike if other.layout is best.layout]
    supplies = [other for other in designs if other.reference is best.reference and other.layout is best.layout]
    return [*ladder[max(at - 1, 0) : at + 2], *programs, *sorted(supplies, key=lambda other: other.qubit_seconds)[:2]]
