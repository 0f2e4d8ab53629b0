"""Exact arithmetic in Z[√2] and in Z[ω], with ω = exp(iπ/4). The entries of Clifford+T unitaries are made of these.

The *bullet* of a number, x•, is that number with √2 replaced by -√2. It respects sums and products.
"""

from dataclasses import dataclass
from decimal import Context, Decimal

# Doubles cannot tell apart the points of a region that is 1e-15 deep. Decimals are used under this context alone.
DIGITS = Context(prec=60)
SQRT2 = DIGITS.sqrt(2)


@dataclass(slots=True)
class RootTwo:
    """a + b√2."""

    a: int
    b: int = 0

    def __add__(self, other: "RootTwo") -> "RootTwo":
        return RootTwo(self.a + other.a, self.b + other.b)

    def __sub__(self, other: "RootTwo") -> "RootTwo":
        return RootTwo(self.a - other.a, self.b - other.b)

    def __neg__(self) -> "RootTwo":
        return RootTwo(-self.a, -self.b)

    def __mul__(self, other: "RootTwo") -> "RootTwo":
        return RootTwo(self.a * other.a + 2 * self.b * other.b, self.a * other.b + self.b * other.a)

    def bullet(self) -> "RootTwo":
        return RootTwo(self.a, -self.b)

    def norm(self) -> int:
        """x x•."""
        return self.a * self.a - 2 * self.b * self.b

    def value(self) -> Decimal:
        return self.a + self.b * SQRT2

    def is_even(self) -> bool:
        """Whether √2 divides it."""
        return self.a % 2 == 0

    def over_root_two(self) -> "RootTwo":
        return RootTwo(self.b, self.a // 2)

    def over(self, divisor: "RootTwo") -> "RootTwo | None":
        """The quotient, if it lies in the ring."""
        top = self * divisor.bullet()
        bottom = divisor.norm()
        if top.a % bottom or top.b % bottom:
            return None
        return RootTwo(top.a // bottom, top.b // bottom)


# The units of Z[√2] are ± the powers of λ = 1 + √2. Since λ• = -1/λ, a power stretches x as much as it shrinks x•.
LAMBDA = RootTwo(1, 1)


def power_of_lambda(exponent: int) -> RootTwo:
    factor = LAMBDA if exponent >= 0 else RootTwo(-1, 1)
    power = RootTwo(1)
    for digit in f"{abs(exponent):b}":
        power = power * power
        if digit == "1":
            power = power * factor
    return power


@dataclass(slots=True)
class Omega:
    """a + bω + cω² + dω³. Here ω² is i, and ω - ω³ is √2."""

    a: int
    b: int = 0
    c: int = 0
    d: int = 0

    @staticmethod
    def of(x: RootTwo) -> "Omega":
        return Omega(x.a, x.b, 0, -x.b)

    def __bool__(self) -> bool:
        return bool(self.a or self.b or self.c or self.d)

    def __add__(self, other: "Omega") -> "Omega":
        return Omega(self.a + other.a, self.b + other.b, self.c + other.c, self.d + other.d)

    def __sub__(self, other: "Omega") -> "Omega":
        return Omega(self.a - other.a, self.b - other.b, self.c - other.c, self.d - other.d)

    def __mul__(self, other: "Omega") -> "Omega":
        return Omega(
            self.a * other.a - self.b * other.d - self.c * other.c - self.d * other.b,
            self.a * other.b + self.b * other.a - self.c * other.d - self.d * other.c,
            self.a * other.c + self.b * other.b + self.c * other.a - self.d * other.d,
            self.a * other.d + self.b * other.c + self.c * other.b + self.d * other.a,
        )

    def __mod__(self, divisor: "Omega") -> "Omega":
        """The remainder after the nearest multiple. Its norm is below the divisor's, so Euclid's algorithm ends."""
        square = divisor.abs_squared()
        top = self * divisor.conjugate() * Omega.of(square.bullet())
        bottom = square.norm()
        nearest = Omega(*((2 * part + bottom) // (2 * bottom) for part in (top.a, top.b, top.c, top.d)))
        return self - nearest * divisor

    def conjugate(self) -> "Omega":
        return Omega(self.a, -self.d, -self.c, -self.b)

    def bullet(self) -> "Omega":
        return Omega(self.a, -self.b, self.c, -self.d)

    def abs_squared(self) -> RootTwo:
        squares = self.a**2 + self.b**2 + self.c**2 + self.d**2
        return RootTwo(squares, self.a * self.b + self.b * self.c + self.c * self.d - self.d * self.a)

    def is_even(self) -> bool:
        """Whether √2 divides it."""
        return (self.a - self.c) % 2 == 0 and (self.b - self.d) % 2 == 0

    def parts(self) -> tuple[RootTwo, RootTwo]:
        """√2 times the real and the imaginary part."""
        return RootTwo(self.b - self.d, self.a), RootTwo(self.b + self.d, self.c)

    def value(self) -> "Point":
        return Point(self.a + (self.b - self.d) / SQRT2, self.c + (self.b + self.d) / SQRT2)


OMEGA = Omega(0, 1)
IMAGINARY_UNIT = Omega(0, 0, 1)


@dataclass(slots=True)
class Point:
    """The complex number x + iy, to many digits."""

    x: Decimal
    y: Decimal

    @staticmethod
    def at_angle(angle: Decimal) -> "Point":
        """exp(i angle) by its series, for an angle within a few turns."""
        total = term = Point(Decimal(1), Decimal(0))
        order = 0
        while abs(term.x) + abs(term.y) > _NEGLIGIBLE:
            order += 1
            term = Point(-term.y * angle / order, term.x * angle / order)
            total = Point(total.x + term.x, total.y + term.y)
        return total

    def __mul__(self, other: "Point") -> "Point":
        return Point(self.x * other.x - self.y * other.y, self.x * other.y + self.y * other.x)

    def conjugate(self) -> "Point":
        return Point(self.x, -self.y)

    def scaled(self, factor: Decimal) -> "Point":
        return Point(self.x * factor, self.y * factor)

    def normalized(self) -> "Point":
        return self.scaled(1 / self.dot(self).sqrt())

    def dot(self, other: "Point") -> Decimal:
        return self.x * other.x + self.y * other.y

    def cross(self, other: "Point") -> Decimal:
        """Positive if the other lies anticlockwise of this."""
        return self.x * other.y - self.y * other.x


_NEGLIGIBLE = Decimal("1e-50")
