"""Settling moves paths in time and changes nothing else."""

import jax
import numpy as np
import pytest
from drawn import parsed, random_case, with_conditions
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxroute
from jaxroute import Program, random_program
from jaxroute._core.xla import SMALLEST_BUCKET
from jaxroute._model.options import resolve_options
from jaxroute._preparation.paths import Paths, StackedPath, to_schedule
from jaxroute._routing import annealing, settling
from jaxroute._routing.inputs import place_program
from jaxroute._routing.routing import Routing
from jaxroute._routing.settling import settle

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=30)
OPS = ["CX", "CX", "MEAS_ZZ", "MEAS_XX", "MAGIC_MZZ", "MAGIC_MOVE", "UNIT_H", "UNIT_S"]
timings = st.fixed_dictionaries(
    {"magic_period": st.integers(1, 9), "h_beats": st.integers(1, 5), "reaction": st.integers(0, 4)}
)


def shadow(points):
    """The cells that a path crosses, in order."""
    cells = [tuple(points[0, :2])]
    for goal in points[1:, :2]:
        while cells[-1] != tuple(goal):
            cells.append(tuple(cells[-1] + np.sign(goal - cells[-1])))
    return cells


def kink_parity(points):
    axes = np.abs(np.diff(points, axis=0)).argmax(axis=1).tolist()
    return sum(climb == 2 and a != b for a, climb, b in zip(axes, axes[1:], axes[2:], strict=False)) % 2


def before_and_after(program, **options):
    before, after = (jaxroute.route(program, preset="paper", settle=settle, **options) for settle in (False, True))
    if after.runnable:
        jaxroute.verify(after)
    assert after.beats == before.beats
    assert after.active_volume <= before.active_volume
    assert (after.path_lengths <= before.path_lengths).all()
    for path in range(0, len(after.points), 1 + len(after.points) // 200):
        assert shadow(after.points[path]) == shadow(before.points[path])
        assert kink_parity(after.points[path]) == kink_parity(before.points[path])
    return before, after


def settled_beats(program, drawing, paths, tasks=None, readouts=None, **options):
    program = parsed(program) if isinstance(program, str) else Program.from_instructions(program)
    problem = place_program(program, resolve_options({"layout": drawing.split(), **options}))
    pairs = zip(tasks or range(len(paths)), paths, strict=True)
    steps = Paths.from_paths([(task, StackedPath(*map(np.array, path))) for task, path in pairs])
    steps = steps._replace(readouts=readouts and np.array(readouts))
    jaxroute.verify(to_schedule(problem, steps))
    settle(Routing(problem, steps), lambda done, total: None)
    jaxroute.verify(to_schedule(problem, steps))
    return [beats[:-1].tolist() for beats in np.split(steps.beats, steps.offsets[1:-1])]


def test_a_path_that_nothing_holds_down_becomes_flat():
    assert settled_beats("MEAS_ZZ 0 1", "Q..Q", [([0, 1, 2, 3], [0, 0, 7])]) == [[7, 7, 7]]


def test_a_path_stays_below_the_next_use_of_its_qubit():
    paths = [([0, 1, 2, 3], [0, 0, 7]), ([0, 4], [4])]
    assert settled_beats("MEAS_ZZ 0 1 / UNIT_H 0", "Q..Q .###", paths) == [[4, 7, 7], [5]]


def test_a_cx_keeps_one_kink_of_one_beat():
    assert settled_beats("CX 0 1", "Q. #Q", [([0, 1, 3], [0, 9])]) == [[8, 9]]


def test_a_fork_rises_with_its_tree():
    tree = [([0, 1, 2, 3, 4], [0, 0, 0, 7]), ([7, 2], [0])]
    assert settled_beats("MEAS_ZZ 0 1 2", "Q...Q ##V##", tree, tasks=[0, 0]) == [[7, 7, 7, 7], [7]]


def test_a_merge_rises_until_its_readout_would_be_too_early():
    program = [("ROTATE_T", "Z0")]
    assert settled_beats(program, "F.Q", [([0, 1, 2], [0, 0])], readouts=[9], reaction=2) == [[6, 6]]


def test_a_path_ends_in_time_for_a_later_readout_that_it_corrects():
    program, paths = [("MEAS_XX", 0, 1), ("ROTATE_T", "Z0")], [([2, 5, 8, 11], [0, 3, 3]), ([0, 1, 2], [1, 1])]
    assert settled_beats(program, "F.Q ##. ##. ##Q", paths, readouts=[-1, 6], reaction=2)[0] == [2, 3, 3]


def test_a_path_stays_below_the_growth_of_a_later_state():
    paths = [([3, 4, 5], [0, 0]), ([4, 1], [9])]
    assert settled_beats("MEAS_ZZ 1 2 / MAGIC_MZZ 0", "#V# QMQ", paths, magic_period=4) == [[5, 5], [9]]


def test_a_long_path_gets_its_parity_back():
    cells, beats = [*range(80), 159, 239], [0] * 70 + [5] * 9 + [9, 9]
    drawing = f"Q{'.' * 79} {'#' * 79}. {'#' * 79}Q"
    # Settling starts from the last edge. It takes a repair of two voxels rather than go all the way for one of one.
    for path, climbs in (((cells, beats), 2), ((cells[::-1], beats[::-1]), 1)):
        (settled,) = settled_beats("CX 0 1", drawing, [path])
        assert np.abs(np.diff(settled)).sum() == climbs


def products(rng, qubits, count):
    def product(op):
        operands = rng.permutation(qubits)[: rng.integers(1 + (op == "CONTROL"), 5)]
        return (op, *(f"{rng.choice([*'XYZZ'])}{qubit}" for qubit in operands))

    ops = rng.choice(["MEAS_PAULI", "ROTATE_T", "CONTROL"], count).tolist()
    return Program.from_instructions(map(product, ops), num_qubits=qubits)


@pytest.mark.parametrize(
    "supply", [{}, {"layout": "cultivation"}, {"layout": "cultivation", "magic_success": 0.3}], ids=str
)
def test_products_and_readouts_stay_valid_and_lose_volume(supply):
    rng, volumes = np.random.default_rng(0), np.zeros(2, int)
    for case in range(12):
        program = products(rng, int(rng.integers(4, 17)), 60)
        program = with_conditions(program, rng) if case % 3 == 0 else program
        timing = {"reaction": case % 4, "y_beats": 1 + case % 2, "magic_period": 1 + case % 5}
        before, after = before_and_after(program, commute=case < 6, **timing, **supply)
        assert np.array_equal(after.readouts, before.readouts)
        volumes += before.path_lengths.sum(), after.path_lengths.sum()
    assert volumes[1] < 0.9 * volumes[0]


@seeded
@given(st.integers(0, 10**6), timings)
def test_paths_that_commute_stay_valid(seed, timing):
    before_and_after(random_program(2 + seed % 9, 80, seed, ["CX", "MEAS_ZZ", "MAGIC_MZZ"]), commute=True, **timing)


@seeded
@given(st.integers(0, 10**6), timings, st.booleans(), st.sampled_from(["first", "cheapest"]))
def test_holds_factories_trees_and_conditions_stay_valid(seed, timing, conditional, repair):
    rng = np.random.default_rng(seed)
    ops = OPS + ["MAGIC_MZ3", "MAGIC_MZ4"] * (seed % 2)
    program = random_program(int(rng.integers(3, 26)), 60, seed, ops)
    before_and_after(with_conditions(program, rng) if conditional else program, repair=repair, **timing)


@seeded
@given(st.integers(0, 10**6), timings, st.sampled_from(["projection", "lookahead-projection"]))
def test_paths_on_drawn_layouts_stay_valid(seed, timing, method):
    layout, program, _ = random_case(np.random.default_rng(seed), (6, 9), 0.3)
    before_and_after(program, layout=layout, method=method, **timing)


def test_twists_are_shortened_without_running_into_themselves():
    program = Program.from_instructions([("UNIT_H", 1), ("CX", 0, 1)] * 5)
    before, after = before_and_after(program, layout=[".....", "Q...V", "....."], h_beats=9)
    assert any(len(set(cells := shadow(path))) < len(cells) for path in map(after.points.__getitem__, range(5)))
    assert after.active_volume < before.active_volume


def test_unrepaired_parities_stay_as_they_are():
    before_and_after(random_program(16, 100, ops=OPS), kink_repair=False)


def test_a_program_of_several_chunks_loses_volume():
    before, after = before_and_after(random_program(36, 5000, ops=["CX"]))
    assert sum(len(shadow(after.points[path])) for path in range(2500)) > SMALLEST_BUCKET
    assert after.active_volume < before.active_volume


def test_a_method_that_does_not_stack_is_left_alone():
    before, after = before_and_after(random_program(9, 40, ops=OPS), method="bfs")
    assert after == before


@pytest.mark.parametrize(("module", "name"), [(annealing, "offer_swaps"), (settling, "raise_subpaths")])
def test_the_kernels_lower_for_cuda(monkeypatch, module, name):
    kernel, platforms = getattr(module, name), []

    def lower_and_call(*arguments):
        if not platforms:
            platforms.extend(jax.export.export(kernel, platforms=["cuda"])(*arguments).platforms)
        return kernel(*arguments)

    monkeypatch.setattr(module, name, lower_and_call)
    jaxroute.route(random_program(30, 200))
    assert platforms == ["cuda"]
