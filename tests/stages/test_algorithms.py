"""Algorithms are routed in stages that, written out, compute what Qiskit says they do."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from logical import run_program
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector

import jaxroute
from jaxroute import Algorithm, JaxrouteError, Program, Schedule, StagedSchedule
from jaxroute._api import read_options
from jaxroute._checks.simulation import runs
from jaxroute._cli.summary import summary
from jaxroute._model.stages import total_beats
from jaxroute._stages import plan
from jaxroute._stages.outline import outline_of
from jaxroute._stages.route import route_stages

QUICK = {"preset": "paper", "layout": jaxroute.Layout.rim(9)}
HEAD = 'OPENQASM 3; include "stdgates.inc"; qubit[3] q; bit m; bit n;\n'
PAIR = Program.from_instructions([("CX", 0, 1), ("MAGIC_MZZ", 1)], name="pair")


@pytest.fixture
def short_stages(monkeypatch):
    """Every part and every round is a stage of its own, so that small circuits have seams."""
    monkeypatch.setattr(plan, "SHORT_STAGE", 1)


def qasm(folder, text):
    (folder / "c.qasm").write_text(HEAD + text)
    return folder / "c.qasm"


def random_part(draw, width):
    circuit = QuantumCircuit(width)
    for _ in range(draw.randint(0, 6)):
        name, arity = draw.choice([("h", 1), ("s", 1), ("t", 1), ("sx", 1), ("y", 1), ("cx", 2), ("cz", 2), ("ccx", 3)])
        if arity <= width:
            getattr(circuit, name)(*draw.sample(range(width), arity))
    return circuit


def random_algorithm(draw, depth, lower):
    """An algorithm, and the same as one Qiskit circuit on three qubits."""
    parts, whole = [], QuantumCircuit(3)
    for _ in range(3):
        if depth and draw.random() < 0.4:
            part, circuit = random_algorithm(draw, depth - 1, lower)
        else:
            part = circuit = random_part(draw, draw.randint(1, 3))
            if draw.random() < 0.3:
                part = jaxroute.read_program(circuit, lower=lower)
        count = draw.choice([0, 1, 1, 2, 3])
        parts.append(part if count == 1 else (part, count))
        for _ in range(count):
            whole.compose(circuit, range(circuit.num_qubits), inplace=True)
    return Algorithm(parts), whole


def final_state(program, start, seed=0):
    """(states of the further qubits, states of those of `start`)."""
    padded = Statevector(np.kron(np.eye(2**program.num_qubits // start.dim)[0], start.data))
    program = replace(program, circuit={"bits": {}})
    return run_program(program, padded, np.random.default_rng(seed))[0].data.reshape(-1, start.dim)


def overlap(program, circuit, seed=0):
    start = random_statevector(2**circuit.num_qubits, seed=seed)
    return np.linalg.norm(final_state(program, start, seed) @ start.evolve(circuit).data.conj())


def checked_flat(staged):
    jaxroute.verify(staged)
    flat = staged.flatten()
    jaxroute.verify(flat)
    assert (flat.beats, flat.active_volume) == (staged.beats, staged.active_volume)
    assert (len(flat.program), flat.program.t_count) == (staged.instructions, staged.t_count)
    return flat


@pytest.mark.parametrize("lower", ["full", "frame", "pauli", "auto"])
@pytest.mark.parametrize("short", [1, 30, plan.SHORT_STAGE])
def test_nested_algorithms_equal_qiskits_circuit(lower, short, monkeypatch):
    monkeypatch.setattr(plan, "SHORT_STAGE", short)
    for seed in range(2):
        algorithm, whole = random_algorithm(random.Random(f"{lower} {short} {seed}"), 2, lower.replace("auto", "frame"))
        staged = jaxroute.route(Algorithm([algorithm, QuantumCircuit(3)]), lower=lower, reaction=2, **QUICK)
        assert overlap(checked_flat(staged).program, whole, seed) == pytest.approx(1)


def test_added_ancillas_keep_off_the_qubits_of_a_wider_part(short_stages):
    narrow, wide = QuantumCircuit(4), QuantumCircuit(6)
    narrow.mcx([0, 1, 2], 3)
    wide.h(4)
    wide.cx(4, 5)
    lowered = jaxroute.read_program(narrow, lower="frame")
    assert lowered.num_qubits > 4
    whole = wide.compose(narrow, range(4))
    for part in (narrow, lowered):
        staged = jaxroute.route(Algorithm([wide, part]), lower="frame", **QUICK)
        assert overlap(checked_flat(staged).program, whole) == pytest.approx(1)


# Each leaves q[2] in |1> whatever is measured, but only if every condition reads the right outcome.
@pytest.mark.parametrize("lower", ["full", "frame"])
@pytest.mark.parametrize(
    "text",
    [
        "h q[0]; m = measure q[0]; for int i in [1:3] { t q[1]; if (m) x q[2]; } x q[0]; cx q[0], q[2];",
        "for int i in [1:3] { h q[0]; m = measure q[0]; } if (!m) x q[2]; cx q[0], q[2];",
        "h q[0]; m = measure q[0]; if (m) { for int i in [1:3] { h q[1]; m = measure q[1]; x q[2]; } }"
        "x q[0]; cx q[0], q[2];",
        "h q; m = measure q[0]; n = measure q[1]; reset q[2]; x q[2];"
        "for int i in [1:5] { if (m && n) { h q[2]; z q[2]; h q[2]; } t q[2]; } ccx q[0], q[1], q[2];",
        "h q[0]; m = measure q[0]; x q[1]; if (m) n = measure q[1];"
        "for int i in [1:3] { if (n) x q[2]; t q[1]; } x q[0]; cx q[0], q[2];",
    ],
)
def test_conditions_cross_seams(text, lower, tmp_path, short_stages):
    staged = jaxroute.route(qasm(tmp_path, text), repeat=1, lower=lower, reaction=3, **QUICK)
    flat = checked_flat(staged)
    for seed in range(4):
        state = final_state(flat.program, Statevector.from_int(0, 8), seed)
        assert np.linalg.norm(state[:, 4:]) == pytest.approx(1)


def test_simulation_proves_each_stage_against_its_own_steps(tmp_path, short_stages, monkeypatch):
    monkeypatch.setattr(runs, "MOST_RUNS", 4)
    text = "h q[0]; m = measure q[0];"
    text += "for int i in [1:1000000000] { h q[1]; t q[1]; if (m) cx q[1], q[2]; s q[2]; } h q;"
    staged = jaxroute.route(qasm(tmp_path, text), lower="frame", **QUICK)
    assert [stage.count for stage in staged.stages] == [1, 10**9, 1]
    assert staged.stages[1].schedule.program.recalled
    lines = jaxroute.verify(staged, simulate=True)
    for index in range(3):
        assert any(line.startswith(f"Stage {index}: Checked state vectors against the source") for line in lines)

    # Without the gates that close its frame, the body is still a valid schedule, but of something else.
    first, body, last = staged.stages
    program = body.schedule.program
    assert program.circuit["closing"]
    unclosed = replace(program.prefix(len(program) - program.circuit["closing"]), kept=program.kept)
    stages = first, replace(body, schedules=(jaxroute.route(unclosed, **QUICK),)), last
    broken = replace(staged, stages=stages, beats=total_beats(stages, staged.order))
    jaxroute.verify(broken)
    with pytest.raises(jaxroute.VerificationError, match=r"stage 1: .*from the source circuit"):
        jaxroute.verify(broken, simulate=True)


def test_a_repeated_part_starts_with_its_bits_at_zero(tmp_path):
    text = "h q[0]; m = measure q[0]; x q[1]; if (m) n = measure q[1]; x q[1];"
    text += "if (n) x q[2]; cx q[0], q[2]; reset q[0];"
    flat = checked_flat(jaxroute.route(qasm(tmp_path, text), repeat=6, **QUICK))
    for seed in range(3):
        assert abs(final_state(flat.program, Statevector.from_int(0, 8), seed)[0, 0]) == pytest.approx(1)


def test_counts_are_exact_at_any_size():
    count = 10**18 + 7
    staged = jaxroute.route(Algorithm([(Algorithm([(PAIR, count)]), count), (PAIR, 0)]), **QUICK)
    assert (staged.t_count, staged.instructions) == (count**2, 2 * count**2)
    within = sum(stage.count * stage.schedule.beats for stage in staged.stages)
    assert type(staged.beats) is type(staged.active_volume) is int
    assert staged.beats == within + staged.runs - 1
    assert staged.seam_beats < staged.beats / 100
    assert staged.beats_error == 0
    with pytest.raises(JaxrouteError, match="instructions are over the limit"):
        staged.flatten()


@pytest.mark.parametrize("parts", [[], [(PAIR, 0)], [(QuantumCircuit(2), 10**18)], [(Algorithm([]), 5)]])
def test_an_algorithm_of_nothing_takes_no_time(parts):
    staged = jaxroute.route(Algorithm(parts), **QUICK)
    assert (staged.beats, staged.active_volume, staged.t_count) == (0, 0, 0)
    assert len(checked_flat(staged).program) == 0


def test_stages_without_beats_at_the_end_add_none(short_stages):
    readout = Program.from_instructions([("MEAS_Z", 0)])
    staged = jaxroute.route(Algorithm([readout, PAIR, (readout, 3)]), reaction=5, **QUICK)
    assert checked_flat(staged).beats == 5 + staged.stages[1].schedule.beats


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (PAIR, "is no list of parts"),
        ((PAIR, 5), "Put a count beside its part"),
        ([(PAIR, -1)], "part 0: its count is -1"),
        ([PAIR, (PAIR, 1e6)], "part 1: its count is 1000000.0"),
        ([(PAIR, True)], "its count is True"),
        ([(PAIR, 1, 2)], "is no pair"),
        ([([PAIR, PAIR], 2)], "Nest with Algorithm"),
        ([{}], "is no program"),
        ([(Algorithm([(PAIR, 10**200)]), 10**200)], "counts multiply to over the limit"),
    ],
)
def test_bad_parts_are_refused(parts, message):
    with pytest.raises(JaxrouteError, match=message):
        jaxroute.route(Algorithm(parts), **QUICK)


def test_an_algorithm_that_doubles_is_refused_at_once():
    algorithm = Algorithm([PAIR])
    with pytest.raises(JaxrouteError, match="parts are over the limit"):
        for _ in range(60):
            algorithm = Algorithm([algorithm, algorithm])


def test_only_a_circuit_that_is_too_long_comes_back_in_stages(tmp_path):
    loop = "for int i in [1:{}] {{ h q[0]; t q[0]; cx q[0], q[1]; }}"
    assert type(jaxroute.route(qasm(tmp_path, loop.format(3)), **QUICK)) is Schedule
    staged = jaxroute.route(qasm(tmp_path, loop.format(10**12)), lower="frame", no_merge=True, **QUICK)
    assert type(staged) is StagedSchedule
    assert staged.t_count == 10**12


def test_rotations_are_counted_before_a_precision_is_chosen(tmp_path):
    text = "ry(0.3) q[2]; for int i in [1:1000000] { rz(0.1) q[0]; h q[0]; t q[1]; h q[1]; }"
    options = read_options(None, {"precision": 0.01, "merge": False})
    planned = plan.plan_stages(outline_of(qasm(tmp_path, text), options), options)
    assert planned.counts("full") == (10**6, 10**6 + 1)
    assert planned.lowered(options).rotations == 10**6 + 1


def test_a_long_stretch_is_lowered_in_pieces():
    circuit = QuantumCircuit(3)
    for seed in range(12):
        circuit.compose(random_part(random.Random(seed), 3), inplace=True)
    options = read_options(None, {"lower": "frame", **QUICK})
    lowered = plan.plan_stages(outline_of(circuit, options), options, instructions=20).lowered(options)
    assert len(lowered.stages) > 2
    assert overlap(checked_flat(route_stages(lowered, options)).program, circuit) == pytest.approx(1)


@pytest.mark.parametrize("synthesis", ["mixed", "fallback"])
def test_drawn_rotations_are_samples(synthesis, monkeypatch):
    monkeypatch.setattr(plan, "MOST_UNROLLED", 8)
    step = QuantumCircuit(1)
    step.rz(0.3, 0)
    step.h(0)
    options = {"lower": "frame", "synthesis": synthesis, "precision": 1e-3, **QUICK}
    staged = jaxroute.route(step, repeat=8000, **options)
    jaxroute.verify(staged)
    (stage,) = staged.stages
    assert len(set(stage.programs)) == len(stage.schedules) == 4
    beats = [schedule.beats for schedule in stage.schedules]
    assert staged.beats == round(1000 * np.mean(beats)) + 999
    assert staged.beats_error == pytest.approx(1000 * np.std(beats, ddof=1) / 2)
    assert staged.rotations == 8000
    assert 0 < staged.error <= 8000 * 1e-3
    with pytest.raises(JaxrouteError, match="samples stand for them"):
        staged.flatten()
    with pytest.raises(JaxrouteError, match="Give the circuit that it was lowered from"):
        jaxroute.route(stage.schedule.program, repeat=2, **QUICK)


def test_random_magic_states_give_each_stage_its_own_seed(short_stages):
    staged = jaxroute.route(Algorithm([PAIR.prefix(2), (PAIR, 100)]), magic_success=0.3, **QUICK)
    jaxroute.verify(staged)
    assert [len(stage.schedules) for stage in staged.stages] == [1, 4]
    assert len({schedule.timing.magic_seed for stage in staged.stages for schedule in stage.schedules}) == 5


def test_the_placement_suits_the_part_that_runs_most(short_stages):
    def pairs(*ends):
        return Program.from_instructions([("MEAS_ZZ", *pair) for pair in ends], num_qubits=9)

    opposite = [(0, 8), (1, 7), (2, 6), (3, 5)]
    rare, frequent = pairs(*[(0, 1), (1, 2), (6, 7), (7, 8), (0, 3), (5, 8)] * 20), pairs(*opposite * 3)
    staged = jaxroute.route(Algorithm([rare, (frequent, 10**6)]), layout="rim", settle=False)
    assert [np.abs(staged.placement[one] - staged.placement[other]).sum() for one, other in opposite] == [2] * 4


def test_the_command_repeats_saves_and_verifies(cli, tmp_path):
    PAIR.save(tmp_path / "pair.in")
    routed = cli("route", "pair.in", "--repeat", 10**18, "--preset", "paper", "-o", "s.npz", "--json")
    figures = json.loads(routed.out)
    assert (figures["t_count"], figures["instructions"]) == (10**18, 2 * 10**18)
    assert json.loads(cli("verify", "s.npz", "--json").out)["beats"] == figures["beats"]
    assert "2,000,000,000,000,000,000 instructions" in cli("verify", "s.npz").out
    summary = cli("route", "pair.in", "--repeat", 10**18, "--preset", "paper", "--error-rate", 1e-3).out
    assert "T count: 1,000,000,000,000,000,000" in summary
    assert "code distance" in summary


def test_a_repeated_circuit_reuses_its_qubits_and_several_parts_do_not():
    circuit = QuantumCircuit(5, 1)
    for ancilla in range(1, 5):
        circuit.reset(ancilla)
        for _ in range(3):
            circuit.cx(0, ancilla)
        circuit.measure(ancilla, 0)
    staged = jaxroute.route(circuit, repeat=3, reuse_qubits=True, **QUICK)
    assert staged.num_qubits == 2
    assert "2 after reuse, 5 before" in " ".join(summary(staged, None, {}))
    with pytest.warns(UserWarning, match="no qubits are reused"):
        assert jaxroute.route(Algorithm([circuit, PAIR]), reuse_qubits=True, **QUICK).num_qubits == 5


def test_a_refusal_names_the_part(short_stages):
    plain = Program.from_instructions([("CX", 0, 1)])
    with pytest.raises(JaxrouteError, match=r"^pair, instruction 1 \(MAGIC_MZZ 1\): it needs a magic state"):
        jaxroute.route(Algorithm([plain, (PAIR, 9)]), layout="grid")


def test_a_flattened_schedule_keeps_the_error_of_its_rotations(short_stages):
    step = QuantumCircuit(1)
    step.ry(0.3, 0)
    once = jaxroute.read_program(step, precision=0.01).circuit
    record = jaxroute.route(step, repeat=3, stages=2, precision=0.01, **QUICK).flatten().program.circuit
    assert (record["rotations"], record["precision"], record["lower_of_parts"]) == (3, 0.01, "full")
    assert record["error"] == pytest.approx(3 * once["error"])
    assert record["t_by_gate"] == {"ry": 3 * once["t_count"]}
