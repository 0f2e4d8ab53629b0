"""Pauli products, their readouts, and `commute`."""

import numpy as np
import pytest
from drawn import with_conditions
from hypothesis import given, settings
from hypothesis import strategies as st
from products import random_products
from scipy import ndimage

import jaxroute
from jaxroute import JaxrouteError, Layout, Program
from jaxroute._model.instructions import Op
from jaxroute._model.ragged import Ragged
from jaxroute._preparation import frame

pytestmark = pytest.mark.filterwarnings("ignore:.*factories cannot be reached")


def routed(program, **options):
    if isinstance(program, str):
        words = map(str.split, program.split("/"))
        program = Program.from_instructions((op, *(int(w) if w.isdigit() else w for w in rest)) for op, *rest in words)
    schedule = jaxroute.route(program, **{"preset": "paper"} | options)
    jaxroute.verify(schedule)
    return schedule


@pytest.mark.parametrize(
    ("text", "options", "beats"),
    [
        ("MEAS_PAULI X0 Z1", {}, 1),
        ("MEAS_PAULI Y0 Y1 Y2", {}, 1),
        ("MEAS_PAULI Y0 / MEAS_PAULI X0 / MEAS_PAULI Y0", {"y_beats": 3}, 6),
        ("CONTROL Z0 X1 X2 X3", {}, 2),
        ("CONTROL Y0 Y3", {}, 2),
        ("ROTATE_T Y0", {"reaction": 4, "y_beats": 2}, 1 + 4 + 2),
        ("ROTATE_T Z0 / ROTATE_T Z0 / ROTATE_T Z0", {"reaction": 10}, 3 + 10 + 1),  # the readouts overlap
        ("ROTATE_T Z0 / ROTATE_T X0 / ROTATE_T Z0", {"reaction": 10}, 1 + 3 * (10 + 1)),  # each waits for the last
        ("ROTATE_T Z0 Z1 / ROTATE_T X0 X1", {"reaction": 10}, 2 + 10 + 1),  # two anticommuting operands cancel
        ("ROTATE_T Z0 Z1 / INIT_Z 0 / ROTATE_T X0 X1", {"reaction": 10}, 1 + 2 * (10 + 1)),  # unless one is reset
        ("ROTATE_T X0 / CONTROL Z0 X1 / ROTATE_T Z1", {"reaction": 10}, 1 + 2 * (10 + 1)),  # a control copies X
    ],
)
def test_small_cases_take_the_beats_worked_out_on_paper(text, options, beats):
    assert routed(text, layout=Layout.rim(4), **options).beats == beats


@pytest.mark.parametrize(
    ("text", "drawing", "beats"),
    [
        ("MEAS_ZZ 0 1 / MEAS_ZZ 1 2", "Q.Q.Q", 1),
        ("MEAS_ZZ 0 1 / INIT_Z 1 / MEAS_ZZ 1 2", "Q.Q.Q", 2),
        ("MEAS_ZZ 0 1 / MEAS_ZZ 0 1", "Q.Q", 2),
        ("MEAS_ZZ 0 1 / MEAS_ZZ 0 1", "QQ", 2),  # no ancilla keeps these apart
    ],
)
@pytest.mark.parametrize("wave", [1, 8])
def test_commuting_paths_share_a_beat_on_opposite_sides(text, drawing, beats, wave):
    assert routed(text, layout=[drawing], commute=True, wave=wave).beats == beats
    assert routed(text, layout=[drawing], wave=wave).beats == 2


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    qubits=st.integers(2, 30),
    seed=st.integers(0, 10_000),
    mixed=st.booleans(),
    conditional=st.booleans(),
    options=st.fixed_dictionaries(
        {name: st.integers(1, 3) for name in ("magic_period", "y_beats")}
        | {"reaction": st.integers(0, 2), "commute": st.booleans(), "factories": st.sampled_from([None, 1, 4])}
    ),
)
def test_generated_layouts_serve_every_product(qubits, seed, mixed, conditional, options):
    rng = np.random.default_rng(seed)
    program = random_products(rng, qubits, 60, mixed=mixed)
    routed(with_conditions(program, rng) if conditional else program, **options)


def test_products_on_junctions_are_valid_and_both_loops_and_a_batch_agree():
    rng = np.random.default_rng(0)
    program = with_conditions(random_products(rng, 90, 600, most=12, mixed=True), rng)
    routed(program, commute=True)
    small = random_products(rng, 20, 300, mixed=True)
    schedule = routed(small, commute=True)
    assert schedule == routed(small, commute=True, engine="host")
    assert jaxroute.evaluate([small], preset="paper", commute=True).active_volume.item() == schedule.active_volume


@pytest.mark.parametrize("engine", ["host", "device"])
def test_a_straight_path_without_room_to_twist_is_sought_again_from_the_other_side(engine):
    schedule = routed("CX 0 1", layout=[".......", ".#####.", ".Q...V.", "#######"], engine=engine)
    assert {(2, 0), (0, 0), (0, 6), (2, 6)} <= {tuple(point) for point in schedule.paths(0)[0][:, :2].tolist()}


def test_operands_are_joined_by_nearness_and_not_as_written():
    row = ["." * 15, ".V" * 7 + "."]
    assert routed("MEAS_ZZ 0 6 1 5 2 4 3", layout=row).path_lengths.tolist() == [3, 2, 2, 2, 2, 2]


def can_be_joined(layout, instruction):
    """Whether one region of free cells touches every boundary that the instruction needs, by a flood fill."""
    cells = np.pad(np.array([list(row) for row in layout.rows]), 1, constant_values="#")
    regions = ndimage.label(cells == ".")[0]

    def beside(row, column, basis):
        along_row = (basis == "Z") == (cells[row, column] != "V")
        sides = regions[row, [column - 1, column + 1]] if along_row else regions[[row - 1, row + 1], column]
        return set(sides.tolist()) - {0}

    op, *operands = instruction
    needs = [
        beside(*layout.sites[int(operand[1:])] + 1, basis)
        for operand in operands
        for basis in operand[0].replace("Y", "XZ")
    ]
    if op == "ROTATE_T":
        needs.append(set().union(*(beside(*factory + 1, "Z") for factory in layout.factories)))
    return bool(set.intersection(*needs))


def test_on_random_layouts_every_product_that_can_be_joined_is_routed_and_every_other_tree_refused():
    rng = np.random.default_rng(0)
    served = refused = 0
    for _ in range(100):
        layout = Layout(["".join(row) for row in rng.choice([*".QVF#"], (7, 7), p=[0.74, 0.06, 0.04, 0.06, 0.1])])
        qubits = len(layout.sites)
        if qubits < 2:
            continue
        products = [one for one in random_products(rng, qubits, 8) if len(one) > 2 or one[0] == "ROTATE_T"]
        possible = [one for one in products if can_be_joined(layout, one)]
        routed(Program.from_instructions(possible, num_qubits=qubits), layout=layout)
        served += len(possible)
        for one in products:
            if one not in possible and len(one) > 3:  # two patches that touch may need no free cell
                with pytest.raises(JaxrouteError, match=r"can be reached|nothing joins|no factory"):
                    routed(Program.from_instructions([one], num_qubits=qubits), layout=layout)
                refused += 1
    assert served > 300 and refused > 20


def test_a_basis_that_the_layout_cannot_serve_is_named():
    with pytest.raises(JaxrouteError, match=r"MEAS_PAULI Y0 Z1.*no X boundary of qubit 0"):
        routed("MEAS_PAULI Y0 Z1", layout=["Q.Q"])
    with pytest.raises(JaxrouteError, match=r"CONTROL Z0 Z1 Z2.*kink beside its control"):
        routed("CONTROL Z0 Z1 Z2", layout=["#V#", "Q.Q"])


def test_readouts_stay_valid_when_old_corrections_are_no_longer_told_apart(monkeypatch):
    program = random_products(np.random.default_rng(1), 12, 300)
    exact = routed(program, reaction=5)
    monkeypatch.setattr(frame, "FOLLOWED_READOUTS", 4)
    monkeypatch.setattr(frame, "MOST_READOUT_WAITS", 1)
    assert routed(program, reaction=5).beats > exact.beats


def test_an_assumption_makes_its_qubits_wait_for_its_outcome_and_not_for_each_other():
    program = Program.from_instructions(
        [("MEAS_ZZ", 0, 1), ("UNIT_H", 2), ("MEAS_ZZ", 2, 3), ("UNIT_H", 2), ("UNIT_H", 3), ("UNIT_H", 4)]
    )
    ops = np.where(np.arange(6) == 2, Op.ASSUME, program.ops).astype(program.ops.dtype)
    program = Program.from_arrays(ops, program.operands, conditions=Ragged.from_rows([[], [], [0], [], [], []]))
    schedule = routed(program, layout=Layout.grid(9), reaction=7, h_beats=20)
    starts = schedule.holds[3:, 2].tolist()
    assert starts[0] >= 20 and starts[1:] == [1 + 7, 0]
