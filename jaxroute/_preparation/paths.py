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


class Path(NamedTuple):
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
    def from_paths(cls, paths: Sequence[tuple[int, Path]]) -> "Paths":
        """From (task, path) pairs."""
        offsets = offsets_of(np.array([len(path.cells) for _, path in paths], np.int64))
        cells, beats = np.zeros((2, offsets[-1]), np.int32)
        for start, (_, path) in zip(offsets.tolist(), paths, strict=False):
            cells[start : start + len(path.cells)] = path.cells
            beats[start : start + len(path.beats)] = path.beats
        return cls(np.array([task for task, _ in paths], np.int32), offsets, cells, beats)

    @classmethod
    def concatenate(cls, parts: Sequence["Paths"]) -> "Paths":
        if len(parts) <= 1:
            return parts[0] if parts else cls.from_paths([])
        return cls(
            np.concatenate([part.tasks for part in parts]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.cells for part in parts]),
            np.concatenate([part.beats for part in parts]),
        )


class _Column:
    """An array of int32 that grows at its end.

    Touching new memory costs more than all that is computed here. So rows are written once, into one large array.
    """

    def __init__(self, *shape: int) -> None:
        self._room, self._length = np.empty((0, *shape), np.int32), 0

    @property
    def values(self) -> np.ndarray:
        return self._room[: self._length]

    def extend(self, rows: int, share: float) -> np.ndarray:
        """New rows to be filled. With them, the column has about this share of all that it will have."""
        length = self._length + rows
        if length > len(self._room):
            expected = length * SPARE / share if share else 2 * length
            room = length if share >= 1 else int(min(expected, max(4 * length, UNTOUCHED)))
            values, self._room = self.values, np.empty((room, *self._room.shape[1:]), np.int32)
            self._room[: self._length] = values
        self._length = length
        return self._room[length - rows : length]


class Drain:
    """Collects the paths of one routing on the host, log after log."""

    def __init__(self) -> None:
        self._tasks, self._lengths, self._cells, self._beats = (_Column() for _ in range(4))

    def add(self, log: Log, layout_cells: np.ndarray, share: float) -> None:
        """Copy a log, with which about this share of the routing is done."""
        tasks, ends, cells, beats = (np.asarray(column) for column in log[:4])
        paths, steps = int(log.paths), int(log.steps)
        self._tasks.extend(paths, share)[:] = tasks[:paths]
        self._lengths.extend(paths, share)[:] = np.diff(ends[:paths], prepend=0)
        self._beats.extend(steps, share)[:] = beats[:steps]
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


def to_schedule(placed: PlacedProgram, steps: Paths, runnable: bool = True) -> Schedule:
    """Put the paths in program order, as their ends and bends."""
    program, columns = placed.program, placed.layout.shape[1]
    instructions = placed.tasks.instructions[steps.tasks]
    held = placed.tasks.holds[steps.tasks]

    holds = np.full((len(program), 3), NO_HOLD, np.int32)
    starts = steps.offsets[:-1][held]
    holds[instructions[held]] = np.stack([*np.divmod(steps.cells[starts + 1], columns), steps.beats[starts]], axis=1)

    paths = np.flatnonzero(~held)
    paths = paths[np.argsort(instructions[paths], kind="stable")]
    points = _points(steps, paths, columns)
    first_path = offsets_of(np.bincount(instructions[paths], minlength=len(program)))

    readouts, grown = np.full((2, len(program)), NO_BEAT, np.int32)
    for by_instruction, by_task in ((readouts, steps.readouts), (grown, steps.grown)):
        by_instruction[placed.tasks.instructions] = NO_BEAT if by_task is None else by_task
    beats = count_beats(placed, steps)
    parts = program, placed.layout, placed.placement, placed.timing, beats, points, first_path, holds
    return Schedule(*parts, runnable, placed.commute, grown, readouts)


def _points(steps: Paths, paths: np.ndarray, columns: int) -> Ragged:
    """The ends and bends of some paths, as rows of (row, column, beat)."""
    starts = steps.offsets[paths]
    lengths = steps.offsets[paths + 1] - starts
    offsets, points, counts = offsets_of(lengths), _Column(3), np.zeros(len(paths), np.int64)
    cuts = np.unique(np.append(np.searchsorted(offsets, np.arange(0, offsets[-1], BLOCK)), len(paths)))
    for first, end in pairwise(cuts.tolist()):
        cells, beats = _joined(steps, starts[first:end], lengths[first:end])
        cells, beats, counts[first:end] = _bends(cells, beats, offsets[first : end + 1] - offsets[first])
        block, rows = points.extend(len(cells), offsets[end] / offsets[-1]), cells // columns
        block[:, 0], block[:, 1], block[:, 2] = rows, cells - rows * columns, beats
    return Ragged(points.values, offsets_of(counts))


def _joined(steps: Paths, starts: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    """The cells and the beats of some paths, end to end."""
    if lengths.mean() < LONG_PATH:
        index = ranges(starts, lengths)
        return [column.take(index) for column in (steps.cells, steps.beats)]
    parts = list(map(slice, starts.tolist(), (starts + lengths).tolist()))
    return [np.concatenate([column[part] for part in parts]) for column in (steps.cells, steps.beats)]


def _bends(cells: np.ndarray, leaves: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cell and the beat of each end and bend of paths that are given end to end, and how many each path has."""
    first, last = offsets[:-1], offsets[1:] - 1
    leaves[last] = leaves[last - 1]
    moves, climbs = np.diff(cells), np.empty(len(cells), bool)
    np.not_equal(leaves[1:], leaves[:-1], out=climbs[1:])
    climbs[first] = False
    bends = climbs.copy()
    bends[1:-1] |= moves[1:] != moves[:-1]
    bends[first] = bends[last] = True

    # A cell that is entered in one beat and left in another gives a point for each. The first has the beat before.
    kept = np.flatnonzero(np.stack([climbs, bends], axis=1))
    return cells.take(kept >> 1), leaves.take((kept - 1) >> 1), np.diff(np.searchsorted(kept, 2 * offsets))
