"""A Clifford tableau whose rows are Python's integers.

Merging asks for a row after almost every gate, and keeps the rows as keys. Stim's tableau is made for gates in bulk,
and a call into it costs several times what these few operations on integers do.
"""

from collections.abc import Sequence

Product = tuple[int, int, int]  # (k, xs, zs) is i^k X^xs Z^zs, with bit q of the masks for qubit q


def times(left: Product, right: Product, phase: int = 0) -> Product:
    """The product of the two and of i^phase."""
    left_phase, left_xs, left_zs = left
    right_phase, right_xs, right_zs = right
    swaps = (left_zs & right_xs).bit_count()  # each Z that passes an X gives -1
    return (phase + left_phase + right_phase + 2 * swaps) % 4, left_xs ^ right_xs, left_zs ^ right_zs


def commute(one: Product, other: Product) -> bool:
    _, xs, zs = one
    _, other_xs, other_zs = other
    return not ((xs & other_zs) ^ (zs & other_xs)).bit_count() % 2


class Tableau:
    """Takes a product that acts after the gates so far to the product that acts alike before them all."""

    def __init__(self, qubits: int) -> None:
        self._x: list[Product] = [(0, 1 << qubit, 0) for qubit in range(qubits)]
        self._z: list[Product] = [(0, 0, 1 << qubit) for qubit in range(qubits)]

    def image_of_one(self, qubit: int, basis: str) -> Product:
        if basis == "Y":
            return times(self._x[qubit], self._z[qubit], 1)
        return self._x[qubit] if basis == "X" else self._z[qubit]

    def images_of(self, qubit: int) -> tuple[Product, Product]:
        """Of its X and its Z."""
        return self._x[qubit], self._z[qubit]

    def image(self, qubits: Sequence[int], bases: str) -> Product:
        product = self.image_of_one(qubits[0], bases[0])
        for position in range(1, len(qubits)):
            product = times(product, self.image_of_one(qubits[position], bases[position]))
        return product

    def hadamard(self, qubit: int) -> None:
        self._x[qubit], self._z[qubit] = self._z[qubit], self._x[qubit]

    def control(self, qubits: Sequence[int], bases: str) -> None:
        """What anticommutes with one of the two operands gains the other."""
        first, second = qubits
        if bases == "ZX":  # nearly all are
            self._x[first] = times(self._x[first], self._x[second])
            self._z[second] = times(self._z[second], self._z[first])
            return
        first_image = self.image_of_one(first, bases[0])
        second_image = self.image_of_one(second, bases[1])
        self._multiply_anticommuting(first, bases[0], second_image, 0)
        self._multiply_anticommuting(second, bases[1], first_image, 0)

    def rotate(self, qubits: Sequence[int], bases: str, quarters: int) -> None:
        """By `quarters` * pi/2 about a product A. A P that anticommutes with A becomes P (-iA)^quarters."""
        quarters %= 4
        factor = self.image(qubits, bases) if quarters % 2 else (0, 0, 0)
        for qubit, basis in zip(qubits, bases, strict=True):
            self._multiply_anticommuting(qubit, basis, factor, -quarters)

    def _multiply_anticommuting(self, qubit: int, basis: str, factor: Product, phase: int) -> None:
        if basis != "X":
            self._x[qubit] = times(self._x[qubit], factor, phase)
        if basis != "Z":
            self._z[qubit] = times(self._z[qubit], factor, phase)
