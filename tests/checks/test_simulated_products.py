"""Products, rotations and controls. `simulate` is called directly, with the geometric check off."""

import math
import random
from dataclasses import replace
from itertools import product

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from written import step, written

import jaxroute
from jaxroute import JaxrouteError, VerificationError
from jaxroute._checks.simulation import flows, runs, simulate
from jaxroute._model.instructions import MEANINGS, Effect, Op
from jaxroute._surgery import gadget, machine

PLANE = "..... .Q.Q. ..... M.M.F"
STRAIGHT = [[1, 1, 0], [1, 3, 0]]
AROUND = [[1, 1, 0], [0, 1, 0], [0, 2, 0], [1, 2, 0]]  # from the X boundary of qubit 0 to the cell at its Z boundary
TREES = {
    "MEAS_PAULI Z0 Z1": [STRAIGHT],
    "MEAS_PAULI Z0 X1": [[[1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 3, 0], [1, 3, 0]]],
    "MEAS_PAULI Y0 Z1": [STRAIGHT, AROUND],
    "MEAS_PAULI Y0 Y1": [STRAIGHT, AROUND, [[1, 3, 0], [2, 3, 0], [2, 2, 0], [1, 2, 0]]],
    "CONTROL Z0 Z1": [[[1, 1, 0], [1, 2, 0], [1, 2, 1], [0, 2, 1], [0, 4, 1], [1, 4, 1], [1, 3, 1]]],
    "CONTROL X0 X1": [[[1, 1, 2], [0, 1, 2], [0, 1, 0], [0, 3, 0], [1, 3, 0]]],
    "CONTROL Y0 X1": [[*AROUND, [1, 1, 0]], [[1, 3, 1], [0, 3, 1], [0, 3, 0], [0, 2, 0]]],
}


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(runs, "MOST_RUNS", 8)


def later(path, beats):
    return [[row, column, beat + beats] for row, column, beat in path]


def about_z(beat, readout, sign="", **more):
    return step(f"ROTATE_T {sign}Z0", later([[1, 1, 0], [1, 0, 0], [3, 0, 0]], beat), readout=readout, **more)


def about_x(beat, readout):
    return step("ROTATE_T X0", later([[1, 1, 0], [2, 1, 0], [2, 2, 0], [3, 2, 0]], beat), readout=readout)


def passes(schedule):
    try:
        simulate(schedule)
    except VerificationError:
        return False
    return True


@pytest.mark.parametrize("text", TREES)
def test_a_tree_proves_its_own_instruction_and_no_other(text):
    assert len(jaxroute.verify(written(PLANE, step(text, *TREES[text])), simulate=True)) == 3
    others = [f"{op} {a}0 {b}1" for op, a, b in product(("MEAS_PAULI", "CONTROL"), "XYZ", "XYZ")]
    assert [other for other in others if passes(written(PLANE, step(other, *TREES[text])))] == [text]


def test_a_control_forks_among_its_targets_only():
    plane, trunk = "Q...Q ..... ..Q..", [[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1], [1, 4, 1], [0, 4, 1]]
    assert passes(written(plane, step("CONTROL Z0 X1 X2", trunk, [[2, 2, 1], [1, 2, 1]])))
    early = [[2, 2, 0], [1, 2, 0], [0, 2, 0], [0, 1, 0]]
    with pytest.raises(VerificationError, match="lacks the stabilizer flow"):
        simulate(written(plane, step("CONTROL Z0 X1 X2", trunk, early)))


def test_the_two_leaves_of_a_y_must_be_in_one_merge():
    apart = [[1, 1, 1], [0, 1, 1], [0, 1, 0], [0, 2, 0], [1, 2, 0]]
    with pytest.raises(VerificationError, match=r"no circuit: a second path ends on \(1, 1\)"):
        simulate(written(PLANE, step("MEAS_PAULI Y0 Z1", STRAIGHT, apart)))


@pytest.mark.parametrize("dropped", range(2))
@pytest.mark.parametrize(("module", "words"), [(flows, "lacks the stabilizer flow"), (machine, "another state")])
def test_a_dropped_correction_of_a_control_is_caught_by_each_check_alone(monkeypatch, module, words, dropped):
    def forgetful(schedule, instruction):
        whole = gadget.convert(schedule, instruction)
        return whole._replace(corrections=[whole.corrections[1 - dropped]])

    monkeypatch.setattr(module, "convert", forgetful)
    with pytest.raises(VerificationError, match=words):
        simulate(written(PLANE, step("CONTROL Y0 X1", *TREES["CONTROL Y0 X1"])))


@pytest.mark.parametrize(
    ("circuit", "flow"), [("Z 0", "Y0 -> Y0"), ("S 0", "Y0 -> X0"), ("MPP !Y0*X1", "Y0*X1 -> rec[-1]")]
)
def test_a_flow_with_the_wrong_sign_is_missing(circuit, flow):
    assert flows._missing_flow(circuit, 1 + ("X1" in flow), (flow,)) == flow


def test_a_factory_is_met_on_its_z_boundary_and_an_m_cell_on_any():
    from_above, from_the_left = [[1, 3, 0], [1, 4, 0], [3, 4, 0]], [[1, 3, 0], [2, 3, 0], [3, 3, 0], [3, 4, 0]]
    for plane, served in ((PLANE, [False, True]), (PLANE.replace("F", "M"), [True, True])):
        steps = step("ROTATE_T Z1", from_above, readout=2), step("ROTATE_T X1", from_the_left, readout=2)
        assert [passes(written(plane, each)) for each in steps] == served


def test_rotations_and_signed_measurements_are_checked_with_true_magic_states():
    measurements = [
        step("MEAS_PAULI -Y0 Z1", later(STRAIGHT, 2), later(AROUND, 2)),
        step("MEAS_PAULI -Y0", hold=(1, 1, 3)),
        step("MEAS_PAULI -X1"),
    ]
    schedule = written(PLANE, about_z(0, 2, "-"), about_x(1, 5), *measurements, y_beats=2)
    assert jaxroute.verify(schedule, simulate=True)[3].startswith("Checked state vectors against the program in 8 run")


@pytest.mark.parametrize("check", ["check_whole", "check_vectors"])
@pytest.mark.parametrize("forgotten", ["sign", "frame"])
def test_a_readout_basis_that_forgets_the_sign_or_the_frame_is_caught_by_each_check_alone(
    monkeypatch, check, forgotten
):
    logical = machine._Assembler._logical
    if forgotten == "sign":
        monkeypatch.setattr(
            machine._Assembler, "_logical", lambda self, one, bits: logical(self, one._replace(negated=False), bits)
        )
    else:
        monkeypatch.setattr(machine.PauliFrame, "flips", lambda *_: [])
    other = {"check_whole": "check_vectors", "check_vectors": "check_whole"}[check]
    monkeypatch.setattr(f"jaxroute._checks.simulation.{other}", lambda *_: "")
    with pytest.raises(VerificationError, match=r"another state|from the program's"):
        simulate(written(PLANE, about_x(0, 2), about_z(1, 4, "-")))


def test_a_readout_waits_for_its_merge_and_for_a_readout_that_anticommutes():
    assert passes(written(PLANE, about_z(0, 5), about_x(1, 6)))
    for steps in ([about_z(0, 5), about_x(1, 5)], [about_z(3, 3)]):
        with pytest.raises(VerificationError, match="the basis of its readout is not yet known"):
            simulate(written(PLANE, *steps))


def test_a_readout_need_not_wait_for_one_that_commutes_though_their_factors_do_not():
    zz = step("ROTATE_T Z0 Z1", STRAIGHT, [[3, 2, 0], [1, 2, 0]], readout=40)
    trunk = [[1, 1, 1], [2, 1, 1], [2, 3, 1], [1, 3, 1]]
    xx = step("ROTATE_T X0 X1", trunk, [[3, 0, 1], [2, 0, 1], [2, 1, 1]], readout=3)
    assert len(jaxroute.verify(written(PLANE, zz, xx), simulate=True)) == 4


def test_what_a_control_adds_to_a_y_target_does_not_come_back_to_it():
    early = step("MEAS_X 0"), step("XOR 0", pauli="X", when=[0])
    late = step("MEAS_PAULI Y2", hold=(4, 4, 50)), step("XOR 1", pauli="Z", when=[2])
    control = step("CONTROL X1 Y0", *TREES["CONTROL Y0 X1"])
    rotation = step("ROTATE_T Z1", [[1, 3, 2], [1, 2, 2], [3, 2, 2]], readout=4)
    assert len(jaxroute.verify(written(PLANE + " ....Q", *early, *late, control, rotation), simulate=True)) == 4


def test_a_state_that_is_trampled_before_its_readout_is_caught():
    over = later([[1, 3, 0], [2, 3, 0], [3, 3, 0], [3, 2, 0], [3, 2, 1], [3, 1, 1], [1, 1, 1]], 2)
    assert passes(written(PLANE, about_x(0, 1), step("MEAS_PAULI X0 X1", over)))
    assert not passes(written(PLANE, about_x(0, 9), step("MEAS_PAULI X0 X1", over)))


def test_a_state_that_is_met_before_it_has_grown_is_caught():
    assert [passes(written(PLANE, about_z(2, 6, grown=grown))) for grown in (1, 3)] == [True, False]


def test_paths_of_one_basis_may_share_a_beat_or_change_places_and_others_may_not():
    def zz(beat):
        return step("MEAS_PAULI Z0 Z1", later(STRAIGHT, beat))

    for beat in (0, 1):
        assert len(jaxroute.verify(written(PLANE, zz(1), about_z(beat, 4), commute=True), simulate=True)) == 4
    assert not passes(written(PLANE, zz(1), about_x(0, 4), commute=True))


def test_a_tree_may_wait_twice_on_one_cell():
    """Two kinks on (1, 2), with a wait on (2, 2) between them."""
    out, back = [[1, 1, 0], [1, 2, 0], [1, 2, 1], [2, 2, 1]], [[2, 2, 2], [1, 2, 2], [1, 2, 3], [1, 3, 3]]
    for trunk in (out + back, (out + back)[::-1]):
        longer = [[3, 0, 0], [2, 0, 0], [1, 0, 0], [1, 1, 0]]
        steps = step("MEAS_PAULI Z0 Z1", trunk), step("ROTATE_T Z0", later(longer, 1), readout=3)
        assert len(jaxroute.verify(written(PLANE, *steps), simulate=True)) == 4


def rotated_between_cliffords():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.t(0)
    circuit.s(0)
    program = jaxroute.read_program(circuit, lower="frame")
    assert [each[:1] + tuple(word.lstrip("-") for word in each[1:]) for each in program] == [("ROTATE_T", "X0")]
    return replace(written(PLANE.replace("Q.Q", "Q.."), about_x(0, 2)), program=program)


def test_the_source_circuit_is_the_schedule_and_then_its_frame():
    schedule = rotated_between_cliffords()
    assert simulate(schedule)[2].startswith("Checked state vectors against the source circuit in 8 run(s)")
    for change in ({"frame": ""}, {"frame": schedule.frame + "\nZ 0"}, {"signs": -schedule.program.signs}):
        with pytest.raises(VerificationError, match="from the source circuit's"):
            simulate(replace(schedule, program=replace(schedule.program, **change)))


def test_without_its_source_a_schedule_is_compared_with_its_program():
    schedule = rotated_between_cliffords()
    record = {key: value for key, value in schedule.program.circuit.items() if key != "source"}
    source, program = simulate(replace(schedule, program=replace(schedule.program, circuit=record)))[2:]
    assert source.startswith("Not run: state vectors against the source circuit")
    assert program.startswith("Checked state vectors against the program")


@pytest.mark.parametrize("seed", range(4))
def test_routed_products_of_every_kind(seed):
    chooser, instructions = random.Random(seed), []
    for op in chooser.choices(["MEAS_PAULI", "ROTATE_T", "ROTATE_T", "CONTROL"], k=20):
        qubits = chooser.sample(range(4), chooser.randint(1 + (op == "CONTROL"), 4))
        first, *rest = (chooser.choice("XYZZ") + str(qubit) for qubit in qubits)
        instructions.append((op, chooser.choice("+-") * (op != "CONTROL") + first, *rest))
    program = jaxroute.Program.from_instructions([("MEAS_PAULI", "X0"), *instructions], conditions={9: {0: 1}})
    schedule = jaxroute.route(
        program, preset="paper", commute=True, reaction=0, layout=["rim", "cultivation"][seed % 2]
    )
    assert [line.split()[0] for line in jaxroute.verify(schedule, simulate=True)] == ["Checked"] * 4


@pytest.mark.parametrize("lower", ["frame", "pauli"])
def test_a_routed_circuit_with_measurements_and_conditions_agrees_with_its_source(tmp_path, lower):
    circuit = QuantumCircuit(3, 2)
    circuit.sx(0)
    circuit.ccx(0, 1, 2)
    circuit.append(PauliEvolutionGate(SparsePauliOp("XYZ"), 3 * math.pi / 8), range(3))
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(1)
        circuit.t(2)
    circuit.reset(0)
    circuit.cy(1, 0)
    circuit.measure(2, 1)
    jaxroute.route(circuit, lower=lower, preset="paper").save(tmp_path / "s.json")
    checks = jaxroute.verify(jaxroute.load_schedule(tmp_path / "s.json"), simulate=True)
    assert checks[3].startswith("Checked state vectors against the source circuit")


def test_progress_rises_to_the_number_of_instructions():
    reports = []
    simulate(
        written(PLANE, *(about_z(3 * turn, 3 * turn + 2) for turn in range(20))), lambda *pair: reports.append(pair)
    )
    assert reports == sorted(reports)
    assert reports[-1] == (20, 20)
    assert len(set(reports)) > 8


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"effect": None}, "nothing says what it does"),
        ({"effect": Effect.ROTATE}, "needs an effect that suits"),
        ({"reads_out": True}, "needs an effect that suits"),
        ({"effect": Effect.MEASURE}, "lacks the stabilizer flow"),
    ],
)
def test_an_instruction_is_taken_for_what_its_effect_says_however_it_is_routed(monkeypatch, change, words):
    schedule = written(PLANE, step("CONTROL Z0 Z1", *TREES["CONTROL Z0 Z1"]))
    monkeypatch.setitem(MEANINGS, Op.CONTROL, MEANINGS[Op.CONTROL]._replace(**change))
    with pytest.raises(JaxrouteError, match=rf"\(CONTROL Z0 Z1\).*{words}"):
        simulate(schedule)
