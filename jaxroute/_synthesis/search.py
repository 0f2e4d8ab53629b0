"""The search for an under- and an over-rotation whose errors cancel to first order.

Divide a unitary's first entry by the target's, and call that x + iy. Its error then has a coherent part xy, which has
a sign, and an incoherent part e. Two unitaries with opposite signs are mixed so that the coherent parts cancel. The
mixture's error is then the mean of e, and that is within a budget ε if

    (e₁ - ε) / |x₁y₁| + (e₂ - ε) / |x₂y₂| ≤ 0.

So the search first takes the cheapest unitary with e ≤ ε. What that leaves of the budget widens the region for its
partner. For a small angle the first is the identity, and the partner lies far off, is short, and is seldom drawn.
"""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from jaxroute._synthesis.grid import Grid, Region, level
from jaxroute._synthesis.norms import solve_norm_equation
from jaxroute._synthesis.rings import Omega, Point, RootTwo

# A step is sought only where its failures cost at most so many T gates in the mean. The best seldom cost half as much.
_DEAREST_FAILURES = 5.0
# Each T gate more doubles the candidates, so the search goes only so far past its first answer.
_FURTHER_T_COUNTS = 3


class Candidate(NamedTuple):
    """The first entry of a unitary, and how it stands to the target. There may be no second entry to go with it."""

    m: Omega
    remainder: RootTwo  # what |t|² must be
    x: float
    y: float
    flip: float  # |t|² / N: the chance that it flips the qubit, or that it fails as a projective step
    incoherent: float  # e
    cost: float  # in T gates, with those of its failures

    @property
    def coherent(self) -> float:
        return self.x * self.y


class Unitary(NamedTuple):
    """[[m, -t*], [t, m*]] / √N."""

    entry: Candidate
    t: Omega


class Search(NamedTuple):
    target: Point  # the first entry of the rotation
    budget: float
    # For projective steps, the T gates of a correction. None for words that act on the data itself.
    correction_cost: float | None = None

    def nearest(self) -> Unitary:
        """The cheapest unitary whose incoherent error is within the budget."""
        half_arc = math.asin(math.sqrt(self.budget))

        def price(candidate: Candidate) -> float:
            return candidate.cost if candidate.incoherent <= self.budget else math.inf

        return self._cheapest(self._region(0.0, half_arc, -half_arc, half_arc), price, least_price=float)

    def partner(self, first: Candidate) -> Unitary:
        """The unitary on the other side of the target whose mixture with `first` is cheapest, within the budget."""
        side = -1 if first.coherent > 0 else 1
        pull = abs(first.coherent)
        slack = (self.budget - first.incoherent) / pull
        # On the unit circle at an angle δ, the condition e ≤ ε + slack |xy| is sin²δ ≤ ε + slack |sin δ cos δ|.
        # That is an arc, which leans away from `first`.
        lean = math.atan(slack) / 2
        half_arc = math.asin(math.sqrt(math.sin(lean) ** 2 + self.budget * math.cos(2 * lean)))
        farthest = lean + half_arc

        def mean_cost(cost: float, counterpull: float) -> float:
            return (cost * pull + first.cost * counterpull) / (pull + counterpull)

        def price(candidate: Candidate) -> float:
            counterpull = side * candidate.coherent
            fits = counterpull > 0 and candidate.incoherent <= self.budget + slack * counterpull
            return mean_cost(candidate.cost, counterpull) if fits else math.inf

        def least_price(t_count: int) -> float:
            return min(t_count, mean_cost(t_count, min(farthest, 0.5)))

        region = self._region(side * lean, half_arc, *sorted((0.0, side * farthest)))
        return self._cheapest(region, price, least_price)

    def _region(self, middle: float, half_arc: float, first: float, last: float) -> Region:
        """A word must be near the arc itself. A step need only point at it, and so has a whole sector."""
        chord = _turn(half_arc).x
        if self.correction_cost is not None:
            most_failures = min(0.5, _DEAREST_FAILURES / self.correction_cost)
            chord *= Decimal(math.sqrt(1 - most_failures))
        return Region(self.target * _turn(middle), chord, self.target * _turn(first), self.target * _turn(last))

    def _cheapest(
        self, region: Region, price: Callable[[Candidate], float], least_price: Callable[[int], float]
    ) -> Unitary:
        """Go up the T counts, until the least price that a T count allows cannot beat the best."""
        grid = Grid(region)
        best = None
        best_price = math.inf
        last_t_count = math.inf
        t_count = 0
        while best is None or (t_count <= last_t_count and least_price(t_count) < best_price):
            cheaper = [each for each in self._candidates(grid, t_count) if price(each) < best_price]
            # Among equals, the most precise leaves most of the budget.
            for candidate in sorted(cheaper, key=lambda each: (price(each), each.incoherent)):
                t = solve_norm_equation(candidate.remainder)
                if t is not None:
                    best = Unitary(candidate, t)
                    best_price = price(candidate)
                    last_t_count = min(last_t_count, t_count + _FURTHER_T_COUNTS)
                    break
            t_count += 1
        return best

    def _candidates(self, grid: Grid, t_count: int) -> Iterator[Candidate]:
        size = level(t_count)
        for m in grid.points(t_count):
            entry = m.value()
            x = float(self.target.dot(entry) / size.radius)
            y = float(self.target.cross(entry) / size.radius)
            remainder = size.norm - m.abs_squared()
            flip = float(remainder.value() / size.norm.value())
            if self.correction_cost is None:
                yield Candidate(m, remainder, x, y, flip, y * y + flip, t_count)
            else:  # a flip of the ancilla is seen and corrected, so it costs T gates and is no error
                yield Candidate(m, remainder, x, y, flip, y * y, t_count + flip * self.correction_cost)


def _turn(angle: float) -> Point:
    """exp(i angle), exactly of length 1, though its angle has only the digits of a double."""
    tangent = Decimal(math.tan(angle / 2))
    square = tangent * tangent
    return Point((1 - square) / (1 + square), 2 * tangent / (1 + square))
