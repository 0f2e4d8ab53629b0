import inspect
from dataclasses import fields
from typing import Unpack

import jax
import pytest

from jaxroute import ExponentialWeights, JaxrouteError, Program, Timing, route
from jaxroute._api import WEIGHT_FLAGS, read_options
from jaxroute._model.options import NEGATIONS, Options, RouteOptions
from jaxroute._model.timing import draw


def test_editors_see_every_option_of_route():
    assert inspect.signature(route).parameters["options"].annotation == Unpack[RouteOptions]
    assert set(RouteOptions.__annotations__) == {*(field.name for field in fields(Options)), *NEGATIONS, *WEIGHT_FLAGS}


def test_a_negation_is_overridden_like_its_option(tmp_path):
    (tmp_path / "run.toml").write_text("no-merge = true\ncommute = true")
    assert not read_options(tmp_path / "run.toml", {}).merge
    chosen = read_options(tmp_path / "run.toml", {"merge": True, "no_commute": True})
    assert (chosen.merge, chosen.commute) == (True, False)


def test_the_seed_reaches_the_magic_states_only_if_they_are_random():
    assert Options(seed=5).timing == Timing()
    assert Options(seed=5, magic_success=0.5).timing == Timing(magic_success=0.5, magic_seed=5)


@pytest.mark.parametrize(
    "option", [{"magic_success": 0}, {"magic_success": 1.5}, {"y_beats": 0}, {"max_weight": 0}, {"commute": "yes"}]
)
def test_a_bad_value_is_refused_by_name(option):
    with pytest.raises(JaxrouteError, match=f"{next(iter(option))} is "):
        read_options(None, option)


@pytest.mark.parametrize("transform", [jax.jit, jax.grad])
def test_a_traced_number_is_refused_with_the_way_out(transform):
    with pytest.raises(JaxrouteError, match=r"traced.*jaxroute\.core"):
        transform(lambda base: ExponentialWeights(base).base)(2.0)


def test_draws_are_the_documented_ones():
    assert draw(7, 2, 3, 100) == 174793766
    assert draw(7, [1, 2], 3, [[99], [100]])[1, 1] == 174793766


def test_a_program_takes_conditions_and_updates_of_the_frame():
    instructions = [("MEAS_Z", 0), ("MEAS_PAULI", "X0", "Y1"), ("XOR", "Z2"), ("UNIT_S", 1)]
    program = Program.from_instructions(instructions, conditions={2: {0: 1}, 3: {0: False, 1: 1}})
    assert (program.conditions.tolist(), program.paulis.tolist()) == ([[], [], [1], [0, 3]], [0, 0, 2, 0])
    assert program.num_qubits == 3
    assert program.prefix(3) == Program.from_instructions(instructions[:3], conditions={2: {0: 1}})


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([(1, 0)], "conditions is"),
        ({3: {0: 1}}, "on 3, which names no instruction"),
        ({2: 0}, "condition of instruction 2 is 0"),
        ({2: {0: 2}}, "condition of instruction 2"),
        ({2: {1: 1}}, "instruction 2 .*earlier measurements"),
        ({0: {0: 1}}, "instruction 0 .*earlier measurements"),
    ],
)
def test_a_bad_condition_is_refused(conditions, message):
    with pytest.raises(JaxrouteError, match=message):
        Program.from_instructions([("MEAS_Z", 0), ("ROTATE_T", "X0"), ("UNIT_S", 1)], conditions=conditions)


@pytest.mark.parametrize("word", ["max_qubits", "deadline", "rounds", "colour"])
def test_a_name_that_is_close_to_none_gets_the_list(word):
    with pytest.raises(JaxrouteError, match=r"Use one of: .*layout"):
        read_options(None, {word: 1})


@pytest.mark.parametrize(("word", "meant"), [("layuot", "layout"), ("lifetime", "magic_lifetime"), ("sead", "seed")])
def test_a_slip_gets_its_name(word, meant):
    with pytest.raises(JaxrouteError, match=f"Did you mean {meant}"):
        read_options(None, {word: 1})


def test_a_reaction_in_seconds_is_told_its_unit():
    with pytest.raises(JaxrouteError, match=r"reaction is 1e-05\. Use a whole number of beats"):
        read_options(None, {"reaction": 1e-5})
