"""A circuit as a list of steps on numbered qubits and bits, and the loops over that list."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit.circuit.library import get_standard_gate_name_mapping

from jaxroute._circuits.source import Source

STANDARD = get_standard_gate_name_mapping()

Literal = int  # 2 * bit + value: true when the bit has that value, so `literal ^ 1` is its negation


class Step(NamedTuple):
    name: str  # one of Qiskit's standard gates, or measure, reset, barrier, test, pauli_rotation or pauli_measure
    qubits: tuple[int, ...] = ()
    angles: tuple[float, ...] = ()
    guard: Literal | None = None  # the step runs only if this is true
    bit: int | None = None  # what a measure or a test writes
    literals: tuple[Literal, ...] = ()  # a test writes whether all of these are true
    pauli: str = ""  # a letter for each qubit of a Pauli product, after a "-" if a measured product is negated
    origin: str = ""  # the gate that the circuit's author called, if the step is only a part of it
    place: int = 0  # where a step that bears on a condition stands in the text, if there is one


@dataclass
class Notes:
    """What the reader has to tell about a circuit."""

    added: int = 0  # ancillas, which come after the circuit's own qubits
    borrowed: int = 0  # qubits that serve as ancillas while they idle, and get their state back
    error: float = 0.0  # of matrices that were decomposed into gates, in operator norm
    uncounted: list[str] = field(default_factory=list)  # approximations whose error is unknown
    warnings: list[str] = field(default_factory=list)
    sites: tuple[int, ...] = ()  # with reused qubits, where each of the source's qubits lives


class Loop(NamedTuple):
    """`steps[start:stop]` run `count` times.

    No bit passes from one round to the next. The body may read bits from before the loop, and later steps may read
    those of the last round.
    """

    start: int
    stop: int
    count: int  # type: ignore[assignment]  # at least 2, and of any size
    name: str = ""  # the keyword of the loop, or the gate that is repeated
    line: int = 0  # where it stands in the text, if there is one

    @property
    def label(self) -> str:
        return f"{self.name or 'a loop'!r}" + (f" on line {self.line}" if self.line else "")


class Circuit(NamedTuple):
    name: str
    qubits: int  # with the added ancillas
    steps: list[Step]  # with the body of each loop once
    outputs: dict[str, int]  # the name and the number of each bit that ends up with a measured value
    notes: Notes
    loops: tuple[Loop, ...] = ()  # properly nested, in the order of their starts, and the outer before the inner
    source: Source | None = None  # the text in which a refusal finds its line
