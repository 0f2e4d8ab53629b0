"""The boxes of a pipe diagram, against voxel-by-voxel accounts of the same schedule."""

import math
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pictured import FLAT, KINKED, assuming, broken, long, mixed, one_cx, products, wide
from written import step, written

from jaxroute._model.instructions import HOLDS, JOINS
from jaxroute._model.voxels import occupancy
from jaxroute._pictures.boxes import ROW, TIME, scene_boxes
from jaxroute._pictures.charts import FAMILIES
from jaxroute._pictures.load import bin_edges, busy_beats, lifetimes, per_beat
from jaxroute._pictures.palette import FILLS, FLOOR, PAINTS, Kind, Paint, rgb
from jaxroute._pictures.survey import Survey
from jaxroute._pictures.window import Capacity, Request

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def scene_of(schedule, request=None, **capacity):
    return Survey(schedule).scene(request or Request(), Capacity(**capacity))


def places(boxes):
    """Each place of the doubled grid that a box covers, with that box."""
    return [
        (place, box)
        for box in np.flatnonzero(~np.isin(boxes.kinds, [Kind.KINK, Kind.Y, Kind.GROWN, Kind.READY]))
        for place in product(*map(range, boxes.first[box], boxes.last[box] + 1))
    ]


def voxels(boxes):
    return sorted(tuple(at // 2 for at in place) for place, _ in places(boxes) if not any(at % 2 for at in place))


@st.composite
def staircases(draw):
    """A path that only goes right and down, with any beat for each step, and the cells where it kinks."""
    moves = [(0, 1), *draw(st.lists(st.sampled_from([(0, 1), (1, 0)]), min_size=1, max_size=8))]
    beats = draw(st.lists(st.integers(0, 3), min_size=len(moves), max_size=len(moves)))
    cells = [tuple(cell) for cell in np.cumsum([(0, 0), *moves], axis=0).tolist()]
    path = [(*cell, beat) for pair, beat in zip(pairwise(cells), beats, strict=True) for cell in pair]
    kinks = [cells[i] for i in range(1, len(moves)) if moves[i - 1] != moves[i] and beats[i - 1] != beats[i]]
    plane = np.full(np.add(cells[-1], 1), ".")
    plane[cells[0]] = plane[cells[-1]] = "Q"
    return written(" ".join(map("".join, plane)), step("CX 0 1", list(dict.fromkeys(path)))), moves[-1], kinks


@pytest.mark.parametrize("schedule", [mixed(), products()])
def test_boxes_cover_each_occupied_voxel_once(schedule):
    taken = np.argwhere(occupancy(schedule, 0, schedule.beats))
    assert voxels(scene_boxes(scene_of(schedule))) == list(map(tuple, taken))


def test_an_assumption_is_marked_on_its_qubits_in_the_last_beat_of_their_wait():
    scene = scene_of(assuming())
    marks = (boxes := scene_boxes(scene)).take(boxes.kinds == Kind.ASSUME)
    # Nothing follows the second, so its mark is in the last beat.
    assert (marks.first // 2).tolist() == [[1, 1, 2], [1, 3, 2], [1, 1, 4]] and marks.owners.tolist() == [1, 1, 4]
    assert not busy_beats(scene)[1, [1, 3]].any()


def test_a_magic_state_grows_is_met_waits_and_is_read_out():
    boxes = scene_boxes(scene_of(products()))
    on_cell = boxes.take((boxes.first[:, :TIME] == (4, 4)).all(axis=1))
    story = [on_cell.at_beat(beat).kinds.tolist() for beat in range(7)]
    assert story == [[], [Kind.GROWN], [Kind.READY], [Kind.MAGIC], [Kind.MAGIC], [Kind.READOUT], []]
    assert Kind.Y in boxes.at_beat(6).kinds and Kind.PRODUCT in boxes.at_beat(4).kinds


def test_an_instruction_is_under_way_from_its_merge_to_its_readout():
    instructions, first, last = lifetimes(scene_of(products()))
    assert (instructions[0], first[0], last[0]) == (0, 3, 5)


def test_every_instruction_that_takes_voxels_has_one_family_in_the_chart():
    charted = sorted(op for _, _, ops in FAMILIES for op in ops)
    assert charted == np.flatnonzero(JOINS | HOLDS).tolist()


def test_no_two_labels_of_a_legend_look_alike():
    colours = {label: rgb(colour) for table in (PAINTS, FILLS, FLOOR) for colour, label in table.values()}
    del colours[PAINTS[Paint.CUT][1]]  # as pale as the floor, and told by its place
    for one, other in combinations(colours, 2):
        assert math.dist(colours[one], colours[other]) > 35, (one, other)


@seeded
@given(st.integers(0, 6), st.integers(1, 7), st.integers(0, 5), st.integers(0, 6))
def test_a_window_holds_exactly_its_voxels(start, beats, row, column):
    schedule = mixed()
    scene = scene_of(schedule, Request(start, beats, (row, row + 3), (column, column + 4)))
    taken = occupancy(schedule, start, min(start + beats, 7))
    window = slice(row, row + 3), slice(column, column + 4)
    assert voxels(scene_boxes(scene)) == list(map(tuple, np.argwhere(taken[window]) + np.array([row, column, start])))
    taken[tuple(schedule.placement.T)] = False
    assert np.array_equal(busy_beats(scene), taken[window].sum(axis=2))


@seeded
@given(staircases())
def test_kinks_are_marked_where_a_path_climbs_and_turns(case):
    schedule, _, kinks = case
    boxes = scene_boxes(scene_of(schedule))
    assert list(map(tuple, boxes.first[boxes.kinds == Kind.KINK, :TIME] // 2)) == kinks


@seeded
@given(staircases())
def test_walls_meet_in_one_colour_exactly_if_the_parity_is_right(case):
    schedule, last_move, kinks = case
    boxes = scene_boxes(scene_of(schedule))
    faces = {place: boxes.faces[box] for place, box in places(boxes)}
    seams = [
        place
        for place, own in faces.items()
        for axis, wall in product(range(3), range(3))
        if (other := faces.get(tuple(np.add(place, np.arange(3) == axis)))) is not None
        and wall != axis
        and {own[wall], other[wall]} == {Paint.X, Paint.Z}
    ]
    joins_z_to_x = last_move == (1, 0)
    assert (not seams) == (len(kinks) % 2 == joins_z_to_x)


def test_a_cx_is_a_zz_merge_and_then_an_xx_merge():
    boxes = scene_boxes(scene_of(one_cx(KINKED)))
    assert set(boxes.at_beat(0).kinds) == {Kind.QUBIT, Kind.ZZ, Kind.KINK}
    assert set(boxes.at_beat(1).kinds) == {Kind.QUBIT, Kind.XX, Kind.KINK}
    assert Kind.KINK not in scene_boxes(scene_of(one_cx(FLAT))).kinds


def test_a_turned_patch_has_its_colours_swapped():
    boxes = scene_boxes(scene_of(written("Q.V")))
    assert boxes.faces[:, ROW].tolist() == [Paint.Z, Paint.X]


@seeded
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 9))), st.integers(0, 10), st.integers(1, 30))
def test_bars_are_means_of_the_counts_in_each_beat(spans, start, most):
    first, length = np.array(spans, int).reshape(-1, 2).T
    edges = bin_edges(range(start, 30), most)
    counts = [((first <= beat) & (beat <= first + length)).sum() for beat in range(30)]
    assert len(edges) - 1 <= most
    assert per_beat(first, first + length, edges) == pytest.approx([np.mean(counts[a:b]) for a, b in pairwise(edges)])


def test_a_full_picture_ends_at_a_whole_beat_and_says_so():
    scene = scene_of(long(1000), most_points=7)
    assert len(scene.paths) == 3
    assert scene.omissions == ("Shows only beats 0 to 398 of 1,000.",)


def test_holds_fill_a_picture_too():
    schedule = written("Q.", *(step("UNIT_H 0", hold=(0, 1, beat)) for beat in range(0, 30, 3)))
    assert scene_of(schedule, most_points=4).omissions == ("Shows only beats 0 to 5 of 30.",)


def test_a_crowded_first_beat_is_cut_and_says_so():
    assert "Leaves out 2 of the paths and holds for lack of room." in scene_of(mixed(), most_points=6).omissions


def test_a_wide_plane_is_cut_to_where_the_paths_are():
    scene = scene_of(wide(), side=9)
    assert 801 in scene.window.rows and {601, 603} <= set(scene.window.columns)
    assert len(scene.paths) == 1


def test_what_cannot_be_drawn_is_counted():
    scene = scene_of(broken())
    assert len(scene.paths) == 2
    assert scene.omissions == ("Leaves out 3 of the paths and holds: they are off the plane or not straight.",)
