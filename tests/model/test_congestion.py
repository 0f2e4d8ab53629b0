"""The bound from the room that paths need."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from products import random_products

import jaxroute
from jaxroute import JaxrouteError, Layout, Program
from jaxroute._model.congestion import congestion_bound

pytestmark = pytest.mark.filterwarnings("ignore:.*factories cannot be reached")


def bound_of(schedule):
    return congestion_bound(schedule.program, schedule.layout, schedule.placement, schedule.commute)


def test_paths_through_one_gap_need_a_beat_each():
    layout = Layout(["Q.#.Q", "Q...Q", "Q.#.Q"])
    program = Program.from_instructions([("MEAS_ZZ", 0, 1), ("MEAS_ZZ", 2, 3), ("MEAS_ZZ", 4, 5)] * 4)
    schedule = jaxroute.route(program, layout=layout, preset="paper")
    assert (schedule.lower_bound, bound_of(schedule), schedule.beats) == (4, 12, 12)


def test_neighbours_that_face_each_other_need_no_crossing():
    layout = Layout(["Q.Q", "...", "Q.Q", "...", "Q.Q"])
    program = Program.from_instructions([("MEAS_ZZ", 0, 1), ("MEAS_ZZ", 2, 3), ("MEAS_ZZ", 4, 5)] * 4)
    schedule = jaxroute.route(program, layout=layout, preset="paper")
    assert bound_of(schedule) == schedule.beats == 4


@pytest.mark.parametrize(("qubits", "instructions"), [(36, 360), (36, 5000), (49, 5000), (400, 4000)])
def test_it_explains_half_the_beats_of_random_pairs(qubits, instructions):
    schedule = jaxroute.route(jaxroute.random_program(qubits, instructions), preset="paper")
    assert schedule.beats / 2 <= bound_of(schedule) <= schedule.beats


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32 - 1), products=st.booleans())
def test_no_schedule_goes_below_it(seed, products):
    rng = np.random.default_rng(seed)
    layout = Layout(["".join(row) for row in rng.choice([*".QVF#"], (7, 7), p=[0.72, 0.1, 0.06, 0.06, 0.06])])
    qubits = max(len(layout.sites), 3)
    program = random_products(rng, qubits, 30, mixed=True) if products else jaxroute.random_program(qubits, 60, seed)
    try:
        schedule = jaxroute.route(program, layout=layout, preset="paper")
    except JaxrouteError:
        schedule = jaxroute.route(program, layout="dense", preset="paper")
    assert 0 < bound_of(schedule) <= schedule.beats
