"""Drawn samples of rotations, assumed outcomes, reused qubits and outcomes of earlier stages."""

import copy
from dataclasses import replace
from functools import cache

import pytest
from qiskit import QuantumCircuit
from written import step, written

import jaxroute
from jaxroute import Program, VerificationError
from jaxroute._checks.simulation import runs, simulate
from jaxroute._model.instructions import Op
from jaxroute._model.ragged import Ragged


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(runs, "MOST_RUNS", 3)


def with_program(schedule, **changes):
    return replace(schedule, program=replace(schedule.program, **changes))


def rotations():
    circuit = QuantumCircuit(2)
    circuit.rx(0.4, 0)
    circuit.rzz(1.3, 0, 1)
    circuit.ry(-2.2, 1)
    return circuit


@cache
def with_a_failed_step(lower):
    for seed in range(100):
        program = jaxroute.read_program(rotations(), synthesis="fallback", precision=1e-5, lower=lower, seed=seed)
        if program.circuit["failed_steps"] == 1:
            return jaxroute.route(program, preset="paper")
    raise AssertionError("no step ever fails")


@pytest.mark.parametrize("lower", ["full", "frame", "pauli"])
def test_a_sample_is_checked_in_the_branch_that_it_assumes(lower):
    checks = jaxroute.verify(with_a_failed_step(lower), simulate=True)
    assert {line.split()[0] for line in checks} == {"Checked"}
    assert "against the source circuit" in checks[3]
    assert "does not test the error of the mean over all draws" in checks[3]


def test_a_sample_that_assumes_the_other_outcome_of_any_step_fails():
    schedule = with_a_failed_step("frame")
    conditions = schedule.program.conditions
    (assumed,) = (schedule.program.ops[conditions.owners] == Op.ASSUME).nonzero()
    assert len(assumed) == 3
    for term in assumed:
        values = conditions.values.copy()
        values[term] ^= 1
        with pytest.raises(VerificationError, match="from the source circuit's"):
            simulate(with_program(schedule, conditions=Ragged(values, conditions.offsets)))


def test_a_mixed_sample_is_held_to_its_own_error_and_compared_exactly_with_its_program():
    schedule = jaxroute.route(rotations(), synthesis="mixed", precision=1e-6, lower="frame", preset="paper")
    source, program = simulate(schedule)[2:]
    assert source.startswith("Checked state vectors against the source circuit")
    assert program.startswith("Checked state vectors against the program")
    record = schedule.program.circuit
    with pytest.raises(VerificationError, match="from the source circuit's"):
        simulate(with_program(schedule, circuit=record | {"sample_error": record["error"]}))


def short_lived_ancillas():
    """Two ANDs onto fresh qubits, of which each is measured before the next is needed."""
    circuit = QuantumCircuit(4, 2)
    for bit, ancilla in enumerate((2, 3)):
        circuit.reset(ancilla)
        circuit.ccx(0, 1, ancilla)
        circuit.h(ancilla)
        circuit.measure(ancilla, bit)
        circuit.h(0)
    return circuit


@pytest.mark.parametrize("lower", ["full", "frame"])
def test_reused_qubits_and_ands_of_four_t_agree_with_the_circuit_as_it_was_written(lower):
    schedule = jaxroute.route(short_lived_ancillas(), reuse_qubits=True, lower=lower, preset="paper")
    assert (schedule.program.num_qubits, schedule.program.t_count <= 8) == (3, True)
    assert simulate(schedule)[2].startswith("Checked state vectors against the source circuit")
    record = copy.deepcopy(schedule.program.circuit)
    record["source"]["steps"] = [each for each in record["source"]["steps"] if each["qubits"] != [0]]
    with pytest.raises(VerificationError, match="source circuit"):
        simulate(with_program(schedule, circuit=record))


def test_an_outcome_of_an_earlier_stage_is_tried_with_both_values(monkeypatch):
    monkeypatch.setattr(runs, "MOST_RUNS", 8)

    def stage(beat):
        """An H comes before a conditional S, in the program. It may not do so in time."""
        gates = step("UNIT_H 0", hold=(0, 1, beat)), step("UNIT_S 0", hold=(0, 1, 3), when=[0])
        schedule = written("Q.", step("MEAS_Z 0"), *gates)
        ops = [Op.RECALL, Op.UNIT_H, Op.UNIT_S]
        operands = Ragged.from_rows([[], [0], [0]])
        program = Program.from_arrays(ops, operands, conditions=schedule.program.conditions, recalled=(0,))
        return replace(schedule, program=program)

    assert simulate(stage(0))[1].startswith("Checked")
    with pytest.raises(VerificationError, match="another state"):
        simulate(stage(5))
