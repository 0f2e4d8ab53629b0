"""The one table that says what each instruction means."""

import difflib
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from jaxroute._model.errors import suggest


class Op(IntEnum):
    """An instruction's kind. Files store the names, never these numbers."""

    MEAS_ZZ = 0
    MEAS_XX = 1
    CX = 2
    MAGIC_MZZ = 3
    MAGIC_MZ3 = 4
    MAGIC_MZ4 = 5
    MAGIC_MOVE = 6
    UNIT_H = 7
    UNIT_S = 8
    INIT_X = 9
    INIT_Z = 10
    MEAS_X = 11
    MEAS_Z = 12
    XOR = 13
    MEAS_PAULI = 14
    ROTATE_T = 15
    CONTROL = 16
    ASSUME = 17
    RECALL = 18


class Effect(IntEnum):
    """What an instruction does to the logical state."""

    MEASURE = 0  # a product, of which a magic state may be a factor; a condition may name the outcome
    ROTATE = 1  # by exp(-i pi P / 8) about a product P
    CONTROL = 2  # the later operands' product is applied if the first operand is -1
    MOVE = 3  # a magic state replaces the qubit's
    PREPARE = 4
    H = 5
    S = 6
    PAULI = 7  # an update of the Pauli frame
    ASSUME = 8  # nothing, but the schedule holds only for the runs in which its condition does
    RECALL = 9  # nothing, but at the start of a stage it stands for an outcome of an earlier stage


class Basis(IntEnum):
    """What an instruction does with one operand. A path meets X or Z on that boundary, and Y on one of each."""

    Z = 0
    X = 1
    ANY = 2
    Y = 3


class Kinks(IntEnum):
    EVEN = 0
    ODD = 1
    ANY = 2


class Pauli(IntEnum):
    """What an `XOR` adds to its qubit's Pauli frame."""

    NONE = 0
    X = 1
    Z = 2
    Y = 3


MANY = 1 << 30


class Meaning(NamedTuple):
    """One row of the table. `MEAS_PAULI` on one operand is its one exception, for which see `Program.joins`."""

    effect: Effect | None  # None can be routed, but not verified, simulated, priced or exported
    fewest: int  # operands
    most: int
    joins: bool = False  # takes a path or a tree
    holds: bool = False  # takes a neighbouring cell for some beats
    duration: str | None = None  # the field of Timing that says for how many
    magic: bool = False  # has any one magic state as a further operand
    reads_out: bool = False  # measures that state afterwards, in X or in Y
    product: bool = False  # each operand is written with its basis, as in X0
    signed: bool = False  # the product may be negated
    first: Basis = Basis.ANY  # of the first operand, unless it is written
    rest: Basis = Basis.ANY  # of the other operands, unless they are written
    factory: Basis = Basis.ANY  # where an F cell is met
    kinks: Kinks = Kinks.ANY  # between the first operand and the others, which are an even number apart

    @property
    def measures(self) -> bool:
        """Whether it has an outcome that a condition may name."""
        return self.effect in (Effect.MEASURE, Effect.RECALL)


# Rows share how they are routed, and never what they do.
_ZZ: dict[str, Any] = {"joins": True, "first": Basis.Z, "rest": Basis.Z, "kinks": Kinks.EVEN}
_XX: dict[str, Any] = _ZZ | {"first": Basis.X, "rest": Basis.X}
_MAGIC_ZZ: dict[str, Any] = _ZZ | {"magic": True, "factory": Basis.Z}
_PRODUCT: dict[str, Any] = {"joins": True, "product": True, "signed": True, "kinks": Kinks.EVEN}

MEANINGS = {
    Op.MEAS_ZZ: Meaning(Effect.MEASURE, 2, MANY, **_ZZ),
    Op.MEAS_XX: Meaning(Effect.MEASURE, 2, MANY, **_XX),
    Op.CX: Meaning(Effect.CONTROL, 2, 2, joins=True, first=Basis.Z, rest=Basis.X, kinks=Kinks.ODD),
    Op.MAGIC_MZZ: Meaning(Effect.MEASURE, 1, 1, **_MAGIC_ZZ),
    Op.MAGIC_MZ3: Meaning(Effect.MEASURE, 2, 2, **_MAGIC_ZZ),
    Op.MAGIC_MZ4: Meaning(Effect.MEASURE, 3, 3, **_MAGIC_ZZ),
    Op.MAGIC_MOVE: Meaning(Effect.MOVE, 1, 1, joins=True, magic=True),
    Op.UNIT_H: Meaning(Effect.H, 1, 1, holds=True, duration="h_beats"),
    Op.UNIT_S: Meaning(Effect.S, 1, 1, holds=True, duration="s_beats", first=Basis.Z),
    Op.INIT_X: Meaning(Effect.PREPARE, 1, 1, first=Basis.X),
    Op.INIT_Z: Meaning(Effect.PREPARE, 1, 1, first=Basis.Z),
    Op.MEAS_X: Meaning(Effect.MEASURE, 0, 1, first=Basis.X),  # with no operand: the last magic instruction's state
    Op.MEAS_Z: Meaning(Effect.MEASURE, 1, 1, first=Basis.Z),
    Op.XOR: Meaning(Effect.PAULI, 0, MANY),  # with a Pauli: one qubit; without: bit numbers, kept and not interpreted
    Op.MEAS_PAULI: Meaning(Effect.MEASURE, 1, MANY, duration="y_beats", **_PRODUCT),
    Op.ROTATE_T: Meaning(Effect.ROTATE, 1, MANY, magic=True, reads_out=True, factory=Basis.Z, **_PRODUCT),
    Op.CONTROL: Meaning(Effect.CONTROL, 2, MANY, joins=True, product=True, kinks=Kinks.ODD),
    Op.ASSUME: Meaning(Effect.ASSUME, 1, MANY),
    Op.RECALL: Meaning(Effect.RECALL, 0, 0),
}

OP_NAMES = {op.name: op for op in Op} | {"MEAS_MAGIC": Op.MAGIC_MZZ}
_GATE_NAMES = {"CNOT": "CX", "CZ": "CONTROL", "H": "UNIT_H", "S": "UNIT_S", "T": "ROTATE_T", "MPP": "MEAS_PAULI"}


def suggest_op(word: str, operands: int) -> str:
    """The way out for an unknown instruction. A loose likeness is enough for one that takes as many operands."""
    if word.upper() in _GATE_NAMES:
        return suggest(_GATE_NAMES[word.upper()], OP_NAMES)
    fitting = [name for name, op in OP_NAMES.items() if MEANINGS[op].fewest <= operands <= MEANINGS[op].most]
    nearest = difflib.get_close_matches(word[:80].upper(), fitting, n=1, cutoff=0.3)
    return suggest(nearest[0] if nearest else word, OP_NAMES)


def _column(field: str) -> np.ndarray:
    return np.array([getattr(MEANINGS[op], field) for op in Op])


# The table by columns, to be indexed with an array of ops.
FEWEST, MOST = _column("fewest"), _column("most")
JOINS, HOLDS, MAGIC, MEASURES = _column("joins"), _column("holds"), _column("magic"), _column("measures")
READS_OUT, PRODUCT, SIGNED = _column("reads_out"), _column("product"), _column("signed")
FIRST_BASIS, REST_BASIS, FACTORY_BASIS, KINKS = _column("first"), _column("rest"), _column("factory"), _column("kinks")
