"""An estimate as a value: its machines, and where their time and their T gates go."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxroute._estimates.machines import Machine
from jaxroute._estimates.question import Caps, Question
from jaxroute._estimates.supplies import Supply
from jaxroute._estimates.target import Target
from jaxroute._estimates.wording import duration
from jaxroute._formats.files import atomic_write
from jaxroute._formats.spreadsheet import cell_text, csv_line
from jaxroute._model.calls import public
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import Stage, StagedSchedule
from jaxroute._surgery.record import circuit_record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Part(NamedTuple):
    """What one part of an algorithm, or one loop of a circuit, takes in all its runs."""

    name: str
    beats: int  # without the seams between stages
    t_count: int


@dataclass(frozen=True, repr=False)
class Estimate:
    """The machines that run a circuit within a failure budget. `print` shows them as a table.

    Attributes:
        front: Those that no other beats in both physical qubits and run time, from the smallest to the fastest.
        error_rate: The physical error rate that was assumed.
        cycle_time: The length of a code cycle, in seconds.
        failure_budget: No machine's chance of a failed run is higher.
        supplies: Those that the machines name.
        remarks: What should be said beside the answer, in sentences.
    """

    front: tuple[Machine, ...]
    error_rate: float
    cycle_time: float
    failure_budget: float
    supplies: tuple[Supply, ...]
    remarks: tuple[str, ...] = ()
    _target: Target | None = None
    _caps: Caps = field(default_factory=Caps)

    @property
    def best(self) -> Machine:
        """The machine with the least physical qubits times run time."""
        return min(self.front, key=lambda machine: machine.qubit_seconds)

    @property
    def name(self) -> str:
        """That of the circuit."""
        routed = rests_on(self.best)
        return routed.name if isinstance(routed, StagedSchedule) else routed.program.name

    @property
    def parts(self) -> list[Part]:
        """The `name`, `beats` and `t_count` of each part or loop on the best machine, the longest first."""
        beats: dict[str, Fraction] = {}
        t_counts: dict[str, Fraction] = {}
        for stage in stages_of(self.best):
            weight = Fraction(stage.count, len(stage.schedules))
            for schedule in stage.schedules:
                beats[stage.name] = beats.get(stage.name, 0) + weight * int(schedule.beats)
                t_counts[stage.name] = t_counts.get(stage.name, 0) + weight * schedule.program.t_count
        parts = [Part(name, round(beats[name]), round(t_counts[name])) for name in beats]
        return sorted(parts, key=lambda part: -part.beats)

    @property
    def t_by_gate(self) -> dict[str, int]:
        """The best machine's T count by the circuit's named gates, the dearest first. It is empty for a program."""
        counts: Counter[str] = Counter()
        for stage in stages_of(self.best):
            in_samples: Counter[str] = Counter()
            for program in (program for program in stage.programs if "t_by_gate" in program.circuit):
                with circuit_record(program) as data:
                    in_samples.update({str(gate): int(count) for gate, count in data["t_by_gate"].items()})
            for gate, count in in_samples.items():
                counts[gate] += round(Fraction(count * stage.count, len(stage.schedules)))
        return dict(counts.most_common())

    @property
    def assumptions(self) -> list[str]:
        """What the figures rest on, in sentences."""
        from jaxroute._estimates.summary import assumptions

        return list(assumptions(self))

    @public
    def to_dict(self) -> dict[str, Any]:
        """All but the schedules, as the plain data that `jaxroute estimate --json` prints.

        >>> import jaxroute
        >>> result = jaxroute.estimate(jaxroute.stair_program(1), preset="paper")
        >>> result.to_dict()["best"]["t_count"]
        0
        """
        target = target_of(self)
        return {
            "front": [machine.to_dict() for machine in self.front],
            "best": self.best.to_dict(),
            "error_rate": self.error_rate,
            "cycle_time": self.cycle_time,
            "failure_budget": self.failure_budget,
            "prefactor": target.prefactor,
            "threshold": target.threshold,
            "reaction_time": target.reaction_time if target.reaction is None else None,
            "t_by_gate": self.t_by_gate,
            "parts": [part._asdict() for part in self.parts],
            "supplies": [asdict(supply) for supply in self.supplies],
            "remarks": list(self.remarks),
            "assumptions": self.assumptions,
        }

    @public
    def save_table(self, path: str | os.PathLike[str]) -> None:
        """Write the front as CSV, with a row for each machine and a column for each of its fields.

        Args:
            path: The file's name.

        >>> import jaxroute, tempfile
        >>> result = jaxroute.estimate(jaxroute.stair_program(1), preset="paper")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save_table(f"{folder}/front.csv")
        """
        rows = [machine.to_dict() for machine in self.front]
        lines = [csv_line(rows[0]), *(csv_line(map(cell_text, row.values())) for row in rows)]
        with atomic_write(path) as file:
            file.write("".join(lines).encode())

    @public
    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: "Axes | None" = None, label: str | None = None
    ) -> "Axes":
        """Draw the front, and return the Matplotlib axes. It needs the extra `show`.

        Args:
            path: A file whose name ends in `.png`, `.svg` or `.pdf`. With none, nothing is saved.
            ax: Axes to draw on, which may hold other fronts.
            label: The front's entry in the legend. With none, each supply has one.

        >>> import jaxroute, tempfile
        >>> result = jaxroute.estimate(jaxroute.stair_program(1), preset="paper")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     axes = result.plot(f"{folder}/front.svg")
        """
        from jaxroute._estimates.plot import plot_front

        return plot_front(self, path, ax, label)

    def __str__(self) -> str:
        from jaxroute._estimates.summary import estimate_lines

        return "\n".join(estimate_lines(self))

    def __repr__(self) -> str:
        best = f"{self.best.physical_qubits:,} physical qubits for {duration(self.best.run_time)}"
        return f"Estimate({len(self.front)} on the front, best: {best})"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def make_estimate(front: Sequence[Machine], question: Question, remarks: Sequence[str]) -> Estimate:
    target = question.target
    used = tuple(supply for supply in question.supplies if any(machine.supply == supply.name for machine in front))
    hardware = target.error_rate, target.cycle_time, target.failure_budget
    return Estimate(tuple(front), *hardware, used, tuple(remarks), target, question.caps)


def target_of(estimate: Estimate) -> Target:
    return estimate._target or Target(estimate.error_rate, estimate.cycle_time, estimate.failure_budget)


def rests_on(machine: Machine) -> Schedule | StagedSchedule:
    """The schedule that gives a machine its figures."""
    return machine.schedule if machine.staged is None else machine.staged


def stages_of(machine: Machine) -> tuple[Stage, ...]:
    """An ordinary schedule counts as one stage."""
    routed = rests_on(machine)
    return routed.stages if isinstance(routed, StagedSchedule) else (Stage(routed.program.name, 1, (routed,)),)
