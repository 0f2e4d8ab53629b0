"""The pipe diagram as a glTF model, for Blender and other 3D viewers."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxroute._formats.files import FilePath, atomic_write, check_writable
from jaxroute._model.errors import import_extra
from jaxroute._model.layout import ANCILLA
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import StagedSchedule
from jaxroute._pictures.boxes import COLUMN, ROW, TIME, Boxes, scene_boxes
from jaxroute._pictures.palette import FLOOR, PAINTS, rgb
from jaxroute._pictures.shapes import face_corners, floor_height
from jaxroute._pictures.survey import Survey, faults, headline
from jaxroute._pictures.window import Capacity, Request, Window

CAPACITY = Capacity(side=257, most_side=257, most_points=40_000)
GLTF_AXES = [COLUMN, TIME, ROW]  # glTF's y is up


def write_gltf(
    schedule: Schedule | StagedSchedule, path: FilePath, request: Request | None = None, stage: int | None = None
) -> list[str]:
    """Write one self-contained file, binary if its name ends in `.glb`, with a mesh for each colour.

    A cell and a beat are one unit long: x is the column, y the beat and z the row. Returns the notes that the file
    also holds as its scene's extras: why the schedule cannot run, and what was left out.
    """
    trimesh = import_extra("trimesh", "show")
    check_writable(path)
    scene = Survey(schedule, stage).scene(request or Request(), CAPACITY)
    notes = [*faults(scene.schedule), *scene.omissions]
    model = trimesh.Scene(metadata={"schedule": headline(scene.schedule), "notes": notes})
    quads, paints = _faces(scene_boxes(scene).banded())
    parts = [(quads[paints == paint], *PAINTS[paint]) for paint in np.unique(paints)]
    for corners, colour, label in [*parts, (_floor(scene.window), FLOOR[ANCILLA][0], "plane")]:
        name = label.split("(")[-1].removesuffix(")")  # the short name in brackets, if there is one
        model.add_geometry(_mesh(trimesh, corners, colour, name), geom_name=name, node_name=name)

    if Path(path).suffix.lower() == ".glb":
        content = trimesh.exchange.gltf.export_glb(model, include_normals=False)
    else:
        content = trimesh.exchange.gltf.export_gltf(model, include_normals=False, embed_buffers=True)["model.gltf"]
    with atomic_write(path) as file:
        file.write(content)
    return notes


def _faces(boxes: Boxes) -> tuple[np.ndarray, np.ndarray]:
    """Every face as (faces, 4, 3) corners, anticlockwise from outside, and its paint."""
    low, high = boxes.corners()
    quads = [face_corners(low, high, axis, high) for axis in range(3)]
    quads += [face_corners(low, high, axis, low)[:, ::-1] for axis in range(3)]
    return np.concatenate(quads), np.tile(boxes.faces.T.ravel(), 2)


def _floor(window: Window) -> np.ndarray:
    low, high = window.first[None] - 0.5, window.last[None] + 0.5
    return face_corners(low, high, TIME, np.full((1, 3), floor_height(window) - 0.01))


def _mesh(trimesh: Any, quads: np.ndarray, colour: str, name: str) -> Any:
    triangles = (4 * np.arange(len(quads))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
    linear = [(channel / 255) ** 2.2 for channel in rgb(colour)]  # glTF's colours are not gamma-encoded
    material = trimesh.visual.material.PBRMaterial(name, baseColorFactor=[*linear, 1.0], metallicFactor=0.0)
    visual = trimesh.visual.TextureVisuals(material=material)
    return trimesh.Trimesh(quads.reshape(-1, 3)[:, GLTF_AXES], triangles, visual=visual, process=False)
