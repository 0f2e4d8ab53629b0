"""The host's search for the tree of a CONTROL, judged by the verifier."""

import numpy as np
import pytest
from drawn import with_conditions

import jaxroute
from jaxroute import Layout, Program
from jaxroute._model.options import Options
from jaxroute._preparation import results
from jaxroute._preparation.layered_tree import layered_tree
from jaxroute._preparation.paths import Paths, StackedPath, to_schedule
from jaxroute._routing.inputs import place_program

BLOCKS = Layout([".......", ".QQ.QQ.", ".QQ.QQ.", "......."])
TIGHT = [BLOCKS, Layout.rectangle(4, 0), Layout.rectangle(3, 1), Layout.rectangle(6, 0), Layout.rectangle(9, 0)]


def random_control(rng, qubits):
    operands = rng.permutation(qubits)[: rng.integers(2, qubits + 1)]
    return ("CONTROL", *(f"{rng.choice([*'XYYZ'])}{qubit}" for qubit in operands))


def schedule_of(instruction, layout):
    placed = place_program(
        Program.from_instructions([instruction], num_qubits=len(layout.sites)), Options(layout=layout)
    )
    if (tree := layered_tree(placed, 0)) is None:
        return None
    starts = [node for node in range(1, len(tree.cells)) if node == 1 or tree.parents[node] != node - 1]
    paths = []
    for start, stop in zip(starts, [*starts[1:], len(tree.cells)], strict=True):
        nodes = [*range(stop - 1, start - 1, -1), tree.parents[start]]
        paths.append((0, StackedPath(tree.cells[nodes], tree.beats[nodes[:-1]])))
    return to_schedule(placed, Paths.from_paths(paths))


@pytest.mark.parametrize("layout", [*TIGHT, Layout.grid(4)])
def test_every_control_gets_a_valid_tree(layout):
    rng = np.random.default_rng(0)
    for _ in range(60):
        jaxroute.verify(schedule_of(random_control(rng, len(layout.sites)), layout))


def test_a_plane_without_a_corner_has_no_tree():
    assert schedule_of(("CONTROL", "Z0", "Z1", "Z2"), Layout(["#V#", "Q.Q"])) is None


GENERATED = [Layout.dense(6, 1), Layout.dense(12, 2), Layout.grid(6), Layout.rim(4)]


@pytest.mark.parametrize("layout", [*TIGHT, *GENERATED, "cultivation"])
@pytest.mark.parametrize("options", [{}, {"commute": True, "settle": True, "reaction": 3}], ids=str)
def test_no_control_is_refused_in_a_routing(layout, options):
    rng = np.random.default_rng(0)
    qubits = 6 if layout == "cultivation" else len(layout.sites)
    instructions = [random_control(rng, qubits) for _ in range(25)]
    instructions[::4] = [("MEAS_PAULI", *operands) for _, *operands in instructions[::4]]
    program = with_conditions(Program.from_instructions(instructions, num_qubits=qubits), rng)
    jaxroute.verify(jaxroute.route(program, preset="paper", layout=layout, **options))


@pytest.mark.parametrize(
    ("layout", "text"),
    [
        (BLOCKS, "Y0 Y1 / Y2 Y0 / Y5 Y1 Y4 / Y3 Y6 / Y1 Y2"),
        (Layout.rectangle(4, 0), "X0 Y1 Y2 Y3 / Z0 Y1 Y2 Y3 / Y0 Y1 Y2 Y3"),
    ],
)
def test_both_loops_go_on_alike_from_a_tree_of_the_host(layout, text, monkeypatch):
    instructions = [("CONTROL", *operands.split()) for operands in text.split("/")]
    program = Program.from_instructions(instructions, num_qubits=len(layout.sites))
    schedule = jaxroute.route(program, preset="paper", layout=layout)
    jaxroute.verify(schedule)
    assert schedule == jaxroute.route(program, preset="paper", layout=layout, engine="host")

    monkeypatch.setattr(results, "layered_tree", lambda placed, task: None)
    with pytest.raises(jaxroute.JaxrouteError, match="kink beside its control"):
        jaxroute.route(program, preset="paper", layout=layout)
