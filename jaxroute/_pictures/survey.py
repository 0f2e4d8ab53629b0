"""Where a schedule's paths lie, which of them a picture can hold, and what it must say about the rest."""

from dataclasses import dataclass, replace

import numpy as np

from jaxroute._checks.geometry import check_geometry
from jaxroute._model.calls import whole_number
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.instructions import Op
from jaxroute._model.layout import Layout
from jaxroute._model.limits import MAX_BEATS
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged
from jaxroute._model.schedule import NO_BEAT, Schedule, check_schedule
from jaxroute._model.stages import StagedSchedule
from jaxroute._model.timing import Timing
from jaxroute._model.voxels import magic_patches
from jaxroute._pictures.window import ALL, Capacity, Request, Window, checked_span, count, describe_span

POINTS_OF_A_HOLD = 2


@dataclass(frozen=True, eq=False)
class Extents:
    """The bounding blocks of a schedule's paths, or of its holds.

    A magic state that stays on its cell counts as a hold, and so does the mark of an `ASSUME` on each of its qubits.
    """

    ids: np.ndarray  # (n,) the number of each path; for a hold, of its instruction
    owners: np.ndarray  # (n,) instructions
    first: np.ndarray  # (n, 3) lowest row, column and beat
    last: np.ndarray  # (n, 3)

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, chosen: np.ndarray | slice) -> "Extents":
        return Extents(self.ids[chosen], self.owners[chosen], self.first[chosen], self.last[chosen])

    def joined(self, other: "Extents") -> "Extents":
        return Extents(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def within(self, window: Window) -> "Extents":
        return self.take(window.meets(self.first, self.last))


@dataclass(frozen=True, eq=False)
class Scene:
    """The paths and holds that reach into a window."""

    schedule: Schedule
    window: Window
    paths: Extents
    holds: Extents
    states: np.ndarray  # (instructions, 3): the voxel in which each meets its magic state, or NO_BEAT
    omissions: tuple[str, ...] = ()


class Survey:
    """One pass over a schedule, valid or not, after which any window is quick to cut out."""

    def __init__(self, subject: Schedule | StagedSchedule, stage: int | None = None) -> None:
        schedule, self.stage_notes = _chosen_stage(subject, stage)
        self.schedule = schedule
        rows, columns = schedule.layout.shape
        self.states = np.full((len(schedule.program), 3), NO_BEAT, np.int32)
        patches = magic_patches(schedule)
        self.states[patches.instruction] = np.column_stack([*np.divmod(patches.cell, columns), patches.start])
        paths, holds = _path_extents(schedule), _hold_extents(schedule, self.states)
        holds = holds.joined(_assumption_extents(schedule))
        self.paths, self.holds = (
            part.take(np.logical_and.reduce((part.first >= 0) & (part.last < (rows, columns, MAX_BEATS)), axis=1))
            for part in (paths, holds)
        )
        self.broken = len(schedule.points) + len(holds) - len(self.paths) - len(self.holds)
        # An invalid schedule may run past the beats that it claims.
        self.beats = max(
            schedule.beats, *(int(part.last[:, 2].max(initial=-1)) + 1 for part in (self.paths, self.holds))
        )
        self.whole = Window(range(rows), range(columns), range(max(self.beats, 1)))

    def scene(self, request: Request, capacity: Capacity) -> Scene:
        """As much of what was asked for as a picture of this capacity holds."""
        window = self._window(request, capacity)
        paths, holds = self.paths.within(window), self.holds.within(window)
        starts = np.concatenate([paths.first[:, 2], holds.first[:, 2]])
        points = np.concatenate([self.schedule.points.lengths[paths.ids], np.full(len(holds), POINTS_OF_A_HOLD)])
        order = np.argsort(starts, kind="stable")
        fits = np.empty(len(order), bool)
        fits[order] = np.cumsum(points[order]) <= capacity.most_points
        # End the window before the first beat that does not fit, unless nothing would be left.
        stop = max(int(starts[~fits].min(initial=window.beats.stop)), window.beats.start + 1)
        window = replace(window, beats=range(window.beats.start, stop))
        omissions = self._omissions(window, crowded=int((starts[~fits] < stop).sum()))
        of_paths, of_holds = np.split(fits & (starts < stop), [len(paths)])
        return Scene(self.schedule, window, paths.take(of_paths), holds.take(of_holds), self.states, omissions)

    def _window(self, request: Request, capacity: Capacity) -> Window:
        start = 0 if request.start is None else whole_number("start", request.start, 0, self.whole.beats[-1])
        length = capacity.beats if request.beats is None else whole_number("beats", request.beats, 1, 1 << 31)
        window = replace(self.whole, beats=self.whole.beats[start : start + length])
        for name, span in (("rows", request.rows), ("columns", request.columns)):
            if span is not None:
                asked = checked_span(name, span, len(getattr(window, name)))
                window = replace(window, **{name: asked[: capacity.most_side]})
        if request.rows is None:
            window = replace(window, rows=self._busiest(window, 0, capacity.side))
        if request.columns is None:
            window = replace(window, columns=self._busiest(window, 1, capacity.side))
        voxels = min(capacity.most_voxels, capacity.voxels if request.beats is None else ALL)
        deepest = max(voxels // (len(window.rows) * len(window.columns)), 1)
        return replace(window, beats=window.beats[:deepest])

    def _busiest(self, window: Window, axis: int, side: int) -> range:
        """The `side` consecutive rows (axis 0) or columns (axis 1) in which most paths and holds end."""
        size = self.schedule.layout.shape[axis]
        if size <= side:
            return range(size)
        paths, points = self.paths.within(window), self.schedule.points
        ends = np.concatenate([points.offsets[paths.ids], points.offsets[paths.ids + 1] - 1])
        places = np.concatenate([points.values[ends, axis], self.holds.within(window).first[:, axis]])
        before = np.concatenate([[0], np.cumsum(np.bincount(places, minlength=size))])
        inside = before[side:] - before[:-side]
        best = np.flatnonzero(inside == inside.max())
        first = int(best[len(best) // 2]) if places.size else 0
        return range(first, first + side)

    def _omissions(self, window: Window, crowded: int) -> tuple[str, ...]:
        spans = zip(
            ("beat", "row", "column"),
            (window.beats, window.rows, window.columns),
            (self.whole.beats, self.whole.rows, self.whole.columns),
            strict=True,
        )
        parts = [f"{describe_span(name, span)} of {len(whole):,}" for name, span, whole in spans if span != whole]
        notes = [f"Shows only {', '.join(parts)}."] if parts else []
        if crowded:
            notes.append(f"Leaves out {crowded:,} of the paths and holds for lack of room.")
        if self.broken:
            notes.append(f"Leaves out {self.broken:,} of the paths and holds: they are off the plane or not straight.")
        if not self.beats and not is_bare(self.schedule):
            notes.append("The schedule is empty: no instruction takes a voxel.")
        return (*self.stage_notes, *notes)


def _chosen_stage(subject: Schedule | StagedSchedule, stage: int | None) -> tuple[Schedule, list[str]]:
    """The schedule to draw, and what a picture says of its place in the whole."""
    if not isinstance(subject, StagedSchedule):
        check_schedule(subject)
        if stage is not None:
            raise JaxrouteError(f"stage is {shorten(stage)}, but this has no stages. Leave it out.")
        return subject, []
    index = 0 if stage is None else whole_number("stage", stage, 0, len(subject.stages) - 1)
    chosen = subject.stages[index]
    sample = f"one of {len(chosen.schedules)} samples of " if chosen.is_sampled else ""
    return chosen.schedule, [
        f"Shows {sample}stage {index:,} of {len(subject.stages):,}, which runs {count(chosen.count, 'time')} in a "
        f"whole of {count(subject.beats, 'beat')}."
    ]


def faults(schedule: Schedule) -> list[str]:
    """Why no machine can run the schedule, if that is so."""
    if is_bare(schedule):
        return []
    if not schedule.runnable:
        return ["Not runnable: kink parity was left unrepaired."]
    try:
        check_geometry(schedule)
    except JaxrouteError as error:
        return [f"Not valid: {error}"]
    return []


def bare_schedule(layout: Layout) -> Schedule:
    """A layout as pictures take it: with a qubit on every data site, in reading order, and nothing to do."""
    program = Program.from_arrays(
        np.zeros(0, np.int8), Ragged.from_rows([]), num_qubits=len(layout.sites), name=layout.name
    )
    points, holds = Ragged(np.zeros((0, 3), np.int32), np.zeros(1, np.int64)), np.zeros((0, 3), np.int32)
    return _Bare(program, layout, layout.sites, Timing(), 0, points, np.zeros(1, np.int64), holds)


class _Bare(Schedule):
    """Stands for its layout."""


def is_bare(schedule: Schedule) -> bool:
    return isinstance(schedule, _Bare)


def headline(schedule: Schedule) -> str:
    rows, columns = schedule.layout.shape
    if is_bare(schedule):
        return f"a layout of {rows:,} x {columns:,} cells, with {count(len(schedule.placement), 'data site')}"
    return (
        f"{count(len(schedule.program), 'instruction')} on {count(len(schedule.placement), 'qubit')}, "
        f"{rows:,} x {columns:,} cells, {count(schedule.beats, 'beat')}"
    )


def _path_extents(schedule: Schedule) -> Extents:
    """Of the paths that have a step and no slanted one."""
    points, lengths = schedule.points.values.reshape(-1, 3), schedule.points.lengths
    ids = np.flatnonzero(lengths)
    starts = schedule.points.offsets[ids]
    slanted = np.zeros(len(points), bool)
    slanted[1:] = sum((points[1:, axis] != points[:-1, axis]).view(np.int8) for axis in range(3)) > 1
    slanted[starts] = False
    first, last = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    owners = Ragged(lengths, schedule.first_path).owners[ids]
    return Extents(ids, owners, first, last).take(
        ~np.logical_or.reduceat(slanted, starts) & (first != last).any(axis=1)
    )


def _hold_extents(schedule: Schedule, states: np.ndarray) -> Extents:
    """Of the held cells, without their qubits', and of the magic states that outlast the beat in which they are met."""
    timing, met, grown, readouts = schedule.timing, states[:, 2], schedule.grown, schedule.readouts
    gates, gate_beats = schedule.program.holds, schedule.holds[:, 2].astype(np.int64)
    grows_from = np.where((grown == NO_BEAT) | (grown >= met), met, np.maximum(grown - timing.magic_period + 1, 0))
    stays_to = np.where(readouts > met, readouts.astype(np.int64) + timing.y_beats - 1, met)
    ids = np.flatnonzero(gates | ((met >= 0) & (grows_from < stays_to)))
    cells = np.where(gates[:, None], schedule.holds, states)[ids, :2]
    first = np.where(gates, gate_beats, grows_from)[ids]
    last = np.where(gates, gate_beats + schedule.program.durations(timing) - 1, stays_to)[ids]
    return Extents(ids, ids, np.column_stack([cells, first]), np.column_stack([cells, last]))


def _assumption_extents(schedule: Schedule) -> Extents:
    """A voxel on each qubit of each `ASSUME`, in the last beat before one of them goes on, or else the very last."""
    program = schedule.program
    slots = np.flatnonzero(program.ops[program.operands.owners] == Op.ASSUME)
    ids, cells = program.operands.owners[slots], schedule.placement[program.operands.values[slots]]
    goes_on = np.full(len(program), schedule.beats, np.int64)
    if len(ids):
        np.minimum.at(goes_on, ids, _next_meetings(schedule, cells, ids))
    voxels = np.column_stack([cells, np.maximum(goes_on[ids] - 1, 0)])
    return Extents(ids, ids, voxels, voxels)


def _next_meetings(schedule: Schedule, cells: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The beat in which the qubit on each cell is met by the first path or hold of an instruction past `after`."""
    program, points = schedule.program, schedule.points
    paths = np.flatnonzero(points.lengths)
    ends = points.values.reshape(-1, 3)[np.concatenate([points.offsets[paths], points.offsets[paths + 1] - 1])]
    gates = np.flatnonzero(program.holds)
    held = schedule.placement[program.operands.values[program.operands.offsets[gates]]]
    voxels = np.concatenate([ends, np.column_stack([held, schedule.holds[gates, 2]])])
    owners = np.concatenate([np.tile(Ragged(points.lengths, schedule.first_path).owners[paths], 2), gates])

    def keys(places: np.ndarray, instructions: np.ndarray) -> np.ndarray:
        return (places[:, 0].astype(np.int64) * schedule.layout.shape[1] + places[:, 1]) * len(program) + instructions

    # A last entry on no cell ends every search.
    met = np.append(keys(voxels, owners), np.iinfo(np.int64).max)
    order = np.argsort(met)
    found = order[np.searchsorted(met[order], keys(cells, after))]
    same_cell = met[found] // len(program) == keys(cells, after) // len(program)
    return np.where(same_cell, np.append(voxels[:, 2], 0)[found], schedule.beats)
