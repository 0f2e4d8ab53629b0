"""For each rule of the seams, a schedule that breaks only that one. All are written by hand."""

from dataclasses import replace

import pytest
from stored import STAGED, with_stage
from written import step, written

import jaxroute
from jaxroute import JaxrouteError, Layout, Program, VerificationError


def with_program(index, sample=0, **changes):
    return with_stage(index, sample, program=replace(STAGED.stages[index].schedules[sample].program, **changes))


def with_timing(index, sample=0, **changes):
    return with_stage(index, sample, timing=replace(STAGED.stages[index].schedules[sample].timing, **changes))


def with_one_sample():
    stages = list(STAGED.stages)
    stages[1] = replace(stages[1], schedules=stages[1].schedules[:1])
    return replace(STAGED, stages=tuple(stages))


def test_the_sample_is_valid():
    assert "rules 9 to 12" in jaxroute.verify(STAGED)[1]


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (with_stage(2, layout=Layout([*STAGED.layout.rows, "....."])), "stage 2 .* rule 9 .*its layout"),
        (with_stage(2, placement=STAGED.placement[::-1]), "rule 9 .*its placement"),
        (with_timing(2, h_beats=4), "rule 9 .*its timing"),
        (with_program(0, frame="H 0"), "stage 0 .* rule 10"),
        (with_program(1, 1, frame="S 1"), "stage 1 .* rule 10"),
        (with_program(0, kept={}), "stage 1 .* rule 11 .*the bit 7"),
        (with_one_sample(), "rule 12 .*repeats one random draw"),
        (with_stage(1, 1, **vars(STAGED.stages[1].schedule)), "rule 12 .*magic_seed"),
        (replace(STAGED, beats=STAGED.beats - 1), "claims"),
        (replace(STAGED, order=STAGED.order._replace(count=2)), "counts are not those of its order"),
        (with_stage(1, 1, beats=99), "stage 1: .* claims 99 beats"),
    ],
)
def test_each_rule_can_fail(broken, message, tmp_path):
    with pytest.raises(VerificationError, match=message):
        jaxroute.verify(broken)
    for name in ("s.json", "s.npz") if "counts" not in message else ():
        broken.save(tmp_path / name)
        with pytest.raises(VerificationError, match=message):
            jaxroute.verify(jaxroute.load_schedule(tmp_path / name))


def test_a_repeated_last_stage_must_close_its_frame():
    stage = replace(STAGED.stages[2], count=2)
    twice = replace(STAGED, stages=(stage,), order=STAGED.order._replace(body=(0, 0)))
    with pytest.raises(VerificationError, match="rule 10"):
        jaxroute.verify(twice)


@pytest.mark.parametrize(("beat", "is_valid"), [(3, False), (4, True)])
def test_qubits_wait_for_what_is_assumed(beat, is_valid):
    schedule = written(
        "Q.Q",
        step("MEAS_ZZ 0 1", [(0, 0, 0), (0, 2, 0)]),
        step("ASSUME 0", when=[0]),
        step("MEAS_ZZ 0 1", [(0, 0, beat), (0, 2, beat)]),
        reaction=3,
    )
    if is_valid:
        assert jaxroute.verify(schedule)
    else:
        with pytest.raises(VerificationError, match="rule 7"):
            jaxroute.verify(schedule)


@pytest.mark.parametrize(
    ("instruction", "message"), [(("ASSUME", 0), "assumes nothing"), (("RECALL",), "only a stage")]
)
def test_a_program_cannot_assume_or_recall_nothing(instruction, message):
    with pytest.raises(JaxrouteError, match=message):
        Program.from_instructions([instruction])
