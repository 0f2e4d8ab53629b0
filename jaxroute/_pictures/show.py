"""Pictures of a schedule: an offline page, a figure for a paper, or a 3D model."""

import os
from pathlib import Path
from typing import Any

from jaxroute._formats.files import FilePath, atomic_write, check_writable, label
from jaxroute._formats.plane import read_layout
from jaxroute._model.calls import public
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.layout import Layout
from jaxroute._model.options import check_choice
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import StagedSchedule
from jaxroute._pictures.files import FIGURE_METADATA, check_figure, figure_file, printable
from jaxroute._pictures.gltf import write_gltf
from jaxroute._pictures.page import page_html
from jaxroute._pictures.survey import Survey, bare_schedule, faults, is_bare
from jaxroute._pictures.window import Capacity, Request

VIEWS = {
    "pipes": Capacity(side=17, beats=16, voxels=1_200, most_side=129, most_voxels=100_000, most_points=100_000),
    "beat": Capacity(side=65, beats=1, most_side=257, most_voxels=1, most_points=1_000_000),
    "congestion": Capacity(),
    "instructions": Capacity(),
}
PAGE_SUFFIXES, MODEL_SUFFIXES = (".html", ".htm"), (".gltf", ".glb")
NO_LAYOUT_SUFFIXES = (".json", ".npz", ".in", ".qasm")


@public
def show(
    schedule: Schedule | StagedSchedule | Layout | FilePath,
    path: FilePath,
    *,
    view: str | None = None,
    start: int | None = None,
    beats: int | None = None,
    rows: tuple[int, int] | None = None,
    columns: tuple[int, int] | None = None,
    title: str | None = None,
    caption: bool = True,
    stage: int | None = None,
) -> list[str]:
    """Draw a schedule or a layout, and return the picture's notes: why it cannot run, and what was left out.

    By default, a picture shows as much as stays legible.

    Args:
        schedule: A `Schedule`, a `StagedSchedule`, a `Layout`, or the name of a layout file.
        path: A name that ends in `.html` for an interactive page, in `.png`, `.svg` or `.pdf` for a figure, or in
            `.gltf` or `.glb` for a 3D model.
        view: For a figure: "pipes", "beat", "congestion" or "instructions". The default is "pipes", and for a layout
            "beat".
        start: The first beat.
        beats: How many beats.
        rows: The first row and the one past the last.
        columns: Likewise.
        title: A heading. In a figure, mathematics may stand between dollar signs.
        caption: If false, a figure does not say what it leaves out. An invalid schedule is marked all the same.
        stage: Of a `StagedSchedule`, the index of the stage to draw. The default is 0.

    >>> import jaxroute, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     show(jaxroute.Layout.rim(4), f"{folder}/rim.html", columns=(0, 3))
    ['Shows only columns 0 to 2 of 7.']
    """
    suffix = check_target(path, view, beats)
    if not isinstance(caption, bool):
        raise JaxrouteError(f"caption is {shorten(caption)}. Use True or False; a heading goes into title.")
    subject: Any = read_layout(schedule) if is_layout_file(schedule) else schedule  # type: ignore[arg-type]
    subject = bare_schedule(subject) if isinstance(subject, Layout) else subject
    request = Request(start, beats, rows, columns)
    if suffix in MODEL_SUFFIXES:
        return write_gltf(subject, path, request, stage)
    survey = Survey(subject, stage)
    title = None if title is None else printable(str(title))
    if suffix in FIGURE_METADATA:
        return _write_figure(path, survey, request, view or ("beat" if is_bare(subject) else "pipes"), title, caption)
    html, notes = page_html(survey, request, title or printable(Path(survey.schedule.program.name).name))
    with atomic_write(path) as file:
        file.write(html.encode(errors="replace"))
    return notes


def is_layout_file(path: Any) -> bool:
    """A schedule may be saved under any name, so the file's first bytes decide."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() in NO_LAYOUT_SUFFIXES:
        return False
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        start = file.read(4096)
    return not start.startswith(b"PK") and b"{" not in start


def check_target(path: FilePath, view: str | None, beats: int | None) -> str:
    """The suffix of a picture's file, once it is known that this picture can be written there."""
    name, suffix = label(path), Path(path).suffix.lower()
    if view is not None:
        check_choice("view", view, tuple(VIEWS))
    if view == "beat" and beats not in (None, 1):
        raise JaxrouteError(f"beats is {shorten(beats)}, and the beat view shows one. Choose it with start.")
    if suffix in FIGURE_METADATA:
        check_figure(path)
    elif suffix not in PAGE_SUFFIXES + MODEL_SUFFIXES:
        raise JaxrouteError(
            f"{name}: unknown kind of picture {suffix!r}. End the name in .html, .png, .svg, .pdf, .gltf or .glb."
        )
    elif view not in (None, "pipes"):
        raise JaxrouteError(f"{name}: the {view} view is drawn only as a figure. End the name in .png, .svg or .pdf.")
    check_writable(path)
    return suffix


def _write_figure(
    path: FilePath, survey: Survey, request: Request, view: str, title: str | None, caption: bool
) -> list[str]:
    from jaxroute._pictures import charts, figures
    from jaxroute._pictures.captions import add_captions

    draw = {
        "pipes": figures.pipes_figure,
        "beat": figures.beat_figure,
        "congestion": charts.congestion_figure,
        "instructions": charts.instructions_figure,
    }[view]
    scene, wrong = survey.scene(request, VIEWS[view]), faults(survey.schedule)
    complaints = [printable(fault) for fault in wrong]
    with figure_file(path, "".join([title or "", *complaints])) as save:
        figure, notes = draw(scene)
        notes = [*scene.omissions, *notes]
        add_captions(figure, title, complaints, notes if caption else [])
        save(figure)
    return wrong + notes
