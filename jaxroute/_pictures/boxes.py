"""A schedule as boxes with coloured faces: its pipe diagram.

Boxes lie on a doubled grid. Index 2k is cell or beat k, and 2k + 1 is the gap after it. A path has a cube
at each bend and a pipe from one to the next, and a qubit is a pillar along the time axis.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from jaxroute._model.instructions import KINKS, MAGIC, PRODUCT, Kinks, Op
from jaxroute._model.layout import FACTORY, TURNED, Layout
from jaxroute._model.ragged import Ragged
from jaxroute._model.schedule import Schedule
from jaxroute._pictures.palette import Kind, Paint
from jaxroute._pictures.survey import Extents, Scene
from jaxroute._pictures.window import Window

ROW, COLUMN, TIME = range(3)
AXES = np.arange(3)
PIPE_RADIUS, PILLAR_RADIUS = 0.15, 0.27  # in cells; a pillar is stouter, so that no waiting ancilla is taken for one
PATCH_RADIUS = 0.33  # of the same boxes, cut through and seen from above
_OTHER_RADII = {
    Kind.QUBIT: (PILLAR_RADIUS, PILLAR_RADIUS, PIPE_RADIUS),
    Kind.Y: (0.3, 0.3, PIPE_RADIUS),
    Kind.KINK: (0.165, 0.165, 0.39),  # a band leaves that much of its gap at each end
    Kind.GROWN: (0.06, 0.06, PIPE_RADIUS),
    Kind.READY: (0.09, 0.09, PIPE_RADIUS),
    Kind.ASSUME: (0.31, 0.31, PIPE_RADIUS),
}
RADII = np.array([_OTHER_RADII.get(kind, (PIPE_RADIUS,) * 3) for kind in Kind])  # (kinds, 3)
OVERLAYS = [Kind.KINK, Kind.Y, Kind.ASSUME]  # lie on top of other boxes
STALKS = [Kind.GROWN, Kind.READY]  # take no voxels of their own
# How each hold is drawn, unless it is a magic state's.
HOLD_STYLES = {
    Op.UNIT_H: (Paint.H, Kind.H),
    Op.UNIT_S: (Paint.S, Kind.S),
    Op.MEAS_PAULI: (Paint.READOUT, Kind.Y),
    Op.ASSUME: (Paint.ASSUME, Kind.ASSUME),
}


@dataclass(frozen=True, eq=False)
class Boxes:
    first: np.ndarray  # (boxes, 3) int32: the lowest row, column and beat on the doubled grid
    last: np.ndarray  # (boxes, 3) int32: the highest
    faces: np.ndarray  # (boxes, 3) uint8, of Paint: the two faces that look along each axis
    kinds: np.ndarray  # (boxes,) uint8, of Kind; a KINK box spans its vertical run, on top of that run's boxes
    owners: np.ndarray  # (boxes,) int32: the instruction; for a QUBIT box, the qubit

    @classmethod
    def between(cls, one: np.ndarray, other: np.ndarray, faces: Any, kinds: Any, owners: Any) -> "Boxes":
        """Boxes from opposite corners. Faces, kinds and owners may be given once for all."""
        return cls(
            np.minimum(one, other).astype(np.int32),
            np.maximum(one, other).astype(np.int32),
            np.broadcast_to(faces, one.shape).astype(np.uint8),
            np.broadcast_to(kinds, len(one)).astype(np.uint8),
            np.broadcast_to(owners, len(one)).astype(np.int32),
        )

    @classmethod
    def join(cls, *parts: "Boxes") -> "Boxes":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.kinds)

    def take(self, chosen: np.ndarray) -> "Boxes":
        return Boxes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def clip(self, window: Window) -> "Boxes":
        """The parts in the window, and in the gaps around it, so that a pipe is seen to go on."""
        first, last = np.maximum(self.first, 2 * window.first - 1), np.minimum(self.last, 2 * window.last + 1)
        return replace(self, first=first, last=last).take((first <= last).all(axis=1))

    def at_beat(self, beat: int) -> "Boxes":
        return self.take((self.first[:, TIME] <= 2 * beat) & (self.last[:, TIME] >= 2 * beat))

    def banded(self) -> "Boxes":
        """With each kink shrunk to the gap in the middle of its run, where a 3D picture draws its band."""
        first, last, kinks = self.first.copy(), self.last.copy(), self.kinds == Kind.KINK
        first[kinks, TIME] = last[kinks, TIME] = (first[kinks, TIME] + last[kinks, TIME] - 1) // 2 | 1
        return replace(self, first=first, last=last)

    def corners(self, radius: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The low and high corners, each (boxes, 3), in cells and beats. By default, a radius goes by the kind."""
        radii = RADII[self.kinds] if radius is None else np.array(radius)
        low = self.first // 2 + np.where(self.first % 2, radii, -radii)
        high = (self.last + 1) // 2 + np.where(self.last % 2, -radii, radii)
        return low, high


def scene_boxes(scene: Scene) -> Boxes:
    """Everything in a scene's window."""
    parts = pillars(scene.schedule, scene.window), path_boxes(scene, scene.paths), hold_boxes(scene)
    return Boxes.join(*(part.clip(scene.window) for part in parts))


def patch_faces(layout: Layout, cells: np.ndarray) -> np.ndarray:
    """(cells, 3): the faces of a patch that sits on each cell the way the layout turns it."""
    rows, columns = (np.clip(cells[:, axis], 0, layout.shape[axis] - 1) for axis in (ROW, COLUMN))
    turned = layout.cells[rows, columns] == TURNED
    return np.where(turned[:, None], (Paint.X, Paint.Z, Paint.CUT), (Paint.Z, Paint.X, Paint.CUT)).astype(np.uint8)


def patches(layout: Layout, cells: np.ndarray, beats: range) -> Boxes:
    """A pillar through these beats on each cell, numbered in order."""
    bottom, top = (np.insert(2 * cells, TIME, 2 * beat - 1, axis=1) for beat in (beats.start, beats.stop))
    faces = patch_faces(layout, cells)
    faces[:, TIME] = Paint.QUBIT
    return Boxes.between(bottom, top, faces, Kind.QUBIT, np.arange(len(cells)))


def pillars(schedule: Schedule, window: Window) -> Boxes:
    return patches(schedule.layout, schedule.placement, window.beats)


def hold_boxes(scene: Scene) -> Boxes:
    """Gates, measurements in Y, assumptions, and magic states before and after they are met."""
    magic = MAGIC[scene.schedule.program.ops[scene.holds.ids]]
    return Boxes.join(_gates(scene.schedule, scene.holds.take(~magic)), _staying_states(scene, scene.holds.take(magic)))


def _gates(schedule: Schedule, holds: Extents) -> Boxes:
    """A slab over each held cell, out from the wall of its qubit. On the qubit's own cell, it goes round the pillar."""
    operands = schedule.program.operands
    towards = schedule.placement[operands.values[operands.offsets[holds.ids]]] - holds.first[:, :TIME]
    towards[(np.abs(towards).sum(axis=1) != 1) | (schedule.program.ops[holds.ids] == Op.ASSUME)] = 0
    wall = 2 * holds.first + np.insert(towards, TIME, 0, axis=1)
    ops, index = np.unique(schedule.program.ops[holds.ids], return_inverse=True)
    paints, kinds = np.array([HOLD_STYLES[op] for op in ops], np.uint8).reshape(-1, 2)[index].T
    return Boxes.between(wall, 2 * holds.last, paints[:, None], kinds, holds.owners)


def _staying_states(scene: Scene, holds: Extents) -> Boxes:
    """A stalk while each state grows and waits, and after its merge a column that ends in its readout."""
    met, last = 2 * scene.states[holds.ids, TIME], 2 * holds.last[:, TIME]
    readout = np.maximum(2 * scene.schedule.readouts[holds.ids], met + 1)
    grown = np.minimum(2 * scene.schedule.grown[holds.ids] + 1, met - 1)  # up to the end of the gap after that beat
    parts = []
    for start, end, paint, kind in (
        (2 * holds.first[:, TIME], grown, Paint.GROWN, Kind.GROWN),
        (np.maximum(grown + 1, 2 * holds.first[:, TIME]), met - 1, Paint.READY, Kind.READY),
        (met + 1, readout - 1, Paint.MAGIC, Kind.MAGIC),
        (readout, last, Paint.READOUT, Kind.READOUT),
    ):
        bottom, top = (np.column_stack([2 * holds.first[:, :TIME], beat]) for beat in (start, end))
        parts.append(Boxes.between(bottom, top, paint, kind, holds.owners).take(start <= end))
    return Boxes.join(*parts)


class _Runs(NamedTuple):
    """The straight stretches of some paths, path after path."""

    source: np.ndarray  # (runs, 3) on the doubled grid
    target: np.ndarray  # (runs, 3)
    step: np.ndarray  # (runs, 3) unit vectors
    axis: np.ndarray  # (runs,)
    path: np.ndarray  # (runs,) from 0
    opens: np.ndarray  # (runs,) bool: the first of its path
    closes: np.ndarray  # (runs,) bool: the last of its path


def path_boxes(scene: Scene, paths: Extents) -> Boxes:
    """The pipes, cubes, kinks and magic states of these paths."""
    schedule = scene.schedule
    runs = _runs(schedule.points.take(paths.ids))
    owners = paths.owners[runs.path]
    heading, after_kink = _headings(runs)
    state = 2 * scene.states[owners]
    from_state = runs.opens & (runs.source == state).all(axis=1)
    to_state = runs.closes & (runs.target == state).all(axis=1)
    sides = _side_paints(schedule.layout, runs, heading, after_kink, from_state[runs.opens])
    faces = np.where(1 - heading[:, None] == AXES, sides[:, None], sides[:, None] ^ 1)
    product = PRODUCT[schedule.program.ops[owners]]
    faces[product] = Paint.PRODUCT
    faces[runs.axis[:, None] == AXES] = Paint.CUT
    kinds = np.select([runs.axis == TIME, product, sides == Paint.Z], [Kind.WAIT, Kind.PRODUCT, Kind.ZZ], Kind.XX)
    pipes = Boxes.between(runs.source + runs.step, runs.target - runs.step, faces, kinds, owners)

    bends = np.flatnonzero(~runs.closes)
    cube_faces = np.where(faces[bends] == Paint.CUT, faces[bends + 1], faces[bends])
    cube_kinds = np.where(kinds[bends] == Kind.WAIT, kinds[bends + 1], kinds[bends])
    cubes = Boxes.between(runs.target[bends], runs.target[bends], cube_faces, cube_kinds, owners[bends])

    kinks = np.flatnonzero(after_kink) - 1
    bands = Boxes.between(runs.source[kinks], runs.target[kinks], Paint.KINK, Kind.KINK, owners[kinks])
    return Boxes.join(pipes, cubes, bands, _magic_states(scene, pipes.take(from_state | to_state)))


def _runs(points: Ragged) -> _Runs:
    """Repeated points, and points in the middle of a straight stretch, are passed over."""
    values, path = 2 * points.values.reshape(-1, 3), points.owners
    steps = np.sign(np.diff(values, axis=0)).astype(np.int8)
    moves = np.flatnonzero(steps.any(axis=1) & (path[1:] == path[:-1]))
    steps, path = steps[moves], path[moves]
    opens = np.diff(path, prepend=-1) != 0
    turns = opens | (steps != np.roll(steps, 1, axis=0)).any(axis=1)
    source, target = values[moves[turns]], values[moves[np.roll(turns, -1)] + 1]
    axis = np.abs(steps[turns]).argmax(axis=1).astype(np.int8)
    return _Runs(source, target, steps[turns], axis, path[turns], opens[turns], np.roll(opens[turns], -1))


def _headings(runs: _Runs) -> tuple[np.ndarray, np.ndarray]:
    """The axis of the latest horizontal run, and whether each run comes out of a kink."""
    level = runs.axis != TIME
    latest = np.maximum.accumulate(np.where(level | runs.opens, np.arange(len(level)), 0))
    heading = runs.axis[latest] % TIME
    comes_down = level & ~runs.opens & np.roll(~level & level[latest], 1)
    return heading, comes_down & (heading != np.roll(heading, 1))


def _side_paints(
    layout: Layout, runs: _Runs, heading: np.ndarray, after_kink: np.ndarray, backwards: np.ndarray
) -> np.ndarray:
    """The paint of the walls left and right of each run: it continues a qubit's walls, and swaps at each kink."""
    swapped = np.logical_xor.accumulate(after_kink).astype(np.uint8)
    opening, closing = np.flatnonzero(runs.opens), np.flatnonzero(runs.closes)
    # A magic state may be turned either way, so a path that starts at one is painted `backwards`, from its other end.
    anchor = np.where(backwards, closing, opening)
    cells = np.where(backwards[:, None], runs.target[closing], runs.source[opening]) // 2
    walls = patch_faces(layout, cells)[np.arange(len(anchor)), 1 - heading[anchor]]
    return swapped ^ (walls ^ swapped[anchor])[runs.path]


def _magic_states(scene: Scene, arriving: Boxes) -> Boxes:
    """A cube on the magic state that each of these pipes ends on."""
    layout, ops = scene.schedule.layout, scene.schedule.program.ops[arriving.owners]
    voxels = scene.states[arriving.owners]
    any_side = (KINKS[ops] == Kinks.ANY) | (layout.cells[voxels[:, ROW], voxels[:, COLUMN]] != FACTORY)
    continued = np.where(arriving.faces == Paint.CUT, arriving.faces[:, TIME:], arriving.faces)
    faces = np.where(any_side[:, None], continued, patch_faces(layout, voxels))
    faces[:, TIME] = faces[PRODUCT[ops]] = Paint.MAGIC
    return Boxes.between(2 * voxels, 2 * voxels, faces, Kind.MAGIC, arriving.owners)
