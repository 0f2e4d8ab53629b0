"""Operations on patches and classical bits, and the tape on which they are written.

A bit starts as 0 and is written at most once.
"""

from collections.abc import Iterable
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

from jaxroute._surgery.gadget import Patch, Point

Value = int  # 2 * bit, plus 1 for its negation. Bit 0 is never written.
ZERO = 0
ONE = 1


class Kind(Enum):
    INIT = auto()  # its bit, if it has one, is the Z value that is discarded: only a simulation knows it
    MAGIC = auto()  # a magic state is ready
    MEASURE = auto()  # one patch, or a merge of several
    READOUT = auto()  # measures a magic patch in X if its input is 0, and in Y if it is 1
    H = auto()
    S = auto()
    XOR = auto()
    ASSUME = auto()  # the schedule holds only if all its inputs are 1
    RECALL = auto()  # its bit is an outcome of an earlier stage


class Moment(IntEnum):
    """The order within a beat. Only ACT takes time."""

    BETWEEN = 0
    PREPARE = 1
    ACT = 2
    CLEAR = 3


class Operation(NamedTuple):
    beat: int
    moment: Moment
    kind: Kind
    instruction: int
    when: tuple[Value, ...]  # it runs only if all are 1
    patches: tuple[Patch, ...] = ()
    paulis: str = ""
    bit: int = 0  # what it writes
    inputs: tuple[Value, ...] = ()  # of XOR, READOUT and ASSUME
    legs: tuple[list[Point], ...] = ()  # of a merge


class Tape:
    """The operations and the bits so far."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.known = [0]
        self.instruction = 0  # the one at hand, and its condition
        self.when: tuple[Value, ...] = ()

    def new_bit(self, known: int) -> int:
        self.known.append(known)
        return len(self.known) - 1

    def ready(self, values: Iterable[Value]) -> int:
        return max((self.known[value >> 1] for value in values), default=0)

    def emit(self, beat: int, moment: Moment, kind: Kind, *patches: Patch, **more: Any) -> None:
        self.operations.append(Operation(beat, moment, kind, self.instruction, self.when, patches, **more))

    def measure(self, beat: int, beats: int, moment: Moment, kind: Kind, *patches: Patch, **more: Any) -> Value:
        bit = self.new_bit(beat + beats)
        self.emit(beat, moment, kind, *patches, bit=bit, **more)
        return 2 * bit

    def xor(self, values: Iterable[Value], when: tuple[Value, ...] = ()) -> Value:
        """The parity of `values` if all of `when` are 1, and else 0. It is worked out as soon as it can be."""
        terms: set[Value] = set()
        negated = 0
        for value in values:
            terms ^= {value & ~1}
            negated ^= value & 1
        first, *rest = sorted(terms - {ZERO}) or [ZERO]
        inputs = (first ^ negated, *rest)
        if not rest and (not when or inputs[0] == ZERO):
            return inputs[0]
        if inputs == (ONE,) and len(when) == 1:
            return when[0]
        beat = self.ready(inputs + when)
        bit = self.new_bit(beat)
        operation = Operation(beat, Moment.BETWEEN, Kind.XOR, self.instruction, when, bit=bit, inputs=inputs)
        self.operations.append(operation)
        return 2 * bit

    def if_fired(self, values: list[Value]) -> list[Value]:
        """Values with the parity of these if the instruction fires, and with an even one if it does not."""
        return [self.xor(values, self.when)] if self.when else values
