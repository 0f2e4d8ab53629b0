"""What a notebook shows for a layout and for a schedule: small SVG pictures that need no extra."""

import itertools
from html import escape

import numpy as np

from jaxroute._model.layout import Layout
from jaxroute._model.schedule import Schedule
from jaxroute._model.stages import StagedSchedule
from jaxroute._pictures.boxes import patches, scene_boxes
from jaxroute._pictures.palette import FAINT_INK, INK, WARNING_INK
from jaxroute._pictures.shapes import Camera, Drawing, pipe_drawing, plane_drawing
from jaxroute._pictures.survey import Survey, faults, headline
from jaxroute._pictures.window import Capacity, Request, Window, count

MOST_SIDE = 35  # cells of a layout
MOST_STAGES = 12  # in a table
CAPACITY = Capacity(side=9, beats=10, voxels=500, most_points=10_000)
MOST_CHECKED_POINTS = 200_000  # a display must not keep the user waiting
LEGEND_WIDTH, LINE = 190, 18  # pixels


def layout_svg(layout: Layout) -> str:
    """The plane, with a patch on each data site to show which way it is turned."""
    rows, columns = layout.shape
    window = Window(range(rows)[:MOST_SIDE], range(columns)[:MOST_SIDE], range(1))
    sites = layout.sites[(layout.sites < MOST_SIDE).all(axis=1)]
    drawing = plane_drawing(layout, window, patches(layout, sites, window.beats))
    caption = f"{rows:,} x {columns:,} cells"
    if max(rows, columns) > MOST_SIDE:
        caption += f", of which the top left {len(window.rows)} x {len(window.columns)} are shown"
    return _svg(drawing, caption)


def schedule_html(schedule: Schedule) -> str:
    """The figures of a schedule, above the start of its pipe diagram."""
    scene = Survey(schedule).scene(Request(), CAPACITY)
    drawing = pipe_drawing(schedule.layout, scene.window, scene_boxes(scene), Camera.over(scene.window))
    checked = len(schedule.points.values) <= MOST_CHECKED_POINTS or not schedule.runnable
    wrong = faults(schedule) if checked else []
    notes = [*scene.omissions] + ["Too large to verify here: call jaxroute.verify."] * (not checked)
    lines = [f"<b>Schedule</b>: {headline(schedule)}"]
    if not wrong:
        lines.append(
            f"throughput {schedule.throughput:.2f}, lower bound {schedule.lower_bound:,} beats, "
            f"active volume {schedule.active_volume:,}"
        )
    lines += [f'<span style="color:{WARNING_INK}">{escape(fault)}</span>' for fault in wrong]
    return f"<div><p>{'<br>'.join(lines)}</p>{_svg(drawing, '')}<p><small>{escape(' '.join(notes))}</small></p></div>"


def staged_html(staged: StagedSchedule) -> str:
    """The figures of the whole and of its stages, above a picture of the stage that takes the most beats."""
    stages = staged.stages
    longest = max(range(len(stages)), key=lambda index: stages[index].count * stages[index].beats)
    rows = [_table_row("th", "stage", "name", "runs", "beats of a run", "T gates of a run")]
    for index, stage in enumerate(stages[:MOST_STAGES]):
        figures = f"{stage.count:,}", f"{stage.beats:,.0f}", f"{stage.t_count:,.0f}"
        rows.append(_table_row("td", str(index), stage.name, *figures))
    error = f" \u00b1 {staged.beats_error:,.0f}" if staged.beats_error else ""
    more = f"The table has the first {MOST_STAGES} stages. " if len(stages) > MOST_STAGES else ""
    return (
        f"<div><p><b>StagedSchedule</b>: {count(len(stages), 'stage')} on {count(staged.num_qubits, 'qubit')}, "
        f"{staged.beats:,}{error} beats, {count(staged.t_count, 'T gate')}, active volume {staged.active_volume:,}</p>"
        f"<table>{''.join(rows)}</table><p>{more}Stage {longest:,} takes the most beats in all.</p>"
        f"{schedule_html(stages[longest].schedule)}</div>"
    )


def _table_row(tag: str, *cells: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _svg(drawing: Drawing, caption: str) -> str:
    low, high = drawing.bounds()
    scale = min(44, 420 / (high - low).max())
    width, height = np.ceil((high - low) * scale).astype(int) + 16
    parts = []
    for corners, fills, outline in drawing.layers:
        outlines = [
            "M" + " ".join(f"{value:g}" for value in shape.ravel()) + "z"
            for shape in ((corners - low) * scale + 8).round(1)
        ]
        # Outlined faces hide one another, so each needs an element. Flat ones of a colour can share one.
        keys = zip(fills, itertools.count() if outline else itertools.repeat(0), strict=False)
        paths = (
            f'<path fill="{fill}" d="{"".join(path for _, path in group)}"/>'
            for (fill, _), group in itertools.groupby(zip(keys, outlines, strict=True), lambda pair: pair[0])
        )
        parts.append(f'<g stroke="{outline or "none"}" stroke-width="0.3">{"".join(paths)}</g>')
    for index, (label, colour) in enumerate(drawing.legend.items()):
        top = 8 + LINE * index
        parts.append(f'<path d="M{width} {top}h11v11h-11z" fill="{colour}" stroke="{INK}" stroke-width="0.4"/>')
        parts.append(f'<text x="{width + 17}" y="{top + 10}" fill="{INK}">{label}</text>')
    height = max(height, 12 + LINE * len(drawing.legend))
    if caption:
        parts.append(f'<text x="8" y="{height + 10}" fill="{FAINT_INK}">{caption}</text>')
    width, height = max(width + LEGEND_WIDTH, 7 * len(caption)), height + LINE * bool(caption)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'font-family="sans-serif" font-size="12" stroke-linejoin="round">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )
