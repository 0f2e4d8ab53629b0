"""Ancilla voxels lie on free cells (rule 1), and none is used twice (rule 2) or while a state needs it (rule 5).

Time is cut into windows, so that memory stays bounded however long the schedule is. Windows are checked side
by side.
"""

from collections.abc import Callable, Iterator

import numpy as np

from jaxroute._checks.faults import fail, forbid
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.layout import CULTIVATOR
from jaxroute._model.threads import side_by_side
from jaxroute._model.voxels import Spans, Voxels

WINDOW_SPANS = 1 << 23
WINDOWS_AT_ONCE = 8
MAX_SPANS = 1 << 31


def check_collisions(voxels: Voxels, states: Spans, path_spans: int, report: Callable[[float], None]) -> None:
    schedule = voxels.schedule
    states = states.where(schedule.layout.cells.ravel()[states.cell] == CULTIVATOR)  # no path may cross a factory
    total_spans = path_spans + len(voxels.holds.cell) + len(states.cell)
    if total_spans > MAX_SPANS:
        raise JaxrouteError(
            f"{schedule.program.name}: the paths cross {total_spans:,} cells, over the verifier's limit of "
            f"{MAX_SPANS:,}. Split the program."
        )
    free = schedule.layout.free_cells(schedule.placement).ravel()
    width = 1 + schedule.beats * (WINDOW_SPANS // 2) // max(total_spans, 1)

    def check_from(start: int) -> int:
        stop = min(start + width, schedule.beats)
        _check_beats(voxels, states, free, start, stop)
        return stop

    starts = range(0, schedule.beats, width)
    for checked in side_by_side(check_from, starts, ahead=1, share=lambda _: 1 / WINDOWS_AT_ONCE):
        report(checked / schedule.beats)


def _check_beats(voxels: Voxels, states: Spans, free: np.ndarray, start: int, end: int) -> None:
    """In one window, or in narrower ones where the paths lie thickest."""
    width = end - start
    while start < end:
        stop = min(start + width, end)
        load = _check_window(voxels, states, free, start, stop)
        if load > 1:
            width = (stop - start) // 2
        else:
            start = stop
            width *= 2 if load < 0.25 else 1


def _spans(voxels: Voxels, states: Spans, start: int, stop: int) -> Iterator[Spans]:
    yield states.within(start, stop)
    yield from voxels.spans(start, stop)


def _check_window(voxels: Voxels, states: Spans, free: np.ndarray, start: int, stop: int) -> float:
    """Returns the share of the memory budget that the window took. Above 1, only part of it was checked."""
    # One beat has no more spans than cells unless two collide, so a window of one beat fits or fails.
    budget, count = max(WINDOW_SPANS, free.size), 0
    # Lay the cells' time lines end to end, so that spans become points and intervals of one line.
    kind = np.uint32 if free.size * (stop - start) < 1 << 32 else np.int64
    points, starts, stops = [], [], []
    for spans in _spans(voxels, states, start, stop):
        _check_free(voxels, spans, free)
        firsts, lengths = (spans.cell * (stop - start) + spans.start - start).astype(kind), spans.stop - spans.start
        long = np.flatnonzero(lengths > 1)
        points.append(firsts)
        starts.append(firsts[long])
        stops.append(firsts[long] + lengths[long].astype(kind))
        count += len(firsts)
        if count > budget:
            break
    shared = _shared(*map(np.concatenate, (points, starts, stops)))
    if shared.size:
        cell, beat = divmod(int(shared[(shared % (stop - start)).argmin()]), stop - start)
        _report(voxels, states, cell, start + beat)
    return count / budget


def _shared(points: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Points that two spans share. `points` has the first of every span, and `starts:stops` the spans of more."""
    points.sort()
    order = np.argsort(starts)  # searching in order is much faster
    following = np.searchsorted(points, starts[order], "right")
    next_points = points[following[following < len(points)]]
    inside = next_points < stops[order][following < len(points)]
    return np.concatenate([points[1:][points[1:] == points[:-1]], next_points[inside]])


def _check_free(voxels: Voxels, spans: Spans, free: np.ndarray) -> None:
    def fault(span: int) -> str:
        row, column = divmod(int(spans.cell[span]), voxels.schedule.layout.shape[1])
        kind = {"#": "dead", "F": "a factory"}.get(voxels.schedule.layout.rows[row][column], "a qubit's")
        return f"it takes the cell {row, column} at beat {spans.start[span]}, and that cell is {kind}"

    forbid(voxels.schedule, ~free[spans.cell], spans.instruction, 1, fault)


def _report(voxels: Voxels, states: Spans, cell: int, beat: int) -> None:
    users: list[int] = []
    for spans in _spans(voxels, states, beat, beat + 1):
        users += spans.instruction[spans.cell == cell].tolist()
        if len(users) > 1:
            break
    voxel = (*divmod(cell, voxels.schedule.layout.shape[1]), beat)
    if cell in states.within(beat, beat + 1).cell:
        fail(voxels.schedule, users[1], 5, f"it uses the voxel {voxel}, where instruction {users[0]} has its state")
    first, second = sorted(users)[:2]
    how = "twice" if first == second else f"as well as instruction {first}"
    fail(voxels.schedule, second, 2, f"it uses the voxel {voxel} {how}")
