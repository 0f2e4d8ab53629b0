"""The choice of a device, and routing for the figures alone."""

import json
import math
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from products import random_products

import jaxroute
from jaxroute import random_program
from jaxroute._model.options import resolve_options
from jaxroute._routing import device_costs as costs
from jaxroute._routing import devices
from jaxroute._routing.inputs import place_program

WIDE = random_program(64 * 64, 2000)
PROGRAMS = WIDE, jaxroute.hub_program(500), random_products(np.random.default_rng(0), 100, 200)


def placed_with(program, **given):
    options = resolve_options({"preset": "paper"} | given)
    return options, place_program(program, options)


@pytest.fixture
def gpu(monkeypatch):
    """A default device that is no CPU."""
    cpu = jax.local_devices(backend="cpu")[0]

    def find_device(name):
        return cpu if name == "cpu" or jax.default_device.value else SimpleNamespace(platform="gpu")

    monkeypatch.setattr(devices, "find_device", find_device)


@pytest.mark.parametrize(("slowness", "platform"), [(1e-9, "gpu"), (1e9, "cpu")])
def test_auto_takes_the_device_that_the_model_finds_quicker(gpu, monkeypatch, slowness, platform):
    monkeypatch.setattr(costs, "ASSUMED", costs.Accelerator(slowness, slowness, 1 / slowness))
    for program in PROGRAMS:
        assert devices.choose_device(*placed_with(program)).platform == platform
    for named in ("cpu", "gpu"):
        assert devices.choose_device(*placed_with(WIDE, device=named)).platform == named
    with jax.default_device(jax.local_devices(backend="cpu")[0]):
        assert devices.choose_device(*placed_with(WIDE)).platform == "cpu"


@pytest.mark.parametrize(
    "options",
    [{"method": "bfs"}, {"select": max}, {"engine": "host"}, {"priority": lambda task: task.index}],
    ids=min,
)
def test_auto_keeps_other_methods_and_a_users_order_on_the_cpu(gpu, monkeypatch, options):
    monkeypatch.setattr(costs, "ASSUMED", costs.Accelerator(0, 0, math.inf))
    assert devices.choose_device(*placed_with(WIDE, **options), lanes=1000).platform == "cpu"


@pytest.mark.parametrize("search", ["exact", "lines"])
def test_the_model_favours_an_accelerator_for_more_lanes_and_for_wider_programs(search):
    def speed_up(program, lanes):
        cpu, accelerator = costs.modelled_microseconds(*placed_with(program, search=search), lanes)
        return cpu / accelerator

    for program in PROGRAMS:
        assert speed_up(program, 16) < speed_up(program, 256) < speed_up(program, 4096)
    one_at_a_time = jaxroute.Program.from_instructions([("MEAS_ZZ", 0, 64 * 32 + 21)] * 2000, num_qubits=64 * 64)
    assert 10 * speed_up(one_at_a_time, 1) < speed_up(WIDE, 1)


def test_the_figures_without_paths_are_those_with_them(cli):
    random_program(30, 2000, ops=["CX", "MEAS_XX", "MAGIC_MZZ", "UNIT_H"]).save("program.in")
    command = "route", "program.in", "--preset", "paper", "--json", "--error-rate", "1e-3"
    without, kept = (json.loads(cli(*command, *more).out) | {"seconds": 0} for more in ((), ("-o", "schedule.npz")))
    assert without == kept and kept["active_volume"] == jaxroute.load_schedule("schedule.npz").active_volume
