"""One offline HTML page: the scripts and the template in `page_parts`, around a scene's compressed boxes."""

import base64
import json
import re
import zlib
from dataclasses import replace
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from jaxroute._model.instructions import Op
from jaxroute._model.program import Program
from jaxroute._pictures import boxes as geometry
from jaxroute._pictures import palette, shapes
from jaxroute._pictures.load import beats_taken, bin_edges, busiest_block, lifetimes, per_beat
from jaxroute._pictures.palette import Kind
from jaxroute._pictures.survey import Scene, Survey, faults, headline
from jaxroute._pictures.window import Capacity, Request, Window

MOST_BYTES = 25_000_000
CAPACITY = Capacity(most_points=4_000_000)
OPENING_SIDE, OPENING_BEATS, OPENING_VOXELS = 25, 16, 2_500
MOST_OPENING_SIDE = 65  # of rows or columns that were asked for
NEARLY_BUSIEST = 0.8
SCRIPTS = ("boxes.js", "raster.js", "rulers.js", "pipes.js", "plane.js", "legend.js", "tip.js", "page.js")


def page_html(survey: Survey, request: Request, title: str) -> tuple[str, list[str]]:
    """The page, and the notes that it shows."""
    capacity = CAPACITY
    while True:
        scene = survey.scene(request, capacity)
        data = json.dumps(_data(scene, request))
        if len(data) <= MOST_BYTES or not capacity.most_points:
            break
        capacity = capacity._replace(most_points=capacity.most_points // 2)

    wrong = faults(survey.schedule)
    notes = [("fault", fault) for fault in wrong] + [("note", note) for note in scene.omissions]
    parts = resources.files(__package__) / "page_parts"
    blanks = {
        "title": escape(title),
        "headline": escape(headline(survey.schedule)),
        "notes": "".join(f'<p class="{kind}">{escape(note)}</p>' for kind, note in notes),
        "data": data.replace("<", "\\u003c"),
        "script": "\n".join((parts / name).read_text("utf-8") for name in SCRIPTS),
    }
    # One pass, so that a user's text is never searched for blanks.
    html = re.sub(r"\{\{(\w+)\}\}", lambda blank: blanks[blank[1]], (parts / "page.html").read_text("utf-8"))
    return html, [note for _, note in notes]


def _data(scene: Scene, request: Request) -> dict[str, Any]:
    window, boxes = scene.window, geometry.scene_boxes(scene)
    instructions, first, last = lifetimes(scene)
    owners = np.where(boxes.kinds == Kind.QUBIT, boxes.owners, np.searchsorted(instructions, boxes.owners))
    edges = bin_edges(window.beats, 600)
    busy = beats_taken([boxes], window)
    opening = _opening(window, boxes, busy, request)
    return {
        "first": window.first.tolist(),
        "last": window.last.tolist(),
        "opening": {"first": opening.first.tolist(), "last": opening.last.tolist()},
        "activity": per_beat(first, last, edges).round(2).tolist(),
        "style": _style(),
        "arrays": {
            "cells": _packed(scene.schedule.layout.cells[window.cells]),
            "busy": _packed(busy),
            "first": _packed(boxes.first.T, steps=True),
            "size": _packed((boxes.last - boxes.first).T),
            "faces": _packed(boxes.faces.T),
            "kinds": _packed(boxes.kinds),
            "owners": _packed(owners, steps=True),
            "numbers": _packed(instructions, steps=True),
            "starts": _packed(first, steps=True),
            "lengths": _packed(last - first + 1),
            "texts": _packed(np.frombuffer(_texts(scene.schedule.program, instructions).encode(), np.uint8)),
        },
    }


def _opening(window: Window, boxes: geometry.Boxes, busy: np.ndarray, request: Request) -> Window:
    """What the page shows first. Of a plane that is too large, that is its busiest part, once it is busy."""
    rows, columns = (
        min(len(span), OPENING_SIDE if asked is None else MOST_OPENING_SIDE)
        for span, asked in ((window.rows, request.rows), (window.columns, request.columns))
    )
    row, column = busiest_block(busy, (rows, columns))
    opening = Window(window.rows[row : row + rows], window.columns[column : column + columns], window.beats)
    depth = min(max(OPENING_VOXELS // (rows * columns), 1), OPENING_BEATS, len(window.beats))
    start = 0
    if (rows, columns) != busy.shape and request.start is None:
        inside = boxes.take(boxes.kinds != Kind.QUBIT).clip(opening)
        begin = np.sort(np.maximum(inside.first[:, geometry.TIME] // 2 - window.beats.start, 0))
        if len(begin):  # the first stretch of beats in which nearly as many boxes begin as in any
            within = np.searchsorted(begin, begin + depth) - np.arange(len(begin))
            start = min(int(begin[np.argmax(within >= NEARLY_BUSIEST * within.max())]), len(window.beats) - depth)
    return replace(opening, beats=window.beats[start : start + depth])


def _texts(program: Program, instructions: np.ndarray) -> str:
    """A line for each instruction: as a program file has it, and after a tab its condition, if it has one."""
    lines = []
    for index, conditions in zip(instructions.tolist(), program.conditions.lengths[instructions], strict=True):
        text = " ".join(map(str, program[index]))
        if conditions:
            terms = (f"instruction {term >> 1} gave {term & 1}" for term in program.conditions[index].tolist())
            text += f"\t{'assumes that' if program.ops[index] == Op.ASSUME else 'if'} {' and '.join(terms)}"
        lines.append(text)
    return "\n".join(lines)


def _packed(values: np.ndarray, steps: bool = False) -> dict[str, Any]:
    """Whole numbers, or with `steps` the differences between them, in the narrowest type, deflated."""
    values = np.diff(values.ravel(), prepend=0) if steps else values.ravel()
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    width = next(width for width in (1, 2, 4) if largest < 1 << (8 * width - 1))
    packed = zlib.compress(values.astype(f"<i{width}").tobytes(), level=4)
    return {"width": width, "steps": steps, "base64": base64.b64encode(packed).decode()}


def _style() -> dict[str, Any]:
    return {
        "paints": [palette.PAINTS[paint] for paint in palette.Paint],
        "fills": [palette.FILLS[kind] for kind in Kind],
        "floor": palette.FLOOR,
        "frame": palette.FRAME,
        "use": palette.USE,
        "shades": palette.SHADES,
        "Paint": {paint.name: paint.value for paint in palette.Paint},
        "Kind": {kind.name: kind.value for kind in Kind},
        "radii": geometry.RADII.tolist(),
        "patchRadius": geometry.PATCH_RADIUS,
        "floorDepth": shapes.FLOOR_DEPTH,
        "wall": shapes.WALL,
        "dot": shapes.DOT,
    }
