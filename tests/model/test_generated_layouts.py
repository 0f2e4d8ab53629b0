"""The generated layouts `rectangle` and `cultivation`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import jaxroute
from jaxroute import JaxrouteError, Layout, Program

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@seeded
@given(st.integers(0, 300), st.integers(0, 120))
def test_a_rectangle_holds_what_is_asked_and_no_shorter_edge_would(qubits, factories):
    layout = Layout.rectangle(qubits, factories)
    assert len(layout.sites) >= qubits and len(layout.factories) == factories
    assert not (np.concatenate([layout.sites, layout.factories]) % 2).any()
    assert ((layout.factories == 0) | (layout.factories == np.subtract(layout.shape, 1))).any(axis=1).all()
    shorter = sum(layout.shape) // 2  # rows and columns of patches together, less one
    for rows in range(2, shorter - 1):
        assert rows * (shorter - rows) < max(qubits, 1) + factories or 2 * shorter - 4 < factories


@seeded
@given(st.integers(1, 300))
def test_cultivation_has_a_site_for_each_qubit_and_grows_states_everywhere_else(qubits):
    layout = Layout.cultivation(qubits)
    assert len(layout.sites) == qubits and (layout.sites % 2).all()
    assert len(layout.cultivators) == layout.cells.size - qubits
    assert layout.cells.size <= Layout.grid(qubits).cells.size
    assert layout.free_cells(layout.sites).sum() == len(layout.cultivators)


def test_a_number_of_factories_gives_a_rectangle_that_routes():
    program = jaxroute.random_program(qubits=10, instructions=40, ops=("CX", "MAGIC_MZZ", "UNIT_S", "MEAS_XX"))
    schedule = jaxroute.route(program, factories=2, preset="paper")
    assert (schedule.layout.shape, len(schedule.layout.factories)) == ((5, 7), 2)
    jaxroute.verify(schedule)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factories": 2, "layout": "rim"}, "fixes its own"),
        ({"factories": -1}, "factories is -1"),
        ({"factories": 0}, "factor"),
    ],
)
def test_factories_that_cannot_be_had_are_refused(options, message):
    with pytest.raises(JaxrouteError, match=message):
        jaxroute.route(Program.from_instructions([("MAGIC_MZZ", 0)]), **options)


@pytest.mark.parametrize(("qubits", "factories"), [(1, 0), (3, 1), (5, 2), (7, 30), (100, 7), (767, 12), (5000, 90)])
def test_dense_gives_every_patch_both_boundaries_in_few_cells(qubits, factories):
    layout = Layout.dense(qubits, factories)
    free = np.pad(layout.cells == ord("."), 1)
    rows, columns = np.concatenate([layout.sites, layout.factories]).T + 1
    assert len(layout.sites) >= qubits and len(layout.factories) == factories
    assert (free[rows, columns - 1] | free[rows, columns + 1]).all()
    assert (free[rows - 1, columns] | free[rows + 1, columns]).all()
    assert ndimage.label(free)[1] == 1
    assert qubits < 100 or layout.live_cells <= 2.5 * (qubits + factories)
