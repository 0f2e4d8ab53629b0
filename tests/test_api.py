"""The Python API as people call it: with NumPy values, generators and mistakes."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import jaxroute
from jaxroute import ExponentialWeights, JaxrouteError, Layout, Program, route

INSTRUCTIONS = [("CX", 0, 1), ("MAGIC_MZZ", 1), ("UNIT_H", 0)]
PROGRAM = Program.from_instructions(INSTRUCTIONS)
RESULT_TYPES = {
    "TaskFeatures",
    "Comparison",
    "Estimate",
    "Evaluation",
    "JaxrouteError",
    "Machine",
    "Resources",
    "Tuning",
    "VerificationError",
}


@pytest.fixture(scope="module")
def schedule():
    return route(PROGRAM, preset="paper")


@pytest.mark.parametrize("name", sorted(set(jaxroute.__all__) - RESULT_TYPES))
def test_a_call_that_fits_no_signature_is_refused(name):
    function = getattr(jaxroute, name)
    with pytest.raises(JaxrouteError, match=rf"{name}: too many positional arguments\. (Call|Get)") as refusal:
        function(*range(20))
    assert isinstance(refusal.value, TypeError)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: jaxroute.verify(s, simulat=True), "Did you mean simulate"),
        (lambda s: jaxroute.verify(s, simulate="no"), "simulate is 'no'"),
        (lambda s: jaxroute.export(s, "file"), "'to'"),
        (lambda s: jaxroute.read_program(PROGRAM, lower="ful"), "Did you mean full"),
        (lambda s: ExponentialWeights(bas=2), "Did you mean base"),
        (lambda s: Program(INSTRUCTIONS), "from Program.from_instructions"),
        (lambda s: Program.from_instructions(None), "no list"),
        (lambda s: Program.from_instructions([("CX", True, False)]), "no qubit id"),
        (lambda s: Layout(np.zeros((3, 3))), r"\], \[0.*no list of rows"),
        (lambda s: s.occupancy(stp=2), "Did you mean stop"),
        (lambda s: s.paths(3), "names no instruction"),
        (lambda s: PROGRAM[:2], "names no instruction"),
        (lambda s: route(PROGRAM, progress=lambda: None), r"function of \(done, total\)"),
        (lambda s: route(PROGRAM, select=lambda: None), r"function of \(ready\)"),
        (lambda s: route(PROGRAM, critical_path=Fraction(1, 2)), "critical_path is"),
        (lambda s: route(PROGRAM, weights=np.exp, weight_base=3), "for exponential weights"),
    ],
)
def test_mistakes_are_refused(schedule, call, message):
    with pytest.raises(JaxrouteError, match=message):
        call(schedule)


def test_an_error_of_the_users_own_function_is_left_as_it_is():
    with pytest.raises(TypeError, match="has no len") as raised:
        route(PROGRAM, preset="paper", progress=lambda done, total: len(done))
    assert not isinstance(raised.value, JaxrouteError)


def test_numpy_values_and_generators_serve_as_python_ones(schedule):
    program = Program.from_instructions((op, *np.uint8(qubits)) for op, *qubits in INSTRUCTIONS)
    plane = {"layout": np.array(schedule.layout.rows), "placement": iter(schedule.placement.tolist())}
    numbers = {"wave": np.int8(1), "seed": np.uint8(255), "h_beats": np.int8(3), "kink_repair": np.True_}
    assert route(program, preset="paper", **plane, **numbers) == schedule


def test_the_weight_flags_are_options_too():
    program = jaxroute.random_program(qubits=16, instructions=60)
    flagged = route(program, preset="paper", weight_base=1, weight_constant=2)
    assert flagged == route(program, preset="paper", weights=ExponentialWeights(1, 2))
    assert flagged != route(program, preset="paper")


def test_results_are_values(schedule):
    assert len({schedule, copy.deepcopy(schedule), pickle.loads(pickle.dumps(schedule))}) == 1
    for array in (schedule.placement, schedule.holds, schedule.paths(0)[0], schedule.layout.sites):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_threads_do_not_disturb_each_other():
    def routed(seed):
        return route(jaxroute.random_program(qubits=16, instructions=60, seed=seed), preset="paper")

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(routed, range(8))) == list(map(routed, range(8)))
