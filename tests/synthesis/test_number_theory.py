"""The grid problem, the norm equation and exact synthesis, each against a search through all cases."""

import cmath
from decimal import Decimal, localcontext
from itertools import product

import numpy as np
import pytest

from jaxroute._synthesis.grid import Grid, Region, level
from jaxroute._synthesis.norms import solve_norm_equation
from jaxroute._synthesis.rings import DIGITS, Omega, Point, RootTwo
from jaxroute._synthesis.words import cheapest_word

POWERS = np.exp(0.25j * np.pi * np.arange(4))


@pytest.fixture(autouse=True)
def digits():
    with localcontext(DIGITS):
        yield


def coefficients(reach):
    return np.array(list(product(range(-reach, reach + 1), repeat=4)))


@pytest.mark.parametrize("t_count", [9, 10])
@pytest.mark.parametrize(("direction", "half_arc", "chord"), [(0.3, 0.25, 0.96), (0.0, 0.3, 0.95), (2.1, 0.01, 0.5)])
def test_the_grid_has_every_point_of_a_region_and_no_other(direction, half_arc, chord, t_count):
    axis, first, last = (Point.at_angle(Decimal(direction + turn)) for turn in (0, -half_arc, half_arc))
    found = [(m.a, m.b, m.c, m.d) for m in Grid(Region(axis, Decimal(chord), first, last)).points(t_count)]
    size = level(t_count)
    all_points = coefficients(8)
    seen = all_points @ POWERS / float(size.radius) / cmath.exp(1j * direction)
    bullets = all_points @ (POWERS * [1, -1, 1, -1]) / float(size.bullet_radius)
    inside = (abs(seen) <= 1) & (abs(bullets) <= 1) & (seen.real >= chord) & (abs(np.angle(seen)) <= half_arc)
    expected = [tuple(point) for point in all_points[inside].tolist() if not Omega(*point).is_even()]
    assert sorted(found) == expected
    assert len(found) > 5


def test_the_norm_equation_is_solved_whenever_it_can_be():
    squares = (Omega(*point).abs_squared() for point in coefficients(6).tolist())
    solvable = {(square.a, square.b) for square in squares}
    for a, b in product(range(-2, 49), range(-36, 37)):
        solution = solve_norm_equation(RootTwo(a, b))
        assert (solution is not None) == ((a, b) in solvable)
        assert solution is None or solution.abs_squared() == RootTwo(a, b)


def test_the_norm_equation_gives_no_wrong_answer_for_large_numbers():
    numbers = [Omega(*point).abs_squared() for point in np.random.default_rng(0).integers(-999, 999, (99, 4)).tolist()]
    solved = [(xi, solution) for xi in numbers if (solution := solve_norm_equation(xi))]
    assert all(solution.abs_squared() == xi for xi, solution in solved)
    assert len(solved) > 40


def test_a_word_has_the_t_count_at_which_its_first_entry_is_found():
    region = Region(
        *(Point.at_angle(Decimal(1)), Decimal("0.8")), *map(Point.at_angle, (Decimal("0.5"), Decimal("1.5")))
    )
    counts = []
    for t_count in range(2, 8):
        for m in Grid(region).points(t_count):
            t = solve_norm_equation(level(t_count).norm - m.abs_squared())
            if t is not None:
                counts.append((t_count, cheapest_word(m, t)[0].t_count))
    assert all(found == expected for expected, found in counts)
    assert {expected for expected, _ in counts} == set(range(2, 8))
