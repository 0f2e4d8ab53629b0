"""Paths as cells with one beat for each edge, as the loop logs them and as every method returns them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxroute._core.log import Log
from jaxroute._model.ragged import Ragged, offsets_of, ranges
from jaxroute._model.schedule import NO_BEAT, NO_HOLD, Schedule
from jaxroute._preparation.placed import PlacedProgram

BLOCK = 1 << 15  # steps converted at a time, so that temporaries stay in the cache
LONG_PATH = 64  # cells, from which paths are quicker to copy one by one
SPARE = 2  # room for so many times the rows that are expected
UNTOUCHED = 1 << 26  # rows that may be reserved on a mere guess; they cost nothing until they are written


class StackedPath(NamedTuple):
    """A hold is the path from a qubit to the cell that it holds, which may be its own, in the first beat."""

    cells: np.ndarray  # (length,) as row * columns + column
    beats: np.ndarray  # (length - 1,) when each cell is joined to the next


class Paths(NamedTuple):
    """Paths in the order of routing. Those of a tree stand together, and each after the first ends on its fork."""

    tasks: np.ndarray  # (paths,)
    offsets: np.ndarray  # (paths + 1,) into cells and beats
    cells: np.ndarray  # (steps,) int32
    beats: np.ndarray  # (steps,) int32; the last of each path is not used
    readouts: np.ndarray | None = None  # (tasks,) the first beat of each one's readout, or NO_BEAT
    grown: np.ndarray | None = None  # (tasks,) the beat that its magic state is grown for, or NO_BEAT

    @classmethod
    def from_log(cls, log: Log, layout_cells: np.ndarray) -> "Paths":
        """Copy a log to the host. `layout_cells` is the layout's number for each of the log's."""
        drain = Drain()
        drain.add(log, layout_cells, 1)
        return drain.paths()

    @classmethod
    def from_paths(cls, paths: Sequence[tuple[int, StackedPath]]) -> "Paths":
        """From (task, path) pairs."""
        offsets = offsets_of(np.array([len(path.cells) for _, path in paths], np.int64))
        cells, beats = np.zeros((2, offsets[-1]), np.int32)
        for start, (_, path) in zip(offsets.tolist(), paths, strict=False):
            cells[start : start + len(path.cells)] = path.cells
            beats[start : start + len(path.beats)] = path.beats
        return cls(np.array([task for task, _ in paths], np.int32), offsets, cells, beats)


class _Column:
    """An array of int32 that grows at its end.

    Touching new memory costs more than all that is computed here. So rows are written once, into one large array.
    """

    def __init__(self, *shape: int) -> None:
        self._room = np.empty((0, *shape), np.int32)
        self._length = 0

    @property
    def values(self) -> np.ndarray:
        return self._room[: self._length]

    def extend(self, rows: int, share: float) -> np.ndarray:
        """New rows to be filled. With them, the column has about this share of all that it will have."""
        length = self._length + rows
        if length > len(self._room):
            expected = length * SPARE / share if share else 2 * length
            room = length if share >= 1 else int(min(expected, max(4 * length, UNTOUCHED)))
            values = self.values
            self._room = np.empty((room, *self._room.shape[1:]), np.int32)
            self._room[: self._length] = values
        self._length = length
        return self._room[length - rows : length]


class Drain:
    """Collects the paths of one routing on the host, log after log."""

    def __init__(self) -> None:
        self._tasks = _Column()
        self._lengths = _Column()
        self._cells = _Column()
        self._beats = _Column()

    def add(self, log: Log, layout_cells: np.ndarray, share: float) -> None:
        """Copy a log, with which about this share of the routing is done."""
        paths = int(log.paths)
        steps = int(log.steps)
        self._tasks.extend(paths, share)[:] = np.asarray(log.tasks)[:paths]
        self._lengths.extend(paths, share)[:] = np.diff(np.asarray(log.ends)[:paths], prepend=0)
        self._beats.extend(steps, share)[:] = np.asarray(log.beats)[:steps]
        cells = np.asarray(log.cells)
        new_cells = self._cells.extend(steps, share)
        for start in range(0, steps, BLOCK):
            block = slice(start, min(start + BLOCK, steps))
            layout_cells.take(cells[block], out=new_cells[block], mode="wrap")

    def paths(self) -> Paths:
        return Paths(self._tasks.values, offsets_of(self._lengths.values), self._cells.values, self._beats.values)


def count_beats(placed: PlacedProgram, paths: Paths) -> int:
    """The last beat that a path, a hold or a readout takes, plus one."""
    edges = np.stack([paths.offsets[:-1], paths.offsets[1:] - 1], axis=1).ravel()  # the range of each path's edges
    last_beats = np.maximum.reduceat(paths.beats, edges)[::2]
    ends = last_beats + placed.tasks.durations[paths.tasks]
    readouts = np.zeros(0, np.int32) if paths.readouts is None else paths.readouts
    readout_ends = readouts[readouts != NO_BEAT] + placed.timing.y_beats
    return int(max(ends.max(initial=0), readout_ends.max(initial=0)))


def to_schedule(placed: PlacedProgram, paths: Paths, runnable: bool = True) -> Schedule:
    """Put the paths in program order, as their ends and bends."""
    program = placed.program
    columns = placed.layout.shape[1]
    instructions = placed.tasks.instructions[paths.tasks]  # (paths,)
    is_hold = placed.tasks.holds[paths.tasks]

    holds = np.full((len(program), 3), NO_HOLD, np.int32)
    starts = paths.offsets[:-1][is_hold]
    held_row, held_column = np.divmod(paths.cells[starts + 1], columns)
    holds[instructions[is_hold]] = np.stack([held_row, held_column, paths.beats[starts]], axis=1)

    others = np.flatnonzero(~is_hold)
    in_order = others[np.argsort(instructions[others], kind="stable")]

    def by_instruction(by_task: np.ndarray | None) -> np.ndarray:
        beats = np.full(len(program), NO_BEAT, np.int32)
        if by_task is not None:
            beats[placed.tasks.instructions] = by_task
        return beats

    return Schedule(
        program,
        placed.layout,
        placed.placement,
        placed.timing,
        count_beats(placed, paths),
        _points(paths, in_order, columns),
        offsets_of(np.bincount(instructions[in_order], minlength=len(program))),
        holds,
        runnable,
        placed.commute,
        grown=by_instruction(paths.grown),
        readouts=by_instruction(paths.readouts),
    )


def _points(paths: Paths, chosen: np.ndarray, columns: int) -> Ragged:
    """The ends and bends of some paths, as rows of (row, column, beat). They are found a block of paths at a time."""
    starts = paths.offsets[chosen]
    lengths = paths.offsets[chosen + 1] - starts
    offsets = offsets_of(lengths)
    points = _Column(3)
    counts = np.zeros(len(chosen), np.int64)
    cuts = np.unique(np.append(np.searchsorted(offsets, np.arange(0, offsets[-1], BLOCK)), len(chosen)))
    for first, end in pairwise(cuts.tolist()):
        cells, beats = _end_to_end(paths, starts[first:end], lengths[first:end])
        bends = _bends(cells, beats, offsets[first : end + 1] - offsets[first])
        counts[first:end] = bends.counts
        rows = bends.cells // columns
        block = points.extend(len(rows), offsets[end] / offsets[-1])
        block[:, 0] = rows
        block[:, 1] = bends.cells - rows * columns
        block[:, 2] = bends.beats
    return Ragged(points.values, offsets_of(counts))


def _end_to_end(paths: Paths, starts: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    """Copies of the cells and of the beats of some paths."""
    if lengths.mean() < LONG_PATH:
        index = ranges(starts, lengths)
        return [column.take(index) for column in (paths.cells, paths.beats)]
    parts = list(map(slice, starts.tolist(), (starts + lengths).tolist()))
    return [np.concatenate([column[part] for part in parts]) for column in (paths.cells, paths.beats)]


class _Bends(NamedTuple):
    cells: np.ndarray  # (points,)
    beats: np.ndarray  # (points,)
    counts: np.ndarray  # (paths,) of points


def _bends(cells: np.ndarray, beats: np.ndarray, offsets: np.ndarray) -> _Bends:
    """The ends and bends of paths that are given end to end. It changes `beats`, in which each cell is left."""
    first = offsets[:-1]
    last = offsets[1:] - 1
    beats[last] = beats[last - 1]  # a path's last cell is not left

    climbs = np.empty(len(cells), bool)
    np.not_equal(beats[1:], beats[:-1], out=climbs[1:])
    climbs[first] = False
    moves = np.diff(cells)
    is_point = climbs.copy()
    is_point[1:-1] |= moves[1:] != moves[:-1]
    is_point[first] = is_point[last] = True

    # Each cell has two places for a point: one where it is entered, if it climbs, and one where it is left.
    places = np.flatnonzero(np.stack([climbs, is_point], axis=1))
    steps = places >> 1
    edges = (places - 1) >> 1  # the one before the cell for its first place, and its own for the second
    return _Bends(cells.take(steps), beats.take(edges), np.diff(np.searchsorted(places, 2 * offsets)))
