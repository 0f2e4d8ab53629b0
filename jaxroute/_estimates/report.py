"""An estimate as a value, a table and a list of assumptions."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

from jaxroute._circuits.report import describe_lowering
from jaxroute._estimates.catalogue import CATALOGUE
from jaxroute._estimates.loads import Lowered
from jaxroute._estimates.machines import Machine
from jaxroute._estimates.supplies import Supply
from jaxroute._estimates.target import Target
from jaxroute._model.calls import public
from jaxroute._model.instructions import PRODUCT

WIDTH = 110  # of the prose under the table
UNITS = (("days", 86_400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9))


@dataclass(frozen=True, repr=False)
class Estimate:
    """The machines that run a circuit within a failure budget. `print` shows them as a table.

    Attributes:
        front: Those that no other beats in both physical qubits and run time, from the smallest to the fastest.
        error_rate: The physical error rate that was assumed.
        cycle_time: The length of a code cycle, in seconds.
        failure_budget: No machine's chance of a failed run is higher.
        supplies: Those that the machines name.
    """

    front: tuple[Machine, ...]
    error_rate: float
    cycle_time: float
    failure_budget: float
    supplies: tuple[Supply, ...]

    @property
    def best(self) -> Machine:
        """The machine with the least physical qubits times run time."""
        return min(self.front, key=lambda machine: machine.qubit_seconds)

    @property
    def assumptions(self) -> list[str]:
        """What the figures rest on, in sentences."""
        return [*_plane_assumptions(self), *_supply_assumptions(self)]

    @public
    def to_dict(self) -> dict[str, Any]:
        """All but the schedules, as the plain data that `jaxroute estimate --json` prints.

        >>> import jaxroute
        >>> result = jaxroute.estimate(jaxroute.stair_program(1), preset="paper")
        >>> result.to_dict()["best"]["t_count"]
        0
        """
        return {
            "front": [machine.to_dict() for machine in self.front],
            "best": self.best.to_dict(),
            "error_rate": self.error_rate,
            "cycle_time": self.cycle_time,
            "failure_budget": self.failure_budget,
            "supplies": [asdict(supply) for supply in self.supplies],
            "assumptions": self.assumptions,
        }

    @public
    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the front. It needs the extra `show`.

        Args:
            path: A file whose name ends in `.png`, `.svg` or `.pdf`.

        >>> import jaxroute, tempfile
        >>> result = jaxroute.estimate(jaxroute.stair_program(1), preset="paper")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.plot(f"{folder}/front.svg")
        """
        from jaxroute._estimates.plot import plot_front

        plot_front(self, path)

    def __str__(self) -> str:
        return "\n".join(estimate_lines(self))

    def __repr__(self) -> str:
        best = f"{self.best.physical_qubits:,} physical qubits for {duration(self.best.run_time)}"
        return f"Estimate({len(self.front)} on the front, best: {best})"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def make_estimate(front: Sequence[Machine], target: Target, supplies: Sequence[Supply]) -> Estimate:
    used = tuple(supply for supply in supplies if any(machine.supply == supply.name for machine in front))
    return Estimate(tuple(front), target.error_rate, target.cycle_time, target.failure_budget, used)


def duration(seconds: float) -> str:
    unit, size = next((entry for entry in UNITS if seconds >= 0.9995 * entry[1]), UNITS[-1] if seconds else ("s", 1))
    return f"{seconds / size:,.0f} {unit}" if seconds / size >= 100 else f"{seconds / size:.3g} {unit}"


def estimate_lines(estimate: Estimate) -> list[str]:
    best = estimate.best
    program = best.schedule.program
    header = "", "physical qubits", "run time", "failure", "distance", "beats", "plane", "magic states", "lowering"
    rows = [("*" if machine is best else "", *_row(machine)) for machine in estimate.front]
    bullets = (textwrap.wrap(text, WIDTH, initial_indent="- ", subsequent_indent="  ") for text in estimate.assumptions)
    return [
        f"{program.name}: {program.num_qubits:,} logical qubit(s), at a physical error rate of "
        f"{estimate.error_rate:g}, a cycle of {duration(estimate.cycle_time)} and a failure budget of "
        f"{estimate.failure_budget:g}",
        "",
        *aligned([header, *rows], numbers=range(1, 6)),
        "",
        "* has the least qubits x time:",
        *(f"  {name:<8} {parts}" for name, parts in _sums(best, estimate).items()),
        *(f"  {line}" for line in describe_lowering(program)),
        "",
        "Assumptions:",
        *(line for bullet in bullets for line in bullet),
    ]


def catalogue_lines(supplies: Sequence[Supply] = CATALOGUE) -> list[str]:
    header = "name", "error rate", "error of a state", "qubits", "cycles", "states", "source"
    rows = [
        (
            one.name,
            f"{one.error_rate:g}",
            f"{one.magic_error:.2g}",
            f"{one.qubits:,}",
            f"{one.cycles:,g}",
            str(one.states),
            one.source,
        )
        for one in supplies
    ]
    return aligned([header, *rows], numbers=range(1, 6))


def aligned(rows: Sequence[Sequence[str]], numbers: range) -> list[str]:
    """The lines of a table, with the columns in `numbers` flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">" if column in numbers else "<" for column in range(len(widths))]
    return [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]


def _row(machine: Machine) -> tuple[str, ...]:
    rows, columns = machine.schedule.layout.shape
    sources = [f"{count:,} {cell}" for count, cell in ((machine.factories, "F"), (machine.cultivators, "M")) if count]
    return (
        f"{machine.physical_qubits:,}",
        duration(machine.run_time),
        f"{machine.failure_probability:.2g}",
        str(machine.code_distance),
        f"{machine.beats:,}",
        f"{rows} x {columns}",
        f"{machine.supply} on {' and '.join(sources)}" if machine.t_count else "none",
        (machine.lower or "none") + (f", weight {machine.max_weight}" if machine.max_weight else ""),
    )


def _sums(machine: Machine, estimate: Estimate) -> dict[str, str]:
    patch = (machine.physical_qubits - machine.factory_qubits) // machine.cells
    blocks = f"in {machine.blocks:,} block(s) beside the plane" if machine.blocks else "more for magic states"
    return {
        "qubits": f"{machine.cells:,} cells x {patch:,} + {machine.factory_qubits:,} {blocks}",
        "time": f"{machine.beats:,} beats x {machine.code_distance} cycles x {duration(estimate.cycle_time)}",
        "failure": f"{machine.synthesis_error:.2g} from synthesis + {machine.t_count:,} magic states x "
        f"{machine.magic_error:.2g} + {machine.volume_error:.2g} from {machine.active_volume:,} voxels",
    }


def _plane_assumptions(estimate: Estimate) -> Iterator[str]:
    schedules = [machine.schedule for machine in estimate.front]
    yield (
        "At code distance d, a cell has 2d^2 - 1 qubits, a beat takes d cycles, and a voxel in use fails with "
        f"probability 0.1 d (100 p)^((d + 1) / 2), which is a rule of thumb. Decoding keeps up, and reacts in "
        f"{schedules[0].timing.reaction} beat(s)."
    )
    if any(PRODUCT[schedule.program.ops].any() for schedule in schedules):
        yield "A merge of mixed bases, or with Y, takes one beat. With the lowering full, no merge is of that kind."
    if uncounted := Lowered.of(schedules[0].program).uncounted:
        yield f"The failure probability leaves out {' and '.join(uncounted)}."
    if any(machine.lower == "surgery" for machine in estimate.front):
        yield "The lowering surgery leaves out every gate but CX and T, so the true costs are higher."


def _supply_assumptions(estimate: Estimate) -> Iterator[str]:
    for supply in estimate.supplies:
        states = "a state" if supply.states == 1 else f"{supply.states} states"
        yield (
            f"{supply.name} gives {states} of error {supply.magic_error:.2g} on {supply.qubits:,} qubits in "
            f"{supply.cycles:,g} cycles on average ({supply.source})."
            + f" These figures are for an error rate of {supply.error_rate:g}, and are used unchanged."
            * (supply.error_rate > estimate.error_rate)
        )
    if any(supply.kind == "cultivation" for supply in estimate.supplies):
        yield (
            "Cultivation takes its cycles and one beat more. The catalogue's cycles assume that small early attempts "
            "run side by side in a patch; one attempt at a time is several times slower."
        )
    if any(machine.blocks for machine in estimate.front):
        yield "Blocks stand beside the plane with no gaps, start a beat early, and hand their states to their F cells."
    if random := [machine for machine in estimate.front if machine.magic_success < 1]:
        seed = random[0].schedule.timing.magic_seed
        yield f"Where states arrive at random, a schedule is one sample of a run, here with seed {seed}."
