"""The exact search against SciPy's Dijkstra, in each form of relaxation and each size of window."""

import numpy as np
import pytest
from searching import checked_cost, damaged_rim, ends, instructions, joinable, least_cost, scattered, search_all

from jaxroute import ExponentialWeights, TableWeights, random_program
from jaxroute._core.forms import ACCELERATOR, CPU
from jaxroute._core.plane import FAR
from jaxroute._core.search import exact_route
from jaxroute._core.window import windows
from jaxroute._model.options import resolve_options
from jaxroute._preparation.problem import build_problem
from jaxroute._routing.inputs import place_program


@pytest.mark.parametrize(
    ("draw", "side", "pitch", "tiles"),
    [(scattered, 40, 1, [1, 2]), (damaged_rim, 54, 2, [1, 1, 1, 4])],
)
def test_the_search_is_exact_and_scans_find_the_same_path(draw, side, pitch, tiles):
    rng, found = np.random.default_rng(side), 0
    for weights, spread in (
        (ExponentialWeights(), 9),
        (ExponentialWeights(1.4, 3), 25),
        (TableWeights([5, 1, 9] * 4), 7),
    ):
        cells = draw(rng, side)
        heights = rng.integers(0, spread, cells.shape, dtype=np.int32)
        program = joinable(cells, instructions(rng, np.argwhere(np.isin(cells, ["Q", "V"])), 30))
        swept, scanned = (
            search_all(exact_route, cells, program, heights, weights, form) for form in (CPU, ACCELERATOR)
        )
        for instruction, (lattice, path, costs), (_, scanned_path, _) in zip(program, swept, scanned, strict=True):
            assert (lattice.pitch, [window.tile for window in windows(lattice, False, CPU.tile)]) == (pitch, tiles)
            assert checked_cost(cells, instruction, path, costs) == least_cost(cells, costs, *ends(cells, instruction))
            assert path == scanned_path
        found += len(program)
    assert found > 45


@pytest.mark.parametrize("qubits", [2, 300 * 300])
def test_no_route_can_cost_as_much_as_none(qubits):
    options = resolve_options({"preset": "paper", "weights": ExponentialWeights(1000)})
    problem, _ = build_problem(place_program(random_program(qubits, 1), options), options, True, CPU)
    assert 2 * int(problem.weights.max()) * int(problem.longest_route) < FAR
