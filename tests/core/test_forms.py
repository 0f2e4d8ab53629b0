"""The accelerator's forms give the CPU's schedules. They run on a GPU where there is one, and otherwise on the CPU."""

import jax
import numpy as np
import pytest
from drawn import with_conditions
from products import random_products

import jaxroute
from jaxroute import Program, random_program
from jaxroute._core.forms import ACCELERATOR, CPU
from jaxroute._model.options import resolve_options
from jaxroute._preparation.problem import wave_size
from jaxroute._routing import devices
from jaxroute._routing.inputs import place_program


@pytest.fixture
def in_both_forms(monkeypatch):
    def check(program, **options):
        expected = jaxroute.route(program, preset="paper", device="cpu", **options)
        jaxroute.verify(expected)
        with monkeypatch.context() as patch:
            device = jax.default_backend()
            if device == "cpu":
                patch.setattr(devices, "on_accelerator", lambda: True)
            assert devices.current_forms() is ACCELERATOR
            assert jaxroute.route(program, preset="paper", device=device, **options) == expected

    return check


def test_waves_of_pairs(in_both_forms):
    program = random_program(30, 150, ops=["CX", "MEAS_XX", "MEAS_ZZ", "MAGIC_MZZ", "MAGIC_MOVE", "UNIT_H", "UNIT_S"])
    in_both_forms(with_conditions(program, np.random.default_rng(0)), wave=8, magic_period=2)


@pytest.mark.parametrize(
    "supply",
    [
        {"layout": "cultivation", "magic_success": 0.2},
        {"layout": "cultivation", "magic_success": 0.2, "magic_lifetime": 2},
        {"layout": "cultivation", "magic_period": 3},
        {"layout": "rim", "magic_success": 0.3, "magic_period": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("readouts", [True, False])
def test_trees_supplies_and_commute(in_both_forms, supply, readouts):
    rng = np.random.default_rng(0)
    instructions = [one for one in random_products(rng, 16, 80, mixed=True) if readouts or one[0] != "ROTATE_T"]
    program = with_conditions(Program.from_instructions(instructions, num_qubits=16), rng)
    in_both_forms(program, wave=1, commute=True, **supply)


def test_the_default_wave_is_wide_only_where_paths_are_short():
    side = 64
    options = resolve_options({"preset": "paper"})
    neighbours = [("CX", qubit, qubit + 1) for qubit in range(0, side * side, 2)]
    local = place_program(Program.from_instructions(neighbours), options)
    scattered = place_program(random_program(side * side, 20_000), options)
    assert wave_size(local, options, True, ACCELERATOR) == 256
    assert wave_size(scattered, options, True, ACCELERATOR) == 32
    assert wave_size(local, options, True, CPU) == wave_size(local, options, False, ACCELERATOR) == 1
