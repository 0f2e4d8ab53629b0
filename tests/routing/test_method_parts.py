"""The parts that the cell-by-cell methods share, each against a slow and plain version."""

from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxroute._model.instructions import Kinks
from jaxroute._routing.baselines.edpc import in_phases
from jaxroute._routing.baselines.search3d import MEMORY, Occupancy, Stretches
from jaxroute._routing.baselines.timing import cheapest_beats, without_loops

quick = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def one_run(first, length):
    return Stretches(np.array([0]), np.array([first]), np.array([first + length]))


@quick
@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(1, 80)), max_size=6), st.integers(0, 250), st.integers(1, 90)
)
def test_occupancy_is_exact_for_recent_beats_and_takes_older_ones_for_used(runs, base, length):
    occupancy, taken = Occupancy(np.zeros(1)), set()
    for first, beats in runs:
        occupancy.take(one_run(first, beats))
        taken |= {*range(first, first + beats), *range(first + beats - MEMORY)}
    assert int(occupancy.seen_from(base)[0]) == sum(1 << k for k in range(MEMORY) if base + k in taken)
    lowest = next(beat for beat in range(base, 400) if taken.isdisjoint(range(beat, beat + length)))
    assert occupancy.least_lift(one_run(0, length), base) == lowest


def price(moves, beats, costs, idle, parity):
    spans = [sorted(pair) for pair in zip([beats[0], *beats], [*beats, beats[-1]], strict=True)]
    kinks = sum(moves[i] != moves[i + 1] and beats[i] != beats[i + 1] for i in range(len(moves) - 1))
    fits = all(idle[cell, low : high + 1].all() for cell, (low, high) in enumerate(spans))
    total = sum(costs[low : high + 1].sum() for low, high in spans)
    return total if fits and parity in (Kinks.ANY, kinks % 2) else np.inf


@quick
@given(st.lists(st.sampled_from([1, 10]), min_size=1, max_size=4), st.sampled_from(Kinks), st.integers(0, 1000))
def test_retiming_finds_the_cheapest_beats_of_the_wanted_parity(moves, parity, seed):
    rng, cells = np.random.default_rng(seed), np.cumsum([0, *moves])
    costs, idle = rng.integers(1, 9, 3), rng.random((len(cells), 3)) < 0.8
    best = min(price(moves, beats, costs, idle, parity) for beats in product(range(3), repeat=len(moves)))
    beats = cheapest_beats(cells, costs, idle, parity)
    assert (beats is None) if best == np.inf else price(moves, beats, costs, idle, parity) == best


def test_a_walk_loses_its_loops():
    assert without_loops(np.array([0, 1, 2, 12, 11, 1, 2, 3])).tolist() == [0, 1, 2, 3]


def test_a_route_that_crosses_two_others_changes_stage_between_them():
    # On a plane ten cells wide: two routes go down columns 1 and 3, and cross one that goes along row 1.
    routes = {0: np.array([1, 11, 21]), 1: np.arange(10, 15), 2: np.array([3, 13, 23])}
    paths = in_phases(routes, np.full(3, Kinks.EVEN))
    assert [paths[task].beats.tolist() for task in routes] == [[0, 0], [1, 1, 0, 0], [1, 1]]
