"""Draw the manual's pictures: python docs/images/make.py [FOLDER]."""

import json
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import jaxroute
from jaxroute._pictures import figures
from jaxroute._pictures.boxes import TIME, scene_boxes
from jaxroute._pictures.files import STYLE
from jaxroute._pictures.palette import FAINT_INK, INK, PAINTS, SHADES, WARNING_INK, Kind, Paint, shaded
from jaxroute._pictures.shapes import Camera, Drawing, Layer, face_corners, pipe_drawing, solid_layer
from jaxroute._pictures.show import show
from jaxroute._pictures.survey import Survey, faults
from jaxroute._pictures.window import Capacity, Request

Cells = list[tuple[int, int]]

PROGRAM = "CX 4 3\nMEAS_ZZ 1 2\nMAGIC_MZZ 5\nMEAS_XX 0 3\nCX 4 5\nMEAS_XX 1 4\nMAGIC_MZZ 2\nMEAS_ZZ 3 4"
PLANE = ("........", ".Q.Q.Q.F", "........", ".Q.Q.Q.F", "........")
CAMERA = Camera()
LEGEND = {PAINTS[paint][1]: PAINTS[paint][0] for paint in (Paint.X, Paint.Z, Paint.KINK)}
BENT = [(2, 0), (2, 1), (2, 2), (2, 3), (1, 3), (0, 3)]
ZIGZAG = [(2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 3), (0, 4)]
STRAIGHT = [(1, 0), (1, 1), (1, 2), (1, 3)]


def one_path(op: str, cells: Cells, edges: list[int]) -> jaxroute.Schedule:
    """The schedule of one path over `cells`, whose i-th step lies in beat `edges[i]`."""
    ends = [cells[0], cells[-1]]
    columns = max(column for _, column in cells) + 1
    layout = ["".join(".Q"[(row, column) in ends] for column in range(columns)) for row in range(3)]
    voxels = dict.fromkeys((*cell, beat) for step, beat in zip(pairwise(cells), edges, strict=True) for cell in step)
    content = {
        "format": "jaxroute-schedule",
        "version": 1,
        "beats": max(edges) + 1,
        "timing": {"magic_period": 1, "h_beats": 3, "s_beats": 2},
        "layout": layout,
        "placement": ends,
        "instructions": [{"op": op, "qubits": [0, 1], "paths": [list(voxels)]}],
    }
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "path.json")).write_text(json.dumps(content))
        return jaxroute.load_schedule(file)


def path_panel(axes: Axes, title: str, schedule: jaxroute.Schedule) -> None:
    """A pipe diagram, titled with its count of kinks and the verifier's verdict."""
    scene = Survey(schedule).scene(Request(), Capacity())
    boxes = scene_boxes(scene)
    figures.draw(axes, pipe_drawing(schedule.layout, scene.window, boxes, CAMERA), scale=30)
    kinks, wrong = int((boxes.kinds == Kind.KINK).sum()), faults(schedule)
    verdict = f"{schedule.program[0][0]}, {kinks} kink{'s' * (kinks != 1)}: {'wrong parity' if wrong else 'valid'}"
    axes.set(title=title, xlim=(-1.7, 4.4), ylim=(3.5, -1.45))
    axes.text(0.5, 0.06, verdict, transform=axes.transAxes, ha="center", color=WARNING_INK if wrong else FAINT_INK)
    axes.set_axis_off()


def panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=size, layout="constrained")
    figure.legend(handles=figures.legend_handles(LEGEND), loc="outside lower center", ncols=3, frameon=False)
    return figure, figure.subplots(rows, columns).ravel()


def kink() -> Figure:
    figure, axes = panels(1, 3, (8, 2.5))
    path_panel(axes[0], "A kink: it climbs and turns", one_path("CX", BENT, [0, 0, 0, 1, 1]))
    path_panel(axes[1], "No kink: it climbs and goes on", one_path("MEAS_ZZ", STRAIGHT, [0, 1, 1]))
    path_panel(axes[2], "No kink: it turns within a beat", one_path("MEAS_ZZ", ZIGZAG, [1, 1, 1, 1, 1, 1]))
    return figure


def repair() -> Figure:
    figure, axes = panels(2, 2, (7, 5.6))
    path_panel(axes[0], "The first corner is no kink", one_path("CX", BENT, [0, 0, 0, 0, 0]))
    path_panel(axes[1], "Lift one side of it", one_path("CX", BENT, [0, 0, 1, 0, 0]))
    path_panel(axes[2], "The first corner is a kink", one_path("MEAS_ZZ", ZIGZAG, [0, 0, 1, 1, 1, 1]))
    path_panel(axes[3], "Raise its lower side", one_path("MEAS_ZZ", ZIGZAG, [1, 1, 1, 1, 1, 1]))
    return figure


def projection() -> Figure:
    heights = np.array([[3, 3, 3, 3, 2, 1, 1], [1, 1, 3, 3, 1, 0, 0], [0, 0, 1, 2, 0, 0, 0]])
    cells = [(1, 0), (1, 1), (2, 1), (2, 2), (2, 3), (2, 4), (2, 5), (1, 5), (1, 6)]  # the cheapest at weights 2^h
    edges = [int(max(heights[one], heights[other])) for one, other in pairwise(cells)]
    raised = heights.copy()
    for step, beat in zip(pairwise(cells), edges, strict=True):
        for cell in step:
            raised[cell] = max(raised[cell], beat + 1)

    figure = Figure(figsize=(8, 3.5), layout="constrained")
    axes = figure.subplot_mosaic("ab;cb", width_ratios=(2, 3))
    height_map(axes["a"], "1. Find the cheapest path on the height map", heights, cells)
    height_map(axes["c"], "3. Raise the heights under it", raised, cells)
    boxes = scene_boxes(Survey(one_path("MEAS_ZZ", cells, edges)).scene(Request(), Capacity()))
    pillars = boxes.kinds == Kind.QUBIT
    boxes.first[pillars, TIME] = [2 * heights[cell] - 1 for cell in (cells[0], cells[-1])]
    figures.draw(axes["b"], Drawing([terrain(heights), solid_layer(boxes, CAMERA)]), scale=30)
    axes["b"].set_title("2. Lay each step on the higher of its two cells")
    axes["b"].set_axis_off()
    return figure


def height_map(axes: Axes, title: str, heights: np.ndarray, cells: Cells) -> None:
    axes.imshow(heights, cmap="Greys", vmin=-0.4, vmax=7)
    rows, columns = zip(*cells, strict=True)
    colour = PAINTS[Paint.Z][0]
    axes.plot(columns, rows, color=colour, linewidth=3, marker="o", markersize=15, markerfacecolor="white")
    axes.plot(columns[:: len(cells) - 1], rows[:: len(cells) - 1], "s", color=colour, markersize=20, mfc="white", mew=2)
    for (row, column), height in np.ndenumerate(heights):
        axes.text(column, row, str(height), ha="center", va="center_baseline", color=INK)
    axes.set(title=title, xticks=[], yticks=[])


def terrain(heights: np.ndarray) -> Layer:
    """The voxels under the height map, on a thin slab, from back to front."""
    centres = [(*cell, beat) for beat in range(-1, heights.max()) for cell in np.argwhere(heights > beat)]
    low, high = np.array(centres) - 0.5, np.array(centres) + 0.5
    low[:, TIME] = np.maximum(low[:, TIME], -0.6)
    faces = np.stack([face_corners(low, high, axis, high) for axis in range(3)], axis=1)
    fills = np.tile([shaded(PAINTS[Paint.CUT][0], shade) for shade in SHADES], len(centres))
    return Layer(CAMERA.project(faces.reshape(-1, 4, 3)), fills, "#9aa1ac")


def readouts() -> Figure:
    """The worked example of the rule for readouts, as a time line for each magic patch."""
    program = jaxroute.Program.from_instructions([("ROTATE_T", "Z0"), ("ROTATE_T", "X0"), ("ROTATE_T", "Z1")])
    schedule = jaxroute.route(program, layout="rim", preset="paper", reaction=3)
    figure = Figure(figsize=(7.5, 2.2), layout="constrained")
    axes = figure.subplots()
    colours = {"merge": PAINTS[Paint.Z][0], "the patch waits": "#d5d9e0", "readout": PAINTS[Paint.X][0]}
    for index, readout in enumerate(schedule.readouts.tolist()):
        merged = int(schedule.paths(index)[0][:, 2].max()) + 1
        spans = [(merged - 1, 1), (merged, readout - merged), (readout, schedule.timing.y_beats)]
        axes.broken_barh(spans, (index - 0.3, 0.6), facecolors=list(colours.values()))
    names = [" ".join(instruction) for instruction in program]
    axes.set(yticks=range(len(names)), yticklabels=names, ylim=(2.5, -0.5), xlim=(0, schedule.beats), xlabel="beat")
    axes.set_xticks(np.arange(schedule.beats) + 0.5, map(str, range(schedule.beats)))
    axes.set_xticks(range(schedule.beats + 1), minor=True)
    axes.tick_params(length=0, which="both")
    axes.grid(axis="x", which="minor", color="white")
    figure.legend(handles=figures.legend_handles(colours), loc="outside lower center", ncols=3, frameon=False)
    return figure


def routed() -> jaxroute.Schedule:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "example.in")).write_text(PROGRAM)
        return jaxroute.route(file, layout=PLANE)


def trotter() -> jaxroute.StagedSchedule:
    """The README's first example."""
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "trotter.qasm")).write_text(readme.split("<<'END'\n")[1].split("END\n")[0])
        return jaxroute.estimate(file).best.staged


def shrink(file: Path, width: int = 1100) -> None:
    image = Image.open(file).convert("RGB")
    image.thumbnail((width, width), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(file, optimize=True)


def main(folder: Path) -> None:
    with matplotlib.rc_context(STYLE | {"axes.titlesize": 10}):
        for draw in (kink, projection, repair, readouts):
            draw().savefig(file := folder / f"{draw.__name__}.png", dpi=200, bbox_inches="tight")
            shrink(file)
    schedule = routed()
    show(schedule, file := folder / "schedule.png")
    shrink(file)
    show(schedule, file := folder / "plane.png", view="beat", caption=False)
    shrink(file, 700)
    show(trotter(), file := folder / "trotter.png", start=40, beats=8)
    shrink(file, 760)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
