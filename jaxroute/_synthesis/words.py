"""Exact synthesis: a Clifford+T unitary as the fewest rotations by π/4.

The unitary is handled as the rotation that it makes of the Bloch sphere. The entries of that matrix are in Z[√2] over
√2^n, where n is the T count. One column has a smaller denominator than the others, and it names the axis of the first
rotation. Undoing that rotation lowers n by one.

A rotation may be undone in either sense, since the two differ by a Clifford gate. That freedom first keeps the axes to
X and Z, which are cheaper to route than Y. In the last three rotations it leaves a Pauli gate in place of a Clifford.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from jaxroute._synthesis.rings import IMAGINARY_UNIT, OMEGA, Omega, RootTwo

_AXES = "XYZ"
_X, _Y, _Z = range(3)
_FREE_ROTATIONS = 3  # their senses reach all six orders of the axes


class Rotation(NamedTuple):
    """exp(-i eighths π/8 axis). One eighth about Z is a T gate."""

    axis: str
    eighths: int


@dataclass(frozen=True)
class Word:
    """Rotations in the order of time, and then a Pauli gate. Only words of under three T hold Clifford rotations."""

    rotations: tuple[Rotation, ...] = ()
    pauli: str = "I"

    @cached_property
    def t_count(self) -> int:
        return sum(eighths % 2 for _, eighths in self.rotations)

    @cached_property
    def twirled(self) -> "Word":
        """The word between two Z gates."""
        rotations = (Rotation(axis, eighths if axis == "Z" else -eighths) for axis, eighths in self.rotations)
        return Word(tuple(rotations), self.pauli)

    @cached_property
    def gates(self) -> tuple[tuple[str, int], ...]:
        """The word as ("h", 0) and ("phase", eighths), up to a global phase."""
        pauli = [Rotation(axis, 4) for axis in {"I": "", "Y": "ZX"}.get(self.pauli, self.pauli)]
        gates: list[tuple[str, int]] = []
        for axis, eighths in [*self.rotations, *pauli]:
            before, after = _TO_Z_AND_BACK[axis]
            for gate in (*before, ("phase", eighths % 8), *after):
                _append_merged(gates, gate)
        return tuple(gates)


_H = ("h", 0)
_TO_Z_AND_BACK: dict[str, tuple[list[tuple[str, int]], list[tuple[str, int]]]] = {
    "X": ([_H], [_H]),
    "Y": ([("phase", 6), _H], [_H, ("phase", 2)]),
    "Z": ([], []),
}


def _append_merged(gates: list[tuple[str, int]], gate: tuple[str, int]) -> None:
    name, eighths = gate
    if not gates or gates[-1][0] != name:
        gates.append(gate)
    elif total := (gates.pop()[1] + eighths) % 8:  # two H gates cancel, and two phases add
        gates.append((name, total))


class _Bloch(NamedTuple):
    """A rotation of the Bloch sphere, times √2^t_count and a positive unit."""

    columns: list[list[RootTwo]]  # the images of X, Y and Z
    t_count: int

    def first_axis(self) -> int:
        return next(axis for axis in range(3) if all(entry.is_even() for entry in self.columns[axis]))

    def undo_eighth(self, axis: int, sense: int) -> "_Bloch":
        """What is left after a first rotation by ±π/4."""
        second = (axis + 1) % 3
        third = (axis + 2) % 3
        pairs = list(zip(self.columns[second], self.columns[third], strict=True))
        columns = self.columns.copy()
        columns[axis] = [entry.over_root_two() for entry in self.columns[axis]]
        columns[second] = [RootTwo((p.a - sense * q.a) // 2, (p.b - sense * q.b) // 2) for p, q in pairs]
        columns[third] = [RootTwo((q.a + sense * p.a) // 2, (q.b + sense * p.b) // 2) for p, q in pairs]
        return _Bloch(columns, self.t_count - 1)

    def undo_quarter(self, axis: int) -> "_Bloch":
        """What is left after a first rotation by π/2."""
        second = (axis + 1) % 3
        third = (axis + 2) % 3
        columns = self.columns.copy()
        columns[second] = [-entry for entry in self.columns[third]]
        columns[third] = self.columns[second]
        return _Bloch(columns, self.t_count)


def _bloch(m: Omega, t: Omega) -> _Bloch:
    """The rotation of [[m, -t*], [t, m*]], which is the quaternion w - i (x X + y Y + z Z)."""
    w, z = m.conjugate().parts()
    y, x = t.conjugate().parts()
    two = RootTwo(2)
    columns = [
        [w * w + x * x - y * y - z * z, two * (x * y + w * z), two * (x * z - w * y)],
        [two * (x * y - w * z), w * w - x * x + y * y - z * z, two * (y * z + w * x)],
        [two * (x * z + w * y), two * (y * z - w * x), w * w - x * x - y * y + z * z],
    ]
    denominator = w * w + x * x + y * y + z * z
    while all(entry.is_even() for column in columns for entry in column):
        columns = [[entry.over_root_two() for entry in column] for column in columns]
        denominator = denominator.over_root_two()
    # The denominator is a unit times √2^n, so its norm is ±2^n.
    return _Bloch(columns, abs(denominator.norm()).bit_length() - 1)


def cheapest_word(m: Omega, t: Omega) -> tuple[Word, Omega]:
    """The word of [[m, -t'*], [t', m*]], and t'. That is t times the power of ω that makes the word cheapest."""
    bloch = _bloch(m, t)
    turned = _bloch(m, t * OMEGA)
    if turned.t_count < bloch.t_count:
        t = t * OMEGA
        bloch = turned
    if bloch.t_count and bloch.first_axis() == _Y:
        t = t * IMAGINARY_UNIT
        bloch = _bloch(m, t)
    rotations = []
    while bloch.t_count > _FREE_ROTATIONS:
        axis = bloch.first_axis()
        rest = bloch.undo_eighth(axis, 1)
        sense = -1 if rest.first_axis() == _Y else 1
        rotations.append(Rotation(_AXES[axis], sense))
        bloch = rest if sense == 1 else bloch.undo_eighth(axis, -1)
    ending, pauli = min(_endings(bloch), key=lambda ending: _awkwardness(ending[0]))
    return Word((*rotations, *ending), pauli), t


def _awkwardness(rotations: list[Rotation]) -> tuple[int, int]:
    return len(rotations), sum(axis == "Y" for axis, _ in rotations)


def _endings(bloch: _Bloch) -> Iterator[tuple[list[Rotation], str]]:
    """The rotations and the Pauli gate, for every choice of senses."""
    if not bloch.t_count:
        yield _clifford_ending(bloch)
        return
    axis = bloch.first_axis()
    for sense in (1, -1):
        for rotations, pauli in _endings(bloch.undo_eighth(axis, sense)):
            yield [Rotation(_AXES[axis], sense), *rotations], pauli


def _clifford_ending(bloch: _Bloch) -> tuple[list[Rotation], str]:
    """A Clifford gate permutes the axes. A quarter turn swaps two of them, and a Pauli gate reverses two."""
    diagonal = [bloch.columns[axis][axis].value() for axis in range(3)]
    fixed = [axis for axis in range(3) if diagonal[axis]]
    if len(fixed) == 3:
        kept = [_AXES[axis] for axis in range(3) if diagonal[axis] > 0]
        return [], "I" if len(kept) == 3 else kept[0]
    axis = fixed[0] if fixed else _Z
    rotations, pauli = _clifford_ending(bloch.undo_quarter(axis))
    return [Rotation(_AXES[axis], 2), *rotations], pauli
