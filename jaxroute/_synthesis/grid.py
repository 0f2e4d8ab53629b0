"""The grid problem of Ross and Selinger (arXiv:1403.2975): which unitaries have their first entry in a region?

Up to a phase, a Clifford+T unitary is [[m, -t*], [t, m*]] / √N with m and t in Z[ω], where N = |m|² + |t|² grows with
the T count. Its bullet is a unitary too. So m / √N must lie in the region, and m• / √N• in the unit disc.

The region is a sliver, and a plain scan would meet its few points only after very many misses. So m is written as
a·along + b·across with a and b in Z[√2], in a basis whose first vector runs along the sliver. Few values of b then
give a line that meets it, and on each line the values of a are those of an interval.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from jaxroute._synthesis.rings import DIGITS, OMEGA, SQRT2, Omega, Point, RootTwo, power_of_lambda

_LOG_LAMBDA = math.asinh(1)
# Near a multiple of π/4, a region is empty up to some T count, and then holds millions of points on one line.
_MOST_ON_A_LINE = 48
_MOST_LINES = 64
# Points on the unit circle itself, such as the identity, must not be lost to rounding.
_MARGIN = Decimal("1e-40")


class Region(NamedTuple):
    """The points of the unit disc that lie beyond a chord, and between two directions."""

    axis: Point  # the unit normal of the chord
    chord: Decimal  # its distance from the origin
    first: Point  # unit vectors: the region lies anticlockwise of the first, and clockwise of the last
    last: Point


class Interval(NamedTuple):
    low: Decimal
    high: Decimal

    def scaled(self, factor: Decimal) -> "Interval":
        return Interval(*sorted((self.low * factor, self.high * factor)))


class Level(NamedTuple):
    """The size of the entries of unitaries with one T count."""

    norm: RootTwo  # N
    radius: Decimal  # √N
    bullet_radius: Decimal  # √N•


@cache
def level(t_count: int) -> Level:
    power = 2 ** ((t_count + 1) // 2)
    norm = RootTwo(2 * power, -power) if t_count % 2 else RootTwo(2 * power)
    return Level(norm, DIGITS.sqrt(norm.value()), DIGITS.sqrt(norm.bullet().value()))


class Grid:
    """The points of Z[ω] in one region, at any T count."""

    def __init__(self, region: Region) -> None:
        self.region = region
        # The box around the region, in coordinates along its axis and at right angles to that.
        sides = [region.axis.cross(edge) * scale for edge in (region.first, region.last) for scale in (1, region.chord)]
        depths = Interval(region.chord, Decimal(1))
        widths = Interval(min(sides), max(sides))
        self.along, self.across = _reduced_basis(region.axis, depths.high - depths.low, widths.high - widths.low)
        self.step = self.along.value()
        self.shift = self.across.value()
        self.bullet_step = self.along.bullet().value()
        self.bullet_shift = self.across.bullet().value()
        # The values of b whose lines meet the box, and of b• whose lines meet the disc, if N is 1.
        corners = [region.axis * Point(x, y) for x in depths for y in widths]
        offsets = [self.step.cross(corner) / self.step.cross(self.shift) for corner in corners]
        reach = self.bullet_step.dot(self.bullet_step).sqrt() / abs(self.bullet_step.cross(self.bullet_shift))
        self.lines = Interval(min(offsets), max(offsets))
        self.bullet_lines = Interval(-reach, reach)

    def points(self, t_count: int) -> Iterator[Omega]:
        """The first entries m that take just so many T gates. Of very many, an even selection."""
        size = level(t_count)
        lines = self.lines.scaled(size.radius)
        bullet_lines = self.bullet_lines.scaled(size.bullet_radius)
        for b in _numbers_within(lines, bullet_lines, _MOST_LINES):
            inside = self._inside_region(self.shift.scaled(b.value()), size.radius)
            if inside is None:
                continue
            bullet_start = self.bullet_shift.scaled(b.bullet().value())
            bullet_inside = _inside_disc(bullet_start, self.bullet_step, size.bullet_radius)
            if bullet_inside is None:
                continue
            start = Omega.of(b) * self.across
            for a in _numbers_within(inside, bullet_inside, _MOST_ON_A_LINE):
                point = start + Omega.of(a) * self.along
                if t_count < 2 or not point.is_even():  # else it was met two T gates earlier
                    yield point

    def _inside_region(self, start: Point, radius: Decimal) -> Interval | None:
        """The values of a for which start + a·along lies in the region, enlarged to a radius."""
        inside = _inside_disc(start, self.step, radius)
        if inside is None:
            return None
        low, high = inside
        region = self.region
        # Each straight edge asks that height + a·slope is not negative.
        for height, slope in (
            (region.axis.dot(start) - region.chord * radius, region.axis.dot(self.step)),
            (region.first.cross(start), region.first.cross(self.step)),
            (start.cross(region.last), self.step.cross(region.last)),
        ):
            if slope > 0:
                low = max(low, -height / slope)
            elif slope < 0:
                high = min(high, -height / slope)
            elif height < 0:
                return None
        return Interval(low, high) if low <= high else None


def _inside_disc(start: Point, step: Point, radius: Decimal) -> Interval | None:
    """The values of a for which start + a·step lies within a radius of the origin."""
    length_squared = step.dot(step)
    discriminant = length_squared * radius * radius * (1 + _MARGIN) - step.cross(start) ** 2
    if discriminant < 0:
        return None
    middle = -step.dot(start) / length_squared
    half = discriminant.sqrt() / length_squared
    return Interval(middle - half, middle + half)


def _numbers_within(values: Interval, bullets: Interval, most: int) -> Iterator[RootTwo]:
    """The x in Z[√2] with x in one interval and x• in another. The second is narrowed if it would give too many."""
    width = values.high - values.low + _MARGIN
    bullet_width = bullets.high - bullets.low + _MARGIN
    # There is one such number in each area of 2√2.
    widest = 2 * SQRT2 * most / width
    if bullet_width > widest:
        middle = (bullets.low + bullets.high) / 2
        bullets = Interval(middle - widest / 2, middle + widest / 2)
        bullet_width = widest
    # Multiplying by a power of λ makes the two intervals about equally wide.
    stretch = _unit(round(math.log(bullet_width / width) / _LOG_LAMBDA / 2))
    low, high = Interval(values.low - _MARGIN, values.high + _MARGIN).scaled(stretch.value)
    bullet_low, bullet_high = Interval(bullets.low - _MARGIN, bullets.high + _MARGIN).scaled(stretch.bullet_value)
    # x - x• is 2√2 b.
    for b in range(math.ceil((low - bullet_high) / (2 * SQRT2)), math.floor((high - bullet_low) / (2 * SQRT2)) + 1):
        irrational = b * SQRT2
        least = math.ceil(max(low - irrational, bullet_low + irrational))
        greatest = math.floor(min(high - irrational, bullet_high + irrational))
        for a in range(least, greatest + 1):
            yield RootTwo(a, b) * stretch.inverse


class _Unit(NamedTuple):
    """A power of λ."""

    exact: Omega
    inverse: RootTwo
    value: Decimal
    bullet_value: Decimal


@cache
def _unit(exponent: int) -> _Unit:
    # Of λ^j and its bullet, the small one would lose digits if it were summed.
    value = (1 + SQRT2) ** exponent
    bullet_value = (1 - SQRT2) ** exponent
    return _Unit(Omega.of(power_of_lambda(exponent)), power_of_lambda(-exponent), value, bullet_value)


class _Vector(NamedTuple):
    """A number of Z[ω], as it looks where the region's box is a square, and as its bullet looks."""

    exact: Omega
    seen: Point
    bullet: Point

    def size(self) -> Decimal:
        """A measure that multiplying by λ does not change."""
        return self.seen.dot(self.seen) * self.bullet.dot(self.bullet)


def _reduced_basis(axis: Point, depth: Decimal, width: Decimal) -> tuple[Omega, Omega]:
    """A basis of Z[ω] over Z[√2] whose first vector is short against a box, by Lagrange's reduction.

    As in Euclid's algorithm, the nearest multiple of the shorter vector is taken from the longer, and they swap.
    """

    def vector(exact: Omega) -> _Vector:
        point = exact.value()
        return _Vector(exact, Point(axis.dot(point) / depth, axis.cross(point) / width), exact.bullet().value())

    short = vector(Omega(1))
    long = vector(OMEGA)
    while True:
        # Rounding works only if `long` stands about equally far off `short` in both views. A power of λ sees to that.
        length = short.seen.dot(short.seen)
        bullet_length = short.bullet.dot(short.bullet)
        distance = abs(short.seen.cross(long.seen)) / length
        bullet_distance = abs(short.bullet.cross(long.bullet)) / bullet_length
        unit = _unit(round(math.log(bullet_distance / distance) / _LOG_LAMBDA / 2))
        overlap = unit.value * short.seen.dot(long.seen) / length
        bullet_overlap = unit.bullet_value * short.bullet.dot(long.bullet) / bullet_length
        multiple = RootTwo(round((overlap + bullet_overlap) / 2), round((overlap - bullet_overlap) / (2 * SQRT2)))
        long = vector(unit.exact * long.exact - Omega.of(multiple) * short.exact)
        if 10 * long.size() > 9 * short.size():
            return short.exact, long.exact
        short, long = long, short
