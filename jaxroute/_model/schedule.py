"""A routed program and its figures."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jaxroute._model.bound import Bound, lower_bound
from jaxroute._model.calls import public, public_class
from jaxroute._model.congestion import congestion_bound
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.instructions import HOLDS
from jaxroute._model.layout import Layout
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged, read_only
from jaxroute._model.timing import Timing
from jaxroute._model.voxels import magic_patches, occupancy

if TYPE_CHECKING:
    import jax

NO_HOLD = NO_BEAT = -1


def _left_out() -> np.ndarray:
    return np.zeros(0, np.int32)


class RoutedProgram:
    """The figures of a routing that follow from its program, its plane and its beats."""

    program: Program
    layout: Layout
    placement: np.ndarray
    timing: Timing
    beats: int
    commute: bool

    @property
    def throughput(self) -> float:
        """Instructions that take voxels, for each beat."""
        return int(self.program.takes_voxels.sum()) / self.beats if self.beats else 0.0

    @cached_property
    def bound(self) -> Bound:
        return lower_bound(self.program, self.layout, self.timing, self.commute)

    @property
    def lower_bound(self) -> int:
        """No schedule of this program on this layout has fewer beats."""
        return self.bound.beats

    @cached_property
    def congestion_bound(self) -> int:
        """No schedule with this layout and placement has fewer beats, because its paths need that much room."""
        return congestion_bound(self.program, self.layout, self.placement, self.commute)


@public_class
@dataclass(frozen=True, eq=False, repr=False)
class Schedule(RoutedProgram):
    """Where and when each instruction of a program runs. Only `verify` says whether it is valid.

    Attributes:
        program: What was routed.
        layout: The plane.
        placement: (qubits, 2): each qubit's row and column.
        timing: The machine's durations.
        beats: The last occupied beat + 1, readouts included.
        holds: (instructions, 3): the row, column and first beat of the cell that a `UNIT_H`, a `UNIT_S` or a
            measurement of one Y holds, and -1 for other instructions.
        runnable: False if kink parity was left unrepaired.
        commute: Whether paths that meet a qubit in one basis may do so in any order.
        grown: (instructions,): the beat that a magic state is grown for. It is -1 where there is none, or where that
            is the beat in which the state is met.
        readouts: (instructions,): the first beat of a readout, and -1 where there is none.
    """

    _WAY_OUT = "Get one from route or load_schedule."

    program: Program
    layout: Layout
    placement: np.ndarray
    timing: Timing
    beats: int
    points: Ragged  # of each path, its ends and bends as (points, 3) int32: row, column, beat
    first_path: np.ndarray  # (instructions + 1,) int64: instruction i owns paths first_path[i]:first_path[i + 1]
    holds: np.ndarray
    runnable: bool = True
    commute: bool = False
    grown: np.ndarray = field(default_factory=_left_out)
    readouts: np.ndarray = field(default_factory=_left_out)

    def __post_init__(self) -> None:
        for name in ("grown", "readouts"):
            beats = getattr(self, name) if len(getattr(self, name)) else np.full(len(self.program), NO_BEAT, np.int32)
            object.__setattr__(self, name, np.asarray(beats, np.int32))
        for name in ("placement", "holds", "grown", "readouts"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def frame(self) -> str:
        """The Clifford that lowering has left in software, as a Stim circuit. It follows the program."""
        return self.program.frame

    @public
    def paths(self, instruction: int) -> list[np.ndarray]:
        """The paths of one instruction, each as (points, 3): row, column and beat of its ends and bends.

        Args:
            instruction: Its index in the program. A negative one counts from the end.

        >>> import jaxroute
        >>> jaxroute.route(jaxroute.stair_program(1), layout=["Q.Q"]).paths(0)[0].tolist()
        [[0, 0, 0], [0, 2, 0]]
        """
        instruction = self.program.position(instruction)
        return [read_only(self.points[path]) for path in range(*self.first_path[instruction : instruction + 2])]

    @cached_property
    def path_lengths(self) -> np.ndarray:
        """(paths,): the ancilla voxels of each path."""
        steps = np.zeros(len(self.points.values), np.int32)
        for axis in range(3):
            steps[1:] += np.abs(np.diff(self.points.values[:, axis]))
        starts = self.points.offsets[:-1]
        if not starts.size:
            return np.zeros(0, np.int64)
        steps[starts] = -1  # a path has one voxel fewer between its ends than it has steps
        return read_only(np.add.reduceat(steps, starts).astype(np.int64))

    @property
    def active_volume(self) -> int:
        """Beats times qubits, plus the ancilla voxels used, plus those of magic patches that wait for their readout."""
        held = self.program.durations(self.timing)[HOLDS[self.program.ops]].sum(dtype=np.int64)
        patches = magic_patches(self)
        waiting = (patches.stop - patches.start - 1).sum()
        return self.beats * len(self.placement) + int(self.path_lengths.sum()) + int(held) + int(waiting)

    @public
    def occupancy(self, start: int = 0, stop: int | None = None) -> "jax.Array":
        """(rows, columns, beats) bool: the voxels that a qubit, a path, a hold or a magic patch takes.

        Args:
            start: The first beat.
            stop: The beat after the last. By default, the end of the schedule.

        >>> import jaxroute
        >>> jaxroute.route(jaxroute.stair_program(1), layout=["Q.Q."]).occupancy()[0, :, 0].tolist()
        [True, True, True, False]
        """
        import jax.numpy as jnp

        return jnp.asarray(occupancy(self, start, self.beats if stop is None else stop))

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a schedule file. A failure leaves an existing file as it was.

        Args:
            path: The file's name. One that ends in `.npz` gets the compact form, and any other JSON.

        >>> import jaxroute, tempfile
        >>> schedule = jaxroute.route(jaxroute.stair_program(1), layout=["Q.Q"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     schedule.save(f"{folder}/schedule.npz")
        ...     jaxroute.load_schedule(f"{folder}/schedule.npz") == schedule
        True
        """
        from jaxroute._formats.schedule import save_schedule

        save_schedule(self, path)

    def __eq__(self, other: object) -> bool:
        plain = ("program", "layout", "timing", "beats", "points", "runnable", "commute")
        arrays = ("placement", "first_path", "holds", "grown", "readouts")
        return (
            isinstance(other, Schedule)
            and all(getattr(self, name) == getattr(other, name) for name in plain)
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
        )

    def __hash__(self) -> int:
        return hash((self.program, self.beats))

    def __repr__(self) -> str:
        mark = "" if self.runnable else ", runnable=False"
        return f"Schedule(instructions={len(self.program)}, qubits={len(self.placement)}, beats={self.beats}{mark})"

    def _repr_html_(self) -> str:
        from jaxroute._pictures.notebook import schedule_html

        return schedule_html(self)


def check_schedule(schedule: object) -> None:
    if not isinstance(schedule, Schedule):
        raise JaxrouteError(f"{shorten(schedule)} is no schedule. {Schedule._WAY_OUT}")
