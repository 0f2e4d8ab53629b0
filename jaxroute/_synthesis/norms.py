"""The norm equation: find t in Z[ω] with |t|² = ξ, for a given ξ in Z[√2].

It is solved one prime at a time, as a whole number is written as a sum of two squares.
"""

import math
from functools import lru_cache

from jaxroute._synthesis.rings import IMAGINARY_UNIT, OMEGA, Omega, RootTwo, power_of_lambda

_SMALL_PRIMES = [n for n in range(2, 1000) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1))]
_ROOT_TWO = Omega.of(RootTwo(0, 1))


def solve_norm_equation(xi: RootTwo) -> Omega | None:
    """A solution, or None if there is none or if ξξ• has two large prime factors. Other candidates are cheaper."""
    if xi == RootTwo(0):
        return Omega(0)
    if xi.a < 0 or xi.norm() < 0:  # ξ = |t|² and ξ• = |t•|² must both be positive
        return None
    factors = _factorize(xi.norm())
    if factors is None or any(prime % 8 == 7 and power % 2 for prime, power in factors.items()):
        return None
    solution = Omega(1)
    for prime in factors:
        for divisor in _divisors_of(prime):
            while (quotient := xi.over(divisor.abs_squared())) is not None:
                xi = quotient
                solution = solution * divisor
    if xi.norm() != 1:
        return None
    # What is left is an even power of λ. Its `a` is half of λ^2j + λ^-2j, and its `b` has the sign of j.
    exponent = round(math.acosh(xi.a) / math.asinh(1) / 2)
    return solution * Omega.of(power_of_lambda(exponent if xi.b > 0 else -exponent))


def _factorize(number: int) -> dict[int, int] | None:
    """Each prime with its power, if at most one of them is large."""
    factors: dict[int, int] = {}
    for prime in _SMALL_PRIMES:
        if prime * prime > number:
            break
        while number % prime == 0:
            factors[prime] = factors.get(prime, 0) + 1
            number //= prime
    else:
        # Fermat's test is enough: after a false prime, no unit is left of ξ, and the candidate is dropped.
        if pow(2, number, number) != 2 % number:
            return None
    return factors | {number: 1} if number > 1 else factors


@lru_cache(maxsize=1024)
def _divisors_of(prime: int) -> tuple[Omega, ...]:
    """The primes of Z[ω] that divide a whole prime p, up to units and complex conjugation.

    If h is a root modulo p of the equation that r satisfies in Z[ω], then p and h - r share such a prime.
    """
    if prime == 2:
        return (Omega(1, 1),)
    if prime % 8 == 3:
        shared = Omega(pow(-2, (prime + 1) // 4, prime)) - IMAGINARY_UNIT * _ROOT_TWO  # h² = -2
    elif prime % 8 == 5:
        shared = Omega(pow(2, (prime - 1) // 4, prime)) - IMAGINARY_UNIT  # h² = -1
    elif prime % 8 == 7:
        shared = Omega(pow(2, (prime + 1) // 4, prime)) - _ROOT_TWO  # h² = 2
    else:
        roots = (pow(base, (prime - 1) // 8, prime) for base in _SMALL_PRIMES)
        shared = Omega(next((h for h in roots if pow(h, 4, prime) == prime - 1), 0)) - OMEGA  # h⁴ = -1
    divisor = _greatest_common_divisor(Omega(prime), shared)
    is_unit = divisor.abs_squared().norm() == 1  # which happens only after a false prime
    return () if is_unit else (divisor, divisor.bullet())


def _greatest_common_divisor(first: Omega, second: Omega) -> Omega:
    while second:
        first, second = second, first % second
    return first
