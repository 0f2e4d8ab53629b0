"""The algebra of Clifford gates, from Stim. The 24 on one qubit are numbered, so that using one is a look-up."""

import itertools
from collections.abc import Iterable
from functools import cache, reduce

import stim

MOST_TABLEAU_QUBITS = 4096  # a tableau grows with the square of this

Clifford = int  # on one qubit, up to a global phase: an index into `WORDS`


def _tableau(word: Iterable[str]) -> stim.Tableau:
    return reduce(stim.Tableau.then, map(stim.Tableau.from_named_gate, word), stim.Tableau(1))


# Each as gates in the order of time, with the fewest H and then the fewest S.
WORDS = [turns + pauli for turns, pauli in itertools.product(("", "S", "H", "SH", "HS", "SHS"), ("", "X", "Z", "XZ"))]
_TABLEAUS = [_tableau(word) for word in WORDS]
IDENTITY: Clifford = WORDS.index("")
HADAMARD: Clifford = WORDS.index("H")


@cache
def then(first: Clifford, second: Clifford) -> Clifford:
    return _TABLEAUS.index(_TABLEAUS[first].then(_TABLEAUS[second]))


@cache
def inverse(clifford: Clifford) -> Clifford:
    return _TABLEAUS.index(_TABLEAUS[clifford].inverse())


@cache
def turn(basis: str, eighths: int) -> Clifford:
    """The rotation about one axis by an even multiple of pi/4."""
    return _TABLEAUS.index(stim.Tableau.from_named_gate(f"SQRT_{basis}") ** (eighths // 2))


@cache
def before(clifford: Clifford, basis: str) -> tuple[int, str]:
    """The sign and the basis of the Pauli that acts before the gate as `basis` does after it."""
    image = _TABLEAUS[inverse(clifford)](stim.PauliString(basis))
    return int(image.sign.real), "IXYZ"[image[0]]


@cache
def onto(basis: str, image: str) -> Clifford:
    """The simplest gate that turns `basis` into `image`, with no sign."""
    return next(clifford for clifford in range(len(WORDS)) if before(clifford, image) == (1, basis))


@cache
def control_tableau(bases: str) -> stim.Tableau:
    """Of a CONTROL on two operands, which is its own inverse."""
    return stim.Tableau.from_named_gate("C".join(bases))


@cache
def through_control(bases: str, pair: str) -> tuple[int, str]:
    """The sign and the letters that a product on the two qubits of a CONTROL has on its other side."""
    image = control_tableau(bases)(stim.PauliString(pair))
    return int(image.sign.real), "IXYZ"[image[0]] + "IXYZ"[image[1]]


def image_of(tableau: stim.Tableau, qubits: Iterable[int], bases: str) -> stim.PauliString:
    outputs = {"X": tableau.x_output, "Y": tableau.y_output, "Z": tableau.z_output}
    return reduce(stim.PauliString.__mul__, (outputs[basis](qubit) for qubit, basis in zip(qubits, bases, strict=True)))
