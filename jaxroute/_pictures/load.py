"""How busy a schedule keeps each cell and each beat."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from jaxroute._pictures.boxes import OVERLAYS, STALKS, TIME, Boxes, hold_boxes, path_boxes
from jaxroute._pictures.palette import Kind
from jaxroute._pictures.survey import Scene
from jaxroute._pictures.window import Window

PATHS_AT_ONCE = 20_000


def busy_beats(scene: Scene) -> np.ndarray:
    """(rows, columns) of the window: the beats in which a path or a hold takes each cell, factories included."""
    parts = (scene.paths.take(slice(at, at + PATHS_AT_ONCE)) for at in range(0, len(scene.paths), PATHS_AT_ONCE))
    return beats_taken(chain([hold_boxes(scene)], (path_boxes(scene, paths) for paths in parts)), scene.window)


def beats_taken(parts: Iterable[Boxes], window: Window) -> np.ndarray:
    """`busy_beats`, from boxes that are already made."""
    changes = np.zeros((len(window.rows) + 1, len(window.columns) + 1), np.int64)
    for part in parts:
        boxes = part.take(~np.isin(part.kinds, [Kind.QUBIT, *OVERLAYS, *STALKS])).clip(window)
        start, stop = (boxes.first + 1) // 2 - window.first, boxes.last // 2 + 1 - window.first
        beats = (stop[:, TIME] - start[:, TIME]).astype(np.int64)
        for rows, columns, sign in ((start, start, 1), (start, stop, -1), (stop, start, -1), (stop, stop, 1)):
            np.add.at(changes, (rows[:, 0], columns[:, 1]), sign * beats)
    return changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1]


def busiest_block(busy: np.ndarray, shape: tuple[int, int]) -> tuple[int, int]:
    """The first row and column of the block of that shape whose cells are in use for the most beats."""
    rows, columns = shape
    before = np.pad(busy.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    inside = before[rows:, columns:] - before[:-rows, columns:] - before[rows:, :-columns] + before[:-rows, :-columns]
    best = np.argwhere(inside == inside.max())
    row, column = best[np.abs(best - best.mean(axis=0)).sum(axis=1).argmin()] if busy.any() else (0, 0)
    return int(row), int(column)


def lifetimes(scene: Scene) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The instructions that reach into a scene, and the first and last beat of each."""
    owners = np.concatenate([scene.paths.owners, scene.holds.owners])
    instructions, index = np.unique(owners, return_inverse=True)
    first, last = np.full(len(instructions), np.iinfo(np.int64).max), np.zeros(len(instructions), np.int64)
    held_from = np.maximum(scene.holds.first[:, TIME], scene.states[scene.holds.owners, TIME])  # growing does not count
    np.minimum.at(first, index, np.concatenate([scene.paths.first[:, TIME], held_from]))
    np.maximum.at(last, index, np.concatenate([scene.paths.last[:, TIME], scene.holds.last[:, TIME]]))
    return instructions, first, last


def per_beat(first: np.ndarray, last: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(bins,): how many of the spans `first` to `last` cover a beat, as a mean over the beats between two edges."""

    def beats_before_edges(starts: np.ndarray) -> np.ndarray:
        starts = np.sort(starts)
        begun = np.searchsorted(starts, edges)
        return begun * edges - np.concatenate([[0], np.cumsum(starts)])[begun]

    return np.diff(beats_before_edges(first) - beats_before_edges(last + 1)) / np.diff(edges)


def bin_edges(beats: range, most: int) -> np.ndarray:
    """At most `most` bins of whole beats, equally wide but for the last."""
    return np.append(np.arange(beats.start, beats.stop, -(-len(beats) // most)), beats.stop)
