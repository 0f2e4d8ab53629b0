import pytest
from written import step, written

from jaxroute import VerificationError
from jaxroute._surgery.effects import instruction_at
from jaxroute._surgery.gadget import Patch, convert


def gadget_of(drawing, *steps):
    schedule = written(drawing, *steps)
    return convert(schedule, instruction_at(schedule.program, 0))


def told(gadget):
    return [(each.action.name, each.beat, each.paulis, sorted(each.patches)) for each in gadget.steps]


def steps_of(gadget, outcomes):
    return [position for position, each in enumerate(gadget.steps) if each.outcome in gadget.outcomes_in(outcomes)]


def test_one_kink_is_the_textbook_cx():
    path = [[1, 1, 0], [1, 2, 0], [1, 2, 1], [0, 2, 1], [0, 3, 1], [1, 3, 1]]
    gadget = gadget_of("..... .Q.Q. .....", step("CX 0 1", path))
    assert gadget.patches[2:] == [Patch((1, 2), turned=False)]
    assert told(gadget) == [
        ("PREPARE", 0, "X", [2]),
        ("MERGE", 0, "ZZ", [0, 2]),
        ("MERGE", 1, "XX", [1, 2]),
        ("MEASURE", 1, "Z", [2]),
    ]
    corrections = [(operand, pauli, steps_of(gadget, parity)) for operand, pauli, parity in gadget.corrections]
    assert corrections == [(0, "Z", [2]), (1, "X", [1, 3])]


def test_a_path_that_descends_starts_from_its_far_end_and_turns_its_ancilla():
    path = [[0, 0, 9], [1, 0, 9], [1, 0, 4], [1, 0, 2], [2, 0, 2]]
    gadget = gadget_of("V . V", step("MEAS_ZZ 0 1", path))
    assert gadget.patches[2:] == [Patch((1, 0), turned=True, since=2)]
    assert told(gadget) == [
        ("PREPARE", 2, "X", [2]),
        ("MERGE", 2, "ZZ", [1, 2]),
        ("MERGE", 9, "ZZ", [0, 2]),
        ("MEASURE", 9, "X", [2]),
    ]
    assert steps_of(gadget, gadget.result) == [1, 2]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ([[0, 0, 0], [0, 2, 1]], "not straight"),
        ([[0, 0, 0], [0, 0, 1], [0, 2, 1]], "sideways"),
        ([[0, 0, 0], [0, 1, 0]], "no operand"),
        ([[0, 0, 0], [0, 1, 0], [0, 1, 3], [0, 1, 0], [0, 2, 0]], "turns back"),
    ],
)
def test_geometry_with_no_circuit_is_named(path, words):
    with pytest.raises(VerificationError, match=f"instruction 0 .* has no circuit: .*{words}"):
        gadget_of("Q.Q", step("MEAS_ZZ 0 1", path))
