"""Supplies, and the price of schedules that are written out voxel by voxel."""

import json
import pickle
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pictured import FLAT, MARKUP, one_cx, products, staged
from written import step, written

from jaxroute import JaxrouteError, StagedSchedule, Supply, VerificationError, estimate, estimate_resources
from jaxroute._estimates.budget import check_budget, magic_lifetime, unserved
from jaxroute._estimates.catalogue import CATALOGUE
from jaxroute._estimates.loads import Load, load_of, routed_of, total_load
from jaxroute._estimates.machines import machine_of, machines_of
from jaxroute._estimates.supplies import grafted_error, magic_timing, serving
from jaxroute._estimates.supply_notes import supply_assumptions
from jaxroute._estimates.target import make_target
from jaxroute._model.instructions import MEANINGS, Op
from jaxroute._model.order import Repeat
from jaxroute._model.resources import FailureModel
from jaxroute._model.stages import Stage, total_beats
from jaxroute._model.timing import draw

TARGET = make_target()
PUBLISHED_IDLING = 684 / 43_504_887 / 45  # errors, shots and cycles of the grafted code of distance 15
BLOCK = Supply("block", error_rate=1e-3, magic_error=1e-6, qubits=1000, cycles=20)
PATCH = Supply("patch", error_rate=1e-3, magic_error=1e-6, qubits=460, cycles=45, patch_distance=15)


def one_t(period=4):
    """At least four beats of one qubit, and one ancilla voxel."""
    met = max(period, 4) - 1
    return written("Q.F", step("MAGIC_MZZ 0", [(0, 0, met), (0, 2, met)]), magic_period=period)


def grown_t(cell, waits=0, success=0.25):
    lucky = next(beat for beat in range(99) if draw(0, 0, 2, beat) < success * 2**32)
    met = lucky + 1 + waits
    return written(f"Q.{cell}", step("MAGIC_MZZ 0", [(0, 0, met), (0, 2, met)], grown=lucky), magic_success=success)


def priced(schedule, supply, **settings):
    return estimate(schedule, supplies=[supply], supply=supply.name, **settings)


def by_name(name):
    (supply,) = (supply for supply in CATALOGUE if supply.name == name)
    return supply


def test_a_worked_example():
    (machine,) = priced(one_t(period=5), BLOCK).front
    # At distance 3, six voxels would fail with 6 * 0.3 * 0.1 ** 2 = 0.018, which is over the budget.
    assert (machine.code_distance, machine.blocks, machine.physical_qubits) == (5, 1, 3 * 49 + 1000)
    assert machine.run_time == pytest.approx(5 * 5e-6)
    # The state takes one more voxel when it moves into its cell.
    assert machine.failure_probability == pytest.approx(7 * 0.5 * 0.1**3 + 1e-6)
    assert (machine.logical_qubits, machine.limited_by, machine.beats_error) == (1, "factories", 0)


def test_a_factory_that_is_faster_than_a_block_gets_several_with_corridors():
    machines = machines_of(routed_of(one_t(period=1)), [BLOCK], TARGET)
    # At distance 5 a block works for four beats and delivers in a fifth. At distance 7 it works for three.
    assert [(one.code_distance, one.blocks, one.factory_qubits) for one in machines] == [
        (5, 5, 5 * (1000 + 49)),
        (7, 4, 4 * (1000 + 97)),
        (11, 3, 3 * (1000 + 241)),
    ]


def test_a_block_of_four_states_serves_four_factories():
    schedule = written("Q.F ... F.F ... F.F", step("MAGIC_MZZ 0", [(0, 0, 4), (0, 2, 4)]), magic_period=5)
    assert priced(schedule, replace(BLOCK, states=4), code_distance=5).best.blocks == 2


@pytest.mark.parametrize(
    ("supply", "distance", "blocks", "timing"),
    [
        (BLOCK, 5, 1, (5, 1.0)),
        (BLOCK, 19, 1, (3, 1.0)),
        (BLOCK, 5, 2, (3, 1.0)),
        (PATCH, 15, 1, (1, 0.25)),
        (PATCH, 15, 2, (1, 0.437)),
    ],
)
def test_the_timing_follows_from_the_distance(supply, distance, blocks, timing):
    assert magic_timing(supply, distance, TARGET, blocks) == timing


@given(st.sampled_from(serving(CATALOGUE, 1e-3)), st.integers(3, 15), st.integers(1, 6))
def test_the_blocks_for_which_a_timing_was_made_can_keep_it(supply, half, blocks):
    routed, distance = routed_of(one_t()), 2 * half + 1
    period, success = magic_timing(supply, distance, TARGET, blocks)
    timing = replace(routed.timing, magic_period=period, magic_success=success)
    assert machine_of(routed._replace(timing=timing), supply, distance, TARGET).blocks <= blocks


def test_a_slow_decoder_holds_up_every_attempt_that_reaches_it():
    slow = make_target(reaction_time=25e-6)
    assert magic_timing(replace(PATCH, decodings=4), 15, slow) == (1, 0.125)  # 45 + 4 * 15 cycles, and a beat
    routed = routed_of(grown_t("M", success=0.1))
    quick, late = (machine_of(routed, PATCH, 15, target).magic_error for target in (TARGET, slow))
    assert late - quick == pytest.approx(15 * 3.5e-7)


def test_a_cell_grows_states_only_from_the_distance_of_the_patch():
    (machine,) = machines_of(routed_of(grown_t("M")), [PATCH], TARGET)
    assert (machine.code_distance, machine.blocks, machine.factory_qubits) == (15, 0, 460 - 449)
    small = machine_of(routed_of(grown_t("F")), PATCH, 9, TARGET)
    # One block succeeds in a sixth of the beats, and two in 31%.
    assert (small.blocks, small.block_distance, small.factory_qubits) == (2, 15, 2 * (460 + 161))


@pytest.mark.parametrize("name", ["cultivation-3e-6", "cultivation-2e-9"])
def test_a_state_in_an_m_cell_errs_at_the_published_rate_in_every_cycle(name):
    supply = by_name(name)
    prompt, late = (
        estimate(grown_t("M", waits, success=0.05), supply=name, code_distance=15).best.magic_error for waits in (0, 10)
    )
    assert 150 * PUBLISHED_IDLING <= late - prompt <= 151 * PUBLISHED_IDLING
    # The decoder takes ten cycles, and the state is accepted in one beat and met in the next.
    assert prompt - supply.magic_error >= (10 + 15 + 15) * PUBLISHED_IDLING


def test_a_state_in_a_cell_stays_grafted_until_its_readout():
    load = Load(t_count=1, synthesis_error=0, active_volume=2, readout_voxels=2)
    cycles = 10 + (1 + 1 + 2) * 15
    assert load.failure(PATCH, 15, TARGET, in_cells=True) == pytest.approx(1e-6 + cycles * 3.5e-7)
    plain = load.failure(replace(PATCH, grafted=False), 15, TARGET, in_cells=True)
    assert plain == pytest.approx(1e-6 + cycles * 1e-9)


def test_a_block_takes_the_room_that_the_budget_asks_for_and_its_state_then_waits_in_a_plain_patch():
    routed = routed_of(grown_t("F", waits=10))
    loose, tight = (machine_of(routed, PATCH, 15, make_target(failure_budget=budget)) for budget in (1e-3, 3e-6))
    assert (loose.blocks, loose.block_distance) == (0, None)
    assert (tight.blocks, tight.block_distance, tight.factory_qubits) == (1, 19, 460 + 721 - 449)
    assert tight.magic_error == pytest.approx(1e-6 + 40 * 3.5e-7 / 25 + 11 * 1.5e-8)


@given(st.floats(0, 9.9e-3), st.integers(1, 498))
def test_a_grafted_code_is_no_better_than_a_plain_patch_and_grows_worse_with_noise(error_rate, half):
    model, distance = FailureModel(), 2 * half + 1
    error = grafted_error(distance, error_rate, model)
    assert model.cycle_error(distance, error_rate) <= error <= grafted_error(distance, error_rate * 1.01, model)


def test_a_lifetime_is_chosen_only_where_it_saves_the_budget():
    load = Load(t_count=100, synthesis_error=0, active_volume=0, waiting_voxels=100 * 50)
    # Without waits the run fails with 100 * (1e-6 + 40 * 3.5e-7) = 0.0015. A beat of waiting adds 0.000525.
    lifetimes = [magic_lifetime(load, PATCH, 15, make_target(failure_budget=one)) for one in (0.001, 0.01, 0.1)]
    assert lifetimes == [None, 1 + int(1.5 * 0.0085 / 0.000525), None]


@given(st.floats(1e-8, 1e-3), st.integers(1, 50))
def test_the_reaction_is_the_fewest_beats_that_are_long_enough(cycle_time, half):
    beat = (2 * half + 1) * cycle_time
    beats = make_target(cycle_time=cycle_time, reaction_time=63e-6).reaction_beats(2 * half + 1)
    assert (beats - 1) * beat < 63e-6 <= beats * beat * (1 + 1e-9)


def test_a_run_that_reacts_too_soon_is_no_machine():
    routed, target = routed_of(one_t(period=5)), make_target(reaction_time=63e-6, code_distance=9)
    assert machine_of(routed, BLOCK, 9, target).reaction == 7  # nothing in it waits for an outcome
    waiting = routed._replace(reacts=True)
    assert machines_of(waiting, [BLOCK], target) == []
    assert "reacts in 1 beat(s), and at code distance 9 the decoder needs 7" in unserved(waiting, [BLOCK], target)


def test_the_failure_model_can_be_set():
    machine = machine_of(routed_of(one_t(period=5)), BLOCK, 5, make_target(prefactor=0.03, threshold=0.02))
    assert machine.volume_error == pytest.approx(6 * 5 * 0.03 * 0.05**3)
    assert make_target(decoder="correlated", prefactor=1).failure_model == (1, 0.0133)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"decoder": "corelated"}, "Did you mean correlated"),
        ({"decoder": "matching", "error_rate": 0.009}, "threshold of 0.00881"),
        ({"prefactor": 0}, "prefactor"),
        ({"reaction": 1, "reaction_time": 1e-5}, "exclude each other"),
        ({"reaction_time": 10}, "in seconds"),
        ({"reaction": 1e-5}, "beats"),
    ],
)
def test_a_target_is_checked(settings, message):
    with pytest.raises(JaxrouteError, match=message):
        make_target(**settings)


def test_loads_add_up_exactly():
    total = total_load([(Load(3, 1e-40, 7, 1, 2), 10**30), (Load(1, 0, 1), Fraction(1, 2))])
    assert total == (3 * 10**30 + 1, pytest.approx(1e-10), 7 * 10**30 + 1, 10**30, 2 * 10**30)


def test_a_load_counts_the_waits_before_and_after_a_merge():
    # The rotation's state is grown for beat 1, met in beat 3, and read out in beat 5.
    schedule = products()
    assert load_of(schedule) == (2, 0, schedule.active_volume, 2, 2)


def test_a_flattened_schedule_keeps_the_errors_of_its_rotations():
    record = {"lower": "full", "rotations": 1, "error": 1e-4, "precision": 1e-3}
    once = one_cx()
    stages = (Stage("loop", 3, (replace(once, program=replace(once.program, circuit=record)),)),)
    order = Repeat((0,), 3)
    whole = StagedSchedule("thrice", stages, order, total_beats(stages, order))
    assert load_of(whole.flatten()).synthesis_error == load_of(whole).synthesis_error == pytest.approx(3e-4)


def test_stages_are_priced_by_their_counts():
    whole = staged()
    (machine,) = machines_of(routed_of(whole), [None], TARGET)
    assert machine.staged is whole and machine.beats == 2 + 101 * 10**20
    assert machine.code_distance == estimate_resources(whole).code_distance == 49


def test_a_schedule_on_demand_is_made_once():
    schedule, calls = one_t(period=5), []
    routed = routed_of(schedule)
    machine = machine_of(routed._replace(schedule=lambda: calls.append(1) or schedule), BLOCK, 5, TARGET)
    assert json.dumps(machine.to_dict()) and repr(machine) and not calls
    assert machine.schedule is machine.schedule is schedule and calls == [1]
    assert pickle.loads(pickle.dumps(machine_of(routed, BLOCK, 5, TARGET))) == machine


def test_an_instruction_with_no_effect_is_not_priced(monkeypatch):
    schedule = one_t()
    monkeypatch.setitem(MEANINGS, Op.MAGIC_MZZ, MEANINGS[Op.MAGIC_MZZ]._replace(effect=None))
    with pytest.raises(JaxrouteError, match="priced"):
        routed_of(schedule)


@pytest.mark.parametrize(
    ("load", "budget", "in_cells", "message"),
    [
        (Load(150, 0.9999e-15, 0), 1e-15, False, "the synthesis of rotations takes 1e-15"),
        (
            Load(10**4, 0, 0),
            1e-5,
            True,
            "10,000 magic states from the best cultivation, cultivation-2e-9, err by 6.7e-05",
        ),
    ],
)
def test_a_budget_that_cannot_be_met_names_what_took_it(load, budget, in_cells, message):
    with pytest.raises(JaxrouteError, match=message):
        check_budget(load, serving(CATALOGUE, 1e-3), make_target(failure_budget=budget), in_cells)


def test_the_catalogue_has_every_published_error_rate_and_marks_thin_samples():
    assert len({supply.name for supply in CATALOGUE}) == len(CATALOGUE)
    assert len({supply.error_rate for supply in CATALOGUE if supply.kind == "cultivation"}) == 29
    assert min(supply.error_rate for supply in serving(CATALOGUE, 0.0011)) == 0.00119
    thin = [by_name(f"cultivation-{error}") for error in ("2e-9", "4e-11", "1e-7")]
    assert [(supply.sampled_errors, supply.uncertain) for supply in thin] == [(12, True), (2, True), (1, True)]
    assert thin[0].magic_error > 4.6e-9 and thin[1].magic_error > 1.6e-10  # by the exact simulation of T
    assert by_name("cultivation-3e-6").cycles * 454 == pytest.approx(14_270, rel=0.002)
    machines = machines_of(routed_of(grown_t("M", success=0.05)), thin[:1], TARGET)
    assert "only 12 sampled error(s)" in " ".join(supply_assumptions(machines, CATALOGUE, TARGET))


def test_without_magic_states_no_supply_is_needed_at_any_error_rate():
    best = estimate(one_cx(), error_rate=5e-3).best
    assert (best.supply, best.factory_qubits, best.magic_error) == ("none", 0, 0)


def test_figures_for_more_noise_are_used_unchanged_and_with_a_warning():
    with pytest.warns(UserWarning, match="below 0.001"):
        result = priced(one_t(), BLOCK, error_rate=1e-4)
    assert result.supplies == (BLOCK,) and "used unchanged" in str(result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"error_rate": 5e-3}, "no supply of magic states has figures above 0.004"),
        ({"error_rate": 1e-3, "supply": "15-to-1-4e-8"}, "above 0.0001"),
        ({"failure_budget": 1e-22}, "1 magic states from the best supply, 225-to-1-5e-20"),
        ({"code_distance": 3}, "at code distance 3, the volume of 5 voxels"),
        ({"code_distance": 8}, "odd"),
        ({"supply": "cultivation"}, "fixed time"),
        ({"supply": "distilation"}, "Did you mean distillation"),
        ({"layout": "rim"}, "layout cannot change a saved schedule"),
        ({"supplies": [{"name": "a", "qubits": 5}]}, "supply 1: it lacks error_rate, magic_error, cycles"),
        ({"supplies": [{"cycle": 5}]}, "Did you mean cycles"),
        ({"supplies": [BLOCK, BLOCK]}, "supply 2: the name 'block' is taken"),
        ({"supplies": BLOCK}, "Give a list"),
    ],
)
def test_refusals_name_their_cause(settings, message):
    with pytest.raises(JaxrouteError, match=message):
        estimate(one_t(), **settings)


def test_distillation_cannot_feed_cultivating_cells():
    with pytest.raises(JaxrouteError, match="M cells need a cultivation"):
        priced(grown_t("M"), BLOCK)


def test_an_invalid_schedule_gets_no_estimate():
    with pytest.raises(VerificationError):
        estimate(one_cx(FLAT))


def test_the_command_reads_supplies_from_a_config_and_flags_override_it(cli):
    one_t().save("t.json")
    Path("own.toml").write_text(
        f'supply = "{MARKUP}"\ncode-distance = 7\ncycle_time = 2e-6\n[[supplies]]\nname = "{MARKUP}"\n'
        "error_rate = 1e-3\nmagic_error = 1e-6\nqubits = 1000\ncycles = 20\n"
    )
    result = cli("estimate", "t.json", "--config", "own.toml", "--code-distance", "9", "--json", "--plot", "front.svg")
    best = json.loads(result.out)["best"]
    assert (best["supply"], best["code_distance"], best["run_time"]) == (MARKUP, 9, pytest.approx(4 * 9 * 2e-6))
    assert "<img" not in estimate("t.json", config="own.toml")._repr_html_()
    assert Path("front.svg").stat().st_size
    assert MARKUP in cli("estimate", "--list-supplies", "--config", "own.toml").out


@pytest.mark.parametrize(
    ("flags", "message"), [(["--plot", "a.jpg"], "unknown kind of figure"), (["-o", "t.json"], "also an input")]
)
def test_the_command_checks_its_outputs_first(cli, flags, message):
    one_t().save("t.json")
    result = cli("estimate", "t.json", *flags)
    assert result.status == 2 and message in result.err
